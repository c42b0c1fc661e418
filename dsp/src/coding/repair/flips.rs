//! Turns over the least reliable bits of a frame, in the likeliest combinations.

use std::ops::Range;

use super::guess::{Guesses, HOPELESS, members, reliability};
use crate::Llr;

/// A bit whose odds have a larger logarithm is beyond doubt.
const SURE: f32 = 14.0;

/// The factor from the values in `soft`, most of which are right, to the logarithms of their odds.
pub fn llr_scale(soft: &[Llr]) -> f32 {
    reliability(soft.iter().map(|soft| soft.saturating_abs()))
}

/// Gives further tries to frames that have failed a CRC of 16 bits or more.
#[derive(Debug, Default)]
pub struct Flips {
    /// The magnitude and the place of each bit in doubt.
    doubts: Vec<(u8, usize)>,
    odds: Vec<f32>,
    guesses: Guesses,
}

impl Flips {
    /// What `attempt` first finds in `soft` with some of the bits in `doubted` turned over. They
    /// are turned back afterwards, as the same bit may have damaged the next frame too.
    pub fn find<T>(
        &mut self,
        soft: &mut [Llr],
        doubted: Range<usize>,
        mut attempt: impl FnMut(&[Llr]) -> Option<T>,
    ) -> Option<T> {
        let factor = llr_scale(&soft[doubted.clone()]);
        let sizes = doubted.map(|place| (soft[place].saturating_abs().cast_unsigned(), place));
        self.doubts.clear();
        let mut spread = 1.0;
        for (size, place) in sizes.filter(|&(size, _)| f32::from(size) * factor < SURE) {
            self.doubts.push((size, place));
            spread *= 1.0 + (-f32::from(size) * factor).exp();
            if spread > HOPELESS {
                return None;
            }
        }
        self.doubts.sort_unstable();
        self.odds.clear();
        self.odds.extend(self.doubts.iter().map(|&(size, _)| (-f32::from(size) * factor).exp()));

        let flip = |soft: &mut [Llr], set| {
            for (_, place) in members(set).map(|n| self.doubts[n]) {
                // Zero counts as negative, so this is its own inverse.
                soft[place] = 1i8.saturating_sub(soft[place].max(-126));
            }
        };
        self.guesses.plan(&self.odds).iter().find_map(|&set| {
            flip(soft, set);
            let found = attempt(soft);
            flip(soft, set);
            found
        })
    }
}
