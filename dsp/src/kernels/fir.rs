//! Sums of products in single precision: plain filters, and the matrix of a least-squares fit.

use fearless_simd::{Level, f32x16, prelude::*};
use num_complex::Complex32;

use super::dispatch;

/// Outputs come in multiples of this.
pub(crate) const GRAIN: usize = 64;

/// Sets each output to the sum of `taps` times the inputs from its own place on, `stride` apart.
pub(crate) fn filter(level: Level, input: &[f32], taps: &[f32], stride: usize, output: &mut [f32]) {
    dispatch!(level, simd => {
        for (n, part) in output.chunks_exact_mut(GRAIN).enumerate() {
            let mut sums = [f32x16::splat(simd, 0.0); GRAIN / 16];
            for (k, &tap) in taps.iter().enumerate() {
                let inputs = &input[n * GRAIN + k * stride..][..GRAIN];
                for (sum, inputs) in sums.iter_mut().zip(inputs.chunks_exact(16)) {
                    *sum = f32x16::from_slice(simd, inputs).mul_add(tap, *sum);
                }
            }
            for (sum, part) in sums.iter().zip(part.chunks_exact_mut(16)) {
                sum.store_slice(part);
            }
        }
    });
}

/// [`filter`] with a stride of one, for complex values and taps.
pub(crate) fn complex_filter(
    level: Level,
    input: &[Complex32],
    taps: &[Complex32],
    output: &mut [Complex32],
) {
    dispatch!(level, simd => complex_kernel(simd, input, taps, output));
}

#[inline(always)]
fn complex_kernel<S: Simd>(
    simd: S,
    input: &[Complex32],
    taps: &[Complex32],
    output: &mut [Complex32],
) {
    const VECTORS: usize = 4;
    let (input, lanes): (&[f32], _) = (bytemuck::cast_slice(input), S::f32s::LEN);
    let output: &mut [f32] = bytemuck::cast_slice_mut(output);
    for (n, part) in output.chunks_exact_mut(VECTORS * lanes).enumerate() {
        // The products with the real and with the imaginary parts of the taps.
        let mut sums = [[S::f32s::splat(simd, 0.0); 2]; VECTORS];
        let spans = input[n * VECTORS * lanes..].windows(VECTORS * lanes).step_by(2);
        for (tap, inputs) in taps.iter().zip(spans) {
            let (re, im) = (S::f32s::splat(simd, tap.re), S::f32s::splat(simd, tap.im));
            for (sums, inputs) in sums.iter_mut().zip(inputs.chunks_exact(lanes)) {
                let inputs = S::f32s::from_slice(simd, inputs);
                *sums = [inputs.mul_add(re, sums[0]), inputs.mul_add(im, sums[1])];
            }
        }
        for (pair, part) in sums.as_chunks::<2>().0.iter().zip(part.chunks_exact_mut(2 * lanes)) {
            let (straight, crossed) =
                (pair[0][0].deinterleave(pair[1][0]), pair[0][1].deinterleave(pair[1][1]));
            let (low, high) = (straight.0 - crossed.1).interleave(straight.1 + crossed.0);
            low.store_slice(&mut part[..lanes]);
            high.store_slice(&mut part[lanes..]);
        }
    }
}

/// The sum of each weight times the outer product of 16 inputs, which move on by two each time.
pub(crate) fn covariance(level: Level, input: &[f32], weights: &[f32]) -> [[f32; 16]; 16] {
    let mut matrix = [[0.0; 16]; 16];
    dispatch!(level, simd => {
        for (group, rows) in matrix.chunks_exact_mut(4).enumerate() {
            let mut sums = [f32x16::splat(simd, 0.0); 4];
            for (n, &weight) in weights.iter().enumerate() {
                let inputs = &input[2 * n..][..16];
                let weighted = f32x16::from_slice(simd, inputs) * weight;
                for (sum, &input) in sums.iter_mut().zip(&inputs[4 * group..][..4]) {
                    *sum = weighted.mul_add(input, *sum);
                }
            }
            for (sum, row) in sums.iter().zip(rows) {
                sum.store_slice(row);
            }
        }
    });
    matrix
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::every_level;

    #[test]
    fn every_path_agrees_with_the_plain_twins() {
        let input: Vec<f32> = (0..200).map(|n| (n * n % 17 - 8) as f32).collect();
        let taps = [3.0, -1.0, 2.0];
        let plain = |term: &dyn Fn(usize) -> f32| (0..3).map(|k| taps[k] * term(k)).sum::<f32>();
        for level in every_level() {
            let mut output = [0.0; 128];
            filter(level, &input, &taps, 2, &mut output);
            assert_eq!(output, std::array::from_fn(|n| plain(&|k| input[n + 2 * k])));
            let (values, mut output) = (bytemuck::cast_slice(&input), [Complex32::ZERO; GRAIN]);
            let turns = taps.map(|tap| Complex32::new(tap, 1.0 - tap));
            complex_filter(level, values, &turns, &mut output);
            let sum = |n: usize| (0..3).map(|k| turns[k] * values[n + k]).sum();
            assert_eq!(output, std::array::from_fn(sum));
            let entry = |row: usize, n: usize| plain(&|k| input[2 * k + row] * input[2 * k + n]);
            let matrix = std::array::from_fn(|row| std::array::from_fn(|n| entry(row, n)));
            assert_eq!(covariance(level, &input, &taps), matrix);
        }
    }
}
