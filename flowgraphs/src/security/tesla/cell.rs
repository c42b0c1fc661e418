//! The part of a profile that describes an LDACS cell and its broadcasts.

use downrange_framings::Settings;
use downrange_protocols::ldacs::{Placement, Scheme};
use downrange_protocols::tesla::{Algorithm, MAX_MESSAGE};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub scheme: Scheme,
    pub placement: Placement,
    pub algorithm: Algorithm,
    /// Octets in each message of a binary file.
    pub length: usize,
    /// The time between two messages of a service.
    pub period_us: u64,
    /// The first service that is sent, or the only one that is received.
    pub service: Option<u8>,
    /// How far a receiver's clock may lag, and what the sender allows for the way there.
    pub bound_us: u64,
    pub path_us: u64,
    pub chain_us: u64,
    /// A receiver takes its time from the signal.
    pub trusts_signal: bool,
}

impl Cell {
    pub(super) fn new(settings: &Settings, scheme: Scheme) -> Result<Self, String> {
        let micros = |key: &str, usual: f64, least: f64, most: f64| {
            let number = Some(settings.number(key).unwrap_or(usual))
                .filter(|it| (least..=most).contains(it));
            let unit_us = if key.ends_with("_ms") { 1e3 } else { 1e6 };
            number
                .map(|it| (it * unit_us).round() as u64)
                .ok_or(format!("{key} must be from {least} to {most}"))
        };
        let length = Some(settings.count("frame.length").unwrap_or(859))
            .filter(|it| (1..=MAX_MESSAGE).contains(it));
        Ok(Self {
            scheme,
            placement: match settings.text("security.placement") {
                Some("data") => Placement::Data,
                Some("broadcast") => Placement::Broadcast,
                _ => Placement::Control,
            },
            algorithm: match settings.text("security.mac") {
                Some("kmac128") => Algorithm::Kmac,
                Some("hmac-sha-256") => Algorithm::Hmac,
                Some("blake2s") => Algorithm::Blake2,
                _ => Algorithm::Cmac,
            },
            length: length.ok_or(format!("frame.length must be from 1 to {MAX_MESSAGE}"))?,
            period_us: micros("frame.period_ms", 500.0, 0.0, 3_600_000.0)?,
            service: settings.count("frame.service").map(|service| service as u8),
            bound_us: micros("security.clock_bound_ms", 5.0, 0.0, 2000.0)?,
            path_us: micros("security.path_ms", 5.0, 0.01, 2000.0)?,
            chain_us: micros("security.chain_s", 3600.0, 2.0, 604_800.0)?,
            trusts_signal: settings.text("security.clock") == Some("signal"),
        })
    }
}
