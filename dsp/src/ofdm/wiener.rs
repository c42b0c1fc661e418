//! The best linear estimate of a channel between its pilots, for a given spread and noise.

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use crate::kernels::dispatch;

/// The most places and pilots, as whole vectors.
const PLACES: usize = 56;
const PILOTS: usize = 16;

/// The real and the imaginary parts of so many values.
type Parts<const N: usize> = [[f32; N]; 2];

/// For a channel whose spectrum is even from `low` to `high`, in cycles for each step of its places.
pub(super) struct Wiener {
    level: Level,
    /// For each pilot, its weight at each place that is estimated.
    weights: Vec<Parts<PLACES>>,
    /// And its part in how far all other pilots miss each one.
    misses: Vec<Parts<PILOTS>>,
}

impl Wiener {
    pub fn new(
        pilots: &[f64],
        places: impl Iterator<Item = f64>,
        (low, high): (f64, f64),
        noise: f64,
    ) -> Self {
        let likeness = |distance: f64| {
            let spread = std::f64::consts::PI * (high - low) * distance;
            let size = if spread == 0.0 { 1.0 } else { spread.sin() / spread };
            Complex64::from_polar(size, std::f64::consts::PI * (high + low) * distance)
        };
        let row = |a: f64| Vec::from_iter(pilots.iter().map(|&b| likeness(a - b)));
        let mut known = Vec::from_iter(pilots.iter().copied().map(row));
        known.iter_mut().enumerate().for_each(|(n, row)| row[n] += noise);
        let (inverse, wanted) = (inverse(known), Vec::from_iter(places.map(row)));
        let weights = |n: usize| {
            parts(
                wanted
                    .iter()
                    .map(|place| place.iter().zip(&inverse).map(|(it, row)| it * row[n]).sum()),
            )
        };
        let misses =
            |n: usize| parts(inverse.iter().enumerate().map(|(own, row)| row[n] / row[own]));
        Self {
            level: crate::kernels::level(),
            weights: (0..pilots.len()).map(weights).collect(),
            misses: (0..pilots.len()).map(misses).collect(),
        }
    }

    /// The channel at each place and then zeros, from what the pilots have `seen`.
    pub fn estimate(&self, seen: &[Complex32]) -> [Complex32; PLACES] {
        dispatch!(self.level, _ => apply(&self.weights, seen))
    }

    /// The power by which the estimates from all other pilots miss each.
    pub fn error(&self, seen: &[Complex32]) -> f32 {
        dispatch!(self.level, _ => apply(&self.misses, seen)).iter().map(Complex32::norm_sqr).sum()
    }
}

fn parts<const N: usize>(values: impl Iterator<Item = Complex64>) -> Parts<N> {
    let [mut re, mut im] = [[0.0; N]; 2];
    values.enumerate().for_each(|(n, value)| (re[n], im[n]) = (value.re as f32, value.im as f32));
    [re, im]
}

#[inline(always)]
fn apply<const N: usize>(weights: &[Parts<N>], seen: &[Complex32]) -> [Complex32; N] {
    let [mut re, mut im] = [[0.0; N]; 2];
    for ([real, imaginary], seen) in weights.iter().zip(seen) {
        for n in 0..N {
            re[n] += real[n] * seen.re - imaginary[n] * seen.im;
            im[n] += real[n] * seen.im + imaginary[n] * seen.re;
        }
    }
    std::array::from_fn(|n| Complex32::new(re[n], im[n]))
}

/// By Gauss and Jordan. The matrix is positive definite, and so needs no pivoting.
fn inverse(mut rows: Vec<Vec<Complex64>>) -> Vec<Vec<Complex64>> {
    for n in 0..rows.len() {
        let pivot = std::mem::replace(&mut rows[n][n], Complex64::ONE);
        rows[n].iter_mut().for_each(|value| *value /= pivot);
        let done = rows[n].clone();
        for (_, row) in rows.iter_mut().enumerate().filter(|(other, _)| *other != n) {
            let factor = std::mem::take(&mut row[n]);
            row.iter_mut().zip(&done).for_each(|(value, it)| *value -= factor * it);
        }
    }
    rows
}
