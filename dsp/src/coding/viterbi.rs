//! A streaming soft-decision decoder for the convolutional code, which also finds out how the
//! soft values pair up.
//!
//! The stream is cut into segments at fixed places, and decoded under the pairing that last held.
//! Other pairings are tried only on segments that fit it poorly.

use fearless_simd::{Level, dispatch};

use super::{Ambiguity, Convention};
use crate::kernels::trellis::{HEAD, Job, MAX_LANES, Pairing, SLACK, SOFT_LIMIT, TAIL, Trellis};
use crate::sync::Reading;

/// The mean magnitude that soft values are scaled to.
const MEAN_SOFT: u32 = 12;
/// The cost per step above which a pairing is in doubt. The right one stays below it down to an
/// Eb/N0 of 3 dB, and a wrong one, or noise, costs about twice as much.
const DOUBTFUL_COST: f32 = 0.6;
/// How much signal is gathered before it is decoded.
const BATCH_S: f64 = 0.05;

/// Some segments, as they were decoded.
#[derive(Clone, Copy, Debug)]
pub(super) struct Batch<'a> {
    /// Steps in a segment.
    pub segment: usize,
    /// Two for each step, scaled.
    pub soft: &'a [i8],
    pub bits: &'a [u8],
    /// One for each segment.
    pub pairings: &'a [Pairing],
}

/// Takes soft symbols and gives packed bits, one for each two symbols, of unknown polarity.
#[derive(Debug)]
pub struct Viterbi {
    level: Level,
    trellis: Trellis,
    /// Steps in a segment.
    segment: usize,
    /// Segments in a batch.
    batch: usize,
    /// The first is the one that last held.
    pairings: Vec<Pairing>,
    /// The head of the next segment and all that has come since.
    soft: Vec<i8>,
    /// How much of `soft` has been scaled.
    scaled: usize,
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
        let segment = if bit_rate < 200e3 { 256 } else { 1024 };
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
            segment,
            batch,
            pairings,
            soft: vec![0; 2 * HEAD],
            scaled: 2 * HEAD,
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
                self.scale();
                take(self.decode(self.batch * self.segment));
                self.soft.drain(..2 * self.batch * self.segment);
                self.scaled = self.soft.len();
            }
        }
    }

    pub(super) fn finish_batch(&mut self, take: impl FnOnce(Batch<'_>)) {
        let steps = (self.soft.len() - 2 * HEAD).div_ceil(2);
        self.scale();
        self.soft.resize(2 * (HEAD + steps.next_multiple_of(self.segment) + TAIL) + SLACK, 0);
        take(self.decode(steps));
        self.soft.clear();
        self.soft.resize(2 * HEAD, 0);
        self.scaled = 2 * HEAD;
    }

    /// Brings each new segment to the level that the 8-bit metrics are made for.
    fn scale(&mut self) {
        for values in self.soft[self.scaled..].chunks_mut(2 * self.segment) {
            dispatch!(self.level, _ => normalise(values));
        }
    }

    fn decode(&mut self, steps: usize) -> Batch<'_> {
        let segments = steps.div_ceil(self.segment);
        self.bits.clear();
        self.costs.clear();
        self.run(0..segments, 0..1);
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
        }
    }

    /// Decodes `segments` under each of `pairings` in turn, after the results so far.
    fn run(
        &mut self,
        segments: impl Iterator<Item = usize> + Clone,
        pairings: std::ops::Range<usize>,
    ) {
        self.jobs.clear();
        for &pairing in &self.pairings[pairings] {
            let job = |n: usize| Job { start: 2 * n * self.segment, pairing };
            self.jobs.extend(segments.clone().map(job));
        }
        self.trellis.decode(&self.soft, &self.jobs, &mut self.bits, &mut self.costs);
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
        // The latest come first, because a signal that has just begun shows only there.
        for n in (0..segments).rev().filter(|&n| self.costs[n] > limit) {
            doubtful[count] = n;
            count += 1;
        }
        let others = self.pairings.len() - 1;
        let stride = count.div_ceil(MAX_LANES / others).max(1);
        let probes = doubtful[..count].iter().copied().step_by(stride);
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
        self.costs.truncate(segments);
        self.bits.truncate(segments * self.segment / 8);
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

#[inline(always)]
pub(super) fn normalise(values: &mut [i8]) {
    let total: u32 = values.iter().map(|value| u32::from(value.unsigned_abs())).sum();
    // The gain has seven fractional bits. Clipping first keeps the product within 16.
    let gain = (MEAN_SOFT * 128 * values.len() as u32 / total.max(1)).clamp(1, 1536) as i16;
    let limit = (i16::from(SOFT_LIMIT) * 128 / gain).min(128);
    for value in values {
        *value = ((i16::from(*value).max(-limit).min(limit) * gain + 64) >> 7) as i8;
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::coding::ConvolutionalEncoder;
    use crate::kernels::trellis::tests::plain_twin;

    fn bits(octets: &[u8]) -> Vec<bool> {
        octets.iter().flat_map(|octet| (0..8).map(move |n| octet << n & 0x80 != 0)).collect()
    }

    fn transmit(convention: Convention, octets: usize, ebn0_db: f32) -> (Vec<u8>, Vec<i8>) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
        let data: Vec<u8> = (0..octets).map(|_| rng.random()).collect();
        let mut encoder = ConvolutionalEncoder::new(convention);
        let coded: Vec<u8> = data.iter().flat_map(|&octet| encoder.encode(octet)).collect();
        let sigma = 10f32.powf(-ebn0_db / 20.0);
        let noisy = |bit: bool| {
            let noise: f32 = rng.sample(StandardNormal);
            (25.0 * (if bit { 1.0 } else { -1.0 } + sigma * noise)).round().max(-127.0) as i8
        };
        (data, bits(&coded).into_iter().map(noisy).collect())
    }

    fn decode(mut decoder: Viterbi, soft: &[i8], cut: usize) -> Vec<u8> {
        let mut output = Vec::new();
        soft.chunks(cut).for_each(|part| decoder.push(part, &mut output));
        decoder.finish(&mut output);
        output
    }

    fn errors(a: &[bool], b: &[bool]) -> usize {
        a.iter().zip(b).filter(|(a, b)| a != b).count()
    }

    #[test]
    fn each_convention_decodes_to_the_last_bit_however_the_input_is_cut() {
        use Convention::*;
        for convention in [Ccsds, CcsdsUninverted, NasaDsn, NasaDsnUninverted] {
            let (data, soft) = transmit(convention, 9001, 8.0);
            for (bit_rate, cut) in [(1200.0, 1), (20e6, 777), (20e6, usize::MAX)] {
                let decoder = Viterbi::new(convention, Ambiguity::Polarity, bit_rate);
                assert!(decode(decoder, &soft, cut) == data, "{convention:?}, cut at {cut}");
            }
        }
    }

    #[test]
    fn segments_lose_nothing_against_one_unbroken_decoding() {
        let (data, soft) = transmit(Convention::CcsdsUninverted, 60_000, 2.0);
        let pairs: Vec<_> = soft.chunks(2).map(|pair| (pair[0], pair[1])).collect();
        let unbroken = errors(&plain_twin(&pairs), &bits(&data));
        assert!(unbroken > 1000);
        for bit_rate in [9600.0, 20e6] {
            let decoder =
                Viterbi::new(Convention::CcsdsUninverted, Ambiguity::StaggeredRails, bit_rate);
            let ours = errors(&bits(&decode(decoder, &soft, 5000)), &bits(&data));
            assert!(ours < unbroken * 105 / 100, "{ours} errors against {unbroken}");
        }
    }

    #[test]
    fn every_pairing_is_found_also_when_it_changes_midway() {
        let (data, soft) = transmit(Convention::Ccsds, 4000, 7.0);
        let sent = bits(&data);
        for change in 1..16 {
            let mut changed = soft.clone();
            let later = &mut changed[32_000..];
            if change & 1 != 0 {
                later.iter_mut().step_by(2).for_each(|value| *value = -*value);
            }
            if change & 2 != 0 {
                later.rotate_left(1);
            }
            if change & 4 != 0 {
                later.chunks_mut(2).for_each(|pair| pair.swap(0, 1));
            }
            if change & 8 != 0 {
                later.iter_mut().for_each(|value| *value = -*value);
            }
            let decoder = Viterbi::new(Convention::Ccsds, Ambiguity::StaggeredRails, 20e6);
            let found = bits(&decode(decoder, &changed, 999));
            assert_eq!(found[..15_000], sent[..15_000], "change {change}");
            let fits = |shift: usize| {
                let wrong = errors(&found[17_000..31_000], &sent[17_000 + shift..]);
                wrong == 0 || wrong == 14_000
            };
            assert!(fits(0) || fits(1), "change {change}");
        }
    }
}
