//! AX.25 frames in HDLC, with NRZI and on most links the G3RUH scrambler.

mod fx25;
mod ops_sat;

use std::sync::Arc;

use downrange_dsp::Llr;
use downrange_dsp::coding::{Ambiguity, HdlcDeframer};
use downrange_protocols::ax25::{self, Address, Ax25Frame};
use downrange_protocols::hdlc::{Decoder, Encoder, MAX_LENGTH};

pub(crate) use ops_sat::ENTRY as OPS_SAT;

use crate::burst::{LineCode, LineDecoded, Merged, bits, called};
use crate::{Advice, CodeEntry, Deframe, Deframed, Deliver, Enframe, Field, FrameLength, Framing};
use crate::{FramingEntry, Key, Settings, SymbolStream, Transmission};

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(
    &["ax25"],
    &[Key::choice("coding.scrambler", &["none", "g3ruh"]), Key::count("coding.fx25", 64)],
    build,
);

/// UA01 has the G3RUH scrambler, and NRZI twice.
pub(crate) const UA01: FramingEntry = FramingEntry::new(&["ua01"], &[], |settings, codes| {
    CodeEntry::refuse(codes, settings, &called(settings))?;
    Ok(Arc::new(Hdlc { outer: LineCode::NRZI, ..Hdlc::new(true) }))
});

/// The header of a UI frame from Q0SAT to Q0GND, callsigns that no country issues.
pub const TEST_HEADER: &[u8] = b"\xA2\x60\x8E\x9C\x88\x40\xE0\xA2\x60\xA6\x82\xA8\x40\x61\x03\xF0";
/// The octets after it in a test frame.
pub const TEST_DATA: usize = 200;
const USUAL_FLAGS: usize = 48;
/// Flags after the last frame of a transmission. They carry it through a receiver's filters.
const TAIL_FLAGS: usize = 16;
const FCS_LENGTH: usize = 2;
pub(crate) const LINKTYPE_AX25: u32 = 3;
/// The evidence, in bits, of a flag, whole octets and the check sequence; of a preamble; of two
/// call signs; and what the tries of a repair take away.
const CHECKED: u32 = 28;
const PREAMBLE: u32 = 16;
const ADDRESSED: u32 = 24;
const REPAIRED: u32 = 6;

/// The HDLC of one link.
#[derive(Clone, Copy, Debug)]
pub struct Hdlc {
    is_scrambled: bool,
    /// A further line code, between all that and the modem.
    outer: LineCode,
    /// The parity octets of the FX.25 that is sent, or zero. Any is received.
    fx25_parity: usize,
}

fn build(settings: &Settings, codes: &[CodeEntry]) -> Result<Arc<dyn Framing>, String> {
    let scrambler = settings.text("coding.scrambler");
    if scrambler == Some("ccsds") {
        return Err("coding.scrambler must be \"g3ruh\" or \"none\" for AX.25".into());
    }
    CodeEntry::refuse(codes, settings, "AX.25")?;
    let fx25_parity @ (0 | 16 | 32 | 64) = settings.count("coding.fx25").unwrap_or(0) else {
        return Err("coding.fx25 must be 16, 32 or 64 octets of parity, or 0 for none".into());
    };
    Ok(Arc::new(Hdlc { fx25_parity, ..Hdlc::new(scrambler == Some("g3ruh")) }))
}

impl Hdlc {
    /// HDLC with the G3RUH scrambler, or without.
    pub fn new(is_scrambled: bool) -> Self {
        Self { is_scrambled, outer: LineCode::NONE, fx25_parity: 0 }
    }

    /// A deframer without FX.25.
    fn plain_deframer(&self, repairs: bool) -> Box<dyn Deframe> {
        Box::new(HdlcDeframer::new(Decoder::new(self.is_scrambled), repairs))
    }
}

impl Framing for Hdlc {
    fn bit_deframer(&self, _: Ambiguity, repairs: bool) -> Option<Box<dyn Deframe>> {
        if self.outer.has_memory() {
            // Errors come in pairs behind it, which repair does not reckon with.
            return Some(LineDecoded::before(self.outer, self.plain_deframer(false)));
        }
        let line_code = if self.is_scrambled { LineCode::G3RUH_NRZI } else { LineCode::NRZI };
        let fx25 = LineDecoded::before(line_code, fx25::deframer());
        Some(Merged::of([self.plain_deframer(repairs), fx25]))
    }

    fn framer(&self, transmission: Transmission) -> Box<dyn Enframe> {
        let (encoder, flags) = (Encoder::new(self.is_scrambled), transmission.preamble.max(1));
        Box::new(HdlcFramer { hdlc: *self, encoder, flags, history: 0 })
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
        monitor(frame)
    }

    fn fields(&self, frame: &[u8]) -> Vec<(&'static str, Field)> {
        fields(frame)
    }

    fn pcap_link_type(&self) -> Option<u32> {
        Some(LINKTYPE_AX25)
    }
}

/// An AX.25 frame as text.
pub(crate) fn monitor(frame: &[u8]) -> Option<String> {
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

/// Its addresses.
pub(crate) fn fields(frame: &[u8]) -> Vec<(&'static str, Field)> {
    let Some(fields) = Ax25Frame::parse(frame) else { return Vec::new() };
    let repeaters = fields
        .repeaters()
        .map(|(address, has_repeated)| format!("{address}{}", if has_repeated { "*" } else { "" }));
    vec![
        ("source", Field::Text(fields.source.to_string())),
        ("destination", Field::Text(fields.destination.to_string())),
        ("repeaters", Field::List(repeaters.collect())),
    ]
}

impl Deframe for HdlcDeframer {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        Self::push(self, soft, |bit, frame| {
            let evidence = CHECKED
                + PREAMBLE * u32::from(frame.has_preamble)
                + ADDRESSED * u32::from(ax25::looks_addressed(frame.bytes))
                - REPAIRED * u32::from(frame.repaired);
            deliver(Deframed { evidence: Some(evidence), ..Deframed::decoded(bit, frame) });
        });
    }
}

struct HdlcFramer {
    hdlc: Hdlc,
    encoder: Encoder,
    /// Flags before each frame.
    flags: usize,
    /// The state of the outer line code.
    history: u32,
}

impl HdlcFramer {
    fn send(&mut self, output: &mut Vec<u8>, encode: impl FnOnce(&mut Encoder, &mut Vec<u8>)) {
        let start = output.len();
        encode(&mut self.encoder, output);
        if self.hdlc.outer.has_memory() {
            let inner = bits::msb_first(&output.split_off(start)).into_iter();
            let outer = inner.map(|bit| self.hdlc.outer.encode(bit, &mut self.history));
            output.extend(bits::pack(&Vec::from_iter(outer)));
        }
    }
}

impl Enframe for HdlcFramer {
    fn push(&mut self, frame: &[u8], output: &mut Vec<u8>) -> Result<(), String> {
        if frame.len() > MAX_LENGTH {
            return Err(format!(
                "a frame has {} octets, and the most is {MAX_LENGTH}",
                frame.len()
            ));
        }
        // A frame that no codeblock holds goes as plain AX.25.
        let (flags, parity) = (self.flags, self.hdlc.fx25_parity);
        let codeblock = (parity > 0).then(|| fx25::encode(frame, parity)).flatten();
        self.send(output, |encoder, output| {
            encoder.flags(flags, output);
            match codeblock {
                Some(octets) => encoder.unstuffed(&octets, output),
                None => encoder.frame(frame, output),
            }
        });
        Ok(())
    }

    fn end(&mut self, output: &mut Vec<u8>) {
        self.send(output, |encoder, output| {
            encoder.flags(TAIL_FLAGS, output);
            encoder.flush(output);
        });
    }
}
