//! HADES-R and its siblings, in which a frame's type fixes its length.

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["hades-r"], &[], |settings, codes| {
    Burst::new(Hades, (0xBF35, 16), 0, Protection::Crc).built(settings, codes)
});

/// The octets of each type with its CRC, or zero if there is no such type.
const LENGTHS: [usize; 16] = [0, 31, 17, 29, 35, 27, 135, 101, 31, 123, 17, 9, 64, 0, 38, 41];

#[derive(Debug)]
struct Hades;

/// Runs the G3RUH scrambler one way or the other over the top seven bits of all but the first octet.
fn scrambled(frame: &[u8], step: fn(LineCode, bool, &mut u32) -> bool) -> Vec<u8> {
    let (mut all, mut register) = (bits::msb_first(frame), 1 << 16);
    let scrambled = all[8..].chunks_mut(8).flat_map(|octet| &mut octet[..7]);
    scrambled.for_each(|bit| *bit = step(LineCode::G3RUH, *bit, &mut register));
    bits::pack(&all)
}

impl Format for Hades {
    fn lengths(&self) -> RangeInclusive<usize> {
        7..=133
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        match (frame[0] >> 4, LENGTHS[usize::from(frame[0] >> 4)]) {
            (kind, 0) => {
                Err(format!("a frame is of type {kind}, which this framing does not have"))
            }
            (kind, length) if length != frame.len() + 2 => Err(format!(
                "a frame of type {kind} has {} octets, and this framing takes {}",
                frame.len(),
                length - 2
            )),
            _ => Ok(bits::msb_first(&crc::CCITT_FALSE.after(&scrambled(frame, LineCode::encode)))),
        }
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let length @ 1.. = LENGTHS[usize::from(bits::hard(body.peek(8)?)[0] >> 4)] else {
            return Err(Stop::NoFrame);
        };
        let block = body.octets(length)?;
        let frame = scrambled(&block[..length - 2], LineCode::decode);
        Ok(Decoded::new(&frame, crc::CCITT_FALSE.check(&block)))
    }

    fn shape(&self, frame: &mut Vec<u8>) {
        frame[0] = 0x10 | frame[0] & 0x0F;
        frame.truncate(LENGTHS[1] - 2);
    }
}
