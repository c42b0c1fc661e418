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
pub(crate) const RUN_UP: usize = 40;
/// Steps that may be read beyond the last.
pub(crate) const SLACK: usize = RUN_UP + 2 * MAX_LANES;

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
        let part = steps.saturating_sub(RUN_UP).div_ceil(lanes);
        let starts: [usize; MAX_LANES] = std::array::from_fn(|lane| 2 * lane * part);
        self.columns.gather(simd, agreements.as_flattened(), &starts[..lanes], 2 * (RUN_UP + part));

        let zero = S::i8s::splat(simd, 0);
        let mut metrics = [[S::i8s::splat(simd, i8::MAX); STATES]; 2];
        let [old, new] = &mut metrics;
        let (mut old, mut new) = (old, new);
        for step in 0..RUN_UP + part {
            let values = self.columns.at::<S>(2 * step..2 * step + 2);
            let (g1, g2) = (load(simd, values, 0).cast_signed(), load(simd, values, 1).cast_signed());
            let branches = [zero, g2, g1, g1 + g2];
            // An error event may start at any step, and ends where it comes back to state zero.
            old[0] = zero;
            let ending = old[STATES / 2].saturating_add(branches[3]);
            macro_rules! groups {
                ($($group:literal)*) => {$(butterflies::<S, $group>(&branches, old, new);)*};
            }
            groups!(0 1 2 3 4 5 6 7);
            std::mem::swap(&mut old, &mut new);

            let is_cheap = ending.simd_le(limit);
            if is_cheap.any_true() {
                // Only the first lane has nobody before it to search its run-up.
                let mut cheap = is_cheap.to_bitmask() & if step < RUN_UP { 1 } else { u64::MAX };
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

/// Updates the eight states from `8 * GROUP` on.
#[inline(always)]
fn butterflies<S: Simd, const GROUP: usize>(
    branches: &[S::i8s; 4],
    old: &[S::i8s; STATES],
    new: &mut [S::i8s; STATES],
) {
    for pair in 4 * GROUP..4 * GROUP + 4 {
        let (lower, upper) = (old[pair], old[pair + STATES / 2]);
        for state in [2 * pair, 2 * pair + 1] {
            let code = usize::from(code_bits(state as u8));
            new[state] = match code {
                0 => lower.min(upper.saturating_add(branches[3])),
                3 => upper.min(lower.saturating_add(branches[3])),
                _ => lower.saturating_add(branches[code]).min(upper.saturating_add(branches[3 - code])),
            };
        }
    }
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
            let agreements =
                Vec::from_iter((0..steps + SLACK).map(|_| [0; 2].map(|_| rng.random_range(-3..=28))));
            let mut cheapest = BTreeMap::new();
            let ran = error_events::Search::default().run(level, &agreements[..steps], 60, &mut |event| {
                let cost = cheapest.entry(event.end).or_insert(i8::MAX);
                *cost = (event.cost as i8).min(*cost);
                ControlFlow::Continue(())
            });
            let mut ends = EventEnds::default();
            ends.find(level, &agreements, 60);
            ends.found.sort_unstable();
            assert!(ran.is_continue() && cheapest.len() >= steps / 100);
            assert_eq!(ends.found, Vec::from_iter(cheapest), "{level:?}");
        }
    }
}
