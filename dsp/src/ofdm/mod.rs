//! The OFDM forward link of LDACS, as public descriptions have it.
//!
//! Both ends work on whole frames in the sense of [`downrange_protocols::ldacs`], since a block's
//! modulation shows only when it is decoded.

mod acquire;
mod block;
mod equaliser;
mod grid;
mod modulator;
mod rate;
mod receiver;
#[cfg(test)]
mod tests;
mod wiener;

pub use modulator::OfdmModulator;
pub use receiver::{Heard, OfdmReceiver};

/// Samples a second, as the standard counts them. No lower rate holds the signal.
pub const SAMPLE_RATE: f64 = 625e3;
/// How far the signal reaches from its carrier.
pub const HALF_BAND_HZ: f64 = 250e3;
/// How far the receiver finds a carrier from where it is expected.
pub const SEARCH_HZ: f64 = 18e3;
