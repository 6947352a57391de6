// One agent's lane of the timeline: its turns, and the lines that tie them to the snapshots.

const HELD_BACK = "#cc79a7";
const STALE = "#a84300";

const groupTag = (group) => `G${group}`;

class Lane {
  /** `y` is its middle, and `board` is where the lines to the snapshots end. */
  constructor(pen, run, agent, { y, height, board, unit }) {
    Object.assign(this, { pen, run, agent, y, board, unit });
    this.height = Math.min(0.76 * height, 0.45 * height + unit);
    this.dot = Math.min(0.42 * this.height, 0.5 * unit);
  }

  bar(from, to, colour) {
    this.pen.fillStyle = colour;
    // Bars that meet on a pixel's edge leave no seam.
    const [left, right] = [Math.round(from), Math.round(to)];
    this.pen.fillRect(left, this.y - this.height / 2, right - left, this.height);
  }

  mark(sign, x, colour = INK) {
    const size = Math.min(1.4 * this.height, 1.3 * this.unit);
    write(this.pen, sign, x, this.y, { size, colour, bold: true, outline: true });
  }

  label(text, from, to, colour) {
    const size = Math.min(0.85 * this.unit, 0.95 * this.height);
    if (size > 8 && textWidth(this.pen, text, size) < to - from - 2)
      write(this.pen, text, (from + to) / 2, this.y + 0.5, { size, colour });
  }

  /** The bars of one round. */
  turn({ frame, start, thinks, end, at }) {
    const { activity } = style;
    if (frame.end) return this.stalled(start, end);
    const turn = turnOf(this.run, frame, this.agent);
    if (turn.working) {
      const done = at(turn.share);
      this.bar(start, done, activity.thinking);
      this.bar(done, end, activity["waiting at the barrier"]);
      if (this.height < 1.2 * this.unit) return;
      if (turn.read)
        this.label("thinks", thinks, Math.min(done, end - this.dot) - this.dot, "white");
      this.label("waits", done + this.dot, end - 0.4 * this.unit, INK);
    } else if (turn.down) {
      this.bar(start, end, activity.down);
      this.label("down", start + this.unit, end, "white");
    } else if (turn.blocked) this.bar(start, end, HELD_BACK);
  }

  stalled(start, end) {
    const { missing } = this.run.agents[this.agent];
    const down = missing || this.run.frames.at(-2)?.states.down[this.agent];
    this.bar(start, end, style.activity[down ? "down" : "waiting at the barrier"]);
    if (missing || !down)
      this.label(missing ? "never posts" : "waits", start, end, missing ? "white" : INK);
  }

  /** Draw the reading, with the number of its snapshot, the post, and the marks of its events. */
  signs({ frame, start, thinks, end, at }) {
    if (frame.end) return;
    const { run, agent, unit } = this;
    const turn = turnOf(run, frame, agent);
    const done = at(turn.share);
    if (turn.read) {
      const group = groupOf(frame, agent);
      const dark = group ? groupColour(group) : frame.shown[agent] < frame.round && STALE;
      this.bar(start + 1, thinks, dark || style.activity.reading);
      this.label(whole(frame.shown[agent]), start + 1, thinks, dark ? "white" : INK);
    }
    if (turn.landed) {
      const x = Math.min(done, end - this.dot - 1);
      disc(this.pen, x, this.y, this.dot + 1.2, "white");
      disc(this.pen, x, this.y, this.dot, GREEN);
    }
    if (turn.lost) this.mark(style.marks.lost, Math.min(done, end - 0.5 * unit), RED);
    if (turn.late && !isOnePostRound(frame)) this.mark(style.marks.late, end - 0.5 * unit);
    const events = run.events.filter((e) => e.round === frame.round && e.watched.includes(agent));
    const first = turn.read ? thinks : start;
    events.forEach((event, k) => this.mark(style.marks[event.kind], first + (0.6 + k) * unit));
  }

  /** The number of the agent's group, on the group's colour. */
  badge(group, from, to) {
    this.pen.fillStyle = groupColour(group);
    const height = Math.min(1.15 * this.height, 1.2 * this.unit);
    this.pen.beginPath();
    this.pen.roundRect(from, this.y - height / 2, to - from, height, height / 2);
    this.pen.fill();
    const look = { size: 0.8 * height, colour: "white", bold: true };
    write(this.pen, groupTag(group), (from + to) / 2, this.y + 0.5, look);
  }

  /**
   * Draw a line from the snapshot that the agent read to its reading, curved if that is an old one.
   * An agent in a group did not read the true snapshot, so it gets no line.
   */
  connectReading(columns, { frame, start, thinks }, weight) {
    if (!frame.states?.read[this.agent] || groupOf(frame, this.agent)) return;
    const [pen, shown] = [this.pen, frame.shown[this.agent]];
    const [x, top] = [(start + thinks) / 2, this.y - this.height / 2];
    if (shown === frame.round) {
      const points = [
        [start, this.board - 4],
        [x, this.board + 0.4 * this.unit],
        [x, top],
      ];
      return line(pen, points, style.activity.reading, 2);
    }
    const from = placeOfSnapshot(columns, shown);
    pen.beginPath();
    pen.moveTo(from, this.board);
    const above = top - 0.12 * this.height;
    pen.quadraticCurveTo(from, above, start, above);
    pen.quadraticCurveTo(x, above, x, top + 0.15 * this.height);
    for (const [strokeStyle, lineWidth] of [
      ["white", weight + 2],
      [STALE, weight],
    ])
      Object.assign(pen, { strokeStyle, lineWidth }).stroke();
  }

  /** Draw an arrow from the agent's post to the first snapshot that includes it. */
  connectPost({ frame, end, at }) {
    if (!frame.states?.landed[this.agent]) return;
    const { pen, board } = this;
    const [x, y] = [end - 0.35 * this.unit, this.y + 0.38 * this.height];
    const done = Math.min(at(turnOf(this.run, frame, this.agent).share), x);
    line(
      pen,
      [
        [done, this.y],
        [done, y],
        [x, y],
        [x, board + 2],
      ],
      GREEN,
      2,
    );
    line(
      pen,
      [
        [x - 4, board + 7],
        [x, board + 1],
        [x + 4, board + 7],
      ],
      GREEN,
      2,
    );
  }

  /** The barrier stands across the lanes of those who had to wait for it to open. */
  barrier({ frame, end }, height) {
    if (frame.end || isOnePostRound(frame) || frame.states.late[this.agent]) return;
    const colour = ruleOf(this.run, frame) === "deadline" && endedByTime(frame) ? RED : INK;
    segment(this.pen, [end, this.y - height / 2], [end, this.y + height / 2], colour, 3);
  }
}
