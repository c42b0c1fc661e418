// Numbers as text, and text as elements. Nothing on this page is ever parsed as markup.

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @param {string} tag
 * @param {string} className
 * @param {(string | Node)[]} children
 */
function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/**
 * Leaves unchanged text alone, so that it stays selected and is not read out again.
 * @param {string} id
 * @param {string} text
 */
function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @param {number} value */
const grouped = (value) => value.toLocaleString("en-US");

/**
 * @param {number} value
 * @param {number} decimals
 */
function fixed(value, decimals) {
  const digits = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(digits) > 0 ? `−${digits}` : digits;
}

/**
 * The unit that suits frequencies up to `hz`, and its size.
 * @param {number} hz
 * @returns {[string, number]}
 */
function hertzUnit(hz) {
  const size = Math.abs(hz);
  return size >= 1e6 ? ["MHz", 1e6] : size >= 1e3 ? ["kHz", 1e3] : ["Hz", 1];
}

/**
 * @param {number} hz
 * @param {number} [decimals]
 */
function hertz(hz, decimals = 2) {
  const [unit, size] = hertzUnit(hz);
  return `${fixed(hz / size, size > 1 ? decimals : 0)} ${unit}`;
}

/**
 * Minutes and seconds, with hours where there are any.
 * @param {number} seconds
 */
function clock(seconds) {
  const whole = Math.floor(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const two = (/** @type {number} */ value) => String(value).padStart(2, "0");
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

/** @param {number} seconds */
const duration = (seconds) =>
  seconds < 60 ? `${seconds.toFixed(seconds < 10 ? 2 : 1)} s` : clock(seconds);

/**
 * A time of the input in RFC 3339, if its start is known.
 * @param {State} state
 * @param {number} seconds
 */
function utc(state, seconds) {
  const date = new Date(Date.parse(state.start_utc ?? "") + seconds * 1000);
  return Number.isNaN(date.getTime()) ? null : date.toISOString();
}

/**
 * @param {State} state
 * @param {number} seconds
 */
const stamp = (state, seconds) => utc(state, seconds)?.slice(-13, -1) ?? `${seconds.toFixed(3)} s`;
