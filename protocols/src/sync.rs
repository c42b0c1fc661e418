//! Sync words, and how far received bits are from one.

/// A pattern of 1 to 64 bits that marks the start of a frame. A *window* is the latest bits of a
/// stream, with the newest lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SyncWord {
    bits: u64,
    mask: u64,
}

impl SyncWord {
    /// The last `length` of `bits`, which are sent from the highest to the lowest.
    ///
    /// # Panics
    ///
    /// Unless `length` is from 1 to 64.
    pub const fn new(bits: u64, length: u32) -> Self {
        assert!(matches!(length, 1..=64), "a sync word has 1 to 64 bits");
        let mask = u64::MAX >> (64 - length);
        Self { bits: bits & mask, mask }
    }

    /// How many bits it has.
    pub const fn length(self) -> u32 {
        self.mask.count_ones()
    }

    /// Its bits, with the last lowest.
    pub const fn bits(self) -> u64 {
        self.bits
    }

    /// Its first bits, up to `most` of them.
    pub fn head(self, most: u32) -> Self {
        let length = self.length().min(most);
        Self::new(self.bits >> (self.length() - length), length)
    }

    /// The bits of a window that differ from it.
    #[inline(always)]
    pub const fn wrong_bits(self, window: u64) -> u64 {
        (window ^ self.bits) & self.mask
    }

    /// How many those are.
    #[inline(always)]
    pub const fn errors(self, window: u64) -> u32 {
        self.wrong_bits(window).count_ones()
    }

    /// Whether a window holds it, upright or inverted, with `most_errors` at most.
    #[inline(always)]
    pub const fn is_in(self, window: u64, most_errors: u32) -> bool {
        let errors = self.errors(window);
        (errors <= most_errors) | (errors + most_errors >= self.length())
    }

    /// The errors in its soft values, each weighed by its size against their mean size. So a wrong
    /// bit that was in doubt counts for little, and for hard decisions this is [`Self::errors`].
    pub fn soft_errors(self, soft: impl IntoIterator<Item = i8>) -> f32 {
        let (mut wrong, mut all) = (0, 0);
        for (shift, value) in (0..self.length()).rev().zip(soft) {
            let size = u32::from(value.unsigned_abs());
            all += size;
            wrong += size * u32::from((value > 0) != (self.bits >> shift & 1 == 1));
        }
        if all == 0 { f32::INFINITY } else { (wrong * self.length()) as f32 / all as f32 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_count_in_either_polarity_and_by_their_confidence() {
        let word = SyncWord::new(0b1011, 4);
        let found = [0xFB, 0b0100, 0b1010, 0b1000].map(|it| [0, 1].map(|n| word.is_in(it, n)));
        assert_eq!(found, [[true, true], [true, true], [false, true], [false, false]]);
        let soft = [[9, -9, 9, -9], [13, -13, 13, -1], [0; 4]].map(|it| word.soft_errors(it));
        assert_eq!(soft, [1.0, 0.1, f32::INFINITY]);
        assert_eq!(SyncWord::new(u64::MAX - 1, 64).head(3), SyncWord::new(7, 3));
    }
}
