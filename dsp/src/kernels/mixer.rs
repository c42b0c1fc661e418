//! Shifts a run of samples in frequency and scales it to fill 16 bits.

use fearless_simd::{Level, dispatch, f32x16, i32x16, prelude::*};
use num_complex::{Complex32, Complex64};

use super::sample::sealed::Slice;
use super::{Planes, Sample};

/// Runs are a multiple of this many samples.
pub(crate) const GRAIN: usize = 32;
/// The peak of either part before rotation, which can raise it by the root of two.
const PEAK: f32 = 23_000.0;

/// A carrier to take off: its phase at the first sample, and its step per sample.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Oscillator {
    pub phase_rad: f64,
    pub step_rad: f64,
}

/// What the mixer saw and did.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mixed {
    /// The mean of the input.
    pub mean: Complex32,
    /// The largest magnitude of either part of the input.
    pub peak: f32,
    /// The constant that was taken off.
    pub dc: Complex32,
    /// The factor from input to output.
    pub gain: f32,
}

/// Takes `dc` and then `carrier` off `input`.
pub(crate) fn mix<T: Sample>(
    level: Level,
    input: &[T],
    dc: Complex32,
    carrier: Oscillator,
    output: &mut Planes<i16>,
) -> Mixed {
    debug_assert!(input.len().is_multiple_of(GRAIN));
    output.resize(input.len());
    run(level, T::wrap(input), dc, carrier, output)
}

/// Not generic, so that the kernels are compiled once and with this crate's optimisation.
fn run(
    level: Level,
    input: Slice,
    dc: Complex32,
    carrier: Oscillator,
    output: &mut Planes<i16>,
) -> Mixed {
    match input {
        Slice::Whole(input) => dispatch!(level, simd => kernel(simd, input, dc, carrier, output)),
        Slice::Float(input) => dispatch!(level, simd => kernel(simd, input, dc, carrier, output)),
    }
}

#[inline(always)]
fn kernel<S: Simd, T: Sample>(
    simd: S,
    input: &[T],
    dc: Complex32,
    carrier: Oscillator,
    output: &mut Planes<i16>,
) -> Mixed {
    let peak = T::peak(simd, input);
    // A mean beyond the peak is left over from a louder past.
    let dc = if dc.re.abs().max(dc.im.abs()) <= peak { dc } else { Complex32::ZERO };
    let gain = PEAK / (peak + dc.re.abs().max(dc.im.abs())).max(1e-30);

    let (mut first_re, mut first_im) = ([0.0; GRAIN], [0.0; GRAIN]);
    let mut phasor = Complex64::from_polar(gain.into(), -carrier.phase_rad);
    let step = Complex64::cis(-carrier.step_rad);
    for lane in 0..GRAIN {
        (first_re[lane], first_im[lane]) = (phasor.re as f32, phasor.im as f32);
        phasor *= step;
    }
    // Two oscillators take turns, so that neither's last step is waited for.
    let mut los = [
        (f32x16::from_slice(simd, &first_re[..16]), f32x16::from_slice(simd, &first_im[..16])),
        (f32x16::from_slice(simd, &first_re[16..]), f32x16::from_slice(simd, &first_im[16..])),
    ];
    let advance = Complex64::cis(-(GRAIN as f64) * carrier.step_rad);
    let advance = (f32x16::splat(simd, advance.re as f32), f32x16::splat(simd, advance.im as f32));

    let zero = f32x16::splat(simd, 0.0);
    let mut sum = (zero, zero);
    let outputs = output.re.chunks_exact_mut(GRAIN).zip(output.im.chunks_exact_mut(GRAIN));
    for (samples, (out_re, out_im)) in input.chunks_exact(GRAIN).zip(outputs) {
        let mut halves = [(i32x16::splat(simd, 0), i32x16::splat(simd, 0)); 2];
        for ((half, lo), samples) in halves.iter_mut().zip(&mut los).zip(samples.chunks_exact(16)) {
            let (re, im) = T::load(simd, samples);
            sum = (sum.0 + re, sum.1 + im);
            let (re, im) = multiply((re - dc.re, im - dc.im), *lo);
            *half = (re.to_int(), im.to_int());
            *lo = multiply(*lo, advance);
        }
        halves[0].0.saturating_narrow(halves[1].0).store_slice(out_re);
        halves[0].1.saturating_narrow(halves[1].1).store_slice(out_im);
    }
    let mean = Complex32::new(sum.0.reduce_sum(), sum.1.reduce_sum()) / input.len().max(1) as f32;
    Mixed { mean, peak, dc, gain }
}

/// The product of complex vectors, each given as its real and imaginary parts.
#[inline(always)]
pub(crate) fn multiply<S: Simd>(
    a: (f32x16<S>, f32x16<S>),
    b: (f32x16<S>, f32x16<S>),
) -> (f32x16<S>, f32x16<S>) {
    (a.0.mul_sub(b.0, a.1 * b.1), a.0.mul_add(b.1, a.1 * b.0))
}

#[cfg(test)]
mod tests {
    use num_complex::Complex;

    use super::*;
    use crate::kernels::every_level;

    #[test]
    fn every_path_agrees_with_the_plain_twin() {
        let whole: Vec<_> =
            (0..4096).map(|n| Complex::new((n * 7919) as i16, (n * n) as i16)).collect();
        let float: Vec<_> =
            whole.iter().map(|s| Complex32::new(s.re.into(), s.im.into())).collect();
        let carrier = Oscillator { phase_rad: 1.0, step_rad: 0.3 };
        let dc = Complex32::new(100.0, -40.0);
        for level in every_level() {
            let (mut a, mut b) = (Planes::default(), Planes::default());
            let mixed = mix(level, &whole, dc, carrier, &mut a);
            mix(level, &float, dc, carrier, &mut b);
            assert_eq!((&*a.re, &*a.im), (&*b.re, &*b.im));
            assert!((mixed.mean - float.iter().sum::<Complex32>() / 4096.0).norm() < 0.1);
            for (n, sample) in float.iter().enumerate() {
                let angle = (1.0 + 0.3 * n as f64) % std::f64::consts::TAU;
                let plain = (sample - dc) * Complex32::from_polar(mixed.gain, -angle as f32);
                assert!((plain - Complex32::new(a.re[n].into(), a.im[n].into())).norm() < 3.0);
            }
        }
    }

    #[test]
    fn values_that_are_not_finite_count_as_zero() {
        let mut input = [Complex32::new(f32::NAN, f32::INFINITY); 32];
        input[5] = Complex32::new(1e-9, 0.0);
        for level in every_level() {
            let mut out = Planes::default();
            mix(level, &input, Complex32::ZERO, Oscillator::default(), &mut out);
            assert!(out.re[5] > 22_990);
            assert_eq!(out.re.iter().chain(&out.im).filter(|&&v| v != 0).count(), 1);
        }
    }
}
