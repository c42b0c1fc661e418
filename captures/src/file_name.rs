//! What recorders, and people, write in a file's name.

use std::fmt;

use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};
use regex_lite::{Captures, Regex};

use crate::compression;
use crate::error::Name;
use crate::format::SampleFormat;

/// Below this, `sps` means samples a symbol.
const MIN_RATE: f64 = 1e3;
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// What the samples are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signal {
    Audio,
    Iq,
}

impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Audio { "audio" } else { "IQ" })
    }
}

/// A time in a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stamp {
    Utc(Timestamp),
    /// In the recorder's time zone, which the name does not give.
    Local(civil::DateTime),
}

/// What a name says.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Named {
    pub(crate) rate: Option<f64>,
    /// The name can be read as more than one rate.
    pub(crate) rate_is_unclear: bool,
    pub(crate) centre_hz: Option<f64>,
    pub(crate) start: Option<Stamp>,
    pub(crate) signal: Option<Signal>,
    /// The format, where the ending alone does not give it.
    pub(crate) format: Option<SampleFormat>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Zone {
    Utc,
    /// Local, unless a `Z` follows the time.
    Local,
}

/// Each recorder's names in lower case. `Y M D h m s` stand for the fields of the time, `ms` is
/// milliseconds, and `hz` is a frequency in `unit`s of hertz.
const RECORDERS: [(&str, Zone, Option<Signal>); 7] = [
    // GQRX
    (r"gqrx_{Y}{M}{D}_{h}{m}{s}_(?<hz>\d+)_(?<rate>\d+)_fc", Zone::Utc, Some(Signal::Iq)),
    (r"gqrx_{Y}{M}{D}_{h}{m}{s}_(?<hz>\d+)(?:[. ]|_\D)", Zone::Utc, Some(Signal::Audio)),
    // SDR++
    (r"(?:baseband|audio)_(?<hz>\d+)hz_{h}-{m}-{s}_{D}-{M}-{Y}", Zone::Local, None),
    // SDR# and HDSDR
    (r"{Y}{M}{D}_{h}{m}{s}(?<z>z)?_(?<hz>\d+(?:\.\d+)?)(?<unit>[km]?)hz", Zone::Local, None),
    // SDR Console, which spells the month in the user's language
    (
        r"{D}-(?<M>[^-\d]+)-{Y} {h}{m}{s}[.,](?<ms>\d{3}) (?<hz>\d+(?:[.,]\d+)?)(?<unit>m)hz",
        Zone::Local,
        None,
    ),
    // SatDump
    (
        r"{Y}-{M}-{D}_{h}-{m}-{s}(?:-(?<ms>\d{1,3}))?_(?<rate>\d+)sps_(?<hz>\d+)hz",
        Zone::Utc,
        Some(Signal::Iq),
    ),
    // SatNOGS
    (r"satnogs_\d+_{Y}-{M}-{D}t{h}-{m}-{s}", Zone::Utc, Some(Signal::Audio)),
];

impl Named {
    pub(crate) fn of(name: &Name) -> Self {
        let text = name.file_name().to_lowercase();
        let mut named = recorder(&text).unwrap_or_default();
        named.signal = signal(&text).or(named.signal);
        if named.rate.is_none() {
            let rates = quantities(&text, "sps", MIN_RATE);
            // `2_4Msps` may be 2.4 MS/s, or the second recording at 4 MS/s.
            let split = regex(r"(?:^|[a-z][_ -]?)\d[_-]\d{1,3}msps").is_match(&text);
            named.rate_is_unclear = split || rates.len() > 1;
            named.rate = rates.first().copied().filter(|_| !named.rate_is_unclear);
        }
        // Without a rate beside it, a figure in hertz may as well be the rate or a bandwidth.
        if let (None, Some(rate)) = (named.centre_hz, named.rate)
            && let [centre_hz] = quantities(&text, "hz", rate.next_up())[..]
        {
            named.centre_hz = Some(centre_hz);
        }
        if text.contains("_fc") && compression::inner_ending(name) == "raw" {
            named.format = words(&text).any(|word| word == "fc").then_some(SampleFormat::CF32);
        }
        named
    }
}

fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the patterns are fixed and tested")
}

fn recorder(text: &str) -> Option<Named> {
    RECORDERS.into_iter().find_map(|(pattern, zone, signal)| {
        let fields = [("Y", 4), ("M", 2), ("D", 2), ("h", 2), ("m", 2), ("s", 2)];
        let pattern = fields.iter().fold(pattern.to_owned(), |pattern, (field, digits)| {
            pattern.replace(&format!("{{{field}}}"), &format!(r"(?<{field}>\d{{{digits}}})"))
        });
        let found = regex(&pattern).captures(text)?;
        let unit = found.name("unit").map_or("", |unit| unit.as_str());
        let start =
            time(&found).and_then(|time| match zone == Zone::Utc || found.name("z").is_some() {
                true => TimeZone::UTC.to_timestamp(time).ok().map(Stamp::Utc),
                false => Some(Stamp::Local(time)),
            });
        Some(Named {
            rate: found.name("rate").and_then(|rate| positive(rate.as_str(), "")),
            centre_hz: found.name("hz").and_then(|hz| positive(hz.as_str(), unit)),
            start,
            signal,
            ..Named::default()
        })
    })
}

fn time(found: &Captures<'_>) -> Option<civil::DateTime> {
    let field = |name: &str| found[name].parse::<i8>().ok();
    let spelt = MONTHS.into_iter().zip(1..).find(|(month, _)| found["M"].starts_with(month));
    let month = field("M").or(spelt.map(|(_, number)| number))?;
    let ms: i32 = found.name("ms").map_or("0", |ms| ms.as_str()).parse().ok()?;
    let date = civil::Date::new(found["Y"].parse().ok()?, month, field("D")?).ok()?;
    let time = civil::Time::new(field("h")?, field("m")?, field("s")?, ms * 1_000_000).ok()?;
    Some(date.to_datetime(time))
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric())
}

/// What the name's words call the samples, if they agree.
fn signal(text: &str) -> Option<Signal> {
    let has = |wanted| words(text).any(|word| word == wanted);
    let audio = has("audio") || has("af") && text.contains("_af");
    let iq = has("baseband") || has("iq") || has("rf") && text.contains("hz_rf");
    (audio != iq).then_some(if audio { Signal::Audio } else { Signal::Iq })
}

/// The different values of at least `min` that stand as a word with `unit`, such as `2.4msps`.
fn quantities(text: &str, unit: &str, min: f64) -> Vec<f64> {
    let before = r"(?:^|[^a-z\d.,]|[a-z][.,])";
    let pattern = regex(&format!(r"{before}(\d+(?:\.\d+|,\d\d?)?)[ _]?([kmg]?){unit}"));
    let mut values: Vec<f64> = pattern
        .captures_iter(text)
        .filter(|found| {
            let after = found.get(0).map_or("", |whole| &text[whole.end()..]);
            !after.starts_with(char::is_alphanumeric)
        })
        .filter_map(|found| positive(&found[1], &found[2]))
        .filter(|value| *value >= min)
        .collect();
    values.dedup();
    values
}

fn positive(digits: &str, prefix: &str) -> Option<f64> {
    let exponent = match prefix {
        "k" => 3,
        "m" => 6,
        "g" => 9,
        _ => 0,
    };
    let value: f64 = format!("{}e{exponent}", digits.replace(',', ".")).parse().ok()?;
    value.is_normal().then_some(value)
}
