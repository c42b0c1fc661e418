//! Fourier transforms of any length.

use std::fmt::{self, Debug, Formatter};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftPlannerAvx};

use crate::memo::Memo;

/// The general planner would add a set of SSE transforms that few CPUs need, and that is a sixth
/// of this crate's build. The compiler vectorises the plain ones in part.
#[cfg(target_arch = "x86_64")]
type Fallback = rustfft::FftPlannerScalar<f32>;
#[cfg(not(target_arch = "x86_64"))]
type Fallback = rustfft::FftPlanner<f32>;

/// A transform for a public type to hold, which then keeps `Debug` and stays safe to unwind.
pub(crate) struct Shared(pub Arc<dyn Fft<f32>>);

// A transform does not change once it is made, so a panic cannot leave it broken.
impl UnwindSafe for Shared {}
impl RefUnwindSafe for Shared {}

impl Debug for Shared {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        write!(formatter, "a transform of {} points", self.0.len())
    }
}

/// Makes transforms, and keeps them for the next time that they are asked for.
pub(crate) enum Planner {
    Avx(FftPlannerAvx<f32>),
    Other(Fallback),
}

impl Planner {
    pub fn new() -> Self {
        FftPlannerAvx::new().map_or_else(|()| Self::Other(Fallback::new()), Self::Avx)
    }

    pub fn forward(&mut self, length: usize) -> Arc<dyn Fft<f32>> {
        self.plan(length, FftDirection::Forward)
    }

    pub fn inverse(&mut self, length: usize) -> Arc<dyn Fft<f32>> {
        self.plan(length, FftDirection::Inverse)
    }

    fn plan(&mut self, length: usize, direction: FftDirection) -> Arc<dyn Fft<f32>> {
        static SHORT: Memo<(usize, FftDirection), Arc<dyn Fft<f32>>> = Memo::new(16);
        let mut plan = || match self {
            Self::Avx(planner) => planner.plan_fft(length, direction),
            Self::Other(planner) => planner.plan_fft(length, direction),
        };
        if length <= 1 << 14 { SHORT.get((length, direction), plan) } else { plan() }
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;

    #[test]
    fn each_planner_puts_a_tone_in_its_bin_and_back() {
        for mut planner in [Planner::new(), Planner::Other(Fallback::new())] {
            let turn = |n: usize| std::f32::consts::TAU * (5 * n % 96) as f32 / 96.0;
            let tone = Vec::from_iter((0..96).map(|n| Complex32::cis(turn(n))));
            let mut values = tone.clone();
            planner.forward(96).process(&mut values);
            assert!((values[5] - 96.0).norm() < 1e-3);
            planner.inverse(96).process(&mut values);
            assert!(values.iter().zip(tone).all(|(got, sent)| (got / 96.0 - sent).norm() < 1e-4));
        }
    }
}
