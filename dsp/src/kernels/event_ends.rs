//! Finds where cheap [error events](super::error_events) end, for a whole frame at once.
//!
//! It is the forward pass of that search, laid out as the Viterbi decoder is: each lane takes its
//! own part of the frame, and each state is a whole vector. That is several times as fast, and
//! leaves the search itself only a few short runs.

use fearless_simd::{Level, prelude::*};

use super::columns::{Columns, MAX_LANES, load};
use super::dispatch;
use crate::coding::convolutional::code_bits;

const STATES: usize = 64;
/// Steps that a lane runs before its part. Few error events are longer.
pub(crate) const RUN_UP: usize = 48;
/// Steps that may be read beyond the last.
pub(crate) const SLACK: usize = RUN_UP + 3 * MAX_LANES;

#[derive(Debug, Default)]
pub(crate) struct EventEnds {
    columns: Columns,
    /// Each step at which an error event ends, and the cost of the cheapest there.
    pub found: Vec<(usize, i8)>,
}

impl EventEnds {
    /// Looks for those that cost `limit` at most. The last [`SLACK`] of `agreements` are not steps.
    pub fn find(&mut self, level: Level, agreements: &[[i8; 2]], limit: i8) {
        self.found.clear();
        dispatch!(level, simd => self.kernel(simd, agreements, limit));
    }

    #[inline(always)]
    fn kernel<S: Simd>(&mut self, simd: S, agreements: &[[i8; 2]], limit: i8) {
        let (lanes, steps) = (S::i8s::LEN, agreements.len() - SLACK);
        let part = steps.saturating_sub(RUN_UP).div_ceil(2 * lanes) * 2;
        let starts: [usize; MAX_LANES] = std::array::from_fn(|lane| 2 * lane * part);
        self.columns.gather(simd, agreements.as_flattened(), &starts[..lanes], 2 * (RUN_UP + part));

        let zero = S::i8s::splat(simd, 0);
        let mut metrics = [[S::i8s::splat(simd, i8::MAX); STATES]; 2];
        let [old, new] = &mut metrics;
        let (mut old, mut new) = (old, new);
        for step in (0..RUN_UP + part).step_by(2) {
            let (values, mut branches) =
                (self.columns.at::<S>(2 * step..2 * step + 4), [[zero; 4]; 2]);
            for (n, branches) in branches.iter_mut().enumerate() {
                let g1 = load(simd, values, 2 * n).cast_signed();
                let g2 = load(simd, values, 2 * n + 1).cast_signed();
                *branches = [zero, g2, g1, g1 + g2];
            }
            // Two steps at a time, as in the Viterbi decoder.
            let mut endings = [zero; 2];
            macro_rules! fours {
                ($($n:literal)*) => {$(
                    let mut low = butterfly::<S>(&branches[0], 2 * $n, [old[$n], old[$n + 32]]);
                    let high = butterfly::<S>(&branches[0], 2 * $n + 32, [old[$n + 16], old[$n + 48]]);
                    if $n == 0 {
                        // An error event ends where it comes back to state zero, and may start there.
                        endings = [old[32].saturating_add(branches[0][3]), high[0].saturating_add(branches[1][3])];
                        low[0] = zero;
                    }
                    [new[4 * $n], new[4 * $n + 1]] = butterfly::<S>(&branches[1], 4 * $n, [low[0], high[0]]);
                    [new[4 * $n + 2], new[4 * $n + 3]] = butterfly::<S>(&branches[1], 4 * $n + 2, [low[1], high[1]]);
                )*};
            }
            old[0] = zero;
            fours!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
            std::mem::swap(&mut old, &mut new);

            if !endings[0].min(endings[1]).simd_le(limit).any_true() {
                continue;
            }
            for (step, ending) in (step..).zip(endings) {
                // Only the first lane has nobody before it to search its run-up.
                let mut cheap =
                    ending.simd_le(limit).to_bitmask() & if step < RUN_UP { 1 } else { u64::MAX };
                while cheap != 0 {
                    let lane = cheap.trailing_zeros() as usize;
                    if lane * part + step < steps {
                        self.found.push((lane * part + step, ending.as_slice()[lane]));
                    }
                    cheap &= cheap - 1;
                }
            }
        }
    }
}

/// The metrics of `state` and the next, from those of the two states that lead there.
#[inline(always)]
fn butterfly<S: Simd>(
    branches: &[S::i8s; 4],
    state: usize,
    [lower, upper]: [S::i8s; 2],
) -> [S::i8s; 2] {
    let mut to = [lower; 2];
    for (n, best) in to.iter_mut().enumerate() {
        *best = match usize::from(code_bits((state + n) as u8)) {
            0 => lower.min(upper.saturating_add(branches[3])),
            3 => upper.min(lower.saturating_add(branches[3])),
            code => {
                lower.saturating_add(branches[code]).min(upper.saturating_add(branches[3 - code]))
            }
        };
    }
    to
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::ops::ControlFlow;

    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::kernels::{error_events, every_level};

    #[test]
    fn every_path_finds_the_ends_that_the_whole_search_does() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
        for (steps, level) in every_level().flat_map(|it| [(30, it), (700, it), (5000, it)]) {
            let agreements = Vec::from_iter(
                (0..steps + SLACK).map(|_| [0; 2].map(|_| rng.random_range(-3..=28))),
            );
            let mut cheapest = BTreeMap::new();
            let ran = error_events::Search::default().run(
                level,
                &agreements[..steps],
                60,
                &mut |event| {
                    let cost = cheapest.entry(event.end).or_insert(i8::MAX);
                    *cost = (event.cost as i8).min(*cost);
                    ControlFlow::Continue(())
                },
            );
            let mut ends = EventEnds::default();
            ends.find(level, &agreements, 60);
            ends.found.sort_unstable();
            assert!(ran.is_continue() && cheapest.len() >= steps / 100);
            assert_eq!(ends.found, Vec::from_iter(cheapest), "{level:?}");
        }
    }
}
