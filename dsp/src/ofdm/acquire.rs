//! Finding the start of a super-frame, where four frames follow each other at distances that no others
//! have.

use std::f32::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::grid::{SYMBOL, Shaper, sync};

const STARTS: [usize; 4] = [0, 15 * SYMBOL, 41 * SYMBOL, 56 * SYMBOL];
const SYNC: usize = 2 * SYMBOL;
/// The period of each synchronisation symbol, and the samples that recur a period later.
const PERIODS: [(usize, Range<usize>); 2] = [(16, 8..SYMBOL - 16), (32, SYMBOL + 8..SYNC - 32)];
/// How far the repetitions may put the start from where the waveform itself does.
pub(super) const REACH: usize = 48;
/// Samples that are needed from a start on.
pub(super) const SPAN: usize = STARTS[3] + 2 * SYNC + REACH;
/// The share of the power that must repeat in each of the four, and that must match the waveform in each.
const REPEATING: f32 = 0.26;
const MATCHING: f32 = 0.07;

/// The start of a super-frame, and the carrier's turn in radians a sample.
pub(super) type Found = (usize, f32);

pub(super) struct Finder {
    waveform: Vec<Complex32>,
}

impl Finder {
    pub fn new() -> Self {
        let (mut shaper, mut waveform) = (Shaper::new(), Vec::new());
        sync().iter().for_each(|row| shaper.push(row, 1.0, &mut waveform));
        Self { waveform }
    }

    /// Looks for a start from [`REACH`] on, to [`SPAN`] before the end.
    pub fn find(&self, samples: &[Complex32]) -> Option<Found> {
        let sums = |lag: usize| {
            let products = samples.iter().zip(&samples[lag..]).map(|(a, b)| b * a.conj());
            let running = products.scan(Complex64::ZERO, |sum, product| {
                *sum += Complex64::new(product.re.into(), product.im.into());
                Some(*sum)
            });
            Vec::from_iter([Complex64::ZERO].into_iter().chain(running))
        };
        let (power, repeats) = (sums(0), PERIODS.map(|(period, _)| sums(period)));
        let between = |sums: &[Complex64], from: usize, to: usize| {
            let sum = sums[to] - sums[from];
            Complex32::new(sum.re as f32, sum.im as f32)
        };
        let repeat = |n: usize, at: usize| {
            between(&repeats[n], at + PERIODS[n].1.start, at + PERIODS[n].1.end)
        };
        let products = PERIODS.iter().map(|(_, span)| span.len()).sum::<usize>() as f32;
        let share = |at: usize| {
            let mean = between(&power, at, at + SYNC).re / SYNC as f32 + f32::MIN_POSITIVE;
            ((repeat(0, at) / mean).norm_sqr().sqrt() + (repeat(1, at) / mean).norm_sqr().sqrt())
                / products
        };
        let mut from = REACH;
        loop {
            // A tone or a DC spike has the short period in the second symbol too.
            let is_tone = |at: usize| {
                let span = &PERIODS[1].1;
                let short = between(&repeats[0], at + span.start, at + span.end);
                short.norm_sqr() > 0.9 * between(&power, at + span.start, at + span.end).norm_sqr()
            };
            let is_likely = |&at: &usize| {
                STARTS.iter().all(|start| share(at + start) > REPEATING && !is_tone(at + start))
            };
            from = (from..samples.len().checked_sub(SPAN)?).find(is_likely)?;
            let total = |at: usize| STARTS.iter().map(|start| share(at + start)).sum::<f32>();
            let peak = (from..from + SYNC).max_by(|&a, &b| total(a).total_cmp(&total(b)))?;
            let [coarse, fine] = [0, 1].map(|n| {
                STARTS.iter().map(|start| repeat(n, peak + start)).sum::<Complex32>().arg()
            });
            let turn = (fine + TAU * ((2.0 * coarse - fine) / TAU).round()) / 32.0;
            if let Some(start) = self.confirm(samples, peak, turn) {
                return Some((start, turn));
            }
            from += SYNC;
        }
    }

    /// The place near `peak` at which the strongest path has the waveform.
    fn confirm(&self, samples: &[Complex32], peak: usize, turn: f32) -> Option<usize> {
        let turned = self
            .waveform
            .iter()
            .zip(0..)
            .map(|(it, n)| (it * Complex32::cis(turn * n as f32)).conj());
        let turned = Vec::from_iter(turned);
        let power = |samples: &[Complex32]| samples.iter().map(Complex32::norm_sqr).sum::<f32>();
        let own = power(&turned);
        let matching = |at: usize| {
            let one = |start: &usize| {
                let heard = &samples[at + start..][..SYNC];
                let sum: Complex32 = heard.iter().zip(&turned).map(|(a, b)| a * b).sum();
                sum.norm_sqr() / (own * power(heard) + f32::MIN_POSITIVE)
            };
            (STARTS.iter().map(one).fold(1.0, f32::min), at)
        };
        let best = (peak - REACH..peak + REACH).map(matching).max_by(|a, b| a.0.total_cmp(&b.0));
        best.filter(|(share, _)| *share > MATCHING).map(|(_, at)| at)
    }
}
