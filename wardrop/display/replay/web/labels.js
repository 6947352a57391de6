// The flow and latency beside each link of a small network, placed so that all can be read.

const boxAround = (x, y, width, height) => ({ x, y, width, height });

function overlap(a, b) {
  const shared = (at, span) =>
    clamp((a[span] + b[span]) / 2 - Math.abs(a[at] - b[at]), 0, Math.min(a[span], b[span]));
  return shared("x", "width") * shared("y", "height");
}

const titleOf = (link) => (roadName(link)?.length <= 12 ? `${roadName(link)}: ` : "");

/** Return boxes that cover the links and the nodes, which labels should avoid. */
function obstacles(chart) {
  return ALL_LINKS.flatMap((link) => {
    const curve = chart.curve(link);
    return range(13).map((k) => {
      const side = k % 12 ? chart.widest : 2.2 * chart.widest;
      return boxAround(...pointOn(curve, k / 12), side, side);
    });
  });
}

/** Return the possible boxes for a link's label. The best, outside the link's middle, is first. */
function candidateBoxes(chart, link, width, height) {
  const { clientWidth: right, clientHeight: bottom } = chart.pen.canvas;
  const [x, y, dx, dy] = middle(chart.curve(link));
  const outward = -dy * (x - right / 2) + dx * (y - bottom / 2) > 1 ? 1 : -1;
  const twoWay = network.twoWay[link];
  const reach = (Math.abs(dy) * width + Math.abs(dx) * height) / 2;
  const away = reach + (twoWay ? 1 : 0.5) * chart.widest + 0.5 * rem();
  return [0, 0.15, -0.15, 0.3, -0.3].flatMap((shift) =>
    (twoWay ? [1] : [outward, -outward]).map((side) => {
      const along = shift * chart.typical;
      return boxAround(
        clamp(x + dx * along - dy * side * away, width / 2, right - width / 2),
        clamp(y + dy * along + dx * side * away, height / 2, bottom - height / 2),
        width,
        height,
      );
    }),
  );
}

/**
 * Return a box for each link's label: the one that overlaps least with links and other labels. A
 * label loses its formula or shrinks if that helps. Boxes are sized for typical numbers and not for
 * this round's, so that labels do not move during play.
 */
function placeLabels(chart, run, links) {
  const { pen } = chart;
  const [ink, placed] = [obstacles(chart), []];
  const sizes = [Math.max(rem(), pen.canvas.clientHeight / 32), 0.85 * rem()];
  const covered = (box, others) => others.reduce((sum, other) => sum + overlap(box, other), 0);
  for (const link of links) {
    const formula = run.formulas[link]?.includes("x") ? `${run.formulas[link]} = ` : "";
    const forms = [formula, ""].flatMap((lead) => sizes.map((size) => [lead, size]));
    const choices = forms.flatMap(([lead, size]) => {
      const lines = [`${titleOf(link)}flow 0.000`, `${run.cost} ${lead}0.000`];
      const width = most(lines.map((text) => textWidth(pen, text, size)));
      const tooWide = width > Math.min(16 * size, pen.canvas.clientWidth);
      const boxes = lead && tooWide ? [] : candidateBoxes(chart, link, width, 2.4 * size);
      return boxes.map((box) => ({ ...box, lead, size }));
    });
    const costs = choices.map((box) => covered(box, ink) + 20 * covered(box, placed));
    placed.push(choices[nearest(costs, 0)]);
  }
  return placed;
}

function labelLinks(chart, run, { flow, latency }, closed) {
  const links = ALL_LINKS.filter((link) => chart.shows(middle(chart.curve(link))));
  placeLabels(chart, run, links).forEach(({ x, y, size, lead }, k) => {
    const link = links[k];
    const options = { size, outline: true };
    const first = { ...options, colour: INK };
    if (closed.has(link)) return write(chart.pen, `${titleOf(link)}closed`, x, y, first);
    write(chart.pen, `${titleOf(link)}flow ${number(flow[link], 3)}`, x, y - 0.6 * size, first);
    write(chart.pen, `${run.cost} ${lead}${number(latency[link], 3)}`, x, y + 0.6 * size, options);
  });
}
