//! What a radio has really set.

use std::fmt;

use downrange_captures::SampleFormat;

use crate::text::{hertz, per_second};

/// A radio's settings, as read back where it can be asked. It displays as one line.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The radio's name, fit to print.
    pub name: String,
    /// Samples a second.
    pub rate: f64,
    /// The frequency at the centre of the samples, if it is known.
    pub centre_hz: Option<f64>,
    /// The signal's frequency minus the centre's.
    pub offset_hz: f64,
    /// The gain, unless it is automatic or unknown.
    pub gain_db: Option<f64>,
    /// The layout of the samples.
    pub format: SampleFormat,
    /// The radio cannot receive while it transmits.
    pub is_half_duplex: bool,
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {} {}", self.name, per_second(self.rate), self.format)?;
        if !self.format.is_complex() {
            f.write_str(" audio")?;
        }
        if let Some(centre_hz) = self.centre_hz {
            write!(f, ", centre {}", hertz(centre_hz))?;
        }
        if self.offset_hz.abs() >= 0.5 {
            let side = if self.offset_hz > 0.0 { "above" } else { "below" };
            write!(f, ", signal {} {side} the centre", hertz(self.offset_hz.abs()))?;
        }
        if let Some(gain_db) = self.gain_db {
            write!(f, ", gain {} dB", (gain_db * 10.0).round() / 10.0 + 0.0)?;
        }
        if self.is_half_duplex {
            f.write_str(", half duplex")?;
        }
        Ok(())
    }
}
