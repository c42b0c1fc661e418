//! The sample types that receivers take.

use std::fmt::Debug;

use fearless_simd::{Level, f32x16, i16x32, i32x16, prelude::*};
use num_complex::{Complex, Complex32};

use super::dispatch;

/// An IQ sample: `Complex<i16>` or `Complex<f32>`. The scale does not matter, and values that are
/// not finite count as zero.
pub trait Sample: sealed::Load + Copy + Default + Debug + Send + Sync + 'static {}

impl Sample for Complex<i16> {}
impl Sample for Complex32 {}

/// The largest magnitude of either part of `samples`, but for up to 15 at their end.
pub(crate) fn peak<T: Sample>(samples: &[T]) -> f32 {
    largest(T::wrap(&samples[..samples.len() / 16 * 16]))
}

fn largest(samples: sealed::Slice) -> f32 {
    use sealed::Load;
    match samples {
        sealed::Slice::Whole(it) => dispatch!(super::level(), simd => Load::peak(simd, it)),
        sealed::Slice::Float(it) => dispatch!(super::level(), simd => Load::peak(simd, it)),
    }
}

/// The power of `samples` without their mean, but for up to 15 at their end.
pub(crate) fn variance(level: Level, samples: sealed::Slice) -> f32 {
    match samples {
        sealed::Slice::Whole(it) => dispatch!(level, simd => spread(simd, it)),
        sealed::Slice::Float(it) => dispatch!(level, simd => spread(simd, it)),
    }
}

#[inline(always)]
fn spread<S: Simd, T: Sample>(simd: S, samples: &[T]) -> f32 {
    let (whole, mut sums) = (samples.as_chunks::<16>().0, [f32x16::splat(simd, 0.0); 3]);
    for samples in whole {
        let (re, im) = T::load(simd, samples);
        sums = [sums[0] + re, sums[1] + im, sums[2] + re.mul_add(re, im * im)];
    }
    let count = (16 * whole.len()).max(1) as f32;
    let mean = Complex32::new(sums[0].reduce_sum(), sums[1].reduce_sum()) / count;
    (sums[2].reduce_sum() / count - mean.norm_sqr()).max(0.0)
}

/// Sets `output` to `samples` without their mean.
pub(crate) fn floats<T: Sample>(samples: &[T], output: &mut [Complex32]) {
    convert(T::wrap(samples), output);
}

/// Not generic, so that it is compiled with this crate's optimisation.
fn convert(samples: sealed::Slice, output: &mut [Complex32]) {
    match samples {
        sealed::Slice::Whole(it) => dispatch!(super::level(), simd => centre(simd, it, output)),
        sealed::Slice::Float(it) => dispatch!(super::level(), simd => centre(simd, it, output)),
    }
}

#[inline(always)]
fn centre<S: Simd, T: Sample>(simd: S, samples: &[T], output: &mut [Complex32]) {
    let (whole, rest) = samples.as_chunks::<16>();
    let mut sum = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
    for samples in whole {
        let (re, im) = T::load(simd, samples);
        sum = (sum.0 + re, sum.1 + im);
    }
    let mean =
        Complex32::new(sum.0.reduce_sum(), sum.1.reduce_sum()) / (16 * whole.len()).max(1) as f32;
    let (vectors, last) = output.as_chunks_mut::<16>();
    for (samples, output) in whole.iter().zip(vectors) {
        let (re, im) = T::load(simd, samples);
        let (low, high) = (re - mean.re).interleave(im - mean.im);
        let (first, second) = bytemuck::cast_slice_mut(output).split_at_mut(16);
        low.store_slice(first);
        high.store_slice(second);
    }
    last.iter_mut().zip(rest).for_each(|(output, sample)| *output = sample.float() - mean);
}

pub(crate) mod sealed {
    use super::{Complex, Complex32, Simd, f32x16};

    pub enum Slice<'a> {
        Whole(&'a [Complex<i16>]),
        Float(&'a [Complex32]),
    }

    pub trait Load: Sized {
        fn wrap(samples: &[Self]) -> Slice<'_>;
        fn float(self) -> Complex32;
        /// The mean of some samples, or zero if there are none.
        fn mean(samples: &[Self]) -> Self;
        /// The real and imaginary parts of 16 samples.
        fn load<S: Simd>(simd: S, samples: &[Self]) -> (f32x16<S>, f32x16<S>);
        /// The largest magnitude of any part, over a multiple of 16 samples.
        fn peak<S: Simd>(simd: S, samples: &[Self]) -> f32;
    }
}

impl sealed::Load for Complex<i16> {
    fn wrap(samples: &[Self]) -> sealed::Slice<'_> {
        sealed::Slice::Whole(samples)
    }

    fn float(self) -> Complex32 {
        Complex32::new(self.re.into(), self.im.into())
    }

    fn mean(samples: &[Self]) -> Self {
        let sum: Complex<i64> =
            samples.iter().map(|z| Complex::new(z.re.into(), z.im.into())).sum();
        let mean = sum / samples.len().max(1) as i64;
        Self::new(mean.re as i16, mean.im as i16)
    }

    #[inline(always)]
    fn load<S: Simd>(simd: S, samples: &[Self]) -> (f32x16<S>, f32x16<S>) {
        let pairs: i32x16<S> = i16x32::from_slice(simd, bytemuck::cast_slice(samples)).bitcast();
        (((pairs << 16) >> 16).to_float(), (pairs >> 16).to_float())
    }

    #[inline(always)]
    fn peak<S: Simd>(simd: S, samples: &[Self]) -> f32 {
        let (mut low, mut high) = (i16x32::splat(simd, 0), i16x32::splat(simd, 0));
        for part in bytemuck::cast_slice(samples).chunks_exact(32) {
            let values = i16x32::from_slice(simd, part);
            (low, high) = (low.min(values), high.max(values));
        }
        f32::from(high.reduce_max()).max(-f32::from(low.reduce_min()))
    }
}

/// Larger values are no signal, and their sums could overflow.
const FLOAT_LIMIT: f32 = 1e30;

#[inline(always)]
fn finite<S: Simd>(simd: S, values: &[f32]) -> f32x16<S> {
    let values = f32x16::from_slice(simd, values);
    values.abs().simd_lt(FLOAT_LIMIT).select(values, f32x16::splat(simd, 0.0))
}

impl sealed::Load for Complex32 {
    fn wrap(samples: &[Self]) -> sealed::Slice<'_> {
        sealed::Slice::Float(samples)
    }

    fn float(self) -> Complex32 {
        if self.l1_norm() < FLOAT_LIMIT { self } else { Self::ZERO }
    }

    fn mean(samples: &[Self]) -> Self {
        samples.iter().filter(|z| z.l1_norm() < FLOAT_LIMIT).sum::<Self>()
            / samples.len().max(1) as f32
    }

    #[inline(always)]
    fn load<S: Simd>(simd: S, samples: &[Self]) -> (f32x16<S>, f32x16<S>) {
        let (first, second) = bytemuck::cast_slice(samples).split_at(16);
        finite(simd, first).deinterleave(finite(simd, second))
    }

    #[inline(always)]
    fn peak<S: Simd>(simd: S, samples: &[Self]) -> f32 {
        let mut high = f32x16::splat(simd, 0.0);
        for part in bytemuck::cast_slice(samples).chunks_exact(16) {
            high = high.max(finite(simd, part).abs());
        }
        high.reduce_max()
    }
}
