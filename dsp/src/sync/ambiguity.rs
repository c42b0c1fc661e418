//! Phase ambiguity, and the ways to read a stream that undo it.

use std::ops::RangeInclusive;

/// The bits at odd places of a word whose first bit is highest.
const ODD_PLACES: u128 = u128::MAX / 3;

/// What a demodulator cannot know about its own output. Polarity is always among it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ambiguity {
    /// One bit a symbol: nothing more.
    Polarity,
    /// Two rails: their order and the polarity of each.
    Rails,
    /// Two rails half a symbol apart: also which values belong to one symbol.
    StaggeredRails,
}

/// One guess at how the values on the rails have been rearranged. Each still leaves the polarity
/// open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reading {
    /// The values of each pair are exchanged, where pairs start at places of this parity.
    swap_from: Option<u8>,
    /// Every second value is then negated.
    alternates: bool,
}

impl Ambiguity {
    /// The readings of which one is right. The first changes nothing.
    pub fn readings(self) -> &'static [Reading] {
        const fn both(reading: Reading) -> [Reading; 2] {
            [reading, Reading { alternates: true, ..reading }]
        }
        static ALL: [[Reading; 2]; 3] =
            [both(Reading::PLAIN), both(Reading::SWAPPED), both(Reading::RESTAGGERED)];
        match self {
            Self::Polarity => &ALL[0][..1],
            Self::Rails => ALL[..2].as_flattened(),
            Self::StaggeredRails => ALL.as_flattened(),
        }
    }
}

impl Reading {
    const PLAIN: Self = Self { swap_from: None, alternates: false };
    /// One rail is negated.
    pub(crate) const NEGATED: Self = Self { alternates: true, ..Self::PLAIN };
    /// The rails are exchanged.
    pub(crate) const SWAPPED: Self = Self { swap_from: Some(0), ..Self::PLAIN };
    /// They are exchanged across the boundary of two symbols.
    pub(crate) const RESTAGGERED: Self = Self { swap_from: Some(1), ..Self::PLAIN };

    /// The place in the stream of the value that belongs at `place`, which is 1 or more.
    #[inline]
    pub fn source(self, place: u64) -> u64 {
        self.swap_from.map_or(place, |start| ((place + u64::from(start)) ^ 1) - u64::from(start))
    }

    /// Whether that value is to be negated.
    #[inline]
    pub fn negates(self, place: u64) -> bool {
        self.alternates && place % 2 == 1
    }

    /// The places that can be read once the value at `arrived` has come, and not before.
    pub fn completed_by(self, arrived: u64) -> RangeInclusive<u64> {
        self.source(arrived)..=arrived
    }

    /// Reads hard bits, of which the highest is at an even place. One that lacks its pair is zero.
    #[inline(always)]
    pub fn apply(self, mut bits: u128) -> u128 {
        if let Some(parity) = self.swap_from {
            let second = ODD_PLACES << parity;
            bits = (bits & second) << 1 | (bits >> 1) & second;
        }
        if self.alternates { bits ^ ODD_PLACES } else { bits }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_reads_as_its_bits_do_one_by_one_and_each_place_is_completed_once() {
        let word = 0x1ACF_FC1D_EB90_0347_76C7_2728_95B0_930B_u128;
        let bit = |word: u128, place: u64| word >> (127 - place) & 1 == 1;
        for &reading in Ambiguity::StaggeredRails.readings() {
            for place in 1..127 {
                let expected = bit(word, reading.source(place)) ^ reading.negates(place);
                assert_eq!(bit(reading.apply(word), place), expected, "{reading:?} at {place}");
            }
            let completed = (2..20).flat_map(|arrived| reading.completed_by(arrived));
            assert!(completed.filter(|place| (2..18).contains(place)).eq(2..18), "{reading:?}");
        }
    }
}
