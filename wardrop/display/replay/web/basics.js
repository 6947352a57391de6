// Helpers for numbers, elements and canvases, which all panels use. A name from the user is always
// inserted as text, never as HTML.

const byId = (id) => document.getElementById(id);

/** Call the listeners that were registered under this name with `replay.on`. */
const announce = (name, detail) =>
  document.dispatchEvent(new CustomEvent(`replay-${name}`, { detail }));

const rootStyle = getComputedStyle(document.documentElement);
const [INK, QUIET, RULE, HALO, MARKED] = ["ink", "quiet", "rule", "halo", "marked"].map((name) =>
  rootStyle.getPropertyValue(`--${name}`),
);

// Asking for a style is slow, and the font changes only with the window.
let fontSize = parseFloat(rootStyle.fontSize);
addEventListener("resize", () => (fontSize = parseFloat(rootStyle.fontSize)));
const FONT = rootStyle.fontFamily;
const rem = () => fontSize;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const range = (count) => Array.from({ length: count }, (_, k) => k);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const distance = ([x, y], [u, v]) => Math.hypot(x - u, y - v);
/** Return a whole number as text, with commas between the thousands. */
const whole = new Intl.NumberFormat("en-US").format;
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const withArrows = (name) => name.replaceAll("->", "→");

// A format for each number of significant digits. They are made once, because that is slow.
const FORMATS = range(10).map(
  (k) => new Intl.NumberFormat("en-US", { maximumSignificantDigits: k + 1 }),
);

/** Return a number as text, with so many significant digits. */
function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const text =
    size && (size < 1e-3 || size >= 1e9)
      ? value.toExponential(Math.max(digits - 3, 1)).replace(".0e", "e")
      : FORMATS[Math.max(digits, Math.ceil(Math.log10(size + 1))) - 1].format(value);
  return text.replaceAll("-", "−");
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// These three change an element only if its content differs. Otherwise each new round in the lab
// would close a list that the user has opened.
function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function setValue(id, value) {
  if (byId(id).value !== String(value)) byId(id).value = value;
}

function setOptions(id, options) {
  const old = [...byId(id).options].map(({ value, textContent }) => [value, textContent]);
  if (old.join() === options.join()) return;
  byId(id).replaceChildren(...options.map(([value, text]) => element("option", { value }, text)));
}

/** Return the index of the value that is closest to `target`. */
function nearest(values, target) {
  const off = (k) => Math.abs(values[k] - target);
  return range(values.length).reduce((best, k) => (off(k) < off(best) ? k : best), 0);
}

/** Clear a canvas and match it to its size on the screen. Return that size and the 2D context. */
function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((length) => Math.floor(length * devicePixelRatio));
  const pen = canvas.getContext("2d");
  // Setting the size clears it too, but has the whole page laid out again.
  if (canvas.width === across && canvas.height === down && pen.reset) pen.reset();
  else Object.assign(canvas, { width: across, height: down });
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}

function textWidth(pen, text, size) {
  pen.font = `${size}px ${FONT}`;
  return pen.measureText(text).width;
}

/** Draw text at a point. If it is wider than `room` pixels, it is cut short. */
function write(pen, text, x, y, options = {}) {
  const { align = "center", size = 0.9 * rem(), colour = QUIET, bold, room, outline } = options;
  pen.font = `${bold ? "bold " : ""}${size}px ${FONT}`;
  Object.assign(pen, { textAlign: align, textBaseline: "middle", fillStyle: colour });
  const share = room / pen.measureText(text).width;
  if (share < 1) text = `${text.slice(0, Math.max(1, text.length * share - 2))}…`;
  if (outline) {
    Object.assign(pen, { strokeStyle: "white", lineWidth: size / 4, lineJoin: "round" });
    pen.strokeText(text, x, y);
  }
  pen.fillText(text, x, y);
}

/** A line through points [x, y], with a gap at each null. */
function line(pen, points, colour, width = 1, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.beginPath();
  points.forEach(
    (point, k) => point && (points[k - 1] ? pen.lineTo(...point) : pen.moveTo(...point)),
  );
  pen.stroke();
  pen.setLineDash([]);
}

const segment = (pen, from, to, ...look) => line(pen, [from, to], ...look);

function disc(pen, x, y, radius, colour) {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}
