//! The `auxi` chunk, in which SDR programs keep the frequency and the time.

use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};

use super::header::field;
use crate::facts::Facts;
use crate::text::Encoding;

/// In the binary form, the frequency follows the start and stop times.
const CENTRE_AT: usize = 32;

/// Reads SDR Console's XML, or the binary form of SpectraVue, HDSDR and SDR#.
pub(super) fn parse(chunk: &[u8]) -> Facts {
    let mut text = String::new();
    Encoding::detect(chunk).decode(chunk, &mut text);
    let (centre_hz, start) = if text.contains("<SDR-XML-Root") {
        let seconds = attribute(&text, "UTCSeconds").and_then(|value| value.parse().ok());
        let start = seconds.and_then(|seconds| Timestamp::from_second(seconds).ok());
        (attribute(&text, "RadioCenterFreq").and_then(|value| value.parse().ok()), start)
    } else {
        // Other programs fill the chunk in other ways, so its start must be a time or be unset.
        let start = system_time(chunk);
        let known = start.is_some() || field(chunk, 0) == Some([0; 16]);
        (field(chunk, CENTRE_AT).filter(|_| known).map(|hz| u32::from_le_bytes(hz).into()), start)
    };
    Facts {
        rate: None,
        centre_hz: centre_hz.filter(|hz: &f64| hz.is_finite() && *hz > 0.0),
        start: start.filter(|start| *start > Timestamp::UNIX_EPOCH),
    }
}

fn attribute<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    let (_, rest) = xml.split_once(&format!("{name}=\""))?;
    rest.split_once('"').map(|(value, _)| value)
}

/// A Windows `SYSTEMTIME`, taken as UTC. Its third word is the day of the week.
fn system_time(chunk: &[u8]) -> Option<Timestamp> {
    let word = |index: usize| field(chunk, 2 * index).map(i16::from_le_bytes);
    let small = |index| i8::try_from(word(index)?).ok();
    let nanoseconds = i32::from(word(7)?).checked_mul(1_000_000)?;
    let date = civil::Date::new(word(0)?, small(1)?, small(3)?).ok()?;
    let time = civil::Time::new(small(4)?, small(5)?, small(6)?, nanoseconds).ok()?;
    TimeZone::UTC.to_timestamp(date.to_datetime(time)).ok()
}
