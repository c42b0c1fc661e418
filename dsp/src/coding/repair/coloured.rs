//! The true odds of an error event where the noise on each rail is not white.
//!
//! A receive filter that takes out intersymbol interference leaves errors that are alike from one
//! symbol to the next. The Viterbi decoder takes no notice, which costs it a third of a decibel on
//! a Butterworth pulse. Once a frame is nearly right its errors can be measured, and whitened.

use num_complex::Complex64;

use crate::coding::convolutional::code_bits;
use crate::kernels::error_events::ErrorEvent;
use crate::toeplitz;

/// Symbols on a rail over which errors are taken to be alike.
const LAGS: usize = 3;

#[derive(Debug, Default)]
pub(super) struct Colour {
    /// For G1 and G2 in turn, how far each value lies from its code bit. Zeros pad both ends.
    errors: Vec<f32>,
    /// A row of the inverse of their covariance, from the diagonal on.
    weights: [f32; LAGS + 1],
}

impl Colour {
    /// Learns from the `agreements` of soft values with the code bits that have these `signs`.
    pub fn measure(&mut self, agreements: &[[i8; 2]], signs: &[[i8; 2]]) {
        let (agreements, signs) = (agreements.as_flattened(), signs.as_flattened());
        let sum =
            |term: fn(i32) -> i32| agreements.iter().map(|&it| term(it.into())).sum::<i32>() as f32;
        // At this scale the errors have nothing in common with the values.
        let scale = sum(|it| it) / sum(|it| it * it).max(1.0);
        let error = |(&agreement, &sign): (&i8, &i8)| {
            (f32::from(agreement) * scale - 1.0) * f32::from(sign)
        };
        self.errors.clear();
        self.errors.extend([0.0; 2 * LAGS]);
        self.errors.extend(agreements.iter().zip(signs).map(error));
        self.errors.extend([0.0; 2 * LAGS]);

        let covariances: [Complex64; LAGS + 1] = std::array::from_fn(|lag| {
            let (early, late) =
                (self.errors.as_chunks::<16>().0, self.errors[2 * lag..].as_chunks::<16>().0);
            let add = |sums: [f32; 16], (a, b): (&[f32; 16], &[f32; 16])| {
                std::array::from_fn(|n| sums[n] + a[n] * b[n])
            };
            let total: f32 = early.iter().zip(late).fold([0.0; 16], add).into_iter().sum();
            f64::from(total / agreements.len().max(1) as f32).into()
        });
        let first: [Complex64; LAGS + 1] = std::array::from_fn(|n| f64::from(n == 0).into());
        let filter = toeplitz::solve(&covariances, &first).unwrap_or(first.into());
        self.weights = std::array::from_fn(|lag| {
            filter.iter().zip(&filter[lag..]).map(|(a, b)| a.re * b.re / filter[0].re).sum::<f64>()
                as f32
        });
    }

    /// The logarithm of the odds against `event`.
    pub fn cost(&self, event: ErrorEvent, signs: &[[i8; 2]]) -> f32 {
        let mut cost = 0.0;
        // The signs of the code bits that it has changed in the steps after this one, on each rail.
        let mut later = [[0.0; LAGS]; 2];
        for back in 0..=event.changes.ilog2() as usize {
            let (code, step) = (code_bits((event.changes >> back) as u8 & 0x7F), event.end - back);
            for (rail, later) in later.iter_mut().enumerate() {
                let sign = f32::from(signs[step][rail]) * f32::from(code >> (1 - rail) & 1);
                let error = |symbol: usize| self.errors[2 * symbol + rail];
                let mut weighted = self.weights[0] * (error(step + LAGS) + sign);
                for (lag, later) in (1..).zip(*later) {
                    weighted += self.weights[lag]
                        * (error(step + LAGS - lag) + error(step + LAGS + lag) + 2.0 * later);
                }
                cost += 2.0 * sign * weighted;
                later.rotate_right(1);
                later[0] = sign;
            }
        }
        cost
    }
}
