//! Finds when the symbols of a real two-level signal fall.
//!
//! Whatever the data, the spectrum near half the symbol rate mirrors itself about that frequency.
//! Shifted to zero and squared, that part is a line whose phase is the timing. It needs no
//! threshold, so it works before the levels are known.

use std::f64::consts::{PI, TAU};

use num_complex::Complex32;

use super::runs::Run;
use super::{CLOCK_REACH, POINTS};
use crate::line::{self, Tracker};
use crate::series::{boxcar, derotated, filtered, low_pass_taps, widened};

/// Symbols summed into one value of the line.
pub(super) const GROUP: usize = 8;
const SPAN: usize = GROUP * POINTS;

/// A strength that the best line in noise does not reach.
const SURE_STRENGTH: f64 = 21.0;

pub(super) struct Clock {
    edge: Vec<f32>,
    tracker: Tracker,
    halves: &'static [usize],
    /// Groups to each side over which the line's level is evened out.
    levelling: usize,
    /// Those over which it is judged to be there.
    sureness: usize,
}

impl Clock {
    pub fn new(coded: bool) -> Self {
        let (frame, halves): (_, &[_]) =
            if coded { (128, &[128, 40]) } else { (64, &[128, 40, 14, 6]) };
        Self {
            edge: low_pass_taps(0.2 / POINTS as f64, 4 * POINTS),
            tracker: Tracker::new(frame, CLOCK_REACH * GROUP as f64, 4.0),
            halves,
            levelling: 2,
            sureness: if coded { 85 } else { 26 },
        }
    }

    /// For unscrambled data. Its long runs say nothing about the clock and must not count as much
    /// as its edges. And codeblocks that repeat every 64 symbols make false lines 1.6 % away.
    pub fn for_long_runs(coded: bool) -> Self {
        let tracker = Tracker::new(if coded { 128 } else { 64 }, 0.0075 * GROUP as f64, 4.0);
        Self { tracker, levelling: 48, ..Self::new(coded) }
    }

    /// The middle of each symbol, in samples of `signal`, and whether the line is beyond doubt there.
    /// It takes no notice of the samples in `runs`.
    pub fn times(&self, signal: &[f32], runs: &[Run]) -> (Vec<f64>, Vec<bool>) {
        let shift: [Complex32; 2 * POINTS] =
            std::array::from_fn(|n| Complex32::cis(-(PI * n as f64 / POINTS as f64) as f32));
        let shifted: Vec<_> =
            signal.iter().zip(shift.iter().cycle()).map(|(x, turn)| turn * x).collect();
        let edge = filtered(&shifted, &self.edge);
        let groups = || edge.chunks_exact(SPAN).map(|group| group.iter().step_by(2));
        let powers: Vec<f64> =
            groups().map(|group| group.map(|z| z.norm_sqr()).sum::<f32>().into()).collect();
        // Between bursts an FM receiver's noise is louder than the signal, and must not outvote it.
        let levelled = groups().zip(boxcar(&powers, self.levelling)).map(|(group, power)| {
            group.map(|z| z * z).sum::<Complex32>() / power.max(1e-14) as f32
        });
        let mut values: Vec<Complex32> = levelled.collect();
        for run in runs {
            let within = (run.span.start as usize).div_ceil(SPAN)..run.span.end as usize / SPAN;
            // A trace is left, so that the phase has a direction.
            values.get_mut(within).into_iter().flatten().for_each(|value| *value *= 1e-3);
        }
        self.follow(&values)
    }

    /// The same from the `values` of a line, one for each [`GROUP`] of symbols, whose phase is zero
    /// if their middles fall on the whole symbols of the nominal length.
    pub fn follow(&self, values: &[Complex32]) -> (Vec<f64>, Vec<bool>) {
        let advance = self.tracker.advance(values);
        let steady: Vec<_> = derotated(values, &advance, 1).into_iter().map(widened).collect();
        let rest = line::phase(&steady, self.halves);
        let squares: Vec<f64> = steady.iter().map(|value| value.norm_sqr()).collect();
        let sums = boxcar(&steady, self.sureness).into_iter().zip(boxcar(&squares, self.sureness));
        let sure: Vec<bool> =
            sums.map(|(line, noise)| line.norm_sqr() > SURE_STRENGTH * noise.max(1e-6)).collect();
        // Symbols elapsed at the middle of each group. A symbol falls at each whole number.
        let middle = |n: usize| (n * SPAN) as f64 + (SPAN - 2) as f64 / 2.0;
        let elapsed = |n: usize| middle(n) / POINTS as f64 + (advance[n] + rest[n]) / TAU;
        let (mut times, mut clocked) =
            (Vec::with_capacity(values.len() * GROUP * 17 / 16), Vec::new());
        for (n, &sure) in sure.iter().enumerate().skip(1) {
            let (from, to) = (elapsed(n - 1), elapsed(n));
            let time =
                |symbol: i64| middle(n - 1) + (symbol as f64 - from) / (to - from) * SPAN as f64;
            times.extend((from.ceil() as i64..to.ceil() as i64).map(time));
            clocked.resize(times.len(), sure);
        }
        (times, clocked)
    }
}
