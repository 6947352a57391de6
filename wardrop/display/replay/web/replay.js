// Starts the page, and defines `replay`: the interface for an added script, such as the lab's.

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

  /** Draw the flow on the marked link in the Convergence panel. */
  plotFlow() {
    setValue("measure", LINK_FLOW);
    go({});
  },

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

  /**
   * Call `listener` when the user chooses an "agent" or a "link", moves to another round ("seek"),
   * or steps forward from the newest round ("beyond").
   */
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
