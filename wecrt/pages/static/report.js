// The report's charts. Its tables are already in the page.

const runs = JSON.parse(byId("runs").textContent).map((run, index) => ({ ...run, index })).filter((run) => run.curves);

// Runs with the same limits share their scales, so that the eye can compare them.
const alike = (run) => runs.filter((other) => JSON.stringify(other.info.limits) === JSON.stringify(run.info.limits));

function bands({ info, curves }, signal) {
  const { low, high } = curves[signal];
  return low.map((lows, unit) => {
    const name = low.length < info.units ? "all buoys" : `buoy ${unit + 1}`;
    if (low.length === info.units && curves.span_s <= info.period_s) return line(name, curves.t, lows, colour(unit), { width: 1 });
    const outline = line(name, [...curves.t, ...curves.t.toReversed()], [...high[unit], ...lows.toReversed()], colour(unit), { width: 0.8 });
    return { ...outline, fill: "toself", fillcolor: `${colour(unit)}44`, connectgaps: true, hoveron: "points" };
  });
}

function drawRun(run) {
  const { info, curves, index } = run, others = alike(run).map((other) => other.curves);
  const powers = others.flatMap((other) => other.power), reach = bothWays([], powers)[1];
  const lowest = powers.reduce((least, power) => Math.min(least, power), 0);
  const label = curves.span_s > info.period_s ? `W, mean over ${+curves.span_s.toPrecision(3)} s` : "W";
  const power = { ...line("all buoys", curves.t, curves.power, colour(index), { width: 1 }), fill: "tozeroy" };
  const drawn = [draw(`power-${index}`, [power], { xaxis: axis("s"), yaxis: axis(label, { range: [1.08 * lowest, reach] }) })];

  for (const [signal, symbol] of [["position", "m"], ["velocity", "m/s"], ["force", "N"]]) {
    const range = bothWays(limitsOf(info, signal), ...others.flatMap((other) => [other[signal].low, other[signal].high]));
    const layout = { xaxis: axis("s"), yaxis: axis(symbol, { range }), shapes: limitRules(info, signal) };
    drawn.push(draw(`${signal}-${index}`, bands(run, signal), layout));
  }

  const { detail, cloud, ticks } = curves, rangeOf = (part, signal) => bothWays([], ...others.map((other) => other[part][signal]));
  drawn.push(draw(
    `detail-${index}`,
    [line("velocity", detail.t, detail.velocity, colour(0)), { ...line("wave force", detail.t, detail.wave_force, WAVE), yaxis: "y2" }],
    {
      xaxis: axis("s"),
      yaxis: axis("m/s", { range: rangeOf("detail", "velocity") }),
      yaxis2: axis("N", { range: rangeOf("detail", "wave_force"), overlaying: "y", side: "right", showgrid: false, tickmode: "auto" }),
    },
  ));
  const dots = cloud.velocity.map((y, unit) => (
    { name: `buoy ${unit + 1}`, x: cloud.wave_force[unit], y, mode: "markers", marker: { size: 3, opacity: 0.5, color: colour(unit) } }
  ));
  drawn.push(draw(`cloud-${index}`, dots, {
    xaxis: axis("wave force, N", { range: rangeOf("cloud", "wave_force") }),
    yaxis: axis("m/s", { range: rangeOf("cloud", "velocity") }),
  }));

  const period = 1000 * info.period_s, edges = [...ticks.from_ms, ticks.from_ms.at(-1) * 10 ** 0.04];
  const steps = line("ticks", [edges[0], ...edges], [0, ...ticks.counts, 0], colour(2), { shape: "hv", width: 1 });
  const range = [Math.min(edges[0], period / 200), Math.max(edges.at(-1), period)].map((ms, n) => Math.log10(ms) + 0.2 * n - 0.1);
  drawn.push(draw(`ticks-${index}`, [{ ...steps, fill: "tozeroy" }], {
    xaxis: axis("ms; the red line is the period", { type: "log", range, dtick: "D2", tickformat: "~g" }),
    yaxis: axis("ticks", { rangemode: "tozero" }),
    shapes: [rule(period, "#dc2626", "solid", true)],
  }));
  return drawn;
}

const energies = runs.map((run) => line(run.name, run.curves.t, run.curves.energy, colour(run.index), { width: 2 }));
Promise.all([draw("energy", energies, { xaxis: axis("s"), yaxis: axis("J") }), ...runs.flatMap(drawRun)])
  .then(() => document.body.classList.add("drawn"));
