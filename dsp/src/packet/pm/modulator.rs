//! The PCM/PSK/PM transmitter.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::Modulate;
use crate::channel::TRANSMIT_RMS;
use crate::series::phasor;

/// Sends rectangular symbols. With a whole number of the subcarrier's cycles in each, they change
/// where it crosses zero.
pub(in crate::packet) struct PmModulator {
    samples_per_symbol: f64,
    cycles_per_symbol: f64,
    index_rad: f64,
    symbols: u64,
    samples: u64,
}

impl PmModulator {
    pub fn new(samples_per_symbol: f64, cycles_per_symbol: f64, index_rad: f64) -> Self {
        Self { samples_per_symbol, cycles_per_symbol, index_rad, symbols: 0, samples: 0 }
    }

    /// Appends the samples of `count` symbols, each made from the subcarrier's value.
    fn run(&mut self, count: u64, sample: impl Fn(f64) -> Complex32, output: &mut Vec<Complex32>) {
        self.symbols += count;
        let end = (self.symbols as f64 * self.samples_per_symbol).ceil() as u64;
        let step_rad = TAU * self.cycles_per_symbol / self.samples_per_symbol;
        output.extend((self.samples..end).map(|n| sample(phasor(step_rad * n as f64).im.into())));
        self.samples = end;
    }
}

impl Modulate for PmModulator {
    fn push(&mut self, bits: &[u8], output: &mut Vec<Complex32>) {
        for bit in bits.iter().flat_map(|&octet| (0..8).map(move |n| octet << n & 0x80 != 0)) {
            let peak_rad = if bit { self.index_rad } else { -self.index_rad };
            self.run(1, |sine| phasor(peak_rad * sine) * TRANSMIT_RMS, output);
        }
    }

    fn pause(&mut self, octets: usize, output: &mut Vec<Complex32>) {
        self.run(8 * octets as u64, |_| Complex32::ZERO, output);
    }

    fn finish(&mut self, _: &mut Vec<Complex32>) {}

    fn samples_per_bit(&self) -> f64 {
        self.samples_per_symbol
    }
}
