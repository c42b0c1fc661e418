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
/// A drift over those of so many symbols is as likely to be an error of measurement as not.
const DOUBTFUL_DRIFT: f64 = 0.18;

/// In samples.
pub(super) struct Run {
    pub span: Range<f64>,
    /// The same with the clean symbols on either side.
    reach: Range<f64>,
}

/// The runs among symbols at `times` that have these `values` and `levels`.
pub(super) fn find(times: &[f64], values: &[f32], levels: &[Level]) -> Vec<Run> {
    let side = |(value, level): (&f32, &Level)| {
        (level.scatter < CLEAN_SCATTER).then_some(*value > level.centre)
    };
    let (sides, mut end) = (Vec::from_iter(values.iter().zip(levels).map(side)), 0);
    let run = |run: &[Option<bool>]| {
        let first = end;
        end += run.len();
        (run.len() >= SHORTEST && run[0].is_some()).then(|| {
            let before = sides[..first].iter().rev().take(BESIDE).map_while(|it| *it).count();
            let after = sides[end..].iter().take(BESIDE).map_while(|it| *it).count();
            let span = times[first]..times[end - 1];
            Run { span, reach: times[first - before]..times[end - 1 + after] }
        })
    };
    sides.chunk_by(|a, b| a == b).filter_map(run).collect()
}

/// Spaces the symbols of each of `runs` evenly. Each has its time, and whether it is clocked.
pub(super) fn coast(symbols: &mut Vec<(f64, bool)>, runs: &[Run]) {
    let nominal = POINTS as f64;
    for (n, Run { span, reach }) in runs.iter().enumerate() {
        let earliest = runs[..n].last().map_or(reach.start, |it| it.span.end.max(reach.start));
        let latest = runs.get(n + 1).map_or(reach.end, |it| it.span.start.min(reach.end));
        let [before, first, end, after] = [earliest, span.start, span.end, latest]
            .map(|time| symbols.partition_point(|it| it.0 < time));
        let (mut count, mut drift) = (0.0, 0.0);
        for side in [&symbols[before..first], &symbols[end..after]] {
            if let [from, .., to] = side {
                count += (side.len() - 1) as f64;
                drift += to.0 - from.0 - (side.len() - 1) as f64 * nominal;
            }
        }
        let belief = 1.0 - 1.0 / (1.0 + (drift / nominal / DOUBTFUL_DRIFT).powi(4));
        let period = nominal + if count >= SHORTEST as f64 { belief * drift / count } else { 0.0 };

        let (Some(&(from, _)), Some(&(to, _))) = (symbols.get(first), symbols.get(end)) else {
            continue;
        };
        let steps = ((to - from) / period).round().max(1.0);
        // An end that the window has cut off has no time of its own.
        let (origin, period) = match (first < SHORTEST / 2, symbols.len() - end < SHORTEST / 2) {
            (true, false) => (to - steps * period, period),
            (false, true) => (from, period),
            _ => (from, (to - from) / steps),
        };
        let even = (0..steps as usize).map(|step| (origin + step as f64 * period, true));
        symbols.splice(first..end, even);
    }
}
