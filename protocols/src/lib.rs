//! Frames and packets of space links.
//!
//! Everything here is handed bytes and hands bytes back. There is no I/O, no clock and no sample,
//! and the crate needs only `alloc`.
#![cfg_attr(not(test), no_std)]

extern crate alloc;

pub mod ax25;
pub mod beacon;
mod compat;
pub mod crc;
pub mod csp;
mod demux;
pub mod duration;
pub mod encapsulation;
pub mod frame;
pub mod hdlc;
pub mod kiss;
pub mod ldacs;
pub mod mission;
mod mux;
pub mod packet;
mod salvage;
pub mod sync;
pub mod tc;
pub mod tesla;

pub use demux::{Demultiplexer, Extracted, PacketCounts};
pub use mux::Multiplexer;
