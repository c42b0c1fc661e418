//! BPSK, DBPSK, QPSK and OQPSK.

use std::sync::Arc;

use downrange_dsp::channel::Impairments;
use downrange_dsp::coding::Ambiguity;
use downrange_dsp::packet::Waveform;
use downrange_dsp::psk::{Constellation, Psk, PskModulator};
use downrange_dsp::{ConfigError, Modulate, Pulse};
use downrange_framings::{Key, Settings, blame};

use super::{
    BAUD, Band, Carries, Demodulation, Modem, ModemEntry, SEARCH, WholeNumberDemodulator, packet,
};

pub(super) const ENTRY: ModemEntry = ModemEntry::new(
    &["bpsk", "dbpsk", "qpsk", "oqpsk"],
    &[
        BAUD,
        Key::choice("modem.pulse", &["rrc", "butterworth"]),
        Key::number("modem.rolloff"),
        Key::number("modem.bt"),
        packet::INVERTED,
        packet::MANCHESTER,
        SEARCH,
    ],
    build,
);

/// BPSK up to here has the packet receiver, which follows bursts. Above it speed matters more.
const PACKET_BAUD: f64 = 250e3;
/// Below this one core is hundreds of times as fast as the link.
const SPLIT_BAUD: f64 = 1e6;

#[derive(Debug)]
struct ContinuousPsk {
    signal: Psk,
    constellation: Constellation,
    baud: f64,
    search_hz: f64,
}

fn build(settings: &Settings) -> Result<Arc<dyn Modem>, String> {
    let (baud, pulse) = (super::baud(settings)?, pulse(settings)?);
    let constellation = match settings.text("modem.modulation") {
        Some("bpsk" | "dbpsk") if baud <= PACKET_BAUD => {
            return packet::build(settings, Waveform::Bpsk { pulse });
        }
        name if name == Some("dbpsk")
            || [packet::INVERTED, packet::MANCHESTER]
                .iter()
                .any(|key| settings.flag(key.name()) == Some(true)) =>
        {
            return Err(format!(
                "dbpsk, modem.inverted and modem.manchester are for FSK, and for BPSK up to {PACKET_BAUD} baud"
            ));
        }
        Some("bpsk") => Constellation::Bpsk,
        Some("qpsk") => Constellation::Qpsk,
        _ => Constellation::Oqpsk,
    };
    let signal = Psk::new(constellation, baud, pulse).map_err(blame("modem.baud"))?;
    let search_hz = super::search_hz(settings, false, 10.0)?;
    Ok(Arc::new(ContinuousPsk { signal, constellation, baud, search_hz }))
}

fn pulse(settings: &Settings) -> Result<Pulse, String> {
    let number = |key: &str, usual: f64| settings.number(key).unwrap_or(usual);
    let (key, pulse) = match settings.text("modem.pulse") {
        Some("butterworth") => ("modem.bt", Pulse::Butterworth { bt: number("modem.bt", 0.5) }),
        _ => ("modem.rolloff", Pulse::RootRaisedCosine { rolloff: number("modem.rolloff", 0.35) }),
    };
    pulse.check().map(|()| pulse).map_err(blame(key))
}

impl Modem for ContinuousPsk {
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
        super::doubled_to(2.0 * self.baud, 2.0 * self.half_band_hz())
    }

    fn modulator(&self, sample_rate: f64) -> Result<Box<dyn Modulate>, ConfigError> {
        Ok(Box::new(PskModulator::new(self.signal, sample_rate)?))
    }

    fn demodulator(&self, band: Band) -> Result<Demodulation, ConfigError> {
        self.signal
            .demodulator(band.rate, band.offset_hz, self.search_hz)
            .map(Demodulation::Symbols)
    }

    fn usual_pass(&self) -> (Impairments, usize) {
        (super::pass(7.0, 190e3, -3.5e3, 25.0), 600)
    }

    fn bits_per_symbol(&self) -> usize {
        self.constellation.bits_per_symbol()
    }

    fn ambiguity(&self) -> Ambiguity {
        self.constellation.ambiguity()
    }

    fn carrying(&self, carries: Carries) -> Option<Arc<dyn Modem>> {
        Some(Arc::new(Self { signal: self.signal.with_scrambling(carries.is_scrambled), ..*self }))
    }

    fn splits(&self) -> bool {
        self.baud >= SPLIT_BAUD
    }

    fn whole_number_demodulator(&self) -> Option<WholeNumberDemodulator> {
        let Self { signal, search_hz, .. } = *self;
        Some(Box::new(move |band| {
            signal.whole_number_demodulator(band.rate, band.offset_hz, search_hz)
        }))
    }
}
