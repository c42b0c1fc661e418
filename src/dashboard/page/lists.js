// Frames and verdicts, newest first.

const LISTED = 300;
const PREVIEW_OCTETS = 64;

/** Frames that have come while one is open. */
const withheld = /** @type {Frame[]} */ ([]);

/** @param {string} hex */
const spaced = (hex) => hex.replace(/..(?!$)/g, "$& ");

/**
 * Sixteen octets a line, with those that are ASCII beside them.
 * @param {Frame} frame
 */
function dump({ hex, octets, text, corrected }) {
  const lines = (hex.match(/.{1,32}/g) ?? []).map((line, n) => {
    const codes = (line.match(/../g) ?? []).map((pair) => parseInt(pair, 16));
    const ascii = String.fromCharCode(
      ...codes.map((code) => (code >= 32 && code < 127 ? code : 0xb7)),
    );
    return `${(16 * n).toString(16).padStart(4, "0")}  ${spaced(line).padEnd(47)}  ${ascii}`;
  });
  if (octets > hex.length / 2) lines.push(`and ${octets - hex.length / 2} octets more`);
  if (corrected) lines.push(`${corrected} corrected`);
  return [...(text ? [text, ""] : []), ...lines].join("\n");
}

/**
 * @param {State} state
 * @param {Frame} frame
 */
function frameRow(state, frame) {
  const marks = [!frame.intact && "damaged", frame.repaired && "repaired"];
  const text = [...marks, frame.text].filter(Boolean).join(": ");
  const summary = element(
    "summary",
    "",
    element("span", "time", stamp(state, frame.time_s)),
    element("span", "size", `${frame.octets} octets`),
    ...(text ? [element("span", "text", text)] : []),
    element("span", "hex", spaced(frame.hex.slice(0, 2 * PREVIEW_OCTETS))),
  );
  const row = element("details", frame.intact ? "" : "damaged", summary);
  row.addEventListener("toggle", () => row.append(element("pre", "", dump(frame))), { once: true });
  return row;
}

/**
 * @param {State} state
 * @param {Verdict} verdict
 */
function verdictRow(state, { time_s, accepted, reason, subject }) {
  const word = accepted ? "accepted" : "refused";
  const row = element(
    "div",
    `verdict ${word}`,
    element("span", "time", stamp(state, time_s)),
    element("span", "mark", word),
    element("span", "reason", reason),
    element("span", "subject", subject),
  );
  return Object.assign(row, { title: `${subject}: ${reason}` });
}

/**
 * @param {string} id
 * @param {HTMLElement[]} rows Oldest first.
 */
function prepend(id, rows) {
  const list = byId(id);
  list.prepend(...rows.reverse());
  while (list.childElementCount > LISTED) list.lastElementChild?.remove();
}

/** @param {State} state */
function extendLists(state) {
  const { frames, damaged_frames, accepted, refused } = state.totals;
  // On a fast link a frame would be gone before it had been read.
  const isHeld = byId("frames").querySelector("[open]") !== null;
  withheld.push(...state.frames);
  withheld.splice(0, withheld.length - LISTED);
  if (!isHeld)
    prepend(
      "frames",
      withheld.splice(0).map((frame) => frameRow(state, frame)),
    );
  const all = frames + damaged_frames;
  const listed = byId("frames").childElementCount;
  const order = all > LISTED ? `the last ${LISTED} of ${grouped(all)}` : "newest first";
  const note = withheld.length
    ? "held while a frame is open"
    : order + (state.start_utc ? " · UTC" : "");
  write("frames-note", listed ? note : "");
  byId("frames").dataset.empty = withoutFrames(state);

  prepend(
    "verdicts",
    state.verdicts.map((verdict) => verdictRow(state, verdict)),
  );
  byId("authentication").hidden = !state.lights.some((light) => light.stage === "authentication");
  write("verdicts-note", `${grouped(accepted)} accepted, ${grouped(refused)} refused`);
}

function clearLists() {
  withheld.length = 0;
  ["frames", "verdicts"].forEach((id) => byId(id).replaceChildren());
}
