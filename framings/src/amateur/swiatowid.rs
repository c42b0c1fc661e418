//! Światowid: a length, and then many Reed-Solomon codewords, each of which is a frame.

use super::prelude::*;
use crate::blame;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["swiatowid"], &[], |settings, codes| {
    let format =
        Swiatowid(ErasingReedSolomon::common(0, BLOCK - DATA).map_err(blame("frame.kind"))?);
    Burst::new(format, (0x5B5B_DDDD, 32), 2, Protection::Code).built(settings, codes)
});

const DATA: usize = 48;
const BLOCK: usize = 58;
/// What the length counts beside the blocks.
const OVERHEAD: usize = 10;
/// The blocks in the satellite's bursts, which are tried if the length is damaged.
const USUAL_BLOCKS: usize = 141;

#[derive(Debug)]
struct Swiatowid(ErasingReedSolomon);

impl Format for Swiatowid {
    fn lengths(&self) -> RangeInclusive<usize> {
        DATA..=DATA
    }

    fn lead(&self, _: &[u8]) -> Vec<bool> {
        bits::of_word(0x2DD4_5555, 32).collect()
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let block = crc::XMODEM.little_endian().after(&with_parity(&self.0, frame));
        Ok(bits::lsb_first(&[&((BLOCK + OVERHEAD) as u16).to_le_bytes(), &block[..]].concat()))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let field = bits::hard(&bits::reflected(body.take(16)?));
        let length = usize::from(u16::from_le_bytes([field[0], field[1]]));
        let stated = (length % BLOCK == OVERHEAD && length > BLOCK).then_some(length / BLOCK);
        let first = self.decode_following(body)?;
        // Noise would otherwise hold the search up for a whole burst.
        let blocks = stated.or(first.evidence.map(|_| USUAL_BLOCKS)).ok_or(Stop::NoFrame)?;
        Ok(Decoded { follows: blocks - 1, ..first })
    }

    fn decode_following(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        Ok(corrected(&self.0, &bits::reflected(body.take(8 * BLOCK)?)))
    }
}
