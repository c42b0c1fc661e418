// What /state gives. docs/dashboard.md describes each field.

/**
 * @typedef {object} Row
 * @property {number} from_s
 * @property {number} until_s
 * @property {number} peak_db
 * @property {string} spectrum
 * @property {?number} esn0_db
 * @property {?[number, number]} esn0_range_db
 * @property {?number} offset_hz
 * @property {?number} doppler_hz
 */

/** @typedef {Omit<Row, "spectrum"> & {levels: Float32Array, floor_db: number}} Line */

/**
 * @typedef {object} Frame
 * @property {number} time_s
 * @property {number} octets
 * @property {boolean} intact
 * @property {boolean} repaired
 * @property {number} corrected
 * @property {?string} text
 * @property {string} hex
 */

/** @typedef {{time_s: number, subject: string, accepted: boolean, reason: string}} Verdict */
/** @typedef {{stage: string, lit: boolean, last_s: ?number}} Light */
/** @typedef {{slot_s: number, slots: {from_s: number, intact: number, damaged: number}[]}} Tallies */

/**
 * @typedef {object} Symbols
 * @property {number} time_s
 * @property {boolean} locked
 * @property {[number, number][]} constellation
 * @property {number[][]} eye
 * @property {number} eye_points
 */

/**
 * @typedef {object} State
 * @property {string} [run]
 * @property {number} [cursor]
 * @property {number} [idle_s]
 * @property {string} link
 * @property {string} description
 * @property {?string} source
 * @property {?number} frequency_hz
 * @property {?string} start_utc
 * @property {number} time_s
 * @property {boolean} ended
 * @property {?string} error
 * @property {Light[]} lights
 * @property {Record<string, number>} totals
 * @property {?[number, number]} band_hz
 * @property {?Symbols} symbols
 * @property {Tallies} tallies
 * @property {Row[]} rows
 * @property {Frame[]} frames
 * @property {Verdict[]} verdicts
 */

/**
 * The latest state, and what has been gathered from those before it.
 * @typedef {object} View
 * @property {State} state
 * @property {Line[]} lines
 * @property {?Verdict} verdict The latest.
 * @property {boolean} isReport
 * @property {boolean} isGone
 */

/** @typedef {[number, number]} Span */
