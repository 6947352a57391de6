// Panning and zooming the map, by mouse and by touch.

const MOST_ZOOM = 200;

/** `x` and `y` are the middle of the view, from the middle of the network, whose size is 1. */
const camera = {
  zoom: 1,
  x: 0,
  y: 0,
  scale: 1, // Pixels per unit, as last drawn.

  /** Move the map by so many pixels. */
  pan(dx, dy) {
    this.x = clamp(this.x - dx / this.scale, -0.5, 0.5);
    this.y = clamp(this.y - dy / this.scale, -0.5, 0.5);
    redrawSoon();
  },

  /** The point that lies (dx, dy) pixels from the middle of the view stays where it is. */
  zoomBy(factor, dx = 0, dy = 0) {
    const zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    if (zoom === 1) return this.reset();
    const change = zoom / this.zoom;
    Object.assign(this, { zoom, scale: this.scale * change });
    this.pan(dx * (1 - change), dy * (1 - change));
  },

  reset() {
    Object.assign(this, { scale: this.scale / this.zoom, zoom: 1, x: 0, y: 0 });
    redrawSoon();
  },
};

/** One pointer drags the map, and two pinch it. A press that does neither is passed to `onTap`. */
function attachCamera(canvas, onTap) {
  const pointers = new Map();
  let travelled = 0;
  const fromMiddle = ({ offsetX, offsetY }) => [
    offsetX - canvas.clientWidth / 2,
    offsetY - canvas.clientHeight / 2,
  ];

  canvas.onpointerdown = (event) => {
    if (event.button) return;
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, fromMiddle(event));
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const [from, to] = [pointers.get(event.pointerId), fromMiddle(event)];
    const other = [...pointers.values()].find((point) => point !== from);
    pointers.set(event.pointerId, to);
    travelled += distance(from, to);
    if (other) camera.zoomBy(distance(to, other) / (distance(from, other) || 1), ...other);
    else if (event.pointerType !== "touch" || camera.zoom > 1)
      camera.pan(to[0] - from[0], to[1] - from[1]);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.onclick = (event) => travelled < 5 && onTap([event.offsetX, event.offsetY]);
  canvas.ondblclick = (event) => camera.zoomBy(2, ...fromMiddle(event));

  const onWheel = (event) => {
    // If the page itself scrolls, the wheel zooms only with Ctrl, or once the map is zoomed in.
    const scrolls = window !== top || document.documentElement.scrollHeight > innerHeight;
    if (scrolls && !event.ctrlKey && camera.zoom === 1) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    camera.zoomBy(2 ** (-pixels / 300), ...fromMiddle(event));
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
}
