//! Settling a recording's rate, frequency and time: a hint beats metadata, which beats the name.

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, civil};

use crate::file_name::{Named, Signal, Stamp};
use crate::format::SampleFormat;
use crate::warnings::Warnings;

/// The share by which rates may differ and still agree, as a header's may be rounded.
const RATE_TOLERANCE: f64 = 1e-5;
/// Some recorders round the frequency in the name to kilohertz.
const CENTRE_TOLERANCE_HZ: f64 = 1e3;
/// A recorder reads the clock once for the name and again for the header.
const START_TOLERANCE: SignedDuration = SignedDuration::from_secs(2);

/// What one source says of a recording.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Facts {
    pub(crate) rate: Option<f64>,
    pub(crate) centre_hz: Option<f64>,
    pub(crate) start: Option<Timestamp>,
}

/// What is known before the file is read: the hints, and what the name says.
pub(crate) struct Given {
    pub(crate) rate: Option<f64>,
    pub(crate) format: Option<SampleFormat>,
    pub(crate) live: bool,
    pub(crate) named: Named,
}

impl Given {
    /// The rate that counts, if the file's `own` is as given.
    pub(crate) fn rate(&self, own: Option<f64>) -> Option<f64> {
        self.rate.or(own).or(self.named.rate)
    }

    /// Joins this with the file's `own` facts, and warns where they disagree.
    pub(crate) fn settle(&self, own: Facts, audio: bool, warnings: &Warnings) -> Facts {
        let rate = self.rate(own.rate);
        let winner = if self.rate.is_some() { "--rate asks" } else { "its metadata says" };
        for (other, source) in [(own.rate, "metadata"), (self.named.rate, "name")] {
            if let Some((rate, other)) = rate.zip(other)
                && (rate - other).abs() > rate * RATE_TOLERANCE
            {
                warnings.add(format_args!(
                    "is read at {rate} samples a second as {winner}, but its {source} says {other}"
                ));
            }
        }
        if let Some((own, named)) = own.centre_hz.zip(self.named.centre_hz)
            && (own - named).abs() > CENTRE_TOLERANCE_HZ
        {
            warnings.add(format_args!(
                "is taken as centred on {own} Hz as its metadata says, but its name says {named} Hz"
            ));
        }
        let signal = if audio { Signal::Audio } else { Signal::Iq };
        if let Some(named) = self.named.signal.filter(|named| *named != signal) {
            warnings.add(format_args!("is read as {signal}, but its name says {named}"));
        }
        let centre_hz = own.centre_hz.or(self.named.centre_hz);
        Facts { rate, centre_hz, start: self.start(own.start, warnings) }
    }

    fn start(&self, own: Option<Timestamp>, warnings: &Warnings) -> Option<Timestamp> {
        match (own, self.named.start) {
            (Some(own), Some(Stamp::Utc(named))) => {
                if own.duration_since(named).abs() > START_TOLERANCE {
                    warnings.add(format_args!(
                        "is taken to start at {own} as its metadata says, but its name says {named}"
                    ));
                }
                Some(own)
            }
            (None, Some(Stamp::Utc(named))) => Some(named),
            (None, Some(Stamp::Local(time))) => localise(time, &TimeZone::system(), warnings),
            (own, _) => own,
        }
    }
}

/// Takes `time` as that of this machine's `zone`, and says so.
pub(crate) fn localise(
    time: civil::DateTime,
    zone: &TimeZone,
    warnings: &Warnings,
) -> Option<Timestamp> {
    let start = zone.to_timestamp(time).ok()?;
    warnings.add(format_args!(
        "has a local time in its name, which in this machine's time zone (UTC{}) is {start}; if it \
         was recorded elsewhere, set TZ, such as TZ=Europe/Madrid",
        zone.to_offset(start)
    ));
    Some(start)
}
