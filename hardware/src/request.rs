//! What a link and an operator ask of a radio.

use std::str::FromStr;

use downrange_captures::SampleFormat;

use crate::error::{RadioError, Result};

/// What a link asks of a radio.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RadioRequirements {
    /// How far a receiver looks on each side of the carrier, its search included. For a
    /// transmitter, half the signal's width.
    pub half_band_hz: f64,
    /// The lowest sample rate that carries the link.
    pub least_rate: f64,
    /// The sample rate that suits the link where a radio leaves the choice open.
    pub usual_rate: f64,
}

impl RadioRequirements {
    /// A need with these fields.
    pub fn new(half_band_hz: f64, least_rate: f64, usual_rate: f64) -> Self {
        Self { half_band_hz, least_rate, usual_rate }
    }
}

/// What an operator asks of a radio. What is left out comes from the radio's preset.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// The signal's frequency.
    pub frequency_hz: Option<f64>,
    /// Samples a second.
    pub rate: Option<f64>,
    /// The signal's frequency minus the centre's. Without it a receiver tunes off the DC spike
    /// where the rate has room, and a transmitter keeps its carrier leak within the signal.
    pub offset_hz: Option<f64>,
    /// Without it a receiver takes the preset's gain, and a transmitter the lowest.
    pub gain: Option<Gain>,
    /// How fast the radio's crystal runs, in parts per million.
    pub ppm: Option<f64>,
    /// Feed power up the antenna cable.
    pub bias_tee: bool,
    /// The antenna port, by the driver's name for it.
    pub antenna: Option<String>,
    /// The channel, counted from 0.
    pub channel: usize,
    /// The layout of UDP samples. A real one means audio.
    pub format: Option<SampleFormat>,
    /// Keep trying to open a receiver that has been lost.
    pub reconnect: bool,
    /// The transmitter feeds a cable and no antenna, so the protected bands are allowed.
    pub cabled: bool,
    /// A transmitter of datagrams sends zeros between its bursts, as a cable would carry silence,
    /// so that its reader's clock runs on.
    pub sends_silence: bool,
}

impl Request {
    /// Refuses numbers that no radio could mean.
    pub(crate) fn check(&self) -> Result<()> {
        for (value, range, message) in [
            (self.frequency_hz, 1.0..=1e12, "--freq must be from 1 Hz to 1000 GHz"),
            (self.rate, 1.0..=1e10, "--rate must be from 1 S/s to 10 GS/s"),
            (self.offset_hz, -1e10..=1e10, "--offset must be within 10 GHz"),
            (self.ppm, -1e3..=1e3, "--ppm must be from -1000 to 1000"),
        ] {
            if value.is_some_and(|value| !range.contains(&value)) {
                return Err(RadioError::usage(message));
            }
        }
        Ok(())
    }
}

/// A radio's gain. It is parsed from `auto`, `30` or `LNA=16,VGA=20`.
#[derive(Clone, Debug, PartialEq)]
pub enum Gain {
    /// The radio's own control.
    Auto,
    /// Decibels in all.
    Db(f64),
    /// Decibels for each named stage.
    Stages(Vec<(String, f64)>),
}

impl FromStr for Gain {
    type Err = RadioError;

    fn from_str(text: &str) -> Result<Self, RadioError> {
        let decibels = |text: &str| {
            let lower = text.trim().to_ascii_lowercase();
            let number = lower.strip_suffix("db").unwrap_or(&lower).trim_end().parse::<f64>();
            number.ok().filter(|number| number.is_finite())
        };
        let stage = |part: &str| {
            let (name, value) = part.split_once('=')?;
            Some((name.trim().to_owned(), decibels(value)?)).filter(|(name, _)| !name.is_empty())
        };
        if text.trim().eq_ignore_ascii_case("auto") {
            return Ok(Self::Auto);
        }
        let stages = || text.split(',').map(stage).collect::<Option<_>>().map(Self::Stages);
        decibels(text).map(Self::Db).or_else(stages).ok_or_else(|| {
            RadioError::usage("write auto, decibels such as 30, or stages such as LNA=16,VGA=20")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gains_are_read_in_three_forms() {
        let stages = Gain::Stages(vec![("LNA".into(), 16.0), ("VGA".into(), -2.5)]);
        let read = ["AUTO", "30 dB", "LNA=16, VGA=-2.5"].map(str::parse);
        assert_eq!(read, [Gain::Auto, Gain::Db(30.0), stages].map(Ok));
        for text in ["", "nan", "LNA", "=3", "LNA=inf", "LNA=1,"] {
            assert!(text.parse::<Gain>().is_err(), "{text}");
        }
    }
}
