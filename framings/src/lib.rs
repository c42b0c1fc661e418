//! Soft symbols to frames and back, without a graph.
//!
//! A [`Framing`] says how frames are marked off in a stream of bits and how they are checked. Each
//! is one module with a [`FramingEntry`], which holds its names and its profile [`Key`]s, and one
//! line in [`FRAMINGS`]. Block codes are listed in [`CODES`] likewise.
//!
//! ```
//! use downrange_dsp::{coding::Ambiguity, soft_octet};
//! use downrange_framings::{CODES, FRAMINGS, Settings, Transmission};
//!
//! let hdlc = FRAMINGS.iter().find(|entry| entry.names == ["ax25"]).unwrap();
//! let settings = Settings::parse(hdlc.keys, "coding.scrambler = 'g3ruh'")?;
//! let framing = (hdlc.build)(&settings, CODES)?;
//!
//! let mut framer = framing.framer(Transmission::new(Ambiguity::Polarity, 8));
//! let mut bits = vec![];
//! framer.push(b"hello", &mut bits)?;
//! framer.end(&mut bits);
//!
//! let (soft, mut found) = (Vec::from_iter(bits.into_iter().flat_map(soft_octet)), vec![]);
//! let mut deframer = framing.bit_deframer(Ambiguity::Polarity, false).unwrap();
//! deframer.push(&soft, &mut |frame| found.push(frame.bytes.to_vec()));
//! assert_eq!(found, [b"hello"]);
//! # Ok::<(), String>(())
//! ```

mod amateur;
mod block_deframer;
mod burst;
pub mod cadu;
pub mod cltu;
mod deframe;
mod framing;
pub mod hdlc;
mod inner_code;
pub mod ldacs;
mod reed_solomon;
mod settings;
mod table;
#[cfg(test)]
mod tests;

pub use block_deframer::{BlockDeframer, DecodeBlock};
pub use deframe::{Deframe, Deframed, Deliver};
pub use framing::{Advice, Enframe, Field, FrameClock, FrameLength, Framing, Transmission};
pub use inner_code::{InnerCode, InnerDecoder, SymbolStream};
pub use settings::{Key, Settings, blame, parse_toml, required};
pub use table::{CODES, CodeEntry, FRAMINGS, FramingEntry};
