//! The time in a secondary header.

use core::fmt::{self, Display, Formatter};
use core::str::FromStr;
use core::time::Duration;

use jiff::Timestamp;

const WEEK_MS: u64 = 604_800_000;
/// 1980-01-06, in Unix seconds.
const EPOCH_S: i64 = 315_964_800;
/// No computer stays up for so many weeks, and GPS passed them in 1999.
const FIRST_WEEK: u64 = 1024;
/// From which Unix second on GPS is how many seconds ahead of UTC, newest first.
const LEAPS: [(i64, i64); 6] = [
    (1_483_228_800, 18),
    (1_435_708_800, 17),
    (1_341_100_800, 16),
    (1_230_768_000, 15),
    (1_136_073_600, 14),
    (915_148_800, 13),
];

/// GPS time to a millisecond, or the time since boot of a computer without a fix.
///
/// It is shown and parsed as UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct GpsTime(u64);

impl GpsTime {
    pub(super) const LENGTH: usize = 8;

    /// The time at so many Unix milliseconds, if that is after August 1999.
    pub fn from_unix_ms(unix_ms: i64) -> Option<Self> {
        let (_, ahead_s) = LEAPS.into_iter().find(|(from_s, _)| unix_ms >= 1000 * from_s)?;
        let time = Self((unix_ms + 1000 * (ahead_s - EPOCH_S)).unsigned_abs());
        time.unix_ms().map(|_| time)
    }

    /// Unix milliseconds, unless it counts from boot.
    pub fn unix_ms(self) -> Option<i64> {
        let ms = i64::try_from(self.0).ok().filter(|_| self.0 >= FIRST_WEEK * WEEK_MS)?;
        let utc_ms = |ahead_s: i64| ms + 1000 * (EPOCH_S - ahead_s);
        let leap = LEAPS.into_iter().find(|&(from_s, ahead_s)| utc_ms(ahead_s) >= 1000 * from_s);
        leap.map(|(_, ahead_s)| utc_ms(ahead_s))
    }

    /// The time `ms` after the start of GPS, or after boot.
    pub fn from_ms(ms: u64) -> Self {
        Self(ms)
    }

    /// Milliseconds since the start of GPS, or since boot.
    pub fn ms(self) -> u64 {
        self.0
    }

    /// The time so much later.
    pub fn after(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span.as_millis().try_into().unwrap_or(u64::MAX)))
    }

    /// How long after `earlier` it is, or zero.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0))
    }

    /// The week and the millisecond in it.
    pub fn week_and_ms(self) -> (u32, u32) {
        ((self.0 / WEEK_MS) as u32, (self.0 % WEEK_MS) as u32)
    }

    /// The time in a secondary header, which has the week in its upper half.
    pub fn from_bits(bits: u64) -> Self {
        Self((bits >> 32) * WEEK_MS + (bits & 0xFFFF_FFFF))
    }

    pub(super) fn to_bits(self) -> u64 {
        let (week, ms) = self.week_and_ms();
        u64::from(week) << 32 | u64::from(ms)
    }
}

impl Display for GpsTime {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.unix_ms().map(Timestamp::from_millisecond) {
            Some(Ok(utc)) => write!(f, "{utc:.3}"),
            Some(Err(_)) => write!(f, "week {}", self.week_and_ms().0),
            None => write!(f, "boot+{}.{:03}", self.0 / 1000, self.0 % 1000),
        }
    }
}

impl FromStr for GpsTime {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let time = match text.strip_prefix("boot+") {
            Some(seconds) => (seconds.parse().ok())
                .filter(|seconds| (0.0..(FIRST_WEEK * WEEK_MS / 1000) as f64).contains(seconds))
                .map(|seconds: f64| Self((seconds * 1e3 + 0.5) as u64)),
            None => text
                .parse()
                .ok()
                .and_then(|utc: Timestamp| Self::from_unix_ms(utc.as_millisecond())),
        };
        time.ok_or("a time from the year 2000 on with Z or an offset, such as 2025-03-01T12:00:00Z")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gps_is_ahead_of_utc_by_the_leap_seconds_of_its_day() {
        for (utc, week_and_ms) in [
            // The second rollover of the broadcast week number.
            ("2019-04-06T23:59:42.000Z", (2048, 0)),
            ("2017-01-01T00:00:00.000Z", (1930, 18_000)),
            ("2016-12-31T23:59:59.000Z", (1930, 16_000)),
            ("boot+61.500", (0, 61_500)),
        ] {
            let time: GpsTime = utc.parse().unwrap();
            assert_eq!((time.week_and_ms(), time.to_string()), (week_and_ms, utc.into()));
            assert_eq!(GpsTime::from_bits(time.to_bits()), time);
        }
        assert_eq!(GpsTime::from_bits(0xFFFF_FFFF << 32).to_string(), "week 4294967295");
        for text in ["2025-03-01T12:00:00", "1970-01-01T00:00:00Z", "boot+-1", "boot+nan"] {
            assert!(text.parse::<GpsTime>().is_err(), "{text}");
        }
    }
}
