//! Finding a spectral line in a block of values.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};
use rustfft::Fft;

use crate::fft::Planner;
use crate::series::power;

/// Bins on each side of zero, at least, over which the noise is measured.
const NOISE_BINS: isize = 128;

/// A line's step from value to value, and its phase at the first value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tone {
    pub step_rad: f64,
    pub phase_rad: f64,
}

/// The spectrum of a block, at half the spacing that its length resolves.
pub(crate) struct Spectrum {
    fft: Arc<dyn Fft<f32>>,
    /// Values are summed in groups of this many before the transform.
    group: usize,
    sums: Vec<Complex32>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
    noise: f32,
}

impl Spectrum {
    /// For blocks of up to `length` values, whose line lies well within `1 / group` cycles a value.
    pub fn new(length: usize, group: usize) -> Self {
        let fft = Planner::new().forward(2 * length / group);
        let scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        Self { fft, group, sums: Vec::new(), bins: Vec::new(), scratch, noise: 0.0 }
    }

    /// The bin of a line that turns `cycles` from value to value.
    pub fn bin(&self, cycles: f64) -> isize {
        (cycles * (self.fft.len() * self.group) as f64).ceil() as isize
    }

    /// Takes a block, and measures its noise over the bins up to `reach` from zero.
    pub fn analyse(&mut self, values: &[Complex32], reach: isize) {
        self.sums.clear();
        match self.group {
            // The commonest case, spelled out so that it becomes vector code.
            4 => {
                self.sums.extend(values.as_chunks().0.iter().map(|[a, b, c, d]| (a + c) + (b + d)))
            }
            n => self
                .sums
                .extend(values.chunks_exact(n).map(|group| group.iter().sum::<Complex32>())),
        }
        self.bins.clone_from(&self.sums);
        self.bins.resize(self.fft.len(), Complex32::ZERO);
        self.fft.process_with_scratch(&mut self.bins, &mut self.scratch);
        let reach = reach.max(NOISE_BINS);
        let (above, below) =
            (&self.bins[..=reach as usize], &self.bins[self.bins.len() - reach as usize..]);
        let total = power(above) + power(below);
        self.noise = (total / (2 * reach + 1) as f32).max(f32::MIN_POSITIVE);
    }

    pub fn value(&self, bin: isize) -> Complex32 {
        self.bins[if bin < 0 { self.bins.len() - bin.unsigned_abs() } else { bin as usize }]
    }

    /// A bin's power over the noise.
    pub fn strength(&self, bin: isize) -> f32 {
        self.value(bin).norm_sqr() / self.noise
    }

    /// The strongest bin up to `reach` from `centre`, and its strength.
    pub fn peak(&self, centre: isize, reach: isize) -> (isize, f32) {
        let power = |bin: isize| (bin, self.value(bin).norm_sqr());
        let bins = (centre - reach..=centre + reach).map(power);
        let (bin, _) =
            bins.fold((centre, 0.0), |best, next| if next.1 > best.1 { next } else { best });
        (bin, self.strength(bin))
    }

    /// The line whose strongest bin is `bin`.
    pub fn tone(&self, bin: isize) -> Tone {
        let [below, at, above] = [-1, 0, 1].map(|n| f64::from(self.value(bin + n).norm()));
        let curvature = (2.0 * at - below - above).max(f64::MIN_POSITIVE);
        let place = bin as f64 + (0.5 * (above - below) / curvature).clamp(-0.5, 0.5);
        let group_step = TAU * place / self.fft.len() as f64;
        // Horner's rule from the far end gives the transform at this one frequency.
        let turn = Complex64::cis(-group_step);
        let sum = self.sums.iter().rev().fold(Complex64::ZERO, |sum, value| {
            sum * turn + Complex64::new(value.re.into(), value.im.into())
        });
        let step_rad = group_step / self.group as f64;
        Tone { step_rad, phase_rad: sum.arg() - step_rad * (self.group - 1) as f64 / 2.0 }
    }
}
