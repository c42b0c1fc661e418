//! Finds a PM carrier's frequency as the place about which two sidebands mirror each other.

use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use crate::fft::Planner;
use crate::line::{hann, ridge};
use crate::series::{derotated, linear};

/// How long a carrier that drifts by 200 Hz/s keeps to one place, and the symbols in a frame.
const FRAME_S: f64 = 0.048;
const FRAME_SYMBOLS: RangeInclusive<f64> = 10.0..=64.0;
/// What a move to the next place, and to any other, must gain, in units of the mean score.
const STEP_COST: f32 = 2.0;
const JUMP_COST: f32 = 30.0;
/// Scores are compressed above this, so that no single frame pays for a jump from a good signal.
const KNEE: f32 = 20.0;
/// Places beyond each end of the search, since even the narrowest needs some to compare with.
const MARGIN: i64 = 32;
/// The weight of a place that has a sideband beyond the edge of the band. At three samples a cycle
/// of the subcarrier, a sideband would otherwise pass for the carrier during a run of zeros.
const ALIASED: f32 = 0.4;
/// Frames to each side through which a straight line is fitted.
const FIT: usize = 8;
/// Samples for each exact value of the carrier's phase.
const RUN: usize = 16;

pub(super) struct Finder {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    /// Where the carrier may lie, in half bins.
    places: Range<i64>,
    /// From the carrier to the near edge of a sideband, and a sideband's width, in bins.
    gap: i64,
    width: usize,
}

/// A carrier's frequency in cycles a sample, every `hop` samples.
pub(super) struct Track {
    frequencies: Vec<f64>,
    hop: usize,
}

impl Finder {
    /// For sidebands that reach `lobe_hz` to each side of the subcarrier.
    pub fn new(
        baud: f64,
        sample_rate: f64,
        search_hz: RangeInclusive<f64>,
        subcarrier_hz: f64,
        lobe_hz: f64,
    ) -> Self {
        let symbols = (FRAME_S * baud).clamp(*FRAME_SYMBOLS.start(), *FRAME_SYMBOLS.end());
        let size = ((symbols * sample_rate / baud) as usize).next_multiple_of(32);
        let bins = |hz: f64| (hz / sample_rate * size as f64).round() as i64;
        let place = |hz: f64| bins((2.0 * hz).clamp(-sample_rate, sample_rate));
        Self {
            fft: Planner::new().forward(size),
            // The product of two sidebands is then under a Hann window.
            window: hann(size).into_iter().map(f32::sqrt).collect(),
            places: place(*search_hz.start()) - MARGIN..place(*search_hz.end()) + MARGIN + 1,
            gap: bins(subcarrier_hz - lobe_hz),
            width: bins(2.0 * lobe_hz) as usize + 1,
        }
    }

    pub fn follow(&self, samples: &[Complex32]) -> Track {
        let (size, places) = (self.fft.len(), self.places.clone().count());
        let hop = size / 2;
        let (mut bins, mut scores) = (Vec::new(), Vec::new());
        for centre in (0..=samples.len() + hop).step_by(hop) {
            let at = |n: usize| samples.get((centre + n).wrapping_sub(hop)).copied();
            bins.clear();
            bins.extend(self.window.iter().enumerate().map(|(n, w)| at(n).unwrap_or_default() * w));
            self.fft.process(&mut bins);
            self.score(&bins, &mut scores);
        }
        let merits: Vec<f32> = scores.iter().map(|score| KNEE * (score / KNEE).ln_1p()).collect();
        let path = ridge(&merits, places, STEP_COST, JUMP_COST);
        let peak = |(row, &place): (&[f32], &usize)| {
            let [below, at, above] = [place.saturating_sub(1), place, (place + 1).min(places - 1)]
                .map(|place| f64::from(row[place]).sqrt());
            // This is exact for a line under a Hann window.
            let shift = 2.0 * (above - below) / (below + 2.0 * at + above + 1e-9);
            (place, place as f64 + shift, at * at)
        };
        let peaks: Vec<_> = scores.chunks_exact(places).zip(&path).map(peak).collect();
        let frequencies = peaks
            .chunk_by(|a, b| a.0.abs_diff(b.0) <= 1)
            .flat_map(|run| (0..run.len()).map(|n| fitted(run, n)))
            .map(|place| (place + self.places.start as f64) / (2 * size) as f64);
        Track { frequencies: frequencies.collect(), hop }
    }

    /// Appends the power of the sidebands' product for each place, over the mean of them all.
    fn score(&self, bins: &[Complex32], scores: &mut Vec<f32>) {
        let reach = self.gap + self.width as i64 + 1;
        let (first, last) = (self.places.start / 2 - reach, self.places.end / 2 + reach);
        let total = bins.iter().map(Complex32::norm_sqr).sum::<f32>();
        let gain = total.max(1e-20).sqrt().recip();
        let band: Vec<Complex32> =
            (first..=last).map(|n| bins[n.rem_euclid(bins.len() as i64) as usize] * gain).collect();
        let power = |bins: &[Complex32]| bins.iter().map(Complex32::norm_sqr).sum::<f32>();
        let powers: Vec<f32> = band.windows(self.width).map(power).collect();
        let start = scores.len();
        scores.extend(self.places.clone().map(|place| {
            let edge = place.div_euclid(2) + self.gap;
            let (upper, lower) =
                ((edge - first) as usize, (place - edge - first) as usize + 1 - self.width);
            let pairs =
                band[upper..][..self.width].iter().zip(band[lower..][..self.width].iter().rev());
            let product: Complex32 = pairs.map(|(upper, lower)| upper * lower).sum();
            // Sidebands are equally strong, unlike a carrier and its second harmonic or noise.
            let balance =
                powers[upper].min(powers[lower]) / (powers[upper].max(powers[lower]) + 1e-20);
            let is_aliased = place.abs() + 2 * self.gap + self.width as i64 > bins.len() as i64;
            (product * balance).norm_sqr() * if is_aliased { ALIASED } else { 1.0 }
        }));
        let row = &mut scores[start..];
        // The floor keeps rounding errors from looking like a signal.
        let mean = row.iter().sum::<f32>() / row.len() as f32 + 1e-14;
        row.iter_mut().for_each(|score| *score /= mean);
    }
}

/// The value at `n` of the line through the peaks round it, each a place, its refinement and its
/// weight.
fn fitted(peaks: &[(usize, f64, f64)], n: usize) -> f64 {
    let near = n.saturating_sub(FIT)..peaks.len().min(n + FIT + 1);
    let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
        let each = |k: usize| (peaks[k].2 + 1e-6) * term(k as f64 - n as f64, peaks[k].1);
        near.clone().map(each).sum()
    };
    let weight = sum(&|_, _| 1.0);
    let (time, place) = (sum(&|t, _| t) / weight, sum(&|_, p| p) / weight);
    // One strong frame alone gives no slope.
    let spread = sum(&|t, _| (t - time).powi(2)) + 0.1 * weight;
    place - time * sum(&|t, p| (t - time) * (p - place)) / spread
}

impl Track {
    pub fn at(&self, sample: f64) -> f64 {
        linear(&self.frequencies, sample / self.hop as f64)
    }

    /// `samples` with the carrier moved to zero frequency.
    pub fn remove(&self, samples: &[Complex32]) -> Vec<Complex32> {
        let integrate = |phase: &mut f64, run: usize| {
            *phase += TAU * RUN as f64 * self.at((run * RUN) as f64);
            Some(*phase)
        };
        let phases: Vec<f64> = (0..samples.len() / RUN + 2).scan(0.0, integrate).collect();
        derotated(samples, &phases, RUN)
    }
}
