//! The FEC of AO-40, which FUNcube and SMOG also use: a concatenated block that is interleaved with
//! its sync bits, so that it outlasts fading.

use downrange_dsp::coding::Basis;

use super::concatenated::Concatenated;
use super::prelude::*;
use crate::{Deframe, Deliver};

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(
    &["ao40-fec", "ao40-fec-short", "ao40-fec-arc", "ao40-fec-arc-short"],
    &[],
    |settings, codes| {
        let kind = settings.text("frame.kind").unwrap_or_default();
        let format = Ao40::new(kind.ends_with("short"), kind.contains("arc"));
        Burst { words: Vec::new(), ..Burst::new(format, ASM, 0, Protection::StrongCode) }
            .built(settings, codes)
    },
);

/// The 65 sync bits, of which the short form has the first 52.
const SYNC: u128 =
    0b1_1111_1100_0011_1011_1100_1011_0010_0100_0000_1000_1001_1000_1011_1010_1101_1000;
const CRC: crc::Crc = crc::ARC.little_endian();

#[derive(Clone, Debug)]
struct Ao40 {
    length: usize,
    code: Concatenated,
    /// The distance between two sync bits on the air, and their number.
    stride: usize,
    sync_bits: usize,
    /// The bits before the coded ones, in the order before interleaving.
    lead: usize,
    slack: usize,
    /// The frame ends in a CRC.
    has_crc: bool,
}

impl Ao40 {
    fn new(is_short: bool, has_crc: bool) -> Self {
        // With this slack noise passes once in 50,000 bits, and a frame that decodes nearly always.
        let (depth, stride, sync_bits, lead, slack) =
            if is_short { (1, 51, 52, 80, 10) } else { (2, 80, 65, 65, 15) };
        let outer = ErasingReedSolomon::ccsds(Basis::Conventional, depth);
        let code = Concatenated { outer, tail: 6 };
        Self { length: 128 * depth, code, stride, sync_bits, lead, slack, has_crc }
    }

    fn bits(&self) -> usize {
        self.stride * self.sync_bits
    }
}

impl Format for Ao40 {
    fn lengths(&self) -> RangeInclusive<usize> {
        self.length..=self.length
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        if self.has_crc && CRC.check(frame).is_none() {
            return Err("a frame does not end in its CRC-16/ARC".into());
        }
        let mut list = Vec::from_iter((0..self.sync_bits).map(|n| SYNC >> (64 - n) & 1 == 1));
        list.resize(self.lead, false);
        list.extend(self.code.encode(frame));
        list.resize(self.bits(), false);
        Ok(bits::transposed(&list, self.sync_bits))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let list = bits::transposed(body.take(self.bits())?, self.stride);
        let decoded = self.code.decode(&list[self.lead..][..self.code.bits(self.length)]);
        let check = if self.has_crc { CRC.check(&decoded.bytes) } else { Some(0.0) };
        Ok(decoded.and(check))
    }

    fn shape(&self, frame: &mut Vec<u8>) {
        if self.has_crc {
            *frame = CRC.after(&frame[..self.length - CRC.length()]);
        }
    }

    fn deframer(&self) -> Option<Box<dyn Deframe>> {
        let registers = vec![0; self.stride];
        Some(Box::new(SpreadSync { format: self.clone(), registers, soft: Vec::new(), origin: 0 }))
    }
}

/// Searches for sync bits that lie a stride apart.
struct SpreadSync {
    format: Ao40,
    /// The signs at each place within a stride, with the newest lowest.
    registers: Vec<u128>,
    /// The latest values, and the number of those before them.
    soft: Vec<Llr>,
    origin: u64,
}

impl Deframe for SpreadSync {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        let Ao40 { stride, sync_bits, slack, .. } = self.format;
        let (length, unused) = (self.format.bits(), 128 - sync_bits);
        let spent = self.soft.len().saturating_sub(length);
        self.soft.drain(..spent);
        self.origin += spent as u64;
        let mut phase = ((self.origin + self.soft.len() as u64) % stride as u64) as usize;
        for &value in soft {
            self.soft.push(value);
            self.registers[phase] = self.registers[phase] << 1 | u128::from(value > 0);
            phase = if phase + 1 == stride { 0 } else { phase + 1 };
            // If this value ends a frame, its sync bits are in the register that comes next.
            let errors = (self.registers[phase] << unused ^ SYNC >> (65 - sync_bits) << unused)
                .count_ones() as usize;
            let (is_inverted, errors) = (2 * errors > sync_bits, errors.min(sync_bits - errors));
            let Some(start) = self.soft.len().checked_sub(length).filter(|_| errors <= slack)
            else {
                continue;
            };
            let upright = self.soft[start..].iter().map(|&it| bits::negated_if(is_inverted, it));
            let Ok(it) = self.format.decode(&mut Body::new(&Vec::from_iter(upright), 0)) else {
                continue;
            };
            if it.evidence.is_some() || errors <= slack / 3 {
                let start = self.origin + start as u64;
                let evidence = match_evidence(sync_bits, errors) + it.evidence.unwrap_or(0.0);
                deliver(it.deframed(start..start + length as u64, evidence));
            }
        }
    }

    fn finish(mut self: Box<Self>, deliver: Deliver<'_>) {
        // The code makes up for a few rows that a recording has cut off.
        self.push(&vec![0; self.format.slack * self.format.stride], deliver);
    }
}
