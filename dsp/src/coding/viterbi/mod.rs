//! A streaming soft-decision decoder for the convolutional code, which also finds out how the
//! soft values pair up.
//!
//! The stream is cut into segments at fixed places, and decoded under the pairing that last held.
//! Other pairings are tried only on segments that fit it poorly. On a fast link the trellis runs
//! only where the signs alone leave a doubt.

mod signs;
#[cfg(test)]
mod tests;

use fearless_simd::Level;

use super::{Ambiguity, Convention};
use crate::kernels::normalise;
use crate::kernels::syndrome::{HardDecoder, WORD};
use crate::kernels::trellis::{HEAD, Job, MAX_LANES, Pairing, SLACK, TAIL, Trellis};
use crate::sync::Reading;
use signs::PATCH_OVERLAP;

/// The cost per step above which a pairing is in doubt. The right one stays below it down to an
/// Eb/N0 of 3 dB, and a wrong one, or noise, costs about twice as much.
const DOUBTFUL_COST: f32 = 0.6;
/// How much signal is gathered before it is decoded.
const BATCH_S: f64 = 0.05;
/// Steps in a segment of a slow link, and of a fast one.
const SHORT_SEGMENT: usize = 256;
const SEGMENT: usize = 1024;

/// Some segments, as they were decoded.
#[derive(Clone, Copy, Debug)]
pub(super) struct Batch<'a> {
    /// Steps in a segment.
    pub segment: usize,
    /// Two for each step.
    pub soft: &'a [i8],
    pub bits: &'a [u8],
    /// One for each segment.
    pub pairings: &'a [Pairing],
    pub is_scaled: &'a [bool],
}

/// Takes soft symbols and gives packed bits, one for each two symbols, of unknown polarity.
#[derive(Debug)]
pub struct Viterbi {
    level: Level,
    trellis: Trellis,
    hard: HardDecoder,
    /// For single words of which the signs leave a doubt.
    patches: Trellis,
    /// Steps in a segment.
    segment: usize,
    /// Segments in a batch.
    batch: usize,
    /// The first is the one that last held.
    pairings: Vec<Pairing>,
    /// The head of the next segment and all that has come since.
    soft: Vec<i8>,
    /// For the head and then each segment, whether it has been scaled for the trellis.
    is_scaled: Vec<bool>,
    /// For each segment, whether its syndrome leaves its pairing in doubt.
    is_suspect: Vec<bool>,
    jobs: Vec<Job>,
    /// The bits and the cost of each segment under each pairing tried, with the chosen bits first.
    bits: Vec<u8>,
    costs: Vec<u32>,
    chosen: Vec<Pairing>,
}

impl Viterbi {
    /// A decoder whose latency suits `bit_rate`, in decoded bits a second.
    pub fn new(convention: Convention, ambiguity: Ambiguity, bit_rate: f64) -> Self {
        let level = crate::kernels::level();
        let segment = if bit_rate < 200e3 { SHORT_SEGMENT } else { SEGMENT };
        let batch = ((bit_rate * BATCH_S) as usize / segment).clamp(2, MAX_LANES);
        let (swapped, inverted) = (convention.swapped(), convention.inverted());
        // The code's pairs may start anywhere, and each may be read as the rails may. A pair that
        // is read across a symbol's boundary starts at an even place.
        let allows = |is_used: bool, reading| !is_used || ambiguity.readings().contains(&reading);
        let pairings = (0..16)
            .map(|n| [1, 2, 4, 8].map(|bit| n & bit != 0))
            .filter(|&[odd, swaps, negates, far]| {
                allows(swaps, Reading::SWAPPED)
                    && allows(negates, Reading::NEGATED)
                    && allows(far, Reading::RESTAGGERED)
                    && !(far && odd)
            })
            .map(|[odd, swaps, negates, far]| Pairing {
                odd,
                swapped: swapped ^ swaps,
                inverted: inverted ^ negates,
                far,
            })
            .collect();
        Self {
            level,
            trellis: Trellis::new(level, segment),
            hard: HardDecoder::default(),
            patches: Trellis::with_overlap(level, WORD, (PATCH_OVERLAP, PATCH_OVERLAP)),
            segment,
            batch,
            pairings,
            soft: vec![0; 2 * HEAD],
            is_scaled: Vec::new(),
            is_suspect: Vec::new(),
            jobs: Vec::new(),
            bits: Vec::new(),
            costs: Vec::new(),
            chosen: Vec::new(),
        }
    }

    /// Takes more symbols, and appends the bits that are settled to `output`.
    pub fn push(&mut self, symbols: &[i8], output: &mut Vec<u8>) {
        self.push_batches(symbols, |batch| output.extend_from_slice(batch.bits));
    }

    /// Ends the stream, and appends the remaining bits to `output`.
    pub fn finish(&mut self, output: &mut Vec<u8>) {
        self.finish_batch(|batch| output.extend_from_slice(batch.bits));
    }

    pub(super) fn push_batches(&mut self, mut symbols: &[i8], mut take: impl FnMut(Batch<'_>)) {
        // One segment beyond the batch covers the tail and the slack.
        let full = 2 * (HEAD + (self.batch + 1) * self.segment);
        while !symbols.is_empty() {
            let (now, later) = symbols.split_at(symbols.len().min(full - self.soft.len()));
            self.soft.extend_from_slice(now);
            symbols = later;
            if self.soft.len() == full {
                take(self.decode(self.batch * self.segment));
                self.soft.drain(..2 * self.batch * self.segment);
                self.is_scaled.drain(..self.batch);
            }
        }
    }

    pub(super) fn finish_batch(&mut self, take: impl FnOnce(Batch<'_>)) {
        let steps = (self.soft.len() - 2 * HEAD).div_ceil(2);
        // The zeros that fill the last segment are not to count in its level.
        self.is_scaled.resize(steps / self.segment + 2, false);
        self.scale(steps / self.segment + 1);
        self.soft.resize(2 * (HEAD + steps.next_multiple_of(self.segment) + TAIL) + SLACK, 0);
        take(self.decode(steps));
        self.soft.clear();
        self.soft.resize(2 * HEAD, 0);
        self.is_scaled.clear();
    }

    /// Scales the head, or the segment before number `n`.
    fn scale(&mut self, n: usize) {
        let end = |n: usize| self.soft.len().min(2 * (HEAD + n * self.segment));
        let values = n.checked_sub(1).map_or(0, end)..end(n);
        if !std::mem::replace(&mut self.is_scaled[n], true) {
            normalise(self.level, &mut self.soft[values]);
        }
    }

    fn decode(&mut self, steps: usize) -> Batch<'_> {
        let (segments, octets) = (steps.div_ceil(self.segment), self.segment / 8);
        self.is_scaled.resize(segments + 2, false);
        self.is_suspect = vec![true; segments];
        self.bits.resize(segments * octets, 0);
        self.costs.clear();
        self.costs.resize(segments, 0);
        let whole = match self.segment == SEGMENT && segments > 0 {
            true => self.decode_signs(segments),
            false => Vec::from_iter(0..segments),
        };
        self.run(whole.iter().copied(), 0..1);
        for (from, &n) in (segments..).zip(&whole) {
            self.bits.copy_within(from * octets..(from + 1) * octets, n * octets);
            self.costs[n] = self.costs[from];
        }
        self.forget_all_but(segments);
        let rivals = self.find_rivals(segments);
        self.chosen.clear();
        self.chosen.resize(segments, self.pairings[0]);
        if rivals > 0 {
            self.run(0..segments, 1..1 + rivals);
            self.choose(segments, 1 + rivals);
        }
        Batch {
            segment: self.segment,
            soft: &self.soft[2 * HEAD..][..2 * steps],
            bits: &self.bits[..steps.div_ceil(8)],
            pairings: &self.chosen,
            is_scaled: &self.is_scaled[1..][..segments],
        }
    }

    /// Decodes `segments` under each of `pairings` in turn, after the results so far.
    fn run(
        &mut self,
        segments: impl Iterator<Item = usize> + Clone,
        pairings: std::ops::Range<usize>,
    ) {
        segments.clone().flat_map(|n| n..n + 3).for_each(|n| self.scale(n));
        self.jobs.clear();
        for &pairing in &self.pairings[pairings] {
            let job = |n: usize| Job { start: 2 * n * self.segment, pairing };
            self.jobs.extend(segments.clone().map(job));
        }
        self.trellis.decode(&self.soft, &self.jobs, &mut self.bits, &mut self.costs);
    }

    /// Drops the results that lie behind those of the chosen pairing.
    fn forget_all_but(&mut self, segments: usize) {
        self.costs.truncate(segments);
        self.bits.truncate(segments * self.segment / 8);
    }

    /// What a change of pairing must save: some three deviations of the cost in noise.
    fn switch_cost(&self) -> u32 {
        4 * (self.segment + TAIL).isqrt() as u32
    }

    /// Tries the other pairings on a sample of the doubtful segments. Moves those that did clearly
    /// better to just behind the present one, and returns their number.
    fn find_rivals(&mut self, segments: usize) -> usize {
        let limit = (DOUBTFUL_COST * (self.segment + TAIL) as f32) as u32;
        let (mut doubtful, mut count) = ([0; MAX_LANES + 1], 0);
        // Data that is not random has a light syndrome under any pairing, so one is always tried.
        let dearest = (0..segments).max_by_key(|&n| self.costs[n]);
        let is_suspect = |n: usize| self.is_suspect[n] || Some(n) == dearest;
        // The latest come first, because a signal that has just begun shows only there.
        for n in (0..segments).rev().filter(|&n| is_suspect(n) && self.costs[n] > limit) {
            doubtful[count] = n;
            count += 1;
        }
        let others = self.pairings.len() - 1;
        let stride = count.div_ceil(MAX_LANES / others).max(1);
        let probes = doubtful[..count].iter().copied().step_by(stride);
        if self.segment == SEGMENT && !probes.clone().any(|n| self.may_have_rival(n)) {
            return 0;
        }
        self.run(probes.clone(), 1..1 + others);

        let mut rivals = 0;
        for other in 0..others {
            let costs = &self.costs[segments + other * probes.len()..];
            let saved = probes.clone().zip(costs).map(|(n, &c)| self.costs[n].saturating_sub(c));
            if saved.map(|s| s.saturating_sub(self.switch_cost() / 3)).sum::<u32>()
                > self.switch_cost() * 2 / 3
            {
                rivals += 1;
                self.pairings.swap(rivals, 1 + other);
            }
        }
        self.forget_all_but(segments);
        rivals
    }

    /// Takes the cheapest way through the segments, where each change of pairing has a price.
    fn choose(&mut self, segments: usize, candidates: usize) {
        let cheapest = |totals: &[u32]| (0..candidates).min_by_key(|&c| totals[c]).unwrap_or(0);
        let mut totals = [self.switch_cost(); 16];
        totals[0] = 0;
        let mut came_from = [[0; 16]; MAX_LANES + 1];
        for (n, from) in came_from[..segments].iter_mut().enumerate() {
            let best = cheapest(&totals);
            let switched = totals[best] + self.switch_cost();
            for c in 0..candidates {
                from[c] = if switched < totals[c] { best } else { c };
                totals[c] = totals[c].min(switched) + self.costs[c * segments + n];
            }
        }
        let (octets, last) = (self.segment / 8, cheapest(&totals));
        let mut chosen = last;
        for n in (0..segments).rev() {
            let from = (chosen * segments + n) * octets;
            self.bits.copy_within(from..from + octets, n * octets);
            self.chosen[n] = self.pairings[chosen];
            chosen = came_from[n][chosen];
        }
        self.pairings.swap(0, last);
    }
}
