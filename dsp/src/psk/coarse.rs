//! Finds the carrier to about a hundredth of the symbol rate, from the hump in the spectrum.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use crate::fft::Planner;
use crate::kernels::Planes;

const BINS_PER_BAUD: f64 = 64.0;

pub(super) struct Coarse {
    fft: Arc<dyn Fft<f32>>,
    /// The hump's expected shape, from its lower edge to its upper.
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
        let half = (0.7 * bins_per_baud) as isize;
        let weight = |bin: isize| ((0.7 - bin.abs() as f64 / bins_per_baud) / 0.4).min(1.0) as f32;
        Self {
            template: (-half..=half).map(weight).collect(),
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
        self.levels.iter_mut().for_each(|level| *level = level.ln());
    }

    /// The best place for the hump up to `reach_rad` from zero, as a step per sample.
    pub fn best(&self, reach_rad: f64) -> f64 {
        let size = self.levels.len() as isize;
        let reach = ((reach_rad / TAU * size as f64).ceil() as isize).min(size / 2);
        let score = |centre: isize| -> f32 {
            let bins = (centre - self.template.len() as isize / 2..).map(|bin| bin & (size - 1));
            bins.zip(&self.template).map(|(bin, weight)| self.levels[bin as usize] * weight).sum()
        };
        let scores = (-reach..=reach).map(|centre| (score(centre), centre));
        let best = scores.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, centre)| centre);
        TAU * best as f64 / size as f64
    }
}
