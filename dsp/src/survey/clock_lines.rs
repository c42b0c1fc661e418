//! Measures symbol rates that are not known at all.
//!
//! Whatever the data, the spectrum half a symbol rate above a signal's centre repeats that half a
//! rate below. The product of those two bands has a line at the symbol rate. Each half octave of
//! rates has its own pair of bands, and is searched in windows of several lengths, for short bursts
//! and for weak signals.

use std::f64::consts::SQRT_2;
use std::ops::{Range, RangeInclusive};

use num_complex::Complex32;

use crate::fft::Planner;

/// The middle of a band and its half width, in the lowest symbol rate of its half octave.
const BAND: (f64, f64) = (0.62, 0.31);
/// Symbols in a window, about.
const WINDOWS: [f64; 3] = [230.0, 1800.0, 15_000.0];
/// How far a line must stand over its neighbours. Noise does so about once in a minute of audio.
const LINE_LEVEL: f32 = 22.0;
/// The lines that are taken from one window. Repeating data make a comb of them.
const COMB: usize = 4;
/// The bins on each side that are the line's own, and those that are its neighbours.
const OWN: usize = 3;
const NEIGHBOURS: usize = 32;
/// Samples of a band over which its level is evened out. Between bursts an FM receiver's noise is
/// louder than the signal.
const LEVELLING: usize = 32;
/// The least power in a bin for each sample of a window, where a levelled product has about 0.5.
const FLOOR: f32 = 0.02;
const SILENCE: f32 = 0.01;
/// A bin is cut down to so many times the mean size of those round it. A steady tone would
/// otherwise make a line at twice its frequency.
const CLIP: f32 = 3.0;

/// A spectral line.
#[derive(Clone, Debug)]
pub(super) struct Line {
    pub hz: f64,
    /// Its power over that of its neighbours.
    pub strength: f32,
    /// The same summed over all the windows that show it, each by its length in seconds.
    pub weight: f32,
    /// When it was strongest, from the first sample.
    pub span_s: Range<f64>,
}

/// Some samples and their rate.
pub(super) struct Series {
    pub samples: Vec<Complex32>,
    pub rate: f64,
}

/// The transform of a series.
pub(super) struct Bins {
    bins: Vec<Complex32>,
    rate: f64,
    /// The share of the transform that the series filled.
    filled: f64,
    is_real: bool,
}

impl Bins {
    pub fn new(planner: &mut Planner, samples: &[Complex32], rate: f64, is_real: bool) -> Self {
        let mut bins = samples.to_vec();
        bins.resize(samples.len().next_power_of_two().max(256), Complex32::ZERO);
        planner.forward(bins.len()).process(&mut bins);
        Self { filled: samples.len() as f64 / bins.len() as f64, bins, rate, is_real }
    }

    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// The same without its steady tones.
    pub fn without_tones(&self) -> Self {
        let mut bins = self.bins.clone();
        for part in bins.chunks_mut(128) {
            let limit = CLIP * part.iter().map(|z| z.l1_norm()).sum::<f32>() / part.len() as f32;
            part.iter_mut().for_each(|z| *z *= (limit / (z.l1_norm() + 1e-30)).min(1.0));
        }
        Self { bins, ..*self }
    }

    /// The band that reaches `half_hz` from the bin nearest to `centre_hz`, at a rate of at least
    /// `room` times its width. Also gives that bin's frequency.
    pub fn band(
        &self,
        planner: &mut Planner,
        centre_hz: f64,
        half_hz: f64,
        room: f64,
    ) -> (Series, f64) {
        let (size, bin_hz) = (self.bins.len() as isize, self.rate / self.bins.len() as f64);
        let (centre, half) =
            ((centre_hz / bin_hz).round() as isize, (half_hz / bin_hz) as isize + 1);
        let length = (((2 * half + 1) as f64 * room) as usize).next_power_of_two();
        let (mut samples, scale) = (vec![Complex32::ZERO; length], (size as f32).recip());
        for n in (-half).max(-size / 2 - centre)..(half + 1).min(size / 2 - centre) {
            let edge = (4.0 * (half + 1 - n.abs()) as f32 / half as f32).min(1.0);
            samples[n as usize & (length - 1)] =
                self.bins[((centre + n) & (size - 1)) as usize] * (edge * scale);
        }
        planner.inverse(length).process(&mut samples);
        samples.truncate((length as f64 * self.filled) as usize);
        (Series { samples, rate: length as f64 * bin_hz }, centre as f64 * bin_hz)
    }

    /// The symbol rates among `bauds` of a signal round `centre_hz`, strongest first.
    pub fn clock_lines(
        &self,
        planner: &mut Planner,
        centre_hz: f64,
        bauds: RangeInclusive<f64>,
    ) -> Vec<Line> {
        let steps = |baud: &f64| (baud / 100.0).log2() * 2.0;
        let mut found = Vec::new();
        // The usual rates lie well within the half octaves that start at 100 baud.
        for step in steps(bauds.start()).floor() as i32..=steps(bauds.end()) as i32 {
            let least = 100.0 * SQRT_2.powi(step);
            let mut side = |sign: f64| {
                self.band(planner, centre_hz + sign * BAND.0 * least, BAND.1 * least, 1.3)
            };
            let (upper, upper_hz) = side(1.0);
            let (lower, lower_hz) = match self.is_real && centre_hz == 0.0 {
                true => (upper.samples.iter().map(Complex32::conj).collect(), -upper_hz),
                false => {
                    let (lower, hz) = side(-1.0);
                    (lower.samples, hz)
                }
            };
            let (product, apart_hz) = (levelled_product(&upper, &lower), upper_hz - lower_hz);
            let range = 0.98 * least - apart_hz..=1.02 * SQRT_2 * least - apart_hz;
            let lengths = WINDOWS.map(|symbols| symbols * upper.rate / (1.2 * least));
            for (n, &length) in lengths.iter().enumerate() {
                // A short look is one window.
                if n == 0 || product.samples.len() as f64 > 2.0 * lengths[n - 1] {
                    let lines = product.lines(planner, length, range.clone(), COMB).into_iter();
                    found.extend(lines.map(|line| Line { hz: line.hz + apart_hz, ..line }));
                }
            }
        }
        found.retain(|line| bauds.contains(&line.hz));
        distinct(found, |hz| 0.012 * hz)
    }
}

/// `upper` times the conjugate of `lower`, with their level evened out.
pub(super) fn levelled_product(upper: &Series, lower: &[Complex32]) -> Series {
    let mut samples = Vec::from_iter(upper.samples.iter().zip(lower).map(|(a, b)| a * b.conj()));
    let mean =
        |part: &[Complex32]| part.iter().map(|z| z.l1_norm()).sum::<f32>() / part.len() as f32;
    // What is left in a silence is the ringing of the filters, and no line.
    let least = SILENCE * mean(&samples) + 1e-30;
    for part in samples.chunks_mut(LEVELLING) {
        let gain = (mean(part) + least).recip();
        part.iter_mut().for_each(|z| *z *= gain);
    }
    Series { samples, rate: upper.rate }
}

/// The strongest of `lines` first, without those that are `near` to a stronger one.
pub(super) fn distinct(mut lines: Vec<Line>, near: impl Fn(f64) -> f64) -> Vec<Line> {
    lines.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    let mut kept = Vec::<Line>::new();
    for line in lines {
        match kept.iter_mut().find(|other| (other.hz - line.hz).abs() <= near(other.hz)) {
            Some(stronger) => stronger.weight += line.weight,
            None => kept.push(line),
        }
    }
    kept
}

impl Series {
    /// The `count` strongest lines within `range` in each window of about `length` samples.
    pub fn lines(
        &self,
        planner: &mut Planner,
        length: f64,
        range: RangeInclusive<f64>,
        count: usize,
    ) -> Vec<Line> {
        let length =
            1 << length.min(1.4 * self.samples.len() as f64).max(64.0).log2().round() as u32;
        // Twice as many bins as samples leave no line between two.
        let (size, bin_hz) = (2 * length, self.rate / (2 * length) as f64);
        let (fft, mut found) = (planner.forward(size), Vec::new());
        let mut scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        let (mut bins, mut powers) = (vec![Complex32::ZERO; size], Vec::new());
        let first = (range.start() / bin_hz) as isize - NEIGHBOURS as isize;
        let last = (range.end() / bin_hz) as isize + NEIGHBOURS as isize;
        for start in (0..self.samples.len().saturating_sub(length / 2).max(1)).step_by(length / 2) {
            let window = &self.samples[start..self.samples.len().min(start + length)];
            bins[..window.len()].copy_from_slice(window);
            bins[window.len()..].fill(Complex32::ZERO);
            fft.process_with_scratch(&mut bins, &mut scratch);
            powers.clear();
            powers.extend((first..=last).map(|bin| bins[bin as usize & (size - 1)].norm_sqr()));
            for _ in 0..count {
                let inner = &powers[NEIGHBOURS..powers.len() - NEIGHBOURS];
                // Powers order as their bits do, and those compare in vector code.
                let top = inner.iter().map(|power| power.to_bits()).max().unwrap_or(0);
                let peak =
                    NEIGHBOURS + inner.iter().position(|it| it.to_bits() == top).unwrap_or(0);
                let side = |from: usize| powers[from..][..NEIGHBOURS - OWN].iter().sum::<f32>();
                let around = (side(peak - NEIGHBOURS) + side(peak + OWN + 1))
                    / (2 * (NEIGHBOURS - OWN)) as f32;
                let strength = powers[peak] / (around + FLOOR * window.len() as f32);
                if strength > LINE_LEVEL {
                    let [a, b, c] = [peak - 1, peak, peak + 1].map(|bin| powers[bin].sqrt());
                    let shift = (0.5 * (a - c) / (a - 2.0 * b + c).min(-1e-20)).clamp(-0.5, 0.5);
                    let hz = ((first + peak as isize) as f64 + f64::from(shift)) * bin_hz;
                    let span_s =
                        start as f64 / self.rate..(start + window.len()) as f64 / self.rate;
                    let weight = strength.ln() * (window.len() as f64 / self.rate) as f32;
                    found.push(Line { hz, strength, weight, span_s });
                }
                if strength <= LINE_LEVEL {
                    break;
                }
                powers[peak - 2 * OWN..=peak + 2 * OWN].fill(around);
            }
        }
        found
    }
}
