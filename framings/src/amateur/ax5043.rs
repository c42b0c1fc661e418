//! The FEC mode of the AX5043 radio: HDLC under a k = 5 convolutional code and a 4 x 4 interleaver.

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["ax5043"], &[], |settings, codes| {
    let burst = Burst::new(Ax5043, (IDLE << 16 | IDLE, 32), 4, Protection::Code);
    Burst { preamble: Some((IDLE as u16).to_be_bytes()), ..burst }.built(settings, codes)
});

/// What a flag among flags looks like on the air.
const IDLE: u64 = 0x8AE6;
/// The bits that it encodes: the last of one flag, and the first seven of the next.
const IDLE_BITS: u8 = 0b0011_1111;
const FLAG: u8 = 0x7E;
const CODE: BlockConvolutional =
    BlockConvolutional::new([&[0, 3, 4], &[0, 1, 2, 4]], [true, false]);
const CRC: crc::Crc = crc::USB.little_endian();
const LONGEST: usize = 1024;
/// Bits that are decoded at a time in the search for the closing flag, and beyond that flag.
const STEP: usize = 256;
const SETTLING: usize = 12;

#[derive(Debug)]
struct Ax5043;

fn interleaved<T: Copy>(values: &[T]) -> Vec<T> {
    values.chunks_exact(16).flat_map(|matrix| bits::transposed(matrix, 4)).collect()
}

impl Format for Ax5043 {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=LONGEST
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let mut all = bits::msb_first(&[IDLE_BITS]);
        all.push(false);
        all.extend(bits::stuffed(&bits::lsb_first(&CRC.after(frame))));
        all.extend(bits::msb_first(&[FLAG; 4]));
        // The first octet has brought the encoder into the state that the sync word leaves.
        Ok(interleaved(&CODE.encode(all)[16..]))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        if bits::errors(body.peek(16)?, IDLE) <= 1 {
            return Err(Stop::NoFrame);
        }
        let idle = CODE.encode(bits::msb_first(&[IDLE_BITS]));
        let known = Vec::from_iter(idle.iter().map(|&bit| if bit { Llr::MAX } else { -Llr::MAX }));
        for length in (STEP..10 * LONGEST + STEP).step_by(STEP) {
            let soft = [&known[..], &interleaved(body.peek(2 * length)?)].concat();
            let decoded = bits::signs(&CODE.decode(&soft, 0)[9..]);
            let (frame, Some(end)) = bits::unstuffed(&decoded[..decoded.len() - SETTLING]) else {
                continue;
            };
            let block = bits::pack_lsb_first(&frame);
            if block.len() <= CRC.length() || !frame.len().is_multiple_of(8) {
                break;
            }
            body.take(2 * end)?;
            // The flag and the whole octets before it count too.
            let evidence = CRC.check(&block).map(|evidence| evidence + 3.0);
            return Ok(Decoded::new(&block[..block.len() - CRC.length()], evidence));
        }
        Err(Stop::NoFrame)
    }
}
