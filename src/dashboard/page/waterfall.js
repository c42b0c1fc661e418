// The waterfall, newest at the top, under the spectrum.

const PALETTE_STOPS = [
  [9, 14, 21],
  [17, 32, 66],
  [25, 72, 122],
  [28, 130, 158],
  [72, 190, 168],
  [196, 228, 130],
  [255, 249, 214],
];
const PALETTE = Array.from({ length: 256 }, (_, n) => {
  const at = (n / 256) * (PALETTE_STOPS.length - 1);
  const [below, above] = PALETTE_STOPS.slice(Math.floor(at));
  return [...below.map((value, part) => value + (above[part] - value) * (at % 1)), 255];
});
const PIXELS = new Uint32Array(Uint8ClampedArray.from(PALETTE.flat()).buffer);
const LEAST_CONTRAST_DB = 12;
const MOST_CONTRAST_DB = 60;
/** Lines averaged for the live spectrum. */
const SMOOTHED = 3;

/**
 * @param {ArrayLike<number>} values
 * @param {number} share
 */
const quantile = (values, share) =>
  Float32Array.from(values).sort()[Math.floor(values.length * share)];

/**
 * @param {Row} row
 * @returns {Line}
 */
function unpack({ spectrum, ...row }) {
  const levels = new Float32Array(spectrum.length / 2);
  levels.forEach(
    (_, n) => (levels[n] = row.peak_db - parseInt(spectrum.slice(2 * n, 2 * n + 2), 16) / 2),
  );
  // The outer bands are often a filter's skirts, far below the noise.
  const skirt = levels.length >> 3;
  return { ...row, levels, floor_db: quantile(levels.subarray(skirt, levels.length - skirt), 0.1) };
}

/**
 * The levels of the darkest colour and the brightest.
 * @param {Line[]} lines
 * @returns {Span}
 */
function contrast(lines) {
  const peak = quantile(
    lines.map((line) => line.peak_db),
    0.995,
  );
  const floor = Math.max(
    quantile(
      lines.map((line) => line.floor_db),
      0.4,
    ),
    peak - MOST_CONTRAST_DB,
  );
  return [floor - 2, Math.max(peak, floor + LEAST_CONTRAST_DB)];
}

/**
 * One pixel for each band. A pixel shows the peak of its time, so that no burst is lost.
 * @param {Line[]} lines
 * @param {Span} times
 * @param {Span} levels
 * @param {number} height
 */
function picture(lines, [from, until], [dark, bright], height) {
  const bands = lines[0].levels.length;
  const peaks = new Float32Array(bands * height).fill(-Infinity);
  const place = (/** @type {number} */ time) =>
    Math.round(((until - time) / (until - from)) * height);
  for (const { from_s, until_s, levels } of lines) {
    const top = Math.max(place(until_s), 0);
    for (let y = top; y < Math.min(Math.max(place(from_s), top + 1), height); y++) {
      for (let band = 0, at = y * bands; band < bands; band++, at++) {
        if (levels[band] > peaks[at]) peaks[at] = levels[band];
      }
    }
  }
  const image = new ImageData(bands, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let at = 0; at < peaks.length; at++) {
    const shade = Math.floor(((peaks[at] - dark) / (bright - dark)) * 255);
    pixels[at] = PIXELS[Math.min(Math.max(shade, 0), 255)];
  }
  const canvas = Object.assign(document.createElement("canvas"), { width: bands, height });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/**
 * The latest spectrum, or in a report the peak of each band.
 * @param {View} view
 */
function spectrum({ lines, isReport }) {
  const used = isReport ? lines : lines.slice(-SMOOTHED);
  return Array.from(lines[0].levels, (_, band) => {
    const levels = used.map((line) => line.levels[band]);
    return isReport ? Math.max(...levels) : levels.reduce((sum, db) => sum + db) / levels.length;
  });
}

/**
 * @param {View} view
 * @param {Span} times
 */
function drawWaterfall(view, times) {
  const [plot, { lines, state }] = [new Plot("waterfall"), view];
  if (!state.band_hz || !lines[0]?.levels.length) {
    write("waterfall-note", "");
    return plot.empty(withoutSamples(view));
  }
  const [dark, bright] = contrast(lines);
  const { left, top, right, bottom } = plot.box;
  const split = Math.round(top + (bottom - top) * 0.2);
  const x = plot.across(hertzAxis(state.band_hz, Math.max((right - left) / 60, 5.5)));

  plot.box = { left, top, right, bottom: split };
  const powers = linearAxis([0, (bright - dark) * 1.1], 4, ["dB", 1]);
  // Zero would crowd the unit of the axis below.
  const y = plot.upward({ ...powers, ticks: powers.ticks.slice(1) });
  const [low, high] = state.band_hz;
  /** @type {[number, number][]} */
  const trace = spectrum(view).map((db, band, all) => [
    x(low + ((band + 0.5) / all.length) * (high - low)),
    y(db - dark),
  ]);
  plot.inside(() => {
    plot.fill([[left, split], ...trace, [right, split]], "blue", 0.16);
    plot.stroke(trace, "blue", 1.2);
  });

  plot.box = { left, top: split + 22, right, bottom };
  const height = bottom - plot.box.top;
  plot.upward(timeAxis(times, height / 32));
  const image = picture(lines, times, [dark, bright], Math.ceil(height * devicePixelRatio));
  plot.pen.drawImage(image, left, plot.box.top, right - left, height);
  // The key to the colours lies along the spectrum's axis.
  for (let at = Math.ceil(y(bright - dark)); at < split; at++) {
    const shade = Math.floor(((split - at) / (split - y(bright - dark))) * 255);
    plot.pen.fillStyle = `rgb(${PALETTE[Math.min(shade, 255)].slice(0, 3)})`;
    plot.pen.fillRect(left - 4, at, 4, 1);
  }
  const axis = low === 0 ? "audio frequency" : "from the expected carrier";
  write("waterfall-note", `${view.isReport ? "peak" : "latest"} spectrum above · ${axis}`);
}
