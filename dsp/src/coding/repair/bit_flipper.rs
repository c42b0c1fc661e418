//! Repairs HDLC frames by turning over their least reliable channel bits.
//!
//! One wrong channel bit becomes up to six after the descrambler and NRZI, and those can make or
//! unmake a stuffed bit or a flag. So each try decodes a whole stretch between two flags again.

use downrange_protocols::hdlc::{Decoder, Received};

use super::guess::Outcome;
use super::{Flips, LONGEST_FRAME};
use crate::coding::DecodedFrame;

/// The bits in the longest stretch that is repaired, with room for stuffing and flags.
const LONGEST: usize = 9 * LONGEST_FRAME;
/// In the shortest: two addresses, a control field, the check sequence and a flag.
const SHORTEST: usize = 8 * 18;
/// How far a channel bit reaches through the descrambler and NRZI.
const REACH: usize = 18;
/// Bits before a stretch that are decoded with it. They hold three flags of a preamble.
const LEAD: usize = REACH + 3 * 8;
/// Flags within a stretch that may be the work of errors.
const MOST_FALSE_FLAGS: usize = 3;

/// Takes soft channel bits and gives HDLC frames.
#[derive(Debug)]
pub struct HdlcDeframer {
    decoder: Decoder,
    flipper: Option<BitFlipper>,
    damaged: Vec<u8>,
    bits: u64,
}

impl HdlcDeframer {
    /// A deframer round a fresh `decoder`, which `repairs` frames that fail their check or not.
    pub fn new(decoder: Decoder, repairs: bool) -> Self {
        let flipper = repairs.then(|| BitFlipper {
            fresh: decoder.clone(),
            soft: vec![0; LEAD],
            flags: Vec::new(),
            flips: Flips::default(),
        });
        Self { decoder, flipper, damaged: Vec::new(), bits: 0 }
    }

    /// Takes more bits. Hands each frame to `deliver`, with the number of bits before it.
    pub fn push(&mut self, bits: &[i8], mut deliver: impl FnMut(u64, DecodedFrame<'_>)) {
        for &soft in bits {
            self.bits += 1;
            let (mut is_whole, mut damaged_span) = (false, None);
            match self.decoder.push(soft) {
                Some(Received { bytes, intact: true, span, has_preamble, .. }) => {
                    let frame = DecodedFrame { has_preamble, ..DecodedFrame::plain(bytes, true) };
                    deliver(self.bits - span, frame);
                    is_whole = true;
                }
                Some(Received { bytes, span, .. }) => {
                    bytes.clone_into(&mut self.damaged);
                    damaged_span = Some(span);
                }
                None => {}
            }
            if let Some(flipper) = &mut self.flipper {
                let repaired = |ago: u64, bytes: &[u8]| {
                    deliver(self.bits.saturating_sub(ago), DecodedFrame::repaired(bytes));
                    damaged_span = None;
                };
                flipper.push(soft, self.decoder.flags(), is_whole, repaired);
            }
            if let Some(span) = damaged_span {
                deliver(self.bits - span, DecodedFrame::plain(&self.damaged, false));
            }
        }
    }
}

#[derive(Debug)]
struct BitFlipper {
    fresh: Decoder,
    /// The latest bits, from at least [`LEAD`] before the first of `flags` on.
    soft: Vec<i8>,
    /// Where in `soft` the flags end, from the last on that followed two flags or a whole frame.
    flags: Vec<usize>,
    flips: Flips,
}

impl BitFlipper {
    /// Takes a bit that ends so many `flags` in a row, and perhaps a whole frame. Hands each frame
    /// that it can repair to `repaired`, with the number of bits since its start.
    fn push(&mut self, soft: i8, flags: u32, is_whole: bool, mut repaired: impl FnMut(u64, &[u8])) {
        self.soft.push(soft);
        if flags == 0 && self.soft.len() < LEAD + LONGEST {
            return;
        }
        let (first, latest) = (self.flags.first().copied(), self.flags.last().copied());
        let mut starts = latest.into_iter().chain(first.filter(|_| first != latest));
        let tries = flags > 0 && !is_whole && latest != Some(self.soft.len() - 8);
        let mended_to =
            starts.find_map(|start| tries.then(|| self.repair(start, &mut repaired))?);
        // One wrong bit can make two flags in a row, but not three.
        let is_settled = flags > 2
            || is_whole
            || self.flags.len() > MOST_FALSE_FLAGS
            || self.soft.len() >= LEAD + LONGEST;
        if let Some(end) = mended_to.or(is_settled.then_some(self.soft.len())) {
            self.soft.drain(..end - LEAD);
            self.flags.clear();
            // The flag that ended a repaired frame may have shown only in the repair.
            self.flags.extend((self.soft.len() > LEAD).then_some(LEAD));
        }
        self.flags.extend((flags > 0).then_some(self.soft.len()));
    }

    /// Tries the stretch from `start` to the latest flag, and says where its last frame ended.
    fn repair(&mut self, start: usize, repaired: &mut impl FnMut(u64, &[u8])) -> Option<usize> {
        let end = self.soft.len();
        if end - start < SHORTEST {
            return None;
        }
        self.flips.search(&mut self.soft, start - REACH..end - 8, |soft| {
            let (mut decoder, mut found) = (self.fresh.clone(), None);
            for (place, &soft) in soft.iter().enumerate().skip(start - LEAD) {
                if let Some(frame) = decoder.push(soft).filter(|f| f.intact && place >= start) {
                    repaired((end - place - 1) as u64 + frame.span, frame.bytes);
                    found = Some(place + 1);
                }
            }
            let failure = if decoder.near_misses() > 0 { Outcome::Wrong } else { Outcome::Void };
            found.map_or(failure, Outcome::Found)
        })
    }
}

#[cfg(test)]
mod tests {
    use downrange_protocols::hdlc::Encoder;

    use super::*;

    /// Two frames with one flag between them, as soft values of some spread.
    fn sent(scrambled: bool) -> ([Vec<u8>; 2], Vec<i8>) {
        let frames =
            [7u8, 31].map(|k| (0..60u8).map(|n| n.wrapping_mul(k) | 0x3C).collect::<Vec<_>>());
        let (mut encoder, mut octets) = (Encoder::new(scrambled), Vec::new());
        for (flags, frame) in [10, 1].into_iter().zip(&frames) {
            encoder.flags(flags, &mut octets);
            encoder.frame(frame, &mut octets);
        }
        encoder.flags(5, &mut octets);
        let soft = |n: usize| {
            let size = 30 + (n * 13 % 41) as i8;
            if octets[n / 8] << (n % 8) & 0x80 != 0 { size } else { -size }
        };
        (frames, (0..8 * octets.len()).map(soft).collect())
    }

    fn intact(soft: &[i8], scrambled: bool, repairs: bool) -> Vec<(u64, Vec<u8>, bool)> {
        let mut frames = Vec::new();
        HdlcDeframer::new(Decoder::new(scrambled), repairs).push(soft, |bit, frame| {
            frames.extend(frame.intact.then(|| (bit, frame.bytes.to_vec(), frame.repaired)));
        });
        frames
    }

    #[test]
    fn a_weak_wrong_bit_is_repaired_wherever_it_falls() {
        for scrambled in [false, true] {
            let (frames, clean) = sent(scrambled);
            let whole = intact(&clean, scrambled, true);
            assert!(whole.iter().map(|f| (&f.1, f.2)).eq(frames.iter().zip([false; 2])));
            for place in 50..clean.len() {
                let mut soft = clean.clone();
                soft[place] = -2 * soft[place].signum();
                let (plain, repaired) =
                    (intact(&soft, scrambled, false), intact(&soft, scrambled, true));
                let expected = whole.iter().map(|(bit, bytes, _)| {
                    (*bit, bytes.clone(), !plain.iter().any(|other| other.0 == *bit))
                });
                assert_eq!(repaired, Vec::from_iter(expected), "bit {place}");
            }
        }
    }

    #[test]
    fn a_wrong_bit_that_looks_right_is_not_searched_for() {
        let (_, mut soft) = sent(true);
        soft[300] = -soft[300];
        assert_eq!(intact(&soft, true, true).len(), 1);
    }
}
