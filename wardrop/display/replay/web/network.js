// The network as it truly is, and beside it as the chosen agent's group believes it to be.

const MOST_ANIMATED_LINKS = 500;

/** The flows and latencies in view. While a snapshot is being published, they glide to it. */
function boardInView({ run, frame, published, progress }) {
  const before = run.boards[frame.round];
  if (!published) return { ...before, number: frame.round };
  const after = run.boards[frame.round + 1];
  const share = ALL_LINKS.length > MOST_ANIMATED_LINKS ? 1 : Math.min(progress / 0.5, 1);
  const glide = (name) => before[name].map((old, k) => (1 - share) * old + share * after[name][k]);
  return { flow: glide("flow"), latency: glide("latency"), number: frame.round + 1 };
}

function layoutNote() {
  if (network.invented < network.nodeNames.length)
    return network.invented ? `Made-up positions: ${counted(network.invented, "node")}.` : "";
  return "The positions are made up: the nodes have no coordinates.";
}

/** Return a function that draws a board on this canvas, and describes the marked link in `facts`. */
function networkMap(canvas, facts) {
  let curves = new Map();
  let describe;

  /** The link under a point, if any. */
  function linkAt(point) {
    const gaps = [...curves.values()].map((curve) => distanceToCurve(point, curve));
    const place = nearest(gaps, 0);
    return gaps[place] < 1.5 * rem() ? [...curves.keys()][place] : null;
  }

  canvas.onmousemove = ({ offsetX, offsetY, buttons }) => {
    const link = buttons ? null : linkAt([offsetX, offsetY]);
    canvas.title = link === null ? "" : describe(link);
  };
  attachCamera(canvas, (point) => {
    const index = linkAt(point);
    go({ link: index });
    if (index !== null) announce("link", index);
  });

  function drawLinks(chart, { frame, agent, link: marked }, { flow, latency }, closed) {
    const halo = (link, colour) => {
      const width = (network.twoWay[link] ? 1.6 : 1) * chart.widest + 0.6 * rem();
      chart.stroke(chart.curve(link), colour, width);
    };
    chart.pen.lineCap = "round";
    const dag = entriesOf(frame, agent).map((entry) => frame.links[entry]);
    if (dag.length < ALL_LINKS.length) for (const link of dag) halo(link, HALO);
    if (marked !== null) halo(marked, MARKED);
    chart.pen.lineCap = "butt";
    curves = new Map();
    for (const link of ALL_LINKS.filter((link) => chart.touches(link))) {
      const colour = closed.has(link) ? style.activity.down : shade(latency[link]);
      curves.set(link, chart.link(link, flow[link] / scales.flow, colour));
    }
  }

  return (view, board) => {
    const { run, agent } = view;
    const closed = closedLinks(run, board.number);
    describe = (link) =>
      `${linkName(link)}: flow ${number(board.flow[link])}, ` +
      (closed.has(link) ? "closed" : `${run.cost} ${number(board.latency[link])}`);

    const labelled = ALL_LINKS.length <= style.labelledLinks;
    const margin = canvas.clientHeight * (labelled ? 0.15 : 0.06);
    const sides = labelled ? Math.max(margin, 0.12 * canvas.clientWidth) : margin;
    const chart = new Chart(canvas, ALL_LINKS, { margin, sides, lanes: true, camera });
    camera.scale = chart.scale;
    canvas.classList.toggle("zoomed", camera.zoom > 1);
    drawLinks(chart, view, board, closed);
    chart.drawNodes(run.agents[agent]);
    for (const link of closed) {
      const look = { colour: INK, size: 1.4 * rem(), bold: true, outline: true };
      if (curves.has(link)) write(chart.pen, "✕", ...pointOn(curves.get(link), 0.5), look);
    }
    if (labelled) labelLinks(chart, run, board, closed);
    setText(facts, view.link === null ? "" : describe(view.link));
  };
}

function writeNetworkLegend({ run, phase, frame }, board) {
  const unchanged = !frame.end && (phase === POST || phase === WAIT) ? ", unchanged" : "";
  const snapshot = `snapshot ${whole(board.number)}`;
  const caption = frame.groups ? `true ${snapshot}` : `${snapshot} on the billboard`;
  setText("network-caption", caption + unchanged);
  const closed = closedLinks(run, board.number);
  const names =
    closed.size > 3 ? counted(closed.size, "link") : [...closed].map(linkName).join(", ");
  setText("closed", names && `✕ closed: ${names}`);
  setText("invented", layoutNote());
  setText("most-flow", number(scales.flow, 3) + (scales.flowClipped ? "+" : ""));
  setText("low", `${run.cost} ${number(scales.low, 3)}`);
  const beyond = (scales.clipped ? "+" : "") + (scales.logarithmic ? " (log)" : "");
  setText("high", number(scales.high, 3) + beyond);
  byId("ramp").style.background = `linear-gradient(to right, ${style.latency})`;
}

function networkPanel() {
  const drawTruth = networkMap(byId("network"), "link-facts");
  const drawBelief = networkMap(byId("believed"), "believed-facts");

  return (view) => {
    const { frame, agent } = view;
    const belief = beliefOf(frame, agent);
    // A belief is compared with the snapshot of its own round, even if the lab has a newer one.
    const board = boardInView(belief ? { ...view, published: view.phase === PUBLISH } : view);
    // The captions and the legend change the size of the maps, so they are written first.
    writeNetworkLegend(view, board);
    byId("belief").hidden = byId("truth-caption").hidden = !belief;
    if (belief) {
      const group = groupOf(frame, agent);
      setText("truth-caption", `True snapshot ${whole(board.number)}`);
      setText("belief-caption", `Group ${whole(group)} believes, round ${whole(frame.round)}`);
      byId("belief-caption").style.background = groupColour(group);
      // A latency that an agent is shown need not follow from the link's formula.
      drawBelief({ ...view, run: { ...view.run, formulas: [] } }, { ...belief, number: frame.round });
    }
    drawTruth(view, board);
  };
}
