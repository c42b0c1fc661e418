//! Channel access data units (CCSDS 131.0-B): the attached sync marker (ASM), and then a randomized
//! codeblock of fixed length.

mod coded_marker;
mod hard;

use std::any::Any;
use std::sync::Arc;

use downrange_dsp::coding::bursts::ErasingReedSolomon;
use downrange_dsp::coding::{ASM, Ambiguity, BlockCode, Codeblock, CodedDeframer, Deframer};
use downrange_dsp::coding::{RANDOMIZER, ReedSolomon, Viterbi};
use downrange_dsp::sync::SyncWord;
use downrange_dsp::{Llr, soft_octet};
use downrange_protocols::crc;

use crate::burst::Merged;
use crate::{
    Advice, BlockDeframer, CodeEntry, Deframe, Enframe, FrameLength, Framing, FramingEntry,
};
use crate::{InnerCode, Key, Settings, SymbolStream, Transmission, blame, required};
use hard::HardDeframer;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(
    &["tm", "aos", "raw"],
    &[
        Key::flag("coding.differential"),
        Key::choice("coding.scrambler", &["none", "ccsds"]),
        Key::count("frame.length", 65_536),
        Key::flag("frame.crc"),
    ],
    |settings, codes| Ok(Arc::new(Cadu::new(settings, codes)?)),
);

/// Errors allowed in the ASM before a block that is decoded from its LLRs.
const SOFT_ASM_ERRORS: u32 = 3;
/// The fastest concatenated link whose frames are also looked for as bursts.
const BURST_SYMBOL_RATE: f64 = 50e3;
/// Octets in the shortest frame that outweighs the pattern of its ASM.
const SHORTEST_SCRAMBLED: usize = 32;

/// The CADUs of one link.
#[derive(Clone, Debug)]
pub struct Cadu {
    /// It includes Reed-Solomon, which is decoded from hard bits under a flywheel.
    codeblock: Codeblock,
    /// The same code, for soft values.
    reed_solomon: Option<ErasingReedSolomon>,
    /// Any other code.
    soft_code: Option<Arc<dyn BlockCode>>,
    has_fecf: bool,
    is_differential: bool,
}

impl Cadu {
    fn new(settings: &Settings, codes: &[CodeEntry]) -> Result<Self, String> {
        let length = required(settings.count("frame.length"), "frame.length", "1115")?;
        let scrambler = settings.text("coding.scrambler");
        if scrambler == Some("g3ruh") {
            return Err(
                "coding.scrambler must be \"ccsds\" or \"none\" unless frame.kind is \"ax25\""
                    .into(),
            );
        }
        let has_fecf =
            settings.flag("frame.crc").unwrap_or(settings.text("frame.kind") != Some("raw"));
        let is_differential = settings.flag("coding.differential").unwrap_or(false);
        let plain = Codeblock::new(length).map_err(blame("frame.length"))?;
        let plain = plain.with_randomizer(scrambler == Some("ccsds")).with_crc(has_fecf);
        let code = CodeEntry::choose(codes, settings, length)?;
        let reed_solomon = code.as_deref().and_then(|code| (code as &dyn Any).downcast_ref());
        let parameters = reed_solomon.map(ReedSolomon::parameters);
        let (codeblock, soft_code) = match parameters {
            Some((basis, depth)) => {
                (plain.with_reed_solomon(basis, depth).map_err(blame("frame.length"))?, None)
            }
            None if code.is_some() && is_differential => {
                return Err("coding.differential goes with no block code but Reed-Solomon".into());
            }
            None => (plain, code),
        };
        let reed_solomon = parameters.map(|(basis, depth)| ErasingReedSolomon::ccsds(basis, depth));
        Ok(Self { codeblock, reed_solomon, soft_code, has_fecf, is_differential })
    }

    /// Its coding, unless that can be decoded only from soft values.
    pub fn codeblock(&self) -> Option<Codeblock> {
        self.soft_code.is_none().then_some(self.codeblock)
    }

    /// Octets in a frame.
    pub fn frame_length(&self) -> usize {
        self.codeblock.frame_length()
    }

    /// Whether a frame ends in a frame error control field (FECF), which is a CRC-16.
    pub fn has_fecf(&self) -> bool {
        self.has_fecf
    }

    fn randomizer(&self) -> impl Iterator<Item = u8> + use<> {
        let period: &[u8] = if self.codeblock.is_randomized() { &RANDOMIZER } else { &[] };
        period.iter().copied().cycle()
    }

    /// The rate 1/2 decoder is fused with the deframer, which repairs frames from its soft values.
    /// For a `piece` of a stream, it is told whether that begins midway.
    fn streaming_deframer(
        &self,
        stream: &SymbolStream,
        repairs: bool,
        piece: Option<bool>,
    ) -> Option<Box<dyn Deframe>> {
        let (ambiguity, nrzm) = (stream.bit_ambiguity(), self.is_differential);
        Some(match (self.codeblock(), stream.code) {
            (Some(code), Some(InnerCode::RateHalf(convention))) => {
                let viterbi = Viterbi::new(convention, stream.ambiguity, stream.bit_rate());
                let whole = CodedDeframer::new(viterbi, code, nrzm, repairs);
                Box::new(piece.into_iter().fold(whole, CodedDeframer::of_piece))
            }
            (Some(code), _) => {
                let whole = Deframer::new(code, nrzm, ambiguity);
                let deframer = if piece == Some(true) { whole.midway() } else { whole };
                Box::new(HardDeframer::new(stream.decoder(), deframer))
            }
            (None, _) => stream.before(self.bit_deframer(ambiguity, repairs)?),
        })
    }

    fn soft_deframer(&self, code: Arc<dyn BlockCode>, ambiguity: Ambiguity) -> BlockDeframer {
        let (cadu, bits) = (self.clone(), 8 * code.block_length());
        let decode = move |llrs: &mut [Llr], frame: &mut Vec<u8>| {
            let masks = cadu.randomizer().flat_map(soft_octet);
            let masked = llrs.iter_mut().zip(masks).filter(|(_, mask)| *mask > 0);
            masked.for_each(|(llr, _)| *llr = llr.saturating_neg());
            code.decode(llrs, frame).filter(|_| cadu.holds(frame))
        };
        let asm = SyncWord::new(u32::from_be_bytes(ASM).into(), 32);
        BlockDeframer::new(asm, SOFT_ASM_ERRORS, ambiguity, bits, Box::new(decode))
    }
}

impl Framing for Cadu {
    fn bit_deframer(&self, ambiguity: Ambiguity, _: bool) -> Option<Box<dyn Deframe>> {
        let hard = || Deframer::new(self.codeblock, self.is_differential, ambiguity);
        Some(match self.soft_code.clone() {
            Some(code) => Box::new(self.soft_deframer(code, ambiguity)),
            None => Box::new(HardDeframer::new(None, hard())),
        })
    }

    fn deframer(&self, stream: &SymbolStream, repairs: bool) -> Option<Box<dyn Deframe>> {
        let streaming = self.streaming_deframer(stream, repairs, None)?;
        let is_slow =
            stream.ambiguity == Ambiguity::Polarity && stream.symbol_rate <= BURST_SYMBOL_RATE;
        let bursts = match (self.reed_solomon.clone().filter(|_| is_slow), stream.code) {
            (Some(outer), Some(InnerCode::RateHalf(it))) => {
                Some(coded_marker::deframer(self, it, outer))
            }
            _ => None,
        };
        Some(Merged::of(bursts.into_iter().chain([streaming])))
    }

    fn piece_deframer(
        &self,
        stream: &SymbolStream,
        repairs: bool,
        is_midway: bool,
    ) -> Option<Box<dyn Deframe>> {
        // Only in random bits does a demodulator lock from anywhere, and only a check tells the ASM
        // from the same bits within each frame.
        self.streaming_deframer(stream, repairs, Some(is_midway))
            .filter(|_| self.is_scrambled() && self.is_checked())
    }

    fn is_scrambled(&self) -> bool {
        self.codeblock.is_randomized() && self.frame_length() >= SHORTEST_SCRAMBLED
    }

    fn framer(&self, _: Transmission) -> Box<dyn Enframe> {
        match self.codeblock() {
            Some(codeblock) => Box::new(codeblock),
            None => Box::new(self.clone()),
        }
    }

    fn test_frame(&self, _: usize, random: &mut dyn FnMut(&mut [u8])) -> Vec<u8> {
        let mut frame = vec![0; self.frame_length() - usize::from(self.has_fecf) * crc::LENGTH];
        random(&mut frame);
        if self.has_fecf {
            crc::append(&mut frame);
        }
        frame
    }

    fn advice(&self) -> Advice {
        Advice::new(
            "no marker",
            "coding.convolutional, coding.differential",
            "frame.length, frame.crc, coding.scrambler, coding.reed_solomon and coding.interleave",
        )
    }

    fn length(&self) -> FrameLength {
        FrameLength::Fixed(self.frame_length())
    }

    fn overhead(&self, _: usize) -> usize {
        let soft = self.soft_code.as_ref().map(|code| ASM.len() + code.block_length());
        soft.unwrap_or(self.codeblock.cadu_length()) - self.frame_length()
    }

    fn check_stream(&self, stream: &SymbolStream) -> Result<(), String> {
        if self.is_differential { stream.check_without_asm() } else { Ok(()) }
    }

    fn is_checked(&self) -> bool {
        self.codeblock.is_checked() || self.soft_code.is_some()
    }

    fn holds(&self, frame: &[u8]) -> bool {
        !self.has_fecf || crc::holds(frame)
    }

    fn is_differential(&self) -> bool {
        self.is_differential
    }
}

impl Enframe for Codeblock {
    fn push(&mut self, frame: &[u8], output: &mut Vec<u8>) -> Result<(), String> {
        self.encode(frame, output).map_err(|error| error.to_string())
    }
}

impl Enframe for Cadu {
    fn push(&mut self, frame: &[u8], output: &mut Vec<u8>) -> Result<(), String> {
        // The codeblock's encoder also refuses a frame of another length.
        let Some(code) = self.soft_code.as_ref().filter(|code| code.data_length() == frame.len())
        else {
            return self.codeblock.push(frame, output);
        };
        output.extend(ASM);
        let start = output.len();
        code.encode(frame, output);
        output[start..].iter_mut().zip(self.randomizer()).for_each(|(octet, mask)| *octet ^= mask);
        Ok(())
    }
}
