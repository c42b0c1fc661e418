//! Keeps the count of symbols through a long run of one level, as in a frame that is not whitened.
//!
//! A run says nothing about the clock. Its length is reckoned from the time between its ends, and
//! from the rate of the symbols beside it.

use std::ops::Range;

use super::POINTS;
use super::levels::{CLEAN_SCATTER, Level};

/// Symbols in the shortest run that the clock might slip in.
const SHORTEST: usize = 64;
/// Symbols on each side of a run from which the rate is measured.
const BESIDE: usize = 512;
/// A drift over those of fewer symbols than this is an error of measurement.
const LEAST_DRIFT: f64 = 0.15;

/// The runs among symbols at `times` that have these `values` and `levels`, in samples.
pub(super) fn find(times: &[f64], values: &[f32], levels: &[Level]) -> Vec<Range<f64>> {
    let side = |(value, level): (&f32, &Level)| {
        (level.scatter < CLEAN_SCATTER).then_some(*value > level.centre)
    };
    let (sides, mut start) = (Vec::from_iter(values.iter().zip(levels).map(side)), 0);
    let span = |run: &[Option<bool>]| {
        let first = start;
        start += run.len();
        (run.len() >= SHORTEST && run[0].is_some()).then(|| times[first]..times[start - 1])
    };
    sides.chunk_by(|a, b| a == b).filter_map(span).collect()
}

/// Spaces the symbols of each of `runs` evenly. Each has its time, and whether it is clocked.
pub(super) fn coast(symbols: &mut Vec<(f64, bool)>, runs: &[Range<f64>]) {
    let nominal = POINTS as f64;
    let place = |symbols: &[(f64, bool)], time: f64| symbols.partition_point(|it| it.0 < time);
    for (n, run) in runs.iter().enumerate() {
        let (first, end) = (place(symbols, run.start), place(symbols, run.end));
        let before = n.checked_sub(1).map_or(0, |it| place(symbols, runs[it].end));
        let after = runs.get(n + 1).map_or(symbols.len(), |it| place(symbols, it.start));
        let left = symbols[before..first].iter().rev().take(BESIDE).take_while(|it| it.1).count();
        let right = symbols[end..after].iter().take(BESIDE).take_while(|it| it.1).count();
        let (mut count, mut drift) = (0.0, 0.0);
        for side in [&symbols[first - left..first], &symbols[end..end + right]] {
            if let [from, .., to] = side {
                count += (side.len() - 1) as f64;
                drift += to.0 - from.0 - (side.len() - 1) as f64 * nominal;
            }
        }
        let period =
            nominal + if drift.abs() > LEAST_DRIFT * nominal { drift / count } else { 0.0 };

        let (Some(&(from, _)), Some(&(to, _))) = (symbols.get(first), symbols.get(end)) else {
            continue;
        };
        // An end that the window has cut off has no time of its own.
        let (is_open_before, is_open_after) =
            (first < SHORTEST / 2, symbols.len() - end < SHORTEST / 2);
        let steps = ((to - from) / period).round().max(1.0);
        let (origin, period) = match (is_open_before, is_open_after) {
            (true, false) => (to - steps * period, period),
            (false, true) => (from, period),
            _ => (from, (to - from) / steps),
        };
        let even = (0..steps as usize).map(|step| (origin + step as f64 * period, true));
        symbols.splice(first..end, even);
    }
}
