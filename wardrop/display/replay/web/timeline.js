// The rounds around the present one: the snapshots on top, and below a lane for each agent.

/** Return the line above the timeline: the round's events, what the agents did, and its time. */
function roundSummary({ run, frame }) {
  const ending = `${run.standing} after ${counted(run.rounds, "round")}`;
  if (frame.end) return run.stall || run.error || ending;
  const events = run.events.filter((event) => event.round === frame.round);
  const counts = Object.entries(frame.counts).filter(([state, count]) => count || state === "read");
  const words = { blocked: "too far ahead", late: isOnePostRound(frame) ? "still thinking" : "late" };
  return [
    ...events.map((event) => `${style.marks[event.kind]} ${withArrows(event.text)}`),
    counts.map(([state, count]) => `${whole(count)} ${words[state] ?? state}`).join(", "),
    run.timed
      ? `from ${number(frame.start)} s, for ${number(frame.seconds, 3)} s`
      : "no think times: not to scale",
  ].join(" · ");
}

/** Return what ended a round, as texts from the longest to the shortest. */
function closedBy(run, frame) {
  if (frame.end) return ["nothing: stalled", "stalled"];
  const rule = ruleOf(run, frame);
  if (rule === "deadline" && endedByTime(frame)) return ["the deadline", "deadline", "time"];
  if (rule === "quorum") return ["a quorum", "quorum"];
  if (rule === "other") return ["a custom rule", "rule"];
  if (rule === "everyone" || rule === "deadline") return ["the last post", "last post", "all"];
  return ["1 post", "1"];
}

/** The legend names only what this run has. */
function timelineLegend(run) {
  const frames = run.frames.slice(0, -1);
  const any = (state) => frames.some((frame) => frame.counts[state]);
  const swatch = (colour, className = "") =>
    element("i", { className, style: `background: ${colour}` });
  const sign = (name, colour = INK) =>
    element("b", { style: `color: ${colour}` }, style.marks[name]);
  const stale = frames.some((f) =>
    f.shown.some((shown, k) => f.states.read[k] && shown < f.round && !groupOf(f, k)),
  );
  const [first, second] = style.groups;
  const groups = swatch(`linear-gradient(to right, ${first} 50%, ${second} 50%)`);
  const late = frames.some((f) => f.counts.late && !isOnePostRound(f));
  const items = [
    ["reads a snapshot", swatch(style.activity.reading)],
    ["reads a stale one", stale && swatch(STALE)],
    ["reads its group’s view", frames.some((f) => f.groups) && groups],
    ["thinks", swatch(style.activity.thinking)],
    ["posts", swatch(GREEN, "dot")],
    [
      "waits",
      (run.stall || !frames.every(isOnePostRound)) &&
        swatch(style.activity["waiting at the barrier"]),
    ],
    ["barrier", frames.some((f) => !isOnePostRound(f)) && swatch(INK, "upright")],
    ["too far ahead", any("blocked") && swatch(HELD_BACK)],
    ["down", (any("down") || run.stall) && swatch(style.activity.down)],
    ["lost", any("lost") && sign("lost", RED)],
    ["late", late && sign("late")],
    ...["swap", "crash", "recovery", "split", "heal"].map((kind) => [
      { split: "groups split", heal: "groups join" }[kind] ?? kind,
      run.events.some((event) => event.kind === kind) && sign(kind),
    ]),
  ];
  return items.filter(([, key]) => key).map(([name, key]) => element("span", {}, key, ` ${name}`));
}

function timelinePanel() {
  const [canvas, scroller] = [byId("timeline"), byId("lanes")];
  // `box` has the edges of the lanes' area, the `height` of a lane, and the `unit` of all sizes.
  let view, box, followed;
  let columns = [];

  scroller.onscroll = () => draw();
  canvas.onclick = ({ offsetX: x, offsetY: y }) => {
    const column = columns.find(({ start, end }) => start <= x && x < end);
    const row =
      y > box.top && y < box.bottom
        ? Math.floor((y - box.top + scroller.scrollTop) / box.height)
        : -1;
    const { order } = view.run;
    if (column) seek({ step: column.step });
    if (row in order) choose(order[row]);
  };

  function measure() {
    const { run } = view;
    const [pen, width, count] = [canvas.getContext("2d"), scroller.clientWidth, run.order.length];
    const unit = rem() * clamp(Math.min(scroller.clientHeight / 26, width / 50) / rem(), 1, 1.6);
    const [top, bottom] = [3.7 * unit, scroller.clientHeight - 1.5 * unit];
    const height = Math.max((bottom - top) / count, rem());
    const names = [...run.agents.map(({ name }) => `▼ ${withArrows(name)}`), "snapshot"];
    const longest = most(names.map((name) => textWidth(pen, name, 0.95 * unit)));
    const reading = textWidth(pen, whole(view.frame.round + 9), 0.85 * unit) + 0.5 * unit;
    const lastGroup = most(run.frames.map((frame) => most(frame.groups ?? [])));
    const badge = lastGroup > 0 ? textWidth(pen, groupTag(lastGroup), unit) + 0.9 * unit : 0;
    const left = Math.min(longest + 0.5 * unit + reading / 2, 0.3 * width) + badge;
    const right = width - reading / 2 - 0.3 * unit;
    box = { left, right, top, bottom, height, unit, reading, badge };
  }

  function heading(pen, text, y, options = {}) {
    const x = box.left - box.badge - box.reading / 2 - 0.3 * box.unit;
    write(pen, text, x, y, { align: "right", size: 0.9 * box.unit, room: x, ...options });
  }

  function drawLanes(pen) {
    const { run, agent: chosen, step } = view;
    const { top, bottom, height, unit } = box;
    const lanes = run.order
      .map((agent, row) => {
        const y = top + (row + 0.5) * height - scroller.scrollTop;
        return new Lane(pen, run, agent, { y, height, board: 2.8 * unit, unit });
      })
      .filter(({ y }) => y > top && y < bottom);
    const each = (action) => lanes.forEach((lane) => columns.forEach((c) => action(lane, c)));

    for (const { start, end, frame } of columns)
      for (const x of frame.end ? [] : [start, end]) segment(pen, [x, 2 * unit], [x, bottom], RULE);
    each((lane, column) => lane.turn(column));
    // Lines for all agents and rounds would be a tangle, so only this round and this agent get them.
    each((lane, column) => {
      const [now, mine] = [column.step === step, lane.agent === chosen];
      if (now || mine) lane.connectReading(columns, column, now && mine ? 2.5 : 1.2);
      if (mine || (now && lanes.length <= 8)) lane.connectPost(column);
    });
    each((lane, column) => lane.barrier(column, height));
    each((lane, column) => lane.signs(column));
    for (const lane of lanes) {
      const { agent, y } = lane;
      const [group, edge] = [groupOf(view.frame, agent), box.left - box.reading / 2];
      if (group) lane.badge(group, edge - box.badge, edge - 0.3 * unit);
      const name = (isDown(view, agent) ? "▼ " : "") + withArrows(run.agents[agent].name);
      const size = Math.min(0.9 * unit, 0.95 * height);
      heading(pen, name, y, agent === chosen ? { size, bold: true, colour: INK } : { size });
    }
  }

  function drawSnapshot(pen, snapshot, x) {
    const { unit, reading } = box;
    pen.fillStyle = snapshot === view.frame.round + view.published ? INK : "#6b7581";
    pen.beginPath();
    pen.roundRect(x - reading / 2 - 1, 1.5 * unit, reading + 2, 1.3 * unit, 0.3 * unit);
    pen.fill();
    write(pen, whole(snapshot), x, 2.2 * unit, { colour: "white", size: 0.85 * unit });
  }

  function drawRounds(pen) {
    const { unit, top, bottom } = box;
    const [above, below] = [0.7 * unit, bottom + 0.85 * unit];
    heading(pen, "round", above);
    heading(pen, "snapshot", 2.2 * unit);
    heading(pen, "closed by", below);
    for (const { frame, start, end, gap, step } of columns) {
      const look = { size: 0.9 * unit, ...(step === view.step && { bold: true, colour: INK }) };
      const fitting = (texts) =>
        texts.find((t) => textWidth(pen, t, 0.98 * unit) < end - start) ?? "";
      const round = whole(frame.round);
      write(
        pen,
        fitting(isOnePostRound(frame) ? [round] : [`round ${round}`, round]),
        (start + end) / 2,
        above,
        look,
      );
      write(pen, fitting(closedBy(view.run, frame)), (start + end) / 2, below, look);
      if (gap) write(pen, "⋯", start - gap / 2, (top + bottom) / 2);
      drawSnapshot(pen, frame.round, start);
      if (!frame.end) drawSnapshot(pen, frame.round + 1, end);
    }
  }

  /** Within a round, what has not happened yet is pale. */
  function drawNow(pen, column, width) {
    const { unit, reading, bottom } = box;
    const x = placeOfNow(view, column);
    const { published } = view;
    pen.fillStyle = "#ffffffb8";
    pen.fillRect(x + 2, 2.8 * unit, width, bottom);
    const next = column.end + (published ? 1 : -1) * (reading / 2 + 1);
    pen.fillRect(next, 0, width, 2.8 * unit);
    if (!published) segment(pen, [x, 3 * unit], [x, bottom], INK, 1.5, [4, 3]);
  }

  function draw() {
    const { pen, width, height } = surface(canvas);
    columns = columnsOf(view, columns[0]?.step ?? 0, box);
    const present = columns.find((column) => column.step === view.step);
    pen.fillStyle = "#eef2f6";
    if (present) pen.fillRect(present.start, 0, present.end - present.start, height);
    drawLanes(pen);
    drawRounds(pen);
    if (present && view.phase !== null && !view.frame.end) drawNow(pen, present, width);
  }

  return (next) => {
    if (next.run !== view?.run)
      byId("timeline-legend").replaceChildren(...timelineLegend(next.run));
    view = next;
    setText("turnout", roundSummary(view));
    measure();
    const { height, top, bottom } = box;
    const hidden = Math.floor(view.run.order.length * height - (bottom - top));
    byId("scroll-hint").hidden = hidden <= 0;
    byId("more-lanes").style.height = `${Math.max(hidden, 0)}px`;
    const y = view.run.order.indexOf(view.agent) * height;
    if (followed !== y)
      scroller.scrollTop = clamp(scroller.scrollTop, y + height - (bottom - top), y);
    followed = y;
    draw();
  };
}
