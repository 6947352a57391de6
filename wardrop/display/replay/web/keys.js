// What the keys and the buttons do.

const sections = [...document.querySelectorAll("main > section")];

function enlarge(chosen) {
  for (const section of sections)
    section.classList.toggle("large", section === chosen && !section.classList.contains("large"));
  go({});
}

const cycled = (items, item, by) => items.at((items.indexOf(item) + by) % items.length);

const KEYS = {
  " ": () => {
    play(!playing);
    draw();
  },
  ArrowLeft: () => seek(stepped(-1)),
  ArrowRight: () => {
    const { newest } = replay;
    seek(stepped(1));
    if (newest) announce("beyond");
  },
  // A presenter's remote sends these two.
  PageUp: () => KEYS.ArrowLeft(),
  PageDown: () => KEYS.ArrowRight(),
  Home: () => seek(toStart()),
  End: () => seek({ step: Infinity }),
  p: () => seek({ phase: state.phase === null ? READ : null }),
  ArrowUp: () => choose(cycled(state.run.order, state.agent, -1)),
  ArrowDown: () => choose(cycled(state.run.order, state.agent, 1)),
  r: () => switchRun(cycled(data.runs, state.run, 1)),
  "+": () => camera.zoomBy(1.5),
  "=": () => camera.zoomBy(1.5),
  "-": () => camera.zoomBy(1 / 1.5),
  0: () => camera.reset(),
  "Shift+ArrowLeft": () => camera.pan(4 * rem(), 0),
  "Shift+ArrowRight": () => camera.pan(-4 * rem(), 0),
  "Shift+ArrowUp": () => camera.pan(0, 4 * rem()),
  "Shift+ArrowDown": () => camera.pan(0, -4 * rem()),
  Escape: () => enlarge(null),
  ...Object.fromEntries(sections.map((section, k) => [k + 1, () => enlarge(section)])),
};

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  const name = key.length === 1 ? key.toLowerCase() : (event.shiftKey ? "Shift+" : "") + key;
  // Whoever tabs to a list, a box or a field must still be able to work it.
  const taken =
    target.closest("dialog") ||
    (target.closest("#controls :is(input, select)") && !(target.type === "range" && key === " ")) ||
    (target.matches("select") && ["ArrowUp", "ArrowDown"].includes(key)) ||
    (target.type === "checkbox" && key === " ");
  if (!state.run || !KEYS[name] || taken || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[name]();
});

for (const button of document.querySelectorAll("[data-key]"))
  button.onclick = () => state.run && KEYS[button.dataset.key]();
byId("pace").onchange = () => KEYS.p();
byId("slider").oninput = ({ target }) => seek({ step: Number(target.value) });
byId("agent").onchange = ({ target }) => choose(Number(target.value));
byId("run").onchange = ({ target }) => switchRun(data.runs[target.value]);
byId("about").onclick = () => byId("help").showModal();
byId("close").onclick = () => byId("help").close();

// Filling a legend or a note resizes the canvases beside it, which must then be drawn again.
const resized = new ResizeObserver(redrawSoon);
for (const stage of document.querySelectorAll(".stage")) resized.observe(stage);
