//! Decides which changes to a damaged frame are worth a try.
//!
//! Each wrong try passes the CRC once in 32,768 at worst, so tries are paid for with the chance
//! that they are right. They go from the likeliest down, and stop when the wrong frames to be
//! expected would be too large a share of the right ones. A frame with many doubts gets none.

/// The most tries at one frame.
const MOST_TRIES: usize = 48;
/// Doubts that are combined. The others only lower the chance of each try.
const MOST_DOUBTS: usize = 32;
/// Wrong tries that one repaired frame may cost: 0.3 wrong frames in 1000, at worst.
const PRICE: f32 = 10.0;
/// The share of frames taken to be damaged by something that the soft values do not show.
const UNFORESEEN: f32 = 0.002;

/// Once the product of one plus each doubt's odds is this large, no try is worth its price.
pub(super) const HOPELESS: f32 = 2.0 * PRICE;

/// A set of doubts, one for each bit.
pub(super) type Set = u32;

/// The sets to try on a frame that has failed its check.
#[derive(Debug, Default)]
pub(super) struct Guesses {
    /// The sets that may come next, with their odds.
    frontier: Vec<(f32, Set)>,
    sets: Vec<Set>,
}

impl Guesses {
    /// `odds` says of each doubt, from the likeliest down, how much likelier the frame is with
    /// that change than without.
    pub fn plan(&mut self, odds: &[f32]) -> &[Set] {
        let untouched = odds.iter().fold(1.0, |chance, odds| chance / (1.0 + odds));
        let scale = untouched / (1.0 - untouched + UNFORESEEN);
        let odds = &odds[..odds.len().min(MOST_DOUBTS)];
        self.sets.clear();
        self.frontier.clear();
        self.frontier.extend(odds.first().map(|&first| (first, 1)));
        let (mut found, mut wasted, mut affordable) = (0.0, 0.0, 0);
        while self.sets.len() < MOST_TRIES {
            let places = 0..self.frontier.len();
            let Some(best) =
                places.max_by(|&a, &b| self.frontier[a].0.total_cmp(&self.frontier[b].0))
            else {
                break;
            };
            let (weight, set) = self.frontier.swap_remove(best);
            self.sets.push(set);
            found += weight * scale;
            wasted += 1.0 - found;
            if wasted <= PRICE * found {
                affordable = self.sets.len();
            }
            // Adding the next doubt, or putting it in place of the last, reaches each set once.
            let last = set.ilog2() as usize;
            if let Some(&next) = odds.get(last + 1).filter(|&&next| next > 0.0) {
                self.frontier.push((weight * next, set | 2 << last));
                self.frontier.push((weight * next / odds[last], set ^ 3 << last));
            }
        }
        &self.sets[..affordable]
    }
}

/// The members of `set`.
pub(super) fn members(set: Set) -> impl Iterator<Item = usize> {
    (0..MOST_DOUBTS).filter(move |n| set >> n & 1 == 1)
}

/// The factor from a soft value to the logarithm of its odds, where `agreements` are soft values
/// that are positive if they agree with what was decoded.
pub(super) fn reliability(agreements: impl ExactSizeIterator<Item = i8>) -> f32 {
    let count = agreements.len().max(1) as f32;
    let (sum, squares) = agreements
        .map(i32::from)
        .fold((0, 0), |(sum, squares), value| (sum + value, squares + (value * value) as u64));
    let mean = sum as f32 / count;
    // Rounding alone leaves a variance of a twelfth.
    2.0 * mean / (squares as f32 / count - mean * mean).max(0.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_come_from_the_likeliest_down() {
        let sets = Guesses::default().plan(&[0.5, 0.3, 0.1]).to_vec();
        assert_eq!(sets, [0b001, 0b010, 0b011, 0b100, 0b101, 0b110, 0b111]);
    }

    #[test]
    fn a_frame_with_many_doubts_or_none_gets_no_try() {
        assert!(Guesses::default().plan(&[0.5; 20]).is_empty());
        assert!(Guesses::default().plan(&[1e-5; 20]).is_empty());
        assert!(Guesses::default().plan(&[]).is_empty());
    }

    #[test]
    fn the_tries_are_bounded() {
        let odds: Vec<f32> = (0..100).map(|n| 0.5 * 0.5f32.powi(n)).collect();
        assert_eq!(Guesses::default().plan(&odds).len(), MOST_TRIES);
    }
}
