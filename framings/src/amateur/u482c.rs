//! GomSpace's NanoCom U482C. A Golay header says how long the body is, and how it is coded.

use downrange_dsp::coding::Convention;

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(
    &["u482c"],
    &[Key::count("frame.header_flags", 0x700)],
    |settings, codes| {
        let flags =
            settings.count("frame.header_flags").map_or(REED_SOLOMON | SCRAMBLED, |it| it as u32);
        if flags & 0xFF != 0 {
            return Err("frame.header_flags must be a sum of 0x400 (Reed-Solomon), 0x200 (scrambled) and 0x100 (convolutional)".into());
        }
        Burst::new(U482c { flags }, (0xC3AA_6655, 32), 4, Protection::Code).built(settings, codes)
    },
);

const REED_SOLOMON: u32 = 0x400;
const SCRAMBLED: u32 = 0x200;
const CONVOLUTIONAL: u32 = 0x100;
const INNER: BlockConvolutional = BlockConvolutional::k7(Convention::NasaDsnUninverted);

#[derive(Debug)]
struct U482c {
    /// What the transmitter uses.
    flags: u32,
}

impl Format for U482c {
    fn lengths(&self) -> RangeInclusive<usize> {
        let room = if self.flags & CONVOLUTIONAL != 0 { 126 } else { 255 };
        1..=room - if self.flags & REED_SOLOMON != 0 { 32 } else { 0 }
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let mut block = frame.to_vec();
        if self.flags & REED_SOLOMON != 0 {
            conventional().encode(&mut block);
        }
        if self.flags & SCRAMBLED != 0 {
            block = whitening::CCSDS.apply(&block);
        }
        let mut body = bits::msb_first(&block);
        if self.flags & CONVOLUTIONAL != 0 {
            body = INNER.encode(body.into_iter().chain([false; 8]));
        }
        let header = GOLAY.encode(self.flags | (body.len() / 8) as u32);
        Ok(bits::of_word(header.into(), 24).chain(body).collect())
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let header = GOLAY.decode(body.take(24)?);
        let mut soft = body.take(8 * (header.data as usize & 0xFF))?.to_vec();
        if header.data & CONVOLUTIONAL != 0 {
            soft = INNER.decode(&soft[..soft.len() / 16 * 16], 8);
        }
        if header.data & SCRAMBLED != 0 {
            soft = whitening::CCSDS.undo(&soft);
        }
        match header.data & REED_SOLOMON {
            // A header that needed much correction may have lost its Reed-Solomon flag by it.
            0 if !soft.is_empty() && header.errors <= 1 => {
                Ok(Decoded::unchecked(&bits::hard(&soft), match_evidence(24, header.errors) - 12.0))
            }
            REED_SOLOMON if soft.len() > 8 * 32 => Ok(corrected(&conventional(), &soft)),
            _ => Err(Stop::NoFrame),
        }
    }
}
