//! Telecommand: the decoder of ESA PSS-04-151, its CCSDS variant, and their sending end.
//!
//! ```text
//! Sender > FOP > frame > CLTU ~ Searcher > Hamming > Transfer > Authentication > Distribution
//! ```

pub mod auth;
pub mod clcw;
pub mod cltu;
pub mod cpdu;
pub mod farm;
pub mod fop;
pub mod frame;
pub mod hamming;
mod layers;
pub mod report;
pub mod segment;
mod sender;
pub mod telemetry;
#[cfg(test)]
mod tests;

pub use layers::{Authentication, Decoder, Distribution, Settings, Signal, Transfer, Transit};
pub use sender::{Order, OrderError, Sender};
