//! Radios: SoapySDR devices, rtl_tcp servers, and samples or audio in UDP datagrams.
//!
//! - [`Radio`] is a parsed name, a [`RadioRequirements`] is what a link asks of it, and a [`Request`] is what
//!   the operator asks.
//! - [`Receiver`] and [`Transmitter`] each keep a thread at the radio, behind a bounded queue.
//! - [`radios`] says what is plugged in, and [`check_radio`] how well one receives.
//! - [`Rig`] takes frequencies from gpredict and other Hamlib clients.
//!
//! SoapySDR needs the feature `soapy`. No physical radio has been tried.
//!
//! ```
//! use std::{net::UdpSocket, time::Duration};
//! use downrange_hardware::{Arrival, RadioRequirements, Radio, Receiver, Request};
//!
//! let radio = Radio::parse("udp://:0")?.expect("it names a radio");
//! let mut request = Request::default();
//! request.format = Some("ri16".parse()?);
//! let mut receiver = Receiver::open(&radio, RadioRequirements::new(10e3, 20e3, 48e3), &request)?;
//! UdpSocket::bind("127.0.0.1:0")?.send_to(&[1, 0], receiver.local_address().unwrap())?;
//! assert_eq!(receiver.next(Duration::from_secs(60))?, Arrival::Samples(&[1, 0]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bands;
mod checkup;
mod chunk;
mod compat;
mod description;
mod error;
mod name;
mod plan;
mod presets;
mod receive;
mod request;
mod rig;
mod rtl_tcp;
mod settings;
#[cfg_attr(not(feature = "soapy"), path = "soapy/absent.rs")]
mod soapy;
mod text;
mod thread;
mod transmit;
mod tuners;
mod udp;

pub use checkup::{Checkup, Levels, check_radio};
pub use description::{Abilities, Description, radios};
pub use error::RadioError;
pub use name::Radio;
pub use receive::{Arrival, Receiver, Remote};
pub use request::{Gain, RadioRequirements, Request};
pub use rig::Rig;
pub use settings::Settings;
pub use transmit::{Transmitter, check_pair};

#[allow(deprecated)]
pub use compat::Need;

/// Whether this build can use SoapySDR devices.
pub const HAS_SOAPY: bool = cfg!(feature = "soapy");
