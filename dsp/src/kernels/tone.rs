//! Measures a tone in groups of samples, and takes it out of them.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use num_complex::Complex32;

use super::ROUNDER;
use super::mixer::multiply;

/// Groups are a multiple of this many samples.
pub(crate) const GRAIN: usize = 16;

/// A tone whose frequency changes evenly. Its phase is zero at sample zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Chirp {
    /// Cycles a sample, at sample zero.
    pub frequency: f64,
    /// What that gains with each sample.
    pub drift: f64,
}

impl Chirp {
    pub fn cycles(self, sample: f64) -> f64 {
        sample * (self.frequency + self.drift * sample / 2.0)
    }

    pub fn frequency_at(self, sample: f64) -> f64 {
        self.frequency + self.drift * sample
    }

    /// The phase at `sample`, and its first two terms from there on, small enough for `f32`.
    fn terms(self, sample: usize) -> [f32; 3] {
        let (cycles, frequency) = (self.cycles(sample as f64), self.frequency_at(sample as f64));
        [cycles - cycles as i64 as f64, frequency, self.drift / 2.0].map(|term| term as f32)
    }
}

/// Samples from one exact phase to the next.
const RUN: usize = 256;

/// The mean of each whole `group` of `samples`, with `chirp` taken off. They start at `first`.
pub(crate) fn means(
    level: Level,
    samples: &[Complex32],
    (chirp, first): (Chirp, usize),
    group: usize,
) -> Vec<Complex32> {
    let mut means = Vec::with_capacity(samples.len() / group);
    dispatch!(level, simd => for (n, samples) in samples.chunks_exact(group).enumerate() {
        let mut sum = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
        for (k, run) in samples.chunks(RUN).enumerate() {
            let (terms, mut places) = (chirp.terms(first + n * group + k * RUN), lanes(simd));
            for samples in run.chunks_exact(GRAIN) {
                let (cos, sin) = oscillator(terms, places);
                let (re, im) = multiply(load(simd, samples), (cos, -sin));
                sum = (sum.0 + re, sum.1 + im);
                places += GRAIN as f32;
            }
        }
        means.push(Complex32::new(sum.0.reduce_sum(), sum.1.reduce_sum()) / group as f32);
    });
    means
}

/// Adds `chirp` to `samples`, which start at `first`. It has the one of `amplitudes` in the middle
/// of each `group`, and changes evenly between them. The last serves for any samples beyond.
pub(crate) fn add(
    level: Level,
    samples: &mut [Complex32],
    (chirp, first): (Chirp, usize),
    group: usize,
    amplitudes: &[Complex32],
) {
    let at = |n: usize| amplitudes[n.min(amplitudes.len() - 1)];
    dispatch!(level, simd => for (n, samples) in samples.chunks_mut(group).enumerate() {
        let slope = (at(n + 1) - at(n.saturating_sub(1))) / (2 * group) as f32;
        for (k, run) in samples.chunks_mut(RUN).enumerate() {
            let start = at(n) + slope * ((k * RUN) as f32 - (group - 1) as f32 / 2.0);
            let (terms, mut places) = (chirp.terms(first + n * group + k * RUN), lanes(simd));
            let (whole, rest) = run.as_chunks_mut::<GRAIN>();
            for samples in whole {
                add_vector(simd, samples, terms, places, (start, slope));
                places += GRAIN as f32;
            }
            if !rest.is_empty() {
                let mut padded = [Complex32::ZERO; GRAIN];
                add_vector(simd, &mut padded, terms, places, (start, slope));
                rest.iter_mut().zip(padded).for_each(|(sample, tone)| *sample += tone);
            }
        }
    });
}

#[inline(always)]
fn add_vector<S: Simd>(
    simd: S,
    samples: &mut [Complex32; GRAIN],
    terms: [f32; 3],
    places: f32x16<S>,
    (start, slope): (Complex32, Complex32),
) {
    let amplitude = (places.mul_add(slope.re, start.re), places.mul_add(slope.im, start.im));
    let (re, im) = multiply(amplitude, oscillator(terms, places));
    let (low, high) = re.interleave(im);
    let (first, second) = bytemuck::cast_slice_mut(samples).split_at_mut(GRAIN);
    (f32x16::from_slice(simd, first) + low).store_slice(first);
    (f32x16::from_slice(simd, second) + high).store_slice(second);
}

#[inline(always)]
fn lanes<S: Simd>(simd: S) -> f32x16<S> {
    f32x16::from_fn(simd, |lane| lane as f32)
}

/// The real and imaginary parts of 16 samples.
#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, samples: &[Complex32]) -> (f32x16<S>, f32x16<S>) {
    let (first, second) = bytemuck::cast_slice(samples).split_at(GRAIN);
    f32x16::from_slice(simd, first).deinterleave(f32x16::from_slice(simd, second))
}

/// The cosine and the sine at `places`, from the half angle. The polynomials are fitted over a
/// whole turn, and are right to 3 parts in 100,000.
#[inline(always)]
fn oscillator<S: Simd>(terms: [f32; 3], places: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    let cycles = places.mul_add(terms[2], terms[1]).mul_add(places, terms[0]);
    let part = cycles - (cycles + ROUNDER - ROUNDER);
    let x = part * part;
    let cos = x.mul_add(-1.222_005, 4.041_24).mul_add(x, -4.933_934).mul_add(x, 0.999_993);
    let sin = x.mul_add(-0.554_599, 2.541_883).mul_add(x, -5.167_141).mul_add(x, 3.141_582) * part;
    (cos.mul_sub(cos, sin * sin), (sin + sin) * cos)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::kernels::every_level;

    #[test]
    fn every_path_agrees_with_the_plain_twin() {
        let (chirp, amplitude) =
            (Chirp { frequency: 0.31, drift: -2e-6 }, Complex32::new(3.0, -4.0));
        let plain =
            |n: usize| amplitude * Complex32::cis((TAU * chirp.cycles(n as f64).fract()) as f32);
        for level in every_level() {
            let mut samples = vec![Complex32::ZERO; 2007];
            add(level, &mut samples, (chirp, 5000), 400, &[amplitude; 5]);
            assert!(samples.iter().zip(5000..).all(|(got, n)| (got - plain(n)).norm() < 1e-3));
            let means = means(level, &samples, (chirp, 5000), 400);
            assert_eq!(means.len(), 5);
            assert!(means.iter().all(|mean| (mean - amplitude).norm() < 1e-3));
        }
    }
}
