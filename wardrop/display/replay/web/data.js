// The data that content.py wrote, and the functions with which the panels look things up in it.
// A "frame" is one recorded round, and a "board" is the flows and latencies of one snapshot. An
// `agent` is an index into the agents that the replay follows, and a `step` is one into the frames.

/** The data, and short names for some of it. `load` sets them all. */
let data, network, scales, style, ALL_LINKS, BLUE, RED, GREEN;

/** Arrays of numbers come as base64. Each is decoded in place. */
function unpack(value) {
  if (value?.float32 !== undefined) {
    const letters = atob(value.float32);
    const bytes = new Uint8Array(letters.length).map((_, k) => letters.charCodeAt(k));
    return new Float64Array(new Float32Array(bytes.buffer)).map((share) => share * value.unit);
  }
  for (const [key, item] of Object.entries(value))
    if (item && typeof item === "object" && typeof item.at?.(-1) !== "number")
      value[key] = unpack(item);
  return value;
}

/** Complete a run from the `earlier` data, since the lab sends each frame and board only once. */
function fillIn(run, earlier) {
  const known = new Map(earlier?.frames.filter((f) => !f.end).map((f) => [f.round, f]));
  run.frames = run.frames.flatMap((f) => (typeof f === "number" ? (known.get(f) ?? []) : f));
  for (const { round, end } of run.frames)
    for (const number of end ? [round] : [round, round + 1])
      run.boards[number] ??= earlier.boards[number];
}

function load(json) {
  const earlier = data;
  data = unpack(JSON.parse(json));
  fillIn(data.runs[0], earlier?.runs[0]);
  data.beside ??= earlier.beside;
  ({ network, scales, style } = data);
  ALL_LINKS = range(network.tail.length);
  [BLUE, RED, GREEN] = style.series;
}

/** In a network of two nodes, return a link's key if it is a word: "bridge" for "s->t#bridge". */
const roadName = (link) =>
  network.nodeNames.length === 2
    ? network.linkNames[link].match(/#(\p{L}[^#]*)$/u)?.[1]
    : undefined;

const linkName = (link) => roadName(link) ?? withArrows(network.linkNames[link]);

/** Return the indices of an agent's edges in a frame's arrays, which hold all agents' edges. */
function entriesOf(frame, agent) {
  const first = sum(frame.sizes.slice(0, agent));
  return range(frame.sizes[agent] ?? 0).map((k) => first + k);
}

/**
 * What an agent does in a frame: whether it is `read`, `landed`, `lost`, `late`, `down` or
 * `blocked`, whether it is `working` on a post, and after what `share` of the round it is done.
 */
function turnOf(run, frame, agent) {
  const states = Object.entries(frame.states ?? {});
  const turn = Object.fromEntries(states.map(([state, agents]) => [state, Boolean(agents[agent])]));
  turn.working = turn.read || (!turn.down && (turn.landed || turn.lost || turn.late));
  turn.share = frame.seconds && turn.working ? frame.busy[agent] / frame.seconds : 0.5;
  if (turn.late || (turn.working && isOnePostRound(frame))) turn.share = 1;
  return turn;
}

/** Return the frame in which an agent began its present turn, if that round was recorded. */
function readingOf(run, step, agent) {
  const [frame, before] = [run.frames[step], run.frames[step - 1]];
  if (frame.states?.read[agent]) return frame;
  const carried = !frame.end && before?.round === frame.round - 1 && before.states.late[agent];
  return carried ? readingOf(run, step - 1, agent) : undefined;
}

/** An agent's group in a frame. It is 0 if the agent is shown the true billboard. */
const groupOf = (frame, agent) => frame?.groups?.[agent] ?? 0;

const groupColour = (group) => style.groups[(group - 1) % style.groups.length];

/** The flows and latencies that an agent in a group is shown, unless the frame had no room. */
const beliefOf = (frame, agent) => frame?.beliefs?.[frame.beliefIndex[agent]];

/** The barrier rule of a frame. */
function ruleOf(run, frame) {
  return frame.rule === "other" && run.model.includes("deadline") ? "deadline" : frame.rule;
}

/** Whether each post is published by itself, so that it is normal to be late for a round. */
const isOnePostRound = ({ rule }) => rule === "asynchronous" || rule === "bounded-staleness";

/** Whether time ended a round: some agent was late, or the barrier waited for a crashed one. */
const endedByTime = ({ counts, busy, seconds }) =>
  counts.late > 0 ||
  (counts.down > 0 && busy.length === data.agents && most(busy) < 0.999999 * seconds);

/** The links that are closed in a snapshot. */
function closedLinks(run, snapshot) {
  const closed = new Set(run.closedAtFirst);
  for (const event of run.events.filter((event) => event.round < snapshot))
    for (const link of event.links) closed[event.kind === "closure" ? "add" : "delete"](link);
  return closed;
}

/** At the end, an agent is down if it was in the last round, or the barrier waits for it in vain. */
function isDown({ run, frame, step }, agent) {
  if (!frame.end) return Boolean(frame.states.down[agent]);
  return run.agents[agent].missing || Boolean(run.frames[step - 1]?.states.down[agent]);
}
