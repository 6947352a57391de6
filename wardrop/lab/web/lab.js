// The lab's controls. They send messages to the server, and show the state that it reports.

const token = new URLSearchParams(location.search).get("token");
const control = (name) => byId(`lab-${name}`);
const GONE = "The lab does not answer. If it has ended, start it again and open its new address.";

/** For each barrier rule that takes a number: its unit, and the number to begin with. */
const RULES = {
  deadline: ["seconds", () => 2 * (lab.think || 1)],
  quorum: ["posts", () => Math.ceil(lab.everyone / 2)],
  "bounded-staleness": ["steps", () => 2],
};
const SLIDER_UNITS = { delay: "", losses: "%", slow: " s" };

let lab = null; // The state that the server last reported.
let link = null; // The number of the chosen link.
let refusal = ""; // Why the last request failed.
let busy = false; // Whether the server has been busy with one job for a long time.
let following = true; // Whether the panels move on with each new round.
let sending = Promise.resolve();
let drawn = {};

// Talking to the server

async function request(path, query = {}, options = {}) {
  const address = `${path}?${new URLSearchParams({ token, ...query })}`;
  const response = await fetch(address, options).catch(() => Promise.reject(new Error(GONE)));
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** Show the error, and put the controls back to the lab's state. */
function refuse(error) {
  [refusal, busy, drawn] = [error.message, false, {}];
  draw();
}

/** Messages go one at a time, so that they arrive in the order of the clicks. */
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

/** Each request is answered only once the state has changed, so a slow page is never flooded. */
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

/** Do something only if its value is new, so that what the user is typing or dragging stays. */
function ifNew(name, value, action = () => (control(name).value = value)) {
  const text = JSON.stringify(value);
  if (drawn[name] !== text) action();
  drawn[name] = text;
}

function labelSlider(name, value) {
  control(`${name}-text`).value = number(value, 3) + SLIDER_UNITS[name];
}

function drawSlider(name, value) {
  ifNew(name, value, () => {
    control(name).max = Math.max(control(name).max, value);
    control(name).value = value;
    labelSlider(name, value);
  });
}

function drawModel() {
  const share = lab.rule === "quorum" && lab.number < 1;
  ifNew("rule", lab.rule);
  ifNew("number", lab.number);
  control("number-row").hidden = !RULES[lab.rule];
  control("unit").textContent = share ? "of all" : RULES[lab.rule]?.[0];
  ifNew("distribution", lab.think ? lab.distribution : "none");
  const own = Object.values(lab.agents).some(({ slow }) => slow);
  ifNew("own", own, () => (control("no-thinking").text = own ? "each its own" : "none"));
  ifNew("think", lab.think);
  control("think-row").hidden = !lab.think;
  drawSlider("delay", lab.delay);
  drawSlider("losses", lab.losses);
  setText("lab-partition", lab.partitioned ? "Heal" : "Cut in two");
}

function drawAgent() {
  const { name, index } = replay.agent;
  const { down, slow, policy } = lab.agents[index];
  control("agent").textContent = arrowed(name);
  control("crash").hidden = control("vanish").hidden = down;
  control("revive").hidden = !down;
  drawSlider("slow", slow);
  // A part of the user's may have swapped in a policy that is not on offer.
  const names = [...new Set([...lab.policies, policy])];
  ifNew("policy", [names, policy], () => {
    control("policy").replaceChildren(...names.map((value) => element("option", { value }, value)));
    control("policy").value = policy;
  });
}

function drawLink() {
  if (control("link").length === 1)
    replay.links.forEach((name, value) =>
      control("link").append(element("option", { value }, arrowed(name))),
    );
  ifNew("link", link ?? "");
  for (const name of ["close", "latency", "set"]) control(name).disabled = link === null;
  control("close").textContent = lab.closed.includes(link) ? "Reopen" : "Close";
  // A formula that was refused stays in the field, so that the user can correct it.
  if (!refusal) ifNew("latency", [link, lab.made], () => fetchLatency(link).catch(refuse));
}

async function fetchLatency(asked) {
  const field = control("latency");
  const before = field.value;
  const text = asked === null ? "" : await (await request("latency", { link: asked })).text();
  if (asked === link && field.value === before) field.value = text;
}

function draw() {
  const errors = [...new Set([refusal, lab?.trouble])].filter(Boolean).join("\n");
  const message = busy ? "The lab is still busy." : errors;
  control("alert").hidden = !message;
  ifNew("message", message, () => (control("message").textContent = arrowed(message)));
  control("stop").hidden = !busy;
  control("dismiss").hidden = busy || !refusal;
  control("revive-all").hidden = busy || !lab?.stalled;
  // A deadline replaces the barrier rule, which helps only if some agent is left to post.
  control("deadline").hidden = control("revive-all").hidden || lab.allDown;
  if (!lab) return;
  byId("play").textContent = lab.playing ? "Pause" : "Play";
  ifNew("speed", lab.speed, () => (byId("speed").value = lab.speed));
  control("rewind").textContent = `Rewind to ${number(rewindTo())}`;
  control("rewind").disabled = !lab.round;
  control("rewind").classList.toggle("past", !following);
  control("reload").hidden = !lab.files.length;
  control("reload").textContent = `Reload ${lab.files.length === 1 ? lab.files[0] : "files"}`;
  drawModel();
  drawAgent();
  drawLink();
  ifNew("made", lab.made, () => {
    const item = ([round, words]) =>
      element("li", {}, element("b", {}, number(round)), arrowed(words));
    control("made").replaceChildren(...lab.made.map(item).reverse());
  });
}

// What the controls do

const valueOf = (name) => Number(control(name).value);
const toAgent = (message) => send({ ...message, agent: replay.agent.index });
const setRule = (rule) => send({ do: "rule", rule, number: RULES[rule]?.[1]() });

/** From the newest round the button leads to the start, and else to the round in view. */
const rewindTo = () => (following ? 0 : replay.round);

function setThinking(distribution, seconds) {
  const none = distribution === "none";
  send({ do: "think", distribution: none ? "fixed" : distribution, seconds: none ? 0 : seconds });
}

function chooseLink(index) {
  [link, refusal] = [index, ""];
  replay.mark(link);
  draw();
}

const CLICKS = {
  partition: () => send({ do: lab.partitioned ? "heal" : "cut" }),
  crash: () => toAgent({ do: "crash" }),
  vanish: () => toAgent({ do: "crash", detected: false }),
  revive: () => toAgent({ do: "revive" }),
  everyone: () => send({ do: "swap", policy: control("policy").value }),
  close: () => send({ do: lab.closed.includes(link) ? "reopen" : "close", link }),
  rewind: () => send({ do: "rewind", round: rewindTo() }),
  reload: () => send({ do: "reload" }),
  scenario: () => save("lab.toml").catch(refuse),
  replay: () => save("lab.html").catch(refuse),
  deadline: () => setRule("deadline"),
  "revive-all": () => send({ do: "revive" }),
  stop: () => request("stop", {}, { method: "POST" }).catch(refuse),
  dismiss: () => refuse(new Error()),
};
const CHANGES = {
  rule: () => setRule(control("rule").value),
  number: () => send({ do: "rule", rule: lab.rule, number: valueOf("number") }),
  distribution: () => setThinking(control("distribution").value, lab.think || 1),
  think: () => setThinking(lab.distribution, valueOf("think")),
  delay: () => send({ do: "delay", rounds: valueOf("delay") }),
  losses: () => send({ do: "losses", percent: valueOf("losses") }),
  slow: () => toAgent({ do: "slow", seconds: valueOf("slow") }),
  policy: () => toAgent({ do: "swap", policy: control("policy").value }),
  link: () => chooseLink(control("link").value ? valueOf("link") : null),
};
for (const [name, action] of Object.entries(CLICKS)) control(name).onclick = action;
for (const [name, action] of Object.entries(CHANGES)) control(name).onchange = action;
for (const name in SLIDER_UNITS) control(name).oninput = () => labelSlider(name, valueOf(name));
control("latency-form").onsubmit = (event) => {
  event.preventDefault();
  send({ do: "latency", link, latency: control("latency").value });
};

// Here the replay's player plays the simulation.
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
// A look at the past pauses the lab, unless it is only the click on a lane that chooses an agent.
replay.on("seek", () => {
  following = replay.newest;
  queueMicrotask(() => !following && lab.playing && send({ do: "pause" }));
  draw();
});
replay.on("agent", () => {
  following ||= lab.playing;
  draw();
});

// A list or a slider that kept the focus after a click would take Space and a presenter's keys.
let pointing = false;
addEventListener("pointerdown", () => (pointing = true));
addEventListener("keydown", () => (pointing = false));
byId("controls").addEventListener("change", ({ target }) => pointing && target.blur());

byId("about").before(control("files"));
byId("track").after(control("rewind"));
document.querySelector("nav").after(control("alert"));
listen();
