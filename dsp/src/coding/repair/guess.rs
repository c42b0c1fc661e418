//! Decides which changes to a damaged frame are worth a try.
//!
//! A wrong try that gets as far as the CRC passes it once in 32,768 at worst. So each repaired frame
//! earns up to ten such tries, and an account is kept. Tries go from the likeliest down. The fuller the
//! account, the less likely they may be, and an empty one allows only those that pay for themselves.
//! If they do not, as with a transmitter whose CRC is wrong, the debt raises the bar further.

use std::collections::BinaryHeap;

/// The most tries at one frame.
const MOST_TRIES: usize = 400;
/// Doubts that are combined. The others only lower the chance of each try.
const MOST_DOUBTS: usize = 64;
/// Wrong tries that one repaired frame earns: 0.3 wrong frames in 1000, at worst.
const PRICE: f32 = 10.0;
/// What it earns where the first few tries find nearly all that can be found.
const THRIFTY_PRICE: f32 = 3.0;
/// What the account starts with, and the most that it holds or owes.
const OPENING: f32 = 150.0;
const THRIFTY_OPENING: f32 = 60.0;
const MOST_CREDIT: f32 = 1000.0;
/// The least chance of a try, however full the account, and the credit that halves it at first.
const LEAST_CHANCE: f32 = 0.001;
const HALVING_CREDIT: f32 = 4.0;
/// What is asked of a try at most, when the account is deep in debt.
const MOST_DEMANDED: f32 = 0.9;
/// The share of frames taken to be damaged by something that the soft values do not show.
const UNFORESEEN: f32 = 0.002;

/// [`Guesses::hopeless`] with the fullest account.
pub(super) const HOPELESS: f32 = 2.0 / LEAST_CHANCE;

/// A set of doubts, one for each bit.
pub(super) type Set = u64;

/// What came of a try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome<T> {
    Found(T),
    /// Only the CRC has refused it.
    Wrong,
    /// It could not have passed, so it has cost nothing.
    Void,
}

/// Plans the tries at frames that have failed their check.
#[derive(Debug)]
pub(super) struct Guesses {
    /// The sets that may come next, with the bits of their odds, which order as those do.
    frontier: BinaryHeap<(u32, Set)>,
    /// Wrong tries that have been earned and not spent.
    credit: f32,
    /// Whether a repair earns only [`THRIFTY_PRICE`].
    pub is_thrifty: bool,
}

impl Default for Guesses {
    fn default() -> Self {
        Self { frontier: BinaryHeap::new(), credit: OPENING, is_thrifty: false }
    }
}

impl Guesses {
    pub fn thrifty() -> Self {
        Self { is_thrifty: true, credit: THRIFTY_OPENING, ..Self::default() }
    }

    fn least_chance(&self) -> f32 {
        let steps = 1.0 + self.credit.abs() / HALVING_CREDIT;
        match self.credit < 0.0 {
            true => (steps.sqrt() / PRICE).min(MOST_DEMANDED),
            false => (PRICE * steps).recip().max(LEAST_CHANCE),
        }
    }

    /// Once the product of one plus each doubt's odds is this large, no try is likely enough.
    pub fn hopeless(&self) -> f32 {
        2.0 / self.least_chance()
    }

    /// What `attempt` first finds with a set of doubts. `odds` says of each, from the likeliest
    /// down, how much likelier the frame is with that change than without. None is over one. If
    /// the frame `is_new`, it has not been tried without a change yet.
    pub fn first<T>(
        &mut self,
        odds: &[f32],
        is_new: bool,
        mut attempt: impl FnMut(Set) -> Outcome<T>,
    ) -> Option<T> {
        let untouched = odds.iter().fold(1.0, |chance, odds| chance / (1.0 + odds));
        let odds = &odds[..odds.len().min(MOST_DOUBTS)];
        self.frontier.clear();
        self.frontier.extend(odds.first().map(|&first| (first.to_bits(), 1)));
        self.frontier.extend(is_new.then_some((1f32.to_bits(), 0)));
        let mut untried = 1.0 - if is_new { 0.0 } else { untouched } + UNFORESEEN;
        for _ in 0..MOST_TRIES {
            let Some((weight, set)) = self.frontier.pop() else { break };
            let weight = f32::from_bits(weight);
            if weight * untouched < self.least_chance() * untried {
                break;
            }
            untried = (untried - weight * untouched).max(UNFORESEEN);
            match attempt(set) {
                Outcome::Found(found) => {
                    let earned = if self.is_thrifty { THRIFTY_PRICE } else { PRICE };
                    self.credit = (self.credit + earned).min(MOST_CREDIT);
                    return Some(found);
                }
                Outcome::Wrong => self.credit = (self.credit - 1.0).max(-MOST_CREDIT),
                Outcome::Void => {}
            }
            // Adding the next doubt, or putting it in place of the last, reaches each set once.
            let Some(last) = set.checked_ilog2().map(|it| it as usize) else { continue };
            if let Some(&next) = odds.get(last + 1).filter(|&&next| next > 0.0) {
                self.frontier.push(((weight * next).to_bits(), set | 2 << last));
                self.frontier.push(((weight * next / odds[last]).to_bits(), set ^ 3 << last));
            }
        }
        None
    }
}

/// The members of `set`.
pub(super) fn members(set: Set) -> impl Iterator<Item = usize> {
    let rests = std::iter::successors(Some(set), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}

/// The factor from a soft value to the logarithm of its odds, where `agreements` are soft values
/// that are positive if they agree with what was decoded.
pub(super) fn reliability(agreements: impl ExactSizeIterator<Item = i8>) -> f32 {
    let count = agreements.len();
    let (sum, squares) = agreements
        .map(i32::from)
        .fold((0, 0), |(sum, squares), value| (sum + value, squares + (value * value) as u64));
    reliability_of(count, sum as f32, squares as f32)
}

/// The same from the `sum` of so many agreements, and that of their `squares`.
pub(super) fn reliability_of(count: usize, sum: f32, squares: f32) -> f32 {
    let count = count.max(1) as f32;
    let mean = sum / count;
    // Rounding alone leaves a variance of a twelfth.
    2.0 * mean / (squares / count - mean * mean).max(0.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sets that are tried if none is right.
    fn tried(guesses: &mut Guesses, odds: &[f32], outcome: Outcome<()>) -> Vec<Set> {
        let mut sets = Vec::new();
        guesses.first(odds, false, |set| {
            sets.push(set);
            outcome
        });
        sets
    }

    #[test]
    fn sets_come_from_the_likeliest_down() {
        let sets = tried(&mut Guesses::default(), &[0.5, 0.3, 0.1], Outcome::Wrong);
        assert_eq!(sets, [0b001, 0b010, 0b011, 0b100, 0b101, 0b110, 0b111]);
    }

    #[test]
    fn a_frame_with_many_doubts_or_none_gets_no_try() {
        for odds in [&[0.5; 20][..], &[1e-6; 20], &[]] {
            assert!(tried(&mut Guesses::default(), odds, Outcome::Wrong).is_empty());
        }
    }

    #[test]
    fn unlikely_tries_are_made_only_while_repairs_pay_for_them() {
        let (mut guesses, odds) = (Guesses::default(), [0.05; 30]);
        let spent: usize = (0..100).map(|_| tried(&mut guesses, &odds, Outcome::Wrong).len()).sum();
        assert!((30..=150).contains(&spent), "{spent}");
        (0..50).for_each(|_| assert_eq!(tried(&mut guesses, &[0.9], Outcome::Found(())), [1]));
        let credit = guesses.credit;
        assert!(tried(&mut guesses, &odds, Outcome::Void).len() >= 30 && guesses.credit == credit);
        let spent: usize = (0..100).map(|_| tried(&mut guesses, &odds, Outcome::Wrong).len()).sum();
        assert!((100..=650).contains(&spent), "{spent}");
    }
}
