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

/// The likeliest bits, where `memory` is the share of a reference that each step keeps.
pub(super) fn search(steps: &[Step], memory: f32) -> Vec<bool> {
    let mut choices = Vec::with_capacity(steps.len());
    run(steps, memory, |higher, _| choices.push(higher));
    let (mut state, mut bits) = (0, vec![false; steps.len() + 1]);
    for (bit, higher) in bits[1..].iter_mut().zip(choices).rev() {
        *bit = state & 1 == 1;
        state = state / 2 + usize::from(higher[state]) * STATES / 2;
    }
    bits
}

/// What each step adds to the metric of the likeliest bits.
pub(super) fn gains(steps: &[Step], memory: f32) -> Vec<f32> {
    let mut gains = Vec::with_capacity(steps.len());
    run(steps, memory, |_, gain| gains.push(gain));
    gains
}

/// Hands `each` the choice of every state at every step, and what the best of them has gained.
fn run(steps: &[Step], memory: f32, mut each: impl FnMut([bool; STATES], f32)) {
    let (mut metrics, mut re, mut im) = ([0.0f32; STATES], [0.0f32; STATES], [0.0f32; STATES]);
    let mut floor = 0.0;
    for step in steps {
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
        floor = metrics.iter().fold(f32::MIN, |best, &it| if it > best { it } else { best });
        each(higher, floor);
    }
}
