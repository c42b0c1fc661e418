//! Astrocast's reading of FX.25, with the CCSDS Reed-Solomon code and no bit stuffing.

use downrange_dsp::coding::Basis;

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry =
    FramingEntry::new(&["astrocast-nrzi", "astrocast-nrz"], &[], |settings, codes| {
        let format = Astrocast(ErasingReedSolomon::ccsds(Basis::Dual, 1));
        let burst = Burst::new(format, (0x75FA_C1A3_58D0_6476, 64), 10, Protection::Code);
        let is_nrzi = settings.text("frame.kind") == Some("astrocast-nrzi");
        let line_code = if is_nrzi { LineCode::NRZI } else { LineCode::NONE };
        Burst { line_code, preamble: Some([FLAG; 2]), is_ax25: true, ..burst }
            .built(settings, codes)
    });

const FLAG: u8 = 0x7E;
const CRC: crc::Crc = crc::X25.little_endian();

#[derive(Debug)]
struct Astrocast(ErasingReedSolomon);

impl Format for Astrocast {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=self.0.capacity() - 4
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let mut block = [&[FLAG], &CRC.after(frame)[..], &[FLAG]].concat();
        block.extend(whitening::CCSDS.apply(&vec![0; self.0.capacity() - block.len()]));
        Ok(bits::lsb_first(&with_parity(&self.0, &block)))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let block = corrected(&self.0, &bits::reflected(body.take(8 * 255)?));
        // A flag within the frame does not end it, as the CRC shows.
        let rest = &block.bytes[1..];
        let mut ends = (1 + CRC.length()..rest.len()).filter(|&end| rest[end] == FLAG);
        let found = ends.find_map(|end| Some((end, CRC.check(&rest[..end])?)));
        let bytes = rest[..found.map_or(rest.len(), |(end, _)| end - CRC.length())].to_vec();
        Ok(Decoded { bytes, ..block }.and(found.map(|(_, evidence)| evidence)))
    }
}
