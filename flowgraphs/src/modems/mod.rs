//! Modems: the trait, and the table of those that a profile can name.

mod fsk;
mod ofdm;
mod packet;
mod pm;
mod psk;

use std::fmt::Debug;
use std::sync::Arc;

use downrange_blocks::Totals;
use downrange_dsp::channel::Impairments;
use downrange_dsp::coding::Ambiguity;
use downrange_dsp::ofdm::OfdmReceiver;
use downrange_dsp::{ConfigError, Demodulate, Modulate};
use downrange_framings::{Key, Settings, required};
use num_complex::{Complex, Complex32};

use crate::Diagnosis;

pub(crate) const MODEMS: &[ModemEntry] = &[psk::ENTRY, fsk::ENTRY, pm::ENTRY, ofdm::ENTRY];

const BAUD: Key = Key::number("modem.baud");
const SEARCH: Key = Key::number("modem.search_hz");
/// Doppler shift and oscillator error at X band, with a tenth to spare.
const WIDE_SEARCH_HZ: f64 = 275e3;
/// The same at UHF, for FM links and for PSK slower than [`NARROW_BAUD`].
const NARROW_SEARCH_HZ: f64 = 13e3;
const NARROW_BAUD: f64 = 50e3;

/// Makes a modem of a profile's settings, or says what is wrong.
type BuildModem = fn(&Settings) -> Result<Arc<dyn Modem>, String>;

/// A modem's line in its table.
#[derive(Clone, Copy, Debug)]
pub struct ModemEntry {
    pub(crate) names: &'static [&'static str],
    pub(crate) keys: &'static [Key],
    pub(crate) build: BuildModem,
}

impl ModemEntry {
    /// The entry that these `names` choose as `modem.modulation`, and that reads `keys`.
    pub const fn new(
        names: &'static [&'static str],
        keys: &'static [Key],
        build: BuildModem,
    ) -> Self {
        Self { names, keys, build }
    }
}

/// How bits are put on a carrier.
pub trait Modem: Debug + Send + Sync {
    /// Symbols a second.
    fn baud(&self) -> f64;

    /// How far the transmitter's spectrum reaches from its carrier.
    fn half_bandwidth_hz(&self) -> f64;

    /// How far from its place the carrier is looked for.
    fn search_hz(&self) -> f64;

    /// The sample rate that the transmitter uses unless it is told another.
    fn usual_sample_rate(&self) -> f64;

    /// A modulator of so many samples a second.
    fn modulator(&self, sample_rate: f64) -> Result<Box<dyn Modulate>, ConfigError>;

    /// A receiver of the IQ in `band`.
    fn demodulator(&self, band: Band) -> Result<Demodulation, ConfigError>;

    /// A low pass on which it should lose no frame, and how many frames show that.
    fn usual_pass(&self) -> (Impairments, usize);

    /// Channel bits in a symbol.
    fn bits_per_symbol(&self) -> usize {
        1
    }

    /// What its demodulator leaves open.
    fn ambiguity(&self) -> Ambiguity {
        Ambiguity::Polarity
    }

    /// How far a received spectrum may reach from where the carrier is expected.
    fn half_band_hz(&self) -> f64 {
        self.search_hz() + self.half_bandwidth_hz()
    }

    /// The fewest samples a second that a radio must give.
    fn least_sample_rate(&self) -> f64 {
        1.5 * self.baud()
    }

    /// The share by which a received symbol rate may be off.
    fn clock_reach(&self) -> f64 {
        0.001
    }

    /// The same modem with its demodulator set up for what it `carries`, if that matters to it.
    fn carrying(&self, _carries: Carries) -> Option<Arc<dyn Modem>> {
        None
    }

    /// What makes a faster receiver of samples that are whole numbers, if it has one.
    fn whole_number_demodulator(&self) -> Option<WholeNumberDemodulator> {
        None
    }

    /// Whether it is so fast that time is worth splitting across cores, and locks within some
    /// thousands of symbols from anywhere in a signal.
    fn splits(&self) -> bool {
        false
    }

    /// Its waveform, if that can also be audio, as from a voice receiver.
    fn audio(&self) -> Option<downrange_dsp::packet::Modem> {
        None
    }

    /// Whether its demodulator gives soft symbols, and not whole frames.
    fn has_symbols(&self) -> bool {
        true
    }

    /// Whether a tuner is to cut so many samples a second down first, where it knows better than
    /// the rule for a single carrier.
    fn needs_tuner(&self, _sample_rate: f64) -> Option<bool> {
        None
    }

    /// Why it gave no frame, if it gives frames itself.
    fn diagnose(&self, _totals: &Totals) -> Option<Diagnosis> {
        None
    }
}

/// What a demodulator may gain from knowing of its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Carries {
    /// They are convolutionally coded, so it must hold a weaker signal.
    pub is_coded: bool,
    /// They may stay the same for long.
    pub has_long_runs: bool,
    /// They look random whatever the frames hold.
    pub is_scrambled: bool,
}

/// Samples on their way to a demodulator.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// Samples a second.
    pub rate: f64,
    /// Where the carrier is expected.
    pub offset_hz: f64,
    /// They come as they are taken, so a frame must not wait for more of them.
    pub is_live: bool,
    /// We have chosen the offset, so the carrier's is reported from there and not from the centre.
    pub(crate) is_tuned: bool,
}

/// Makes a receiver of the whole numbers in a band.
pub type WholeNumberDemodulator =
    Box<dyn Fn(Band) -> Result<Box<dyn Demodulate<Complex<i16>>>, ConfigError>>;

/// A modem's receiver.
#[non_exhaustive]
pub enum Demodulation {
    /// It gives soft symbols.
    Symbols(Box<dyn Demodulate<Complex32>>),
    /// It has a coding of its own, and gives frames.
    Frames(Box<OfdmReceiver>),
}

fn baud(settings: &Settings) -> Result<f64, String> {
    required(settings.number(BAUD.name()), BAUD.name(), "9600")
}

/// The search of a modem that can look `most_bauds` symbol rates far.
fn search_hz(settings: &Settings, is_fm: bool, most_bauds: f64) -> Result<f64, String> {
    let baud = baud(settings)?;
    let usual = if is_fm || baud < NARROW_BAUD { NARROW_SEARCH_HZ } else { WIDE_SEARCH_HZ };
    let most = most_bauds * baud;
    match settings.number(SEARCH.name()).unwrap_or(usual.min(most)) {
        search_hz if (0.0..=most).contains(&search_hz) => Ok(search_hz),
        search_hz => Err(format!("modem.search_hz must be from 0 to {most}, not {search_hz}")),
    }
}

/// `unit` times the first power of two that brings it to `least`.
fn doubled_to(unit: f64, least: f64) -> f64 {
    unit * ((least / unit).ceil() as u64).next_power_of_two() as f64
}

fn pass(ebn0_db: f64, offset_hz: f64, doppler_hz_per_s: f64, clock_ppm: f64) -> Impairments {
    let mut pass = Impairments::default();
    (pass.ebn0_db, pass.offset_hz, pass.doppler_hz_per_s) =
        (Some(ebn0_db), offset_hz, doppler_hz_per_s);
    (pass.clock_ppm, pass.phase_rad, pass.seed) = (clock_ppm, 1.0, 1);
    pass
}
