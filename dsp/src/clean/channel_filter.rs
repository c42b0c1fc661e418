//! The shortest filter that takes the neighbours out of a measured spectrum and keeps the channel.

use std::f64::consts::TAU;

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use super::Wanted;
use super::scan::{Hump, Scan};
use crate::kernels::fir;
use crate::series::{narrowed, phasor};
use crate::toeplitz;

/// Taps to each side of the middle, in the filters that are tried.
const HALVES: [usize; 13] = [5, 6, 7, 8, 9, 10, 12, 16, 24, 32, 48, 80, LONGEST_HALF];
pub(super) const LONGEST_HALF: usize = 127;
/// Distortion and what is left of the neighbours, over the noise in one symbol rate, that will do.
const TOLERANCE: f64 = 0.02;
/// How much an error counts outside the channel, where the demodulator's own filter follows. Noise
/// is let through there because that keeps impulses short.
const OUTSIDE_NOISE: f64 = 0.002;
const OUTSIDE_NEIGHBOUR: f64 = 0.03;

/// A filter that does not delay.
#[derive(Clone, Debug)]
pub(super) struct ChannelFilter {
    /// Its response to an impulse in the middle.
    response: Vec<Complex32>,
}

impl ChannelFilter {
    /// The Wiener filter against `humps`, where the noise has this density in `scan`'s bins.
    pub fn design(scan: &Scan, humps: &[Hump], noise: f32, wanted: &Wanted) -> Option<Self> {
        let (coarse, mut weights) = (scan.coarse(), Vec::new());
        for (bin, &power) in coarse.iter().enumerate() {
            let frequency = scan.coarse_frequency(bin as f64);
            let is_inside = wanted.distance(frequency) < wanted.reach + wanted.half_width;
            let shares = if is_inside { (1.0, 1.0) } else { (OUTSIDE_NOISE, OUTSIDE_NEIGHBOUR) };
            weights.push(match humps.iter().any(|hump| hump.holds(bin)) {
                true => (frequency, 0.0, shares.1 * f64::from(power / noise).min(1e9)),
                false => (frequency, shares.0, 0.0),
            });
        }
        // The autocorrelations of what is to be kept, and of all.
        let (mut kept, mut all) = (Vec::new(), Vec::new());
        let steps = Vec::from_iter(weights.iter().map(|it| Complex64::cis(TAU * it.0)));
        let (mut turns, mut best) = (vec![Complex64::ONE; steps.len()], None);
        for half in HALVES {
            while all.len() <= 2 * half {
                let mut sums = (Complex64::ZERO, Complex64::ZERO);
                for ((turn, step), (_, keep, stop)) in turns.iter_mut().zip(&steps).zip(&weights) {
                    sums = (sums.0 + *turn * keep, sums.1 + *turn * stop);
                    *turn *= step;
                }
                kept.push(sums.0);
                all.push(sums.0 + sums.1);
            }
            let early = kept[1..=half].iter().rev().map(Complex64::conj);
            let target = Vec::from_iter(early.chain(kept[..=half].iter().copied()));
            let Some(taps) = toeplitz::solve(&all, &target) else { break };
            let gained: f64 = taps.iter().zip(&target).map(|(a, b)| (a * b.conj()).re).sum();
            best = Some(Self { response: taps.into_iter().map(narrowed).collect() });
            if kept[0].re - gained < TOLERANCE * coarse.len() as f64 / wanted.samples_per_symbol {
                break;
            }
        }
        best
    }

    pub fn response(&self) -> &[Complex32] {
        &self.response
    }

    pub fn gain(&self, frequency: f64) -> f32 {
        let turn = phasor(TAU * frequency);
        self.response.iter().fold(Complex32::ZERO, |sum, tap| sum * turn + tap).norm_sqr()
    }

    /// Samples that it silences at each end, where a neighbour would click. They are whole vectors.
    pub fn margin(&self) -> usize {
        (self.response.len() / 2).next_multiple_of(8)
    }

    /// Filters `input` into `output`, which is as long.
    pub fn apply(&self, level: Level, input: &[Complex32], output: &mut [Complex32]) {
        let (margin, half) = (self.margin(), self.response.len() / 2);
        let Some(last) = output.len().checked_sub(margin + fir::GRAIN).filter(|&it| it >= margin)
        else {
            return output.fill(Complex32::ZERO);
        };
        let taps = Vec::from_iter(self.response.iter().rev().copied());
        let whole = (last + fir::GRAIN - margin) / fir::GRAIN * fir::GRAIN;
        for (first, count) in [(margin, whole), (last, fir::GRAIN)] {
            fir::complex_filter(
                level,
                &input[first - half..],
                &taps,
                &mut output[first..first + count],
            );
        }
        output[..margin].fill(Complex32::ZERO);
        output[last + fir::GRAIN..].fill(Complex32::ZERO);
    }
}
