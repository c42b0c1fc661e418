//! When an input starts.

use std::str::FromStr;
use std::time::SystemTime;

use jiff::Timestamp;

/// When an input starts, as the operator says.
#[derive(Clone, Copy, Debug)]
pub enum Start {
    /// When decoding begins.
    Now,
    /// At this time.
    At(Timestamp),
}

impl Start {
    /// That time, as of now.
    pub fn time(self) -> Timestamp {
        match self {
            Self::Now => Timestamp::now(),
            Self::At(time) => time,
        }
    }

    /// The same for the system's clock. One beyond its reach becomes 1970, which no mission
    /// accepts.
    pub fn system_time(self) -> SystemTime {
        self.time().try_into().unwrap_or(SystemTime::UNIX_EPOCH)
    }

    /// The time, unless it is the present.
    pub(crate) fn fixed(self) -> Option<SystemTime> {
        if let Self::At(time) = self { time.try_into().ok() } else { None }
    }
}

impl FromStr for Start {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.eq_ignore_ascii_case("now") {
            return Ok(Self::Now);
        }
        let advice =
            "write a date and time with Z or an offset, such as 2025-03-01T12:00:00Z, or now";
        text.parse().map(Self::At).map_err(|_| advice)
    }
}
