//! The search in soft values.

use super::correlator::{Correlator, FIRST, MARGIN, Place};
use super::{Ambiguity, Reading, SyncWord};
use crate::Llr;

/// Octets beyond a place that the correlator looks at.
const REACH: usize = MARGIN + 4;

/// Where a sync word has been found, and how to read on from there.
#[derive(Clone, Copy, Debug)]
pub struct Sync(Place);

impl Sync {
    /// The number of soft values before the word.
    pub fn start(self) -> u64 {
        self.0.bit - FIRST
    }
}

/// Finds a sync word in soft values under every reading of an ambiguity, and gives the values after
/// it as they were sent.
///
/// ```
/// use downrange_dsp::sync::{Ambiguity, SyncSearch, SyncWord};
///
/// let mut search = SyncSearch::new(SyncWord::new(0b1110_0100, 8), Ambiguity::Polarity, 0);
/// search.push(&[9, -9, -9, -9, 9, 9, -9, 9, 9, -5, 7]);
/// search.finish();
/// let sync = search.find(2).unwrap();
/// assert_eq!((sync.start(), Vec::from_iter(search.after(sync))), (1, vec![5, -7]));
/// ```
#[derive(Debug)]
pub struct SyncSearch {
    correlator: Correlator,
    most_errors: u32,
    most_wrong_bits: u32,
    /// The values from the place `origin` on. The correlator has the signs of the first `packed`.
    soft: Vec<Llr>,
    origin: u64,
    packed: usize,
    /// No word starts before here.
    searched: u64,
    has_ended: bool,
}

impl SyncSearch {
    /// A search that allows `most_errors` as [`SyncWord::soft_errors`] weighs them, in up to twice
    /// as many wrong bits.
    pub fn new(word: SyncWord, ambiguity: Ambiguity, most_errors: u32) -> Self {
        Self {
            correlator: Correlator::new(word, ambiguity),
            most_errors,
            most_wrong_bits: most_errors.saturating_mul(2).min(64),
            soft: vec![0; FIRST as usize],
            origin: 0,
            packed: FIRST as usize,
            searched: FIRST,
            has_ended: false,
        }
    }

    /// The same search with another limit on the wrong bits, however doubtful they are.
    pub fn with_wrong_bits(self, most: u32) -> Self {
        Self { most_wrong_bits: most.min(64), ..self }
    }

    /// Takes more values. What [`Self::find`] has given cannot be read any more.
    pub fn push(&mut self, soft: &[Llr]) {
        let spent = 8 * self.correlator.forget((self.searched - FIRST).min(self.correlator.end()));
        self.soft.drain(..spent);
        (self.origin, self.packed) = (self.origin + spent as u64, self.packed - spent);
        self.soft.extend_from_slice(soft);
        let whole = self.soft[self.packed..].as_chunks::<8>().0;
        self.correlator.push(&Vec::from_iter(whole.iter().map(|soft| crate::hard_octet(soft))));
        self.packed += 8 * whole.len();
    }

    /// Ends the stream, so that a word near its end is found too.
    pub fn finish(&mut self) {
        self.correlator.push(&[crate::hard_octet(&self.soft[self.packed..])]);
        self.correlator.pad(REACH);
        self.has_ended = true;
    }

    /// The next word that has at least `following` values after it, or `None` until more have come.
    pub fn find(&mut self, following: usize) -> Option<Sync> {
        let (word, wrong_bits) = (self.correlator.word, self.most_wrong_bits);
        // The last value may have been exchanged with the one after it.
        let needed = u64::from(word.length()) + following as u64 + u64::from(!self.has_ended);
        let limit = (self.origin + self.soft.len() as u64 + 1).saturating_sub(needed);
        let limit = limit.min(self.correlator.end().saturating_sub(8 * REACH as u64));
        while self.searched < limit {
            let bit = match word.length() {
                ..=32 => self.correlator.next_candidate(self.searched, limit, wrong_bits),
                _ => self.correlator.next_match(self.searched, limit, wrong_bits),
            };
            self.searched = (bit + 1).min(limit);
            let near = |&place: &Place| bit < limit && self.correlator.errors(place) <= wrong_bits;
            let weighed = |place| (word.soft_errors(self.values(place)), place);
            let places = self.correlator.places(bit).filter(near).map(weighed);
            let best = places.min_by(|a, b| a.0.total_cmp(&b.0));
            if let Some((_, place)) = best.filter(|best| best.0 <= self.most_errors as f32) {
                return Some(Sync(place));
            }
        }
        None
    }

    /// The values after the word at `sync`, upright and in order, as far as they have come.
    pub fn after(&self, sync: Sync) -> impl Iterator<Item = Llr> {
        self.values(sync.0.at(sync.0.bit + u64::from(self.correlator.word.length())))
    }

    /// Brings `values`, which has the first of those, to so many as `count` if they have come.
    pub fn extend_after(&self, sync: Sync, count: usize, values: &mut Vec<Llr>) {
        let skipped = u64::from(self.correlator.word.length()) + values.len() as u64;
        let (place, more) = (sync.0.at(sync.0.bit + skipped), count.saturating_sub(values.len()));
        if place.reading != Reading::default() {
            return values.extend(self.values(place).take(more));
        }
        let rest = self.soft.get((place.bit - self.origin) as usize..).unwrap_or_default();
        let upright = |&value: &Llr| if place.inverted { value.saturating_neg() } else { value };
        values.extend(rest[..more.min(rest.len())].iter().map(upright));
    }

    /// The word at `sync` likewise, with up to 64 values of its `lead` before it.
    pub fn with_lead(&self, sync: Sync, lead: usize) -> impl Iterator<Item = Llr> {
        let lead = lead.min(64);
        let length = lead + self.correlator.word.length() as usize;
        self.values(sync.0.at(sync.0.bit - lead as u64)).take(length)
    }

    /// How many values after the word at `sync` have come for good.
    pub fn available(&self, sync: Sync) -> usize {
        let start =
            sync.0.bit + u64::from(self.correlator.word.length() + u32::from(!self.has_ended));
        (self.origin + self.soft.len() as u64).saturating_sub(start) as usize
    }

    /// Has the word at `sync` found again, as when its frame is not all there yet.
    pub fn rewind(&mut self, sync: Sync) {
        self.searched = sync.0.bit;
    }

    /// Goes on searching so many values after the word at `sync`, as behind a frame that is intact.
    pub fn skip(&mut self, sync: Sync, values: usize) {
        let end = sync.0.bit + u64::from(self.correlator.word.length()) + values as u64;
        self.searched = self.searched.max(end);
    }

    fn values(&self, Place { bit, reading, inverted }: Place) -> impl Iterator<Item = Llr> {
        (bit..self.origin + self.soft.len() as u64).map(move |place| {
            let value = self.soft.get((reading.source(place) - self.origin) as usize);
            let value = value.copied().unwrap_or(0);
            if reading.negates(place) ^ inverted { value.saturating_neg() } else { value }
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    const WORD: u64 = 0x0347_76C7_2728_95B0;

    fn found(mut search: SyncSearch, soft: &[Llr], cut: usize) -> Vec<(u64, Vec<Llr>)> {
        let mut all = Vec::new();
        for part in soft.chunks(cut).map(Some).chain([None]) {
            match part {
                Some(part) => search.push(part),
                None => search.finish(),
            }
            while let Some(sync) = search.find(40) {
                all.push((sync.start(), search.after(sync).take(40).collect()));
                search.skip(sync, 40);
            }
        }
        all
    }

    #[test]
    fn words_of_any_length_are_found_under_each_reading_however_the_input_is_cut() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
        for (length, cut) in [(24, 1), (32, 7), (33, 1000), (64, 129)] {
            let (word, mut sent, mut expected) = (SyncWord::new(WORD, length), vec![], vec![]);
            for gap in [2, 301, 0, 64] {
                let mut noise = |n| Vec::from_iter((0..n).map(|_| rng.random_range(-99..=99_i8)));
                sent.extend(noise(gap));
                expected.push((sent.len() as u64, noise(40)));
                sent.extend((0..length).rev().map(|n| if WORD >> n & 1 == 1 { 50 } else { -50 }));
                sent.extend(&expected.last().unwrap().1);
            }
            sent.push(1);
            for (&reading, sign) in
                Ambiguity::StaggeredRails.readings().iter().zip([1, -1].repeat(3))
            {
                let mut soft = vec![0; sent.len() + 1];
                for place in 2..sent.len() as u64 {
                    let sign = if reading.negates(place) { -sign } else { sign };
                    soft[reading.source(place) as usize] = sign * sent[place as usize];
                }
                let search = SyncSearch::new(word, Ambiguity::StaggeredRails, 0);
                assert_eq!(found(search, &soft, cut), expected, "{length} bits, {reading:?}");
            }
        }
    }

    #[test]
    fn doubtful_errors_are_forgiven_and_confident_ones_are_not() {
        for (size, count) in [(5, 1), (50, 0)] {
            let mut soft = Vec::from_iter(
                (0..72).map(|n| if WORD << (n % 32) >> 63 == 1 { 50_i8 } else { -50 }),
            );
            soft[32..].fill(0);
            [3, 9, 20, 31].into_iter().for_each(|n| soft[n] = -size * soft[n].signum());
            let search = SyncSearch::new(SyncWord::new(WORD >> 32, 32), Ambiguity::Polarity, 2);
            assert_eq!(found(search, &soft, 5).len(), count);
        }
    }
}
