//! Turns over the least reliable bits of a frame, in the likeliest combinations.
//!
//! Where bits are told from a phase that runs on, as in FSK and DBPSK, one slip of that phase makes
//! two wrong bits in a row. Both are then equally doubtful, which is how such a link is known.

use std::ops::Range;

use super::guess::{Guesses, Outcome, members, reliability};
use crate::Llr;

/// A bit whose odds have a larger logarithm is beyond doubt.
const SURE: f32 = 14.0;
/// The share of a frame's bits, the weakest, that show whether its errors come in pairs.
const WEAKEST: usize = 32;

/// The factor from the values in `soft`, most of which are right, to the logarithms of their odds.
pub fn llr_scale(soft: &[Llr]) -> f32 {
    reliability(soft.iter().map(|soft| soft.saturating_abs()))
}

/// Bits that may be wrong together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Doubt {
    size: u8,
    place: usize,
    bits: usize,
}

/// Gives further tries to frames that have failed a CRC of 16 bits or more.
#[derive(Debug, Default)]
pub struct Flips {
    doubts: Vec<Doubt>,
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
        self.search(soft, doubted, |soft| attempt(soft).map_or(Outcome::Wrong, Outcome::Found))
    }

    /// The same for an `attempt` that can tell which tries could not have passed.
    pub(super) fn search<T>(
        &mut self,
        soft: &mut [Llr],
        doubted: Range<usize>,
        mut attempt: impl FnMut(&[Llr]) -> Outcome<T>,
    ) -> Option<T> {
        let sizes = Vec::from_iter(
            soft[doubted.clone()].iter().map(|it| it.saturating_abs().cast_unsigned()),
        );
        let paired = paired_scale(&sizes);
        let factor = paired.unwrap_or_else(|| llr_scale(&soft[doubted.clone()]));
        self.guesses.is_thrifty = paired.is_some();
        self.doubts.clear();
        let mut spread = 1.0;
        for (n, &size) in sizes.iter().enumerate() {
            let found = if paired.is_some() { pair_at(&sizes, n) } else { Some((size, 1)) };
            let Some((size, bits)) = found.filter(|it| f32::from(it.0) * factor < SURE) else {
                continue;
            };
            self.doubts.push(Doubt { size, place: doubted.start + n, bits });
            spread *= 1.0 + (-f32::from(size) * factor).exp();
            if spread > self.guesses.hopeless() {
                return None;
            }
        }
        self.doubts.sort_unstable();
        self.odds.clear();
        self.odds.extend(self.doubts.iter().map(|it| (-f32::from(it.size) * factor).exp()));

        let flip = |soft: &mut [Llr], set| {
            for Doubt { place, bits, .. } in members(set).map(|n| self.doubts[n]) {
                // Zero counts as negative, so this is its own inverse.
                soft[place..place + bits]
                    .iter_mut()
                    .for_each(|it| *it = 1i8.saturating_sub((*it).max(-126)));
            }
        };
        self.guesses.first(&self.odds, false, |set| {
            flip(soft, set);
            let found = attempt(soft);
            flip(soft, set);
            found
        })
    }
}

fn is_alike(a: u8, b: u8) -> bool {
    a.abs_diff(b) <= 1 + a.min(b) / 16
}

/// The factor from `sizes` to the logarithms of their odds, if the weakest come in pairs.
///
/// Such sizes are far from normally distributed, but their lower tail is near enough.
fn paired_scale(sizes: &[u8]) -> Option<f32> {
    let mut counts = [0; 256];
    sizes.iter().for_each(|&size| counts[usize::from(size)] += 1);
    let ranked = |rank: usize| {
        let mut below = 0;
        (0..=u8::MAX).find(|&size| {
            below += counts[usize::from(size)];
            below > rank
        })
    };
    let limit = ranked((sizes.len() / WEAKEST).max(8))?;
    let weak = || sizes.array_windows().filter(|[_, size, _]| *size < limit);
    let twins = weak().filter(|&&[a, size, b]| is_alike(a, size) || is_alike(size, b)).count();
    if twins < 4 || 2 * twins < weak().count() {
        return None;
    }
    // These shares of a normal distribution lie two deviations, and one, under its mean.
    let [low, high] = [0.023, 0.159]
        .map(|share| f32::from(ranked((share * sizes.len() as f32) as usize).unwrap_or(0)));
    let deviation = (high - low).max(1.0);
    Some(2.0 * (high + deviation) / (deviation * deviation))
}

/// The size and the number of the bits from `place` on that may be wrong together, where errors
/// come in pairs. A bit that is much weaker than both its neighbours stands alone.
fn pair_at(sizes: &[u8], place: usize) -> Option<(u8, usize)> {
    let at =
        |offset: isize| sizes.get(place.wrapping_add_signed(offset)).copied().unwrap_or(u8::MAX);
    let [before, size, next, after] = [-1, 0, 1, 2].map(at);
    let is_no_weaker = |a: u8, b: u8| a >= b || is_alike(a, b);
    if !is_no_weaker(size, before.min(next)) {
        return Some((size, 1));
    }
    // A bit's size is that of the likelier of its two pairs.
    let is_pair = is_alike(size, next)
        || size > next && is_no_weaker(before, size)
        || next > size && is_no_weaker(after, next);
    (is_pair && next < u8::MAX).then_some((size.max(next), 2))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The changes that are tried on ones of many sizes, with these among them.
    fn tried(weak: &[(usize, i8)]) -> Vec<Vec<usize>> {
        let mut soft = Vec::from_iter((0..400).map(|n| 40 + (n * 37 % 61) as i8));
        weak.iter().for_each(|&(place, size)| soft[place] = size);
        let mut tries = Vec::new();
        Flips::default().find(&mut soft, 0..400, |soft| {
            tries.push(Vec::from_iter((0..400).filter(|&n| soft[n] <= 0)));
            None::<()>
        });
        tries
    }

    #[test]
    fn equal_neighbours_are_turned_over_together_only_where_that_is_the_rule() {
        let pairs = [(50, 2), (120, 6), (200, 25), (260, 30), (330, 35)];
        let paired = Vec::from_iter(pairs.iter().flat_map(|&(n, size)| [(n, size), (n + 1, size)]));
        assert_eq!(tried(&paired)[..2], [[50, 51], [120, 121]]);
        assert_eq!(tried(&[&pairs[..], &[(51, 2)]].concat())[..2], [[50], [51]]);
    }
}
