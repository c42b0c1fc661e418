//! HSU-SAT1: a k = 3 convolutional code, whitened and interleaved, through a serial port.

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["hsu-sat1"], &[], |settings, codes| {
    let format = HsuSat1(Whitening::recurring(0b000_0111, 7, 4));
    Burst::new(format, (0xE37B_167E << 1 | 1, 33), 4, Protection::Code).built(settings, codes)
});

const LENGTH: usize = 48;
/// Octets before the coded ones, which are not delivered, and the coded ones.
const HEADER: usize = 16;
const CODED: usize = 102;
const CODE: BlockConvolutional = BlockConvolutional::new([&[0, 1, 2], &[0, 2]], [false; 2]);

#[derive(Debug)]
struct HsuSat1(Whitening);

/// Transposes each whole block of eight octets that have their lowest bits first.
fn interleaved<T: Copy>(values: &[T]) -> Vec<T> {
    let blocks = values.chunks(64);
    blocks.flat_map(|it| if it.len() == 64 { bits::transposed(it, 8) } else { it.into() }).collect()
}

impl Format for HsuSat1 {
    fn lengths(&self) -> RangeInclusive<usize> {
        LENGTH..=LENGTH
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let coded =
            CODE.encode(bits::msb_first(&crc::X25.after(frame)).into_iter().chain([false; 8]));
        let body = interleaved(&bits::lsb_first(&self.0.apply(&bits::pack(&coded))));
        Ok(bits::with_start_and_stop(&[bits::lsb_first(&[0x55; HEADER]), body].concat()))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let soft = bits::without_start_and_stop(&body.take(10 * (HEADER + CODED))?[10 * HEADER..]);
        let block =
            bits::hard(&CODE.decode(&self.0.undo(&bits::reflected(&interleaved(&soft))), 8));
        Ok(Decoded::new(&block[..LENGTH], crc::X25.check(&block)))
    }
}
