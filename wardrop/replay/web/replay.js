// The start of the page, and all that a script from outside, such as the lab's, may ask of it.

const replay = {
  /** Show new data. The round, agent, zoom and enlarged panel stay, unless `atEnd` is asked for. */
  show(json, { atEnd = false } = {}) {
    load(json);
    if (!panels.length) panels = [networkPanel(), agentPanel(), curvesPanel(), timelinePanel()];
    document.title = `${data.name} · Wardrop replay`;
    byId("name").textContent = data.name;
    byId("run").replaceChildren(
      ...data.runs.map((run, value) => element("option", { value }, run.label)),
    );
    byId("run-choice").hidden = data.runs.length === 1;
    show(data.runs[0]);
    if (atEnd) go({ step: Math.max(state.run.frames.length - 2, 0) });
  },

  /** Go to a round, or to the nearest that is kept. */
  goTo(round) {
    const rounds = state.run.frames.map((frame) => frame.round);
    go({ step: nearest(rounds, Math.min(round, state.run.rounds)) });
  },

  get round() {
    return state.run.frames[state.step].round;
  },

  get agent() {
    const { name, index } = state.run.agents[state.agent];
    return { name, index };
  },

  /** Listen for the user's choice of an "agent" or a "link", or a "seek" to another round. */
  on(name, listener) {
    document.addEventListener(`replay-${name}`, (event) => listener(event.detail));
  },

  /** What each key does, by `KeyboardEvent.key`. */
  keys: KEYS,
};

if (byId("data").textContent !== "null") replay.show(byId("data").textContent);
