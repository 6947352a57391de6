// The player. It holds what is in view, moves through the run, and has the panels draw.

/** How far through a phase the picture stands while the player is paused, from 0 to 1. */
const PAUSED = 0.7;

/** A run with think times and at most so many agents opens in steps of phases, and plays. */
const MOST_AGENTS_IN_A_SCENE = 6;

const state = {
  run: null,
  step: 0,
  phase: null, // It is null while the user steps by whole rounds.
  progress: PAUSED,
  agent: 0,
  link: null, // The one that was clicked.
  live: false, // Whether the run is being played while it is shown.
};

/** Each panel's drawing function, by the id of its element. */
const panels = {};
let [playing, redrawing] = [null, null];

function draw(ids = Object.keys(panels)) {
  const frame = state.run.frames[state.step];
  // A round is shown by the snapshot that it began with, until its own is published.
  const published = !frame.end && (state.phase === PUBLISH || (state.live && replay.newest));
  const view = { ...state, frame, published };
  for (const id of ids) if (byId(id).clientHeight) panels[id](view);
}

function redrawSoon() {
  cancelAnimationFrame(redrawing);
  redrawing = requestAnimationFrame(() => go({}));
}

/** Change the state, and draw the page again. */
function go(changes) {
  const { run } = Object.assign(state, changes);
  if (!run) return;
  state.step = clamp(state.step, 0, run.frames.length - 1);
  const { end, round, roundModel } = run.frames[state.step];
  const where = end
    ? `After ${counted(run.rounds, "round")}`
    : `Round ${whole(round)} of ${whole(run.rounds)}`;
  Object.assign(byId("slider"), { value: state.step, ariaValueText: where });
  setText("round", where);
  setText("model-title", run.modelByRound ? "Round model:" : "Round model of the whole run:");
  setText("model", withArrows(roundModel));
  setValue("agent", state.agent);
  setValue("pace", state.phase === null ? "rounds" : "phases");
  draw();
}

const toStart = () => ({ step: 0, phase: state.phase === null ? null : READ });
const atEnd = () => state.step === state.run.frames.length - 1;

/** Return the step and phase after moving one round or one phase ahead (1) or back (-1). */
function stepped(by) {
  const { step, phase } = state;
  if (phase === null) return { step: step + by };
  const place = clamp(5 * step + (atEnd() ? 0 : phase) + by, 0, 5 * (state.run.frames.length - 1));
  return { step: Math.floor(place / 5), phase: place % 5 };
}

function play(on) {
  cancelAnimationFrame(playing);
  [playing, state.progress] = [null, PAUSED];
  setText("play", on ? "Pause" : "Play");
  if (!on) return;
  if (atEnd()) go(toStart());
  let began = performance.now();
  const tick = (now) => {
    const speed = Number(byId("speed").value);
    // At the usual speed, the five phases of a round take nine seconds.
    const lasts = state.phase === null ? 1000 / speed : 3600 / Math.sqrt(speed);
    state.progress = clamp((now - began) / lasts, 0, 1);
    if (state.progress === 1) {
      began = now;
      go({ ...stepped(1), progress: 0 });
    } else if (state.phase !== null) {
      const gliding = state.phase === PUBLISH && ALL_LINKS.length <= MOST_ANIMATED_LINKS;
      draw(gliding ? ["timeline-panel", "network-panel"] : ["timeline-panel"]);
    }
    if (atEnd()) play(false);
    else playing = requestAnimationFrame(tick);
  };
  playing = requestAnimationFrame(tick);
}

/** The user moves to another step or phase. */
function seek(place) {
  play(false);
  go(place);
  announce("seek");
}

/** The user picks an agent. */
function choose(agent) {
  go({ agent });
  announce("agent");
}

/** Put a mark above the slider for each event. Buttons are reused, so that no click is lost. */
function showEvents(run) {
  const marks = byId("marks");
  while (marks.children.length > run.events.length) marks.lastChild.remove();
  const rounds = run.frames.map((frame) => frame.round);
  run.events.forEach((event, k) => {
    const step = nearest(rounds, event.round);
    const title = `Round ${whole(event.round)}: ${event.text}`;
    const onclick = () => seek({ step, agent: event.watched[0] ?? state.agent });
    const left = `left: ${(100 * step) / Math.max(rounds.length - 1, 1)}%`;
    const button = marks.children[k] ?? marks.appendChild(element("button"));
    Object.assign(button, { title, ariaLabel: title, onclick, style: left });
    button.textContent = style.marks[event.kind];
  });
}

/** Show a run at a step. The chosen agent stays, if this run follows it too. */
function showRun(run, step) {
  const name = state.run?.agents[state.agent].name;
  const same = run.agents.findIndex((agent) => agent.name === name);
  const early = run.order.find((agent) => agent < run.frames[0].sizes.length);
  const facts = [
    `${counted(data.agents, "agent")} on ${counted(ALL_LINKS.length, "link")}`,
    run.label,
    `${run.standing} after ${counted(run.rounds, "round")}`,
  ];
  setValue("run", data.runs.indexOf(run));
  setText("facts", facts.join(" · "));
  setText("summary", run.summary);
  setText("notes", run.notes);
  setOptions(
    "agent",
    run.order.map((agent) => [agent, withArrows(run.agents[agent].name)]),
  );
  byId("slider").max = run.frames.length - 1;
  showEvents(run);
  go({ run, step, agent: same < 0 ? early : same });
}

/** Show another run of a comparison, at the same round or time. */
function switchRun(run) {
  showRun(run, nearest(run.frames.map(placeOf), placeOf(state.run.frames[state.step])));
}
