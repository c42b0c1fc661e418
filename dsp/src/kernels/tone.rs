//! Measures a tone in groups of samples, and takes it out of them.

use fearless_simd::{Level, f32x16, prelude::*};
use num_complex::Complex32;

use super::dispatch;
use crate::series::circle;

/// The fewest samples in a group.
const GRAIN: usize = 16;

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
}

/// The most samples from one exact phase to the next.
const RUN: usize = 256;
/// Cycles by which a table may be off at the end of a run.
const TOLERANCE: f64 = 5e-4;

/// A run of a tone with phase zero in its middle, and of the same a quarter turn ahead.
#[repr(C, align(64))]
struct Table {
    tones: [[Complex32; RUN]; 2],
    frequency: f64,
    length: usize,
}

impl Table {
    fn new(group: usize) -> Self {
        Self { frequency: f64::NAN, length: group.min(RUN), tones: [[Complex32::ZERO; RUN]; 2] }
    }

    /// Makes itself fit `chirp` from `sample` on.
    #[inline(always)]
    fn fit(&mut self, chirp: Chirp, sample: usize) {
        let half = (self.length - 1) as f64 / 2.0;
        let frequency = chirp.frequency_at(sample as i64 as f64 + half);
        if self.frequency.is_nan() || (frequency - self.frequency).abs() * half > TOLERANCE {
            self.frequency = frequency;
            let [tone, ahead] = &mut self.tones;
            for (n, (tone, ahead)) in tone.iter_mut().zip(ahead).take(self.length).enumerate() {
                *tone = circle((n as i32 as f32 - half as f32) * frequency as f32);
                *ahead = Complex32::new(-tone.im, tone.re);
            }
        }
    }

    /// The phase of `chirp` in the middle of each run of `count` samples from `first` on.
    #[inline(always)]
    fn turns(&self, chirp: Chirp, first: usize, count: usize) -> Vec<Complex32> {
        /// Adding it rounds to a whole number, in a way that vectorises.
        const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
        let (middle, length) = (first as f64 + (self.length - 1) as f64 / 2.0, self.length as f64);
        let mut turns = vec![Complex32::ZERO; count.div_ceil(self.length)];
        for (n, turn) in turns.iter_mut().enumerate() {
            let cycles = chirp.cycles(middle + f64::from(n as i32) * length);
            *turn = circle((cycles - (cycles + ROUNDER - ROUNDER)) as f32);
        }
        turns
    }

    #[inline(always)]
    fn vectors(&self) -> impl Iterator<Item = (&[f32; 32], &[f32; 32])> {
        let [tone, ahead] = self.tones.each_ref().map(|it| bytemuck::cast_slice(it).as_chunks().0);
        tone.iter().zip(ahead)
    }
}

/// The mean of each whole `group` of `samples`, with `chirp` taken off. They start at `first`, and
/// `group` is a power of two.
pub(crate) fn means(
    level: Level,
    samples: &[Complex32],
    (chirp, first): (Chirp, usize),
    group: usize,
) -> Vec<Complex32> {
    let (mut means, mut table) = (vec![Complex32::ZERO; samples.len() / group], Table::new(group));
    let runs = samples[..means.len() * group].chunks_exact(table.length);
    let turns = dispatch!(level, _ => table.turns(chirp, first, samples.len()));
    let share = (group as f32).recip();
    dispatch!(level, simd => for ((run, turn), at) in runs.zip(turns).zip((0..).step_by(table.length)) {
        table.fit(chirp, first + at);
        let mut sums = [f32x16::splat(simd, 0.0); 4];
        for (values, (tone, ahead)) in bytemuck::cast_slice(run).as_chunks::<32>().0.iter().zip(table.vectors()) {
            for half in 0..2 {
                let load = |values: &[f32; 32]| f32x16::from_slice(simd, &values[16 * half..][..16]);
                sums[half] = load(values).mul_add(load(tone), sums[half]);
                sums[2 + half] = load(values).mul_add(load(ahead), sums[2 + half]);
            }
        }
        let sum = Complex32::new((sums[0] + sums[1]).reduce_sum(), (sums[2] + sums[3]).reduce_sum());
        means[at >> group.ilog2()] += sum * turn.conj() * share;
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
    let (amplitude, mut table) =
        (|n: usize| amplitudes[n.min(amplitudes.len() - 1)], Table::new(group));
    let turns = dispatch!(level, _ => table.turns(chirp, first, samples.len()));
    let (runs, share) = (samples.chunks_mut(table.length), (2.0 * group as f32).recip());
    dispatch!(level, simd => for ((run, turn), at) in runs.zip(turns).zip((0..).step_by(table.length)) {
        table.fit(chirp, first + at);
        let n = at >> group.ilog2();
        let slope = (amplitude(n + 1) - amplitude(n.saturating_sub(1))) * turn * share;
        let start = amplitude(n) * turn + slope * (2 * (at - n * group) as i32 + 1 - group as i32) as f32 * 0.5;
        let mut places = f32x16::from_fn(simd, |lane| (lane / 2) as f32);
        let whole = run.len() / GRAIN * GRAIN;
        for (values, (tone, ahead)) in bytemuck::cast_slice_mut(run).as_chunks_mut::<32>().0.iter_mut().zip(table.vectors()) {
            for half in 0..2 {
                let load = |values: &[f32; 32]| f32x16::from_slice(simd, &values[16 * half..][..16]);
                let sum = load(tone).mul_add(places.mul_add(slope.re, start.re), load(values));
                load(ahead).mul_add(places.mul_add(slope.im, start.im), sum).store_slice(&mut values[16 * half..][..16]);
                places += 8.0;
            }
        }
        for (n, sample) in run.iter_mut().enumerate().skip(whole) {
            *sample += table.tones[0][n] * (start + slope * n as f32);
        }
    });
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::kernels::every_level;

    #[test]
    fn every_path_agrees_with_the_plain_twin() {
        let (chirp, amplitude) =
            (Chirp { frequency: 0.31, drift: -2e-9 }, Complex32::new(3.0, -4.0));
        let plain =
            |n: usize| amplitude * Complex32::cis((TAU * chirp.cycles(n as f64).fract()) as f32);
        for level in every_level() {
            let mut samples = vec![Complex32::ZERO; 2607];
            add(level, &mut samples, (chirp, 5000), 512, &[amplitude; 5]);
            assert!(samples.iter().zip(5000..).all(|(got, n)| (got - plain(n)).norm() < 2e-2));
            let means = means(level, &samples, (chirp, 5000), 512);
            assert_eq!(means.len(), 5);
            assert!(means.iter().all(|mean| (mean - amplitude).norm() < 2e-2));
        }
    }
}
