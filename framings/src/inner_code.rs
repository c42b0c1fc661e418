//! The convolutional code, which may lie beneath any framing.

use downrange_dsp::coding::{Ambiguity, Convention, PuncturedViterbi, Rate, Viterbi};
use downrange_dsp::{Llr, soft_octet};

use crate::{Deframe, Deliver, Key, Settings};

/// The k = 7 convolutional code of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum InnerCode {
    RateHalf(Convention),
    Punctured(Rate),
}

impl InnerCode {
    /// The profile keys that choose it.
    pub const KEYS: &[Key] = &[
        Key::choice(
            "coding.convolutional",
            &["none", "ccsds", "ccsds-uninverted", "nasa-dsn", "nasa-dsn-uninverted"],
        ),
        Key::choice("coding.rate", &["1/2", "2/3", "3/4", "5/6", "7/8"]),
    ];

    /// The code that `settings` ask for.
    pub fn new(settings: &Settings) -> Result<Option<Self>, String> {
        let convention = match settings.text("coding.convolutional") {
            Some("ccsds") => Some(Convention::Ccsds),
            Some("ccsds-uninverted") => Some(Convention::CcsdsUninverted),
            Some("nasa-dsn") => Some(Convention::NasaDsn),
            Some("nasa-dsn-uninverted") => Some(Convention::NasaDsnUninverted),
            _ => None,
        };
        let rate = match settings.text("coding.rate") {
            Some("2/3") => Rate::TwoThirds,
            Some("3/4") => Rate::ThreeQuarters,
            Some("5/6") => Rate::FiveSixths,
            Some("7/8") => Rate::SevenEighths,
            _ => return Ok(convention.map(Self::RateHalf)),
        };
        match convention {
            Some(Convention::Ccsds | Convention::CcsdsUninverted) => {
                Ok(Some(Self::Punctured(rate)))
            }
            _ => Err("coding.rate needs coding.convolutional = \"ccsds\"".into()),
        }
    }
}

/// The soft symbols that a demodulator gives.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SymbolStream {
    /// How many come in a second.
    pub symbol_rate: f64,
    /// What the demodulator has left open.
    pub ambiguity: Ambiguity,
    /// Their convolutional code.
    pub code: Option<InnerCode>,
}

impl SymbolStream {
    /// A stream with these fields.
    pub fn new(symbol_rate: f64, ambiguity: Ambiguity, code: Option<InnerCode>) -> Self {
        Self { symbol_rate, ambiguity, code }
    }

    /// Symbols for each bit of a frame.
    pub fn symbols_per_bit(&self) -> f64 {
        match self.code {
            None => 1.0,
            Some(InnerCode::RateHalf(_)) => 2.0,
            Some(InnerCode::Punctured(rate)) => 1.0 + 1.0 / rate.bits() as f64,
        }
    }

    /// Bits a second into the convolutional code.
    pub fn bit_rate(&self) -> f64 {
        self.symbol_rate / self.symbols_per_bit()
    }

    /// What is left open once any convolutional code is decoded.
    pub fn bit_ambiguity(&self) -> Ambiguity {
        if self.code.is_some() { Ambiguity::Polarity } else { self.ambiguity }
    }

    /// A decoder of its code.
    pub fn decoder(&self) -> Option<InnerDecoder> {
        let (ambiguity, bit_rate) = (self.ambiguity, self.bit_rate());
        Some(InnerDecoder(match self.code? {
            InnerCode::RateHalf(it) => {
                Decoder::RateHalf(Viterbi::new(it, ambiguity, bit_rate).into())
            }
            InnerCode::Punctured(it) => {
                Decoder::Punctured(PuncturedViterbi::new(it, ambiguity, bit_rate).into())
            }
        }))
    }

    /// Fails if its code can be decoded only with the help of the ASM.
    pub fn check_without_asm(&self) -> Result<(), String> {
        let has_twin = self.code == Some(InnerCode::Punctured(Rate::FiveSixths));
        match has_twin && self.ambiguity != Ambiguity::Polarity {
            true => Err("rate 5/6 on two rails needs the CCSDS marker, without coding.differential, to tell them apart".into()),
            false => Ok(()),
        }
    }

    /// A deframer of its symbols, which decodes them for one of `bits`.
    pub(crate) fn before(&self, bits: Box<dyn Deframe>) -> Box<dyn Deframe> {
        match self.decoder() {
            Some(decoder) => {
                Box::new(Decoded { decoder, octets: Vec::new(), soft: Vec::new(), bits })
            }
            None => bits,
        }
    }
}

/// Takes soft symbols and gives packed bits of unknown polarity.
#[derive(Debug)]
pub struct InnerDecoder(Decoder);

#[derive(Debug)]
enum Decoder {
    RateHalf(Box<Viterbi>),
    Punctured(Box<PuncturedViterbi>),
}

impl InnerDecoder {
    /// Takes more symbols, and appends the bits that are settled to `output`.
    pub fn push(&mut self, symbols: &[Llr], output: &mut Vec<u8>) {
        match &mut self.0 {
            Decoder::RateHalf(decoder) => decoder.push(symbols, output),
            Decoder::Punctured(decoder) => decoder.push(symbols, output),
        }
    }

    /// Ends the stream, and appends the remaining bits to `output`.
    pub fn finish(&mut self, output: &mut Vec<u8>) {
        match &mut self.0 {
            Decoder::RateHalf(decoder) => decoder.finish(output),
            Decoder::Punctured(decoder) => decoder.finish(output),
        }
    }
}

struct Decoded {
    decoder: InnerDecoder,
    octets: Vec<u8>,
    soft: Vec<Llr>,
    bits: Box<dyn Deframe>,
}

impl Decoded {
    fn pass_on(&mut self, deliver: Deliver<'_>) {
        self.soft.clear();
        self.soft.extend(self.octets.drain(..).flat_map(soft_octet));
        self.bits.push(&self.soft, deliver);
    }
}

impl Deframe for Decoded {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        self.decoder.push(soft, &mut self.octets);
        self.pass_on(deliver);
    }

    fn finish(mut self: Box<Self>, deliver: Deliver<'_>) {
        self.decoder.finish(&mut self.octets);
        self.pass_on(deliver);
        self.bits.finish(deliver);
    }
}
