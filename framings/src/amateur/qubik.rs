//! QUBIK: two CRCs, and Reed-Solomon parity that is added after the whitening.

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["qubik"], &[], |settings, codes| {
    Burst::new(Qubik, (0x3C67_4952, 32), 4, Protection::Code).built(settings, codes)
});

const LENGTH: usize = 126;

#[derive(Debug)]
struct Qubik;

impl Format for Qubik {
    fn lengths(&self) -> RangeInclusive<usize> {
        LENGTH..=LENGTH
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let block = whitening::CCSDS.apply(&crc::CRC_32C.after(&crc::CCITT_FALSE.after(frame)));
        Ok(bits::msb_first(&with_parity(&conventional(), &block)))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let decoded = corrected(&conventional(), body.take(8 * (LENGTH + 6 + 32))?);
        let block = whitening::CCSDS.apply(&decoded.bytes);
        let decoded = Decoded { bytes: block[..LENGTH].into(), ..decoded };
        Ok(decoded
            .and(crc::CRC_32C.check(&block))
            .and(crc::CCITT_FALSE.check(&block[..LENGTH + 2])))
    }
}
