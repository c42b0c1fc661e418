//! The Unified SPUTNIX Protocol: an AX.25 frame in a concatenated block of one of two sizes.

use downrange_dsp::coding::Basis;

use super::concatenated::Concatenated;
use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["usp"], &[], |settings, codes| {
    let code = Concatenated { outer: ErasingReedSolomon::ccsds(Basis::Dual, 1), tail: 0 };
    let burst = Burst::new(Usp(code), (0x5072_F64B_2D90_B1F5, 64), 13, Protection::StrongCode);
    Burst { is_ax25: true, ..burst }.built(settings, codes)
});

/// Each size of block, and the word that announces it.
const SIZES: [(usize, u64); 2] = [(48, 0x719D_83C9_5342_2DFA), (223, 0x24C8_D69C_0617_78AF)];
/// The wrong bits in that word beyond which the block is not worth decoding.
const MOST_ERRORS: usize = 22;
const AX25_TYPE: [u8; 2] = [0x08, 0xFF];
const HEADER: usize = 4;

#[derive(Debug)]
struct Usp(Concatenated);

impl Format for Usp {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=SIZES[1].0 - HEADER
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let (size, word) = SIZES[usize::from(HEADER + frame.len() > SIZES[0].0)];
        let mut block = [&AX25_TYPE, &(frame.len() as u16).to_le_bytes(), frame].concat();
        block.resize(size, 0);
        Ok(bits::of_word(word, 64).chain(self.0.encode(&block)).collect())
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let soft = body.take(64)?;
        let [short, long] = SIZES.map(|(_, word)| bits::agreement(soft, word));
        let (size, word) = SIZES[usize::from(long > short)];
        if bits::errors(soft, word) > MOST_ERRORS {
            return Err(Stop::NoFrame);
        }
        let block = self.0.decode(body.take(self.0.bits(size))?);
        let length = usize::from(u16::from_le_bytes([block.bytes[2], block.bytes[3]]));
        Ok(match block.bytes[HEADER..].get(..length) {
            Some([]) => return Err(Stop::NoFrame),
            Some(frame) => Decoded { bytes: frame.into(), ..block },
            None => Decoded::new(&block.bytes[HEADER..], None),
        })
    }
}
