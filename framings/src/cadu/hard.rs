//! The CADU synchronisers of `downrange-dsp` as deframers.

use downrange_dsp::coding::{CodedDeframer, Deframer};
use downrange_dsp::{Llr, hard_octet};

use crate::{Deframe, Deframed, Deliver, InnerDecoder};

impl Deframe for CodedDeframer {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        Self::push(self, soft, |bit, frame| deliver(Deframed::decoded(bit, frame)));
    }

    fn finish(self: Box<Self>, deliver: Deliver<'_>) {
        Self::finish(*self, |bit, frame| deliver(Deframed::decoded(bit, frame)));
    }
}

/// Packs the signs of its input, or the output of a convolutional decoder, for the synchroniser.
pub(super) struct HardDeframer {
    decoder: Option<InnerDecoder>,
    /// Values that fill no octet yet.
    rest: Vec<Llr>,
    bits: Vec<u8>,
    deframer: Deframer,
}

impl HardDeframer {
    pub fn new(decoder: Option<InnerDecoder>, deframer: Deframer) -> Self {
        Self { decoder, rest: Vec::new(), bits: Vec::new(), deframer }
    }

    fn slice(&mut self, soft: &[Llr]) {
        self.rest.extend_from_slice(soft);
        let whole = self.rest.as_chunks::<8>().0;
        self.bits.extend(whole.iter().map(|soft| hard_octet(soft)));
        self.rest.drain(..8 * whole.len());
    }

    fn pass_on(&mut self, deliver: Deliver<'_>) {
        self.deframer.push(&self.bits, |bit, frame| deliver(Deframed::decoded(bit, frame)));
        self.bits.clear();
    }
}

impl Deframe for HardDeframer {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        match &mut self.decoder {
            Some(decoder) => decoder.push(soft, &mut self.bits),
            None => self.slice(soft),
        }
        self.pass_on(deliver);
    }

    fn finish(mut self: Box<Self>, deliver: Deliver<'_>) {
        match &mut self.decoder {
            Some(decoder) => decoder.finish(&mut self.bits),
            None => self.bits.extend(self.rest.chunks(8).map(hard_octet)),
        }
        self.pass_on(deliver);
        self.deframer.finish(|bit, frame| deliver(Deframed::decoded(bit, frame)));
    }
}
