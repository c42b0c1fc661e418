//! Linear equations whose matrix is the autocorrelation of a signal.

use num_complex::Complex64;

/// The values that give `target` through the Hermitian Toeplitz matrix with this first `column`,
/// by Levinson's recursion. `None` unless the matrix is positive definite.
pub(crate) fn solve(column: &[Complex64], target: &[Complex64]) -> Option<Vec<Complex64>> {
    let mut error = column[0].re;
    let (mut predictor, mut values) = (vec![Complex64::ONE], vec![target[0] / error]);
    for (order, wanted) in target.iter().enumerate().skip(1) {
        let last_row = |values: &[Complex64]| -> Complex64 {
            values.iter().zip(column[1..=order].iter().rev()).map(|(a, b)| a * b).sum()
        };
        let reflection = -last_row(&predictor) / error;
        error *= 1.0 - reflection.norm_sqr();
        predictor.push(Complex64::ZERO);
        for n in 0..=order / 2 {
            let (early, late) = (predictor[n], predictor[order - n]);
            predictor[n] = early + reflection * late.conj();
            predictor[order - n] = late + reflection * early.conj();
        }
        let share = (wanted - last_row(&values)) / error;
        values.push(Complex64::ZERO);
        for (value, tap) in values.iter_mut().zip(predictor.iter().rev()) {
            *value += share * tap.conj();
        }
        if !error.is_normal() || error < 0.0 {
            return None;
        }
    }
    values.iter().all(|value| value.is_finite()).then_some(values)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_solution_gives_the_target_and_a_bad_matrix_none() {
        let column = Vec::from_iter((0..6).map(|n| Complex64::from_polar(0.6, 1.0).powi(n)));
        let target = Vec::from_iter((0..6).map(|n| Complex64::new(n.into(), 1.0)));
        let values = solve(&column, &target).unwrap();
        for (row, wanted) in target.iter().enumerate() {
            let entry = |n: usize| if n > row { column[n - row].conj() } else { column[row - n] };
            let got: Complex64 = (0..6).map(|n| entry(n) * values[n]).sum();
            assert!((got - wanted).norm() < 1e-9);
        }
        assert!(solve(&[1.0.into(), 2.0.into()], &target[..2]).is_none());
    }
}
