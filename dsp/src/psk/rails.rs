//! Measures a stretch of symbols once the carrier is off, and turns it into soft values.

use std::f32::consts::FRAC_1_SQRT_2;

use fearless_simd::{Level, dispatch, f32x16, i32x16, prelude::*};

use num_complex::Complex32;

use super::Constellation;
use super::carrier::signed;
use crate::kernels::Planes;
use crate::snapshot::normalised;

/// The mean magnitude of the soft values.
const MEAN_SOFT: f32 = 40.0;
/// Keeps the sums of fourth powers well within the range of `f32`.
const SCALE: f32 = 1.0 / 16_384.0;

/// The filter's output at the symbols of I, and half a symbol after each.
#[derive(Debug, Default)]
pub(super) struct Stretch {
    pub on_time: Planes<f32>,
    pub between: Planes<f32>,
}

/// How good a stretch is.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Quality {
    /// How much larger the values are where symbols should be than where they should not. It is
    /// zero in noise or out of lock, whatever the level.
    pub contrast: f32,
    /// A rail's signal-to-noise ratio, from its second and fourth moments.
    pub snr: f32,
    /// How early the symbols were taken, in symbols. It reads low in noise.
    pub early: f32,
    pub mean_magnitude: f32,
}

/// The values of one rail, the other rail's at the same times, and its own halfway to the next.
struct Rail<'a> {
    symbols: &'a [f32],
    beside: &'a [f32],
    midpoints: &'a [f32],
}

impl Stretch {
    fn rails(&self, constellation: Constellation) -> (Rail<'_>, Option<Rail<'_>>) {
        let (on, off) = (&self.on_time, &self.between);
        let q = match constellation {
            Constellation::Bpsk => None,
            Constellation::Qpsk => {
                Some(Rail { symbols: &on.im, beside: &on.re, midpoints: &off.im })
            }
            Constellation::Oqpsk => {
                Some(Rail { symbols: &off.im, beside: &off.re, midpoints: &on.im[1..] })
            }
        };
        (Rail { symbols: &on.re, beside: &on.im, midpoints: &off.re }, q)
    }

    pub fn measure(&self, level: Level, constellation: Constellation) -> Quality {
        let (i, q) = self.rails(constellation);
        let diagonal = constellation == Constellation::Qpsk;
        let mut means = dispatch!(level, simd => i.means(simd, diagonal));
        if let Some(q) = q {
            let more = dispatch!(level, simd => q.means(simd, diagonal));
            means = std::array::from_fn(|n| (means[n] + more[n]) / 2.0);
        }
        let [magnitude, rival, second, fourth, crossing] = means;
        if second <= 0.0 {
            return Quality::default();
        }
        let signal = ((3.0 * second * second - fourth) / 2.0).max(0.0).sqrt();
        Quality {
            contrast: (magnitude - rival) / second.sqrt(),
            snr: signal / (second - signal).max(1e-4 * second),
            // The detector's slope is about 2.3 for the usual pulses.
            early: crossing / magnitude / 2.3,
            mean_magnitude: magnitude / SCALE,
        }
    }

    /// Whether each symbol mostly follows from the last, as on a bare carrier at any frequency.
    pub fn is_unmodulated(&self) -> bool {
        let symbols = || {
            self.on_time
                .re
                .iter()
                .zip(&self.on_time.im)
                .map(|(&re, &im)| Complex32::new(re, im) * SCALE)
        };
        let turn: Complex32 =
            symbols().skip(1).zip(symbols()).map(|(late, early)| late * early.conj()).sum();
        turn.norm() > 0.5 * symbols().map(|it| it.norm_sqr()).sum::<f32>()
    }

    /// Whether its level stays the same, as it does not where a burst starts or ends.
    pub fn is_even(&self) -> bool {
        let quarters = self.on_time.re.chunks(self.on_time.re.len() / 4);
        let sizes = quarters.map(|part| part.iter().step_by(4).map(|it| it.abs()).sum::<f32>());
        let (least, most) =
            sizes.fold((f32::MAX, 0.0f32), |(least, most), it| (least.min(it), most.max(it)));
        least > 0.7 * most
    }

    /// The first `count` symbols, about 1 from the origin.
    pub fn points(&self, constellation: Constellation, count: usize) -> Vec<Complex32> {
        let (i, q) = self.rails(constellation);
        let pairs = i.symbols.iter().zip(q.map_or(i.beside, |q| q.symbols)).take(count);
        normalised(pairs.map(|(&re, &im)| Complex32::new(re, im)).collect())
    }

    /// Appends the soft values, in the order in which the bits were sent.
    pub fn soften(
        &self,
        level: Level,
        constellation: Constellation,
        quality: Quality,
        soft: &mut Vec<i8>,
    ) {
        let (i, q) = self.rails(constellation);
        let gain = MEAN_SOFT / quality.mean_magnitude.max(1e-3);
        let start = soft.len();
        soft.resize(start + i.symbols.len() * constellation.bits_per_symbol(), 0);
        let (q, soft) = (q.map(|q| q.symbols), &mut soft[start..]);
        dispatch!(level, simd => quantise(simd, i.symbols, q, gain, soft));
    }
}

impl Rail<'_> {
    /// The means of the magnitude, of the magnitude off the symbols, of the second and fourth
    /// powers, and of the zero-crossing timing error.
    #[inline(always)]
    fn means<S: Simd>(&self, simd: S, diagonal: bool) -> [f32; 5] {
        let mut sums = [f32x16::splat(simd, 0.0); 5];
        let parts = (self.symbols.chunks_exact(16).zip(self.symbols[1..].chunks_exact(16)))
            .zip(self.beside.chunks_exact(16).zip(self.midpoints.chunks_exact(16)));
        let count = 16.0 * parts.len() as f32;
        for ((symbol, next), (beside, midpoint)) in parts {
            let symbol = f32x16::from_slice(simd, symbol) * SCALE;
            let beside = f32x16::from_slice(simd, beside) * SCALE;
            let midpoint = f32x16::from_slice(simd, midpoint) * SCALE;
            let square = symbol * symbol;
            sums[0] += symbol.abs();
            // In QPSK the other rail holds symbols too, so the emptiest place is between the two.
            sums[1] += if diagonal {
                symbol.abs().max(beside.abs()) * FRAC_1_SQRT_2
            } else {
                beside.abs()
            };
            sums[2] += square;
            sums[3] = square.mul_add(square, sums[3]);
            sums[4] += signed(midpoint, symbol) - signed(midpoint, f32x16::from_slice(simd, next));
        }
        let mut means = [0.0; 5];
        for (mean, sum) in means.iter_mut().zip(sums) {
            *mean = sum.reduce_sum() / count;
        }
        means
    }
}

#[inline(always)]
fn quantise<S: Simd>(simd: S, i: &[f32], q: Option<&[f32]>, gain: f32, soft: &mut [i8]) {
    for (n, soft) in soft.chunks_exact_mut(64).enumerate() {
        let mut values = [i32x16::splat(simd, 0); 4];
        for half in 0..2 {
            (values[2 * half], values[2 * half + 1]) = match q {
                Some(q) => whole(simd, i, 2 * n + half, gain).interleave(whole(
                    simd,
                    q,
                    2 * n + half,
                    gain,
                )),
                None => (
                    whole(simd, i, 4 * n + 2 * half, gain),
                    whole(simd, i, 4 * n + 2 * half + 1, gain),
                ),
            };
        }
        let narrow = values[0].saturating_narrow(values[1]);
        narrow.saturating_narrow(values[2].saturating_narrow(values[3])).store_slice(soft);
    }
}

/// The `index`th vector of `values`, scaled and rounded.
#[inline(always)]
fn whole<S: Simd>(simd: S, values: &[f32], index: usize, gain: f32) -> i32x16<S> {
    let scaled = f32x16::from_slice(simd, &values[16 * index..16 * index + 16]) * gain;
    (scaled + f32x16::splat(simd, 0.5).copysign(scaled)).to_int()
}

#[cfg(test)]
mod tests {
    use super::super::carrier::{CarrierLoop, Pass, Residual};
    use super::*;
    use crate::kernels::every_level;

    /// QPSK that turns slowly, with a little interference.
    fn stretch() -> Stretch {
        let planes = |shift: f32| {
            let value = |n: usize| {
                let quadrant = (n * n / 7 % 4) as f32 + 0.5;
                let angle = quadrant * std::f32::consts::FRAC_PI_2 + 0.1 + 2e-4 * n as f32 + shift;
                Complex32::from_polar(9000.0, angle) + Complex32::from_polar(900.0, n as f32)
            };
            let (re, im) = (0..1024).map(value).map(|z| (z.re, z.im)).unzip();
            Planes { re, im }
        };
        Stretch { on_time: planes(0.0), between: planes(0.3) }
    }

    #[test]
    fn the_carrier_loop_agrees_with_its_plain_twin() {
        let Planes { re, im } = stretch().on_time;
        let mut plain: Vec<_> =
            re.iter().zip(&im).map(|(&re, &im)| Complex32::new(re, im)).collect();
        let (mut phase, mut turn) = (0.0, 0.0);
        for block in plain.chunks_mut(32) {
            block.iter_mut().for_each(|z| *z *= Complex32::cis(-phase));
            let error: f32 =
                block.iter().map(|z| z.re.signum() * z.im - z.im.signum() * z.re).sum();
            let error = error / block.iter().map(|z| z.l1_norm()).sum::<f32>();
            turn += 0.32 * 0.32 / 6.0 * error;
            phase += turn + 0.32 * error;
        }
        for level in every_level() {
            let mut ours = stretch();
            let carrier = CarrierLoop { constellation: Constellation::Qpsk, block: 32, gain: 0.01 };
            let end = carrier.run(level, &mut ours, Residual::default(), Pass::Forward);
            assert!((end.phase_rad - 0.305).abs() < 0.02, "{end:?}");
            assert!(plain.iter().zip(&ours.on_time.im).all(|(z, im)| (z.im - im).abs() < 1.0));
        }
    }

    #[test]
    fn measures_and_soft_values_agree_with_their_plain_twins() {
        let stretch = stretch();
        let (i, q) = (&stretch.on_time.re, &stretch.between.im);
        let mean = |values: &[f32]| values[..1008].iter().map(|v| v.abs()).sum::<f32>() / 1008.0;
        for level in every_level() {
            let quality = stretch.measure(level, Constellation::Oqpsk);
            assert!((quality.mean_magnitude - (mean(i) + mean(q)) / 2.0).abs() < 0.1);
            let mut soft = Vec::new();
            stretch.soften(level, Constellation::Oqpsk, quality, &mut soft);
            let gain = MEAN_SOFT / quality.mean_magnitude;
            let plain = i.iter().zip(q).flat_map(|(i, q)| [i, q]).map(|v| (v * gain).round() as i8);
            assert!(plain.eq(soft));
        }
    }
}
