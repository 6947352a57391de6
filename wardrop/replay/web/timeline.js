// What each watched agent does in the rounds around the present one.

const ROUNDS_IN_VIEW = 10;

function turnout({ run, frame }) {
  if (frame.end) return `${run.status} after ${counted(run.rounds, "round")}`;
  const events = run.events.filter((event) => event.round === frame.round);
  const counts = Object.entries(frame.counts).filter(([state, count]) => count || state === "read");
  return [
    ...events.map((event) => `${style.marks[event.kind]} ${event.text}`),
    counts.map(([state, count]) => `${whole(count)} ${state}`).join(", "),
    run.timed
      ? `from ${number(frame.start)} s, for ${number(frame.seconds, 3)} s`
      : "no think times: not to scale",
  ].join(" · ");
}

/** Where each of the frames in view lies. Its width follows its length in simulated time. */
function columnsOf({ run, step }, left, right) {
  const played = run.frames.length - 1;
  const first = clamp(step - ROUNDS_IN_VIEW / 2, 0, Math.max(played - ROUNDS_IN_VIEW, 0));
  const frames = run.frames.slice(first, Math.min(first + ROUNDS_IN_VIEW, played));
  const mean = frames.reduce((sum, frame) => sum + frame.seconds / frames.length, 0);
  const weights = frames.map((frame) => (mean ? 0.2 + frame.seconds / mean : 1));
  const gaps = frames.map((frame, k) => (k && frame.round > frames[k - 1].round + 1 ? 0.2 : 0));
  const unit = (right - left) / [...weights, ...gaps].reduce((a, b) => a + b, 0);
  let end = left;
  return frames.map((frame, k) => {
    const start = end + gaps[k] * unit;
    end = start + weights[k] * unit;
    return { frame, step: first + k, start, end, skip: gaps[k] * unit, reading: 0.13 * unit };
  });
}

/** One agent in one round. */
function drawTurn(pen, run, { frame, start, end, reading }, agent, y, height) {
  const is = (state) => frame.states[state][agent];
  const bar = (from, to, activity) => {
    pen.fillStyle = style.activity[activity];
    pen.fillRect(from, y - 0.38 * height, to - from, 0.76 * height);
  };
  const mark = (sign, x, colour) =>
    write(pen, sign, x, y, {
      size: Math.min(1.1 * height, 1.3 * rem()),
      colour,
      bold: true,
      outline: true,
    });

  const share = run.timed ? frame.busy[agent] / frame.seconds || 0 : 0.5;
  const done = is("late") ? end : start + reading + share * (end - start - reading);
  if (is("down") && !is("read")) bar(start, end, "down");
  else if (is("blocked")) bar(start, end, "waiting at the barrier");
  else if (is("read") || is("landed") || is("lost") || is("late")) {
    bar(start, done, "thinking");
    bar(done, end, "waiting at the barrier");
    if (is("read")) bar(start, start + reading, "reading");
  }
  if (is("lost")) mark(style.marks.lost, Math.min(done, end - 0.5 * rem()), RED);
  if (is("late") && !run.relaxed) mark(style.marks.late, end - 0.5 * rem(), INK);
  const events = run.events.filter((e) => e.round === frame.round && e.watched.includes(agent));
  events.forEach((event, k) => mark(style.marks[event.kind], start + (0.6 + k) * rem(), INK));
}

function timelinePanel() {
  const [canvas, lanes] = [byId("timeline"), byId("lanes")];
  let view, columns, height, top, followed;

  const swatch = (colour) => element("i", { style: `background: ${colour}` });
  byId("timeline-legend").append(
    ...Object.entries(style.activity).map(([name, colour]) =>
      element("span", {}, swatch(colour), ` ${name}`),
    ),
    ...["lost", "late", "swap", "crash", "recovery"].map((name) =>
      element(
        "span",
        {},
        element("b", { style: name === "lost" ? `color: ${RED}` : "" }, style.marks[name]),
        ` ${name}`,
      ),
    ),
  );

  lanes.addEventListener("scroll", () => draw());
  canvas.addEventListener("click", ({ offsetX, offsetY }) => {
    const column = columns.find(({ start, end }) => start <= offsetX && offsetX < end);
    const row = offsetY > top ? Math.floor((offsetY - top + lanes.scrollTop) / height) : -1;
    if (column) seek(column.step);
    if (row in view.run.order) choose(view.run.order[row]);
  });

  function draw() {
    const { run, agent: chosen, step } = view;
    const { pen, width, height: bottom } = surface(canvas);
    const left = 7 * rem();
    columns = columnsOf(view, left, width - 2);

    run.order.forEach((agent, row) => {
      const y = top + (row + 0.5) * height - lanes.scrollTop;
      if (y < 0 || y > bottom + height) return;
      const bold = agent === chosen;
      const options = {
        align: "right",
        bold,
        colour: bold ? INK : QUIET,
        room: left - 0.5 * rem(),
      };
      write(pen, arrowed(run.agents[agent].name), left - 0.4 * rem(), y, options);
      for (const column of columns) drawTurn(pen, run, column, agent, y, height);
    });

    pen.clearRect(0, 0, width, top);
    const floor = Math.min(bottom - 1, top + run.order.length * height);
    write(pen, "round", left - 0.4 * rem(), top / 2, { align: "right" });
    for (const { frame, start, end, skip, step: own } of columns) {
      line(
        pen,
        [
          [end, top],
          [end, floor],
        ],
        QUIET,
      );
      if (skip)
        line(
          pen,
          [
            [start - skip / 2, top],
            [start - skip / 2, floor],
          ],
          QUIET,
          2,
          [2, 5],
        );
      write(
        pen,
        whole(frame.round),
        (start + end) / 2,
        top / 2,
        own === step ? { bold: true, colour: INK } : {},
      );
    }
    const present = columns.find((column) => column.step === step);
    if (present) {
      Object.assign(pen, { strokeStyle: INK, lineWidth: 2 });
      pen.strokeRect(present.start, 1, present.end - present.start, floor - 1);
    }
  }

  return (next) => {
    view = next;
    const count = view.run.order.length;
    top = 1.4 * rem();
    const room = lanes.clientHeight - top;
    height = clamp(room / count, rem(), 2.6 * rem());
    byId("more-lanes").style.height = `${Math.max(Math.floor(count * height - room), 0)}px`;
    if (followed !== view.agent) {
      const y = view.run.order.indexOf((followed = view.agent)) * height;
      lanes.scrollTop = clamp(lanes.scrollTop, y + height - room, y);
    }
    byId("turnout").textContent = byId("turnout").title = turnout(view);
    draw();
  };
}
