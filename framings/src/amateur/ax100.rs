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
/// Natural logarithms of odds: against any one value of an octet, against a carrier behind a frame,
/// and the most against a wrong bit, since an FM receiver's clicks are as loud as any.
const ANY_OCTET: f32 = 5.5;
const CARRIER: f32 = 2.0;
const SUREST_BIT: f32 = 10.0;
/// How much likelier than the next a length must be.
const LEAST_ODDS: f32 = 4.0;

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
        let field = body.take(24)?;
        let header = GOLAY.decode(field).data;
        let soft = self.0.undo(body.take(8 * (header as usize & 0xFF))?);
        let stating = |length: usize| GOLAY.encode(header & 0xF00 | length as u32);
        let (decoded, surplus) = payload(&soft, field, stating)?;
        body.used -= surplus;
        Ok(decoded)
    }
}

/// The length in an octet that nothing protects, and then a Reed-Solomon codeword.
#[derive(Debug)]
pub(super) struct LengthOctet;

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
            let Ok((decoded, surplus)) = payload(soft, field, |length| length as u32 + 1) else {
                continue;
            };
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
/// Its length was received as `field`, and is sent as `stating` gives it.
///
/// The code is cyclic, so a codeword with zeros after it is one too, and a length that is a little
/// too large still decodes. A CSP CRC shows where the payload ends. Without one, the frame is intact
/// only if one length is far likelier than any other.
fn payload(
    soft: &[Llr],
    field: &[Llr],
    stating: impl Fn(usize) -> u32,
) -> Result<(Decoded, usize), Stop> {
    let length = (soft.len() / 8).checked_sub(PARITY).filter(|&it| it > 0).ok_or(Stop::NoFrame)?;
    let (block, correction) = conventional().decode(soft);
    let zeros = block.iter().rev().take(length - 1).take_while(|&&octet| octet == 0).count();
    // No other codeword ends in as many zeros as the one that is all zeros.
    let zeros = if correction.is_some() && block.iter().any(|&it| it != 0) { zeros } else { 0 };
    let scale = if zeros > 0 { llr_scale(soft) } else { 0.0 };
    let against = |soft: &[Llr], sent: u32| -> f32 {
        let wrong = soft.iter().rev().zip(0..).filter(|&(&it, n)| (it > 0) != (sent >> n & 1 == 1));
        wrong.map(|(&it, _)| (scale * f32::from(it).abs()).min(SUREST_BIT)).sum()
    };
    // The logarithm of the odds against a codeword that ends so many octets early.
    let cost = |surplus: usize| {
        let (parity, beyond) = soft[soft.len() - 8 * zeros..].split_at(8 * (zeros - surplus));
        let of_parity: f32 = parity.chunks(8).map(|it| ANY_OCTET + against(it, 0)).sum();
        // What follows a frame is noise, or the zeros of a bare carrier.
        let of_carrier: f32 = beyond.chunks(8).map(|it| against(it, 0)).sum();
        let of_beyond = (CARRIER + of_carrier).min(ANY_OCTET * surplus as f32);
        against(field, stating(block.len() - surplus)) + of_parity + of_beyond
    };
    let mut costs = Vec::from_iter((0..=zeros).map(|surplus| (cost(surplus), surplus)));
    costs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let by_crc = (0..=zeros).find(|surplus| csp::ends_in_crc(&block[..length - surplus]));
    let is_sure = by_crc.is_some() || costs.get(1).is_none_or(|it| it.0 - costs[0].0 >= LEAST_ODDS);
    let surplus = by_crc.unwrap_or(costs[0].1);
    let correction = correction.filter(|_| is_sure);
    Ok((Decoded::corrected(&block[..length - surplus], correction), 8 * surplus))
}
