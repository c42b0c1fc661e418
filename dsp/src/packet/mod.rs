//! The modems of VHF and UHF packet links: FSK, AFSK, BPSK and PCM/PSK/PM, in bursts or continuous.
//!
//! A one is the higher frequency in FSK, and the mark tone in AFSK. A receiver may give either
//! polarity.

mod afsk;
pub(crate) mod band;
mod bpsk;
mod cleaning;
mod clock;
mod coherent;
mod demodulator;
mod detector;
mod equaliser;
mod eye;
mod fsk;
mod levels;
mod locate;
mod modulator;
mod monitor;
mod pm;
mod posterior;
mod precoding;
mod runs;
mod select;
mod sequence;
#[cfg(test)]
mod tests;

pub use demodulator::PacketDemodulator;
pub use modulator::Radio;
pub use precoding::Precoding;

use num_complex::Complex32;

use crate::error::{ConfigError, within};
use crate::psk::{Constellation, Psk, PskModulator};
use crate::{Modulate, Pulse, SignalSnapshot};
use modulator::FmModulator;
use pm::PmModulator;

/// Samples a symbol at which a signal is sliced.
const POINTS: usize = 4;
/// The lowest symbol rate, but for PM, which goes down to ESA's 4000 / 512.
const LEAST_BAUD: f64 = 50.0;
const LEAST_PM_BAUD: f64 = 7.8125;
/// How far off the symbol rate may be.
pub const CLOCK_REACH: f64 = 0.026;
/// The deviation that a receiver allows for at any symbol rate: that of a voice radio.
const VOICE_DEVIATION_HZ: f64 = 5500.0;
/// The top of the speech that may share a channel with sub-audio FSK, and the shape of that FSK.
const VOICE_HZ: f64 = 3000.0;
const SUBAUDIO_BT: f64 = 0.5;

/// One symbol as a receiver saw it.
#[derive(Clone, Copy, Debug, Default)]
struct Symbol {
    /// Its middle, in symbols of the nominal length.
    time: f64,
    soft: f32,
    /// The noise round it over the square of the signal.
    scatter: f32,
    /// Whether it might well have been decided the other way.
    is_doubtful: bool,
    /// Whether a symbol clock was beyond doubt round it.
    clocked: bool,
    /// In symbol rates. NaN where it is not known.
    carrier: f32,
    /// Zero where it is not known.
    esn0: f32,
    /// The signal from here to the next symbol, before equalisation, in 32nds of its level.
    trace: [i8; SignalSnapshot::EYE_POINTS],
    /// Where it lies in the plane, if the carrier's phase is known.
    point: Complex32,
}

/// How bits are put on the carrier.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Waveform {
    /// Frequency shift keying with continuous phase, which includes GFSK and GMSK.
    Fsk {
        /// From the carrier to either frequency. A receiver measures it.
        deviation_hz: f64,
        /// The Gaussian filter's 3 dB frequency times the symbol length.
        bt: f64,
    },
    /// Two audio tones, sent by FM.
    Afsk {
        /// The tone of a one.
        mark_hz: f64,
        /// The tone of a zero.
        space_hz: f64,
        /// The peak deviation of the FM. A receiver measures it.
        deviation_hz: f64,
    },
    /// Binary phase shift keying.
    Bpsk {
        /// The shape of a symbol.
        pulse: Pulse,
    },
    /// PCM/PSK/PM: rectangular BPSK on a sine subcarrier that modulates the carrier's phase.
    Pm {
        /// The subcarrier's frequency.
        subcarrier_hz: f64,
        /// The peak deviation of the phase. A receiver does not need it.
        index_rad: f64,
    },
    /// FSK that is slow enough to lie under the speech of an FM channel.
    Subaudio {
        /// From the carrier to either frequency, without the speech.
        deviation_hz: f64,
    },
}

/// What a receiver's samples are.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Form {
    /// IQ.
    Iq {
        /// Where the carrier is expected.
        offset_hz: f64,
        /// How far from there it may be.
        search_hz: f64,
    },
    /// Audio in the real part: from an FM discriminator for FSK and AFSK, and from an SSB receiver,
    /// with the carrier anywhere, for BPSK. For PM it is the subcarrier.
    Audio,
}

/// A packet link's signal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Modem {
    waveform: Waveform,
    baud: f64,
    coded: bool,
    long_runs: bool,
    precoding: Precoding,
}

impl Modem {
    /// A signal of `baud` symbols a second.
    pub fn new(waveform: Waveform, baud: f64) -> Result<Self, ConfigError> {
        let is_pm = matches!(waveform, Waveform::Pm { .. });
        within("the symbol rate", baud, if is_pm { LEAST_PM_BAUD } else { LEAST_BAUD }..=20e6)?;
        let deviation = |hz: f64| {
            within(
                "the deviation in Hz",
                hz,
                baud / 10.0..=(10.0 * baud).max(2.0 * VOICE_DEVIATION_HZ),
            )
        };
        match waveform {
            Waveform::Fsk { deviation_hz, bt } => {
                deviation(deviation_hz)?;
                within("the Gaussian BT", bt, 0.25..=10.0)?;
            }
            Waveform::Subaudio { deviation_hz } => {
                deviation(deviation_hz)?;
                within("the symbol rate under speech", baud, LEAST_BAUD..=400.0)?;
            }
            Waveform::Afsk { mark_hz, space_hz, deviation_hz } => {
                deviation(deviation_hz)?;
                within("the lower tone in Hz", mark_hz.min(space_hz), baud / 2.0..=20.0 * baud)?;
                within(
                    "the distance between the tones in Hz",
                    (mark_hz - space_hz).abs(),
                    0.3 * baud..=10.0 * baud,
                )?;
            }
            Waveform::Bpsk { pulse } => pulse.check()?,
            Waveform::Pm { subcarrier_hz, index_rad } => {
                within(
                    "the subcarrier in Hz",
                    subcarrier_hz,
                    2.0 * baud..=512.0 * baud.max(LEAST_BAUD),
                )?;
                within("the modulation index in radians", index_rad, 0.1..=1.5)?;
            }
        }
        Ok(Self { waveform, baud, coded: false, long_runs: false, precoding: Precoding::default() })
    }

    /// Says whether the link has a convolutional code. Its receiver must then hold a much weaker
    /// signal, and averages for longer.
    pub fn with_coding(self, coded: bool) -> Self {
        Self { coded, ..self }
    }

    /// Says whether the data may stay at one level for long, as unscrambled CLTUs do. The receiver
    /// then trusts its clock more, and takes one that is up to 0.7 % off.
    pub fn with_long_runs(self, long_runs: bool) -> Self {
        Self { long_runs, ..self }
    }

    /// Says what is done to the bits before they are sent. With Manchester coding there are half as
    /// many bits as symbols.
    pub fn with_precoding(self, precoding: Precoding) -> Self {
        Self { precoding, ..self }
    }

    /// Whether its audio comes from an FM receiver, and not from an SSB receiver.
    pub fn is_fm(&self) -> bool {
        !matches!(self.waveform, Waveform::Bpsk { .. })
    }

    /// Whether that audio is the symbols themselves, and not a modulated tone.
    pub fn is_baseband(&self) -> bool {
        matches!(self.waveform, Waveform::Fsk { .. } | Waveform::Subaudio { .. })
    }

    /// How far the transmitter's spectrum reaches from the carrier.
    pub fn half_bandwidth_hz(&self) -> f64 {
        match self.waveform {
            Waveform::Fsk { deviation_hz, .. } | Waveform::Subaudio { deviation_hz } => {
                deviation_hz + 0.45 * self.baud
            }
            Waveform::Afsk { mark_hz, space_hz, deviation_hz } => {
                deviation_hz + mark_hz.max(space_hz)
            }
            Waveform::Bpsk { pulse } => pulse.half_bandwidth() * self.baud,
            Waveform::Pm { subcarrier_hz, .. } => subcarrier_hz + self.baud,
        }
    }

    /// The same for any signal that the receiver takes.
    pub fn widest_hz(&self) -> f64 {
        match self.waveform {
            Waveform::Fsk { deviation_hz, .. } | Waveform::Afsk { deviation_hz, .. } => {
                let most = VOICE_DEVIATION_HZ.max(self.baud).max(1.3 * deviation_hz);
                self.half_bandwidth_hz() - deviation_hz + most
            }
            Waveform::Subaudio { deviation_hz } => deviation_hz + VOICE_DEVIATION_HZ + VOICE_HZ,
            Waveform::Bpsk { .. } | Waveform::Pm { .. } => self.half_bandwidth_hz(),
        }
    }

    /// How far from the carrier a tone or a sideband of such a signal may stand on its own.
    fn furthest_part_hz(&self) -> f64 {
        match self.waveform {
            Waveform::Fsk { deviation_hz, .. } => VOICE_DEVIATION_HZ.max(1.3 * deviation_hz),
            Waveform::Bpsk { .. } => 0.5 * self.baud,
            _ => self.widest_hz(),
        }
    }

    /// A transmitter of IQ at `sample_rate` samples a second.
    pub fn modulator(&self, sample_rate: f64) -> Result<Box<dyn Modulate>, ConfigError> {
        Ok(self.precoding.before(self.symbol_modulator(sample_rate)?))
    }

    fn symbol_modulator(&self, sample_rate: f64) -> Result<Box<dyn Modulate>, ConfigError> {
        // The other modulators keep a table for each sample of a symbol.
        let most = if matches!(self.waveform, Waveform::Pm { .. }) { 3e6 } else { 1e5 };
        let samples_per_symbol = self.samples_per_symbol(sample_rate, most)?;
        let (bt, deviation_hz, tones) = match self.waveform {
            Waveform::Bpsk { pulse } => {
                let signal = Psk::new(Constellation::Bpsk, self.baud, pulse)?;
                return Ok(Box::new(PskModulator::new(signal, sample_rate)?));
            }
            Waveform::Pm { subcarrier_hz, index_rad } => {
                let cycles = subcarrier_hz / self.baud;
                return Ok(Box::new(PmModulator::new(samples_per_symbol, cycles, index_rad)));
            }
            Waveform::Fsk { deviation_hz, bt } => (bt, deviation_hz, None),
            Waveform::Subaudio { deviation_hz } => (SUBAUDIO_BT, deviation_hz, None),
            Waveform::Afsk { mark_hz, space_hz, deviation_hz } => {
                (10.0, deviation_hz, Some((mark_hz / sample_rate, space_hz / sample_rate)))
            }
        };
        within(
            "the deviation in Hz, at this sample rate,",
            deviation_hz,
            0.0..=0.45 * sample_rate,
        )?;
        Ok(Box::new(FmModulator::new(samples_per_symbol, bt, deviation_hz / sample_rate, tones)))
    }

    /// The receiver that makes audio of this signal at `sample_rate` samples a second.
    pub fn radio(&self, sample_rate: f64) -> Radio {
        let fm_gain = match self.waveform {
            Waveform::Fsk { deviation_hz, .. }
            | Waveform::Subaudio { deviation_hz }
            | Waveform::Afsk { deviation_hz, .. } => {
                Some((0.4 * sample_rate / std::f64::consts::TAU / deviation_hz) as f32)
            }
            Waveform::Bpsk { .. } => None,
            // From one sample to the next the phase turns by twice the index at most.
            Waveform::Pm { index_rad, .. } => Some((0.4 / index_rad) as f32),
        };
        Radio { fm_gain, last: Default::default() }
    }

    fn samples_per_symbol(&self, sample_rate: f64, most: f64) -> Result<f64, ConfigError> {
        let least = match self.waveform {
            Waveform::Afsk { mark_hz, space_hz, .. } => 2.0 * mark_hz.max(space_hz) + self.baud,
            Waveform::Pm { .. } => 2.0 * self.half_bandwidth_hz(),
            _ => 1.5 * self.baud,
        };
        Ok(within("the sample rate", sample_rate, least.floor()..=most * self.baud)? / self.baud)
    }
}
