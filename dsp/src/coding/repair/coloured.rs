//! The true odds of an error event where the noise on each rail is not white.
//!
//! A receive filter that takes out intersymbol interference leaves errors that are alike from one
//! symbol to the next. The Viterbi decoder takes no notice, which costs it a third of a decibel on
//! a Butterworth pulse. Once a frame is nearly right its errors can be measured, and whitened.

use fearless_simd::{Level, prelude::*};
use num_complex::Complex64;

use super::guess::{members, reliability_of};
use crate::coding::convolutional::{G1, G2};
use crate::kernels::dispatch;
use crate::kernels::error_events::ErrorEvent;
use crate::toeplitz;

/// Symbols on a rail over which errors are taken to be alike.
const LAGS: usize = 3;
/// Values in a row that are measured.
const RUN: usize = 1024;
/// A code bit, in the units of an error.
const UNIT: f32 = 128.0;
/// The zeros at each end of the errors, which are a vector at least.
const PADDING: usize = 64;

/// The level of a frame's soft values.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moments {
    /// From the start of one measured run to that of the next.
    stride: usize,
    count: usize,
    sum: i32,
    squares: i32,
}

impl Moments {
    /// Of soft values that are positive where they agree with the decoded code bits. Unless it
    /// `is_thorough`, it takes only a quarter of a long frame.
    pub fn of(level: Level, agreements: &[i8], is_thorough: bool) -> Self {
        let stride = if is_thorough || agreements.len() <= 16 * RUN { RUN } else { 4 * RUN };
        let mut moments = Self { stride, count: 0, sum: 0, squares: 0 };
        for run in measured(agreements.len(), stride).map(|run| &agreements[run]) {
            moments.count += run.len();
            let (sum, squares) = dispatch!(level, _ => {
                let (mut sum, mut squares) = (0, 0);
                for &value in run {
                    sum += i32::from(value);
                    squares += i32::from(value) * i32::from(value);
                }
                (sum, squares)
            });
            (moments.sum, moments.squares) = (moments.sum + sum, moments.squares + squares);
        }
        moments
    }

    /// The factor from an agreement to the logarithm of its odds.
    pub fn reliability(self) -> f32 {
        reliability_of(self.count, self.sum as f32, self.squares as f32)
    }
}

fn measured(count: usize, stride: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    (0..count).step_by(stride).map(move |first| first..count.min(first + RUN))
}

#[derive(Debug, Default)]
pub(super) struct Colour {
    /// For G1 and G2 in turn, how far each value lies from its code bit.
    errors: Vec<i16>,
    /// A row of the inverse of their covariance, from the diagonal on.
    weights: [f32; LAGS + 1],
}

impl Colour {
    /// Learns from the `agreements` of soft values with the code bits that have these `signs`.
    pub fn measure(&mut self, level: Level, moments: Moments, agreements: &[i8], signs: &[i8]) {
        // At this scale the errors have nothing in common with the values.
        let scale = (16.0 * UNIT * moments.sum as f32 / moments.squares.max(1) as f32) as i16;
        let (scale, count) = (scale.clamp(0, 512), signs.len());
        self.errors.resize(count + 2 * PADDING, 0);
        self.errors[PADDING + count..].fill(0);
        let errors = &mut self.errors[PADDING..];
        dispatch!(level, _ => {
            let (errors, agreements) = (&mut errors[..count], &agreements[..count]);
            for n in 0..count {
                errors[n] = (((i16::from(agreements[n]) * scale + 8) >> 4) - UNIT as i16) * i16::from(signs[n]);
            }
        });
        let mut sums = [0.0; LAGS + 1];
        dispatch!(level, simd => {
            for run in measured(count, moments.stride) {
                for (lag, sum) in sums.iter_mut().enumerate() {
                    *sum += f64::from(dot(simd, &errors[run.clone()], &errors[run.start + 2 * lag..]));
                }
            }
        });
        let covariances = sums
            .map(|sum| Complex64::from(sum / f64::from(UNIT * UNIT) / moments.count.max(1) as f64));
        let first: [Complex64; LAGS + 1] = std::array::from_fn(|n| f64::from(n == 0).into());
        let filter = toeplitz::solve(&covariances, &first).unwrap_or(first.into());
        self.weights = std::array::from_fn(|lag| {
            filter.iter().zip(&filter[lag..]).map(|(a, b)| a.re * b.re / filter[0].re).sum::<f64>()
                as f32
        });
    }

    /// The logarithm of the odds against `event`.
    #[inline(always)]
    pub fn cost(&self, event: ErrorEvent, signs: &[i8]) -> f32 {
        // For each lag, the sum over the changed code bits of their signs times what lies so far off.
        let mut sums = [0; LAGS + 1];
        for (rail, taps) in [G1, G2].into_iter().enumerate() {
            let delays = (0..7).filter(|delay| taps >> delay & 1 == 1);
            let changed = delays.fold(0, |changed, delay| changed ^ event.changes >> delay);
            let mut negative = 0;
            for back in members(changed) {
                let place = 2 * (event.end - back) + rail;
                let (sign, near) = (
                    i32::from(signs[place]),
                    &self.errors[PADDING + place - 2 * LAGS..][..4 * LAGS + 1],
                );
                for (lag, sum) in sums.iter_mut().enumerate() {
                    *sum += sign * i32::from(near[2 * (LAGS - lag)] + near[2 * (LAGS + lag)]);
                }
                negative |= u64::from(sign < 0) << back;
            }
            for (lag, sum) in sums.iter_mut().enumerate() {
                let both = changed & changed >> lag;
                let unlike = both & (negative ^ negative >> lag);
                *sum +=
                    2 * UNIT as i32 * (both.count_ones() as i32 - 2 * unlike.count_ones() as i32);
            }
        }
        // The lag of zero has been counted on both sides.
        let total: f32 =
            sums.iter().zip(self.weights).map(|(&sum, weight)| sum as f32 * weight).sum();
        (2.0 * total - sums[0] as f32 * self.weights[0]) / UNIT
    }
}

/// The sum of products over the whole vectors of `a`.
#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[i16], b: &[i16]) -> i32 {
    let (lanes, mut sums) = (S::i16s::LEN, S::i32s::splat(simd, 0));
    let b = &b[..a.len()];
    for at in (0..a.len() / lanes).map(|n| n * lanes) {
        let a = S::i16s::from_slice(simd, &a[at..][..lanes]);
        sums += a.pairwise_dot_product(S::i16s::from_slice(simd, &b[at..][..lanes]));
    }
    sums.reduce_sum()
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::coding::convolutional::code_bits;
    use crate::kernels::every_level;

    #[test]
    fn the_cost_is_what_the_event_adds_to_the_whitened_errors() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
        let signs = Vec::from_iter((0..8000).map(|_| if rng.random() { 1 } else { -1 }));
        let noise = Vec::from_iter((0..8002).map(|_| rng.random_range(-6..=6i8)));
        let agreements =
            Vec::from_iter((0..8000).map(|n| 12 + signs[n] * (noise[n] + noise[n + 2])));
        let event = ErrorEvent { cost: 0, end: 1000, changes: 0b10_1101 << 6 };
        for level in every_level() {
            let mut colour = Colour::default();
            colour.measure(level, Moments::of(level, &agreements, true), &agreements, &signs);
            assert!(colour.weights[1] < -0.3 * colour.weights[0], "{:?}", colour.weights);
            let energy = |errors: &[f32]| -> f32 {
                let pairs =
                    (1900..2100).flat_map(|a| (a - 6..=a + 6).step_by(2).map(move |b| (a, b)));
                pairs
                    .map(|(a, b): (usize, usize)| {
                        errors[a] * errors[b] * colour.weights[a.abs_diff(b) / 2]
                    })
                    .sum()
            };
            let before =
                Vec::from_iter(colour.errors[PADDING..].iter().map(|&it| f32::from(it) / UNIT));
            let mut after = before.clone();
            for (back, rail) in (0..12).flat_map(|back| [(back, 0), (back, 1)]) {
                let (code, place) =
                    (code_bits((event.changes >> back) as u8 & 0x7F), 2 * (1000 - back) + rail);
                after[place] += 2.0 * f32::from(signs[place]) * f32::from(code >> (1 - rail) & 1);
            }
            let plain = (energy(&after) - energy(&before)) / 2.0;
            assert!((colour.cost(event, &signs) / plain - 1.0).abs() < 1e-3, "{level:?}");
        }
    }
}
