//! The PSK transmitter.

use std::array::from_fn;

use num_complex::Complex32;

use super::{Constellation, Psk};
use crate::channel::TRANSMIT_RMS;
use crate::kernels::Planes;
use crate::pulse::HALF_SPAN;
use crate::resampler::Resampler;
use crate::{ConfigError, Modulate};

const IMPULSE: i16 = 1 << 14;

/// Takes packed bits and gives samples.
#[derive(Debug)]
pub struct PskModulator {
    constellation: Constellation,
    /// Its input is impulses on a grid of half symbols.
    resampler: Resampler,
    /// Those of each octet on I and on Q, eight at a time.
    impulses: Box<[[[[i16; 8]; 2]; 256]; 2]>,
    gain: f32,
    samples_per_symbol: f64,
}

impl PskModulator {
    /// A transmitter of `signal` at `sample_rate` samples a second.
    pub fn new(signal: Psk, sample_rate: f64) -> Result<Self, ConfigError> {
        let samples_per_symbol = signal.samples_per_symbol(sample_rate, 100_000.0)?;
        let (shape, length) = (signal.pulse.shape(), 4 * HALF_SPAN);
        let design = |time: f64| (0..length).map(|n| shape.at((time - n as f64) / 2.0)).collect();
        let rails = signal.constellation.bits_per_symbol() as f32;
        Ok(Self {
            constellation: signal.constellation,
            resampler: Resampler::new(length, 2.0 / samples_per_symbol, design),
            impulses: Box::new(
                [0, 1]
                    .map(|rail| from_fn(|octet| impulses(signal.constellation, rail, octet as u8))),
            ),
            gain: TRANSMIT_RMS / rails.sqrt() / f32::from(IMPULSE),
            samples_per_symbol,
        })
    }
}

/// The impulses of `octet` on one rail. With two bits a symbol they fill only the first eight.
fn impulses(constellation: Constellation, rail: usize, octet: u8) -> [[i16; 8]; 2] {
    let (mut impulses, bits) = ([[0; 8]; 2], constellation.bits_per_symbol());
    let late = usize::from(constellation == Constellation::Oqpsk) * rail;
    for bit in (0..8).filter(|bit| bit % bits == rail) {
        let level = if octet << bit & 0x80 != 0 { IMPULSE } else { -IMPULSE };
        impulses.as_flattened_mut()[bit / bits * 2 + late] = level;
    }
    impulses
}

impl Modulate for PskModulator {
    fn push(&mut self, bits: &[u8], output: &mut Vec<Complex32>) {
        let Planes { re, im } = self.resampler.input();
        let (first, length) = (re.len(), 16 / self.constellation.bits_per_symbol());
        for (plane, impulses) in [re, im].into_iter().zip(&*self.impulses) {
            plane.resize(first + length * bits.len());
            for (eighth, part) in plane[first..].as_chunks_mut::<8>().0.iter_mut().enumerate() {
                let (octet, half) =
                    if length == 8 { (eighth, 0) } else { (eighth / 2, eighth % 2) };
                *part = impulses[usize::from(bits[octet])][half];
            }
        }
        self.resampler.run(self.gain, output);
    }

    fn pause(&mut self, octets: usize, output: &mut Vec<Complex32>) {
        let input = self.resampler.input();
        input.resize(input.re.len() + 16 * octets / self.constellation.bits_per_symbol());
        self.resampler.run(self.gain, output);
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.resampler.flush(self.gain, output);
    }

    fn samples_per_bit(&self) -> f64 {
        self.samples_per_symbol / self.constellation.bits_per_symbol() as f64
    }
}
