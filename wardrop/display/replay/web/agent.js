// One agent's round, from left to right: the billboard, its view, its post, the next billboard.

const MOST_ROWS = 200;

/** The name of what an agent read in a frame. */
function nameOfReading(frame, agent) {
  const [group, snapshot] = [groupOf(frame, agent), `snapshot ${whole(frame.shown[agent])}`];
  return group ? `group ${whole(group)}’s view of ${snapshot}` : snapshot;
}

/** Return the sentences that tell what the chosen agent did in the round. */
function story({ run, frame, step, agent }) {
  if (frame.end) {
    const end = run.stall ? "The run has stalled" : "The run is over";
    const start = run.status === "running" ? "This round has not been played yet" : end;
    return `${start}. Below are the newest snapshot, and the agent’s own flow in it.`;
  }
  if (agent >= frame.sizes.length)
    return "The replay follows this agent only from a later round on.";
  const turn = turnOf(run, frame, agent);
  if (turn.blocked) return "It is too far ahead of the slowest agent, and waits at the barrier.";
  if (!turn.working) {
    const why = turn.down
      ? `is down${turn.lost ? ", and its post is lost" : ""}`
      : "has no turn in this round";
    return `It ${why}. Its flow stays as it was.`;
  }
  const [now, next] = [whole(frame.round), whole(frame.round + 1)];
  const origin = readingOf(run, step, agent);
  const age = origin ? origin.round - origin.shown[agent] : 0;
  const unknown = frame.groups ? "its group’s view" : "a snapshot";
  let start = `It read ${origin ? nameOfReading(origin, agent) : unknown}`;
  if (!turn.read)
    start += origin ? ` back in round ${whole(origin.round)}` : " in an earlier round";
  else if (age) start += `, which is ${counted(age, "round")} out of date`;

  if (turn.late)
    return `${start}. The round closed without it, so snapshot ${next} has its old flow.`;
  if (run.timed) {
    const thought = frame.start + frame.busy[agent] - origin?.start;
    const waited = turn.share < 0.999999 ? frame.seconds - frame.busy[agent] : 0;
    const both = [
      origin && `thought for ${number(thought, 3)} s`,
      !isOnePostRound(frame) && `waited at the barrier for ${number(waited, 3)} s`,
    ].filter(Boolean);
    if (both.length) start += `. It ${both.join(" and ")}`;
  }
  if (turn.lost) return `${start}. Its post was lost, so snapshot ${next} has its old flow.`;
  if (!turn.landed) return `${start}. It posted nothing.`;
  if (frame.groups)
    return `${start}. Its post is in the true snapshot ${next}, but some groups may not see it.`;
  return `${start}. Nobody sees its post in round ${now}: it first shows in snapshot ${next}.`;
}

/** One of a frame's arrays for an agent, by link. */
const byLink = (frame, agent, name) =>
  new Map(frame ? entriesOf(frame, agent).map((k) => [frame.links[k], frame[name][k]]) : []);

/**
 * Return by how much the post that arrives in this round changes the agent's flow, by link.
 * `origin` is the frame in which the agent read the billboard, an earlier one for a straggler.
 */
function changeOf({ frame, agent }, turn, origin) {
  if (!turn.working || turn.late) return new Map();
  // A post that was lost is known only in the round of its reading.
  const known = turn.read || turn.landed;
  return byLink(known ? frame : origin, agent, "change");
}

/** A row for each edge of the agent's DAG. What did not happen in this round is undefined. */
function edgesOf(view, turn, origin) {
  const { run, frame, agent } = view;
  const [held, next] = [run.boards[frame.round], run.boards[frame.round + 1]];
  const [readings, changes] = [byLink(origin, agent, "seen"), changeOf(view, turn, origin)];
  const belief = beliefOf(origin, agent);
  return entriesOf(frame, agent).map((entry) => {
    const [link, own] = [frame.links[entry], frame.own[entry]];
    const [seen, change] = [readings.get(link), changes.get(link)];
    // Where the whole flow was taken away, rounding to 32 bits would leave a tiny remainder.
    const posted = Math.abs(own + change) < 1e-6 * own ? 0 : own + change;
    const [flow, latency] = [held.flow[link], held.latency[link]];
    const [nextFlow, nextLatency] = [next?.flow[link], next?.latency[link]];
    const believed = belief?.flow[link];
    return { link, flow, latency, believed, own, seen, posted, change, nextFlow, nextLatency };
  });
}

function postCaption(turn) {
  if (turn.lost) return "lost on the way";
  if (turn.late) return "still thinking";
  if (!turn.landed) return "nothing";
  return turn.read ? "+\u00a0blue, −\u00a0orange" : "lands only now";
}

/** Draw one of the four pictures. `look` returns an edge's width, from 0 to 1, and its colour. */
function picture(id, caption, edges, ends, look) {
  const canvas = byId(id).querySelector("canvas");
  const label = byId(id).querySelector("span");
  if (label.textContent !== caption) label.textContent = caption;
  if (!edges.length) return surface(canvas);
  const links = edges.map((edge) => edge.link);
  const margin = Math.max(1.1 * rem(), 0.1 * Math.min(canvas.clientWidth, canvas.clientHeight));
  // A network of only two nodes can be stretched further without looking wrong.
  const chart = new Chart(canvas, links, {
    margin,
    stretch: network.nodeNames.length > 2 ? 2.2 : 4.5,
  });
  for (const edge of edges) chart.link(edge.link, ...look(edge));
  chart.drawNodes(ends);
}

function tableRow(edge, trend) {
  const cell = (value, className = "", digits = Math.abs(value) < 0.1 ? 2 : 4) =>
    element("td", { className }, number(value, digits));
  const name = linkName(edge.link);
  const change = cell(trend || edge.change === undefined ? edge.change : 0, trend, 2);
  if (trend === "more") change.prepend("+");
  const shownCell = (shown, truth) =>
    cell(shown, Math.abs(shown - truth) > 1e-5 * truth ? "stale" : "");
  return element(
    "tr",
    {},
    element("td", { title: name }, name),
    ...[edge.flow, edge.latency].map((value) => cell(value)),
    ...(edge.believed === undefined ? [] : [shownCell(edge.believed, edge.flow)]),
    cell(edge.own),
    shownCell(edge.seen, edge.latency),
    cell(edge.posted),
    change,
    ...[edge.nextFlow, edge.nextLatency].map((value) => cell(value)),
  );
}

function drawAgent(view) {
  const { run, frame, step, agent, phase } = view;
  const turn = turnOf(run, frame, agent);
  const origin = turn.working ? readingOf(run, step, agent) : undefined;
  const [edges, ends] = [edgesOf(view, turn, origin), run.agents[agent]];
  const demand = sum(edges.map((e) => e.own * (network.tail[e.link] === ends.source)));
  const fullWidth = Math.min(demand, scales.flow);
  const trend = ({ change }) =>
    change > 1e-12 * demand ? "more" : change < -1e-12 * demand ? "less" : "";
  const snapshot = (number) => `${frame.groups ? "true " : ""}snapshot ${whole(number)}`;
  const [group, believes] = [groupOf(frame, agent), Boolean(beliefOf(origin, agent))];
  // The extra column changes the widths of the pictures, so it is set before they are drawn.
  byId("agent-panel").classList.toggle("believes", believes);
  byId("believed-flow").hidden = !believes;

  let saw = origin ? nameOfReading(origin, agent) : turn.working ? "an older one" : "nothing";
  if (groupOf(origin, agent)) saw = `group ${whole(groupOf(origin, agent))}’s view`;
  const posted = edges.filter((edge) => edge.change !== undefined);
  const next = frame.end ? [] : edges;
  picture("held", snapshot(frame.round), edges, ends, (e) => [
    e.flow / scales.flow,
    shade(e.latency),
  ]);
  picture("saw", saw, edges, ends, (e) => [
    e.own / fullWidth,
    e.seen === undefined ? RULE : shade(e.seen),
  ]);
  picture("posted", postCaption(turn), posted, ends, (e) => [
    e.posted / fullWidth,
    { more: BLUE, less: RED }[trend(e)] ?? style.activity.down,
  ]);
  picture("next", frame.end ? "none" : snapshot(frame.round + 1), next, ends, (e) => [
    e.nextFlow / scales.flow,
    shade(e.nextLatency),
  ]);
  const untrue = origin?.shown[agent] < frame.round || groupOf(origin, agent) > 0;
  byId("saw").classList.toggle("stale", untrue);
  byId("posted").classList.toggle("stale", Boolean(turn.working && !(turn.read && turn.landed)));
  const within = phase !== null && !frame.end;
  byId("agent-panel").classList.toggle("before-post", within && phase < POST);
  byId("agent-panel").classList.toggle("before-publish", within && phase < PUBLISH);

  const cut = edges.length > MOST_ROWS ? `, the first ${MOST_ROWS} listed` : "";
  const facts = [
    frame.policies[agent],
    ...(group ? [`group ${whole(group)}`] : []),
    ...(isDown(view, agent) ? ["▼ down"] : []),
    `demand ${number(demand)}`,
    `may use ${counted(edges.length, "link")}${cut}`,
  ];
  setText("agent-facts", edges.length ? facts.join(" · ") : "");
  setText("story", story(view));
  for (const heading of document.querySelectorAll("th.cost"))
    heading.textContent = run.cost.split(" ").at(-1);
  byId("edges").replaceChildren(...edges.slice(0, MOST_ROWS).map((e) => tableRow(e, trend(e))));
}
