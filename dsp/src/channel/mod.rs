//! A seeded model of all that happens between two radios.

mod others;
#[cfg(test)]
mod tests;
mod tilt;

use std::collections::VecDeque;
use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::error::{ConfigError, within};
use crate::pulse::low_pass;
use crate::resampler::Resampler;
pub use others::{Cw, Impulses, Neighbour};
use others::{Others, gaussian};
use tilt::Slope;
pub use tilt::Tilt;

/// The root mean square of every transmitter's samples, where full scale is one. It leaves room
/// for the peaks of any pulse, and the channel keeps signal, noise and interference together at it.
pub const TRANSMIT_RMS: f32 = 0.3;

/// Samples between exact evaluations of the carrier and the fade.
const RUN: usize = 64;
const INTERPOLATOR_TAPS: usize = 32;
const FULL_SCALE: f32 = 16_384.0;

/// Regular drops in the signal's level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fades {
    /// The time from one to the next. Each comes in the middle of its period.
    pub period_s: f64,
    /// How long each lasts.
    pub length_s: f64,
    /// How far the level drops.
    pub depth_db: f64,
}

/// A second path. Together the two have the power of one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Echo {
    /// How much later it arrives, to the nearest sample.
    pub delay_s: f64,
    /// Its level against the first.
    pub gain_db: f64,
    /// Its shift against the first.
    pub doppler_hz: f64,
}

/// What the channel does. The default does nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Impairments {
    /// White noise, as energy per information bit over noise density.
    pub ebn0_db: Option<f64>,
    /// The carrier's offset at the first sample.
    pub offset_hz: f64,
    /// The carrier's drift.
    pub doppler_hz_per_s: f64,
    /// The carrier's phase at the first sample.
    pub phase_rad: f64,
    /// The error of the transmitter's clock. Positive is fast.
    pub clock_ppm: f64,
    /// Phase noise, as the 3 dB width of the carrier's line.
    pub linewidth_hz: f64,
    /// Drops in level.
    pub fades: Option<Fades>,
    /// A second path.
    pub echo: Option<Echo>,
    /// The same seed gives the same noise.
    pub seed: u64,
    /// Other people's carriers.
    pub carriers: [Option<Cw>; 4],
    /// Their signals.
    pub neighbours: [Option<Neighbour>; 2],
    /// Their sparks.
    pub impulses: Option<Impulses>,
    /// A slope across the signal.
    pub tilt: Option<Tilt>,
}

impl Impairments {
    /// The same with the signal, and all that lies beside it, `by_hz` higher.
    pub fn shifted(mut self, by_hz: f64) -> Self {
        self.offset_hz += by_hz;
        self.carriers.iter_mut().flatten().for_each(|it| it.offset_hz += by_hz);
        self.neighbours.iter_mut().flatten().for_each(|it| it.offset_hz += by_hz);
        self
    }

    /// The same without other people's signals, and without a tilt.
    pub fn on_a_clear_band(self) -> Self {
        Self { carriers: [None; 4], neighbours: [None; 2], impulses: None, tilt: None, ..self }
    }
}

/// Takes a transmitter's samples and gives a receiver's.
#[derive(Debug)]
pub struct Channel {
    impairments: Impairments,
    sample_rate: f64,
    clock: Option<Resampler>,
    signal_gain: f64,
    /// The deviation of each part of the noise.
    noise: f32,
    rng: Xoshiro256PlusPlus,
    samples: u64,
    wander_rad: f64,
    /// The carrier, with its level, at each sample of this run.
    carrier: [Complex32; RUN],
    /// The samples on the second path, with its gain now and its turn for each sample.
    echo: Option<(VecDeque<Complex32>, Complex64, Complex64)>,
    slope: Option<Slope>,
    /// With the signal's amplitude.
    others: Option<(Others, f32)>,
}

impl Channel {
    /// A channel for a signal at [`TRANSMIT_RMS`] that carries `bit_rate` information bits a second.
    pub fn new(
        impairments: Impairments,
        sample_rate: f64,
        bit_rate: f64,
    ) -> Result<Self, ConfigError> {
        let Impairments { offset_hz, clock_ppm, .. } = impairments;
        within("the carrier offset in Hz", offset_hz, -sample_rate / 2.0..=sample_rate / 2.0)?;
        within("the Doppler rate in Hz/s", impairments.doppler_hz_per_s, -1e7..=1e7)?;
        within("the phase in radians", impairments.phase_rad, -1e3..=1e3)?;
        within("the clock error in ppm", clock_ppm, -50_000.0..=50_000.0)?;
        within("the line width in Hz", impairments.linewidth_hz, 0.0..=sample_rate / 100.0)?;
        if let Some(fades) = impairments.fades {
            within("the period of fades in seconds", fades.period_s, 1e-6..=1e6)?;
            within("the length of a fade in seconds", fades.length_s, 0.0..=fades.period_s)?;
            within("the depth of a fade in dB", fades.depth_db, 0.0..=300.0)?;
        }
        let echo = |Echo { delay_s, gain_db, doppler_hz }| {
            let delay =
                within("an echo's delay in samples", (delay_s * sample_rate).round(), 1.0..=1e6)?;
            let gain = 10f64.powf(within("an echo's gain in dB", gain_db, -100.0..=20.0)? / 20.0);
            let turn = TAU * within("an echo's shift in Hz", doppler_hz, -1e5..=1e5)? / sample_rate;
            let line = VecDeque::from(vec![Complex32::ZERO; delay as usize]);
            Ok::<_, ConfigError>((line, Complex64::from_polar(gain, 1.0), Complex64::cis(turn)))
        };
        let echo = impairments.echo.map(echo).transpose()?;
        let ebn0_db = impairments.ebn0_db.unwrap_or(f64::INFINITY);
        within("Eb/N0 in dB", ebn0_db, -100.0..=f64::INFINITY)?;
        let noise_ratio = sample_rate / bit_rate / 10f64.powf(ebn0_db / 10.0);
        let others = Others::new(&impairments, sample_rate)?;
        let signal_gain =
            (1.0 + noise_ratio + others.as_ref().map_or(0.0, Others::power)).sqrt().recip();
        let interpolator = |time: f64| {
            let tap = |n: usize| low_pass(n as f64 - time, 0.5, INTERPOLATOR_TAPS as f64);
            (0..INTERPOLATOR_TAPS).map(tap).collect()
        };
        let clock = || Resampler::new(INTERPOLATOR_TAPS, 1.0 + clock_ppm * 1e-6, interpolator);
        Ok(Self {
            impairments,
            sample_rate,
            clock: (clock_ppm != 0.0).then(clock),
            signal_gain: signal_gain
                / echo.as_ref().map_or(1.0, |(_, gain, _)| gain.norm().hypot(1.0)),
            echo,
            slope: impairments.tilt.map(|tilt| Slope::new(tilt, sample_rate)).transpose()?,
            others: others.map(|others| (others, TRANSMIT_RMS * signal_gain as f32)),
            noise: TRANSMIT_RMS * (signal_gain * (noise_ratio / 2.0).sqrt()) as f32,
            rng: Xoshiro256PlusPlus::seed_from_u64(impairments.seed),
            samples: 0,
            wander_rad: 0.0,
            carrier: [Complex32::ONE; RUN],
        })
    }

    /// Takes more samples, and appends what arrives to `output`.
    pub fn push(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        let start = output.len();
        match &mut self.clock {
            None => output.extend_from_slice(input),
            Some(clock) => {
                let planes = clock.input();
                planes.re.extend(input.iter().map(|sample| (sample.re * FULL_SCALE) as i16));
                planes.im.extend(input.iter().map(|sample| (sample.im * FULL_SCALE) as i16));
                clock.run(FULL_SCALE.recip(), output);
            }
        }
        self.slope.iter_mut().for_each(|slope| slope.apply(output, start, false));
        self.impair(&mut output[start..]);
    }

    /// Ends the stream, and appends the remaining samples to `output`.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        let start = output.len();
        if let Some(clock) = &mut self.clock {
            clock.flush(FULL_SCALE.recip(), output);
        }
        self.slope.iter_mut().for_each(|slope| slope.apply(output, start, true));
        self.impair(&mut output[start..]);
    }

    fn impair(&mut self, mut samples: &mut [Complex32]) {
        while !samples.is_empty() {
            let done = (self.samples % RUN as u64) as usize;
            if done == 0 {
                self.plan_run();
            }
            let run;
            (run, samples) = samples.split_at_mut(samples.len().min(RUN - done));
            self.samples += run.len() as u64;
            if let Some((line, gain, turn)) = &mut self.echo {
                for sample in &mut *run {
                    line.push_back(*sample);
                    *sample += line.pop_front().unwrap_or_default()
                        * Complex32::new(gain.re as f32, gain.im as f32);
                    *gain *= *turn;
                }
            }
            run.iter_mut()
                .zip(&self.carrier[done..])
                .for_each(|(sample, carrier)| *sample *= carrier);
            if self.noise > 0.0 {
                run.iter_mut().for_each(|sample| *sample += gaussian(&mut self.rng) * self.noise);
            }
            if let Some((others, amplitude)) = &mut self.others {
                run.iter_mut().for_each(|sample| *sample += others.sample() * *amplitude);
            }
        }
    }

    /// Sets the carrier from its level and phase now, in even steps to its phase after the run.
    fn plan_run(&mut self) {
        let Impairments { offset_hz, doppler_hz_per_s, phase_rad, linewidth_hz, fades, .. } =
            self.impairments;
        let (now, length) = (self.samples as f64 / self.sample_rate, RUN as f64 / self.sample_rate);
        let cycles = |t: f64| t * (offset_hz + doppler_hz_per_s * t / 2.0);
        let faded = |f: &Fades| (now % f.period_s - f.period_s / 2.0).abs() < f.length_s / 2.0;
        let fade = fades.filter(faded).map_or(1.0, |fades| 10f64.powf(-fades.depth_db / 20.0));
        let phase = TAU * cycles(now).fract() + phase_rad + self.wander_rad;
        let phasor = Complex64::from_polar(self.signal_gain * fade, phase);
        let wander =
            (TAU * linewidth_hz * length).sqrt() * self.rng.sample::<f64, _>(StandardNormal);
        self.wander_rad += wander;
        let mut turn =
            Complex64::cis((TAU * (cycles(now + length) - cycles(now)) + wander) / RUN as f64);
        // Each round doubles what is known, so that no product waits for the one before.
        self.carrier[0] = Complex32::new(phasor.re as f32, phasor.im as f32);
        for known in (0..RUN.ilog2()).map(|round| 1 << round) {
            let (early, late) = self.carrier.split_at_mut(known);
            let step = Complex32::new(turn.re as f32, turn.im as f32);
            late.iter_mut().zip(early).for_each(|(late, early)| *late = *early * step);
            turn *= turn;
        }
    }
}
