//! NGHam as FloripaSat-1 sends it. What stands in the place of the Reed-Solomon parity is none, so
//! only the CRC checks a frame.

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["ngham"], &[], |settings, codes| {
    Burst::new(Ngham, (0x5DE6_2A7E, 32), 4, Protection::Crc).built(settings, codes)
});

/// Each size's tag, its octets before the parity, and those of the parity.
const SIZES: [(u64, usize, usize); 7] = [
    (0x3B_49CD, 31, 16),
    (0x4D_DA57, 63, 16),
    (0x76_939A, 95, 16),
    (0x9B_B4AE, 127, 32),
    (0xA0_FD63, 159, 32),
    (0xD6_6EF9, 191, 32),
    (0xED_2734, 223, 32),
];
/// The bits of the first octet that count the padding.
const PADDING: u8 = 0x1F;

#[derive(Debug)]
struct Ngham;

impl Format for Ngham {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=221
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let mut block = crc::X25.after(frame);
        let padded = block.len() + usize::from(frame[0] & PADDING);
        let &(tag, _, parity) = SIZES.iter().find(|size| size.1 == padded).ok_or_else(|| {
            format!("the padding that the first octet counts does not bring a frame of {} octets to the size of a block", frame.len())
        })?;
        block.resize(padded + parity, 0);
        Ok(bits::of_word(tag, 24).chain(bits::msb_first(&whitening::CCSDS.apply(&block))).collect())
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let soft = body.take(24)?;
        let nearest = SIZES.into_iter().max_by_key(|size| bits::agreement(soft, size.0));
        let (tag, size, _) = nearest.ok_or(Stop::NoFrame)?;
        let first = whitening::CCSDS.apply(&bits::hard(body.peek(8)?))[0];
        let length = size.checked_sub(usize::from(first & PADDING)).filter(|&length| length > 2);
        let block = whitening::CCSDS.apply(&body.octets(length.ok_or(Stop::NoFrame)?)?);
        let tagged = (match_evidence(24, bits::errors(soft, tag)) - 3.0).max(0.0);
        Ok(Decoded::new(&block[..block.len() - 2], crc::X25.check(&block)).and(Some(tagged)))
    }

    fn shape(&self, frame: &mut Vec<u8>) {
        frame[0] = (SIZES[3].1 - 2 - frame.len()) as u8;
    }
}
