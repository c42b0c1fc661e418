// A canvas with axes.

const THEME = getComputedStyle(document.documentElement);

/** @param {string} name */
const colour = (name) => THEME.getPropertyValue(`--${name}`);

/** @typedef {{span: Span, unit: string, ticks: [number, string][]}} Axis */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Box */

/**
 * The least of 1, 2 and 5 times a power of ten that reaches `least`.
 * @param {number} least
 */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => power * factor >= least) ?? 10);
}

/**
 * @param {Span} span
 * @param {number} step
 */
function multiples([low, high], step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

/**
 * @param {Span} span
 * @param {number} most Ticks.
 * @param {[string, number]} unit Its name and size.
 * @returns {Axis}
 */
function linearAxis(span, most, [unit, size]) {
  const step = roundStep((span[1] - span[0]) / Math.max(most, 2));
  const decimals = Math.max(0, Math.ceil(-Math.log10(step / size) - 1e-9));
  return { span, unit, ticks: multiples(span, step).map((at) => [at, fixed(at / size, decimals)]) };
}

/**
 * @param {Span} span
 * @param {number} most
 */
const hertzAxis = (span, most) => linearAxis(span, most, hertzUnit(Math.max(-span[0], span[1])));

/**
 * @param {Span} span Seconds from the start of the input.
 * @param {number} most
 * @returns {Axis}
 */
function timeAxis(span, most) {
  const least = (span[1] - span[0]) / Math.max(most, 2);
  if (span[1] < 90 || least < 1) return linearAxis(span, most, ["s", 1]);
  if (least > 1800) return linearAxis(span, most, ["h", 3600]);
  const step = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900].find((s) => s >= least) ?? 1800;
  const unit = span[1] < 3600 ? "min" : "h";
  return { span, unit, ticks: multiples(span, step).map((at) => [at, clock(at)]) };
}

/**
 * A span round `values`, with a margin.
 * @param {number[]} values
 * @param {number} least Its least width.
 * @returns {Span}
 */
function around(values, least) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const reach = Math.max((high - low) * 0.58, least / 2);
  return [(low + high) / 2 - reach, (low + high) / 2 + reach];
}

class Plot {
  /** @param {string} id The canvas, which is cleared. */
  constructor(id) {
    const canvas = /** @type {HTMLCanvasElement} */ (byId(id));
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = `11px ${colour("sans")}`;
    this.pen.textBaseline = "middle";
    this.pen.lineJoin = this.pen.lineCap = "round";
    /** @type {Box} */
    this.box = { left: 52, top: 18, right: this.width - 14, bottom: this.height - 26 };
  }

  /**
   * @param {string} text
   * @param {number} x
   * @param {number} y
   * @param {CanvasTextAlign} align
   */
  label(text, x, y, align, tint = "faint") {
    Object.assign(this.pen, { textAlign: align, fillStyle: colour(tint) });
    this.pen.fillText(text, x, y);
  }

  /** @param {string} text Why there is nothing to draw. */
  empty(text) {
    this.pen.font = `13px ${colour("sans")}`;
    this.label(text, this.width / 2, this.height / 2 - 6, "center");
  }

  /**
   * @param {[number, number][]} points
   * @param {string} tint
   */
  stroke(points, tint, width = 1) {
    Object.assign(this.pen, { strokeStyle: colour(tint), lineWidth: width });
    this.pen.beginPath();
    // A line from a point to itself has round ends, so it shows as a dot.
    if (points.length === 1) this.pen.moveTo(points[0][0] - 0.5, points[0][1]);
    points.forEach(([x, y]) => this.pen.lineTo(x, y));
    this.pen.stroke();
  }

  /**
   * @param {[number, number][]} points
   * @param {string} tint
   * @param {number} opacity
   */
  fill(points, tint, opacity) {
    Object.assign(this.pen, { fillStyle: colour(tint), globalAlpha: opacity });
    this.pen.beginPath();
    points.forEach(([x, y]) => this.pen.lineTo(x, y));
    this.pen.fill();
    this.pen.globalAlpha = 1;
  }

  /** @param {() => void} draw What must stay within the box. */
  inside(draw) {
    const { left, top, right, bottom } = this.box;
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(left, top, right - left, bottom - top);
    this.pen.clip();
    draw();
    this.pen.restore();
  }

  /**
   * Draws the axis below the box, and gives the place of each value.
   * @param {Axis} axis
   */
  across({ span: [low, high], ticks, unit }) {
    const { left, top, right, bottom } = this.box;
    const place = (/** @type {number} */ at) => left + ((at - low) / (high - low)) * (right - left);
    const end = right - this.pen.measureText(unit).width - 6;
    for (const [at, text] of ticks) {
      const x = Math.round(place(at)) + 0.5;
      this.stroke(
        [
          [x, top],
          [x, bottom + 3],
        ],
        "line",
      );
      if (x + this.pen.measureText(text).width / 2 < end)
        this.label(text, x, bottom + 13, "center");
    }
    this.label(unit, right, bottom + 13, "right");
    return place;
  }

  /**
   * The same for an axis at the side. Only the left one has lines across the box.
   * @param {Axis} axis
   */
  upward({ span: [low, high], ticks, unit }, tint = "faint", isLeft = true) {
    const { left, top, right, bottom } = this.box;
    const place = (/** @type {number} */ at) =>
      bottom - ((at - low) / (high - low)) * (bottom - top);
    const [x, align] = isLeft
      ? [left - 7, /** @type {const} */ ("right")]
      : [right + 7, /** @type {const} */ ("left")];
    for (const [at, text] of ticks) {
      const y = Math.round(place(at)) + 0.5;
      this.stroke(
        isLeft
          ? [
              [left - 3, y],
              [right, y],
            ]
          : [
              [right, y],
              [right + 3, y],
            ],
        "line",
      );
      if (y > top + 2) this.label(text, x, y, align, tint);
    }
    this.label(unit, x, top - 10, align, tint);
    return place;
  }
}
