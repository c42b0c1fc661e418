//! OPS-SAT: a whitened Reed-Solomon codeword in the information field of a G3RUH AX.25 frame. The
//! code decides, and not the frame's check sequence.

use std::sync::Arc;

use downrange_dsp::coding::bursts::ErasingReedSolomon;
use downrange_dsp::coding::{Ambiguity, Basis};
use downrange_dsp::{Llr, soft_octet};

use super::{Hdlc, TEST_DATA, TEST_HEADER};
use crate::burst::{Decoded, called, whitening};
use crate::{Advice, CodeEntry, Deframe, Deframed, Deliver, Enframe, FrameLength, Framing};
use crate::{FramingEntry, SymbolStream, Transmission};

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["ops-sat"], &[], |settings, codes| {
    CodeEntry::refuse(codes, settings, &called(settings))?;
    Ok(Arc::new(OpsSat(Hdlc::new(true))))
});

fn code() -> ErasingReedSolomon {
    ErasingReedSolomon::ccsds(Basis::Conventional, 1)
}

/// The framing, its deframer or its framer, round that of HDLC.
#[derive(Debug)]
struct OpsSat<T>(T);

impl Framing for OpsSat<Hdlc> {
    fn bit_deframer(&self, _: Ambiguity, repairs: bool) -> Option<Box<dyn Deframe>> {
        Some(Box::new(OpsSat(self.0.plain_deframer(repairs))))
    }

    fn framer(&self, transmission: Transmission) -> Box<dyn Enframe> {
        Box::new(OpsSat(self.0.framer(transmission)))
    }

    fn test_frame(&self, _: usize, random: &mut dyn FnMut(&mut [u8])) -> Vec<u8> {
        let mut frame = vec![0; TEST_DATA];
        random(&mut frame);
        frame
    }

    fn advice(&self) -> Advice {
        Advice::new(self.0.advice().missing, "modem.baud", "frame.kind")
    }

    fn length(&self) -> FrameLength {
        FrameLength::Free
    }

    fn overhead(&self, preamble: usize) -> usize {
        self.0.overhead(preamble) + TEST_HEADER.len() + code().parity_length()
    }

    fn check_stream(&self, stream: &SymbolStream) -> Result<(), String> {
        self.0.check_stream(stream)
    }

    fn usual_preamble(&self, ambiguity: Ambiguity) -> usize {
        self.0.usual_preamble(ambiguity)
    }

    fn needs_fill(&self) -> bool {
        false
    }
}

fn unwrap(outer: Deframed<'_>, deliver: Deliver<'_>) {
    let Some(field) = outer.bytes.get(TEST_HEADER.len()..) else { return };
    let length @ 1..=223 = field.len().saturating_sub(code().parity_length()) else { return };
    let soft = Vec::from_iter(whitening::CCSDS.apply(field).into_iter().flat_map(soft_octet));
    let (block, correction) = code().decode(&soft);
    let evidence = outer.evidence.unwrap_or(0) as f32 + correction.map_or(0.0, |it| it.evidence);
    deliver(Decoded::corrected(&block[..length], correction).deframed(outer.span, evidence));
}

impl Deframe for OpsSat<Box<dyn Deframe>> {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        self.0.push(soft, &mut |outer| unwrap(outer, deliver));
    }

    fn finish(self: Box<Self>, deliver: Deliver<'_>) {
        self.0.finish(&mut |outer| unwrap(outer, deliver));
    }
}

impl Enframe for OpsSat<Box<dyn Enframe>> {
    fn push(&mut self, frame: &[u8], output: &mut Vec<u8>) -> Result<(), String> {
        let (code, mut block) = (code(), frame.to_vec());
        if !(1..=code.capacity()).contains(&frame.len()) {
            return Err(format!(
                "a frame has {} octets, and this framing takes 1 to 223",
                frame.len()
            ));
        }
        code.encode(&mut block);
        self.0.push(&[TEST_HEADER, &whitening::CCSDS.apply(&block)].concat(), output)
    }

    fn end(&mut self, output: &mut Vec<u8>) {
        self.0.end(output);
    }
}
