// The convergence curves, with a cursor at the present round.

const DASHES = [[], [7, 4], [2, 3], [10, 3, 2, 3]];

/** A smaller gap is only a rounding error. On a logarithmic axis it would squeeze all the rest. */
const ROUNDING = 1e-15;

/** The entry in the list of measures that stands for the flow on the chosen link. */
const LINK_FLOW = "link-flow";

const byTime = () => byId("axis").value === "times";

/** Where a frame lies on the chosen axis. */
const placeOf = (frame) => (byTime() ? frame.start : frame.round);

/** Return the recorded snapshots of a run in order, each with its round, time and flows. */
function snapshotsOf(run) {
  const times = new Map();
  for (const { round, start, seconds, end } of run.frames) {
    times.set(round, start);
    if (!end) times.set(round + 1, start + seconds);
  }
  return [...times].map(([round, time]) => ({ round, time, flow: run.boards[round].flow }));
}

/** Return a curve of the flow on one link for each run. It has only the recorded rounds. */
function flowCurves(link) {
  const runs = data.runs.map((run) => ({ label: run.label, snapshots: snapshotsOf(run) }));
  return [...runs, ...data.beside].map(({ label, snapshots }) => ({
    label,
    rounds: snapshots.map(({ round }) => round),
    times: snapshots.map(({ time }) => time),
    values: snapshots.map(({ flow }) => flow[link]),
  }));
}

function linearTicks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return range(Math.floor(high / step) - first + 1).map((k) => (first + k) * step + 0);
}

/** Return the x-axis: its `ticks`, and a function `share` that maps a value to between 0 and 1. */
function axisAcross(last, logarithmic, timed) {
  if (!logarithmic || last < 1) {
    const ticks = linearTicks(0, last, 6).filter((tick) => timed || Number.isInteger(tick));
    return { share: (t) => t / last, ticks };
  }
  const powers = range(Math.floor(Math.log10(last)) + 1).map((k) => 10 ** k);
  return { share: (t) => Math.log1p(t) / Math.log1p(last), ticks: [0, ...powers] };
}

/** Return the y-axis, in the same form, with about `count` ticks. */
function valueAxis(values, logarithmic, count) {
  const positive = values.filter((value) => value > ROUNDING);
  if (logarithmic && most(positive) > 10 * least(positive)) {
    const high = Math.ceil(Math.log10(most(positive)));
    const low = clamp(Math.floor(Math.log10(least(positive))), high - 17, high - 1);
    const every = Math.ceil((high - low) / count);
    return {
      share: (value) => Math.max((Math.log10(value) - low) / (high - low), 0),
      ticks: range(Math.floor((high - low) / every) + 1).map((k) =>
        Number(`1e${high - k * every}`),
      ),
    };
  }
  const pad = Math.max(0.06 * (most(values) - least(values)), 1e-4 * most(values)) || 1;
  const [low, high] = [Math.max(least(values) - pad, 0), most(values) + pad];
  return {
    share: (value) => (value - low) / (high - low),
    ticks: linearTicks(low, high, count + 1),
  };
}

function curvesPanel() {
  const [canvas, choice, axis, logRounds] = ["curves", "measure", "axis", "log-rounds"].map(byId);
  const lengths = () => data.curves.gap.map((curve) => curve[axis.value].at(-1));
  const mixed = data.curves.gap.length > data.runs.length;
  const samples = []; // The legend's canvases.
  let places = [];

  choice.append(
    ...Object.entries(data.measures).map(([value, name]) => element("option", { value }, name)),
  );
  const flowOption = choice.appendChild(element("option", { value: LINK_FLOW }));
  let plottedLink = 0; // The link that was last chosen. A click beside all links leaves it.
  choice.value = mixed ? "gap" : data.measure;
  // Rounds mean different things under different barrier rules, so compare such runs by time.
  const models = new Set(data.runs.map((run) => run.model.join()));
  axis.value = models.size > 1 && data.runs.every((run) => run.timed) ? "times" : "rounds";
  logRounds.checked = most(lengths()) > 10 * least(lengths());
  choice.onchange = axis.onchange = logRounds.onchange = () => go({});
  canvas.onpointerdown = canvas.onpointermove = ({ buttons, offsetX }) =>
    buttons === 1 && seek({ step: nearest(places, offsetX) });

  return ({ run, frame: present, published, link }) => {
    plottedLink = link ?? plottedLink;
    const flowName = `flow on ${linkName(plottedLink)}`;
    if (flowOption.textContent !== flowName) flowOption.textContent = flowName;
    const plotsFlow = choice.value === LINK_FLOW;
    const next = { round: present.round + 1, start: present.start + present.seconds };
    const frame = published ? next : present;
    axis.hidden = !data.runs.some((run) => run.timed);
    const { pen, width, height } = surface(canvas);
    const curves = plotsFlow ? flowCurves(plottedLink) : data.curves[choice.value];
    const values = curves.flatMap((curve) => [...curve.values]).filter(Number.isFinite);
    const [left, right, top, bottom] = [
      4.8 * rem(),
      width - 1.6 * rem(),
      0.7 * rem(),
      height - 1.4 * rem(),
    ];
    const across = axisAcross(most(lengths()) || 1, logRounds.checked, byTime());
    const up = valueAxis(
      values,
      choice.value.endsWith("gap"),
      clamp(Math.floor(height / rem() / 2.2), 2, 8),
    );
    const x = (place) => left + across.share(place) * (right - left);
    const y = (value) => bottom - up.share(value) * (bottom - top);
    places = run.frames.map((frame) => x(placeOf(frame)));
    const cursor = x(placeOf(frame));

    for (const tick of up.ticks) {
      segment(pen, [left, y(tick)], [right, y(tick)], RULE);
      write(pen, number(tick, tick < 1e-3 ? 4 : 6), left - 0.4 * rem(), y(tick), {
        align: "right",
      });
    }
    for (const tick of across.ticks)
      write(pen, byTime() ? `${number(tick)} s` : whole(tick), x(tick), bottom + 0.9 * rem());
    const rounds = run.frames.map((frame) => frame.round);
    for (const { round, kind } of run.events) {
      const at = byTime() ? places[nearest(rounds, round)] : x(round);
      segment(pen, [at, top], [at, bottom], QUIET, 1, [2, 3]);
      write(pen, style.marks[kind], at, top, { colour: INK });
    }
    segment(pen, [cursor, top], [cursor, bottom], INK, 1.5);

    const legend = byId("curves-legend");
    legend.replaceChildren();
    const looks = curves.map(({ label, rounds, times, values }, k) => {
      const along = byTime() ? times : rounds;
      const colour = style.series[k % style.series.length];
      const weight = (data.runs.indexOf(run) === k ? 0.2 : 0.14) * rem();
      const dashes = DASHES[k % DASHES.length].map((length) => (length * rem()) / 14);
      const points = along.map((place, i) =>
        Number.isFinite(values[i]) ? [x(place), y(values[i])] : null,
      );
      // A line across rounds that were not recorded would hide the swings of a flow, or invent some.
      const startsAnew = (i) => plotsFlow && i > 0 && rounds[i] > rounds[i - 1] + 1;
      const pieces = points.flatMap((point, i) => (startsAnew(i) ? [null, point] : [point]));
      line(pen, pieces, colour, weight, dashes);
      points.forEach((point, i) => startsAnew(i) && disc(pen, ...point, 0.7 * weight, colour));

      const now = along.findLastIndex((place) => place <= placeOf(frame) * (1 + 1e-12));
      if (points[now]) disc(pen, ...points[now], 0.32 * rem(), colour);
      const [sample, value] = [(samples[k] ??= element("canvas")), number(values[now], 4)];
      const when = byTime() || rounds[now] === frame.round ? "" : ` in round ${whole(rounds[now])}`;
      legend.append(element("span", {}, sample, ` ${label} `, element("b", {}, value), when));
      return [colour, weight, dashes];
    });
    // Asking a canvas for its size lays out the page, so the legend's lines are drawn last.
    looks.forEach((look, k) => {
      const key = surface(samples[k]);
      segment(key.pen, [0, key.height / 2], [key.width, key.height / 2], ...look);
    });
  };
}
