//! Modems, synchronisers and channel codes for space links.
//!
//! Every part is a plain object that is handed slices, so it works without FutureSDR. Soft symbols
//! are [`Llr`]s. Packed bits have the first bit highest.

pub mod channel;
mod clean;
pub mod coding;
mod compat;
mod error;
mod fft;
mod kernels;
mod line;
mod llr;
mod memo;
mod modem;
pub mod ofdm;
pub mod orbit;
pub mod packet;
pub mod psk;
mod pulse;
mod resampler;
mod series;
mod shifter;
mod snapshot;
mod spectrum;
pub mod survey;
pub mod sync;
mod toeplitz;
mod tuner;

pub use clean::{Interference, Interferer};
pub use error::ConfigError;
pub use kernels::{Sample, VectorPath};
pub use llr::{Llr, hard_octet, soft_octet};
pub use modem::{Demodulate, Measurement, Modulate, SignalStatus};
pub use pulse::Pulse;
pub use shifter::Shifter;
pub use snapshot::SignalSnapshot;
pub use spectrum::Spectrum;
pub use tuner::Tuner;

#[allow(deprecated)]
pub use compat::Glance;
