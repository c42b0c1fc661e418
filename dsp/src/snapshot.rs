//! A look at a signal, for people.

use num_complex::Complex32;

/// What a receiver sees at one moment.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SignalSnapshot {
    /// When, in seconds from the start of the input.
    pub time_s: f64,
    /// The power in each of some hundreds of equal bands, in dB from no particular level.
    pub spectrum_db: Vec<f32>,
    /// The lower edge of the first band and the upper edge of the last, from where the carrier is
    /// expected.
    pub band_hz: (f64, f64),
    /// The latest symbols, if they lie in a plane. The ideal ones are about 1 from the origin.
    pub constellation: Vec<Complex32>,
    /// The latest stretch of a two-level signal, with levels of about ±1. It has
    /// [`Self::EYE_POINTS`] values a symbol, and starts in the middle of one.
    pub eye: Vec<f32>,
    /// Whether there is a signal in the band, whatever its kind.
    pub has_carrier: bool,
    /// Whether symbols have been held since the last snapshot.
    pub locked: bool,
    /// Their energy over the noise density, just now.
    pub esn0_db: Option<f64>,
    /// The carrier's distance from the centre of the samples, once `doppler_hz` is off.
    pub offset_hz: Option<f64>,
    /// The shift that is being taken off, from an orbit or a tracking program.
    pub doppler_hz: Option<f64>,
}

impl SignalSnapshot {
    /// Values for each symbol in [`Self::eye`].
    pub const EYE_POINTS: usize = 4;
}

/// Symbols in a snapshot.
pub(crate) const SHOWN: usize = 256;

/// `points` at a mean distance of 1 from the origin.
pub(crate) fn normalised(mut points: Vec<Complex32>) -> Vec<Complex32> {
    let mean = points.iter().map(|z| z.norm()).sum::<f32>() / points.len() as f32;
    points.iter_mut().for_each(|z| *z /= mean.max(1e-30));
    points
}
