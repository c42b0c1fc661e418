//! Shifts a run of samples in frequency and scales it to fill 16 bits.

use fearless_simd::{Level, f32x16, i32x16, prelude::*};
use num_complex::{Complex, Complex32, Complex64};

use super::sample::sealed::Slice;
use super::{Planes, Sample, dispatch};

/// Runs are a multiple of this many samples.
pub(crate) const GRAIN: usize = 32;
/// The peak of either part before rotation, which can raise it by the root of two.
const PEAK: f32 = 23_000.0;
/// Between these peaks whole numbers need no scaling. The upper lets a few of them saturate.
const LEAST_WHOLE_PEAK: f32 = 100.0;
const CLIPPED_PEAK: f32 = 34_000.0;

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

/// Does [`mix`] with no carrier, which for whole numbers is much less work.
pub(crate) fn part<T: Sample>(
    level: Level,
    input: &[T],
    dc: Complex32,
    output: &mut Planes<i16>,
) -> Mixed {
    output.resize(input.len());
    let parted = match T::wrap(input) {
        Slice::Whole(input) => part_whole(level, input, dc, output),
        Slice::Float(_) => None,
    };
    parted.unwrap_or_else(|| run(level, T::wrap(input), dc, Oscillator::default(), output))
}

/// `None` if the samples are so small that a whole number is too coarse for their DC, or so large
/// that they leave no room for it.
fn part_whole(
    level: Level,
    input: &[Complex<i16>],
    dc: Complex32,
    output: &mut Planes<i16>,
) -> Option<Mixed> {
    let whole = [dc.re, dc.im].map(|it| it.round() as i16);
    let (peak, sum) =
        dispatch!(level, simd => part_kernel(simd, bytemuck::cast_slice(input), whole, output));
    let (mean, largest_dc) = (sum / input.len() as f32, dc.re.abs().max(dc.im.abs()));
    let fits = peak - largest_dc > LEAST_WHOLE_PEAK && peak + largest_dc < CLIPPED_PEAK;
    fits.then_some(Mixed { mean, peak, dc, gain: 1.0 })
}

/// Returns the peak and the sum of `input`.
#[inline(always)]
fn part_kernel<S: Simd>(
    simd: S,
    input: &[i16],
    dc: [i16; 2],
    output: &mut Planes<i16>,
) -> (f32, Complex32) {
    let (lanes, zero) = (S::i16s::LEN, S::i16s::splat(simd, 0));
    let (mut low, mut high, mut sums) = (zero, zero, [S::i32s::splat(simd, 0); 2]);
    let (dc_re, dc_im) = (S::i16s::splat(simd, dc[0]), S::i16s::splat(simd, dc[1]));
    let one = S::i16s::splat(simd, std::hint::black_box(1));
    for (samples, (out_re, out_im)) in input.chunks_exact(2 * lanes).zip(output.vectors(lanes)) {
        let first = S::i16s::from_slice(simd, &samples[..lanes]);
        let second = S::i16s::from_slice(simd, &samples[lanes..]);
        // SSE2 has no shuffle for this.
        let (re, im) = if cfg!(target_arch = "x86_64") && lanes == 8 {
            let (a, b): (S::i32s, S::i32s) = (first.bitcast(), second.bitcast());
            ((a << 16 >> 16).saturating_narrow(b << 16 >> 16), (a >> 16).saturating_narrow(b >> 16))
        } else {
            first.deinterleave(second)
        };
        (low, high) = (low.min(re.min(im)), high.max(re.max(im)));
        sums = [sums[0] + re.pairwise_dot_product(one), sums[1] + im.pairwise_dot_product(one)];
        re.saturating_sub(dc_re).store_slice(out_re);
        im.saturating_sub(dc_im).store_slice(out_im);
    }
    let (re, im) = (sums[0].to_float::<S::f32s>(), sums[1].to_float::<S::f32s>());
    let peak = f32::from(high.reduce_max()).max(-f32::from(low.reduce_min()));
    (peak, Complex32::new(re.reduce_sum(), im.reduce_sum()))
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
    for (samples, (out_re, out_im)) in input.chunks_exact(GRAIN).zip(output.vectors(GRAIN)) {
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
pub(crate) fn multiply<S: Simd, V: SimdFloat<S>>(a: (V, V), b: (V, V)) -> (V, V) {
    (a.0.mul_sub(b.0, a.1 * b.1), a.0.mul_add(b.1, a.1 * b.0))
}

#[cfg(test)]
mod tests {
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
    fn without_a_carrier_the_parts_are_only_taken_apart_unless_they_need_scaling() {
        let dc = Complex32::new(3.0, -2.0);
        for (level, size) in every_level().flat_map(|level| [(level, 9000), (level, 20)]) {
            let input = Vec::from_iter((0..992).map(|n| Complex::new(n * n % size, -n % size)));
            let input =
                Vec::from_iter(input.iter().map(|z| Complex::new(z.re as i16, z.im as i16)));
            let floats =
                Vec::from_iter(input.iter().map(|z| Complex32::new(z.re.into(), z.im.into())));
            let mut out = Planes::default();
            let parted = part(level, &input, dc, &mut out);
            assert_eq!(parted.gain == 1.0, size == 9000);
            assert_eq!(parted.peak, floats.iter().map(|z| z.re.max(-z.im)).fold(0.0, f32::max));
            assert!((parted.mean - floats.iter().sum::<Complex32>() / 992.0).norm() < 0.1);
            for (n, sample) in floats.iter().enumerate() {
                let ours = Complex32::new(out.re[n].into(), out.im[n].into());
                assert!(((sample - dc) * parted.gain - ours).norm() < 2.0);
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
