// Measurements over time.

/** @typedef {"esn0_db" | "offset_hz" | "doppler_hz"} Quantity */

/**
 * The stretches in which a quantity was measured without a break.
 * @param {Line[]} lines
 * @param {Quantity} quantity
 */
function stretches(lines, quantity) {
  /** @type {Line[][]} */
  const all = [];
  lines.forEach((line, n) => {
    if (line[quantity] === null) return;
    const before = lines[n - 1];
    if (!before || before[quantity] === null || line.from_s > before.until_s + 1e-3) all.push([]);
    all[all.length - 1].push(line);
  });
  return all;
}

/** @param {Line} line */
const middle = (line) => (line.from_s + line.until_s) / 2;

/**
 * @param {Plot} plot
 * @param {Span} times
 */
const acrossTime = (plot, times) =>
  plot.across(timeAxis(times, (plot.box.right - plot.box.left) / 55));

/**
 * @param {View} view
 * @param {Span} times
 */
function drawSnr(view, times) {
  const [plot, held] = [new Plot("snr"), stretches(view.lines, "esn0_db")];
  if (!held.length)
    return plot.empty(view.lines.length ? "No signal measured" : withoutSamples(view));
  const x = acrossTime(plot, times);
  const span = around(
    held.flat().flatMap((line) => line.esn0_range_db ?? []),
    6,
  );
  const y = plot.upward(linearAxis(span, 5, ["dB", 1]));
  plot.inside(() => {
    for (const lines of held) {
      /** @type {(level: (line: Line) => number | null | undefined) => [number, number][]} */
      const trace = (level) => lines.map((line) => [x(middle(line)), y(level(line) ?? 0)]);
      const [lows, highs] = [0, 1].map((end) => trace((line) => line.esn0_range_db?.[end]));
      plot.fill([...highs, ...lows.reverse()], "green", 0.25);
      plot.stroke(
        trace((line) => line.esn0_db),
        "green",
        1.5,
      );
    }
  });
}

/**
 * What is left after a correction is far smaller than the correction, so each has its own axis.
 * @param {View} view
 * @param {Span} times
 */
function drawDoppler(view, times) {
  const plot = new Plot("doppler");
  const series = /** @type {const} */ ([
    ["doppler_hz", "violet"],
    ["offset_hz", "blue"],
  ])
    .map(([quantity, tint]) => ({ quantity, tint, held: stretches(view.lines, quantity) }))
    .filter(({ held }) => held.length);
  byId("predicted").hidden = !series.some(({ quantity }) => quantity === "doppler_hz");
  if (!series.length)
    return plot.empty(view.lines.length ? "No carrier measured" : withoutSamples(view));
  plot.box.left = 58;
  if (series.length > 1) plot.box.right -= 42;
  const x = acrossTime(plot, times);
  series.forEach(({ quantity, tint, held }, n) => {
    const span = around(
      held.flat().map((line) => line[quantity] ?? 0),
      200,
    );
    const y = plot.upward(hertzAxis(span, 5), series.length > 1 ? tint : "faint", n === 0);
    plot.inside(() => {
      for (const lines of held) {
        plot.stroke(
          lines.map((line) => [x(middle(line)), y(line[quantity] ?? 0)]),
          tint,
          1.5,
        );
      }
    });
  });
}

/** @param {View} view */
function drawTallies({ state }) {
  const [plot, { slot_s, slots }] = [new Plot("tallies"), state.tallies];
  if (!slots.length) return plot.empty(withoutFrames(state));
  const x = acrossTime(plot, [0, Math.max(state.time_s, slots[slots.length - 1].from_s + slot_s)]);
  const most = Math.max(...slots.map((slot) => slot.intact + slot.damaged));
  const y = plot.upward(linearAxis([0, Math.max(most, 4) * 1.12], 4.4, ["", 1]));
  const slot = slot_s < 1 ? `${Number((slot_s * 1e3).toPrecision(3))} ms` : `${slot_s} s`;
  plot.label(`in each ${slot}`, plot.box.left, plot.box.top - 10, "left");
  for (const { from_s, intact, damaged } of slots) {
    const [left, right] = [Math.round(x(from_s)), Math.round(x(from_s + slot_s))];
    const width = Math.max(right - left - 1, 1);
    plot.pen.fillStyle = colour("green");
    plot.pen.fillRect(left, y(intact), width, y(0) - y(intact));
    plot.pen.fillStyle = colour("amber");
    plot.pen.fillRect(left, y(intact + damaged), width, y(0) - y(damaged));
  }
}
