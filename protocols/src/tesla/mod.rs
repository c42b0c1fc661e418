//! TESLA broadcast authentication (RFC 4082), for any link that carries octets and knows the time.
//!
//! A [`Sender`] makes three kinds of packet, which the link must tell apart: messages, disclosures of
//! keys, and signed announcements. A [`Receiver`] takes them, and needs only the public key. Times
//! are microseconds from 1970.

mod algorithm;
mod chain;
mod receiver;
mod schedule;
mod sender;
#[cfg(test)]
mod tests;
mod wire;

pub use algorithm::Algorithm;
pub use receiver::{Authentic, Clock, Outcome, Receiver, Refusal};
pub use schedule::Schedule;
pub use sender::{Plan, Sender, public_key};

/// The most octets in a message.
pub const MAX_MESSAGE: usize = 16_384;
