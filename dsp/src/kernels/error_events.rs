//! Finds the paths through the k = 7 trellis that are nearly as likely as the one decoded.
//!
//! The code is linear, so with each soft value signed by its agreement with the decoded path, that
//! path is the one of all zeros. Every rival is then made of error events, which leave state zero
//! and come back. A forward pass, with the 64 states in the lanes, gives the cheapest way into each
//! state. That is an exact guide for the walk back from where a cheap error event ends.

use std::ops::ControlFlow;

use fearless_simd::{Level, i8x32, prelude::*};

use super::dispatch;
use crate::coding::convolutional::code_bits;

const STATES: usize = 64;
/// The most steps in an error event.
const LONGEST: usize = 64;
/// Steps whose metrics are kept.
const KEPT: usize = 2 * LONGEST;

/// One departure from the decoded path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ErrorEvent {
    /// The sum of the agreements that it contradicts.
    pub cost: i32,
    /// The step that brings it back.
    pub end: usize,
    /// Bit `n` is set if the decoded bit of step `end - n` changes.
    pub changes: u64,
}

impl ErrorEvent {
    fn start(self) -> usize {
        self.end - self.changes.checked_ilog2().unwrap_or(0) as usize
    }

    /// Whether they share a step, and fit in one.
    pub fn overlaps(self, other: Self) -> bool {
        self.start().max(other.start()) <= self.end.min(other.end)
            && self.end.max(other.end) - self.start().min(other.start()) < LONGEST
    }

    /// The changes from the path with `other`, which it [overlaps](Self::overlaps), to its own.
    pub fn with(self, other: Self) -> Self {
        let end = self.end.max(other.end);
        let changes = self.changes << (end - self.end) ^ other.changes << (end - other.end);
        Self { cost: self.cost - other.cost, end, changes }
    }
}

#[derive(Debug)]
pub(crate) struct Search {
    /// A ring of the costs of the cheapest unfinished error event into each state, before each
    /// step.
    metrics: [[i8; STATES]; KEPT],
    /// Walks that are still to be made: the step, the state that it leads into, and the rest of
    /// the error event.
    forks: Vec<(usize, u8, ErrorEvent)>,
}

impl Default for Search {
    fn default() -> Self {
        Self { metrics: [[0; STATES]; KEPT], forks: Vec::new() }
    }
}

impl Search {
    /// Hands `found` each error event that costs `limit` at most, until that says to stop.
    /// `agreements` are those of G1 and G2 in each step, up to 63 in size.
    pub fn run(
        &mut self,
        level: Level,
        agreements: &[[i8; 2]],
        limit: i8,
        found: &mut dyn FnMut(ErrorEvent) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        self.metrics[0] = [i8::MAX; STATES];
        self.metrics[0][0] = 0;
        // Among many ties, few walks may reach their start.
        let (mut from, mut steps_left) = (0, 16 * (agreements.len() + 4 * LONGEST));
        while let Some(end) = dispatch!(level, simd => self.advance(simd, agreements, limit, from))
        {
            self.forks.clear();
            self.forks.push((end, 0, ErrorEvent { cost: 0, end, changes: 0 }));
            while let Some(fork) = self.forks.pop() {
                let Some(left) = steps_left.checked_sub(LONGEST / 4) else {
                    return ControlFlow::Break(());
                };
                steps_left = left;
                self.walk(agreements, limit, fork)
                    .map_or(ControlFlow::Continue(()), &mut *found)?;
            }
            from = end + 1;
        }
        ControlFlow::Continue(())
    }

    /// Runs from step `from` through the next one that ends a cheap error event, and returns that.
    #[inline(always)]
    fn advance<S: Simd>(
        &mut self,
        simd: S,
        agreements: &[[i8; 2]],
        limit: i8,
        from: usize,
    ) -> Option<usize> {
        let taps = |bit: u8| i8x32::from_fn(simd, |n| -i8::from(code_bits(2 * n as u8) & bit != 0));
        let (g1_taps, g2_taps) = (taps(2), taps(1));
        let all_but_zero = i8x32::from_fn(simd, |n| -i8::from(n != 0));
        let (lower, upper) = self.metrics[from % KEPT].split_at(STATES / 2);
        let (mut lower, mut upper) =
            (i8x32::from_slice(simd, lower), i8x32::from_slice(simd, upper));
        for (step, &[g1, g2]) in (from..).zip(&agreements[from..]) {
            let straight = (g1_taps & i8x32::splat(simd, g1)) + (g2_taps & i8x32::splat(simd, g2));
            let crossed = i8x32::splat(simd, g1 + g2) - straight;
            let even = lower.saturating_add(straight).min(upper.saturating_add(crossed));
            let odd = lower.saturating_add(crossed).min(upper.saturating_add(straight));
            (lower, upper) = (even & all_but_zero).interleave(odd);
            let (low, high) = self.metrics[(step + 1) % KEPT].split_at_mut(STATES / 2);
            lower.store_slice(low);
            upper.store_slice(high);
            if self.metrics[step % KEPT][STATES / 2].saturating_add(g1 + g2) <= limit {
                return Some(step);
            }
        }
        None
    }

    /// Follows the cheaper way back from a fork to the start of its error event, and notes where
    /// the other way is cheap enough too.
    fn walk(
        &mut self,
        agreements: &[[i8; 2]],
        limit: i8,
        (mut step, mut state, mut event): (usize, u8, ErrorEvent),
    ) -> Option<ErrorEvent> {
        static CODES: [u8; STATES] = {
            let (mut codes, mut state) = ([0; STATES], 0);
            while state < STATES {
                codes[state] = code_bits(state as u8);
                state += 1;
            }
            codes
        };
        loop {
            let ([g1, g2], metrics) = (agreements[step].map(i32::from), &self.metrics[step % KEPT]);
            event.changes |= u64::from(state & 1) << (event.end - step);
            let (code, before) = (i32::from(CODES[usize::from(state) % STATES]), state / 2 % 32);
            // Both generators tap the oldest bit, so the other way in carries the opposite symbols.
            let straight = (code >> 1) * g1 + (code & 1) * g2;
            let way = |before: u8, cost: i32| {
                (event.cost + cost + i32::from(metrics[usize::from(before)]), before, cost)
            };
            let lower = if state == 0 { (i32::MAX, 0, 0) } else { way(before, straight) };
            let upper = way(before + 32, g1 + g2 - straight);
            // State zero is only ever the lower, and a walk that reaches it has no fork to go on from.
            let is_lower = (lower.0 <= upper.0) | (before == 0) & (lower.0 <= limit.into());
            let (best, other) =
                std::hint::select_unpredictable(is_lower, (lower, upper), (upper, lower));
            let is_last = step == 0 || event.end - step == LONGEST - 1;
            if other.0 <= limit.into() && !is_last {
                self.forks.push((
                    step - 1,
                    other.1,
                    ErrorEvent { cost: event.cost + other.2, ..event },
                ));
            }
            (state, event.cost) = (best.1, event.cost + best.2);
            if best.0 > limit.into() || state == 0 || is_last {
                return (best.0 <= limit.into() && state == 0).then_some(event);
            }
            step -= 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::kernels::every_level;

    /// Every error event that changes no more than 12 bits in a row, by encoding each at each
    /// place.
    fn plain_twin(agreements: &[[i8; 2]], limit: i32) -> Vec<ErrorEvent> {
        let mut error_events = Vec::new();
        let stays_away = |bits: &u64| !format!("{bits:b}").contains("000000");
        for changes in (1..1 << 12).step_by(2).filter(stays_away).map(|bits| bits << 6) {
            let steps = changes.ilog2() as usize;
            for end in steps..agreements.len() {
                let cost = |n: usize| {
                    let (code, [g1, g2]) =
                        (code_bits((changes >> n) as u8 & 0x7F), agreements[end - n]);
                    i32::from(code >> 1) * i32::from(g1) + i32::from(code & 1) * i32::from(g2)
                };
                let cost = (0..=steps).map(cost).sum();
                error_events.extend((cost <= limit).then_some(ErrorEvent { cost, end, changes }));
            }
        }
        error_events.sort();
        error_events
    }

    #[test]
    fn every_path_agrees_with_the_plain_twin() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
        let agreements: Vec<[i8; 2]> =
            (0..400).map(|_| [0; 2].map(|_| rng.random_range(-5..=28))).collect();
        let expected = plain_twin(&agreements, 40);
        assert!(expected.len() > 30, "{}", expected.len());
        for level in every_level() {
            let mut error_events = Vec::new();
            let ran = Search::default().run(level, &agreements, 40, &mut |error_event| {
                error_events.extend((error_event.changes < 1 << 18).then_some(error_event));
                ControlFlow::Continue(())
            });
            error_events.sort();
            assert_eq!((ran, &error_events), (ControlFlow::Continue(()), &expected), "{level:?}");
        }
    }

    #[test]
    fn silence_in_which_every_path_ties_ends_the_search() {
        let ran = Search::default()
            .run(crate::kernels::level(), &[[0; 2]; 9000], 10, &mut |_| ControlFlow::Continue(()));
        assert!(ran.is_break());
    }
}
