//! AX.25 frames in HDLC, with NRZI and on most links the G3RUH scrambler.

use std::sync::Arc;

use downrange_dsp::Llr;
use downrange_dsp::coding::{Ambiguity, HdlcDeframer};
use downrange_protocols::ax25::{Address, Ax25Frame};
use downrange_protocols::hdlc::{Decoder, Encoder, MAX_LENGTH};

use crate::{Advice, CodeEntry, Deframe, Deframed, Deliver, Enframe, Field, FrameLength, Framing};
use crate::{FramingEntry, Key, Settings, SymbolStream, Transmission};

pub(crate) const ENTRY: FramingEntry =
    FramingEntry::new(&["ax25"], &[Key::choice("coding.scrambler", &["none", "g3ruh"])], build);

/// The header of a UI frame from Q0SAT to Q0GND, callsigns that no country issues.
pub const TEST_HEADER: &[u8] = b"\xA2\x60\x8E\x9C\x88\x40\xE0\xA2\x60\xA6\x82\xA8\x40\x61\x03\xF0";
/// The octets after it in a test frame.
pub const TEST_DATA: usize = 200;
const USUAL_FLAGS: usize = 48;
/// Flags after the last frame of a transmission. They carry it through a receiver's filters.
const TAIL_FLAGS: usize = 16;
const FCS_LENGTH: usize = 2;
const LINKTYPE_AX25: u32 = 3;

/// The HDLC of one link.
#[derive(Clone, Copy, Debug)]
pub struct Hdlc {
    is_scrambled: bool,
}

fn build(settings: &Settings, codes: &[CodeEntry]) -> Result<Arc<dyn Framing>, String> {
    let scrambler = settings.text("coding.scrambler");
    if scrambler == Some("ccsds") {
        return Err("coding.scrambler must be \"g3ruh\" or \"none\" for AX.25".into());
    }
    CodeEntry::refuse(codes, settings, "AX.25")?;
    Ok(Arc::new(Hdlc::new(scrambler == Some("g3ruh"))))
}

impl Hdlc {
    /// HDLC with the G3RUH scrambler, or without.
    pub fn new(is_scrambled: bool) -> Self {
        Self { is_scrambled }
    }
}

impl Framing for Hdlc {
    fn bit_deframer(&self, _: Ambiguity, repairs: bool) -> Option<Box<dyn Deframe>> {
        Some(Box::new(HdlcDeframer::new(Decoder::new(self.is_scrambled), repairs)))
    }

    fn framer(&self, transmission: Transmission) -> Box<dyn Enframe> {
        let (encoder, flags) = (Encoder::new(self.is_scrambled), transmission.preamble.max(1));
        Box::new(HdlcFramer { encoder, flags })
    }

    fn test_frame(&self, _: usize, random: &mut dyn FnMut(&mut [u8])) -> Vec<u8> {
        let mut frame = vec![0; TEST_HEADER.len() + TEST_DATA];
        random(&mut frame);
        frame[..TEST_HEADER.len()].copy_from_slice(TEST_HEADER);
        frame
    }

    fn advice(&self) -> Advice {
        Advice::new(
            "no frame between flags",
            "coding.scrambler (g3ruh or none)",
            "coding.scrambler",
        )
    }

    fn length(&self) -> FrameLength {
        FrameLength::Free
    }

    fn overhead(&self, preamble: usize) -> usize {
        preamble + FCS_LENGTH
    }

    fn check_stream(&self, stream: &SymbolStream) -> Result<(), String> {
        match stream.bit_ambiguity() {
            Ambiguity::Polarity => stream.check_without_asm(),
            _ => Err("AX.25 on two rails needs coding.convolutional to tell them apart".into()),
        }
    }

    fn usual_preamble(&self, _: Ambiguity) -> usize {
        USUAL_FLAGS
    }

    fn needs_fill(&self) -> bool {
        false
    }

    fn monitor(&self, frame: &[u8]) -> Option<String> {
        let is_legal = |address: Address| {
            address.to_string().chars().all(|c| matches!(c, 'A'..='Z' | '0'..='9' | ' ' | '-'))
        };
        let fields = Ax25Frame::parse(frame)?;
        Some(match is_legal(fields.source) && is_legal(fields.destination) {
            true => fields.to_string(),
            // The header may be of the spacecraft's own making, and the monitor form would hide
            // bits.
            false => format!("{} ({}>{})", hex::encode(frame), fields.source, fields.destination),
        })
    }

    fn fields(&self, frame: &[u8]) -> Vec<(&'static str, Field)> {
        let Some(fields) = Ax25Frame::parse(frame) else { return Vec::new() };
        let repeaters = fields.repeaters().map(|(address, has_repeated)| {
            format!("{address}{}", if has_repeated { "*" } else { "" })
        });
        vec![
            ("source", Field::Text(fields.source.to_string())),
            ("destination", Field::Text(fields.destination.to_string())),
            ("repeaters", Field::List(repeaters.collect())),
        ]
    }

    fn pcap_link_type(&self) -> Option<u32> {
        Some(LINKTYPE_AX25)
    }
}

impl Deframe for HdlcDeframer {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        Self::push(self, soft, |bit, frame| deliver(Deframed::decoded(bit, frame)));
    }
}

struct HdlcFramer {
    encoder: Encoder,
    /// Flags before each frame.
    flags: usize,
}

impl Enframe for HdlcFramer {
    fn push(&mut self, frame: &[u8], output: &mut Vec<u8>) -> Result<(), String> {
        if frame.len() > MAX_LENGTH {
            return Err(format!(
                "a frame has {} octets, and the most is {MAX_LENGTH}",
                frame.len()
            ));
        }
        self.encoder.flags(self.flags, output);
        self.encoder.frame(frame, output);
        Ok(())
    }

    fn end(&mut self, output: &mut Vec<u8>) {
        self.encoder.flags(TAIL_FLAGS, output);
        self.encoder.flush(output);
    }
}
