//! ESEO: an AX.25 frame that is line-coded and stuffed first, and then made a Reed-Solomon codeword.

use super::prelude::*;
use crate::blame;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["eseo"], &[], |settings, codes| {
    let format = Eseo(ErasingReedSolomon::common(1, PARITY).map_err(blame("frame.kind"))?);
    Burst { is_ax25: true, ..Burst::new(format, (FLAGS, 16), 1, Protection::Code) }
        .built(settings, codes)
});

const FLAGS: u64 = 0x7E7E;
const PARITY: usize = 16;
/// Wrong bits that the closing flags may have.
const CLOSING_SLACK: usize = 1;
const MOST_TRIES: usize = 3;

#[derive(Debug)]
struct Eseo(ErasingReedSolomon);

impl Format for Eseo {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=self.0.capacity() - 2
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let (mut level, mut register) = (0, 0);
        let coded = bits::lsb_first(&crc::XMODEM.after(frame)).into_iter().map(|bit| {
            LineCode::G3RUH.encode(LineCode::NRZI.encode(bit, &mut level), &mut register)
        });
        let mut stuffed = bits::stuffed(&Vec::from_iter(coded));
        stuffed.resize(stuffed.len().next_multiple_of(8), false);
        if stuffed.len() > 8 * self.0.capacity() {
            return Err(format!(
                "a frame of {} octets is too long once it is stuffed",
                frame.len()
            ));
        }
        let word = bits::lsb_first(&with_parity(&self.0, &bits::pack(&stuffed)));
        Ok(word.into_iter().chain(bits::of_word(FLAGS, 16)).collect())
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let mut tries = 0;
        for length in PARITY + 3..=255 {
            let (word, closing) = body.peek(8 * length + 16)?.split_at(8 * length);
            if bits::errors(closing, FLAGS) > CLOSING_SLACK {
                continue;
            }
            // The parity is not stuffed, so flags may be part of the word.
            tries += 1;
            if tries > MOST_TRIES {
                break;
            }
            let block = corrected(&self.0, &bits::reflected(word));
            let (mut level, mut register) = (0, 0);
            let frame = bits::unstuffed(&bits::msb_first(&block.bytes)).0.into_iter().map(|bit| {
                LineCode::NRZI.decode(LineCode::G3RUH.decode(bit, &mut register), &mut level)
            });
            let frame = bits::pack_lsb_first(&Vec::from_iter(frame));
            let check = crc::XMODEM.check(&frame).filter(|_| frame.len() > 2);
            if check.and(block.evidence).is_some() {
                body.take(word.len())?;
                return Ok(Decoded { bytes: frame[..frame.len() - 2].into(), ..block }.and(check));
            }
        }
        Err(Stop::NoFrame)
    }
}
