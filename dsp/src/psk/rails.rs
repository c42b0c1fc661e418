//! Measures a stretch of symbols once the carrier is off, and turns it into soft values.

use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use fearless_simd::{Level, prelude::*};
use num_complex::Complex32;

use super::Constellation;
use super::carrier::signed;
use crate::kernels::{Planes, ROUNDER, dispatch};
use crate::snapshot::normalised;

/// The mean magnitude of the soft values.
const MEAN_SOFT: f32 = 40.0;
/// Symbols that are measured at a time. The last so many only follow the others.
pub(super) const RUN: usize = 16;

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

/// Some symbols of a stretch.
pub(super) struct Rails<'a> {
    i: Rail<'a>,
    q: Option<Rail<'a>>,
    /// Both rails have their symbols at the same times.
    is_diagonal: bool,
}

impl Stretch {
    #[inline(always)]
    pub fn rails(&self, constellation: Constellation, places: Range<usize>) -> Rails<'_> {
        let (on, off) = (&self.on_time, &self.between);
        let (on_re, on_im) = (&on.re[places.clone()], &on.im[places.clone()]);
        let (off_re, off_im) = (&off.re[places.clone()], &off.im[places]);
        let q = match constellation {
            Constellation::Bpsk => None,
            Constellation::Qpsk => Some(Rail { symbols: on_im, beside: on_re, midpoints: off_im }),
            Constellation::Oqpsk => {
                Some(Rail { symbols: off_im, beside: off_re, midpoints: &on_im[1..] })
            }
        };
        let i = Rail { symbols: on_re, beside: on_im, midpoints: off_re };
        Rails { i, q, is_diagonal: constellation == Constellation::Qpsk }
    }

    fn all(&self, constellation: Constellation) -> Rails<'_> {
        self.rails(constellation, 0..self.on_time.re.len())
    }

    /// The real and imaginary parts of the first `count` symbols, and of the values between them.
    #[inline(always)]
    pub fn planes(&mut self, count: usize) -> [&mut [f32]; 4] {
        let Self { on_time: on, between: off } = self;
        [&mut on.re[..count], &mut on.im[..count], &mut off.re[..count], &mut off.im[..count]]
    }

    pub fn measure(&self, level: Level, constellation: Constellation) -> Quality {
        dispatch!(level, simd => {
            let mut sums = Sums::new(simd);
            sums.add(&self.all(constellation));
            sums.quality(constellation)
        })
    }

    /// Whether each symbol mostly follows from the last, as on a bare carrier at any frequency.
    pub fn is_unmodulated(&self) -> bool {
        let symbols = || {
            self.on_time.re.iter().zip(&self.on_time.im).map(|(&re, &im)| Complex32::new(re, im))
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
        let Rails { i, q, .. } = self.all(constellation);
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
        let (rails, start) = (self.all(constellation), soft.len());
        soft.resize(start + rails.i.symbols.len() * constellation.bits_per_symbol(), 0);
        dispatch!(level, simd => rails.quantise(simd, quality.mean_magnitude, &mut soft[start..]));
    }
}

impl Rails<'_> {
    /// Fills `soft` from symbols whose mean is `magnitude`.
    #[inline(always)]
    pub fn quantise<S: Simd>(&self, simd: S, magnitude: f32, soft: &mut [i8]) {
        let (lanes, gain) = (S::i8s::LEN, MEAN_SOFT / magnitude.max(1e-3));
        for n in 0..self.i.symbols.len() / lanes {
            let i = octets(simd, &self.i.symbols[n * lanes..][..lanes], gain);
            match &self.q {
                None => i.store_slice(&mut soft[n * lanes..][..lanes]),
                Some(q) => {
                    let both = i.interleave(octets(simd, &q.symbols[n * lanes..][..lanes], gain));
                    let (first, second) = soft[2 * n * lanes..][..2 * lanes].split_at_mut(lanes);
                    both.0.store_slice(first);
                    both.1.store_slice(second);
                }
            }
        }
    }
}

/// What a [`Quality`] is made of.
pub(super) struct Sums<S: Simd> {
    simd: S,
    /// Of the magnitude, of the magnitude off the symbols, of the second and fourth powers, and of
    /// the zero-crossing timing error.
    sums: [S::f32s; 5],
    count: usize,
}

impl<S: Simd> Sums<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { simd, sums: [S::f32s::splat(simd, 0.0); 5], count: 0 }
    }

    #[inline(always)]
    pub fn add(&mut self, rails: &Rails<'_>) {
        self.add_rail(&rails.i, rails.is_diagonal);
        if let Some(q) = &rails.q {
            self.add_rail(q, rails.is_diagonal);
        }
    }

    #[inline(always)]
    fn add_rail(&mut self, rail: &Rail<'_>, is_diagonal: bool) {
        let (simd, sums, lanes, mut first) = (self.simd, &mut self.sums, S::f32s::LEN, 0);
        while first + RUN < rail.symbols.len() {
            let (symbols, next) =
                (&rail.symbols[first..][..RUN], &rail.symbols[first + 1..][..RUN]);
            let (beside, midpoints) =
                (&rail.beside[first..][..RUN], &rail.midpoints[first..][..RUN]);
            (first, self.count) = (first + RUN, self.count + RUN);
            for at in (0..RUN / lanes).map(|n| n * lanes) {
                let symbol = S::f32s::from_slice(simd, &symbols[at..][..lanes]);
                let next = S::f32s::from_slice(simd, &next[at..][..lanes]);
                let beside = S::f32s::from_slice(simd, &beside[at..][..lanes]).abs();
                let midpoint = S::f32s::from_slice(simd, &midpoints[at..][..lanes]);
                let square = symbol * symbol;
                sums[0] += symbol.abs();
                // In QPSK the other rail holds symbols too, so the emptiest place is between the two.
                sums[1] += if is_diagonal { symbol.abs().max(beside) } else { beside };
                sums[2] += square;
                sums[3] = square.mul_add(square, sums[3]);
                sums[4] += signed::<S>(midpoint, symbol) - signed::<S>(midpoint, next);
            }
        }
    }

    #[inline(always)]
    pub fn quality(&self, constellation: Constellation) -> Quality {
        let mut means = [0.0; 5];
        for (mean, sum) in means.iter_mut().zip(self.sums) {
            *mean = sum.reduce_sum() / self.count as f32;
        }
        let [magnitude, rival, second, fourth, crossing] = means;
        if second <= 0.0 {
            return Quality::default();
        }
        let rival = rival * if constellation == Constellation::Qpsk { FRAC_1_SQRT_2 } else { 1.0 };
        let signal = ((3.0 * second * second - fourth) / 2.0).max(0.0).sqrt();
        Quality {
            contrast: (magnitude - rival) / second.sqrt(),
            snr: signal / (second - signal).max(1e-4 * second),
            // The detector's slope is about 2.3 for the usual pulses.
            early: crossing / magnitude / 2.3,
            mean_magnitude: magnitude,
        }
    }
}

/// One vector of `values`, scaled and rounded.
#[inline(always)]
fn octets<S: Simd>(simd: S, values: &[f32], gain: f32) -> S::i8s {
    let mut wholes = [S::i32s::splat(simd, 0); 4];
    for (whole, values) in wholes.iter_mut().zip(values.chunks_exact(S::f32s::LEN)) {
        let rounded = S::f32s::from_slice(simd, values).mul_add(gain, ROUNDER);
        *whole = rounded.bitcast::<S::i32s>() - ROUNDER.to_bits() as i32;
    }
    let [a, b, c, d] = wholes;
    a.saturating_narrow(b).saturating_narrow(c.saturating_narrow(d))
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
            let end = carrier.run(
                level,
                &mut ours,
                Default::default(),
                Residual::default(),
                Pass::Forward,
            );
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
            let plain = i.iter().zip(q).flat_map(|(i, q)| [i, q]).map(|v| v * gain);
            assert!(plain.zip(soft).all(|(plain, ours)| (plain - f32::from(ours)).abs() < 0.501));
        }
    }
}
