//! Deframers that use the soft values again when a frame fails its CRC.
//!
//! Each lists what is in doubt in the frame, with its odds, and tries the likeliest combinations.
//! That spends some of the CRC's strength, so the tries are rationed and the frames are marked.

mod bit_flipper;
mod coloured;
mod doubts;
mod effort;
mod flips;
mod guess;
mod history;
mod list_decoder;

pub use bit_flipper::HdlcDeframer;
pub use doubts::{Doubt, Repairer};
pub use flips::{Flips, llr_scale};
pub use list_decoder::CodedDeframer;

/// The most octets in a frame that is repaired. Beyond them the CRC misses some double errors.
const LONGEST_FRAME: usize = 4095;
