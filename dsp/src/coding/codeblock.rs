//! What lies between two ASMs: a frame, its Reed-Solomon parity (CCSDS 131.0-B section 4.4),
//! and the randomizer over both (section 10).

use downrange_protocols::crc;

use super::reed_solomon::{MAX_DATA, PARITY};
use super::{Basis, BlockCode, Doubt, ReedSolomon};
use crate::error::{ConfigError, within};

/// The attached sync marker (section 9.3).
pub const ASM: [u8; 4] = [0x1A, 0xCF, 0xFC, 0x1D];

/// So many equal octets in a row are no chance.
const TELLING_RUN: usize = 8;

/// The CCSDS randomizer: one period of x^8 + x^7 + x^5 + x^3 + 1, started from all ones.
pub static RANDOMIZER: [u8; 255] = {
    let (mut table, mut register, mut bit) = ([0; 255], 0xFFu8, 0);
    while bit < 8 * 255 {
        table[bit / 8] = table[bit / 8] << 1 | register >> 7;
        register = register << 1 | ((register & 0b1001_0101).count_ones() & 1) as u8;
        bit += 1;
    }
    table
};

/// A frame as the channel coding leaves it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DecodedFrame<'a> {
    /// The frame, without ASM and parity.
    pub bytes: &'a [u8],
    /// Whether it passed the Reed-Solomon decoder and its CRC, where the link has them.
    pub intact: bool,
    /// Octets that the Reed-Solomon decoder changed.
    pub corrected: usize,
    /// Whether it failed its CRC as first decoded, and passed only on a later try.
    pub repaired: bool,
    /// HDLC only: it passed as first decoded, and three flags or more came before it.
    pub has_preamble: bool,
    /// What a [`super::Repairer`] may try, if that is left to the caller.
    #[doc(hidden)]
    pub doubts: &'a [Doubt],
    /// The bits that the Reed-Solomon decoder changed among the first 16 of the codeblock, and
    /// among the last 16.
    pub(super) end_errors: [u16; 2],
}

impl<'a> DecodedFrame<'a> {
    pub(super) fn plain(bytes: &'a [u8], intact: bool) -> Self {
        Self {
            bytes,
            intact,
            corrected: 0,
            repaired: false,
            has_preamble: false,
            doubts: &[],
            end_errors: [0; 2],
        }
    }

    pub(super) fn repaired(bytes: &'a [u8]) -> Self {
        Self { repaired: true, ..Self::plain(bytes, true) }
    }
}

/// The coding of one link's frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Codeblock {
    frame_length: usize,
    reed_solomon: Option<ReedSolomon>,
    randomized: bool,
    crc: bool,
}

impl Codeblock {
    /// Frames of `frame_length` octets, sent as they are.
    pub fn new(frame_length: usize) -> Result<Self, ConfigError> {
        within("the frame length", frame_length, 3..=65_536)?;
        Ok(Self { frame_length, reed_solomon: None, randomized: false, crc: false })
    }

    /// Adds `interleave` Reed-Solomon codewords, each shortened to its share of the frame.
    pub fn with_reed_solomon(self, basis: Basis, interleave: usize) -> Result<Self, ConfigError> {
        let code = ReedSolomon::new(basis, interleave, self.frame_length)?;
        Ok(Self { reed_solomon: Some(code), ..self })
    }

    /// Says whether the randomizer is used.
    pub fn with_randomizer(self, randomized: bool) -> Self {
        Self { randomized, ..self }
    }

    /// Says whether the frame ends in a frame error control field (FECF), which is a CRC-16.
    pub fn with_crc(self, crc: bool) -> Self {
        Self { crc, ..self }
    }

    /// Whether damage to a frame shows.
    pub fn is_checked(&self) -> bool {
        self.crc || self.reed_solomon.is_some()
    }

    /// Octets in a frame.
    pub fn frame_length(&self) -> usize {
        self.frame_length
    }

    /// Octets in a CADU: ASM, frame and parity.
    pub fn cadu_length(&self) -> usize {
        ASM.len() + self.reed_solomon.map_or(self.frame_length, |code| code.block_length())
    }

    pub(crate) fn has_crc(&self) -> bool {
        self.crc
    }

    pub(crate) fn has_reed_solomon(&self) -> bool {
        self.reed_solomon.is_some()
    }

    /// If Reed-Solomon is the only check: how many octets a block may be shifted by and still
    /// decode, to a frame that was never sent.
    pub(crate) fn blind_shift(&self) -> Option<usize> {
        let depth = self.reed_solomon.filter(|_| !self.crc)?.depth;
        Some(PARITY / 2 * depth)
    }

    /// Whether the only check is the full-length Reed-Solomon code. That is cyclic, and holds the
    /// randomizer and each word of one repeated octet, so it also passes an inverted block.
    pub(crate) fn is_cyclic(&self) -> bool {
        !self.crc
            && self.reed_solomon.is_some_and(|code| self.frame_length == MAX_DATA * code.depth)
    }

    /// Whether `frame` looks as if the randomizer had been applied to it once too often, which
    /// turns a run of equal octets into a piece of the randomizer.
    pub fn shows_randomizer(frame: &[u8]) -> bool {
        let plain = Vec::from_iter(frame.iter().zip(RANDOMIZER.iter().cycle()).map(|(a, b)| a ^ b));
        plain.chunk_by(|a, b| a == b).any(|run| run.len() >= TELLING_RUN)
    }

    /// Whether the randomizer is used.
    pub fn is_randomized(&self) -> bool {
        self.randomized
    }

    /// Appends the CADU of `frame` to `output`. A CRC must be in the frame already.
    pub fn encode(&self, frame: &[u8], output: &mut Vec<u8>) -> Result<(), ConfigError> {
        if frame.len() != self.frame_length {
            return Err(ConfigError::new("the frame's length", self.frame_length, frame.len()));
        }
        output.extend(ASM);
        let start = output.len();
        match self.reed_solomon {
            Some(code) => code.encode(frame, output),
            None => output.extend_from_slice(frame),
        }
        self.randomize(&mut output[start..]);
        Ok(())
    }

    /// Decodes, in place, all that follows an ASM.
    pub(crate) fn decode<'a>(&self, block: &'a mut [u8]) -> DecodedFrame<'a> {
        self.randomize(block);
        let received = ends(block);
        let (corrected, intact) = self.reed_solomon.map_or((0, true), |code| code.correct(block));
        let bytes = &block[..self.frame_length];
        let intact = intact && (!self.crc || crc::holds(bytes));
        let end_errors = [0, 1].map(|end| received[end] ^ ends(block)[end]);
        DecodedFrame { corrected, end_errors, ..DecodedFrame::plain(bytes, intact) }
    }

    fn randomize(&self, block: &mut [u8]) {
        if self.randomized {
            for period in block.chunks_mut(RANDOMIZER.len()) {
                period.iter_mut().zip(&RANDOMIZER).for_each(|(octet, mask)| *octet ^= mask);
            }
        }
    }
}

/// The first 16 bits of a block, and the last.
fn ends(block: &[u8]) -> [u16; 2] {
    [block.first_chunk(), block.last_chunk()].map(|end| end.map_or(0, |it| u16::from_be_bytes(*it)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_randomizer_starts_as_the_standard_prints_it() {
        assert_eq!(RANDOMIZER[..5], [0xFF, 0x48, 0x0E, 0xC0, 0x9A]);
    }

    #[test]
    fn interleaving_spreads_a_burst_over_shortened_codewords() {
        let code = Codeblock::new(500).unwrap().with_reed_solomon(Basis::Dual, 5).unwrap();
        let frame: Vec<u8> = (0..500).map(|n| (n * 7) as u8).collect();
        for (burst, intact) in [(80, true), (81, false)] {
            let mut cadu = Vec::new();
            code.encode(&frame, &mut cadu).unwrap();
            cadu[470..470 + burst].iter_mut().for_each(|octet| *octet ^= 0x5A);
            let decoded = code.decode(&mut cadu[4..]);
            assert_eq!((decoded.intact, decoded.bytes == frame), (intact, intact));
        }
    }

    #[test]
    fn a_frame_must_fit_its_codewords() {
        let error = Codeblock::new(893).unwrap().with_reed_solomon(Basis::Dual, 4).unwrap_err();
        assert!(error.to_string().contains("at most 892, not 893"));
    }
}
