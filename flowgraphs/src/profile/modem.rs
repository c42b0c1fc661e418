//! What a profile's `[modem]` means.

use downrange_dsp::coding::Ambiguity;
use downrange_dsp::ofdm::{self, OfdmModulator};
use downrange_dsp::packet::{self, Form, PacketDemodulator, Waveform};
use downrange_dsp::psk::{Constellation, Psk, PskDemodulator, PskModulator};
use downrange_dsp::{ConfigError, Demodulate, Modulate, Pulse};
use downrange_protocols::ldacs::Scheme;
use num_complex::Complex32;

use super::keys::{Values, blame, required};
use crate::Error;
use crate::front::Band;

/// Doppler shift and oscillator error at X band, with a tenth to spare.
const WIDE_SEARCH_HZ: f64 = 275e3;
/// The same at UHF, for FM links and for PSK slower than [`NARROW_BAUD`].
const NARROW_SEARCH_HZ: f64 = 13e3;
const NARROW_BAUD: f64 = 50e3;
/// BPSK up to here has the packet receiver, which follows bursts. Above it speed matters more.
const PACKET_BAUD: f64 = 250e3;
/// The deviation that 9600 baud packet radio uses, in symbol rates.
const USUAL_DEVIATION: f64 = 0.3125;
const AFSK_DEVIATION_HZ: f64 = 3000.0;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Family {
    Psk(Psk, Constellation),
    Packet(packet::Modem),
    /// Its "baud" is the bit rate of its frames.
    Ofdm(Scheme),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Modem {
    pub family: Family,
    pub baud: f64,
    pub search_hz: f64,
}

impl Modem {
    pub(super) fn new(values: &Values, coded: bool) -> Result<Self, String> {
        let modulation = required(values.text("modem.modulation"), "modem.modulation", "\"bpsk\"")?;
        if modulation == "ofdm" {
            let scheme = super::cell::scheme(values)?;
            let (family, baud) = (Family::Ofdm(scheme), OfdmModulator::bit_rate(scheme));
            return Ok(Self { family, baud, search_hz: ofdm::SEARCH_HZ });
        }
        let baud = required(values.number("modem.baud"), "modem.baud", "9600")?;
        let has_cltus = values.text("frame.kind").is_some_and(|kind| kind.starts_with("tc-"));
        let number = |key: &str, usual: f64| values.number(key).unwrap_or(usual);
        let packet = |waveform: Waveform| {
            let modem = packet::Modem::new(waveform, baud).map_err(blame("[modem]"))?;
            Ok::<_, String>(Family::Packet(modem.with_coding(coded).with_long_runs(has_cltus)))
        };
        let fsk = |deviation: f64, bt: f64| {
            let deviation_hz = number("modem.deviation_hz", deviation * baud);
            packet(Waveform::Fsk { deviation_hz, bt: number("modem.bt", bt) })
        };
        let psk = |constellation: Constellation| {
            let signal =
                Psk::new(constellation, baud, pulse(values)?).map_err(blame("modem.baud"))?;
            Ok::<_, String>(Family::Psk(signal, constellation))
        };
        let family = match modulation {
            "fsk" | "gfsk" => fsk(USUAL_DEVIATION, 0.5),
            "gmsk" => fsk(0.25, 0.5),
            "msk" => fsk(0.25, 10.0),
            "afsk" => packet(Waveform::Afsk {
                mark_hz: number("modem.mark_hz", 1200.0),
                space_hz: number("modem.space_hz", 2200.0),
                deviation_hz: number("modem.deviation_hz", AFSK_DEVIATION_HZ),
            }),
            "pm" => packet(Waveform::Pm {
                subcarrier_hz: number("modem.subcarrier_hz", 16e3),
                index_rad: number("modem.index_rad", 1.0),
            }),
            "bpsk" if baud <= PACKET_BAUD => packet(Waveform::Bpsk { pulse: pulse(values)? }),
            "bpsk" => psk(Constellation::Bpsk),
            "qpsk" => psk(Constellation::Qpsk),
            _ => psk(Constellation::Oqpsk),
        }?;

        let (is_fm, most) = match family {
            Family::Packet(modem) => (modem.is_fm(), 300.0 * baud),
            _ => (false, 10.0 * baud),
        };
        let usual = if is_fm || baud < NARROW_BAUD { NARROW_SEARCH_HZ } else { WIDE_SEARCH_HZ };
        let search_hz = number("modem.search_hz", usual.min(most));
        if !(0.0..=most).contains(&search_hz) {
            return Err(format!("modem.search_hz must be from 0 to {most}, not {search_hz}"));
        }
        Ok(Self { family, baud, search_hz })
    }

    fn constellation(&self) -> Constellation {
        match self.family {
            Family::Psk(_, constellation) => constellation,
            Family::Packet(_) | Family::Ofdm(_) => Constellation::Bpsk,
        }
    }

    pub fn channel_bit_rate(&self) -> f64 {
        self.baud * self.constellation().bits_per_symbol() as f64
    }

    pub fn ambiguity(&self) -> Ambiguity {
        self.constellation().ambiguity()
    }

    /// The share by which a received symbol rate may be off.
    pub fn clock_reach(&self) -> f64 {
        match self.family {
            Family::Psk(..) | Family::Ofdm(_) => 0.001,
            Family::Packet(_) => packet::CLOCK_REACH,
        }
    }

    /// How far the transmitter's spectrum reaches from its carrier.
    pub fn half_bandwidth_hz(&self) -> f64 {
        match self.family {
            Family::Psk(signal, _) => signal.half_bandwidth_hz(),
            Family::Packet(modem) => modem.half_bandwidth_hz(),
            Family::Ofdm(_) => ofdm::HALF_BAND_HZ,
        }
    }

    /// How far a received spectrum may reach from where the carrier is expected.
    pub fn half_band_hz(&self) -> f64 {
        match self.family {
            Family::Psk(..) | Family::Ofdm(_) => self.search_hz + self.half_bandwidth_hz(),
            Family::Packet(modem) => self.search_hz + modem.widest_hz(),
        }
    }

    /// The sample rate that the transmitter uses unless it is told another.
    pub fn usual_sample_rate(&self) -> f64 {
        let (unit, least) = match self.family {
            Family::Psk(..) => (2.0 * self.baud, 2.0 * self.half_band_hz()),
            Family::Ofdm(_) => return 2.0 * ofdm::SAMPLE_RATE,
            Family::Packet(_) => (48e3, (4.0 * self.baud).max(4.0 * self.half_bandwidth_hz())),
        };
        unit * ((least / unit).ceil() as u64).next_power_of_two() as f64
    }

    /// A receiver of the IQ in `band`.
    pub fn demodulator(&self, band: Band) -> Result<Box<dyn Demodulate<Complex32>>, Error> {
        let (Band { rate: sample_rate, offset_hz, is_live, .. }, search_hz) =
            (band, self.search_hz);
        Ok(match self.family {
            Family::Psk(signal, _) => {
                Box::new(PskDemodulator::new(signal, sample_rate, offset_hz, search_hz)?)
            }
            Family::Packet(modem) => Box::new(
                PacketDemodulator::new(modem, sample_rate, Form::Iq { offset_hz, search_hz })?
                    .prompt(is_live),
            ),
            Family::Ofdm(_) => {
                return Err(Error::Options("this link has no stream of symbols".into()));
            }
        })
    }

    pub fn modulator(&self, sample_rate: f64) -> Result<Box<dyn Modulate>, ConfigError> {
        match self.family {
            Family::Psk(signal, _) => Ok(Box::new(PskModulator::new(signal, sample_rate)?)),
            Family::Packet(modem) => modem.modulator(sample_rate),
            Family::Ofdm(scheme) => Ok(Box::new(OfdmModulator::new(scheme, sample_rate)?)),
        }
    }
}

fn pulse(values: &Values) -> Result<Pulse, String> {
    let number = |key: &str, usual: f64| values.number(key).unwrap_or(usual);
    let (key, pulse) = match values.text("modem.pulse") {
        Some("butterworth") => ("modem.bt", Pulse::Butterworth { bt: number("modem.bt", 0.5) }),
        _ => ("modem.rolloff", Pulse::RootRaisedCosine { rolloff: number("modem.rolloff", 0.35) }),
    };
    pulse.check().map(|()| pulse).map_err(blame(key))
}
