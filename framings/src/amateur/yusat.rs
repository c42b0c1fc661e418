//! YUSAT: a frame and its CRC between flags, highest bit first, with no stuffing and no line code.

use downrange_protocols::ax25;

use super::prelude::*;
use crate::hdlc::TEST_HEADER;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["yusat"], &[], |settings, codes| {
    Burst { is_ax25: true, ..Burst::new(Yusat, (FLAG.into(), 8), 0, Protection::Code) }
        .built(settings, codes)
});

const FLAG: u8 = 0x7E;
const CRC: crc::Crc = crc::X25.little_endian();
const LONGEST: usize = 300;
/// The evidence of starting with two call signs.
const ADDRESSED: f32 = 24.0;
/// That of a flag behind some preamble.
const PREAMBLE: f32 = 13.0;

#[derive(Debug)]
struct Yusat;

impl Format for Yusat {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=LONGEST
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        Ok(bits::msb_first(&[CRC.after(frame), vec![FLAG]].concat()))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        // Noise has a flag in every 128 bits.
        if body.evidence < PREAMBLE
            && !ax25::looks_addressed(&bits::hard(body.peek(8 * TEST_HEADER.len())?))
        {
            return Err(Stop::NoFrame);
        }
        let mut block = body.octets(1 + CRC.length())?;
        while block.len() <= LONGEST + CRC.length() {
            let next = downrange_dsp::hard_octet(body.peek(8)?);
            if let Some(check) = (next == FLAG).then(|| CRC.check(&block)).flatten() {
                let frame = &block[..block.len() - CRC.length()];
                // The closing flag is no evidence, as it may stand at any of so many places.
                let addressed = if ax25::looks_addressed(frame) { ADDRESSED } else { 0.0 };
                return Ok(Decoded::new(frame, Some(check + addressed)));
            }
            body.take(8)?;
            block.push(next);
        }
        Err(Stop::NoFrame)
    }
}
