//! A satellite pass from start to end, and its outputs.
//!
//! A [`Pass`] is a plan: its links, its input, and where its frames and packets go. Running it
//! opens all of that, decodes to the end of the input and closes it again, so the same plan can run
//! again. It speaks through an [`Operator`], and a program can add an [`Output`] of its own.
//!
//! ```no_run
//! use std::sync::Arc;
//!
//! use downrange_flowgraphs::Profile;
//! use downrange_station::{Destination, Operator, Pass, PassLink, Subject};
//!
//! struct Printer;
//!
//! impl Operator for Printer {
//!     fn say(&self, message: &str) {
//!         eprintln!("{message}");
//!     }
//! }
//!
//! let mut pass = Pass::new(PassLink::new(Profile::load("ax25-fsk", &[])?), "pass.wav".into());
//! pass.destinations.push((Subject::Frames, Destination::for_units("pass.kiss".as_ref())?));
//! let report = pass.run(Arc::new(Printer), Vec::new())?;
//! println!("{} frames", report.links[0].totals.frames);
//! report.outcome?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The hidden modules are what the `downrange` program shares with a pass, and may change.

mod downlink;
#[doc(hidden)]
pub mod drive;
mod error;
#[doc(hidden)]
pub mod input;
mod inquiry;
#[doc(hidden)]
pub mod json;
mod operator;
mod origin;
#[doc(hidden)]
pub mod outputs;
#[doc(hidden)]
pub mod overwriting;
mod pass;
mod placement;
#[doc(hidden)]
pub mod radio;
mod source;
mod start;
#[doc(hidden)]
pub mod steering;
#[cfg(test)]
mod tests;
#[doc(hidden)]
pub mod text;

pub use downlink::Downlink;
pub use error::Error;
pub use operator::Operator;
pub use origin::Origin;
pub use outputs::{ArchivePlan, Batch, Demand, Destination, Listing, NetworkPlan, Opened, Output};
pub use outputs::{Subject, Summary};
pub use pass::{LinkReport, Pass, PassLink, PassReport};
pub use placement::Listed;
pub use start::Start;
pub use steering::{Doppler, OrbitPlan};
