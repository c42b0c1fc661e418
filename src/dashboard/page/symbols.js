// The constellation, or the eye of a two-level signal.

const REACH = 1.8;
/** Segments drawn between two values of the eye. */
const EYE_STEPS = 4;

/** @param {View} view */
function drawSymbols(view) {
  const [plot, { symbols, time_s }] = [new Plot("symbols"), view.state];
  if (!symbols || !(symbols.constellation.length || symbols.eye.length)) {
    write("symbols-title", "Symbols");
    write("symbols-note", "");
    return plot.empty(view.lines.length ? "No symbols held" : withoutSamples(view));
  }
  const isStale = !view.isReport && time_s - symbols.time_s > 1;
  const when = view.isReport ? "at the best Es/N0, " : "last held at ";
  const note = view.isReport || isStale ? when + duration(symbols.time_s) : "";
  write("symbols-note", symbols.locked ? note : "not locked");
  write("symbols-title", symbols.constellation.length ? "Constellation" : "Eye");
  const draw = symbols.constellation.length ? drawConstellation : drawEye;
  draw(plot, symbols, symbols.locked && !isStale ? "blue" : "faint");
}

/**
 * @param {Plot} plot
 * @param {Symbols} symbols
 * @param {string} tint
 */
function drawConstellation(plot, { constellation }, tint) {
  const { top, bottom } = plot.box;
  const side = Math.min(bottom - top, plot.width - 70);
  const left = Math.round((plot.width - side) / 2 + 8);
  plot.box = { left, top, right: left + side, bottom: top + side };
  const { pen } = plot;
  pen.fillStyle = colour("well");
  pen.fillRect(left, top, side, side);
  const x = plot.across(linearAxis([-REACH, REACH], 4, ["I", 1]));
  const y = plot.upward(linearAxis([-REACH, REACH], 4, ["Q", 1]));
  plot.inside(() => {
    pen.beginPath();
    pen.arc(x(0), y(0), x(1) - x(0), 0, 2 * Math.PI);
    pen.stroke();
    Object.assign(pen, {
      fillStyle: colour(tint),
      globalAlpha: 0.5,
      globalCompositeOperation: "lighter",
    });
    for (const [i, q] of constellation) {
      pen.beginPath();
      pen.arc(x(i), y(q), 1.6, 0, 2 * Math.PI);
      pen.fill();
    }
  });
}

/**
 * @param {Plot} plot
 * @param {Symbols} symbols
 * @param {string} tint
 */
function drawEye(plot, { eye, eye_points }, tint) {
  plot.box.left = 36;
  const { left, top, right, bottom } = plot.box;
  plot.pen.fillStyle = colour("well");
  plot.pen.fillRect(left, top, right - left, bottom - top);
  const x = plot.across(linearAxis([-1, 1], 4, ["symbols", 1]));
  const y = plot.upward(linearAxis([-2.2, 2.2], 5, ["", 1]));
  plot.inside(() => {
    Object.assign(plot.pen, { globalAlpha: 0.14, globalCompositeOperation: "lighter" });
    for (const values of eye) {
      for (
        let start = eye_points;
        start + 2 * eye_points + 2 < values.length;
        start += 2 * eye_points
      ) {
        /** @type {[number, number][]} */
        const trace = Array.from({ length: 2 * eye_points * EYE_STEPS + 1 }, (_, step) => {
          const at = step / EYE_STEPS;
          return [x(at / eye_points - 1), y(between(values, start + at))];
        });
        plot.stroke(trace, tint);
      }
    }
  });
}

/**
 * The Catmull-Rom curve through `values`.
 * @param {number[]} values
 * @param {number} at
 */
function between(values, at) {
  const [a, b, c, d] = values.slice(Math.floor(at) - 1, Math.floor(at) + 3);
  const t = at % 1;
  return b + (t / 2) * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)));
}
