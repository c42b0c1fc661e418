//! Finds the carrier from the hump in the spectrum: to about a hundredth of the symbol rate, or a
//! tenth if the hump is tilted.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use crate::fft::Planner;
use crate::kernels::Planes;
use crate::series::quantile;

const BINS_PER_BAUD: f64 = 64.0;

pub(super) struct Coarse {
    fft: Arc<dyn Fft<f32>>,
    /// The hump's expected shape, less as much beside it. Neither the level nor the slope of the
    /// noise then counts.
    template: Vec<f32>,
    buffer: Vec<Complex32>,
    scratch: Vec<Complex32>,
    levels: Vec<f32>,
}

impl Coarse {
    pub fn new(samples_per_symbol: f64) -> Self {
        let size = ((BINS_PER_BAUD * samples_per_symbol) as usize).next_power_of_two();
        let fft = Planner::new().forward(size);
        let bins_per_baud = size as f64 / samples_per_symbol;
        let half = (bins_per_baud as isize).min(size as isize / 2 - 1);
        let weight =
            |bin: isize| ((0.7 - bin.abs() as f64 / bins_per_baud) / 0.4).clamp(0.0, 1.0) as f32;
        let hump = Vec::from_iter((-half..=half).map(weight));
        let inside: f32 = hump.iter().sum();
        let outside = hump.len() as f32 - inside;
        Self {
            template: hump
                .iter()
                .map(|weight| weight / inside - (1.0 - weight) / outside)
                .collect(),
            buffer: Vec::new(),
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            levels: vec![0.0; size],
            fft,
        }
    }

    pub fn analyse(&mut self, samples: &Planes<i16>) {
        let size = self.levels.len();
        self.levels.fill(1.0);
        for (re, im) in samples.re.chunks_exact(size).zip(samples.im.chunks_exact(size)) {
            self.buffer.clear();
            self.buffer
                .extend(re.iter().zip(im).map(|(&re, &im)| Complex32::new(re.into(), im.into())));
            self.fft.process_with_scratch(&mut self.buffer, &mut self.scratch);
            self.levels.iter_mut().zip(&self.buffer).for_each(|(sum, bin)| *sum += bin.norm_sqr());
        }
        // On a logarithmic scale a narrow interferer weighs little, however strong it is.
        // And a hole that a filter has made must not weigh at all.
        let floor = quantile(&self.levels, 0.15);
        self.levels.iter_mut().for_each(|level| *level = level.max(floor).ln());
    }

    /// The best place for the hump up to `reach_rad` from zero, as a step per sample, and
    /// the logarithm of how far it stands out there.
    pub fn best(&self, reach_rad: f64) -> (f64, f32) {
        let size = self.levels.len() as isize;
        let reach = ((reach_rad / TAU * size as f64).ceil() as isize).min(size / 2);
        let score = |centre: isize| -> f32 {
            let bins = (centre - self.template.len() as isize / 2..).map(|bin| bin & (size - 1));
            bins.zip(&self.template).map(|(bin, weight)| self.levels[bin as usize] * weight).sum()
        };
        let scores = (-reach..=reach).map(|centre| (score(centre), centre));
        let (score, best) = scores.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        (TAU * best as f64 / size as f64, score)
    }
}
