//! A passband that slopes.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::error::{ConfigError, within};
use crate::kernels::fir;
use crate::line::hann;
use crate::series::phasor;

/// Taps to each side of the middle, for each time that the width goes into the sample rate.
const REACH: f64 = 8.0;

/// A slope across the signal, which leaves its power as it was. It goes on for as far again on each
/// side, and is level from there.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tilt {
    /// How much stronger the upper edge is than the lower.
    pub rise_db: f64,
    /// The distance between those, which is usually the symbol rate.
    pub width_hz: f64,
}

#[derive(Debug)]
pub(super) struct Slope {
    taps: Vec<Complex32>,
    held: Vec<Complex32>,
}

impl Slope {
    pub fn new(Tilt { rise_db, width_hz }: Tilt, sample_rate: f64) -> Result<Self, ConfigError> {
        within("the tilt in dB", rise_db, -20.0..=20.0)?;
        within("the sample rate, for a tilt,", sample_rate, width_hz..=500.0 * width_hz)?;
        let half = (REACH * sample_rate / width_hz) as usize;
        let gain = |widths: f64| 10f64.powf(rise_db * widths.clamp(-1.0, 1.0) / 20.0);
        let power =
            (0..100).map(|n| gain((f64::from(n) - 49.5) / 100.0).powi(2)).sum::<f64>() / 100.0;
        let points = 2 * half + 1;
        let frequencies =
            Vec::from_iter((0..points).map(|n| (n as f64 - half as f64) / points as f64));
        let gains = Vec::from_iter(
            frequencies.iter().map(|it| (gain(it * sample_rate / width_hz) / power.sqrt()) as f32),
        );
        let tap = |(n, weight): (usize, f32)| {
            let term = |(frequency, gain): (&f64, &f32)| {
                phasor(TAU * frequency * (half as f64 - n as f64)) * gain
            };
            frequencies.iter().zip(&gains).map(term).sum::<Complex32>() * weight / points as f32
        };
        Ok(Self {
            taps: hann(points).into_iter().enumerate().map(tap).collect(),
            held: vec![Complex32::ZERO; half],
        })
    }

    /// Filters `samples` from `start` on, which may be the `last`. Some wait for those after them.
    pub fn apply(&mut self, samples: &mut Vec<Complex32>, start: usize, last: bool) {
        self.held.extend(samples.drain(start..));
        let length = self.held.len() + if last { self.taps.len() / 2 } else { 0 };
        let count = (length + 1).saturating_sub(self.taps.len());
        self.held.resize(length + fir::GRAIN, Complex32::ZERO);
        samples.resize(start + count.next_multiple_of(fir::GRAIN), Complex32::ZERO);
        if count > 0 {
            fir::complex_filter(
                crate::kernels::level(),
                &self.held,
                &self.taps,
                &mut samples[start..],
            );
        }
        samples.truncate(start + count);
        self.held.truncate(length);
        self.held.drain(..count);
    }
}
