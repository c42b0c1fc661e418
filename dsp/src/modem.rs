//! What every modulator and demodulator does, and what a demodulator knows about its signal.

use num_complex::Complex32;

use crate::{Interference, SignalSnapshot};

/// Takes packed bits and gives samples.
pub trait Modulate: Send {
    /// Takes more bits, and appends the samples that they settle to `output`.
    fn push(&mut self, bits: &[u8], output: &mut Vec<Complex32>);

    /// Stays off the air for as long as `octets` of bits would take.
    fn pause(&mut self, octets: usize, output: &mut Vec<Complex32>);

    /// Ends the signal, and appends the last pulses to `output`.
    fn finish(&mut self, output: &mut Vec<Complex32>);

    /// Samples made for each bit.
    fn samples_per_bit(&self) -> f64;
}

/// Takes samples and gives soft symbols.
pub trait Demodulate<T>: Send {
    /// Appends one stretch of soft symbols to `soft`, and returns the number of samples that are
    /// spent. The next call's `input` starts after those. Returns `None` if it needs more input,
    /// or if `input` is the `last` and is used up.
    fn demodulate(&mut self, input: &[T], last: bool, soft: &mut Vec<i8>) -> Option<usize>;

    /// Samples that [`Self::demodulate`] must be offered at once to be sure of progress.
    fn look_ahead(&self) -> usize;

    /// The time of the next soft symbol, in seconds from the first sample.
    fn time_s(&self) -> f64;

    /// The measurements so far.
    fn status(&self) -> SignalStatus;

    /// Puts the symbols since the last call into `snapshot`, with their lock and their Es/N0.
    fn show(&mut self, snapshot: &mut SignalSnapshot);

    /// What it measured along the symbols that [`Self::demodulate`] last gave, in order.
    fn measurements(&self) -> &[Measurement] {
        &[]
    }
}

/// The signal over a few dozen symbols, or on a fast link a few thousand.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// Their middle, in seconds from the first sample.
    pub time_s: f64,
    /// Energy per symbol over noise density, as a ratio.
    pub esn0: f32,
    /// The carrier's distance from the centre of the demodulator's samples.
    pub offset_hz: Option<f64>,
}

/// A demodulator's measurements. Each is `None` until a signal has been held.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SignalStatus {
    /// Whether the latest symbols came from a signal and not from noise.
    pub locked: bool,
    /// How long a signal has been held in all.
    pub locked_s: f64,
    /// The carrier's latest distance from the centre of the demodulator's samples.
    pub offset_hz: Option<f64>,
    /// The latest error of the symbol rate. Positive is fast.
    pub clock_ppm: Option<f64>,
    /// Energy per symbol over noise density, averaged over the time in lock.
    pub esn0_db: Option<f64>,
    /// What has been taken out of the samples, whether or not a signal was held.
    pub interference: Interference,
}

impl SignalStatus {
    /// The same for samples whose centre lies at `centre_hz`.
    pub fn shifted(mut self, centre_hz: f64) -> Self {
        self.offset_hz = self.offset_hz.map(|offset_hz| offset_hz + centre_hz);
        self.interference.relocate(|hz| hz + centre_hz);
        self
    }

    /// What it has gathered since it was `earlier`.
    #[doc(hidden)]
    pub fn since(self, earlier: Self) -> Self {
        let interference = self.interference.since(earlier.interference);
        Self { locked_s: self.locked_s - earlier.locked_s, interference, ..self }
    }

    /// That of these samples and of `later` ones together.
    #[doc(hidden)]
    pub fn followed_by(self, later: Self) -> Self {
        let locked_s = self.locked_s + later.locked_s;
        let share = |it: Self| it.esn0_db.map_or(0.0, |db| 10f64.powf(db / 10.0) * it.locked_s);
        let latest = if later.locked_s > 0.0 { later } else { self };
        Self {
            locked: later.locked,
            locked_s,
            esn0_db: (locked_s > 0.0)
                .then(|| 10.0 * ((share(self) + share(later)) / locked_s).log10()),
            interference: self.interference.followed_by(later.interference),
            ..latest
        }
    }
}
