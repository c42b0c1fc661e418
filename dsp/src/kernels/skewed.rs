//! A polyphase filter for about two samples a symbol, in which each vector lane makes one symbol.
//!
//! A vector of 16-bit samples gives each lane a pair, so the lanes lie two samples apart. Symbols
//! that do not are reached by giving each lane its own taps, moved along by the difference. That
//! costs a few taps of zero, and saves all shuffles and all sums across lanes. With 16 lanes the
//! zeros would be too many, but AVX-512 can fetch each lane's own samples with one shuffle.

use std::ops::RangeInclusive;

use fearless_simd::{Level, prelude::*};

use super::bank::{Bank, ONE, gain_of};
use super::{Plane, Planes, dispatch};

/// The lanes of AVX-512, and the steps at which two of its vectors hold so many pairs for each.
const WIDE: usize = 16;
const FETCHING_STEPS: RangeInclusive<f64> = 1.5..=3.4;
const FETCHED_PAIRS: usize = 5;

#[derive(Clone, Debug)]
pub(crate) struct SkewedBank {
    level: Level,
    /// For each phase and each pair of samples, a vector of taps for the symbols and another for
    /// the times between them.
    taps: Plane<i16>,
    /// For each phase, the octets that the lanes fetch, if they do.
    fetched: Plane<u8>,
    phases: usize,
    pairs: usize,
    /// Samples from the first that a vector reads to the one at or before the middle of its symbols.
    lead: usize,
    /// Undoes the scaling of the taps to integers.
    scale: f32,
}

impl SkewedBank {
    /// The steps at which it is faster than a [`Bank`].
    pub const STEPS: RangeInclusive<f64> = 1.0..=4.2;

    /// Filters for outputs that lie `step` samples apart, give or take a thousandth. They have
    /// `length` taps and so many `phases` in a sample, and `design` is as for [`Bank::new`].
    pub fn new(
        level: Level,
        step: f64,
        (length, phases): (usize, usize),
        design: impl Fn(f64) -> Vec<f64>,
    ) -> Self {
        let lanes = dispatch!(level, simd => lanes_of(simd));
        // The lanes' phases fall between those of the vector, so a coarse grid is refined for them.
        let fine = phases * if phases < 32 { 3 } else { 1 };
        let filters = Bank::filters(length, fine, design);
        let gain = gain_of(&filters);
        // Where an output's taps start, and which they are.
        let place = |phase: usize, lane: usize, late: usize| {
            let symbols = lane as f64 - (lanes - 1) as f64 / 2.0 + late as f64 / 2.0;
            let time = (phase as f64 + 0.5) / phases as f64 + symbols * step;
            let start = time.floor() as isize - (length / 2 - 1) as isize;
            (start, &filters[((time - time.floor()) * fine as f64) as usize % fine])
        };
        let fetches = lanes == WIDE && FETCHING_STEPS.contains(&step) && (step - 2.0).abs() > 0.1;
        // Where a lane's samples start, from those of the first.
        let lane_start = |phase: usize, lane: usize| match fetches {
            true => place(phase, lane, 0).0 - place(0, 0, 0).0,
            false => 2 * lane as isize,
        };
        let outputs = || (0..phases * lanes * 2).map(|n| (n / 2 / lanes, n / 2 % lanes, n % 2));
        let start = |(phase, lane, late)| place(phase, lane, late).0 - lane_start(phase, lane);
        let first = outputs().map(start).min().unwrap_or(0);
        let pairs =
            ((outputs().map(start).max().unwrap_or(0) - first) as usize + length).div_ceil(2);
        let (mut taps, mut fetched) = (Plane::default(), Plane::default());
        taps.resize(phases * pairs * 4 * lanes);
        for output @ (phase, lane, late) in outputs() {
            for (n, tap) in ((start(output) - first) as usize..).zip(place(phase, lane, late).1) {
                let vector = 2 * (phase * pairs + n / 2) + late;
                taps[2 * (vector * lanes + lane) + n % 2] = (tap * gain).round() as i16;
            }
        }
        fetched.resize(if fetches { phases * 4 * lanes } else { 0 });
        for (n, octet) in fetched.iter_mut().enumerate() {
            *octet = (2 * lane_start(n / 4 / lanes, n / 4 % lanes) as usize + n % 4) as u8;
        }
        let (lead, scale) = (first.unsigned_abs(), gain.recip() as f32);
        Self { level, taps, fetched, phases, pairs, lead, scale }
    }

    /// Fills `early` with `count` values for the times `start`, `start + step` and so on, and
    /// `late` with those half a step later. `count` is a multiple of 16.
    pub fn resample_twice(
        &self,
        input: &Planes<i16>,
        (start, step): (f64, f64),
        count: usize,
        [early, late]: [&mut Planes<f32>; 2],
    ) {
        early.resize(count);
        late.resize(count);
        dispatch!(self.level, simd => self.kernel(simd, input, (start, step), early, late));
    }

    #[inline(always)]
    fn kernel<S: Simd>(
        &self,
        simd: S,
        input: &Planes<i16>,
        times: (f64, f64),
        early: &mut Planes<f32>,
        late: &mut Planes<f32>,
    ) {
        let (mut outputs, lanes) = (self.outputs(simd, self.pairs, input, times), S::f32s::LEN);
        for (early, late) in early.vectors(lanes).zip(late.vectors(lanes)) {
            for (sum, plane) in outputs.next().into_iter().zip([early.0, early.1, late.0, late.1]) {
                (sum * self.scale).store_slice(plane);
            }
        }
    }

    /// Pairs of samples that a vector of outputs is made of.
    pub fn pairs(&self) -> usize {
        self.pairs
    }

    /// What [`Outputs`] are to be multiplied by.
    pub fn scale(&self) -> f32 {
        self.scale
    }

    /// The outputs of [`Self::resample_twice`], for a kernel on the same level that uses them at
    /// once. It is given its own `pairs`, so that they can be a constant.
    #[inline(always)]
    pub fn outputs<'a, S: Simd>(
        &'a self,
        simd: S,
        pairs: usize,
        input: &'a Planes<i16>,
        (start, step): (f64, f64),
    ) -> Outputs<'a, S> {
        let lanes = S::i32s::LEN as f64;
        let to_middle = ((lanes - 1.0) / 2.0 * step * ONE) as u64;
        Outputs {
            simd,
            re: &input.re,
            im: &input.im[..input.re.len()],
            taps: &self.taps,
            fetched: &self.fetched,
            phases: self.phases as u64,
            pairs,
            time: (start * ONE) as u64 + to_middle - ((self.lead as u64) << 32),
            stride: (lanes * step * ONE) as u64,
        }
    }
}

/// A filter on its way through some samples.
pub(crate) struct Outputs<'a, S> {
    simd: S,
    re: &'a [i16],
    im: &'a [i16],
    taps: &'a [i16],
    fetched: &'a [u8],
    phases: u64,
    pairs: usize,
    /// In fixed point, where the next vector reads from, and how far the one after it.
    time: u64,
    stride: u64,
}

impl<S: Simd> Outputs<'_, S> {
    /// The real and imaginary parts of a vector of symbols, and of the values between them.
    #[inline(always)]
    pub fn next(&mut self) -> [S::f32s; 4] {
        let (simd, lanes) = (self.simd, S::i16s::LEN);
        let at = (self.time >> 32) as usize;
        let phase = ((u64::from(self.time as u32) * self.phases) >> 32) as usize;
        self.time += self.stride;
        let taps = &self.taps[phase * self.pairs * 2 * lanes..][..self.pairs * 2 * lanes];
        let mut sums = [S::i32s::splat(simd, 0); 4];
        if lanes == 2 * WIDE && !self.fetched.is_empty() {
            for (n, taps) in taps.chunks(FETCHED_PAIRS * 2 * lanes).enumerate() {
                let span = at + 2 * FETCHED_PAIRS * n..at + 2 * FETCHED_PAIRS * n + 2 * lanes;
                let (re, im) = (octets(simd, &self.re[span.clone()]), octets(simd, &self.im[span]));
                let mut fetched =
                    S::u8s::from_slice(simd, &self.fetched[2 * lanes * phase..][..2 * lanes]);
                for taps in taps.chunks_exact(2 * lanes) {
                    let re = re.0.concat_swizzle_dyn(re.1, fetched).bitcast();
                    let im = im.0.concat_swizzle_dyn(im.1, fetched).bitcast();
                    add_products(simd, [re, im], taps, &mut sums);
                    fetched += 4;
                }
            }
        } else {
            let span = at..at + 2 * (self.pairs - 1) + lanes;
            let (re, im) = (&self.re[span.clone()], &self.im[span]);
            for (pair, taps) in taps.chunks_exact(2 * lanes).enumerate() {
                let samples = 2 * pair..2 * pair + lanes;
                // SAFETY: both were cut for this many pairs just above, which the compiler cannot
                // see.
                #[allow(unsafe_code)]
                let (re, im) =
                    unsafe { (re.get_unchecked(samples.clone()), im.get_unchecked(samples)) };
                let samples = [S::i16s::from_slice(simd, re), S::i16s::from_slice(simd, im)];
                add_products(simd, samples, taps, &mut sums);
            }
        }
        [sums[0].to_float(), sums[1].to_float(), sums[2].to_float(), sums[3].to_float()]
    }
}

#[inline(always)]
fn octets<S: Simd>(simd: S, samples: &[i16]) -> (S::u8s, S::u8s) {
    let (first, second) = samples.split_at(S::i16s::LEN);
    (S::i16s::from_slice(simd, first).bitcast(), S::i16s::from_slice(simd, second).bitcast())
}

/// Adds a pair of real and of imaginary `samples`, under the early and the late `taps`.
#[inline(always)]
fn add_products<S: Simd>(simd: S, samples: [S::i16s; 2], taps: &[i16], sums: &mut [S::i32s; 4]) {
    for (n, sum) in sums.iter_mut().enumerate() {
        let taps = S::i16s::from_slice(simd, &taps[n / 2 * S::i16s::LEN..][..S::i16s::LEN]);
        *sum += samples[n % 2].pairwise_dot_product(taps);
    }
}

/// The 32-bit values in a vector.
#[inline(always)]
pub(crate) fn lanes_of<S: Simd>(_: S) -> usize {
    S::i32s::LEN
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::every_level;
    use crate::kernels::polyphase::Polyphase;
    use crate::pulse::low_pass;

    #[test]
    fn every_path_agrees_with_the_plain_twin() {
        let wave = |time: f64, turn: f64| 30_000.0 * (turn * time).sin();
        let plane = |turn: f64| (0..600).map(|n| wave(n.into(), turn) as i16).collect();
        let input = Planes { re: plane(0.31), im: plane(0.47) };
        for (length, step) in [(10, 2.0), (16, 2.0), (8, 1.536), (13, 2.5), (24, 3.072), (9, 4.2)] {
            let design = |time: f64| -> Vec<f64> {
                (0..length).map(|n| low_pass(n as f64 - time, 0.3, length as f64)).collect()
            };
            for level in every_level() {
                let bank = SkewedBank::new(level, step, (length, 256), design);
                let [mut early, mut late] = Default::default();
                let (start, step) = (Polyphase::reach(length) as f64 + 0.207, step * 1.0001);
                bank.resample_twice(&input, (start, step), 64, [&mut early, &mut late]);
                for n in 0..128 {
                    let time = start + n as f64 * step / 2.0;
                    let (output, n) = ([&early, &late][n % 2], n / 2);
                    let taps = design((length / 2 - 1) as f64 + time.fract());
                    for (input, output) in [(&input.re, &output.re), (&input.im, &output.im)] {
                        let window = &input[time as usize + 1 - length / 2..];
                        let plain: f64 =
                            taps.iter().zip(window).map(|(t, &s)| t * f64::from(s)).sum();
                        let error = (plain - f64::from(output[n])).abs();
                        assert!(error < 120.0, "{level:?}, step {step}, output {n}: {error}");
                    }
                }
            }
        }
    }
}
