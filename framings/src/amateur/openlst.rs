//! OpenLST, which uses the FEC of the CC1110: a k = 4 convolutional code and a 4 x 4 interleaver of
//! bit pairs.

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["openlst"], &[], |settings, codes| {
    Burst::new(OpenLst, (0xD391_D391, 32), 4, Protection::Code).built(settings, codes)
});

const CODE: BlockConvolutional = BlockConvolutional::new([&[0, 2, 3], &[0, 1, 2, 3]], [false; 2]);
const CRC: crc::Crc = crc::CC11XX.little_endian();
const TERMINATOR: u8 = 0x0B;

#[derive(Debug)]
struct OpenLst;

/// It is its own inverse.
fn interleaved<T: Copy>(values: &[T]) -> Vec<T> {
    let source = |place: usize| {
        let (octet, pair) = (place / 8 % 4, place / 2 % 4);
        place / 32 * 32 + 8 * (3 - pair) + 2 * (3 - octet) + place % 2
    };
    (0..values.len()).map(|place| values[source(place)]).collect()
}

/// The octets that are encoded if the first is `count`.
fn terminated(count: u8) -> usize {
    (usize::from(count) + 2).next_multiple_of(2)
}

fn decoded(soft: &[Llr]) -> Vec<u8> {
    whitening::PN9.apply(&bits::hard(&CODE.decode(&interleaved(soft), 0)))
}

impl Format for OpenLst {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=253
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let count = (frame.len() + CRC.length()) as u8;
        let mut block = whitening::PN9.apply(&CRC.after(&[&[count], frame].concat()));
        block.resize(terminated(count), TERMINATOR);
        Ok(interleaved(&CODE.encode(bits::msb_first(&block))))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let count @ 3.. = decoded(body.peek(64)?)[0] else { return Err(Stop::NoFrame) };
        let block = &decoded(body.take(16 * terminated(count))?)[..=usize::from(count)];
        Ok(Decoded::new(&block[1..block.len() - CRC.length()], CRC.check(block)))
    }
}
