//! Moves the two sidebands of a slow PM signal toward its carrier, so that fewer samples hold it.
//!
//! At 7.8125 bit/s a subcarrier of 16 kHz has 2048 cycles in a symbol, and nearly all between the
//! sidebands is empty. Each is tuned out on its own. They are then laid side by side, which gives
//! the same signal on a subcarrier at a quarter of the new sample rate.

use num_complex::Complex32;

use crate::pulse::low_pass;
use crate::{ConfigError, Tuner};

/// The least that is kept on each side of a sideband, in symbol rates. The new subcarrier is then
/// still so high that the receiver allows for as much error in it as in the true one.
const LEAST_HALF_BAND: f64 = 100.0;
/// Below this factor, the two sidebands together have as many samples as the input.
const LEAST_DECIMATION: usize = 3;
/// The taps that find a value midway between two samples.
const TAPS: usize = 24;

pub(in crate::packet) struct SubcarrierConverter {
    /// The upper and the lower sideband, each with its samples that are yet to be used.
    sidebands: [(Tuner<Complex32>, Vec<Complex32>); 2],
    midway: [f32; TAPS],
    input_subcarrier_hz: f64,
    /// The new subcarrier's sign at the next even sample.
    sign: f32,
}

impl SubcarrierConverter {
    /// For a carrier within `search_hz` of `offset_hz`. `None` if it would save nothing.
    pub fn new(
        baud: f64,
        sample_rate: f64,
        subcarrier_hz: f64,
        offset_hz: f64,
        search_hz: f64,
    ) -> Result<Option<Self>, ConfigError> {
        let half_band_hz = (search_hz + 2.0 * baud).max(LEAST_HALF_BAND * baud);
        if Tuner::<Complex32>::factor(sample_rate, half_band_hz) < LEAST_DECIMATION {
            return Ok(None);
        }
        let sideband = |hz: f64| {
            let aliased_hz = hz - sample_rate * (hz / sample_rate).round();
            let tuner = Tuner::new(sample_rate, aliased_hz, half_band_hz)?;
            // With these before it, the first output lies at the first input.
            Ok::<_, ConfigError>((tuner, vec![Complex32::ZERO; TAPS / 2 - 1]))
        };
        let tap = |n: usize| low_pass(n as f64 - (TAPS - 1) as f64 / 2.0, 0.5, TAPS as f64) as f32;
        let sum: f32 = (0..TAPS).map(tap).sum();
        Ok(Some(Self {
            sidebands: [sideband(offset_hz + subcarrier_hz)?, sideband(offset_hz - subcarrier_hz)?],
            midway: std::array::from_fn(|n| tap(n) / sum),
            input_subcarrier_hz: subcarrier_hz,
            sign: 1.0,
        }))
    }

    pub fn output_rate(&self) -> f64 {
        2.0 * self.sidebands[0].0.output_rate()
    }

    pub fn subcarrier_hz(&self) -> f64 {
        self.output_rate() / 4.0
    }

    /// How far from the expected carrier the input had what the output has at `output_hz`.
    pub fn input_hz(&self, output_hz: f64) -> f64 {
        output_hz + output_hz.signum() * (self.input_subcarrier_hz - self.subcarrier_hz())
    }

    /// Takes more samples, and appends those that they settle to `output`.
    pub fn push(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.sidebands.iter_mut().for_each(|(tuner, samples)| tuner.push(input, samples));
        self.join(output);
    }

    /// Ends the stream, and appends the remaining samples to `output`.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        for (tuner, samples) in &mut self.sidebands {
            tuner.finish(samples);
            samples.extend([Complex32::ZERO; TAPS / 2]);
        }
        self.join(output);
    }

    /// Doubles the rate, and shifts the sidebands by a quarter turn a sample, one up and one down.
    fn join(&mut self, output: &mut Vec<Complex32>) {
        let [(_, upper), (_, lower)] = &mut self.sidebands;
        for (upper, lower) in upper.windows(TAPS).zip(lower.windows(TAPS)) {
            let differences = upper.iter().zip(lower).map(|(upper, lower)| upper - lower);
            let odd: Complex32 = differences.zip(self.midway).map(|(z, tap)| z * tap).sum();
            let even = upper[TAPS / 2 - 1] + lower[TAPS / 2 - 1];
            output.extend([even * self.sign, odd * Complex32::I * self.sign]);
            self.sign = -self.sign;
        }
        let used = (upper.len() + 1).saturating_sub(TAPS);
        upper.drain(..used);
        lower.drain(..used);
    }
}
