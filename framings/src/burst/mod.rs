//! What the framings of small satellites share: a preamble, a sync word, and a body that says how
//! long it is.
//!
//! Each framing is a [`Format`], which encodes and decodes a body. A [`Burst`] makes a [`Framing`]
//! of it, with the sync search, the line code, repair, and the guard against frames made of noise.

pub(crate) mod bits;
mod body;
pub(crate) mod crc;
mod deframer;
mod framer;
mod line_code;
mod merged;
pub(crate) mod plain;
pub(crate) mod whitening;

use std::fmt::Debug;
use std::ops::RangeInclusive;
use std::sync::Arc;

use downrange_dsp::coding::Ambiguity;
use downrange_dsp::sync::SyncWord;

pub(crate) use body::{Body, Decoded, Stop};
pub(crate) use line_code::{LineCode, LineDecoded};
pub(crate) use merged::Merged;

use crate::{Advice, CodeEntry, Deframe, Enframe, Field, FrameLength, Framing, Settings};
use crate::{SymbolStream, Transmission, hdlc};
use deframer::BurstDeframer;
use framer::BurstFramer;

/// Octets of preamble before each frame, unless the profile says.
const USUAL_PREAMBLE: usize = 32;
/// The length of a test frame, where a framing takes it.
const TEST_LENGTH: usize = 100;

/// Fills octets with pseudo-random data.
pub(crate) type Random<'a> = &'a mut dyn FnMut(&mut [u8]);
/// What a framing's entry makes.
pub(crate) type Built = Result<Arc<dyn Framing>, String>;

/// What follows a sync word.
pub(crate) trait Format: Debug + Send + Sync + 'static {
    /// How many octets a frame may have.
    fn lengths(&self) -> RangeInclusive<usize>;

    /// The body of a `frame` that has one of its [lengths](Self::lengths).
    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String>;

    /// Reads a frame from the start of `body`.
    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop>;

    /// Reads one of the frames that [follow](Decoded::follows) another without a sync word.
    fn decode_following(&self, _body: &mut Body<'_>) -> Result<Decoded, Stop> {
        Err(Stop::NoFrame)
    }

    /// What is sent between the preamble and the sync word.
    fn lead(&self, _frame: &[u8]) -> Vec<bool> {
        Vec::new()
    }

    /// Gives random octets the form that a frame must have.
    fn shape(&self, _frame: &mut Vec<u8>) {}

    /// Its own deframer, if it has no sync word in one piece.
    fn deframer(&self) -> Option<Box<dyn Deframe>> {
        None
    }
}

/// What guards a format's frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protection {
    /// Nothing.
    None,
    /// A CRC of 16 bits or more on the bits as they are sent, so that they can be repaired.
    Crc,
    /// A code that needs a fairly clean signal.
    Code,
    /// A code that works where the demodulator must average for longer.
    StrongCode,
}

/// A framing that is made of a [`Format`].
#[derive(Clone, Debug)]
pub(crate) struct Burst {
    pub format: Arc<dyn Format>,
    /// The first is sent, and each is searched for.
    pub words: Vec<SyncWord>,
    /// Wrong bits that a word may have.
    pub slack: u32,
    pub protection: Protection,
    /// It covers the preamble and the sync word too.
    pub line_code: LineCode,
    /// The two octets that the preamble repeats, or `None` if frames follow each other directly.
    pub preamble: Option<[u8; 2]>,
    /// Its frames start as AX.25 frames do.
    pub is_ax25: bool,
}

impl Burst {
    /// With a sync `word` of so many `bits`, an alternating preamble and no line code.
    pub fn new(
        format: impl Format,
        (word, bits): (u64, u32),
        slack: u32,
        protection: Protection,
    ) -> Self {
        Self {
            format: Arc::new(format),
            words: vec![SyncWord::new(word, bits)],
            slack,
            protection,
            line_code: LineCode::NONE,
            preamble: Some([0xAA; 2]),
            is_ax25: false,
        }
    }

    /// The framing of a profile, whose `settings` must ask for none of `codes`.
    pub fn built(self, settings: &Settings, codes: &[CodeEntry]) -> Built {
        CodeEntry::refuse(codes, settings, &called(settings))?;
        Ok(Arc::new(self))
    }

    /// A deframer of bits whose line code has been undone.
    pub fn word_deframer(&self, ambiguity: Ambiguity, repairs: bool) -> Box<dyn Deframe> {
        let deframer = |&word| -> Box<dyn Deframe> {
            Box::new(BurstDeframer::new(self, word, ambiguity, repairs))
        };
        Merged::of(self.format.deframer().into_iter().chain(self.words.iter().map(deframer)))
    }

    /// The sync word and the body of `frame`.
    fn bits(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let lengths = self.format.lengths();
        if !lengths.contains(&frame.len()) {
            let allowed = match lengths.into_inner() {
                (least, most) if least == most => least.to_string(),
                (least, most) => format!("{least} to {most}"),
            };
            return Err(format!(
                "a frame has {} octets, and this framing takes {allowed}",
                frame.len()
            ));
        }
        let mut all = self.format.lead(frame);
        all.extend(self.words.iter().take(1).flat_map(|it| bits::of_word(it.bits(), it.length())));
        all.extend(self.format.encode(frame)?);
        Ok(all)
    }
}

/// The framing of `settings` in a sentence.
pub(crate) fn called(settings: &Settings) -> String {
    format!("frame.kind = \"{}\"", settings.text("frame.kind").unwrap_or_default())
}

impl Framing for Burst {
    fn bit_deframer(&self, ambiguity: Ambiguity, repairs: bool) -> Option<Box<dyn Deframe>> {
        Some(LineDecoded::before(self.line_code, self.word_deframer(ambiguity, repairs)))
    }

    fn framer(&self, transmission: Transmission) -> Box<dyn Enframe> {
        Box::new(BurstFramer::new(self.clone(), transmission.preamble))
    }

    fn test_frame(&self, _: usize, random: Random<'_>) -> Vec<u8> {
        let (least, most) = self.format.lengths().into_inner();
        let mut frame = vec![0; TEST_LENGTH.clamp(least, most)];
        random(&mut frame);
        if self.is_ax25 {
            frame[..hdlc::TEST_HEADER.len()].copy_from_slice(hdlc::TEST_HEADER);
        }
        self.format.shape(&mut frame);
        frame
    }

    fn advice(&self) -> Advice {
        Advice::new("no sync word with a frame behind it", "modem.baud", "frame.kind")
    }

    fn length(&self) -> FrameLength {
        match self.format.lengths().into_inner() {
            (least, most) if least == most => FrameLength::Fixed(least),
            _ => FrameLength::Free,
        }
    }

    fn overhead(&self, preamble: usize) -> usize {
        let frame = self.test_frame(0, &mut |_| ());
        let sent = self.bits(&frame).map_or(0, |bits| bits.len().div_ceil(8));
        sent.saturating_sub(frame.len()) + self.preamble.map_or(0, |_| preamble)
    }

    fn check_stream(&self, stream: &SymbolStream) -> Result<(), String> {
        let needs_one_rail = self.line_code.has_memory() || self.words.is_empty();
        match stream.bit_ambiguity() != Ambiguity::Polarity && needs_one_rail {
            true => {
                Err("this framing on two rails needs coding.convolutional to tell them apart"
                    .into())
            }
            false => stream.check_without_asm(),
        }
    }

    fn is_checked(&self) -> bool {
        self.protection != Protection::None
    }

    fn is_coded(&self) -> bool {
        self.protection == Protection::StrongCode
    }

    fn usual_preamble(&self, _: Ambiguity) -> usize {
        if self.needs_fill() { 4 * USUAL_PREAMBLE } else { USUAL_PREAMBLE }
    }

    fn needs_fill(&self) -> bool {
        self.preamble.is_none()
    }

    fn monitor(&self, frame: &[u8]) -> Option<String> {
        self.is_ax25.then(|| hdlc::monitor(frame))?
    }

    fn fields(&self, frame: &[u8]) -> Vec<(&'static str, Field)> {
        if self.is_ax25 { hdlc::fields(frame) } else { Vec::new() }
    }

    fn pcap_link_type(&self) -> Option<u32> {
        self.is_ax25.then_some(hdlc::LINKTYPE_AX25)
    }
}
