//! AISTECHSAT-2's own CCSDS mode, in which ten octets lie outside the Reed-Solomon code.

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry =
    FramingEntry::new(&["aistechsat-2"], &[], |settings, codes| {
        Burst::new(Aistechsat2, ASM, 4, Protection::Code).built(settings, codes)
    });

const OUTSIDE: usize = 10;
const LENGTH: usize = 83;

#[derive(Debug)]
struct Aistechsat2;

impl Format for Aistechsat2 {
    fn lengths(&self) -> RangeInclusive<usize> {
        LENGTH..=LENGTH
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let block = [vec![0; OUTSIDE], with_parity(&conventional(), frame)].concat();
        Ok(bits::msb_first(&whitening::CCSDS.apply(&block)))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let soft = whitening::CCSDS.undo(body.take(8 * (OUTSIDE + LENGTH + 32))?);
        Ok(corrected(&conventional(), &soft[8 * OUTSIDE..]))
    }
}
