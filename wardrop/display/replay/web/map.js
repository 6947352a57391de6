// Drawing links and nodes, for the whole network and for an agent's DAG alike.

/** Return the colour of a latency. */
function shade(latency) {
  const scaled = scales.logarithmic ? Math.log : Number;
  const [value, low, high] = [latency, scales.low, scales.high].map(scaled);
  const place = clamp((value - low) / (high - low) || 0, 0, 0.999) * (style.latency.length - 1);
  const [from, to] = style.latency.slice(Math.floor(place));
  const channel = (hex, c) => parseInt(hex.slice(1 + 2 * c, 3 + 2 * c), 16);
  const mix = (c) => channel(from, c) + (channel(to, c) - channel(from, c)) * (place % 1);
  return `rgb(${range(3).map((c) => Math.round(mix(c)))})`;
}

/** The middle of a Bézier curve, and the direction there. */
function middle([a, c, b]) {
  const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  const length = Math.hypot(dx, dy) || 1;
  return [(a[0] + 2 * c[0] + b[0]) / 4, (a[1] + 2 * c[1] + b[1]) / 4, dx / length, dy / length];
}

const pointOn = ([a, c, b], t) =>
  [0, 1].map((i) => (1 - t) ** 2 * a[i] + 2 * t * (1 - t) * c[i] + t * t * b[i]);

function distanceToCurve(point, curve) {
  const length = distance(curve[0], curve[1]) + distance(curve[1], curve[2]);
  const steps = clamp(Math.ceil(length / 6), 2, 400);
  return least(range(steps).map((k) => distance(point, pointOn(curve, (k + 0.5) / steps))));
}

function curveOf(link) {
  const at = (points, k) => [points.x[k], points.y[k]];
  const { nodes, control, tail, head } = network;
  return [at(nodes, tail[link]), at(control, link), at(nodes, head[link])];
}

/**
 * A map of some links that fills a canvas. `camera` zooms and moves it. With `lanes`, each direction
 * of a two-way road is drawn on its right. `stretch` is the factor by which the width or the height
 * may be stretched to fill the canvas.
 */
class Chart {
  constructor(
    canvas,
    links,
    { margin, sides = margin, lanes = false, stretch = 1, camera = { zoom: 1, x: 0, y: 0 } },
  ) {
    const { pen, width, height } = surface(canvas);
    const points = links.map(curveOf).flatMap((curve) => [curve[0], middle(curve), curve[2]]);
    const [xs, ys] = range(2).map((k) => points.map((point) => point[k]));
    const [left, right, top, bottom] = [least(xs), most(xs), least(ys), most(ys)];
    const fit = (room, span) => Math.max(room, 1) / Math.max(span, 1e-6);
    const fits = [fit(width - 2 * sides, right - left), fit(height - 2 * margin, bottom - top)];
    const scale = camera.zoom * least(fits);
    const [across, down] = fits.map((most) => Math.min(camera.zoom * most, stretch * scale));
    this.place = ([x, y]) => [
      width / 2 + (x - camera.x - (left + right) / 2) * across,
      height / 2 + (y - camera.y - (top + bottom) / 2) * down,
    ];
    this.nodes = [...new Set(links.flatMap((link) => [network.tail[link], network.head[link]]))];
    this.typical = network.typical * scale;
    // Only links that are long on the screen get arrowheads and dashes.
    this.long = this.typical > 1.5 * rem();
    const side = Math.min(width, height);
    this.widest = clamp(0.17 * this.typical, 0.014 * side, (lanes ? 0.05 : 0.08) * side);
    Object.assign(this, { pen, width, height, scale, lanes });
  }

  shows([x, y]) {
    return x >= 0 && x <= this.width && y >= 0 && y <= this.height;
  }

  /** Whether any of a link may be in view. */
  touches(link) {
    const points = curveOf(link).map(this.place);
    const within = (k, size) =>
      points.some((p) => p[k] > -this.widest) && points.some((p) => p[k] < size + this.widest);
    return within(0, this.width) && within(1, this.height);
  }

  curve(link, right = 0) {
    const points = curveOf(link).map(this.place);
    const [, , dx, dy] = middle(points);
    return points.map(([x, y]) => [x - dy * right, y + dx * right]);
  }

  stroke([a, c, b], colour, width, dashes = []) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.setLineDash(dashes);
    pen.beginPath();
    pen.moveTo(...a);
    // Most links of a large network are straight, and a line is much quicker to draw.
    if (Math.hypot(a[0] + b[0] - 2 * c[0], a[1] + b[1] - 2 * c[1]) < 0.5) pen.lineTo(...b);
    else pen.quadraticCurveTo(...c, ...b);
    pen.stroke();
  }

  /** A link whose width is a `share` of the widest. An empty one is dashed. Returns its curve. */
  link(link, share, colour) {
    const { long } = this;
    const width = (long || !this.lanes ? 1.3 : 0.6) + clamp(share || 0, 0, 1) * this.widest;
    const lane = this.lanes && network.twoWay[link];
    const curve = this.curve(link, lane ? width / 2 + (long ? 1 : 0.3) : 0);
    this.stroke(curve, colour, width, long && !(share > 1e-6) ? [4, 3] : []);
    if (long) this.arrow(curve, colour, width, lane);
    return curve;
  }

  arrow(curve, colour, width, half) {
    const { pen } = this;
    const [x, y, dx, dy] = middle(curve);
    const wing = width / 2 + clamp(0.05 * this.typical, 2.5, 0.55 * rem());
    const corner = (ahead, right) => [x + dx * ahead - dy * right, y + dy * ahead + dx * right];
    pen.fillStyle = colour;
    pen.beginPath();
    pen.moveTo(...corner(wing, 0));
    pen.lineTo(...corner(-0.7 * wing, wing));
    pen.lineTo(...corner(-0.7 * wing, half ? 0 : -wing));
    pen.fill();
  }

  /** Nodes, with their names where there is room. The agent's source and sink stand out. */
  drawNodes({ source, sink }) {
    this.pen.setLineDash([]);
    const at = (node) => this.place([network.nodes.x[node], network.nodes.y[node]]);
    const apart = (point, k, all) =>
      all.slice(k + 1).every((other) => distance(point, other) > 1.3 * rem());
    const nodes = this.nodes.filter((node) => this.shows(at(node)));
    const few = nodes.length <= style.labelledNodes;
    // On a crowded map, names that do not fit inside their nodes would hide the links.
    const crowded = nodes.length > 9 && nodes.some((node) => network.nodeNames[node].length > 3);
    const roomy = this.typical > (crowded ? 3.3 : 2.4) * rem();
    const named = few && roomy && nodes.map(at).every(apart);
    const usual = named
      ? clamp(0.24 * this.typical, 0.6 * rem(), Math.max(0.8 * rem(), this.widest))
      : Math.min(0.1 * this.typical, 0.3 * rem());
    const size = Math.min(1.25 * usual, 1.2 * rem());
    for (const node of new Set([...(usual > 0.15 * rem() ? nodes : []), source, sink])) {
      const end = node === source || node === sink;
      const [x, y] = at(node);
      const radius = end ? Math.max(usual, 0.35 * rem()) : usual;
      disc(this.pen, x, y, radius + (end ? 2.5 : 1), end ? BLUE : QUIET);
      disc(this.pen, x, y, radius, node === sink ? BLUE : "white");
      if (!named) continue;
      const name = network.nodeNames[node];
      const fitted = Math.min(size, (2.9 * radius) / name.length);
      if (fitted >= 0.55 * rem()) {
        write(this.pen, name, x, y, { size: fitted, colour: node === sink ? "white" : INK });
      } else if (this.lanes) {
        const options = { colour: INK, outline: true, room: this.typical };
        write(this.pen, name, x, y - radius - 0.6 * rem(), options);
      }
    }
  }
}
