//! The repeat-accumulate frames of SMOG-P, SMOG-1 and MRC-100.

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(
    &["smog-p-ra", "smog-1-ra", "mrc-100-ra"],
    &[Key::count("frame.length", 256)],
    |settings, codes| {
        let (check, word, slack, usual) = match settings.text("frame.kind") {
            Some("smog-1-ra") => (Check::Trailing, (0x2DD4_63C5_3599, 48), 8, 128),
            Some("mrc-100-ra") => (Check::Leading, (0xE31C_9DAE, 32), 4, 126),
            _ => (Check::None, (0x2DD4, 16), 1, 128),
        };
        let length = settings.count("frame.length").unwrap_or(usual);
        let code = RepeatAccumulate::new(length).ok_or("frame.length must be 126, 128 or 256")?;
        Burst::new(Smog { code, length, check }, word, slack, Protection::StrongCode)
            .built(settings, codes)
    },
);

/// The evidence, in bits, that the decoder has found a codeword near to what was received.
const LEAST_EVIDENCE: f32 = 30.0;

/// Where a frame has its CRC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Check {
    None,
    Trailing,
    /// After its first octet.
    Leading,
}

impl Check {
    /// `frame` with the CRC that it ought to have.
    fn sealed(self, frame: &[u8]) -> Vec<u8> {
        match self {
            Self::None => frame.into(),
            Self::Trailing => crc::ARC.little_endian().after(&frame[..frame.len() - 2]),
            Self::Leading => {
                let sum = crc::CCITT_FALSE.little_endian().of(&[&frame[..1], &frame[3..]].concat());
                [&frame[..1], &sum, &frame[3..]].concat()
            }
        }
    }
}

#[derive(Debug)]
struct Smog {
    code: RepeatAccumulate,
    length: usize,
    check: Check,
}

impl Format for Smog {
    fn lengths(&self) -> RangeInclusive<usize> {
        self.length..=self.length
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        match self.check.sealed(frame) == frame {
            true => Ok(bits::msb_first(&self.code.encode(frame))),
            false => {
                Err("a frame does not have its CRC, which is part of it in this framing".into())
            }
        }
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let soft = body.take(8 * self.code.block_length())?;
        let frame = self.code.decode(soft);
        let differing = |(ours, theirs): (u8, u8)| (ours ^ theirs).count_ones() as usize;
        let errors =
            self.code.encode(&frame).into_iter().zip(bits::hard(soft)).map(differing).sum();
        let evidence = match_evidence(soft.len(), errors) - 8.0 * self.length as f32;
        let is_sealed = self.check.sealed(&frame) == frame;
        match self.check {
            // Silence is a codeword, and so is nearly any stretch that has few ones.
            _ if frame.iter().all(|&octet| octet == 0) => Err(Stop::NoFrame),
            Check::None if evidence >= LEAST_EVIDENCE => Ok(Decoded::unchecked(&frame, evidence)),
            Check::Trailing | Check::Leading if is_sealed || evidence >= LEAST_EVIDENCE => {
                Ok(Decoded::new(&frame, is_sealed.then_some(evidence.max(0.0) + 16.0)))
            }
            _ => Err(Stop::NoFrame),
        }
    }

    fn shape(&self, frame: &mut Vec<u8>) {
        *frame = self.check.sealed(frame);
    }
}
