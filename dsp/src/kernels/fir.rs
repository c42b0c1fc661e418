//! Sums of products in single precision: a plain filter, and the matrix of a least-squares fit.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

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
            let entry = |row: usize, n: usize| plain(&|k| input[2 * k + row] * input[2 * k + n]);
            let matrix = std::array::from_fn(|row| std::array::from_fn(|n| entry(row, n)));
            assert_eq!(covariance(level, &input, &taps), matrix);
        }
    }
}
