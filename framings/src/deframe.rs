//! What every deframer does.

use std::ops::Range;

use downrange_dsp::Llr;
use downrange_dsp::coding::{ASM, DecodedFrame, Doubt};

/// A frame as a deframer has found it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Deframed<'a> {
    /// Where it lay in the stream, in bits after any convolutional code.
    pub span: Range<u64>,
    /// Its octets, without sync word and parity.
    pub bytes: &'a [u8],
    /// Whether it passed every check that the framing has.
    pub intact: bool,
    /// The symbols that its code has corrected.
    pub corrected: usize,
    /// It failed its CRC as first decoded, and passed on a later try.
    pub repaired: bool,
    /// Nothing has checked it, although other frames of its framing may have a check.
    pub unchecked: bool,
    /// If its framing has reckoned it: noise gives such a frame at one place in 2 to this power.
    pub evidence: Option<u32>,
    /// What may mend it, if its deframer has left the tries to the caller.
    #[doc(hidden)]
    pub doubts: &'a [Doubt],
}

impl<'a> Deframed<'a> {
    /// A frame in which nothing was corrected.
    pub fn new(span: Range<u64>, bytes: &'a [u8], intact: bool) -> Self {
        Self {
            span,
            bytes,
            intact,
            corrected: 0,
            repaired: false,
            unchecked: false,
            evidence: None,
            doubts: &[],
        }
    }

    /// The same with other octets.
    pub fn with_bytes<'b>(&self, bytes: &'b [u8]) -> Deframed<'b> {
        let Self { intact, corrected, repaired, unchecked, evidence, .. } = *self;
        Deframed {
            span: self.span.clone(),
            bytes,
            intact,
            corrected,
            repaired,
            unchecked,
            evidence,
            doubts: &[],
        }
    }

    /// What a synchroniser of `downrange-dsp` has found after so many bits. Its span is without
    /// parity and stuffing.
    pub fn decoded(bit: u64, frame: DecodedFrame<'a>) -> Self {
        let DecodedFrame { bytes, intact, corrected, repaired, doubts, .. } = frame;
        let span = bit..bit + 8 * (ASM.len() + bytes.len()) as u64;
        Self { corrected, repaired, doubts, ..Self::new(span, bytes, intact) }
    }
}

/// What is handed each frame.
pub type Deliver<'a> = &'a mut dyn FnMut(Deframed<'_>);

/// Takes soft values and gives frames, the same however its input is cut.
pub trait Deframe: Send {
    /// Takes more values. Damaged frames are delivered too, where there is no doubt that they are
    /// frames.
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>);

    /// Ends the stream, and delivers the frames that are still held back.
    fn finish(self: Box<Self>, _deliver: Deliver<'_>) {}
}
