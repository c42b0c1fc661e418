//! The soft values after a sync word, and what a format makes of them.

use std::ops::Range;

use downrange_dsp::Llr;
use downrange_dsp::coding::bursts::Correction;

use super::bits;
use crate::Deframed;

/// Why a format has no frame to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    /// It needs a body of so many values.
    Wait(usize),
    /// The sync word was false, or nothing can be made of what follows.
    NoFrame,
}

/// Reads a body from its start. A format is tried again from there once more values have come.
pub(crate) struct Body<'a> {
    soft: &'a [Llr],
    /// The values that have been taken.
    pub used: usize,
    /// The evidence of its sync word and its preamble.
    pub evidence: f32,
}

impl<'a> Body<'a> {
    /// The body that starts at the place `used` of `soft`.
    pub fn new(soft: &'a [Llr], used: usize) -> Self {
        Self { soft, used, evidence: f32::INFINITY }
    }

    /// The next values, which stay to be taken.
    pub fn peek(&self, bits: usize) -> Result<&'a [Llr], Stop> {
        self.soft.get(self.used..self.used + bits).ok_or(Stop::Wait(self.used + bits))
    }

    pub fn take(&mut self, bits: usize) -> Result<&'a [Llr], Stop> {
        self.peek(bits).inspect(|_| self.used += bits)
    }

    /// Hard decisions on the next octets, each sent with its highest bit first.
    pub fn octets(&mut self, count: usize) -> Result<Vec<u8>, Stop> {
        self.take(8 * count).map(bits::hard)
    }
}

/// A frame as its format has decoded it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Decoded {
    pub bytes: Vec<u8>,
    /// The evidence of the checks that it has passed, or `None` if it has failed one.
    pub evidence: Option<f32>,
    /// Nothing has checked its octets.
    pub is_unchecked: bool,
    /// It has passed only with some bits turned over.
    pub is_repaired: bool,
    /// Octets that a code has changed.
    pub corrected: usize,
    /// Its code would have passed it behind a false sync word too, some octets from the true one.
    pub may_be_shifted: bool,
    /// Frames that follow it without a sync word.
    pub follows: usize,
}

impl Decoded {
    /// A frame with one check, which has given this `evidence` if it was passed.
    pub fn new(bytes: &[u8], evidence: Option<f32>) -> Self {
        Self { bytes: bytes.into(), evidence, ..Self::default() }
    }

    /// The same for a Reed-Solomon code.
    pub fn corrected(bytes: &[u8], correction: Option<Correction>) -> Self {
        let Correction { octets: corrected, may_be_shifted, .. } = correction.unwrap_or_default();
        Self { corrected, may_be_shifted, ..Self::new(bytes, correction.map(|it| it.evidence)) }
    }

    /// A frame without a check, of which there is this `evidence` that it is a frame at all.
    pub fn unchecked(bytes: &[u8], evidence: f32) -> Self {
        Self { is_unchecked: true, ..Self::new(bytes, Some(evidence)) }
    }

    /// As it is delivered, with all the `evidence` that there is of it.
    pub fn deframed(&self, span: Range<u64>, evidence: f32) -> Deframed<'_> {
        Deframed {
            corrected: self.corrected,
            repaired: self.is_repaired,
            unchecked: self.is_unchecked,
            evidence: Some(evidence as u32),
            ..Deframed::new(span, &self.bytes, self.evidence.is_some())
        }
    }

    /// The same frame after a further check.
    pub fn and(self, evidence: Option<f32>) -> Self {
        Self { evidence: self.evidence.zip(evidence).map(|(a, b)| a + b), ..self }
    }
}
