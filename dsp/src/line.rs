//! Follows a spectral line that drifts, jumps, comes and goes: first its frequency along the ridge
//! of a spectrogram, then its phase.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use rustfft::Fft;

use crate::fft::Planner;
use crate::series::{angle, best_span, linear, narrowed, neighbours, phasor};

/// What a jump in frequency must gain, in units of a bin's mean power.
const JUMP_COST: f32 = 30.0;

/// The path through the rows of `scores`, each `width` long, that has the greatest total, where a
/// move to a neighbouring place costs `step` and any other move `jump`.
pub(crate) fn ridge(scores: &[f32], width: usize, step: f32, jump: f32) -> Vec<usize> {
    let highest = |row: &[f32]| {
        let top = row.iter().fold(f32::MIN, |top, &total| if total > top { total } else { top });
        row.iter().position(|&total| total == top).unwrap_or(0)
    };
    let mut totals = scores.to_vec();
    let (mut floors, mut reach) = (Vec::new(), Vec::new());
    for start in (width..totals.len()).step_by(width) {
        let (before, row) = totals[start - width..start + width].split_at_mut(width);
        let best = highest(before);
        floors.push(best);
        let (floor, larger) = (before[best] - jump, |a: f32, b: f32| if a > b { a } else { b });
        reach.clear();
        reach.extend(before.iter().map(|&total| larger(total, floor)));
        for (to, from) in [(0, 1), (1, 0)] {
            reach[to..]
                .iter_mut()
                .zip(&before[from..])
                .for_each(|(best, &from)| *best = larger(*best, from - step));
        }
        row.iter_mut().zip(&reach).for_each(|(total, best)| *total += best);
    }
    let mut path = vec![highest(&totals[totals.len() - width..])];
    for (before, best) in totals.chunks_exact(width).zip(floors).rev() {
        let n = path[path.len() - 1];
        let moves =
            [(n.saturating_sub(1), step), ((n + 1).min(width - 1), step), (best, jump), (n, 0.0)];
        let worth = |&(from, cost): &(usize, f32)| before[from] - cost;
        path.extend(
            moves.iter().max_by(|a, b| worth(a).total_cmp(&worth(b))).map(|&(from, _)| from),
        );
    }
    path.reverse();
    path
}

/// A Hann window of `length` points.
pub(crate) fn hann(length: usize) -> Vec<f32> {
    (0..length).map(|n| phasor(PI * (n as f64 + 0.5) / length as f64).im.powi(2)).collect()
}

/// Finds a line's frequency.
pub(crate) struct Tracker {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    /// Bins searched on each side of zero.
    reach: usize,
    step_cost: f32,
}

impl Tracker {
    /// For a line that is steady over `frame` values and turns up to `reach` cycles a value. The
    /// higher `step_cost`, the less it is expected to drift.
    pub fn new(frame: usize, reach: f64, step_cost: f32) -> Self {
        let fft = Planner::new().forward(2 * frame);
        Self {
            reach: (reach * fft.len() as f64).ceil() as usize,
            fft,
            window: hann(frame),
            step_cost,
        }
    }

    /// The integral of the line's frequency at each value. What is left of the line's phase after
    /// that changes only slowly.
    pub fn advance(&self, values: &[Complex32]) -> Vec<f64> {
        let (size, frame, width) = (self.fft.len(), self.window.len(), 2 * self.reach + 1);
        let hop = frame / 4;
        let mut scratch = vec![Complex32::ZERO; self.fft.get_inplace_scratch_len()];
        let (mut bins, mut scores) = (Vec::new(), Vec::new());
        for centre in (0..values.len() + hop).step_by(hop) {
            let at = |n: usize| values.get((centre + n).wrapping_sub(frame / 2)).copied();
            bins.clear();
            bins.extend(self.window.iter().enumerate().map(|(n, w)| at(n).unwrap_or_default() * w));
            bins.resize(size, Complex32::ZERO);
            self.fft.process_with_scratch(&mut bins, &mut scratch);
            let mean = bins.iter().map(Complex32::norm_sqr).sum::<f32>() / size as f32 + 1e-30;
            let searched = bins[size - self.reach..].iter().chain(&bins[..=self.reach]);
            scores.extend(searched.map(|bin| bin.norm_sqr() / mean));
        }
        let path = ridge(&scores, width, self.step_cost, JUMP_COST);
        let refined = |(n, &bin): (usize, &usize)| {
            // The neighbouring frames steady the estimate between two bins.
            let rows = || scores.chunks_exact(width).skip(n.saturating_sub(1)).take(3);
            let level = |bin: usize| rows().map(|row| row[bin.min(width - 1)]).sum::<f32>().sqrt();
            let [below, at, above] = [bin.saturating_sub(1), bin, bin + 1].map(level);
            let shift =
                (0.5 * (above - below) / (2.0 * at - below - above).max(1e-3)).clamp(-0.7, 0.7);
            TAU * (bin as f64 - self.reach as f64 + f64::from(shift)) / size as f64
        };
        let steps: Vec<f64> = path.iter().enumerate().map(refined).collect();
        let integrate = |phase: &mut f64, n: usize| {
            *phase += linear(&steps, n as f64 / hop as f64);
            Some(*phase)
        };
        (0..values.len()).scan(0.0, integrate).collect()
    }
}

/// The direction of a line near zero frequency, averaged over the best of `halves`.
pub(crate) fn phasors(values: &[Complex64], halves: &[usize]) -> Vec<Complex64> {
    let unit = |sum: Complex64| sum * (sum.norm_sqr() + 1e-200).sqrt().recip();
    let estimate = |half| neighbours(values, half).into_iter().map(unit).collect();
    best_span(halves, estimate, |n, phasor: Complex64| -(values[n] * phasor.conj()).re)
}

/// The unwrapped phase of [`phasors`].
pub(crate) fn phase(values: &[Complex64], halves: &[usize]) -> Vec<f64> {
    let unwrap = |(last, turns): &mut (f64, f64), phasor: Complex64| {
        let wrapped = f64::from(angle(narrowed(phasor)));
        let change = wrapped - std::mem::replace(last, wrapped);
        *turns += f64::from(change < -PI) - f64::from(change > PI);
        Some(wrapped + TAU * *turns)
    };
    phasors(values, halves).into_iter().scan((0.0, 0.0), unwrap).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ridge_ignores_one_high_score_and_jumps_for_a_run_of_them() {
        let row = |at: usize| (0..5).map(move |n| if n == at { 4.0 } else { 0.0 });
        let scores: Vec<f32> = [0, 0, 4, 0, 0, 1, 1, 4, 4, 4].into_iter().flat_map(row).collect();
        assert_eq!(ridge(&scores, 5, 2.0, 5.0), [0, 0, 0, 0, 0, 1, 1, 4, 4, 4]);
    }
}
