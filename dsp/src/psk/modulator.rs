//! The PSK transmitter.

use num_complex::Complex32;

use super::{Constellation, Psk};
use crate::channel::TRANSMIT_RMS;
use crate::kernels::Planes;
use crate::kernels::bank::Bank;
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
            resampler: Resampler::new(Bank::new(length, 9, design), 2.0 / samples_per_symbol),
            gain: TRANSMIT_RMS / rails.sqrt() / f32::from(IMPULSE),
            samples_per_symbol,
        })
    }
}

impl Modulate for PskModulator {
    fn push(&mut self, bits: &[u8], output: &mut Vec<Complex32>) {
        let Planes { re, im } = self.resampler.input();
        for &octet in bits {
            let level = |n: usize| if octet << n & 0x80 != 0 { IMPULSE } else { -IMPULSE };
            for n in (0..8).step_by(self.constellation.bits_per_symbol()) {
                re.extend([level(n), 0]);
                im.extend(match self.constellation {
                    Constellation::Bpsk => [0, 0],
                    Constellation::Qpsk => [level(n + 1), 0],
                    Constellation::Oqpsk => [0, level(n + 1)],
                });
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
