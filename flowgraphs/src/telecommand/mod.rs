//! Telecommand links: the decoder's graph, the sending end, and the loop of both.

mod agenda;
mod commanding;
mod damage;
pub(crate) mod decode;
pub(crate) mod downlink;
mod expectation;
mod ground;
mod input;

pub(crate) mod live;
pub(crate) mod return_path;
mod script;
pub(crate) mod send;
mod sender;
mod simulation;

pub(crate) mod transport;
mod verification;

use std::ops::RangeInclusive;

/// The shares of the frames that may be wrecked on purpose.
const LOSSES: RangeInclusive<f64> = 0.0..=0.9;
