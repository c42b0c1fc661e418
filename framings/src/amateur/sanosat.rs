//! SanoSat-1: a length with a CRC of its own, a delimiter, and a CRC that skips the first CRC.

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["sanosat"], &[], |settings, codes| {
    Burst::new(Sanosat, (0xB42B, 16), 1, Protection::Crc).built(settings, codes)
});

const CRC: crc::Crc = crc::CCITT_FALSE.little_endian();
const DELIMITER: [u8; 4] = [0xFF, 0xFF, 0, 0];

#[derive(Debug)]
struct Sanosat;

impl Format for Sanosat {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=255 - DELIMITER.len()
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let count = [(DELIMITER.len() + frame.len()) as u8];
        let covered = CRC.after(&[&count[..], &DELIMITER, frame].concat());
        Ok(bits::msb_first(&[&CRC.after(&count), &covered[1..]].concat()))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let count = body.octets(3)?[0];
        let length = usize::from(count).checked_sub(DELIMITER.len()).filter(|&length| length > 0);
        // The delimiter is known, so errors in it need not cost the frame.
        let errors = bits::errors(body.take(32)?, u32::from_be_bytes(DELIMITER).into());
        let rest =
            body.octets(length.filter(|_| errors <= 6).ok_or(Stop::NoFrame)? + CRC.length())?;
        let check = CRC.check(&[&[count], &DELIMITER[..], &rest].concat());
        Ok(Decoded::new(&rest[..rest.len() - CRC.length()], check)
            .and(Some(match_evidence(32, errors))))
    }
}
