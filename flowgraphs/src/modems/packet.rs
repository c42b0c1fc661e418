//! The modem of all the slow waveforms, whose receiver follows bursts and also takes audio.

use std::sync::Arc;

use downrange_dsp::channel::Impairments;
use downrange_dsp::packet::{self, Form, PacketDemodulator, Waveform};
use downrange_dsp::{ConfigError, Modulate};
use downrange_framings::{Settings, blame};

use super::{Band, Carries, Demodulation, Modem};

#[derive(Clone, Copy, Debug)]
struct PacketModem {
    signal: packet::Modem,
    baud: f64,
    search_hz: f64,
}

pub(super) fn build(settings: &Settings, waveform: Waveform) -> Result<Arc<dyn Modem>, String> {
    let baud = super::baud(settings)?;
    let signal = packet::Modem::new(waveform, baud).map_err(blame("[modem]"))?;
    let search_hz = super::search_hz(settings, signal.is_fm(), 300.0)?;
    Ok(Arc::new(PacketModem { signal, baud, search_hz }))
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
        super::doubled_to(48e3, 4.0 * self.baud.max(self.half_bandwidth_hz()))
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
        (1.5 * self.baud).max(2.0 * self.half_bandwidth_hz())
    }

    fn clock_reach(&self) -> f64 {
        packet::CLOCK_REACH
    }

    fn carrying(&self, Carries { is_coded, has_long_runs }: Carries) -> Option<Arc<dyn Modem>> {
        let signal = self.signal.with_coding(is_coded).with_long_runs(has_long_runs);
        Some(Arc::new(Self { signal, ..*self }))
    }

    fn audio(&self) -> Option<packet::Modem> {
        Some(self.signal)
    }
}
