// The controls. They change which run, step and agent are in view, and the panels draw that.

const sections = [...document.querySelectorAll("main > section")];
const state = { run: null, step: 0, agent: 0 };
let [panels, timer] = [[], null];

function go(changes) {
  Object.assign(state, changes);
  const { run } = state;
  if (!run) return;
  state.step = clamp(state.step, 0, run.frames.length - 1);
  const frame = run.frames[state.step];
  const slider = byId("slider");
  slider.value = state.step;
  byId("agent").value = state.agent;
  byId("round").textContent = slider.ariaValueText = frame.end
    ? `After ${counted(run.rounds, "round")}`
    : `Round ${whole(frame.round)} of ${whole(run.rounds)}`;
  panels.forEach((draw, k) => sections[k].clientHeight && draw({ ...state, frame }));
}

/** Turn to another run, at the same round or time and the same agent as far as it has them. */
function show(run) {
  const [place, name] = [
    state.run ? placeOf(state.run.frames[state.step]) : 0,
    state.run?.agents[state.agent].name,
  ];
  const rounds = run.frames.map((frame) => frame.round);
  byId("run").value = data.runs.indexOf(run);
  byId("slider").max = rounds.length - 1;
  byId("summary").textContent = run.summary;
  byId("notes").textContent = run.notes;
  byId("facts").textContent = [
    `${counted(data.agents, "agent")} on ${counted(ALL_LINKS.length, "link")}`,
    run.label,
    ...(run.model.length && data.runs.length === 1 ? [[...new Set(run.model)].join(", ")] : []),
    `${run.status} after ${counted(run.rounds, "round")}`,
  ].join(" · ");
  byId("agent").replaceChildren(
    ...run.order.map((value) => element("option", { value }, arrowed(run.agents[value].name))),
  );
  byId("marks").replaceChildren(
    ...run.events.map((event) => {
      const step = nearest(rounds, event.round);
      const title = `Round ${whole(event.round)}: ${event.text}`;
      const onclick = () => go({ step, agent: event.watched[0] ?? state.agent });
      const left = `left: ${(100 * step) / Math.max(rounds.length - 1, 1)}%`;
      return element(
        "button",
        { title, ariaLabel: title, onclick, style: left },
        style.marks[event.kind],
      );
    }),
  );
  const same = run.agents.findIndex((agent) => agent.name === name);
  const early = run.order.find((agent) => agent < run.frames[0].sizes.length);
  go({ run, step: nearest(run.frames.map(placeOf), place), agent: same < 0 ? early : same });
}

const atEnd = () => state.step === state.run.frames.length - 1;

function play(playing) {
  clearInterval(timer);
  timer = playing ? setInterval(tick, 1000 / byId("speed").value) : null;
  byId("play").textContent = playing ? "Pause" : "Play";
  if (playing && atEnd()) go({ step: 0 });
}

function tick() {
  go({ step: state.step + 1 });
  if (atEnd()) play(false);
}

function seek(step) {
  play(false);
  go({ step });
  announce("seek", { round: replay.round, atEnd: atEnd() });
}

function choose(agent) {
  go({ agent });
  announce("agent", replay.agent);
}

function enlarge(chosen) {
  for (const section of sections) {
    section.classList.toggle("large", section === chosen && !section.classList.contains("large"));
  }
  go({});
}

const cycled = (items, item, by) => items.at((items.indexOf(item) + by) % items.length);

const KEYS = {
  " ": () => play(!timer),
  ArrowLeft: () => seek(state.step - 1),
  ArrowRight: () => seek(state.step + 1),
  // A presenter's remote sends these two.
  PageUp: () => seek(state.step - 1),
  PageDown: () => seek(state.step + 1),
  Home: () => seek(0),
  End: () => seek(Infinity),
  ArrowUp: () => go({ agent: cycled(state.run.order, state.agent, -1) }),
  ArrowDown: () => go({ agent: cycled(state.run.order, state.agent, 1) }),
  r: () => show(cycled(data.runs, state.run, 1)),
  Escape: () => enlarge(null),
  ...Object.fromEntries(sections.map((section, k) => [k + 1, () => enlarge(section)])),
};

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  const action = KEYS[key.length === 1 ? key.toLowerCase() : key];
  // Whoever tabs to a list or a box must still be able to work it.
  const taken =
    target.closest("#controls :is(input, select, textarea)") ||
    (target.matches("select") && ["ArrowUp", "ArrowDown"].includes(key)) ||
    (target.type === "checkbox" && key === " ");
  if (!state.run || !action || taken || byId("help").open || event.ctrlKey || event.metaKey || event.altKey)
    return;
  event.preventDefault();
  action();
});

byId("play").onclick = KEYS[" "];
byId("back").onclick = KEYS.ArrowLeft;
byId("forward").onclick = KEYS.ArrowRight;
byId("speed").onchange = () => play(Boolean(timer));
byId("slider").oninput = ({ target }) => seek(Number(target.value));
byId("agent").onchange = ({ target }) => choose(Number(target.value));
byId("run").onchange = ({ target }) => show(data.runs[target.value]);
byId("about").onclick = () => byId("help").showModal();
for (const section of sections) section.querySelector(".enlarge").onclick = () => enlarge(section);

// Legends and notes take their room only once they are filled, so each stage is watched.
const resized = new ResizeObserver(() => requestAnimationFrame(() => go({})));
for (const stage of document.querySelectorAll(".stage")) resized.observe(stage);
