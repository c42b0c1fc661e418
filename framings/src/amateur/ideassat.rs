//! IDEASSat: a frame in nine numbered pieces, each with the same header, through a serial port.

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["ideassat"], &[], |settings, codes| {
    let burst = Burst::new(Ideassat, (0x20_C617_8401, 40), 2, Protection::Code);
    Burst { line_code: LineCode::NRZI, preamble: Some([0; 2]), ..burst }.built(settings, codes)
});

const PIECES: usize = 9;
/// Octets in a piece, in its header, and in its data.
const PIECE: usize = 40;
const HEADER: usize = 15;
const DATA: usize = 22;
/// How each header ends. With the number of the first piece that is the sync word.
const HEADER_END: [u8; 3] = [0x41, 0x30, 0xF0];
/// The octets of the first piece as far as the end of the sync word.
const SYNCED: usize = 2 + HEADER;
/// The data octets that the CRC covers.
const PROTECTED: std::ops::Range<usize> = 4..185;
const CRC: crc::Crc = crc::CCITT_FALSE.little_endian();

#[derive(Debug)]
struct Ideassat;

/// The whole burst.
fn pieces(frame: &[u8]) -> Vec<bool> {
    let (header, data) = frame.split_at(HEADER);
    let mut data = [data, &CRC.of(&data[PROTECTED])].concat();
    data.resize(PIECES * DATA, 0);
    let piece = |(data, number)| [&[0x7E], header, &[number], data, &[0x7E]].concat();
    let octets = Vec::from_iter(data.chunks(DATA).zip(0..).flat_map(piece));
    bits::with_start_and_stop(&bits::msb_first(&octets))
}

impl Format for Ideassat {
    fn lengths(&self) -> RangeInclusive<usize> {
        HEADER + PROTECTED.end..=HEADER + PROTECTED.end
    }

    fn lead(&self, frame: &[u8]) -> Vec<bool> {
        pieces(frame)[..10 * (SYNCED - 4)].into()
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        match frame[..HEADER].ends_with(&HEADER_END) {
            true => Ok(pieces(frame).split_off(10 * SYNCED)),
            false => {
                Err("a frame does not have 4130F0 at the end of its 15 octets of header".into())
            }
        }
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let rest = bits::without_start_and_stop(body.take(10 * (PIECES * PIECE - SYNCED))?);
        let soft = [vec![0; 8 * SYNCED], rest].concat();
        let pieces = || soft.chunks(8 * PIECE);
        // No CRC covers the header, so its copies vote.
        let vote = |bit: usize| pieces().map(|piece| i32::from(piece[8 + bit])).sum::<i32>() > 0;
        let header = bits::pack(&Vec::from_iter((0..8 * HEADER).map(vote)));
        let data =
            Vec::from_iter(pieces().flat_map(|it| bits::hard(&it[8 * SYNCED..][..8 * DATA])));
        let check = CRC.check(&data[PROTECTED.start..PROTECTED.end + CRC.length()]);
        Ok(Decoded::new(&[&header, &data[..PROTECTED.end]].concat(), check))
    }

    fn shape(&self, frame: &mut Vec<u8>) {
        frame[HEADER - HEADER_END.len()..HEADER].copy_from_slice(&HEADER_END);
    }
}
