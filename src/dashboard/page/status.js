// The heading, the lights and the totals.

/** After this long without input the page says so. */
const STALLED_S = 2;

/** @type {Record<string, string>} */
const STAGES = {
  carrier: "Carrier",
  symbols: "Symbols",
  sync: "Frame sync",
  frames: "Frames",
  authentication: "Authentication",
  packets: "Packets",
};

/**
 * The name and label of each count, and whether any is bad news.
 * @type {[string, string, boolean][]}
 */
const COUNTS = [
  ["frames", "Intact frames", false],
  ["repaired_frames", "Repaired frames", false],
  ["damaged_frames", "Damaged frames", true],
  ["missing_frames", "Missing frames", true],
  ["foreign_frames", "Foreign frames", true],
  ["idle_frames", "Idle frames", false],
  ["corrected_octets", "Octets corrected", false],
  ["packets", "Packets", false],
  ["incomplete_packets", "Packets cut short", true],
  ["overflows", "Overflows", true],
  ["outages", "Outages", true],
  ["lost_samples", "Samples lost", true],
  ["underflows", "Underflows", true],
];

/**
 * Why there is nothing to draw of the signal.
 * @param {View} view
 */
function withoutSamples({ state }) {
  const isOver = state.ended || state.totals.frames + state.totals.damaged_frames > 0;
  return isOver ? "This run has no samples to show" : "Waiting for samples";
}

/**
 * The same for frames.
 * @param {State} state
 */
function withoutFrames({ totals }) {
  return totals.frames + totals.damaged_frames ? "This run only counts its frames" : "No frames";
}

/**
 * The kind of status, its label, and a notice if it needs one.
 * @param {View} view
 * @returns {[string, string, string?]}
 */
function status({ state, isReport, isGone }) {
  if (state.error) return ["failed", "Failed", `The run failed: ${state.error}`];
  if (isReport) return ["report", state.ended ? "Report" : "Report, interrupted"];
  if (state.ended) return ["ended", "Finished"];
  if (isGone) {
    return [
      "gone",
      "Receiver gone",
      "The receiver does not answer. This is the last that it sent; the page keeps trying.",
    ];
  }
  const idle = state.idle_s ?? 0;
  if (idle > STALLED_S)
    return ["waiting", `No input for ${idle < 60 ? `${Math.floor(idle)} s` : clock(idle)}`];
  return ["live", "Live"];
}

/** @param {View} view */
function showHeading(view) {
  const { state } = view;
  const [kind, label, notice] = status(view);
  document.body.dataset.status = kind;
  document.title = `${state.link} · downrange`;
  write("status", label);
  write("notice", notice ?? "");
  byId("notice").hidden = !notice;
  write("link", state.link);
  const frequency =
    state.frequency_hz && hertz(state.frequency_hz, 4).replace(/\.0+ |(\.\d*?)0+ /, "$1 ");
  write("about", [state.description, frequency, state.source].filter(Boolean).join(" · "));
  write("elapsed", duration(state.time_s));
  const date = utc(state, view.isReport ? 0 : state.time_s)
    ?.slice(0, -5)
    .replace("T", " ");
  write("utc", date ? `${view.isReport ? "from " : ""}${date} UTC` : "of input");
}

/**
 * What a light that is on has to say.
 * @param {View} view
 * @param {string} stage
 */
function reading({ state: { totals, ended }, lines, isReport }, stage) {
  const isOver = ended || isReport;
  const latest = (/** @type {Quantity} */ quantity) =>
    lines.slice(-10).findLast((line) => line[quantity] !== null)?.[quantity] ?? null;
  const [offset, esn0] = [latest("offset_hz"), latest("esn0_db")];
  switch (stage) {
    case "carrier":
      return isOver ? "seen" : offset === null ? "present" : `at ${hertz(offset)}`;
    case "symbols":
      return isOver
        ? `held for ${duration(totals.locked_s)}`
        : esn0 === null
          ? "held"
          : `Es/N0 ${fixed(esn0, 1)} dB`;
    case "sync":
      return `${grouped(totals.frames + totals.damaged_frames)} found`;
    case "frames":
      return `${grouped(totals.frames)} intact`;
    case "authentication":
      return `${grouped(totals.accepted)} accepted`;
    default:
      return `${grouped(totals[stage] ?? 0)} received`;
  }
}

/**
 * The state of a light, and its caption. Once the run is over it says whether the stage was reached.
 * @param {View} view
 * @param {Light} light
 */
function lamp(view, { stage, lit, last_s }) {
  const isOver = view.isReport || view.state.ended;
  const isRefusing = view.verdict?.accepted === false && (!isOver || last_s === null);
  if (stage === "authentication" && isRefusing) return ["refusing", "refused the last"];
  if (last_s === null) return ["unreached", isOver ? "never reached" : "nothing yet"];
  if (isOver || (lit && !view.isGone)) return ["lit", reading(view, stage)];
  return ["quiet", `last at ${duration(last_s)}`];
}

/** @param {View} view */
function showLights(view) {
  const lights = view.state.lights.map((light) => {
    const [state, caption] = lamp(view, light);
    const name = element("b", "", STAGES[light.stage] ?? light.stage);
    const item = element("li", "", name, element("span", "", caption));
    Object.assign(item.dataset, { stage: light.stage, state });
    return item;
  });
  byId("lights").replaceChildren(...lights);
}

/** @param {View} view */
function showTotals({ state: { totals }, lines }) {
  /** @type {(label: string, text: string, isBad?: boolean) => HTMLElement} */
  const item = (label, text, isBad) =>
    element("div", isBad ? "trouble" : "", element("dt", "", label), element("dd", "", text));
  const usual = ["frames", "damaged_frames", ...(lines.length ? ["lost_samples"] : [])];
  const items = COUNTS.filter(([name]) => usual.includes(name) || totals[name] > 0).map(
    ([name, label, isBad]) => item(label, grouped(totals[name]), isBad && totals[name] > 0),
  );
  const found = totals.frames + totals.damaged_frames;
  // Rounded down, so that 100 % means all.
  if (found)
    items.splice(
      2,
      0,
      item("Share intact", `${Math.floor((1000 * totals.frames) / found) / 10} %`),
    );
  if (totals.locked_s > 0) items.push(item("Symbols held", duration(totals.locked_s)));
  if (totals.esn0_db !== null) items.push(item("Mean Es/N0", `${fixed(totals.esn0_db, 1)} dB`));
  byId("totals").replaceChildren(...items);
}
