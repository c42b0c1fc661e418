//! Takes one channel out of a window, at a whole number of samples a symbol.

use std::f64::consts::TAU;

use fearless_simd::Level;
use num_complex::Complex32;

use super::POINTS;
use crate::kernels::Planes;
use crate::kernels::bank::{Bank, GRAIN};
use crate::kernels::mixer::{self, Oscillator};
use crate::pulse::low_pass;

/// The share of the output's band, on each side, that passes unchanged.
const PASSBAND: f64 = 0.3;

/// Samples a symbol that hold a signal reaching `half_width` symbol rates to each side.
pub(super) fn points_for(half_width: f64) -> usize {
    ((half_width / PASSBAND).ceil() as usize).next_multiple_of(POINTS).max(POINTS)
}

pub(super) struct Selector {
    level: Level,
    pub samples_per_symbol: f64,
    /// The filter for each number of output samples a symbol that has been asked for.
    banks: Vec<(usize, Bank)>,
    mixed: Planes<i16>,
    output: Planes<f32>,
}

impl Selector {
    pub fn new(samples_per_symbol: f64) -> Self {
        let (mixed, output) = Default::default();
        Self {
            level: crate::kernels::level(),
            samples_per_symbol,
            banks: Vec::new(),
            mixed,
            output,
        }
    }

    /// The channel at `centre` symbol rates, with `points` samples a symbol. Its first sample lies
    /// at the first of `samples`.
    pub fn select(&mut self, samples: &[Complex32], centre: f64, points: usize) -> Vec<Complex32> {
        let step = self.samples_per_symbol / points as f64;
        let known = self.banks.iter().position(|(other, _)| *other == points);
        let index = known.unwrap_or_else(|| {
            self.banks.push((points, design(step)));
            self.banks.len() - 1
        });
        let bank = &self.banks[index].1;
        let count = ((samples.len() as f64 / step) as usize).next_multiple_of(GRAIN);
        let mut padded = vec![Complex32::ZERO; bank.before()];
        padded.extend_from_slice(samples);
        let length = bank.before() + (count as f64 * step) as usize + bank.after() + 2 * GRAIN;
        padded.resize(length.next_multiple_of(mixer::GRAIN), Complex32::ZERO);

        let carrier =
            Oscillator { phase_rad: 0.0, step_rad: TAU * centre / self.samples_per_symbol };
        let gain = mixer::mix(self.level, &padded, Complex32::ZERO, carrier, &mut self.mixed).gain;
        bank.resample(
            self.level,
            &self.mixed,
            (bank.before() as f64, step),
            count,
            &mut self.output,
        );
        self.output
            .re
            .iter()
            .zip(&self.output.im)
            .map(|(&re, &im)| Complex32::new(re, im) / gain)
            .collect()
    }
}

fn design(step: f64) -> Bank {
    let length = ((20.0 * step) as usize).max(2 * GRAIN).next_multiple_of(GRAIN);
    let cutoff = (0.44 / step).min(0.5);
    let phase_bits = (64.0 / step).log2().round().clamp(2.0, 8.0) as u32;
    Bank::new(length, phase_bits, |time| {
        (0..length).map(|n| low_pass(n as f64 - time, cutoff, length as f64)).collect()
    })
}
