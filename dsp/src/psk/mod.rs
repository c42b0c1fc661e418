//! Continuous BPSK, QPSK and OQPSK at any ratio of samples to symbols.
//!
//! Of each two bits the first goes on I and the second on Q, which in OQPSK is half a symbol late.
//! A one is positive.

mod acquire;
mod carrier;
mod cleaned;
mod coarse;
mod demodulator;
mod doze;
mod equaliser;
mod filter;
mod front;
mod fused;
mod modulator;
mod rails;
mod schedule;
#[cfg(test)]
mod tests;
pub(crate) mod tone;

pub use demodulator::PskDemodulator;
pub use modulator::PskModulator;

use num_complex::{Complex, Complex32};

use crate::coding::Ambiguity;
use crate::error::{ConfigError, within};
use crate::{Demodulate, Pulse};

/// The fewest samples a symbol that hold the signal.
pub const MIN_SAMPLES_PER_SYMBOL: f64 = 1.5;

/// How bits are put on the carrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Constellation {
    /// One bit a symbol.
    Bpsk,
    /// Two bits a symbol.
    Qpsk,
    /// Two bits a symbol, half a symbol apart.
    Oqpsk,
}

impl Constellation {
    /// Channel bits in a symbol.
    pub fn bits_per_symbol(self) -> usize {
        if self == Self::Bpsk { 1 } else { 2 }
    }

    /// What is left for the decoder to find out.
    pub fn ambiguity(self) -> Ambiguity {
        match self {
            Self::Bpsk => Ambiguity::Polarity,
            Self::Qpsk => Ambiguity::Rails,
            Self::Oqpsk => Ambiguity::StaggeredRails,
        }
    }
}

/// A PSK signal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Psk {
    constellation: Constellation,
    baud: f64,
    pulse: Pulse,
    is_scrambled: bool,
}

impl Psk {
    /// A signal of `baud` symbols a second.
    pub fn new(constellation: Constellation, baud: f64, pulse: Pulse) -> Result<Self, ConfigError> {
        pulse.check()?;
        Ok(Self {
            constellation,
            baud: within("the symbol rate", baud, 10.0..=2e9)?,
            pulse,
            is_scrambled: true,
        })
    }

    /// Says whether the bits look random. Others may repeat a pattern for long, which makes lines in
    /// the spectrum, and would teach an equaliser an echo that is not there.
    pub fn with_scrambling(self, is_scrambled: bool) -> Self {
        Self { is_scrambled, ..self }
    }

    /// [`PskDemodulator::new`], compiled as this crate is, whatever the caller's optimisation.
    #[inline(never)]
    pub fn demodulator(
        self,
        sample_rate: f64,
        offset_hz: f64,
        search_hz: f64,
    ) -> Result<Box<dyn Demodulate<Complex32>>, ConfigError> {
        Ok(Box::new(PskDemodulator::new(self, sample_rate, offset_hz, search_hz)?))
    }

    /// The same for whole numbers, which is faster.
    #[inline(never)]
    pub fn whole_number_demodulator(
        self,
        sample_rate: f64,
        offset_hz: f64,
        search_hz: f64,
    ) -> Result<Box<dyn Demodulate<Complex<i16>>>, ConfigError> {
        Ok(Box::new(PskDemodulator::new(self, sample_rate, offset_hz, search_hz)?))
    }

    /// How far the spectrum reaches from the carrier.
    pub fn half_bandwidth_hz(&self) -> f64 {
        self.baud * self.pulse.half_bandwidth()
    }

    fn samples_per_symbol(&self, sample_rate: f64, most: f64) -> Result<f64, ConfigError> {
        // The margin forgives a rate that was rounded to a whole number.
        let ratio = sample_rate / self.baud;
        if (MIN_SAMPLES_PER_SYMBOL * 0.9999..=most).contains(&ratio) {
            return Ok(ratio);
        }
        let (low, high) = (MIN_SAMPLES_PER_SYMBOL * self.baud, most * self.baud);
        let allowed = format!("from {low} to {high} for {} baud", self.baud);
        Err(ConfigError::new("the sample rate", allowed, sample_rate))
    }
}
