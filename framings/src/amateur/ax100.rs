//! The two modes of GomSpace's NanoCom AX100, and FORESAIL-1's copy of one.

use downrange_protocols::csp;

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(
    &["ax100-asm", "ax100-rs", "foresail-1"],
    &[whitening::KEY],
    |settings, codes| {
        let golay = AsmGolay(Whitening::chosen(settings, "ccsds")?);
        let burst = match settings.text("frame.kind") {
            Some("ax100-rs") => Burst {
                line_code: LineCode::G3RUH,
                ..Burst::new(LengthOctet, SYNC, 4, Protection::Code)
            },
            Some("foresail-1") => Burst::new(golay, ASM, 4, Protection::Code),
            _ => Burst::new(golay, SYNC, 4, Protection::Code),
        };
        burst.built(settings, codes)
    },
);

const SYNC: (u64, u32) = (0x930B_51DE, 32);
const PARITY: usize = 32;

/// The length in a Golay codeword, and then a whitened Reed-Solomon codeword.
#[derive(Debug)]
struct AsmGolay(Whitening);

impl Format for AsmGolay {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=223
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let block = self.0.apply(&with_parity(&conventional(), frame));
        let header = bits::of_word(GOLAY.encode(block.len() as u32).into(), 24);
        Ok(header.chain(bits::msb_first(&block)).collect())
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let length = GOLAY.decode(body.take(24)?).data as usize & 0xFF;
        let soft = self.0.undo(body.take(8 * length)?);
        let (decoded, surplus) = payload(&soft)?;
        body.used -= surplus;
        Ok(decoded)
    }
}

/// The length in an octet that nothing protects, and then a Reed-Solomon codeword.
#[derive(Debug)]
struct LengthOctet;

impl Format for LengthOctet {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=222
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let block = with_parity(&conventional(), frame);
        Ok(bits::msb_first(&[&[block.len() as u8 + 1], &block[..]].concat()))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let field = body.take(8)?;
        let stated = bits::hard(field)[0];
        // The length may be wrong in one of its two weakest bits.
        let mut places = Vec::from_iter(0..8);
        places.sort_by_key(|&place| field[place].unsigned_abs());
        let mut first = None;
        for length in [stated, stated ^ 0x80 >> places[0], stated ^ 0x80 >> places[1]] {
            let soft = body.peek(8 * usize::from(length.saturating_sub(1)))?;
            let Ok((decoded, surplus)) = payload(soft) else { continue };
            let is_intact = decoded.evidence.is_some();
            if is_intact || first.is_none() {
                first = Some((decoded, soft.len() - surplus));
            }
            if is_intact {
                break;
            }
        }
        let (decoded, bits) = first.ok_or(Stop::NoFrame)?;
        body.take(bits).map(|_| decoded)
    }
}

/// The payload of the codeword in `soft`, and the values that turn out to lie beyond that codeword.
///
/// The code is cyclic, so a codeword with zeros after it is one too, and a length that is a little
/// too large still decodes. Such zeros show by having been corrected, or by a CSP CRC before them.
fn payload(soft: &[Llr]) -> Result<(Decoded, usize), Stop> {
    let length = (soft.len() / 8).checked_sub(PARITY).filter(|&it| it > 0).ok_or(Stop::NoFrame)?;
    let (block, correction) = conventional().decode(soft);
    let zeros = block.iter().rev().take(length - 1).take_while(|&&octet| octet == 0).count();
    // No other codeword ends in as many zeros as the one that is all zeros.
    let zeros = if correction.is_some() && block.iter().any(|&it| it != 0) { zeros } else { 0 };
    let received = bits::hard(&soft[soft.len() - 8 * zeros..]);
    let by_crc = (0..=zeros).find(|surplus| csp::ends_in_crc(&block[..length - surplus]));
    let surplus = by_crc.unwrap_or(received.iter().skip_while(|&&octet| octet == 0).count());
    Ok((Decoded::corrected(&block[..length - surplus], correction), 8 * surplus))
}
