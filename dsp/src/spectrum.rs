//! The spectrum in a snapshot.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use crate::fft::Planner;
use crate::line::hann;
use crate::packet::band::medians;
use crate::series::quantile;
use crate::{Sample, SignalSnapshot};

const BANDS: usize = 512;
/// Transforms averaged for one snapshot, at most.
const AVERAGES: usize = 24;
/// Bands to each side over which a hump must stand out, and how far.
const HUMP: (usize, f32) = (4, 3.0);

/// Gathers the power spectrum of samples, a snapshot of a time.
pub struct Spectrum {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    frame: Vec<Complex32>,
    powers: Vec<f32>,
    averaged: usize,
    band_hz: (f64, f64),
}

impl Spectrum {
    /// For IQ whose carrier is expected at `offset_hz`.
    pub fn of_iq(sample_rate: f64, offset_hz: f64) -> Self {
        Self::new(BANDS, (-sample_rate / 2.0 - offset_hz, sample_rate / 2.0 - offset_hz))
    }

    /// For audio in the real part.
    pub fn of_audio(sample_rate: f64) -> Self {
        Self::new(2 * BANDS, (0.0, sample_rate / 2.0))
    }

    fn new(size: usize, band_hz: (f64, f64)) -> Self {
        let fft = Planner::new().forward(size);
        Self {
            fft,
            window: hann(size),
            frame: vec![],
            powers: vec![0.0; size],
            averaged: 0,
            band_hz,
        }
    }

    /// Takes more samples. Those beyond what one snapshot needs cost nothing.
    pub fn push<T: Sample>(&mut self, samples: &[T]) {
        let mut samples = samples.iter().map(|sample| sample.float());
        while self.averaged < AVERAGES {
            let wanted = self.window.len() - self.frame.len();
            self.frame.extend(samples.by_ref().take(wanted));
            if self.frame.len() < self.window.len() {
                return;
            }
            self.frame.iter_mut().zip(&self.window).for_each(|(z, weight)| *z *= weight);
            self.fft.process(&mut self.frame);
            for (power, bin) in self.powers.iter_mut().zip(self.frame.drain(..)) {
                *power = (*power + bin.norm_sqr()).min(1e30);
            }
            self.averaged += 1;
        }
        self.frame.clear();
    }

    /// Whether it has enough samples for a snapshot.
    pub fn is_ready(&self) -> bool {
        self.averaged > 0
    }

    /// Puts what has been gathered into `snapshot`, and starts afresh.
    pub fn show(&mut self, snapshot: &mut SignalSnapshot) {
        if self.powers.len() == BANDS {
            self.powers.rotate_left(BANDS / 2);
        }
        let scale = (self.averaged.max(1) * self.window.len()) as f32;
        let powers: Vec<f32> = self.powers[..BANDS].iter().map(|sum| sum / scale + 1e-20).collect();
        // A tuner's filter takes the outer bands down, so they say nothing of the noise.
        let middle = &powers[BANDS / 8..BANDS - BANDS / 8];
        let peak = medians(middle, HUMP.0).into_iter().fold(0.0, f32::max);
        let scatter = 1.0 + 4.0 / self.averaged.max(1) as f32;
        snapshot.has_carrier = snapshot.locked || peak > HUMP.1 * scatter * quantile(middle, 0.3);
        snapshot.spectrum_db = powers.iter().map(|power| 10.0 * power.log10()).collect();
        snapshot.band_hz = self.band_hz;
        self.powers.fill(0.0);
        self.averaged = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{Channel, Impairments};
    use crate::packet::{Modem, Waveform};

    #[test]
    fn a_signal_shows_where_it_lies_and_noise_is_no_carrier() {
        let modem = Modem::new(Waveform::Fsk { deviation_hz: 1200.0, bt: 0.5 }, 4800.0).unwrap();
        let (mut modulator, mut clean) = (modem.modulator(48e3).unwrap(), Vec::new());
        modulator.pause(600, &mut clean);
        modulator.push(&Vec::from_iter((0u32..600).map(|n| (n * n * 37 / 5) as u8)), &mut clean);
        let path = Impairments { ebn0_db: Some(12.0), offset_hz: 9e3, ..Default::default() };
        let mut samples = Vec::new();
        Channel::new(path, 48e3, 4800.0).unwrap().push(&clean, &mut samples);

        let (mut spectrum, mut snapshot) = (Spectrum::of_iq(48e3, 3e3), SignalSnapshot::default());
        for (n, part) in samples.chunks_exact(4800).enumerate() {
            spectrum.push(part);
            spectrum.show(&mut snapshot);
            assert_eq!(snapshot.has_carrier, n >= 10, "snapshot {n}");
        }
        let level = |n: &usize| snapshot.spectrum_db[*n] as i32;
        let peak_hz =
            snapshot.band_hz.0 + 48e3 / 512.0 * (0..512).max_by_key(level).unwrap() as f64;
        assert!((peak_hz - 6e3).abs() < 2e3, "{peak_hz}");
    }
}
