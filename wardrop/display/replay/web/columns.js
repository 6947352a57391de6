// Which rounds the timeline has in view, and where each lies.

/**
 * The width of a round's column, in units and without its reading: the least, and the usual width
 * for rounds of one post, for rounds of many posts, and when the user steps by phases.
 */
const ROOM = { least: 1.3, onePost: 2, many: 6, byPhase: 12 };

/** Return the first step in view. It changes only when the present round comes near an edge. */
function firstInView(first, step, count, steps) {
  const [behind, ahead] = [Math.floor(count / 3), Math.floor(count / 4)];
  const kept = clamp(first, step - count + 1 + ahead, step - behind);
  return clamp(kept, 0, Math.max(steps - count, 0));
}

/**
 * Return a column for each frame in view, between `left` and `right`. Each column gets a minimum
 * width, which includes its reading. The remaining width is shared out by simulated time.
 */
function columnsOf({ run, step, phase }, first, { left, right, reading, unit }) {
  // A stall is drawn as a round that does not end.
  const steps = run.frames.length - (run.stall ? 0 : 1);
  const last = run.frames[Math.min(step, run.frames.length - 2)];
  const room =
    last && isOnePostRound(last) ? ROOM.onePost : phase === null ? ROOM.many : ROOM.byPhase;
  const nearby = run.frames.slice(Math.max(step - 4, 0), step + 9);
  const thinned = nearby.at(-1).round - nearby[0].round >= nearby.length;
  const usual = reading + room * unit + (thinned ? reading : 0);
  const count = Math.max(Math.floor((right - left) / usual), 2);
  first = firstInView(first, step, count, steps);
  const frames = run.frames.slice(first, Math.min(first + count, steps));

  const gaps = frames.map(({ round }, k) =>
    k && round > frames[k - 1].round + 1 ? reading + unit : 0,
  );
  const seconds = frames.map((frame) => frame.seconds ?? 0);
  const weights = frames.map((frame, k) =>
    sum(seconds) && !frame.end ? (seconds[k] / sum(seconds)) * frames.length : 1,
  );
  const spare = right - left - sum(gaps);
  const fixed = Math.min(reading + ROOM.least * unit, spare / frames.length);
  let edge = left;
  return frames.map((frame, k) => {
    const start = edge + gaps[k];
    const end = start + fixed + ((spare - fixed * frames.length) * weights[k]) / sum(weights);
    edge = end;
    const thinks = start + Math.min(reading, 0.7 * fixed);
    /** Where a share of the round's time has passed. */
    const at = (share) => thinks + share * (end - thinks);
    return { frame, step: first + k, start, thinks, end, at, gap: gaps[k] };
  });
}

/** Return the x at which a snapshot was published. If not in view, it goes before the next. */
function placeOfSnapshot(columns, snapshot) {
  const closing = columns.find(({ frame }) => !frame.end && frame.round + 1 === snapshot);
  const next = columns.find(({ frame }) => frame.round >= snapshot);
  return closing?.end ?? (next.frame.round === snapshot ? next.start : next.start - rem());
}

/** Return the x that the present phase has reached in the chosen agent's lane. */
function placeOfNow({ run, frame, agent, phase, progress }, { start, thinks, end, at }) {
  const done = at(turnOf(run, frame, agent).share);
  const [from, to] = [
    [start, thinks],
    [thinks, done],
    [done, done],
    [done, end],
    [end, end],
  ][phase];
  return from + progress * (to - from);
}
