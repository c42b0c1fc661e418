//! The three packet links of a small satellite, at both ends.
//!
//! A [`Dictionary`] says what a mission's packets mean. [`ground`] commands by it and reads its
//! telemetry, and [`craft`] is a spacecraft that obeys it.

mod cipher;
pub mod craft;
mod dictionary;
mod downlink;
pub mod ground;
mod key;
mod link;
mod notice;
mod packet;
mod segments;
#[cfg(test)]
mod tests;
mod time;
mod value;

pub use cipher::{Cipher, Refusal};
pub use dictionary::{Dictionary, DictionaryError, Links, Ring};
pub use downlink::Reassembler;
pub use key::Key;
pub use link::{Downlink, Uplink};
pub use notice::{KeyNews, Notice, Reading, Verdict};
pub use segments::{AssembledCrc, Segmentation};
pub use time::GpsTime;
pub use value::{Breach, Item, Value};

#[allow(deprecated)]
pub use crate::compat::Cutting;
