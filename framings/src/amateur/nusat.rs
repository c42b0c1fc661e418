//! ÑuSat: a length, a CRC-8 and a scrambled payload in a Reed-Solomon codeword of 64 octets.

use super::prelude::*;
use crate::blame;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["nusat"], &[], |settings, codes| {
    let code = ErasingReedSolomon::common(1, 4).map_err(blame("frame.kind"))?;
    let scrambler = Whitening::of(SEQUENCE.map(u64::to_be_bytes).as_flattened());
    Burst::new(Nusat { code, scrambler }, (0x01E5_AACC, 32), 2, Protection::Code)
        .built(settings, codes)
});

const SEQUENCE: [u64; 8] = [
    0x1D8B_060C_54DF_21CB,
    0x5C74_E315_6804_4191,
    0x7A3D_7A81_3057_1A0A,
    0x09DB_3357_1F86_EF58,
    0xE016_BD9B_A642_FB09,
    0xD6CB_E127_8EE7_951B,
    0x464C_EEC3_757D_A61C,
    0xF245_0100_FEAF_FD03,
];
const FIELD: usize = 58;

#[derive(Debug)]
struct Nusat {
    code: ErasingReedSolomon,
    scrambler: Whitening,
}

impl Format for Nusat {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=FIELD
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let mut field = frame.to_vec();
        field.resize(FIELD, 0);
        let block = [vec![frame.len() as u8], crc::CRC_8.of(frame), self.scrambler.apply(&field)];
        Ok(bits::msb_first(&with_parity(&self.code, &block.concat())))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let block = corrected(&self.code, body.take(8 * 64)?);
        let field = block.bytes[2..].get(..block.bytes[0].into()).filter(|it| !it.is_empty());
        let bytes = self.scrambler.apply(field.ok_or(Stop::NoFrame)?);
        let check = crc::CRC_8.check(&[&bytes, &block.bytes[1..2]].concat());
        Ok(Decoded { bytes, ..block }.and(check))
    }
}
