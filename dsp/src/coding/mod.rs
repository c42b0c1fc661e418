//! Synchronisation and channel coding of CCSDS 131.0-B.
//!
//! A frame becomes a codeblock (Reed-Solomon parity, then the randomizer), and with the ASM
//! before it a channel access data unit (CADU). The stream of CADUs may then be NRZ-M coded and
//! convolutionally coded.

mod block_code;
mod block_convolutional;
mod codeblock;
pub(crate) mod convolutional;
mod deframer;
mod evidence;
pub(crate) mod galois;
mod line;
mod punctured;
mod rate;
pub(crate) mod reed_solomon;
mod repair;
mod repeat_accumulate;
mod short_code;
pub(crate) mod terminated;
mod viterbi;

pub use block_code::BlockCode;
pub use codeblock::{ASM, Codeblock, DecodedFrame, RANDOMIZER};
pub use convolutional::{Convention, ConvolutionalEncoder};
pub use deframer::Deframer;
pub use line::NrzmEncoder;
pub use punctured::{PuncturedEncoder, PuncturedViterbi};
pub use rate::Rate;
pub use reed_solomon::{Basis, ReedSolomon};
pub use repair::{CodedDeframer, HdlcDeframer};
#[doc(hidden)]
pub use repair::{Doubt, Repairer};
pub use viterbi::Viterbi;

pub use crate::sync::Ambiguity;

/// The codes of small satellites' framings.
#[doc(hidden)]
pub mod bursts {
    pub use super::block_convolutional::BlockConvolutional;
    pub use super::evidence::match_evidence;
    pub use super::reed_solomon::{Correction, ErasingReedSolomon};
    pub use super::repair::{Flips, llr_scale};
    pub use super::repeat_accumulate::RepeatAccumulate;
    pub use super::short_code::{GOLAY, Nearest, ShortCode};
}

#[allow(deprecated)]
pub use crate::compat::MARKER;
