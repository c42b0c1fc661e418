//! Detects continuous-phase FSK over many symbols, for any deviation.
//!
//! From the middle of one symbol to the middle of the next, the signal is one of four waveforms,
//! and its phase moves on by a known angle. A Viterbi search weighs sequences by how well those
//! steps add up. Each survivor carries its own fading sum of the past as a phase reference, so the
//! trellis has no phase states and the modulation index need not be a simple fraction.

use num_complex::Complex32;

/// A state is the last three bits, with the newest lowest.
const STATES: usize = 8;

/// The signal between two symbols. Index both fields by twice the first bit plus the second.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// The match with each waveform, at the phase of the step's start.
    pub matches: [Complex32; 4],
    /// How each waveform turns the phase.
    pub turns: [Complex32; 4],
}

/// Which waveform `bits` call for in step `n`.
pub(super) fn pattern(bits: &[bool], n: usize) -> usize {
    2 * usize::from(bits[n]) + usize::from(bits[n + 1])
}

/// The likeliest bits, where `memory` gives the share of a reference that each step keeps.
pub(super) fn search(steps: &[Step], memory: impl Fn(usize) -> f32) -> Vec<bool> {
    let (mut metrics, mut re, mut im) = ([0.0f32; STATES], [0.0f32; STATES], [0.0f32; STATES]);
    let mut choices = Vec::with_capacity(steps.len());
    for (n, step) in steps.iter().enumerate() {
        let (memory, floor) = (memory(n), metrics[0]);
        let extend = |older: usize| -> [[f32; STATES]; 4] {
            let from =
                |values: &[f32; STATES], state: usize| values[state / 2 + older * STATES / 2];
            let re: [f32; STATES] = std::array::from_fn(|s| from(&re, s) + step.matches[s & 3].re);
            let im: [f32; STATES] = std::array::from_fn(|s| from(&im, s) + step.matches[s & 3].im);
            let sizes = std::array::from_fn(|s| (re[s] * re[s] + im[s] * im[s]).sqrt());
            [std::array::from_fn(|s| from(&metrics, s) + sizes[s]), sizes, re, im]
        };
        let (low, high) = (extend(0), extend(1));
        let higher: [bool; STATES] = std::array::from_fn(|s| high[0][s] > low[0][s]);
        for (s, higher) in higher.into_iter().enumerate() {
            // Both sides are at hand, so this is a blend and not a branch.
            let pick = |field: usize| {
                std::hint::select_unpredictable(higher, high[field][s], low[field][s])
            };
            let reference = Complex32::new(pick(2), pick(3)) * step.turns[s & 3] * memory;
            // The size of the reference is taken off now, and comes back with the next step.
            (metrics[s], re[s], im[s]) =
                (pick(0) - floor - pick(1) * memory, reference.re, reference.im);
        }
        choices.push(higher);
    }
    let (mut state, mut bits) = (0, vec![false; steps.len() + 1]);
    for (bit, higher) in bits[1..].iter_mut().zip(choices).rev() {
        *bit = state & 1 == 1;
        state = state / 2 + usize::from(higher[state]) * STATES / 2;
    }
    bits
}

/// For each bit, how much worse the steps add up with it changed, alone or with a neighbour.
pub(super) fn margins(steps: &[Step], memory: impl Fn(usize) -> f32, bits: &[bool]) -> Vec<f64> {
    // The sums of all before each step and of all from it on, at the phase of its start.
    let (mut before, mut after) =
        (vec![Complex32::ZERO; bits.len()], vec![Complex32::ZERO; bits.len()]);
    for (n, step) in steps.iter().enumerate() {
        let pattern = pattern(bits, n);
        before[n + 1] = (before[n] + step.matches[pattern]) * step.turns[pattern] * memory(n);
    }
    for (n, step) in steps.iter().enumerate().rev() {
        let pattern = pattern(bits, n);
        after[n] = (step.matches[pattern] + after[n + 1] * step.turns[pattern].conj()) * memory(n);
    }
    let (mut margins, mut with_last) = (vec![0.0; bits.len()], f64::MAX);
    for n in 1..bits.len().saturating_sub(2) {
        let size = |changes: [usize; 3]| {
            let extend = |sum: Complex32, (k, change): (usize, usize)| {
                let pattern = pattern(bits, k) ^ change;
                (sum + steps[k].matches[pattern]) * steps[k].turns[pattern]
            };
            f64::from(
                ((n - 1..).zip(changes).fold(before[n - 1], extend) + after[n + 2])
                    .norm_sqr()
                    .sqrt(),
            )
        };
        let kept = size([0, 0, 0]);
        let (alone, with_next) = (kept - size([1, 2, 0]), kept - size([1, 3, 2]));
        margins[n] = with_last.min(alone).min(with_next).max(1e-3 * kept);
        with_last = with_next;
    }
    margins
}
