//! Learns what a tilted passband or an echo has done to the symbols, and undoes it.
//!
//! It follows the receive filter, with taps half a symbol apart. Each lesson is one step down the
//! gradient of the mean square error against soft decisions. Until that gradient is beyond chance
//! it has no taps, and costs nothing.

use fearless_simd::{Level, f32x16, prelude::*};
use num_complex::Complex32;

use super::Constellation;
use super::rails::{Quality, Stretch};
use crate::kernels::Planes;
use crate::kernels::dispatch;
use crate::kernels::mixer::multiply;

/// Taps to each side of the middle.
const HALF: usize = 16;
const TAPS: usize = 2 * HALF + 1;
/// Symbols that it needs beyond each end of a stretch.
pub(super) const EDGE: usize = 16;
/// How many times its level in noise the gradient's power must be at some tap, and how large at all.
const SIGNIFICANCE: f32 = 13.0;
const LEAST_SLOPE: f32 = 0.055;
const STEP: f32 = 0.35;
/// What a step takes off each tap on a weak signal. The decoder that such a signal has does better
/// with less than the whole correction.
const LEAK: f32 = 0.1;
/// A tap that would take less than this share off the noise is not worth its work.
const LEAST_WORTH: f32 = 0.008;

type Taps = [Complex32; TAPS];
/// The real and the imaginary parts of some values.
type Parts<'a> = (&'a [f32], &'a [f32]);

#[derive(Debug)]
pub(super) struct Equaliser {
    /// All but the middle one, which stays at one. `None` if there are none.
    taps: Option<Taps>,
    /// Those of them that are worth applying, with their places.
    applied: Vec<(usize, Complex32)>,
    /// What it is to filter: a stretch with [`EDGE`] more symbols at each end.
    pub input: Stretch,
    errors: Stretch,
}

impl Equaliser {
    pub fn new() -> Self {
        Self {
            taps: None,
            applied: Vec::new(),
            input: Stretch::default(),
            errors: Stretch::default(),
        }
    }

    pub fn is_active(&self) -> bool {
        self.taps.is_some()
    }

    pub fn reset(&mut self) {
        self.taps = None;
    }

    /// Filters its input into `output`.
    pub fn apply(&self, level: Level, output: &mut Stretch) {
        for (late, planes) in [&mut output.on_time, &mut output.between].into_iter().enumerate() {
            planes.resize(self.input.on_time.re.len() - 2 * EDGE);
            let source = |tap: usize| shifted(&self.input, EDGE, late + tap);
            let sources = Vec::from_iter(self.applied.iter().map(|&(n, tap)| (source(n), tap)));
            dispatch!(level, simd => add_up(simd, source(HALF), &sources, planes));
        }
    }

    /// Learns from a `stretch` that it has filtered, once the carrier is off. Says whether there
    /// was much to learn.
    pub fn learn(
        &mut self,
        level: Level,
        stretch: &Stretch,
        constellation: Constellation,
        quality: Quality,
    ) -> bool {
        let (mut gradient, chance) = self.gradient(level, stretch, constellation, quality);
        // Level and phase are left to the loops.
        gradient[HALF] = Complex32::ZERO;
        let energy = |taps: &Taps| taps.iter().map(Complex32::norm_sqr).sum::<f32>();
        // Wrong decisions flatten the gradient of a weak signal.
        let weakness = 2.0 / quality.snr.max(1.0);
        let least = (SIGNIFICANCE * chance).max((LEAST_SLOPE / (3.0 * weakness).max(1.0)).powi(2));
        let is_significant = gradient.iter().any(|slope| slope.norm_sqr() > least);
        if !is_significant && !self.is_active() || !energy(&gradient).is_finite() {
            return false;
        }
        let (step, kept) = (STEP * (1.0 + 2.25 * weakness), 1.0 - LEAK * weakness.clamp(0.2, 1.0));
        // The gradient is that of a further filter behind the present one.
        let mut old = self.taps.unwrap_or([Complex32::ZERO; TAPS]);
        old[HALF] = Complex32::ONE;
        let new: Taps = std::array::from_fn(|n| {
            let terms =
                (0..TAPS).filter_map(|k| Some(old.get((n + HALF).checked_sub(k)?)? * gradient[k]));
            old[n] * if n == HALF { 1.0 } else { kept } + terms.sum::<Complex32>() * step
        });
        let mut new = new.map(|tap| tap / new[HALF].re.max(0.5));
        new[HALF] = Complex32::ZERO;
        let is_useful = is_significant || new.iter().any(|tap| tap.norm_sqr() > least);
        self.taps = Some(new).filter(|new| is_useful && energy(new) < 4.0);
        let is_worthwhile =
            |(_, tap): &(usize, Complex32)| tap.norm_sqr() * (1.0 + quality.snr) > LEAST_WORTH;
        self.applied = new.into_iter().enumerate().filter(is_worthwhile).collect();
        // A gradient that only makes up for the leak teaches nothing.
        old[HALF] = Complex32::ZERO;
        new.iter().zip(old).any(|(new, old)| (new - old).norm_sqr() > least * step * step)
    }

    /// The change of the taps that the errors call for, and the power that chance gives each.
    fn gradient(
        &mut self,
        level: Level,
        stretch: &Stretch,
        constellation: Constellation,
        quality: Quality,
    ) -> (Taps, f32) {
        let count = stretch.on_time.re.len() - 2 * EDGE;
        let Stretch { on_time, between } = &mut self.errors;
        for planes in [&mut *on_time, between] {
            planes.resize(0);
            planes.resize(count);
        }
        let mut shares =
            vec![rail_errors(level, &stretch.on_time.re[EDGE..], quality, &mut on_time.re)];
        shares.extend(match constellation {
            Constellation::Bpsk => None,
            Constellation::Qpsk => {
                Some(rail_errors(level, &stretch.on_time.im[EDGE..], quality, &mut on_time.im))
            }
            Constellation::Oqpsk => {
                Some(rail_errors(level, &stretch.between.im[EDGE..], quality, &mut between.im))
            }
        });
        let error = shares.iter().map(|it| it.0).sum::<f32>();
        let power = shares.iter().map(|it| it.1).sum::<f32>();
        let times = if constellation == Constellation::Oqpsk { 2 } else { 1 };
        let mut gradient = [Complex32::ZERO; TAPS];
        for (late, errors) in [&*on_time, between].into_iter().enumerate().take(times) {
            for (tap, sum) in gradient.iter_mut().enumerate() {
                let values = shifted(stretch, EDGE, late + tap);
                *sum += dispatch!(level, simd => correlation(simd, errors, values)) / power;
            }
        }
        (gradient, 2.0 * error / power / (count * shares.len()) as f32)
    }
}

/// The values of `stretch` from its symbol `first` on, moved by `tap` half symbols less [`HALF`].
fn shifted(stretch: &Stretch, first: usize, tap: usize) -> Parts<'_> {
    let planes = if tap.is_multiple_of(2) { &stretch.on_time } else { &stretch.between };
    let start = first + tap / 2 - HALF / 2;
    (&planes.re[start..], &planes.im[start..])
}

/// Fills `errors` with how far `values` fall short of their soft decisions, scaled so that none of
/// that lies along the values themselves. Returns the energies of both.
fn rail_errors(level: Level, values: &[f32], quality: Quality, errors: &mut [f32]) -> (f32, f32) {
    let slope = 0.75 * quality.snr.max(1.0) / quality.mean_magnitude.max(1e-3);
    let values = &values[..errors.len()];
    dispatch!(level, simd => {
        let mut sums = [f32x16::splat(simd, 0.0); 3];
        for (values, errors) in values.chunks_exact(16).zip(errors.chunks_exact_mut(16)) {
            let values = f32x16::from_slice(simd, values);
            let decided = (values * slope).max(-1.0).min(1.0);
            decided.store_slice(errors);
            sums = [values.mul_add(values, sums[0]), values.mul_add(decided, sums[1]), decided.mul_add(decided, sums[2])];
        }
        let (power, decided) = (sums[0].reduce_sum(), sums[2].reduce_sum());
        let swing = power / sums[1].reduce_sum().max(1e-30);
        errors.iter_mut().zip(values).for_each(|(error, value)| *error = swing * *error - value);
        ((swing * swing * decided - power).max(0.0), power)
    })
}

#[inline(always)]
fn vector<S: Simd>(simd: S, (re, im): Parts<'_>, at: usize) -> (f32x16<S>, f32x16<S>) {
    (f32x16::from_slice(simd, &re[at..at + 16]), f32x16::from_slice(simd, &im[at..at + 16]))
}

/// Sets `output` to `middle` plus each of `sources` times its tap.
#[inline(always)]
fn add_up<S: Simd>(
    simd: S,
    middle: Parts<'_>,
    sources: &[(Parts<'_>, Complex32)],
    output: &mut Planes<f32>,
) {
    let parts = output.re.chunks_exact_mut(64).zip(output.im.chunks_exact_mut(64));
    for (n, (out_re, out_im)) in parts.enumerate() {
        let mut sums = [vector(simd, middle, 0); 4];
        (0..4).for_each(|k| sums[k] = vector(simd, middle, 64 * n + 16 * k));
        for &((re, im), tap) in sources {
            let source = (&re[64 * n..][..64], &im[64 * n..][..64]);
            for (k, sum) in sums.iter_mut().enumerate() {
                let (re, im) = vector(simd, source, 16 * k);
                sum.0 = re.mul_add(tap.re, im.mul_add(-tap.im, sum.0));
                sum.1 = re.mul_add(tap.im, im.mul_add(tap.re, sum.1));
            }
        }
        for (k, sum) in sums.iter().enumerate() {
            sum.0.store_slice(&mut out_re[16 * k..][..16]);
            sum.1.store_slice(&mut out_im[16 * k..][..16]);
        }
    }
}

#[inline(always)]
fn correlation<S: Simd>(simd: S, errors: &Planes<f32>, values: Parts<'_>) -> Complex32 {
    let mut sum = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
    for at in (0..errors.re.len()).step_by(16) {
        let (re, im) = vector(simd, values, at);
        let product = multiply(vector(simd, (&errors.re, &errors.im), at), (re, -im));
        sum = (sum.0 + product.0, sum.1 + product.1);
    }
    Complex32::new(sum.0.reduce_sum(), sum.1.reduce_sum())
}
