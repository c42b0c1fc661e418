//! Other people's signals: carriers, neighbours and impulses.

use std::f64::consts::TAU;

use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Impairments;
use crate::error::{ConfigError, within};
use crate::fft::{Planner, Shared};
use crate::line::hann;
use crate::series::phasor;

/// Bins across a neighbour, at least, which makes its edges steep.
const NEIGHBOUR_BINS: f64 = 256.0;
/// Frames of a neighbour that overlap at each sample.
const OVERLAP: usize = 4;

/// Someone else's unmodulated carrier.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cw {
    /// Its frequency at the first sample.
    pub offset_hz: f64,
    /// Its power against the signal's.
    pub level_db: f64,
    /// Its drift.
    pub drift_hz_per_s: f64,
    /// It is on for the first half of each such period, and then off.
    pub period_s: Option<f64>,
}

/// A signal like noise beside the wanted one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Neighbour {
    /// Its middle.
    pub offset_hz: f64,
    /// Its power against the signal's.
    pub level_db: f64,
    /// Its width, outside which it has next to no power.
    pub width_hz: f64,
}

/// Short bursts of wideband noise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Impulses {
    /// How many come in a second.
    pub per_s: f64,
    /// How long each lasts, to the nearest sample and at least one.
    pub length_s: f64,
    /// Their power against the signal's, while they last.
    pub level_db: f64,
    /// The share of its period within which each may start: 0 for a radar, 1 for an ignition.
    pub jitter: f64,
}

#[derive(Debug)]
pub(super) struct Others {
    sample_rate: f64,
    rng: Xoshiro256PlusPlus,
    samples: u64,
    /// Each with its amplitude and first phase.
    carriers: Vec<(Cw, Complex32)>,
    neighbours: Vec<Noise>,
    impulses: Option<Impulses>,
    /// The impulses that have started, and the samples of the next or present one.
    impulse: (u64, std::ops::Range<u64>),
}

/// A band of noise, made of overlapping frames of random bins.
#[derive(Debug)]
struct Noise {
    fft: Shared,
    window: Vec<f32>,
    bins: Vec<usize>,
    amplitude: f32,
    sums: Vec<Complex32>,
    place: usize,
}

fn amplitude(level_db: f64) -> f32 {
    10f64.powf(level_db / 20.0) as f32
}

pub(super) fn gaussian(rng: &mut Xoshiro256PlusPlus) -> Complex32 {
    Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal))
}

impl Others {
    /// `None` if `impairments` have none.
    pub fn new(impairments: &Impairments, sample_rate: f64) -> Result<Option<Self>, ConfigError> {
        let (mut rng, nyquist) =
            (Xoshiro256PlusPlus::seed_from_u64(impairments.seed), sample_rate / 2.0);
        rng.jump();
        let level = |name: &'static str, level_db: f64| {
            within(name, level_db, -100.0..=100.0).map(amplitude)
        };
        let mut carriers = Vec::new();
        for cw in impairments.carriers.into_iter().flatten() {
            within(
                "a carrier's offset in Hz, at this sample rate,",
                cw.offset_hz,
                -nyquist..=nyquist,
            )?;
            within("a carrier's drift in Hz/s", cw.drift_hz_per_s, -1e7..=1e7)?;
            within("a carrier's period in seconds", cw.period_s.unwrap_or(1.0), 1e-6..=1e6)?;
            let amplitude = level("a carrier's level in dB", cw.level_db)?;
            carriers.push((cw, phasor(TAU * rng.random::<f64>()) * amplitude));
        }
        let mut neighbours = Vec::new();
        for Neighbour { offset_hz, level_db, width_hz } in
            impairments.neighbours.into_iter().flatten()
        {
            within(
                "a neighbour's width in Hz, at this sample rate,",
                width_hz,
                sample_rate / 4000.0..=sample_rate,
            )?;
            let room = nyquist - width_hz / 2.0;
            within("a neighbour's offset in Hz, at this sample rate,", offset_hz, -room..=room)?;
            let amplitude = level("a neighbour's level in dB", level_db)?;
            neighbours.push(Noise::new(
                offset_hz / sample_rate,
                width_hz / sample_rate,
                amplitude,
                &mut rng,
            ));
        }
        if let Some(Impulses { per_s, length_s, level_db, jitter }) = impairments.impulses {
            within("the number of impulses a second", per_s, 1e-3..=sample_rate / 2.0)?;
            within("the length of an impulse in seconds", length_s, 0.0..=per_s.recip())?;
            within("the jitter of impulses", jitter, 0.0..=1.0)?;
            level("the level of impulses in dB", level_db)?;
        }
        let (impulses, impulse) = (impairments.impulses, (0, 0..0));
        let is_empty = carriers.is_empty() && neighbours.is_empty() && impulses.is_none();
        Ok((!is_empty).then_some(Self {
            sample_rate,
            rng,
            samples: 0,
            carriers,
            neighbours,
            impulses,
            impulse,
        }))
    }

    /// The power of all but the impulses, against the signal's.
    pub fn power(&self) -> f64 {
        let carriers = self.carriers.iter().map(|(_, amplitude)| amplitude.norm_sqr());
        carriers.chain(self.neighbours.iter().map(|it| it.amplitude.powi(2))).sum::<f32>().into()
    }

    /// Their next sample, where the signal's power is one.
    pub fn sample(&mut self) -> Complex32 {
        let (now, mut sum) = (self.samples as f64 / self.sample_rate, Complex32::ZERO);
        for (cw, amplitude) in &self.carriers {
            if cw.period_s.is_none_or(|period_s| now % period_s < period_s / 2.0) {
                sum +=
                    amplitude * phasor(TAU * now * (cw.offset_hz + cw.drift_hz_per_s * now / 2.0));
            }
        }
        sum += self.neighbours.iter_mut().map(|it| it.sample(&mut self.rng)).sum::<Complex32>();
        if let Some(Impulses { per_s, length_s, level_db, jitter }) = self.impulses {
            let (count, span) = &mut self.impulse;
            if self.samples >= span.end {
                let periods = *count as f64 + 0.5 + jitter * (self.rng.random::<f64>() - 0.5);
                let start = self.samples.max((periods / per_s * self.sample_rate) as u64);
                *span = start..start + (length_s * self.sample_rate).round().max(1.0) as u64;
                *count += 1;
            }
            if span.contains(&self.samples) {
                sum += gaussian(&mut self.rng) * amplitude(level_db - 3.01);
            }
        }
        self.samples += 1;
        sum
    }
}

impl Noise {
    /// `middle` and `width` are in cycles a sample.
    fn new(middle: f64, width: f64, amplitude: f32, rng: &mut Xoshiro256PlusPlus) -> Self {
        let size = ((NEIGHBOUR_BINS / width) as usize).next_power_of_two();
        let [low, high] =
            [-0.5, 0.5].map(|side| ((middle + side * width) * size as f64).round() as isize);
        let bins = (low..high).map(|bin| bin.rem_euclid(size as isize) as usize).collect();
        let sums = vec![Complex32::ZERO; size];
        let mut noise = Self {
            fft: Shared(Planner::new().inverse(size)),
            window: hann(size),
            bins,
            amplitude,
            sums,
            place: 0,
        };
        (0..OVERLAP).for_each(|_| noise.add_frame(rng));
        noise
    }

    fn add_frame(&mut self, rng: &mut Xoshiro256PlusPlus) {
        let size = self.sums.len();
        let mut frame = vec![Complex32::ZERO; size];
        // A random bin has a power of two, and the squares of the windows add up to one and a half.
        let scale = self.amplitude / (3.0 * self.bins.len() as f32).sqrt();
        self.bins.iter().for_each(|&bin| frame[bin] = gaussian(rng) * scale);
        self.fft.0.process(&mut frame);
        self.sums.drain(..size / OVERLAP);
        self.sums.resize(size, Complex32::ZERO);
        for ((sum, value), weight) in self.sums.iter_mut().zip(frame).zip(&self.window) {
            *sum += value * weight;
        }
        self.place = 0;
    }

    fn sample(&mut self, rng: &mut Xoshiro256PlusPlus) -> Complex32 {
        if self.place == self.sums.len() / OVERLAP {
            self.add_frame(rng);
        }
        self.place += 1;
        self.sums[self.place - 1]
    }
}
