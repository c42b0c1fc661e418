//! A stretch of hard bits, compared with a sync word at any place and under any reading.

use fearless_simd::Level;

use super::{Ambiguity, Reading, SyncWord};
use crate::kernels::dispatch;

/// Octets kept on both sides of the stream, so that reads of whole words need no special cases.
pub(crate) const MARGIN: usize = 16;
/// The place of the first bit received.
pub(crate) const FIRST: u64 = 8 * MARGIN as u64;

/// A place in the stream, and how to read from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub bit: u64,
    pub reading: Reading,
    pub inverted: bool,
}

impl Place {
    pub fn at(self, bit: u64) -> Self {
        Self { bit, ..self }
    }
}

#[derive(Debug)]
pub(crate) struct Correlator {
    level: Level,
    pub word: SyncWord,
    readings: &'static [Reading],
    stream: Vec<u8>,
    /// The place of the first bit of `stream`.
    origin: u64,
}

impl Correlator {
    pub fn new(word: SyncWord, ambiguity: Ambiguity) -> Self {
        let (level, readings) = (crate::kernels::level(), ambiguity.readings());
        Self { level, word, readings, stream: vec![0; MARGIN], origin: 0 }
    }

    pub fn push(&mut self, bits: &[u8]) {
        self.stream.extend_from_slice(bits);
    }

    /// Adds so many octets of zeros, to bring the last bits into view.
    pub fn pad(&mut self, octets: usize) {
        self.stream.resize(self.stream.len() + octets, 0);
    }

    /// Drops whole octets before `bit`, and says how many.
    pub fn forget(&mut self, bit: u64) -> usize {
        let spent = (bit.saturating_sub(self.origin) / 8) as usize;
        self.stream.drain(..spent);
        self.origin += 8 * spent as u64;
        spent
    }

    /// The place after the last bit.
    pub fn end(&self) -> u64 {
        self.origin + 8 * self.stream.len() as u64
    }

    /// Each way to read from `bit`.
    pub fn places(&self, bit: u64) -> impl Iterator<Item = Place> + use<> {
        let both = move |&reading| [false, true].map(|inverted| Place { bit, reading, inverted });
        self.readings.iter().flat_map(both)
    }

    /// The first place from `first` on that may start the word with `most_errors`, or else `limit`.
    pub fn next_candidate(&self, first: u64, limit: u64, most_errors: u32) -> u64 {
        dispatch!(self.level, _ => self.scan::<false>(first, limit, most_errors))
    }

    /// The same for the whole of a long word, whose head alone would let too many places through.
    /// The stream must reach four octets further.
    pub fn next_match(&self, first: u64, limit: u64, most_errors: u32) -> u64 {
        dispatch!(self.level, _ => self.scan::<true>(first, limit, most_errors))
    }

    #[inline(always)]
    fn scan<const WHOLE: bool>(&self, mut first: u64, limit: u64, most_errors: u32) -> u64 {
        let head = self.word.head(32);
        let unused = 32 - head.length();
        let mut last_seen = None;
        while first < limit {
            // Silence repeats itself, and what has had no hit once has none again.
            let seen = self.octets(first);
            if last_seen.replace(seen) == Some(seen) {
                first += 32;
                continue;
            }
            let mut hits = 0u32;
            for &reading in self.readings {
                let place = Place { bit: first, reading, inverted: false };
                let bits = self.bits(place);
                let later = if WHOLE { self.bits(place.at(first + 32)) } else { 0 };
                for shift in 0..32 {
                    let is_hit = match WHOLE {
                        true => {
                            let window = bits << shift | later >> (32 - shift);
                            self.word.is_in(window >> (64 - self.word.length()), most_errors)
                        }
                        false => head.is_in(bits >> unused >> (32 - shift), most_errors),
                    };
                    hits |= u32::from(is_hit) << shift;
                }
            }
            if hits != 0 {
                return limit.min(first + u64::from(hits.trailing_zeros()));
            }
            first += 32;
        }
        limit
    }

    /// The bits at `place` that differ from the word.
    pub fn wrong_bits(&self, place: Place) -> u64 {
        self.word.wrong_bits(self.bits(place) >> (64 - self.word.length()))
    }

    pub fn errors(&self, place: Place) -> u32 {
        self.wrong_bits(place).count_ones()
    }

    /// The 64 bits from `place` on. The stream must reach [`MARGIN`] octets beyond that place.
    #[inline(always)]
    pub fn bits(&self, place: Place) -> u64 {
        let bits = place.reading.apply(self.octets(place.bit));
        let offset = place.bit - self.origin;
        (bits >> (56 - offset % 8)) as u64 ^ u64::from(place.inverted).wrapping_neg()
    }

    /// Those round `bit`. Starting one early leaves room to exchange a pair that the first bit ends.
    #[inline(always)]
    fn octets(&self, bit: u64) -> u128 {
        let first = ((bit - self.origin) / 8 - 1) as usize;
        u128::from_be_bytes(*self.stream[first..].first_chunk().unwrap_or(&[0; 16]))
    }
}
