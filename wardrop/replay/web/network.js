// The network, as the billboard shows it at the start of the round.

/** The links that are closed on the billboard of this round. */
function closedLinks(run, round) {
  const closed = new Set();
  for (const event of run.events.filter((event) => event.round < round))
    for (const link of event.links) closed[event.kind === "closure" ? "add" : "delete"](link);
  return closed;
}

function networkPanel() {
  const canvas = byId("network");
  let [middles, closed] = [[], new Set()];
  let describe = () => "";

  byId("ramp").style.background = `linear-gradient(to right, ${style.latency})`;

  canvas.addEventListener("mousemove", ({ offsetX, offsetY }) => {
    const distances = middles.map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    const link = nearest(distances, 0);
    canvas.title = distances[link] < 3 * rem() ? describe(link) : "";
  });

  canvas.addEventListener("click", ({ offsetX, offsetY }) => {
    const distances = middles.map(([x, y]) => Math.hypot(x - offsetX, y - offsetY));
    const index = nearest(distances, 0);
    if (distances[index] < 3 * rem())
      announce("link", { index, name: network.linkNames[index], closed: closed.has(index) });
  });

  return ({ run, frame, agent }) => {
    const { flow, latency } = run.boards[frame.round];
    const labelled = ALL_LINKS.length <= style.labelledLinks;
    const margin = canvas.clientHeight * (labelled ? 0.15 : 0.06);
    const sides = labelled ? Math.max(margin, 0.15 * canvas.clientWidth) : margin;
    const chart = new Chart(canvas, ALL_LINKS, { margin, sides, lanes: true });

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
    closed = closedLinks(run, frame.round);
    for (const link of closed) {
      const look = { colour: INK, size: 1.4 * rem(), bold: true, outline: true };
      write(chart.pen, "✕", ...middles[link].slice(0, 2), look);
    }
    chart.dots(run.agents[agent]);

    if (labelled) labelLinks(chart, run, frame.round, closed);
    describe = (link) =>
      `${arrowed(network.linkNames[link])}: flow ${number(flow[link])}, ` +
      (closed.has(link) ? "closed" : `${run.cost} ${number(latency[link])}`);
    byId("network-caption").textContent = `snapshot ${whole(frame.round)} on the billboard`;
    byId("most-flow").textContent = number(scales.flow, 3);
    byId("high").textContent =
      number(scales.high, 3) + (scales.clipped ? "+" : "") + (scales.logarithmic ? " (log)" : "");
    byId("low").textContent = `${run.cost} ${number(scales.low, 3)}`;
  };
}
