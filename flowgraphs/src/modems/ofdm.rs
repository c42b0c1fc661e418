//! The OFDM of the LDACS forward link.

use std::sync::Arc;

use downrange_blocks::Totals;
use downrange_dsp::channel::Impairments;
use downrange_dsp::ofdm::{self, OfdmModulator, OfdmReceiver};
use downrange_dsp::{ConfigError, Modulate};
use downrange_framings::ldacs::{SCHEME, scheme};
use downrange_protocols::ldacs::Scheme;

use super::{Band, Demodulation, Modem, ModemEntry};
use crate::Diagnosis;

pub(super) const ENTRY: ModemEntry =
    ModemEntry::new(&["ofdm"], &[SCHEME], |settings| Ok(Arc::new(Ofdm(scheme(settings)?))));

#[derive(Debug)]
struct Ofdm(Scheme);

impl Modem for Ofdm {
    /// The bit rate of its frames.
    fn baud(&self) -> f64 {
        OfdmModulator::bit_rate(self.0)
    }

    fn half_bandwidth_hz(&self) -> f64 {
        ofdm::HALF_BAND_HZ
    }

    fn search_hz(&self) -> f64 {
        ofdm::SEARCH_HZ
    }

    fn usual_sample_rate(&self) -> f64 {
        2.0 * ofdm::SAMPLE_RATE
    }

    fn modulator(&self, sample_rate: f64) -> Result<Box<dyn Modulate>, ConfigError> {
        Ok(Box::new(OfdmModulator::new(self.0, sample_rate)?))
    }

    fn demodulator(&self, band: Band) -> Result<Demodulation, ConfigError> {
        Ok(Demodulation::Frames(OfdmReceiver::new(band.rate, band.offset_hz)?.into()))
    }

    fn usual_pass(&self) -> (Impairments, usize) {
        (super::pass(10.0, 5e3, -50.0, 20.0), 6)
    }

    fn least_sample_rate(&self) -> f64 {
        ofdm::SAMPLE_RATE
    }

    fn has_symbols(&self) -> bool {
        false
    }

    /// Up to there the receiver's own filter is quicker.
    fn needs_tuner(&self, sample_rate: f64) -> Option<bool> {
        Some(sample_rate > 8.0 * ofdm::SAMPLE_RATE)
    }

    fn diagnose(&self, totals: &Totals) -> Option<Diagnosis> {
        Some(match totals.damaged_frames {
            0 => Diagnosis::new(
                "no_carrier",
                "no start of a super-frame",
                "it takes a quarter of a second of signal within 18 kHz of --offset; check --format and --rate too",
            ),
            _ => Diagnosis::new(
                "bad_crc",
                "a cell, but each block failed its Reed-Solomon check",
                "the signal is too weak",
            ),
        })
    }
}
