//! What stands in for SoapySDR in a build without it.

use crate::description::Description;
use crate::error::{RadioError, Result};
use crate::receive::Source;
use crate::request::{RadioRequirements, Request};
use crate::settings::Settings;
use crate::transmit::Outlet;

fn refuse<T>() -> Result<T> {
    Err(RadioError::usage(
        "this build has no SoapySDR; install libsoapysdr-dev, pkg-config and the radio's driver \
         module, then build with `cargo build --release --features soapy`. rtl_tcp:// and udp:// \
         work without it",
    ))
}

pub fn describe(_: &str) -> Result<Vec<Description>> {
    refuse()
}

pub fn with_serial(arguments: &str) -> String {
    arguments.into()
}

pub fn is_one_half_duplex_device(_: &str, _: &str) -> Result<bool> {
    refuse()
}

pub fn receive(_: &str, _: RadioRequirements, _: &Request) -> Result<(Box<dyn Source>, Settings)> {
    refuse()
}

pub fn transmit(_: &str, _: RadioRequirements, _: &Request) -> Result<Outlet> {
    refuse()
}
