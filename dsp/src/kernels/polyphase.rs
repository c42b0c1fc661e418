//! The faster kind of polyphase filter for outputs that lie a given step apart.

use fearless_simd::Level;

use super::Planes;
use super::bank::{Bank, GRAIN};
use super::skewed::SkewedBank;

#[derive(Debug)]
pub(crate) enum Polyphase {
    Skewed(SkewedBank),
    Plain(Level, Bank),
}

impl Polyphase {
    /// As [`SkewedBank::new`], at any step. It may take more taps and more phases, and `design` is
    /// told how many taps.
    pub fn new(
        level: Level,
        step: f64,
        (length, phases): (usize, usize),
        design: impl Fn(usize, f64) -> Vec<f64>,
    ) -> Self {
        if SkewedBank::STEPS.contains(&step) {
            return Self::Skewed(SkewedBank::new(level, step, (length, phases), |time| {
                design(length, time)
            }));
        }
        let (length, phase_bits) =
            (length.next_multiple_of(GRAIN), phases.max(4).next_power_of_two().ilog2());
        Self::Plain(level, Bank::new(length, phase_bits, |time| design(length, time)))
    }

    /// The most samples that one of `length` taps reads on each side of an output's time.
    pub fn reach(length: usize) -> usize {
        length + 4 * GRAIN
    }

    /// As [`SkewedBank::resample_twice`].
    pub fn resample_twice(
        &self,
        input: &Planes<i16>,
        (start, step): (f64, f64),
        count: usize,
        [early, late]: [&mut Planes<f32>; 2],
    ) {
        match self {
            Self::Skewed(bank) => bank.resample_twice(input, (start, step), count, [early, late]),
            Self::Plain(level, bank) => {
                bank.resample(*level, input, (start, step), count, early);
                bank.resample(*level, input, (start + step / 2.0, step), count, late);
            }
        }
    }
}
