//! Command link transmission units (CCSDS 231.0-B, PSS-04-151 section 5): a start sequence, Hamming
//! codeblocks and a tail.

mod finder;
mod framer;

use std::sync::Arc;
use std::time::Duration;

use downrange_dsp::Llr;
use downrange_dsp::coding::Ambiguity;
use downrange_protocols::tc::cltu::{Cltu, Content};
use downrange_protocols::tc::frame::{Address, Heading, Payload, Variant};

pub use finder::CltuFinder;
pub use framer::{CltuFramer, Given, encode_checked, idle_between, idle_sequence};

use crate::{Advice, CodeEntry, Deframe, Deframed, Deliver, Enframe, FrameLength, Framing};
use crate::{FramingEntry, Key, Settings, Transmission};

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(
    &["tc-pss", "tc-ccsds"],
    &[
        Key::choice("coding.scrambler", &["none", "ccsds"]),
        Key::count("frame.length", 1024),
        Key::flag("frame.crc"),
        Key::count("frame.spacecraft_id", 1023),
        Key::count("frame.virtual_channel", 63),
        Key::flag("frame.segment_header"),
    ],
    build,
);

/// Octets before a transmission: on one rail twice the least allowed, and on two enough for their
/// demodulator.
const USUAL_ACQUISITION: [usize; 2] = [32, 512];
/// Octets of data in a test frame, at most.
const TEST_DATA: usize = 64;
const START_LENGTH: usize = 2;

/// The CLTUs of one link.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cltus {
    /// The form of its frames, and the decoder that the sender addresses.
    pub address: Address,
    /// Octets in the sender's longest frame.
    pub max_length: usize,
}

fn build(settings: &Settings, codes: &[CodeEntry]) -> Result<Arc<dyn Framing>, String> {
    let flag = |key: &str| settings.flag(key).unwrap_or(true);
    let (crc, segment_header) = (flag("frame.crc"), flag("frame.segment_header"));
    let scrambler = settings.text("coding.scrambler").unwrap_or("none");
    let variant = match settings.text("frame.kind") {
        Some("tc-pss") if crc && segment_header && scrambler == "none" => Variant::Pss,
        Some("tc-pss") => {
            return Err("tc-pss frames have a CRC, a segment header and no scrambler; use frame.kind = \"tc-ccsds\"".into());
        }
        _ if scrambler == "g3ruh" => {
            return Err("coding.scrambler must be \"ccsds\" or \"none\" for telecommand".into());
        }
        _ => Variant::Ccsds { crc, segment_header, randomized: scrambler == "ccsds" },
    };
    CodeEntry::refuse(codes, settings, "telecommand")?;
    if settings.flag("coding.differential") == Some(true) {
        return Err("coding.differential must be false for telecommand".into());
    }
    let max_length = settings.count("frame.length").unwrap_or(variant.max_length());
    if !(10..=variant.max_length()).contains(&max_length) {
        return Err("frame.length must be from 10 to 256, or to 1024 for tc-ccsds".into());
    }
    let address = Address {
        variant,
        spacecraft: settings.count("frame.spacecraft_id").unwrap_or(0) as u16,
        virtual_channel: settings.count("frame.virtual_channel").unwrap_or(0) as u8,
    };
    Ok(Arc::new(Cltus { address, max_length }))
}

impl Framing for Cltus {
    fn bit_deframer(&self, ambiguity: Ambiguity, _: bool) -> Option<Box<dyn Deframe>> {
        let (variant, found) = (self.address.variant, Vec::new());
        Some(Box::new(CltuDeframer {
            finder: CltuFinder::new(variant, ambiguity),
            variant,
            bits: 0,
            found,
        }))
    }

    fn framer(&self, transmission: Transmission) -> Box<dyn Enframe> {
        Box::new(CltuFramer::new(Given::Frames(self.address.variant), transmission))
    }

    fn test_frame(&self, _: usize, random: &mut dyn FnMut(&mut [u8])) -> Vec<u8> {
        let mut data = vec![0; (self.max_length - self.address.variant.overhead()).min(TEST_DATA)];
        random(&mut data);
        self.address.emit(&Payload::Bd(data)).unwrap_or_default()
    }

    fn advice(&self) -> Advice {
        Advice::new("no CLTU", "coding.convolutional", "frame.kind, frame.crc and coding.scrambler")
    }

    fn length(&self) -> FrameLength {
        FrameLength::Stated
    }

    fn overhead(&self, preamble: usize) -> usize {
        preamble + START_LENGTH
    }

    fn usual_preamble(&self, ambiguity: Ambiguity) -> usize {
        USUAL_ACQUISITION[usize::from(ambiguity != Ambiguity::Polarity)]
    }

    fn needs_fill(&self) -> bool {
        false
    }

    fn has_long_runs(&self) -> bool {
        true
    }

    fn heading(&self, frame: &[u8], intact: bool) -> Option<String> {
        Heading::of(frame).filter(|_| intact).map(|heading| heading.to_string())
    }
}

/// The finder on one input that has no clock.
struct CltuDeframer {
    finder: CltuFinder,
    variant: Variant,
    bits: u64,
    found: Vec<Cltu>,
}

impl CltuDeframer {
    fn pass_on(&mut self, deliver: Deliver<'_>) {
        for cltu in self.found.drain(..) {
            // A CLTU ends with the first codeblock that is rejected.
            let length = 8 * START_LENGTH + 64 * (cltu.codeblocks.len() + 1);
            let span = self.bits.saturating_sub(length as u64)..self.bits;
            for candidate in cltu.decode(self.variant) {
                let (Content::Clean(bytes) | Content::Dirty(bytes)) = &candidate.content else {
                    continue;
                };
                let frame = Deframed::new(
                    span.clone(),
                    bytes,
                    matches!(candidate.content, Content::Clean(_)),
                );
                deliver(Deframed { corrected: candidate.corrections, ..frame });
            }
        }
    }
}

impl Deframe for CltuDeframer {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        for &value in soft {
            self.finder.push(0, value, Duration::ZERO, &mut self.found);
            self.bits += 1;
            self.pass_on(deliver);
        }
    }

    fn finish(mut self: Box<Self>, deliver: Deliver<'_>) {
        self.finder.set_active(0, false, &mut self.found);
        self.pass_on(deliver);
    }
}
