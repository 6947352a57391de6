// The start of the page, and all that a script from outside, such as the lab's, may ask of it.

const stepOf = (run, round) =>
  nearest(
    run.frames.map((frame) => frame.round),
    Math.min(round, run.rounds),
  );

const replay = {
  /** Show new data. The round, agent, zoom and enlarged panel stay, unless `atEnd` is asked for. */
  show(json, { atEnd = false } = {}) {
    const round = state.run ? replay.round : 0;
    load(json);
    if (!state.run)
      Object.assign(panels, {
        within: phasesPanel(),
        "network-panel": networkPanel(),
        "agent-panel": drawAgent,
        "curves-panel": curvesPanel(),
        "timeline-panel": timelinePanel(),
      });
    document.title = `${data.name} · Wardrop replay`;
    setText("name", data.name);
    setOptions(
      "run",
      data.runs.map((run, place) => [place, run.label]),
    );
    byId("run-choice").hidden = data.runs.length === 1;
    const [run] = data.runs;
    state.live ||= atEnd;
    if (atEnd && state.phase !== null) state.phase = PUBLISH;
    showRun(run, atEnd ? run.frames.length - 2 : stepOf(run, round));
  },

  /** Outline a link on the map, or none with null. */
  mark: (link) => go({ link }),

  get links() {
    return network.linkNames;
  },

  get round() {
    return state.run.frames[state.step].round;
  },

  /** Whether the view has got to the last snapshot that was published. */
  get newest() {
    const done = state.phase === null || state.phase === PUBLISH;
    return atEnd() || (done && state.step === state.run.frames.length - 2);
  },

  get agent() {
    const { name, index } = state.run.agents[state.agent];
    return { name, index };
  },

  /** Listen for the user's choice of an "agent" or a "link", a "seek", or a step "beyond" the newest. */
  on(name, listener) {
    document.addEventListener(`replay-${name}`, (event) => listener(event.detail));
  },

  /** What each key does, by `KeyboardEvent.key`. The buttons go through it too. */
  keys: KEYS,
};

if (byId("data").textContent !== "null") {
  replay.show(byId("data").textContent);
  if (data.runs.length === 1 && state.run.timed && data.agents <= MOST_AGENTS_IN_A_SCENE) {
    go({ phase: READ });
    play(window === top && !matchMedia("(prefers-reduced-motion: reduce)").matches);
  }
}
