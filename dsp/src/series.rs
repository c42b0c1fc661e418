//! Sums, filters and interpolation over a whole window. None of them delays its input, and all
//! take it to be zero beyond its ends.

use std::f64::consts::TAU;
use std::ops::{Add, Mul, Sub};

use num_complex::{Complex32, Complex64};

use crate::kernels::{ROUNDER, fir};
use crate::pulse::low_pass;

/// A real or complex number in double precision, which running sums need.
pub(crate) trait Value:
    Copy + Default + Add<Output = Self> + Sub<Output = Self> + Mul<f64, Output = Self>
{
}

impl Value for f64 {}
impl Value for Complex64 {}

/// At each place, the sum of the values up to `half` away.
pub(crate) fn boxcar<T: Value>(values: &[T], half: usize) -> Vec<T> {
    let mut totals = Vec::with_capacity(values.len() + 2 * half + 1);
    totals.resize(half + 1, T::default());
    let mut total = T::default();
    totals.extend(values.iter().map(|&value| {
        total = total + value;
        total
    }));
    totals.resize(values.len() + 2 * half + 1, total);
    totals[2 * half + 1..].iter().zip(&totals).map(|(&to, &from)| to - from).collect()
}

/// The same with weights that fall off in a straight line.
pub(crate) fn triangle<T: Value>(values: &[T], half: usize) -> Vec<T> {
    boxcar(&boxcar(values, half / 2), half / 2)
}

/// [`triangle`] without each place's own value.
pub(crate) fn neighbours<T: Value>(values: &[T], half: usize) -> Vec<T> {
    let own = (half / 2 * 2 + 1) as f64;
    triangle(values, half).into_iter().zip(values).map(|(sum, &value)| sum - value * own).collect()
}

/// The local mean of `values` under `weights`, with `sum` deciding what is local.
pub(crate) fn weighted(
    values: &[f64],
    weights: &[f64],
    sum: impl Fn(&[f64]) -> Vec<f64>,
) -> Vec<f64> {
    let products: Vec<f64> =
        values.iter().zip(weights).map(|(value, weight)| value * weight).collect();
    sum(&products)
        .into_iter()
        .zip(sum(weights))
        .map(|(top, bottom)| top / bottom.max(1e-9))
        .collect()
}

/// Merges estimates made over ever shorter spans, `halves`, and takes a shorter one only where it
/// is significantly better. So a steady quantity is averaged long and a jumping one is followed,
/// at any noise level.
///
/// An estimate must not have seen the value that `loss` judges it by.
pub(crate) fn best_span<T: Value>(
    halves: &[usize],
    estimate: impl Fn(usize) -> Vec<T>,
    loss: impl Fn(usize, T) -> f64,
) -> Vec<T> {
    /// Standard deviations by which a shorter span must win before it counts at all.
    const SIGNIFICANCE: f64 = 1.8;
    let mut best = estimate(halves[0]);
    for &half in &halves[1..] {
        let rival = estimate(half);
        let gains: Vec<f64> =
            (0..best.len()).map(|n| loss(n, best[n]) - loss(n, rival[n])).collect();
        let squares: Vec<f64> = gains.iter().map(|gain| gain * gain).collect();
        let span = (2 * half).max(16);
        let tests = boxcar(&gains, span).into_iter().zip(boxcar(&squares, span));
        for ((best, rival), (gain, square)) in best.iter_mut().zip(rival).zip(tests) {
            let share = (gain / square.max(1e-30).sqrt() - SIGNIFICANCE).clamp(0.0, 1.0);
            *best = *best + (rival - *best) * share;
        }
    }
    best
}

/// The sum of the squares of `values`.
pub(crate) fn power(values: &[Complex32]) -> f32 {
    let (eights, rest) = values.as_chunks::<8>();
    let add = |sums: [f32; 8], values: &[Complex32; 8]| {
        std::array::from_fn(|n| sums[n] + values[n].norm_sqr())
    };
    eights.iter().fold([0.0; 8], add).into_iter().chain(rest.iter().map(Complex32::norm_sqr)).sum()
}

/// The one of `values` that this `share` of them lie under.
pub(crate) fn quantile(values: &[f32], share: f64) -> f32 {
    let mut values = values.to_vec();
    let place = (share * values.len() as f64) as usize;
    *values.select_nth_unstable_by(place, f32::total_cmp).1
}

/// The value at a fractional `place` on the straight line between its neighbours.
pub(crate) fn linear(values: &[f64], place: f64) -> f64 {
    let (last, place) = (values.len() - 1, place.max(0.0));
    let n = (place as usize).min(last);
    let share = place - n as f64;
    values[n] + (values[(n + 1).min(last)] - values[n]) * share
}

/// The value at a fractional `place` on the cubic through its four neighbours.
#[inline(always)]
pub(crate) fn cubic<T>(values: &[T], place: f64) -> T
where
    T: Copy + Default + Add<Output = T> + Mul<f32, Output = T>,
{
    let n = place as i32;
    let four = values.get((n as usize).wrapping_sub(1)..).and_then(<[T]>::first_chunk);
    let Some(&[a, b, c, d]) = four else { return T::default() };
    let x = (place - f64::from(n)) as f32;
    let (inner, outer) = ((x + 1.0) * (x - 2.0) / 2.0, x * (x - 1.0) * (1.0 / 6.0));
    a * (outer * (2.0 - x)) + b * (inner * (x - 1.0)) + c * (-inner * x) + d * (outer * (x + 1.0))
}

/// `values` through a filter with an odd number of `taps`.
pub(crate) fn filtered<T: bytemuck::Pod>(values: &[T], taps: &[f32]) -> Vec<T> {
    // A complex value is two floats, and real taps treat those alike.
    let (stride, floats) = (size_of::<T>() / size_of::<f32>(), bytemuck::cast_slice(values));
    let mut padded = vec![0.0f32; floats.len() + taps.len() * stride + fir::GRAIN];
    padded[taps.len() / 2 * stride..][..floats.len()].copy_from_slice(floats);
    let mut output = vec![T::zeroed(); values.len().next_multiple_of(fir::GRAIN)];
    let whole = floats.len().next_multiple_of(fir::GRAIN);
    fir::filter(
        crate::kernels::level(),
        &padded,
        taps,
        stride,
        &mut bytemuck::cast_slice_mut(&mut output)[..whole],
    );
    output.truncate(values.len());
    output
}

/// The taps of a low-pass filter that is 6 dB down at `cutoff` cycles a sample.
pub(crate) fn low_pass_taps(cutoff: f64, half: usize) -> Vec<f32> {
    let tap = |n: usize| low_pass(n as f64 - half as f64, cutoff, 2.0 * half as f64 + 2.0) as f32;
    (0..=2 * half).map(tap).collect()
}

/// Turns back `samples` by `phases`, of which there is one for the middle of every `stride`.
pub(crate) fn derotated(samples: &[Complex32], phases: &[f64], stride: usize) -> Vec<Complex32> {
    let mut each = Vec::with_capacity(samples.len());
    for (&phase, &next) in phases.iter().zip(phases.iter().skip(1).chain(phases.last())) {
        let (middle, step) = (turns(-phase), ((phase - next) / TAU) as f32 / stride as f32);
        each.extend((0..stride).map(|n| middle + step * (n as f32 - (stride - 1) as f32 / 2.0)));
    }
    samples.iter().zip(each).map(|(sample, turns)| sample * circle(turns)).collect()
}

/// `samples` with their frequency raised by `step_rad` a sample.
pub(crate) fn shifted(samples: &[Complex32], step_rad: f64) -> Vec<Complex32> {
    const RUN: usize = 64;
    let within: [Complex32; RUN] = std::array::from_fn(|n| phasor(step_rad * n as f64));
    let mut output = samples.to_vec();
    for (n, run) in output.chunks_mut(RUN).enumerate() {
        let start = phasor(step_rad * (n * RUN) as f64);
        run.iter_mut().zip(within).for_each(|(sample, turn)| *sample *= start * turn);
    }
    output
}

#[inline]
pub(crate) fn phasor(phase_rad: f64) -> Complex32 {
    circle(turns(phase_rad))
}

fn turns(phase_rad: f64) -> f32 {
    let turns = phase_rad * TAU.recip();
    (turns - turns as i64 as f64) as f32
}

/// The point so many `turns` round the unit circle, in a form that becomes vector code.
#[inline(always)]
pub(crate) fn circle(turns: f32) -> Complex32 {
    let quarter = (turns - (turns + ROUNDER - ROUNDER)) * std::f32::consts::FRAC_PI_2;
    let x = quarter * quarter;
    let cos = 1.0 - x * (0.5 - x * (1.0 / 24.0 - x * (1.0 / 720.0 - x * (1.0 / 40_320.0))));
    let sin = quarter * (1.0 - x * (1.0 / 6.0 - x * (1.0 / 120.0 - x * (1.0 / 5040.0))));
    let half = Complex32::new(cos, sin) * Complex32::new(cos, sin);
    half * half
}

/// The angle of `z`, to a hundred-thousandth of a radian, in a form that becomes vector code.
pub(crate) fn angle(z: Complex32) -> f32 {
    let (x, y) = (z.re.abs(), z.im.abs());
    let (low, high) = if x < y { (x, y) } else { (y, x) };
    let ratio = low / (high + 1e-30);
    // Abramowitz and Stegun, 4.4.47.
    let series = [-0.085_133, 0.180_141, -0.330_299_5, 0.999_866];
    let octant = ratio * series.iter().fold(0.020_835_1, |sum, term| sum * ratio * ratio + term);
    let quadrant = if x < y { std::f32::consts::FRAC_PI_2 - octant } else { octant };
    (if z.re < 0.0 { std::f32::consts::PI - quadrant } else { quadrant }).copysign(z.im)
}

pub(crate) fn widened(z: Complex32) -> Complex64 {
    Complex64::new(z.re.into(), z.im.into())
}

pub(crate) fn narrowed(z: Complex64) -> Complex32 {
    Complex32::new(z.re as f32, z.im as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_and_filters_are_centred() {
        let mut impulse = [0.0; 9];
        impulse[4] = 1.0;
        assert_eq!(triangle(&impulse, 2), [0.0, 0.0, 1.0, 2.0, 3.0, 2.0, 1.0, 0.0, 0.0]);
        assert_eq!(neighbours(&impulse, 2)[3..6], [2.0, 0.0, 2.0]);
        let through = filtered(&impulse.map(|re| Complex32::new(re as f32, 0.0)), &[1.0, 5.0, 1.0]);
        assert_eq!(through[2..6].iter().map(|z| z.re).collect::<Vec<_>>(), [0.0, 1.0, 5.0, 1.0]);
    }

    #[test]
    fn the_cubic_the_angle_and_the_phasor_match_their_plain_twins() {
        assert!((cubic(&[0.0f32, 1.0, 8.0, 27.0], 1.5) - 3.375).abs() < 1e-5);
        for phase in (-31..=31).map(|n| n as f32 / 10.0) {
            assert!((angle(Complex32::from_polar(7.0, phase)) - phase).abs() < 2e-5, "{phase}");
            assert!((phasor(f64::from(phase) + 9.0 * TAU) - Complex32::cis(phase)).norm() < 1e-5);
        }
    }

    #[test]
    fn a_step_is_followed_while_noise_is_averaged_away() {
        let noise = |n: usize| ((n * n * 7919 + n * 104_729) % 1009) as f64 / 1009.0 - 0.5;
        let values: Vec<f64> = (0..2000).map(|n| f64::from(n >= 1000) * 3.0 + noise(n)).collect();
        let mean = |half| weighted(&values, &[1.0; 2000], |v| neighbours(v, half));
        let merged = best_span(&[200, 8], mean, |n, estimate| (values[n] - estimate).powi(2));
        assert!((merged[985] - 0.0).abs() < 0.3 && (merged[1015] - 3.0).abs() < 0.3);
        assert!(merged[300..600].iter().all(|value| value.abs() < 0.1));
    }
}
