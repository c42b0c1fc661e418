//! A second deframer for slow concatenated links, which looks for the ASM as the convolutional code
//! has made it.
//!
//! A burst may start so weakly that the streaming decoder finds how its symbols pair up only after
//! the marker. This one takes the pairing from the marker, and hands Reed-Solomon soft values.

use std::ops::RangeInclusive;

use downrange_dsp::Llr;
use downrange_dsp::coding::bursts::{BlockConvolutional, ErasingReedSolomon};
use downrange_dsp::coding::{ASM, Ambiguity, Convention};

use super::Cadu;
use crate::burst::whitening::Whitening;
use crate::burst::{Body, Burst, Decoded, Format, LineCode, Protection, Stop, bits};
use crate::{Deframe, Deframed, Deliver, Framing};

/// The marker's first symbols, which also depend on what came before it.
const UNKNOWN: usize = 12;
const SLACK: u32 = 8;

#[derive(Debug)]
struct CodedCadu {
    cadu: Cadu,
    inner: BlockConvolutional,
    outer: ErasingReedSolomon,
    whitening: Whitening,
    /// The symbols of the marker, from state zero.
    marker: Vec<Llr>,
}

pub(super) fn deframer(
    cadu: &Cadu,
    convention: Convention,
    outer: ErasingReedSolomon,
) -> Box<dyn Deframe> {
    let (inner, mut level) = (BlockConvolutional::k7(convention), 0);
    let line_code = if cadu.is_differential { LineCode::NRZM } else { LineCode::NONE };
    let symbols = inner
        .encode(bits::msb_first(&ASM).into_iter().map(|bit| line_code.encode(bit, &mut level)));
    let word = (bits::word(&symbols[UNKNOWN..]), (symbols.len() - UNKNOWN) as u32);
    let whitening = Whitening::of(&Vec::from_iter(cadu.randomizer().take(255)));
    let marker = symbols.iter().map(|&bit| if bit { Llr::MAX } else { -Llr::MAX }).collect();
    let format = CodedCadu { cadu: cadu.clone(), inner, outer, whitening, marker };
    let burst = Burst::new(format, word, SLACK, Protection::StrongCode);
    Box::new(InBits(burst.word_deframer(Ambiguity::Polarity, false)))
}

impl Format for CodedCadu {
    fn lengths(&self) -> RangeInclusive<usize> {
        self.cadu.frame_length()..=self.cadu.frame_length()
    }

    fn encode(&self, _: &[u8]) -> Result<Vec<bool>, String> {
        Err("CADUs are sent through the streaming encoder".into())
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let length = self.cadu.frame_length();
        let symbols = body.take(16 * (length + self.outer.parity_length()))?;
        let mut soft = self.inner.decode(&[&self.marker, symbols].concat(), 0);
        if self.cadu.is_differential {
            soft = LineCode::NRZM.undo(&soft);
        }
        let soft = self.whitening.undo(&soft[soft.len() - symbols.len() / 2..]);
        let (block, correction) = self.outer.decode(&soft);
        let is_intact = self.cadu.holds(&block[..length]) && !bits::is_lengthened(&block, &soft);
        // The streaming deframer reports the frames that are damaged.
        let correction = correction.filter(|_| is_intact).ok_or(Stop::NoFrame)?;
        Ok(Decoded::corrected(&block[..length], Some(correction)))
    }
}

/// Gives intact frames, with their spans in bits and not in symbols.
struct InBits(Box<dyn Deframe>);

fn in_bits(frame: Deframed<'_>, deliver: Deliver<'_>) {
    let span = frame.span.start.saturating_sub(UNKNOWN as u64) / 2..frame.span.end / 2;
    if frame.intact {
        deliver(Deframed { span, ..frame });
    }
}

impl Deframe for InBits {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        self.0.push(soft, &mut |frame| in_bits(frame, deliver));
    }

    fn finish(self: Box<Self>, deliver: Deliver<'_>) {
        self.0.finish(&mut |frame| in_bits(frame, deliver));
    }
}
