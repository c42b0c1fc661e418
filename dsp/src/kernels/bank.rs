//! A polyphase filter bank: filtering and resampling by any ratio in one step.
//!
//! Each output is one 16-bit dot product with the taps of the nearest phase. No output depends on
//! another, and the integer result is the same on every instruction set.

use fearless_simd::{Level, f32x8, i16x16, i32x8, i32x16, prelude::*, u8x64};

use super::{Planes, dispatch};

/// Taps and outputs come in multiples of this.
pub(crate) const GRAIN: usize = 16;
/// A sample, in the units of a time in fixed point.
pub(super) const ONE: f64 = (1u64 << 32) as f64;

#[derive(Clone, Debug)]
pub(crate) struct Bank {
    taps: Vec<[i16; GRAIN]>,
    length: usize,
    phase_bits: u32,
    /// Undoes the scaling of the taps to integers.
    scale: f32,
}

impl Bank {
    /// A bank of `2^phase_bits` filters of `length` taps. `design` is given the output's time,
    /// counted in samples from the first tap, and returns the taps.
    pub fn new(length: usize, phase_bits: u32, design: impl Fn(f64) -> Vec<f64>) -> Self {
        debug_assert!(length.is_multiple_of(GRAIN));
        let filters = Self::filters(length, 1 << phase_bits, design);
        let gain = gain_of(&filters);
        let taps: Vec<i16> = filters.iter().flatten().map(|t| (t * gain).round() as i16).collect();
        Self { taps: taps.as_chunks().0.to_vec(), length, phase_bits, scale: gain.recip() as f32 }
    }

    /// The filters of `design` for the middle of each of so many `phases` of a sample.
    pub(super) fn filters(
        length: usize,
        phases: usize,
        design: impl Fn(f64) -> Vec<f64>,
    ) -> Vec<Vec<f64>> {
        let delay = (length / 2 - 1) as f64;
        (0..phases).map(|phase| design(delay + (phase as f64 + 0.5) / phases as f64)).collect()
    }

    /// Samples needed before the one at or before an output's time.
    pub fn before(&self) -> usize {
        self.length / 2 - 1
    }

    /// Samples needed from the one at or before an output's time onward.
    pub fn after(&self) -> usize {
        self.length - self.before()
    }

    /// Where the first output's taps start, and the step, in 2^-32 of a sample.
    fn fixed_point(&self, start: f64, step: f64) -> (u64, u64) {
        (((start - self.before() as f64) * ONE) as u64, (step * ONE).round() as u64)
    }

    /// Fills `output` with `count` values, for the times `start`, `start + step` and so on. Times
    /// are in samples of `input`, and `count` is a multiple of [`GRAIN`].
    pub fn resample(
        &self,
        level: Level,
        input: &Planes<i16>,
        (start, step): (f64, f64),
        count: usize,
        output: &mut Planes<f32>,
    ) {
        output.resize(count);
        let (first, step) = self.fixed_point(start, step);
        match self.length / GRAIN {
            // A constant length lets the compiler flatten the commonest case.
            1 => dispatch!(level, simd => self.kernel(simd, 1, input, first, step, output)),
            n => dispatch!(level, simd => self.kernel(simd, n, input, first, step, output)),
        }
    }

    #[inline(always)]
    fn kernel<S: Simd>(
        &self,
        simd: S,
        vectors: usize,
        input: &Planes<i16>,
        mut time: u64,
        step: u64,
        output: &mut Planes<f32>,
    ) {
        let (re, im) = (&input.re[..], &input.im[..input.re.len()]);
        // The real part's partial sums land in the low half, and the imaginary part's in the high.
        macro_rules! one {
            () => {{
                let at = (time >> 32) as usize;
                let phase = (time as u32 >> (32 - self.phase_bits)) as usize;
                time += step;
                let mut sums = i32x16::splat(simd, 0);
                for n in 0..vectors {
                    let taps = i16x16::load_array_ref(simd, &self.taps[phase * vectors + n]);
                    let span = at + n * GRAIN..at + (n + 1) * GRAIN;
                    let samples = i16x16::from_slice(simd, &re[span.clone()])
                        .combine(i16x16::from_slice(simd, &im[span]));
                    sums += samples.pairwise_dot_product(taps.combine(taps));
                }
                sums
            }};
        }
        macro_rules! four {
            () => {
                fold::<S, 2>(fold::<S, 1>(one!(), one!()), fold::<S, 1>(one!(), one!())).split()
            };
        }
        let outputs = output.re.chunks_exact_mut(8).zip(output.im.chunks_exact_mut(8));
        for (out_re, out_im) in outputs {
            let (first, second) = (four!(), four!());
            (join(first.0, second.0) * self.scale).store_slice(out_re);
            (join(first.1, second.1) * self.scale).store_slice(out_im);
        }
    }
}

/// The factor that makes the largest integers of `filters`. No tap may pass 16 bits, and no sum of
/// products 32.
pub(super) fn gain_of(filters: &[Vec<f64>]) -> f64 {
    let need = |taps: &Vec<f64>| {
        let sizes = taps.iter().map(|tap| tap.abs());
        sizes.clone().fold(sizes.sum::<f64>() / 2.0, f64::max)
    };
    32_000.0 / filters.iter().map(need).fold(f64::MIN_POSITIVE, f64::max)
}

/// Adds the lanes that lie `APART`. Of each two such lanes the first gets the sum from `a` and the
/// second that from `b`. Nothing crosses 128 bits, which costs several times as much in AVX2.
#[inline(always)]
fn fold<S: Simd, const APART: usize>(a: i32x16<S>, b: i32x16<S>) -> i32x16<S> {
    let first = i32x16::from_fn(a.simd, |lane| (lane & APART) as i32).simd_eq(0);
    let partner = u8x64::from_fn(a.simd, |octet| ((octet % 16) ^ (4 * APART)) as u8);
    first.select(a, b) + first.select(b, a).swizzle_dyn_within_blocks(partner)
}

/// The sums of the two halves of `a`, and then of `b`.
#[inline(always)]
fn join<S: Simd>(a: i32x8<S>, b: i32x8<S>) -> f32x8<S> {
    let (a, b) = (a.split(), b.split());
    (a.0.combine(b.0) + a.1.combine(b.1)).to_float()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::every_level;
    use crate::pulse::low_pass;

    #[test]
    fn every_path_agrees_with_the_plain_twin() {
        let plane = |k: i32| (0..600).map(|n| (n * n * k) as i16).collect();
        let input = Planes { re: plane(311), im: plane(977) };
        for (length, step) in [(16, 2.00001), (32, 1.99999), (16, 1.6001), (48, 0.37)] {
            let design = |time: f64| -> Vec<f64> {
                (0..length).map(|n| low_pass(n as f64 - time, 0.3, length as f64)).collect()
            };
            let bank = Bank::new(length, 6, design);
            for level in every_level() {
                let mut output = Planes::default();
                bank.resample(level, &input, (30.207, step), 64, &mut output);
                for n in 0..64 {
                    let time = 30.207 + n as f64 * step;
                    let phase = ((time.fract() * 64.0).floor() + 0.5) / 64.0;
                    let taps = design(bank.before() as f64 + phase);
                    for (input, output) in [(&input.re, &output.re), (&input.im, &output.im)] {
                        let window = &input[time as usize - bank.before()..];
                        let plain: f64 =
                            taps.iter().zip(window).map(|(t, &s)| t * f64::from(s)).sum();
                        assert!(
                            (plain - f64::from(output[n])).abs() < 8.0,
                            "{level:?}, output {n}"
                        );
                    }
                }
            }
        }
    }
}
