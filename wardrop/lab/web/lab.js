// The lab's controls. They send messages to the server, and show the state that it reports.

const token = new URLSearchParams(location.search).get("token");
const control = (name) => byId(`lab-${name}`);
const GONE = "The lab does not answer. If it has ended, start it again and open its new address.";
const BUSY = "The lab is still busy. Built-in code is compiled on first use, which takes a while.";

/** For each barrier rule that takes a number: its unit, and the number that the page suggests. */
const RULES = {
  deadline: { unit: "seconds", suggest: () => 2 * (lab.think || 1) },
  quorum: { unit: "posts", suggest: () => Math.max(Math.floor(0.75 * lab.agentCount), 1) },
  "bounded-staleness": { unit: "steps", suggest: () => 2 },
};
const SLIDER_UNITS = { delay: "", losses: "%", slow: " s" };

let lab = null; // The state that the server last reported.
let link = null; // The number of the chosen link.
let refusal = ""; // Why the last request failed.
let busy = false; // Whether the server has been busy with one job for a long time.
let following = true; // Whether the panels move on with each new round.
let dismissed = ""; // The warning that the user has dismissed.
let sending = Promise.resolve(); // Settles when all messages so far have been answered.
let drawn = {}; // For each control, the value that `ifChanged` last saw, as JSON.

// Talking to the server

async function request(path, query = {}, options = {}) {
  const address = `${path}?${new URLSearchParams({ token, ...query })}`;
  const response = await fetch(address, options).catch(() => Promise.reject(new Error(GONE)));
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** Show the error, and put the controls back to the lab's state. Typed options stay. */
function refuse(error) {
  [refusal, busy, drawn] = [error.message, false, { policy: drawn.policy }];
  draw();
}

/** Send a message. They go one at a time, so that they arrive in the order of the clicks. */
function send(message) {
  refusal = "";
  following ||= !["pause", "speed"].includes(message.do);
  sending = sending.then(async () => {
    const slow = setTimeout(() => document.body.classList.add("waiting"), 300);
    await request("do", {}, { method: "POST", body: JSON.stringify(message) }).catch(refuse);
    clearTimeout(slow);
    document.body.classList.remove("waiting");
  });
}

/**
 * Ask for the lab's state and draw it, for ever. The server answers only once the state has
 * changed, and the next request follows the drawing, so a slow page is never flooded.
 */
async function listen() {
  for (;;) {
    let text;
    try {
      const response = await request("view", lab ? { after: lab.version, has: lab.round } : {});
      [text, busy] = [await response.text(), response.status === 202];
    } catch (error) {
      refuse(error);
      await new Promise((again) => setTimeout(again, 2000));
      continue;
    }
    if (refusal === GONE) refusal = "";
    if (text) {
      const [state, panels] = text.split("\n");
      lab = JSON.parse(state);
      replay.show(panels, { atEnd: following });
      document.title = document.title.replace(/replay$/, "lab");
    }
    draw();
    await new Promise(requestAnimationFrame); // A hidden tab waits here.
  }
}

async function save(name) {
  const blob = await (await request(name)).blob();
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Showing the lab's state

/**
 * Update a control only if the server's `value` for it has changed, so that what the user is typing
 * or dragging stays. By default, `action` puts the value into the control.
 */
function ifChanged(name, value, action = () => (control(name).value = value)) {
  const text = JSON.stringify(value);
  if (drawn[name] !== text) action();
  drawn[name] = text;
}

function labelSlider(name, value) {
  control(`${name}-text`).value = number(value, 3) + SLIDER_UNITS[name];
}

function drawSlider(name, value) {
  ifChanged(name, value, () => {
    control(name).max = Math.max(control(name).max, value);
    control(name).value = value;
    labelSlider(name, value);
  });
}

function drawModel() {
  ifChanged("rule", lab.rule);
  ifChanged("number", [lab.rule, lab.number], () => (control("number").value = lab.number));
  const [rule, size] = [control("rule").value, valueOf("number")];
  control("number-form").hidden = !RULES[rule];
  setText("lab-unit", rule === "quorum" && size < 1 ? "of all" : (RULES[rule]?.unit ?? ""));
  control("set-rule").classList.toggle("pending", rule !== lab.rule || size !== lab.number);

  ifChanged("distribution", lab.think ? lab.distribution : "none");
  ifChanged("think", lab.think);
  const distribution = control("distribution").value;
  const inForce = distribution === lab.distribution && valueOf("think") === lab.think;
  control("think-form").hidden = distribution === "none";
  control("set-think").classList.toggle("pending", !inForce);
  const own = Object.values(lab.agents).some(({ slow }) => slow);
  ifChanged("own", own, () => (control("no-thinking").text = own ? "by agent" : "none"));

  drawSlider("delay", lab.delay);
  drawSlider("losses", lab.losses);
  setText("lab-partition", lab.partitioned ? "Heal" : "Split in two");
}

/** Show a field for each option of a policy, filled with these values or else the defaults. */
function drawOptions(policy, values) {
  const rows = Object.entries(lab.policies[policy]?.defaults ?? {}).flatMap(([name, usual]) => {
    const [id, value] = [`lab-option-${name}`, values[name] ?? usual];
    return [
      element("label", { htmlFor: id, title: name }, name),
      element("input", { id, name, value, placeholder: "default", autocomplete: "off" }),
    ];
  });
  control("options").replaceChildren(...rows);
}

/** Return the text of each option's field, if it differs from these values or else the default. */
function optionsOtherThan(values) {
  const usual = { ...lab.policies[control("policy").value]?.defaults, ...values };
  const fields = [...control("options").querySelectorAll("input")];
  const typed = fields.map(({ name, value }) => [name, value.trim()]);
  return Object.fromEntries(typed.filter(([name, text]) => text !== usual[name]));
}

function drawAgent() {
  const { name, index } = replay.agent;
  const { down, slow, policy, options } = lab.agents[index];
  control("agent").textContent = withArrows(name);
  control("crash").hidden = control("crash-undetected").hidden = down;
  control("revive").hidden = !down;
  drawSlider("slow", slow);
  // A user's own part of the round model may have swapped in a policy that the page does not offer.
  const names = [...new Set([...Object.keys(lab.policies), policy])];
  ifChanged("policy", [lab.policies, policy, options, lab.changes], () => {
    control("policy").replaceChildren(...names.map((value) => element("option", { value }, value)));
    control("policy").value = policy;
    drawOptions(policy, options);
  });
  const edited = Object.keys(optionsOtherThan(options)).length > 0;
  control("swap-all").classList.toggle("pending", edited || control("policy").value !== policy);
}

function drawLink() {
  if (control("link").length === 1)
    replay.links.forEach((name, value) =>
      control("link").append(element("option", { value }, withArrows(name))),
    );
  ifChanged("link", link ?? "");
  for (const name of ["close", "plot", "latency", "set"]) control(name).disabled = link === null;
  control("close").textContent = lab.closed.includes(link) ? "Reopen" : "Close";
  // A formula that was refused stays in the field, so that the user can correct it.
  if (!refusal) ifChanged("latency", [link, lab.changes], () => fetchLatency(link).catch(refuse));
}

async function fetchLatency(asked) {
  const field = control("latency");
  const before = field.value;
  const text = asked === null ? "" : await (await request("latency", { link: asked })).text();
  if (asked === link && field.value === before) field.value = text;
}

function draw() {
  const warning = lab?.warning === dismissed ? "" : lab?.warning;
  const errors = [...new Set([refusal, lab?.error, warning])].filter(Boolean).join("\n");
  const message = busy ? BUSY : errors;
  control("alert").hidden = !message;
  ifChanged("message", message, () => (control("message").textContent = withArrows(message)));
  control("stop").hidden = !busy;
  control("dismiss").hidden = busy || !(refusal || warning);
  control("revive-all").hidden = busy || !lab?.stalled;
  // A deadline replaces the barrier rule, which helps only if some agent is left to post.
  control("deadline").hidden = control("revive-all").hidden || lab.allDown;
  if (!lab) return;
  if (!lab.warning) dismissed = "";
  setText("lab-deadline", `Set a deadline of ${number(RULES.deadline.suggest())} s`);
  byId("play").textContent = lab.playing ? "Pause" : "Play";
  ifChanged("speed", lab.speed, () => (byId("speed").value = lab.speed));
  control("rewind").textContent = `Rewind to ${number(rewindTo())}`;
  control("rewind").disabled = !lab.round;
  control("rewind").classList.toggle("past", !following);
  control("reload").hidden = !lab.files.length;
  control("reload").textContent = `Reload ${lab.files.length === 1 ? lab.files[0] : "files"}`;
  drawModel();
  drawAgent();
  drawLink();
  ifChanged("changes", lab.changes, () => {
    const item = ([round, words]) =>
      element("li", {}, element("b", {}, number(round)), withArrows(words));
    control("changes").replaceChildren(...lab.changes.map(item).reverse());
  });
}

// What the controls do

const valueOf = (name) => Number(control(name).value);
const toAgent = (message) => send({ ...message, agent: replay.agent.index });

/** Return the round that Rewind leads to: the one in view, or 0 if that is the newest. */
const rewindTo = () => (following ? 0 : replay.round);

/** Show a number's field with a suggestion. Nothing is sent until the user presses Set. */
function askFor(name, suggestion) {
  control(name).value = suggestion;
  draw();
  if (!pointing) return; // A user who moves through the list by keyboard must be able to go on.
  control(name).focus();
  control(name).select();
}

function chooseRule(rule) {
  if (RULES[rule]) askFor("number", rule === lab.rule ? lab.number : RULES[rule].suggest());
  else if (rule !== lab.rule) send({ do: "rule", rule });
}

function chooseDistribution(distribution) {
  if (distribution !== "none") askFor("think", lab.think || 1);
  else if (lab.think) send({ do: "think", distribution: "fixed", seconds: 0 });
}

/** Return the message that swaps in the chosen policy with the typed options. */
function swapMessage() {
  const policy = control("policy").value;
  return { do: "swap", policy, options: optionsOtherThan(lab.policies[policy]?.given) };
}

function chooseLink(index) {
  [link, refusal] = [index, ""];
  replay.mark(link);
  draw();
}

const CLICKS = {
  partition: () => send({ do: lab.partitioned ? "heal" : "cut" }),
  crash: () => toAgent({ do: "crash" }),
  "crash-undetected": () => toAgent({ do: "crash", detected: false }),
  revive: () => toAgent({ do: "revive" }),
  swap: () => toAgent(swapMessage()),
  plot: () => {
    replay.mark(link);
    replay.plotFlow();
  },
  close: () => send({ do: lab.closed.includes(link) ? "reopen" : "close", link }),
  rewind: () => send({ do: "rewind", round: rewindTo() }),
  reload: () => send({ do: "reload" }),
  scenario: () => save("lab.toml").catch(refuse),
  replay: () => save("lab.html").catch(refuse),
  deadline: () => send({ do: "rule", rule: "deadline", number: RULES.deadline.suggest() }),
  "revive-all": () => send({ do: "revive" }),
  stop: () => request("stop", {}, { method: "POST" }).catch(refuse),
  dismiss: () => {
    dismissed = lab?.warning;
    refuse(new Error());
  },
};
const CHANGES = {
  rule: () => chooseRule(control("rule").value),
  distribution: () => chooseDistribution(control("distribution").value),
  delay: () => send({ do: "delay", rounds: valueOf("delay") }),
  losses: () => send({ do: "losses", percent: valueOf("losses") }),
  slow: () => toAgent({ do: "slow", seconds: valueOf("slow") }),
  policy: ({ target }) => drawOptions(target.value, lab.policies[target.value]?.given ?? {}),
  link: () => chooseLink(control("link").value ? valueOf("link") : null),
};
/** For each form, the message that its Set button or the Enter key sends. */
const FORMS = {
  number: () => ({ do: "rule", rule: control("rule").value, number: valueOf("number") }),
  think: () => ({
    do: "think",
    distribution: control("distribution").value,
    seconds: valueOf("think"),
  }),
  policy: swapMessage,
  latency: () => ({ do: "latency", link, latency: control("latency").value }),
};
for (const [name, action] of Object.entries(CLICKS)) control(name).onclick = action;
for (const [name, action] of Object.entries(CHANGES)) control(name).onchange = action;
for (const name in SLIDER_UNITS) control(name).oninput = () => labelSlider(name, valueOf(name));
for (const [name, message] of Object.entries(FORMS)) {
  control(`${name}-form`).oninput = draw;
  control(`${name}-form`).onsubmit = (event) => {
    event.preventDefault();
    send(message());
    event.submitter?.focus(); // In a field, Space would type a space, and not play or pause.
  };
}

// In the lab, the replay's Play button and its step forward run the simulation itself.
replay.keys[" "] = () => send({ do: lab.playing ? "pause" : "play" });
replay.on("beyond", () => {
  send({ do: "step" });
  following = byId("pace").value !== "phases"; // By phase, the new round is shown from its start.
});
byId("speed").replaceChildren(
  ...[1, 4, 15, 60, 250].map((value) => element("option", { value }, `${value} / s`)),
);
byId("speed").onchange = ({ target }) => send({ do: "speed", speed: Number(target.value) });

replay.on("link", chooseLink);
// Looking at an earlier round pauses the lab. A click on a lane is both a "seek" and the choice of
// an "agent", and should not pause it. So the pause is put off until both have been announced.
replay.on("seek", () => {
  following = replay.newest;
  queueMicrotask(() => !following && lab.playing && send({ do: "pause" }));
  draw();
});
replay.on("agent", () => {
  following ||= lab.playing;
  draw();
});

// After a click, a list or a slider gives up the focus. Otherwise it would take Space, and the keys
// of a presenter's remote. One that is worked by keyboard keeps the focus.
let pointing = false;
addEventListener("pointerdown", () => (pointing = true));
addEventListener("keydown", () => (pointing = false));
byId("controls").addEventListener("change", ({ target }) => {
  if (pointing) target.blur();
  draw();
});

byId("about").before(control("files"));
byId("track").after(control("rewind"));
document.querySelector("nav").after(control("alert"));
listen();
