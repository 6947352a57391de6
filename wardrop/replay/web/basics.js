// The data, and what all panels draw and write with. Names reach the page only as text.

const byId = (id) => document.getElementById(id);

/** What is on show, its parts, and what follows from them. `load` sets them all. */
let data, network, scales, style, ALL_LINKS, BLUE, RED;

function load(json) {
  const unpacked = (_, value) => {
    if (value?.float32 === undefined) return value;
    const bytes = Uint8Array.from(atob(value.float32), (letter) => letter.charCodeAt(0));
    return Float64Array.from(new Float32Array(bytes.buffer), (share) => share * value.unit);
  };
  data = JSON.parse(json, unpacked);
  ({ network, scales, style } = data);
  ALL_LINKS = range(network.tail.length);
  [BLUE, RED] = style.series;
}

/** Tell those who listen with `replay.on`. */
const announce = (name, detail) =>
  document.dispatchEvent(new CustomEvent(`replay-${name}`, { detail }));

const rootStyle = getComputedStyle(document.documentElement);
const [INK, QUIET, RULE, HALO] = ["--ink", "--quiet", "--rule", "--halo"].map((name) =>
  rootStyle.getPropertyValue(name),
);

const rem = () => parseFloat(rootStyle.fontSize);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const range = (count) => Array.from({ length: count }, (_, k) => k);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const whole = (count) => count.toLocaleString("en-US");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const arrowed = (name) => name.replaceAll("->", "→");

function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const text =
    size && (size < 1e-3 || size >= 1e9)
      ? value.toExponential(Math.max(digits - 3, 1)).replace(".0e", "e")
      : value.toLocaleString("en-US", {
          maximumSignificantDigits: Math.max(digits, Math.ceil(Math.log10(size + 1))),
        });
  return text.replaceAll("-", "−");
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** The place in `values` of the one that is closest to `target`. */
function nearest(values, target) {
  const distance = (k) => Math.abs(values[k] - target);
  return range(values.length).reduce((best, k) => (distance(k) < distance(best) ? k : best), 0);
}

/** Clear a canvas, and give it as many pixels as it has on the screen. */
function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}

/** Text at a point, cut short to fit its `room`. */
function write(pen, text, x, y, options = {}) {
  const { align = "center", size = 0.9 * rem(), colour = QUIET, bold, room, outline } = options;
  pen.font = `${bold ? "bold " : ""}${size}px ${rootStyle.fontFamily}`;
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

function disc(pen, x, y, radius, colour) {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

/** The places of an agent's DAG edges in a frame's flat arrays. */
function entriesOf(frame, agent) {
  const first = frame.sizes.slice(0, agent).reduce((sum, size) => sum + size, 0);
  return range(frame.sizes[agent] ?? 0).map((k) => first + k);
}
