//! The modem of all the slow waveforms, whose receiver follows bursts and also takes audio.

use std::sync::Arc;

use downrange_dsp::channel::Impairments;
use downrange_dsp::packet::{self, Form, PacketDemodulator, Precoding, Waveform};
use downrange_dsp::{ConfigError, Modulate};
use downrange_framings::{Key, Settings, blame};

use super::{Band, Carries, Demodulation, Modem};

#[derive(Clone, Copy, Debug)]
struct PacketModem {
    signal: packet::Modem,
    baud: f64,
    symbol_rate: f64,
    search_hz: f64,
}

pub(super) const INVERTED: Key = Key::flag("modem.inverted");
pub(super) const MANCHESTER: Key = Key::flag("modem.manchester");

pub(super) fn build(settings: &Settings, waveform: Waveform) -> Result<Arc<dyn Modem>, String> {
    let (baud, mut precoding) = (super::baud(settings)?, Precoding::default());
    precoding.is_differential = settings.text("modem.modulation") == Some("dbpsk");
    precoding.is_inverted = settings.flag(INVERTED.name()).unwrap_or(false);
    precoding.is_manchester = settings.flag(MANCHESTER.name()).unwrap_or(false);
    let symbol_rate = symbol_rate(settings)?;
    let signal = packet::Modem::new(waveform, symbol_rate).map_err(blame("[modem]"))?;
    let search_hz = super::search_hz(settings, signal.is_fm(), 300.0)?;
    let signal = signal.with_precoding(precoding);
    Ok(Arc::new(PacketModem { signal, baud, symbol_rate, search_hz }))
}

/// Symbols a second on the air, where Manchester coding has two for each bit.
pub(super) fn symbol_rate(settings: &Settings) -> Result<f64, String> {
    let halves = if settings.flag(MANCHESTER.name()) == Some(true) { 2.0 } else { 1.0 };
    Ok(halves * super::baud(settings)?)
}

impl Modem for PacketModem {
    fn baud(&self) -> f64 {
        self.baud
    }

    fn half_bandwidth_hz(&self) -> f64 {
        self.signal.half_bandwidth_hz()
    }

    fn search_hz(&self) -> f64 {
        self.search_hz
    }

    fn usual_sample_rate(&self) -> f64 {
        super::doubled_to(48e3, 4.0 * self.symbol_rate.max(self.half_bandwidth_hz()))
    }

    fn modulator(&self, sample_rate: f64) -> Result<Box<dyn Modulate>, ConfigError> {
        self.signal.modulator(sample_rate)
    }

    fn demodulator(&self, band: Band) -> Result<Demodulation, ConfigError> {
        let form = Form::Iq { offset_hz: band.offset_hz, search_hz: self.search_hz };
        let demodulator = PacketDemodulator::new(self.signal, band.rate, form)?;
        Ok(Demodulation::Symbols(Box::new(demodulator.prompt(band.is_live))))
    }

    fn usual_pass(&self) -> (Impairments, usize) {
        (super::pass(21.0, 8e3, -120.0, 5000.0), 20)
    }

    fn half_band_hz(&self) -> f64 {
        self.search_hz + self.signal.widest_hz()
    }

    fn least_sample_rate(&self) -> f64 {
        (1.5 * self.symbol_rate).max(2.0 * self.half_bandwidth_hz())
    }

    fn clock_reach(&self) -> f64 {
        packet::CLOCK_REACH
    }

    fn carrying(&self, Carries { is_coded, has_long_runs, .. }: Carries) -> Option<Arc<dyn Modem>> {
        let signal = self.signal.with_coding(is_coded).with_long_runs(has_long_runs);
        Some(Arc::new(Self { signal, ..*self }))
    }

    fn audio(&self) -> Option<packet::Modem> {
        Some(self.signal)
    }
}
