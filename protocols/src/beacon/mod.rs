//! Authenticated emergency telemetry, after A. Savchenko, "Authenticated encryption for space
//! telemetry", IAC-25,B2,7,9.
//!
//! A frame is a [`Header`], a [`Message`] under AES-256-GCM, and the tag. Whoever calls [`seal`] must
//! never repeat a counter, and whoever calls [`Keys::judge`] keeps the last one of each asset.

mod claim;
mod fields;
mod frame;
mod layout;
mod message;
#[cfg(test)]
mod tests;

pub use claim::Claim;
pub use frame::{FRAME_LENGTH, Header, Keys, Rejection, seal};
pub use message::{MESSAGE_LENGTH, Message, MessageError};
