//! Finds roughly where in the band a signal lies, and cuts a window where that changes.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use super::band::{Band, THRESHOLD, readings};
use crate::clean::Plan;
use crate::fft::Planner;
use crate::line::{hann, ridge};
use crate::series::quantile;

/// Symbols in each spectrum, and the least number of bins in one symbol rate.
pub(super) const BLOCK: usize = 64;
const BINS_PER_BAUD: f64 = 10.0;
/// What a cut must gain. A signal at an Es/N0 of 0 dB gains 0.7 in each block.
const CUT_COST: f32 = 4.0;

/// How far common FSK reaches from its carrier, in symbol rates.
const USUAL_HALF_WIDTH: f64 = 0.65;
/// The modulation index from which a discriminator's clicks seldom make an error.
const CLICKLESS_INDEX: f64 = 3.2;

/// A stretch of blocks in which the signal stays in one place.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub blocks: Range<usize>,
    /// Where it may lie. There is at least one reading.
    pub bands: Vec<Band>,
    /// Its middle by the hump alone, which is all that shows of a weak signal.
    pub hump: f64,
    /// Energy per symbol over noise density in each block of the window.
    pub esn0: Vec<f32>,
}

pub(super) struct Locator {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    samples_per_symbol: f64,
    /// The bins that the carrier may lie in, counted from the lowest frequency.
    search: Range<usize>,
    /// For FM, how far the spectrum may reach from the carrier.
    widest: Option<f64>,
}

impl Locator {
    /// For a carrier within `search`. With `widest`, the signal's width is measured too.
    pub fn new(samples_per_symbol: f64, search: RangeInclusive<f64>, widest: Option<f64>) -> Self {
        let size = ((BINS_PER_BAUD * samples_per_symbol) as usize).next_power_of_two();
        let bin = |frequency: f64| {
            (((frequency / samples_per_symbol + 0.5) * size as f64).round() as usize).min(size - 1)
        };
        Self {
            fft: Planner::new().forward(size),
            window: hann(size),
            samples_per_symbol,
            search: bin(*search.start())..bin(*search.end()) + 1,
            widest,
        }
    }

    fn bins_per_baud(&self) -> f64 {
        self.fft.len() as f64 / self.samples_per_symbol
    }

    fn frequency(&self, bin: f64) -> f64 {
        (bin - self.fft.len() as f64 / 2.0) / self.bins_per_baud()
    }

    /// The pieces of a window of `blocks` blocks, in order. It was cleaned by `plan`.
    pub fn pieces(&self, samples: &[Complex32], blocks: usize, plan: &Plan) -> Vec<Piece> {
        let spectra: Vec<Vec<f32>> =
            (0..blocks).map(|block| self.spectrum(samples, block)).collect();
        let scores: Vec<f32> = spectra.iter().flat_map(|spectrum| self.humps(spectrum)).collect();
        let path = ridge(&scores, self.search.len(), f32::INFINITY, CUT_COST);
        let mut runs: Vec<(Range<usize>, usize)> = Vec::new();
        for run in path.chunk_by(|a, b| a == b) {
            let start = runs.last().map_or(0, |(blocks, _)| blocks.end);
            let next = (start..start + run.len(), self.search.start + run[0]);
            match runs.last_mut().filter(|last| self.is_one_signal(&spectra, last, &next)) {
                Some(last) => {
                    *last = (
                        last.0.start..next.0.end,
                        if last.0.len() > run.len() { last.1 } else { next.1 },
                    )
                }
                None => runs.push(next),
            }
        }
        runs.into_iter().map(|(blocks, bin)| self.measure(&spectra, blocks, bin, plan)).collect()
    }

    /// Whether the ridge has only hopped between the tones of one FM signal, whose power runs on
    /// through the cut.
    fn is_one_signal(
        &self,
        spectra: &[Vec<f32>],
        first: &(Range<usize>, usize),
        second: &(Range<usize>, usize),
    ) -> bool {
        let (low, high) = (first.1.min(second.1), first.1.max(second.1));
        let side = (0.6 * self.bins_per_baud()) as usize;
        let bins = low.saturating_sub(side)..self.fft.len().min(high + side + 1);
        let powers = |blocks: Range<usize>| {
            spectra[blocks].iter().map(|spectrum| spectrum[bins.clone()].iter().sum::<f32>())
        };
        let at_cut = powers(first.0.end.saturating_sub(2)..spectra.len().min(first.0.end + 2));
        let strongest = |blocks: &Range<usize>| powers(blocks.clone()).fold(0.0, f32::max);
        let near =
            |widest: f64| ((high - low) as f64) < 2.0 * (widest - 0.5) * self.bins_per_baud();
        self.widest.is_some_and(near)
            && at_cut.fold(f32::MAX, f32::min)
                > 0.45 * strongest(&first.0).max(strongest(&second.0))
    }

    /// A block's power in each bin, from the lowest frequency up.
    fn spectrum(&self, samples: &[Complex32], block: usize) -> Vec<f32> {
        let (size, length) = (self.fft.len(), BLOCK as f64 * self.samples_per_symbol);
        let start = ((block as f64 * length) as usize).saturating_sub(size / 4);
        let frames = samples[start.min(samples.len())..].windows(size).step_by(size / 2);
        let windowed = frames
            .take((2.0 * length) as usize / size)
            .flat_map(|frame| frame.iter().zip(&self.window));
        let mut bins: Vec<Complex32> = windowed.map(|(sample, weight)| sample * weight).collect();
        let mut powers = vec![1e-20; size];
        if !bins.is_empty() {
            self.fft.process(&mut bins);
        }
        for frame in bins.chunks_exact(size) {
            powers.iter_mut().zip(frame).for_each(|(power, bin)| *power += bin.norm_sqr());
        }
        powers.rotate_left(size / 2);
        powers
    }

    /// For each place of the carrier, the mean level over one symbol rate. On a logarithmic scale
    /// a narrow interferer weighs little.
    fn humps(&self, spectrum: &[f32]) -> Vec<f32> {
        let size = spectrum.len();
        let half = ((0.65 * self.bins_per_baud()) as usize).min(size / 2 - 1);
        let shape = |n: usize| {
            ((0.7 - n.abs_diff(half) as f64 / self.bins_per_baud()) / 0.4).min(1.0) as f32
        };
        let template: Vec<f32> = (0..=2 * half).map(shape).collect();
        let total: f32 = template.iter().sum();
        let near = (self.search.start..self.search.end + 2 * half)
            .map(|n| spectrum[(n + size - half) % size]);
        // The floor keeps the skirts of a signal without noise from deciding.
        let floor = quantile(&near.clone().collect::<Vec<_>>(), 0.9) * 1e-3;
        let levels: Vec<f32> = near.map(|power| (power + floor).ln()).collect();
        let score =
            |levels: &[f32]| levels.iter().zip(&template).map(|(a, b)| a * b).sum::<f32>() / total;
        levels.windows(template.len()).map(score).collect()
    }

    /// The piece over `blocks` whose spectrum peaks near `bin`.
    fn measure(
        &self,
        spectra: &[Vec<f32>],
        blocks: Range<usize>,
        bin: usize,
        plan: &Plan,
    ) -> Piece {
        let (size, per_baud) = (self.fft.len(), self.bins_per_baud());
        let around = |half: f64| {
            bin.saturating_sub((half * per_baud) as usize)
                ..size.min(bin + (half * per_baud) as usize + 1)
        };
        let hump = self.frequency(bin as f64);
        let Some(widest) = self.widest else {
            let band = Band { centre: hump, ..Band::default() };
            return Piece { blocks, bands: vec![band], hump, esn0: Vec::new() };
        };
        // Blocks count by how far the signal stands out in them, so that short bursts do.
        let within = around(2.0 * widest);
        let mut mean = vec![0.0; within.len()];
        for spectrum in &spectra[blocks.clone()] {
            let all: f32 = spectrum.iter().sum();
            let weight = (spectrum[around(0.6)].iter().sum::<f32>() / all).powi(2) / all;
            mean.iter_mut()
                .zip(&spectrum[within.clone()])
                .for_each(|(mean, power)| *mean += power * weight);
        }
        // What the channel filter has emptied says nothing of the noise.
        let passes =
            |bin: &usize| plan.gain(self.frequency(*bin as f64) / self.samples_per_symbol) > 0.8;
        let passed = Vec::from_iter(within.clone().filter(passes));
        if (1..within.len()).contains(&passed.len()) {
            let noise =
                quantile(&Vec::from_iter(passed.iter().map(|bin| mean[bin - within.start])), 0.25);
            mean.iter_mut().for_each(|power| *power = power.max(noise));
        }
        let mut bands = readings(&mean, bin - within.start, per_baud);
        let esn0 = self.esn0(spectra, &passed, &bands, within.start);
        // A stray carrier in the gaps between bursts can pass for a tone of a much wider signal.
        let usual = Band {
            centre: (bin - within.start) as f64 / per_baud,
            half_width: USUAL_HALF_WIDTH,
            tones: None,
        };
        if bands[0].half_width > 1.5 * USUAL_HALF_WIDTH {
            // An alternating preamble never reaches the tones, and is narrower than the data.
            let wider = Band { half_width: 1.4 * bands[0].half_width, tones: None, ..bands[0] };
            let strongest = esn0[blocks.clone()].iter().fold(0.0, |a: f32, &b| a.max(b));
            // A click is small beside the swing of tones that are far apart.
            let is_wide = bands[0].tones.is_some_and(|[low, high]| high - low > CLICKLESS_INDEX);
            let threshold = if is_wide { THRESHOLD / 2.0 } else { 1.3 * THRESHOLD };
            let is_clear = f64::from(strongest) > threshold * 2.0 * wider.half_width.min(widest);
            // Its own lines lie one symbol rate apart, and pass for the tones.
            bands[0].tones.take_if(|[low, high]| is_clear && *high - *low < 1.1);
            let is_worthwhile = bands.len() == 1 && (is_clear || bands[0].tones.is_none());
            bands.extend(is_worthwhile.then_some(wider));
            bands.push(usual);
        }
        for band in &mut bands {
            band.centre += self.frequency(within.start as f64);
            band.half_width = band.half_width.min(widest);
        }
        Piece { blocks, bands, hump, esn0 }
    }

    /// Es/N0 in each of `spectra`: the power in the widest of `bands`, which are counted from the
    /// bin `first`, against that in the others of `bins`.
    fn esn0(&self, spectra: &[Vec<f32>], bins: &[usize], bands: &[Band], first: usize) -> Vec<f32> {
        let per_baud = self.bins_per_baud();
        let is_inside = |bin: &usize| {
            let place = (bin - first) as f64 / per_baud;
            bands.iter().any(|band| (place - band.centre).abs() < 1.2 * band.half_width + 0.3)
        };
        let (inside, outside): (Vec<usize>, Vec<usize>) = bins.iter().copied().partition(is_inside);
        let (others, share) = match 6 * outside.len() > bins.len() {
            true => (&outside[..], 0.45),
            false => (bins, 0.15),
        };
        let esn0 = |(n, spectrum): (usize, &Vec<f32>)| {
            // A receiver's gain may follow the bursts, so only the blocks next to it will do.
            let near = &spectra[n.saturating_sub(1)..spectra.len().min(n + 2)];
            let mean =
                |&bin: &usize| near.iter().map(|it| it[bin]).sum::<f32>() / near.len() as f32;
            let noise = match others {
                [] => f32::MAX,
                _ => 1.05 * quantile(&Vec::from_iter(others.iter().map(mean)), share),
            };
            inside.iter().map(|&bin| spectrum[bin] / noise - 1.0).sum::<f32>() / per_baud as f32
        };
        spectra.iter().enumerate().map(esn0).collect()
    }
}
