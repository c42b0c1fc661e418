//! Shifts a signal to zero frequency and lowers the sample rate by a whole factor.

use std::f64::consts::TAU;

use fearless_simd::{Level, f32x16, prelude::*};
use num_complex::Complex32;

use crate::Interference;
use crate::clean::early::EarlyBlanker;
use crate::error::{ConfigError, within};
use crate::kernels::mixer::{self, Oscillator};
use crate::kernels::{Planes, Sample, dispatch};
use crate::pulse::low_pass;

/// Samples mixed at a time. It is fixed so that the output does not depend on how the input is cut.
const RUN: usize = 2048;
/// The output rate over the width of the band that is kept, at least.
const OVERSAMPLING: f64 = 1.4;
/// The most decimation, which bounds the filter's length.
const MAX_FACTOR: usize = 50_000;
/// From this factor on, the last step of it is left to a second filter. That saves over half.
const LEAST_SPLIT: usize = 12;
const SECOND_FACTOR: usize = 3;
/// A Blackman filter's length times the width of its transition.
const BLACKMAN_WIDTH: f64 = 5.5;
/// Half the longest impulse that is blanked, times the band that is kept on each side. A longer
/// one may be someone's burst elsewhere in the band, and the filter hardly smears it.
const IMPULSE_BLOCK: f64 = 3.0;

/// Takes samples and gives fewer, centred on the signal.
#[derive(Debug)]
pub struct Tuner<T> {
    level: Level,
    sample_rate: f64,
    half_band: f64,
    blanker: Option<EarlyBlanker<T>>,
    output_rate: f64,
    /// One filter, or a short one and then a sharp one at the lower rate.
    first: Decimator,
    second: Option<Decimator>,
    carrier: Oscillator,
    dc: Complex32,
    /// Runs over which `dc` has been averaged, and the most that it is averaged over.
    dc_runs: (f32, f32),
    keeps_dc: bool,
    waiting: Vec<T>,
    mixed: Planes<i16>,
    between: Vec<Complex32>,
}

#[derive(Debug)]
struct Decimator {
    factor: usize,
    taps: Vec<f32>,
    history: Planes<f32>,
}

impl Decimator {
    /// One that keeps `half_band` on each side, in cycles an input sample, free of aliases.
    fn new(factor: usize, half_band: f64) -> Self {
        let transition = (1.0 / factor as f64 - 2.0 * half_band).max(0.2 / factor as f64);
        let length = ((BLACKMAN_WIDTH / transition) as usize).next_multiple_of(16);
        let tap =
            |n: usize| low_pass(n as f64 - (length / 2) as f64, 0.5 / factor as f64, length as f64);
        let mut history = Planes::default();
        // With half the filter's length before it, the first output lies at the first input.
        history.resize(length / 2);
        Self { factor, taps: (0..length).map(|n| tap(n) as f32).collect(), history }
    }

    /// Appends the outputs that its history settles, and all if it `has_ended`.
    fn run(&mut self, level: Level, has_ended: bool, output: &mut Vec<Complex32>) {
        if has_ended {
            self.history.resize(self.history.re.len() + self.taps.len() / 2 - 1);
        }
        let before = output.len();
        filter(level, &self.taps, &self.history, self.factor, output);
        self.history.drop_front((output.len() - before) * self.factor);
    }
}

impl<T: Sample> Tuner<T> {
    /// The factor by which `sample_rate` can be lowered while keeping `half_band_hz` on each side.
    pub fn factor(sample_rate: f64, half_band_hz: f64) -> usize {
        match (sample_rate / (2.0 * half_band_hz * OVERSAMPLING)) as usize {
            most @ ..LEAST_SPLIT => most.max(1),
            most => most / SECOND_FACTOR * SECOND_FACTOR,
        }
    }

    /// Keeps `half_band_hz` on each side of `offset_hz`, and removes the radio's DC spike.
    pub fn new(sample_rate: f64, offset_hz: f64, half_band_hz: f64) -> Result<Self, ConfigError> {
        within("the offset in Hz", offset_hz, -sample_rate / 2.0..=sample_rate / 2.0)?;
        let factor = Self::factor(sample_rate, half_band_hz);
        if factor > MAX_FACTOR {
            let most = MAX_FACTOR as f64 * 2.0 * half_band_hz * OVERSAMPLING;
            let allowed = format!("at most {most:.0} for so narrow a signal");
            return Err(ConfigError::new("the sample rate", allowed, sample_rate));
        }
        let (half_band, early) = (
            half_band_hz / sample_rate,
            if factor < LEAST_SPLIT { factor } else { factor / SECOND_FACTOR },
        );
        Ok(Self {
            level: crate::kernels::level(),
            sample_rate,
            half_band,
            blanker: None,
            output_rate: sample_rate / factor as f64,
            first: Decimator::new(early, half_band),
            second: (early < factor)
                .then(|| Decimator::new(SECOND_FACTOR, half_band * early as f64)),
            carrier: Oscillator { phase_rad: 0.0, step_rad: TAU * offset_hz / sample_rate },
            dc: Complex32::ZERO,
            dc_runs: (0.0, (sample_rate / RUN as f64).max(16.0) as f32),
            keeps_dc: false,
            waiting: Vec::with_capacity(RUN),
            mixed: Planes::default(),
            between: Vec::new(),
        })
    }

    /// For a demodulator, which takes DC off its own input. Without a shift the spike is left to
    /// that, as it looks ahead and so does not take a first preamble's carrier for one.
    /// Impulses are blanked.
    #[doc(hidden)]
    pub fn before_demodulator(self) -> Self {
        let blanker = Some(EarlyBlanker::new((IMPULSE_BLOCK / self.half_band) as usize));
        Self { keeps_dc: self.carrier.step_rad == 0.0, blanker, ..self }
    }

    /// The impulses that it has blanked.
    #[doc(hidden)]
    pub fn interference(&self) -> Interference {
        let (impulses, samples) = self.blanker.as_ref().map_or((0, 0), |it| it.blanked);
        Interference::of_impulses(impulses, samples as f64 / self.sample_rate)
    }

    /// Output samples a second.
    pub fn output_rate(&self) -> f64 {
        self.output_rate
    }

    /// Takes more samples, and appends those that they settle to `output`.
    pub fn push(&mut self, input: &[T], output: &mut Vec<Complex32>) {
        self.take(input, false, output);
    }

    fn take(&mut self, input: &[T], last: bool, output: &mut Vec<Complex32>) {
        let Some(mut blanker) = self.blanker.take() else { return self.tune(input, output) };
        blanker.push(input, last, |samples| self.tune(samples, output));
        self.blanker = Some(blanker);
    }

    fn tune(&mut self, mut input: &[T], output: &mut Vec<Complex32>) {
        while !input.is_empty() {
            let (now, later) = input.split_at(input.len().min(RUN - self.waiting.len()));
            input = later;
            if now.len() < RUN {
                self.waiting.extend_from_slice(now);
            }
            if now.len() == RUN || self.waiting.len() == RUN {
                self.mix(now);
                self.decimate(false, output);
            }
        }
    }

    /// Ends the stream, and appends the remaining samples to `output`.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.take(&[], true, output);
        let end = self.first.history.re.len() + self.waiting.len();
        self.waiting.resize(RUN, T::default());
        self.mix(&[]);
        self.first.history.resize(end);
        self.decimate(true, output);
    }

    /// Mixes the samples that are waiting, or else `run`.
    fn mix(&mut self, run: &[T]) {
        let run = if self.waiting.is_empty() { run } else { &self.waiting };
        let mixed = mixer::mix(self.level, run, self.dc, self.carrier, &mut self.mixed);
        self.dc_runs.0 = (self.dc_runs.0 + 1.0).min(self.dc_runs.1);
        if !self.keeps_dc {
            self.dc = mixed.dc + (mixed.mean - mixed.dc) / self.dc_runs.0;
        }
        self.carrier.phase_rad =
            (self.carrier.phase_rad + RUN as f64 * self.carrier.step_rad) % TAU;
        append(self.level, &self.mixed, mixed.gain.recip(), &mut self.first.history);
        self.waiting.clear();
    }

    fn decimate(&mut self, has_ended: bool, output: &mut Vec<Complex32>) {
        let Some(second) = &mut self.second else {
            return self.first.run(self.level, has_ended, output);
        };
        self.first.run(self.level, has_ended, &mut self.between);
        second.history.re.extend(self.between.iter().map(|z| z.re));
        second.history.im.extend(self.between.drain(..).map(|z| z.im));
        second.run(self.level, has_ended, output);
    }
}

fn append(level: Level, mixed: &Planes<i16>, scale: f32, history: &mut Planes<f32>) {
    let start = history.re.len();
    history.resize(start + mixed.re.len());
    for (from, to) in [(&mixed.re, &mut history.re[start..]), (&mixed.im, &mut history.im[start..])]
    {
        dispatch!(level, _ => for (value, &whole) in to.iter_mut().zip(from) {
            *value = f32::from(whole) * scale;
        });
    }
}

fn filter(
    level: Level,
    taps: &[f32],
    input: &Planes<f32>,
    factor: usize,
    output: &mut Vec<Complex32>,
) {
    let windows = input.re.windows(taps.len()).zip(input.im.windows(taps.len())).step_by(factor);
    dispatch!(level, simd => for (re, im) in windows {
        output.push(dot(simd, taps, re, im));
    });
}

#[inline(always)]
fn dot<S: Simd>(simd: S, taps: &[f32], re: &[f32], im: &[f32]) -> Complex32 {
    let mut sums = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
    for (taps, (re, im)) in taps.chunks_exact(16).zip(re.chunks_exact(16).zip(im.chunks_exact(16)))
    {
        let taps = f32x16::from_slice(simd, taps);
        sums.0 = f32x16::from_slice(simd, re).mul_add(taps, sums.0);
        sums.1 = f32x16::from_slice(simd, im).mul_add(taps, sums.1);
    }
    Complex32::new(sums.0.reduce_sum(), sums.1.reduce_sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::every_level;

    #[test]
    fn a_tone_keeps_its_phase_while_dc_and_a_strong_neighbour_go() {
        let tone = |hz: f64, n: usize| Complex32::cis((TAU * hz * n as f64 / 1e6 % TAU) as f32);
        let input: Vec<_> =
            (0..200_000).map(|n| tone(9e3, n) + tone(60e3, n) * 30.0 + 0.5).collect();
        for level in every_level() {
            let mut tuner = Tuner { level, ..Tuner::new(1e6, 4e3, 17e3).unwrap() };
            let mut output = Vec::new();
            input.chunks(999).for_each(|part| tuner.push(part, &mut output));
            tuner.finish(&mut output);
            assert_eq!(
                (tuner.output_rate(), output.len()),
                (1e6 / 21.0, 200_000usize.div_ceil(21))
            );
            for (n, value) in output.iter().enumerate().take(9000).skip(5000) {
                assert!((value - tone(5e3, 21 * n)).norm() < 0.02, "{level:?}, output {n}");
            }
        }
    }
}
