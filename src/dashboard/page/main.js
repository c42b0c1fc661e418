// Takes the state from the file, or from the receiver again and again, and draws it.

const POLL_MS = 300;
const RETRY_MS = 2000;
const PATIENCE_MS = 10_000;
const RECENT_S = 180;
const RECENT_LINES = 1800;

/** @type {?View} */
let shown = null;

/**
 * @param {State} state
 * @param {boolean} isReport
 */
function take(state, isReport) {
  const lines = [...(shown?.lines ?? []), ...state.rows.map(unpack)];
  const isRecent = (/** @type {Line} */ line) =>
    line.until_s > lines[lines.length - 1].until_s - RECENT_S;
  shown = {
    state,
    lines: isReport ? lines : lines.slice(-RECENT_LINES).filter(isRecent),
    verdict: state.verdicts.at(-1) ?? shown?.verdict ?? null,
    isReport,
    isGone: false,
  };
  extendLists(state);
  draw();
}

function draw() {
  if (!shown) return;
  const from = shown.lines[0]?.from_s ?? 0;
  /** @type {Span} */
  const times = [from, Math.max(shown.lines.at(-1)?.until_s ?? 0, from + 1e-3)];
  showHeading(shown);
  showLights(shown);
  showTotals(shown);
  // The browser may share its cores with the receiver.
  if (document.hidden && !shown.isReport) return;
  drawWaterfall(shown, times);
  drawSymbols(shown);
  drawSnr(shown, times);
  drawDoppler(shown, times);
  drawTallies(shown);
}

/** @returns {Promise<?State>} */
async function ask() {
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const response = await fetch(`state?after=${shown?.state.cursor ?? 0}`, { signal });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

async function poll() {
  const state = await ask();
  // The next is set off first, so that a fault in drawing cannot end the polling.
  setTimeout(poll, state && !state.ended ? POLL_MS : RETRY_MS);
  if (!state) {
    if (shown) shown.isGone = true;
    draw();
  } else if (shown && shown.state.run !== state.run) {
    // Another receiver has the port, and the cursor meant nothing to it.
    shown = null;
    clearLists();
  } else {
    take(state, false);
  }
}

addEventListener("resize", draw);
document.addEventListener("visibilitychange", draw);
const saved = JSON.parse(byId("data").textContent ?? "null");
if (saved) take(saved, true);
else poll();
