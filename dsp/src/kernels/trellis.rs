//! The Viterbi algorithm for the k = 7 code, on many segments of a stream at once.
//!
//! Each vector lane decodes its own segment, and each of the 64 states is a whole vector. The
//! butterflies then need no shuffles, and the code is the same at any vector width. Segments
//! overlap by enough for their paths to merge, so the joins leave no trace.

use std::hint::black_box;

use fearless_simd::{Level, prelude::*};

pub(crate) use super::columns::MAX_LANES;
use super::columns::{Columns, load, transpose};
use super::{avx2, dispatch};
use crate::coding::convolutional::code_bits;

/// Steps decoded before a segment, for the path metrics to settle.
pub(crate) const HEAD: usize = 64;
/// Steps decoded after a segment, for the survivors to merge.
pub(crate) const TAIL: usize = 128;
/// The largest soft value. Metrics are 8 bits wide and saturate only for hopeless paths.
pub(crate) const SOFT_LIMIT: i8 = 31;
/// Soft values that may be read beyond the last step.
pub(crate) const SLACK: usize = 2 * MAX_LANES;

const STATES: usize = 64;
const STEPS_PER_RESCALE: usize = 16;

/// Where a step's two soft values lie in the stream, and which generator each belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Pairing {
    /// Pairs start at odd places.
    pub odd: bool,
    /// The second value lies three places after the first, and not one.
    pub far: bool,
    /// The first value belongs to G2.
    pub swapped: bool,
    /// The value of G2 is inverted.
    pub inverted: bool,
}

/// One segment under one pairing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Job {
    /// Where the segment's head starts among the soft values.
    pub start: usize,
    pub pairing: Pairing,
}

#[derive(Debug)]
pub(crate) struct Trellis {
    level: Level,
    /// Steps in a segment, a multiple of 64.
    segment: usize,
    /// Steps before and after it, which are multiples of 32.
    head: usize,
    tail: usize,
    /// One vector of soft values for each place in the segments.
    columns: Columns,
    /// Eight vectors for each step, with one bit for each state.
    decisions: Columns,
}

impl Trellis {
    pub fn new(level: Level, segment: usize) -> Self {
        Self::with_overlap(level, segment, (HEAD, TAIL))
    }

    /// One with another `head` and `tail`.
    pub fn with_overlap(level: Level, segment: usize, (head, tail): (usize, usize)) -> Self {
        Self {
            level,
            segment,
            head,
            tail,
            columns: Columns::default(),
            decisions: Columns::default(),
        }
    }

    /// Decodes each job. Appends its packed bits to `bits`, and to `costs` the sum of the soft
    /// values that its best path contradicts from the segment's start to the end of the tail.
    pub fn decode(&mut self, soft: &[i8], jobs: &[Job], bits: &mut Vec<u8>, costs: &mut Vec<u32>) {
        dispatch!(self.level, simd => self.kernel(simd, soft, jobs, bits, costs));
    }

    #[inline(always)]
    fn kernel<S: Simd>(
        &mut self,
        simd: S,
        soft: &[i8],
        jobs: &[Job],
        bits: &mut Vec<u8>,
        costs: &mut Vec<u32>,
    ) {
        for jobs in jobs.chunks(S::u8s::LEN) {
            let mut starts = [0; MAX_LANES];
            for (start, job) in starts.iter_mut().zip(jobs) {
                *start = job.start + usize::from(job.pairing.odd);
            }
            self.columns.gather(simd, soft, &starts[..jobs.len()], 2 * self.steps() + 2);
            self.decisions.resize::<S>(8 * (self.segment + self.tail));
            costs.extend_from_slice(&self.forward(simd, jobs)[..jobs.len()]);
            let first = bits.len();
            bits.resize(first + jobs.len() * self.segment / 8, 0);
            self.trace_back(simd, &mut bits[first..]);
        }
    }

    fn steps(&self) -> usize {
        self.head + self.segment + self.tail
    }

    /// Runs the trellis, keeps its decisions, and returns each lane's cost.
    #[inline(always)]
    fn forward<S: Simd>(&mut self, simd: S, jobs: &[Job]) -> [u32; MAX_LANES] {
        let mut flags = [[0i8; MAX_LANES]; 3];
        for (lane, Job { pairing, .. }) in jobs.iter().enumerate() {
            flags[0][lane] = -i8::from(pairing.far);
            flags[1][lane] = -i8::from(pairing.swapped);
            flags[2][lane] = -i8::from(pairing.inverted);
        }
        let far = S::mask8s::from_slice(simd, &flags[0][..S::u8s::LEN]);
        let swapped = S::mask8s::from_slice(simd, &flags[1][..S::u8s::LEN]);
        let inverted = S::mask8s::from_slice(simd, &flags[2][..S::u8s::LEN]);

        // If the compiler knew these, it would set them by an OR, which cannot be masked by octets.
        let mut bits = [S::u8s::splat(simd, 0); 8];
        for (bit, value) in bits.iter_mut().zip(black_box([1, 2, 4, 8, 16, 32, 64, 128])) {
            *bit = S::u8s::splat(simd, value);
        }
        let mut costs = [0; MAX_LANES];
        let mut metrics = [[S::u8s::splat(simd, 0); STATES]; 2];
        let [old, new] = &mut metrics;
        let (mut old, mut new) = (old, new);
        for step in (0..self.steps()).step_by(2) {
            let values = self.columns.at::<S>(2 * step..2 * step + 6);
            let mut branches = [[S::u8s::splat(simd, 0); 4]; 2];
            for (n, branches) in branches.iter_mut().enumerate() {
                let first = load(simd, values, 2 * n).cast_signed();
                let near = load(simd, values, 2 * n + 1).cast_signed();
                let second = far.select(load(simd, values, 2 * n + 3).cast_signed(), near);
                let (g1, g2) = (swapped.select(second, first), swapped.select(first, second));
                let g2 = inverted.select(-g2, g2);
                // What it costs to assume a zero, or a one.
                let g1 = [g1.max(0).cast_unsigned(), (-g1).max(0).cast_unsigned()];
                let g2 = [g2.max(0).cast_unsigned(), (-g2).max(0).cast_unsigned()];
                *branches = [g1[0] + g2[0], g1[0] + g2[1], g1[1] + g2[0], g1[1] + g2[1]];
            }

            // The head's decisions are never traced, so the segment's first steps overwrite them.
            let first = 8 * step.saturating_sub(self.head);
            let decisions = self.decisions.at_mut::<S>(first..first + 16);
            let steps = Steps { simd, branches: &branches, bits: &bits };
            steps.quarter::<0>(old, new, decisions);
            steps.quarter::<1>(old, new, decisions);
            steps.quarter::<2>(old, new, decisions);
            steps.quarter::<3>(old, new, decisions);
            std::mem::swap(&mut old, &mut new);

            if (step + 2).is_multiple_of(STEPS_PER_RESCALE) {
                let mut best = old[0];
                for metric in old.iter() {
                    best = best.min(*metric);
                }
                for metric in old.iter_mut() {
                    *metric -= best;
                }
                if step >= self.head {
                    for (cost, &part) in costs.iter_mut().zip(best.as_slice()) {
                        *cost += u32::from(part);
                    }
                }
            }
        }
        costs
    }

    /// Follows every lane's survivor back from state zero at the end of the tail.
    #[inline(always)]
    fn trace_back<S: Simd>(&self, simd: S, bits: &mut [u8]) {
        let zero = S::u8s::splat(simd, 0);
        // One mask for each bit of the state, with the newest input first.
        let mut state = [S::mask8s::splat(simd, false); 6];
        let (lanes, octets) = (S::u8s::LEN, self.segment / 8);
        let mut tiles = [[zero; MAX_LANES]; 2];
        for octet in (0..octets + self.tail / 8).rev() {
            let mut packed = zero;
            let decisions = &self.decisions.at::<S>(64 * octet..64 * octet + 64)[..64 * lanes];
            for bit in 0..8 {
                packed |= state[0].select(S::u8s::splat(simd, 1 << bit), zero);
                let mut groups = [zero; 8];
                for (n, group) in groups.iter_mut().enumerate() {
                    *group = load(simd, decisions, 8 * (7 - bit) + n);
                }
                for (half, mask) in [(4, state[3]), (2, state[4]), (1, state[5])] {
                    for n in 0..half {
                        groups[n] = mask.select(groups[2 * n + 1], groups[2 * n]);
                    }
                }
                let mut taken = groups[0];
                for (ones, mask) in [(0xAA, state[0]), (0xCC, state[1]), (0xF0, state[2])] {
                    taken &= mask.select(S::u8s::splat(simd, ones), S::u8s::splat(simd, !ones));
                }
                state = [state[1], state[2], state[3], state[4], state[5], taken.simd_eq(zero)];
            }
            tiles[0][octet % lanes] = packed;
            if octet < octets && octet.is_multiple_of(lanes) {
                let count = lanes.min(octets - octet);
                for (lane, row) in bits.chunks_exact_mut(octets).zip(transpose(simd, &mut tiles)) {
                    lane[octet..][..count].copy_from_slice(&row.as_slice()[..count]);
                }
            }
        }
    }
}

/// Two steps at a time. Four states lead to four others, so those between stay in the registers.
struct Steps<'a, S: Simd> {
    simd: S,
    /// For each step, what each pair of code bits costs.
    branches: &'a [[S::u8s; 4]; 2],
    bits: &'a [S::u8s; 8],
}

impl<S: Simd> Steps<'_, S> {
    /// Updates the 16 states from `16 * QUARTER` on. Each vector of `decisions` has a bit for each
    /// of eight states, which is set where its survivor came from the lower half of the states.
    #[inline(always)]
    fn quarter<const QUARTER: usize>(
        &self,
        old: &[S::u8s; STATES],
        new: &mut [S::u8s; STATES],
        decisions: &mut [u8],
    ) {
        let mut taken = [S::u8s::splat(self.simd, 0); 4];
        macro_rules! fours {
            ($($n:literal)*) => {$(
                let n = 4 * QUARTER + $n;
                let low = self.butterfly(0, 2 * n, [old[n], old[n + 32]], &mut taken[0]);
                let high = self.butterfly(0, 2 * n + 32, [old[n + 16], old[n + 48]], &mut taken[1]);
                let taken_later = &mut taken[2 + $n / 2];
                [new[4 * n], new[4 * n + 1]] = self.butterfly(1, 4 * n, [low[0], high[0]], taken_later);
                [new[4 * n + 2], new[4 * n + 3]] = self.butterfly(1, 4 * n + 2, [low[1], high[1]], taken_later);
            )*};
        }
        fours!(0 1 2 3);
        let groups = [QUARTER, QUARTER + 4, 8 + 2 * QUARTER, 9 + 2 * QUARTER];
        for n in 0..4 {
            taken[n].store_slice(&mut decisions[groups[n] * S::u8s::LEN..][..S::u8s::LEN]);
        }
    }

    /// The metrics of `state` and the next after `step`, `from` those of the two that lead there.
    #[inline(always)]
    fn butterfly(
        &self,
        step: usize,
        state: usize,
        from: [S::u8s; 2],
        taken: &mut S::u8s,
    ) -> [S::u8s; 2] {
        let mut to = from;
        for (n, best) in to.iter_mut().enumerate() {
            // Both generators tap the oldest bit, so the other way in carries the opposite symbols.
            let code = usize::from(code_bits((state + n) as u8));
            let lower = from[0].saturating_add(self.branches[step][code]);
            *best = lower.min(from[1].saturating_add(self.branches[step][3 - code]));
            *taken =
                with_decision(self.simd, *taken, best.simd_eq(lower), self.bits[(state + n) % 8]);
        }
        to
    }
}

/// `taken` with its next `bit` set where `decision` holds.
#[inline(always)]
fn with_decision<S: Simd>(simd: S, taken: S::u8s, decision: S::mask8s, bit: S::u8s) -> S::u8s {
    let zero = S::u8s::splat(simd, 0);
    // The mean with a mask of all ones or none shifts that in from the top, in one instruction.
    match avx2::mean(simd, taken, decision.select(!zero, zero)) {
        Some(taken) => taken,
        None => taken + decision.select(bit, zero),
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::kernels::every_level;

    /// The textbook algorithm over a whole run of (G1, G2) values, with metrics that never saturate.
    pub(crate) fn plain_twin(pairs: &[(i8, i8)]) -> Vec<bool> {
        let cost = |soft: i8, one: bool| i32::from(if one { -soft } else { soft }).max(0);
        let (mut metrics, mut history) = ([0; STATES], Vec::new());
        for &(g1, g2) in pairs {
            let best = std::array::from_fn::<_, STATES, _>(|state| {
                let way = |register: usize| {
                    let code = code_bits(register as u8);
                    let branch = cost(g1, code & 2 != 0) + cost(g2, code & 1 != 0);
                    (metrics[register >> 1] + branch, register >> 1)
                };
                way(state).min(way(state + STATES))
            });
            metrics = best.map(|(metric, _)| metric);
            history.push(best.map(|(_, from)| from as u8));
        }
        let (mut state, mut bits) = (0, vec![false; pairs.len()]);
        for (bit, from) in bits.iter_mut().zip(history).rev() {
            *bit = state & 1 == 1;
            state = usize::from(from[state]);
        }
        bits
    }

    #[test]
    fn every_path_agrees_with_the_plain_twin() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let soft: Vec<i8> = (0..3000).map(|_| rng.random_range(-15..=15)).collect();
        let job = |n: usize| {
            let [odd, far, swapped, inverted] = [1, 2, 4, 8].map(|flag| n & flag != 0);
            Job { start: 20 * n, pairing: Pairing { odd, far, swapped, inverted } }
        };
        let jobs: Vec<Job> = (0..70).map(job).collect();
        let mut expected = Vec::new();
        for Job { start, pairing } in &jobs {
            let pair = |step: usize| {
                let at = start + usize::from(pairing.odd) + 2 * step;
                let (a, b) = (soft[at], soft[at + if pairing.far { 3 } else { 1 }]);
                let (g1, g2) = if pairing.swapped { (b, a) } else { (a, b) };
                (g1, if pairing.inverted { -g2 } else { g2 })
            };
            let bits = plain_twin(&(0..HEAD + 128 + TAIL).map(pair).collect::<Vec<_>>());
            let pack =
                |bits: &[bool]| bits.iter().fold(0, |octet, &bit| octet << 1 | u8::from(bit));
            expected.extend(bits[HEAD..HEAD + 128].chunks(8).map(pack));
        }
        let mut all_costs = Vec::new();
        for level in every_level() {
            let (mut bits, mut costs) = (Vec::new(), Vec::new());
            Trellis::new(level, 128).decode(&soft, &jobs, &mut bits, &mut costs);
            assert_eq!(bits, expected, "{level:?}");
            all_costs.push(costs);
        }
        assert!(all_costs.iter().all(|costs| *costs == all_costs[0]));
    }
}
