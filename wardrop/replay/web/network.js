// The network, as the billboard shows it at the start of the round.

function networkPanel() {
  const canvas = byId("network");
  let middles = [];
  let describe = () => "";

  byId("ramp").style.background = `linear-gradient(to right, ${style.latency})`;
  byId("most-flow").textContent = number(scales.flow, 3);
  byId("high").textContent =
    number(scales.high, 3) + (scales.clipped ? "+" : "") + (scales.logarithmic ? " (log)" : "");

  canvas.addEventListener("mousemove", ({ offsetX, offsetY }) => {
    const distances = middles.map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    const link = nearest(distances, 0);
    canvas.title = distances[link] < 3 * rem() ? describe(link) : "";
  });

  /** The figures stand beside the link, on the side that faces away from the centre. */
  function label(chart, link, lines) {
    const [x, y, dx, dy] = middles[link];
    const outward = -dy * (x - canvas.clientWidth / 2) + dx * (y - canvas.clientHeight / 2);
    const side = chart.lanes && network.twoWay[link] ? 1 : outward > 1 ? 1 : -1;
    const [nx, ny] = [-dy * side, dx * side];
    const [size, away] = [
      Math.max(rem(), canvas.clientHeight / 32),
      chart.widest / 2 + 0.7 * rem(),
    ];
    const align = Math.abs(nx) < 0.3 ? "center" : nx > 0 ? "left" : "right";
    lines.forEach((text, k) => {
      const down = 1.2 * size * (k - (lines.length - 1) / 2 + (ny * lines.length) / 2);
      const options = { align, size, colour: k ? QUIET : INK, outline: true, room: 14 * size };
      write(chart.pen, text, x + nx * away, y + ny * away + down, options);
    });
  }

  return ({ run, frame, agent }) => {
    const { flow, latency } = run.boards[frame.round];
    const labelled = ALL_LINKS.length <= style.labelledLinks;
    const chart = new Chart(canvas, ALL_LINKS, {
      margin: canvas.clientHeight * (labelled ? 0.15 : 0.06),
      lanes: true,
    });

    chart.pen.lineCap = "round";
    const dag = entriesOf(frame, agent).map((entry) => frame.links[entry]);
    for (const link of dag.length < ALL_LINKS.length ? dag : []) {
      const width = (network.twoWay[link] ? 1.6 : 1) * chart.widest + 0.6 * rem();
      chart.stroke(chart.curve(link), HALO, width);
    }
    chart.pen.lineCap = "butt";
    middles = ALL_LINKS.map((link) =>
      middle(chart.link(link, flow[link] / scales.flow, shade(latency[link]))),
    );
    chart.dots(run.agents[agent]);

    for (const link of labelled ? ALL_LINKS : []) {
      const [formula, value] = [run.formulas[link], number(latency[link], 3)];
      const cost = formula && formula !== value ? `${formula} = ${value}` : value;
      label(chart, link, [`flow ${number(flow[link], 3)}`, `${run.cost} ${cost}`]);
    }
    describe = (link) =>
      `${arrowed(network.linkNames[link])}: flow ${number(flow[link])}, ` +
      `${run.cost} ${number(latency[link])}`;
    byId("network-caption").textContent = `snapshot ${whole(frame.round)} on the billboard`;
    byId("low").textContent = `${run.cost} ${number(scales.low, 3)}`;
  };
}
