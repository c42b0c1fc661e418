//! What is plugged in, and what it can do.

use std::ops::RangeInclusive;

use crate::error::RadioError;
use crate::request::{RadioRequirements, Request};
use crate::{name, plan, presets, soapy};

/// One SoapySDR device. Its strings are fit to print.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The `soapy:` name that opens it.
    pub name: String,
    /// What its driver calls it.
    pub label: String,
    /// The family whose preset applies.
    pub preset: Option<&'static str>,
    /// It cannot receive while it transmits.
    pub is_half_duplex: bool,
    /// Its first receiving channel.
    pub receive: Option<Abilities>,
    /// Its first transmitting channel.
    pub transmit: Option<Abilities>,
    /// Why it could not be opened and asked.
    pub problem: Option<RadioError>,
}

/// What a device can do in one direction. An empty list means that its driver does not say.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Abilities {
    /// How many channels it has.
    pub channels: usize,
    /// Where it tunes.
    pub frequencies_hz: Vec<RangeInclusive<f64>>,
    /// Samples a second.
    pub rates: Vec<RangeInclusive<f64>>,
    /// The gain in all.
    pub gain_db: Option<RangeInclusive<f64>>,
    /// Each gain stage, in decibels.
    pub stages: Vec<(String, RangeInclusive<f64>)>,
    /// It takes [`Gain::Auto`](crate::Gain::Auto).
    pub has_automatic_gain: bool,
    /// The antenna ports.
    pub antennas: Vec<String>,
    /// The sample formats by SoapySDR's names, the native one first.
    pub formats: Vec<String>,
}

impl Abilities {
    /// Whether its sample rates carry a link.
    pub fn carries(&self, need: RadioRequirements) -> bool {
        plan::rate(&presets::OTHER, &self.rates, need, &Request::default()).is_ok()
    }
}

/// The SoapySDR devices that match `filter`, such as `driver=rtlsdr`. An empty one matches all.
pub fn radios(filter: &str) -> Result<Vec<Description>, RadioError> {
    let arguments = name::soapy_arguments(filter.strip_prefix("soapy:").unwrap_or(filter));
    soapy::describe(&arguments.map_err(|error| error.of(&filter))?)
}
