//! A polyphase filter bank: filtering and resampling by any ratio in one step.
//!
//! Each output is one 16-bit dot product with the taps of the nearest phase. No output depends on
//! another, and the integer result is the same on every instruction set. At two samples for each
//! output, neighbouring outputs share a phase, and the lanes of a vector each make one.

use fearless_simd::{
    Level, dispatch, f32x8, f32x16, i16x16, i16x32, i32x8, i32x16, prelude::*, u8x64,
};

use super::Planes;

/// Taps and outputs come in multiples of this.
pub(crate) const GRAIN: usize = 16;
const ONE: f64 = (1u64 << 32) as f64;
/// How far the step may be from two for [`GRAIN`] outputs to share a phase: a thousandth of a
/// sample, which leaves the outer ones under a hundredth off.
const NEARLY_TWO: u64 = 1 << 22;

#[derive(Clone, Debug)]
pub(crate) struct Bank {
    taps: Vec<[i16; GRAIN]>,
    /// For filters of [`GRAIN`] taps: each tap with the one before it, from the first to one past the last.
    pairs: Vec<[i32; GRAIN + 1]>,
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
        let phases = 1u32 << phase_bits;
        let delay = (length / 2 - 1) as f64;
        let filters: Vec<Vec<f64>> = (0..phases)
            .map(|phase| design(delay + (f64::from(phase) + 0.5) / f64::from(phases)))
            .collect();
        // No tap may pass 16 bits, and no sum of products 32.
        let need = |taps: &Vec<f64>| {
            let sizes = taps.iter().map(|tap| tap.abs());
            sizes.clone().fold(sizes.sum::<f64>() / 2.0, f64::max)
        };
        let gain = 32_000.0 / filters.iter().map(need).fold(f64::MIN_POSITIVE, f64::max);
        let taps: Vec<i16> = filters.iter().flatten().map(|t| (t * gain).round() as i16).collect();
        let taps = taps.as_chunks().0.to_vec();
        let pairs = taps.iter().filter(|_| length == GRAIN).map(|taps| {
            let tap = |n: usize| taps.get(n).copied().unwrap_or(0);
            std::array::from_fn(|n| bytemuck::cast([tap(n.wrapping_sub(1)), tap(n)]))
        });
        Self { pairs: pairs.collect(), taps, length, phase_bits, scale: gain.recip() as f32 }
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
            _ if is_nearly_two(step) => {
                dispatch!(level, simd => self.halve(simd, input, first, step, output));
            }
            // A constant length lets the compiler flatten the commonest case.
            1 => dispatch!(level, simd => self.kernel(simd, 1, input, first, step, output)),
            n => dispatch!(level, simd => self.kernel(simd, n, input, first, step, output)),
        }
    }

    /// Does [`Self::resample`] for the first of `outputs`, and again half a step later.
    pub fn resample_twice(
        &self,
        level: Level,
        input: &Planes<i16>,
        (start, step): (f64, f64),
        count: usize,
        [early, late]: [&mut Planes<f32>; 2],
    ) {
        let (first, whole_step) = self.fixed_point(start, step);
        if self.length != GRAIN || !is_nearly_two(whole_step) {
            self.resample(level, input, (start, step), count, early);
            return self.resample(level, input, (start + step / 2.0, step), count, late);
        }
        early.resize(count);
        late.resize(count);
        let outputs = [&mut early.re[..], &mut early.im, &mut late.re, &mut late.im];
        dispatch!(level, simd => self.halve_twice(simd, input, first, whole_step, outputs));
    }

    /// The later outputs lie one sample on, so they take the same loads with the taps moved.
    /// Those loads straddle cache lines, and cost more than the products.
    #[inline(always)]
    fn halve_twice<S: Simd>(
        &self,
        simd: S,
        input: &Planes<i16>,
        first: u64,
        step: u64,
        outputs: [&mut [f32]; 4],
    ) {
        const SPAN: usize = 3 * GRAIN;
        let (lanes, scale) = (S::i32s::LEN, self.scale);
        let (re, im) = (&input.re[..], &input.im[..input.re.len()]);
        let (pairs, shift) = (&self.pairs[..], 32 - self.phase_bits);
        let [early_re, early_im, late_re, late_im] =
            outputs.map(|it| it.as_chunks_mut::<GRAIN>().0);
        let groups = early_re.iter_mut().zip(early_im).zip(late_re.iter_mut().zip(late_im));
        let mut time = first + (GRAIN as u64 - 1) * step / 2;
        for ((early_re, early_im), (late_re, late_im)) in groups {
            let at = ((time >> 32) as usize).saturating_sub(GRAIN - 1);
            let pairs = &pairs[(time as u32 >> shift) as usize];
            time += GRAIN as u64 * step;
            let (re, im) = (&re[at..at + SPAN], &im[at..at + SPAN]);
            for part in 0..GRAIN / lanes {
                let lane = part * lanes;
                let mut sums = [S::i32s::splat(simd, 0); 4];
                // The compiler leaves a loop this long rolled up, at four times the cost.
                macro_rules! add {
                    ($($n:literal)*) => {$(
                        let pair: S::i16s = S::i32s::splat(simd, pairs[$n]).bitcast();
                        let (at, late) = (2 * lane + ($n & !1), 2 * (!$n & 1));
                        let load = |plane: &[i16]| S::i16s::from_slice(simd, &plane[at..at + 2 * lanes]);
                        sums[late] += load(re).pairwise_dot_product(pair);
                        sums[late + 1] += load(im).pairwise_dot_product(pair);
                    )*};
                }
                add!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);
                let outputs = [&mut *early_re, early_im, late_re, late_im];
                for (sum, output) in sums.into_iter().zip(outputs) {
                    (sum.to_float::<S::f32s>() * scale).store_slice(&mut output[lane..][..lanes]);
                }
            }
        }
    }

    #[inline(always)]
    fn halve<S: Simd>(
        &self,
        simd: S,
        input: &Planes<i16>,
        first: u64,
        step: u64,
        output: &mut Planes<f32>,
    ) {
        let vectors = self.length / GRAIN;
        // Each group takes the phase of its middle.
        let mut time = first + (GRAIN as u64 - 1) * step / 2;
        let outputs = output.re.chunks_exact_mut(GRAIN).zip(output.im.chunks_exact_mut(GRAIN));
        for (out_re, out_im) in outputs {
            let at = ((time >> 32) as usize).saturating_sub(GRAIN - 1);
            let phase = (time as u32 >> (32 - self.phase_bits)) as usize;
            time += GRAIN as u64 * step;
            let mut sums = (i32x16::splat(simd, 0), i32x16::splat(simd, 0));
            for (n, taps) in self.taps[phase * vectors..][..vectors].iter().enumerate() {
                let span = at + n * GRAIN..at + n * GRAIN + 3 * GRAIN - 2;
                let (re, im) = (&input.re[span.clone()], &input.im[span]);
                for k in 0..GRAIN / 2 {
                    let pair: i32 = bytemuck::cast([taps[2 * k], taps[2 * k + 1]]);
                    let pair: i16x32<S> = i32x16::splat(simd, pair).bitcast();
                    sums.0 +=
                        i16x32::from_slice(simd, &re[2 * k..][..32]).pairwise_dot_product(pair);
                    sums.1 +=
                        i16x32::from_slice(simd, &im[2 * k..][..32]).pairwise_dot_product(pair);
                }
            }
            (sums.0.to_float::<f32x16<S>>() * self.scale).store_slice(out_re);
            (sums.1.to_float::<f32x16<S>>() * self.scale).store_slice(out_im);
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

fn is_nearly_two(step: u64) -> bool {
    step.abs_diff(2 << 32) < NEARLY_TWO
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
                let [mut early, mut late] = Default::default();
                bank.resample_twice(level, &input, (30.207, step), 64, [&mut early, &mut late]);
                assert!(early.re[..] == output.re[..] && early.im[..] == output.im[..]);
                for n in 0..128 {
                    let time = 30.207 + n as f64 * step / 2.0;
                    let (output, n) = ([&early, &late][n % 2], n / 2);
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
