//! Binary codes so short that the nearest codeword is found by trying them all: Golay, Hamming and
//! BCH.

use std::sync::LazyLock;

use crate::Llr;

/// The Golay (24,12) code as GomSpace radios send it, with its parity first.
pub static GOLAY: LazyLock<ShortCode> = LazyLock::new(|| {
    let masks =
        [0x8ED, 0x1DB, 0x3B5, 0x769, 0xED1, 0xDA3, 0xB47, 0x68F, 0xD1D, 0xA3B, 0x477, 0xFFE];
    ShortCode::new(24, 12, |data| ShortCode::parities(data, &masks) << 12 | data)
});

/// A code of up to 24 bits. A codeword has the bit that is sent first highest.
#[derive(Clone, Debug)]
pub struct ShortCode {
    length: usize,
    /// The codeword of each value of the data.
    words: Vec<u32>,
}

/// The likeliest codeword.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Nearest {
    /// Its data.
    pub data: u32,
    /// The received bits that differ from it.
    pub errors: usize,
    /// How much likelier it is than the next, on the scale of the soft values.
    pub margin: i32,
}

impl ShortCode {
    /// The code of `length` bits whose codewords `encode` makes of `data_bits`.
    pub fn new(length: usize, data_bits: usize, encode: impl Fn(u32) -> u32) -> Self {
        Self::of_words(length, (0..1 << data_bits).map(encode).collect())
    }

    /// The code with just these `words`, whose data are their places.
    pub fn of_words(length: usize, words: Vec<u32>) -> Self {
        Self { length: length.min(24), words }
    }

    /// The even parity of `data` under each of `masks`, with the first highest.
    pub fn parities(data: u32, masks: &[u32]) -> u32 {
        masks.iter().fold(0, |parities, mask| parities << 1 | (data & mask).count_ones() & 1)
    }

    /// The codeword of `data`.
    pub fn encode(&self, data: u32) -> u32 {
        self.words[data as usize]
    }

    /// Decodes one soft value for each bit of a codeword.
    pub fn decode(&self, soft: &[Llr]) -> Nearest {
        // For each octet of a word, the sum of the soft values where it has ones.
        let mut sums = [[0i16; 256]; 3];
        for (sums, soft) in sums.iter_mut().zip(soft[..self.length].rchunks(8)) {
            for (shift, &value) in soft.iter().rev().enumerate() {
                let (known, next) = sums.split_at_mut(1 << shift);
                next.iter_mut()
                    .zip(known)
                    .for_each(|(sum, known)| *sum = *known + i16::from(value));
            }
        }
        let (mut best, mut second) = ((i16::MIN, 0), i16::MIN);
        for (data, word) in self.words.iter().enumerate() {
            let metric =
                sums.iter().zip(word.to_le_bytes()).map(|(it, n)| it[usize::from(n)]).sum();
            second = second.max(best.0.min(metric));
            best = if metric > best.0 { (metric, data) } else { best };
        }
        let hard = soft[..self.length].iter().fold(0, |bits, &it| bits << 1 | u32::from(it > 0));
        Nearest {
            data: best.1 as u32,
            errors: (hard ^ self.words[best.1]).count_ones() as usize,
            margin: i32::from(best.0) - i32::from(second),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn golay_corrects_three_errors_and_more_if_they_are_doubtful() {
        assert_eq!(GOLAY.encode(0x646), 0x18_1646);
        for (wrong, size) in [(&[0, 9, 23][..], 50), (&[1, 2, 3, 12, 13, 20], 5)] {
            let bit = |n: usize| if 0x18_1646 >> (23 - n) & 1 == 1 { 50 } else { -50 };
            let mut soft = Vec::from_iter((0..24).map(bit));
            wrong.iter().for_each(|&n| soft[n] = -bit(n) / 50 * size);
            let nearest = GOLAY.decode(&soft);
            assert_eq!((nearest.data, nearest.errors), (0x646, wrong.len()));
            assert!(nearest.margin > 0);
        }
    }
}
