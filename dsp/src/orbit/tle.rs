//! Two-line element sets, with or without a name above each.

use jiff::civil::Date;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use super::OrbitError;
use super::elements::{Elements, Entry, catalogue_number};

const COLUMNS: usize = 69;

#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    text: &'a str,
}

pub fn read(text: &str) -> Vec<Entry> {
    let mut lines = (text.lines().zip(1..))
        .map(|(text, number)| Line { number, text: text.trim_start_matches('\u{FEFF}').trim() })
        .filter(|line| !line.text.is_empty() && !line.text.starts_with('#'))
        .peekable();
    let (mut entries, mut name) = (Vec::new(), None);
    while let Some(line) = lines.next() {
        let elements = if line.is('1') {
            match lines.next_if(|next| next.is('2')) {
                Some(second) => elements(line, second),
                None => Err(line.fault("starts a TLE whose second line is missing; copy both")),
            }
        } else if line.is('2') {
            Err(line.fault("ends a TLE whose first line is missing; copy both"))
        } else {
            name = Some(line.text.strip_prefix("0 ").unwrap_or(line.text).trim().into());
            continue;
        };
        entries.push(Entry { name: name.take(), number: line.satellite(), elements });
    }
    entries
}

fn elements(first: Line, second: Line) -> Result<Elements, OrbitError> {
    first.check()?;
    second.check()?;
    if first.satellite() != second.satellite() {
        return Err(
            second.fault("is of another satellite than the line before it; copy both again")
        );
    }
    if !matches!(first.columns(63, 63), "" | "0" | "2" | "3") {
        return Err(first.fault("has an ephemeris type other than SGP4's; fetch ordinary elements"));
    }
    let decimal = |text: &str| text.parse().ok().filter(|value: &f64| value.is_finite());
    Ok(Elements {
        epoch: first.field(19, 32, "epoch", epoch)?,
        drag: first.field(54, 61, "drag term", exponential)?,
        inclination_deg: second.field(9, 16, "inclination", decimal)?,
        node_deg: second.field(18, 25, "ascending node", decimal)?,
        eccentricity: second.field(27, 33, "eccentricity", |text| Some(decimal(text)? / 1e7))?,
        perigee_deg: second.field(35, 42, "argument of perigee", decimal)?,
        anomaly_deg: second.field(44, 51, "mean anomaly", decimal)?,
        revolutions_a_day: second.field(53, 63, "mean motion", decimal)?,
    })
}

/// Two digits of the year, from 1957, and the day of it.
fn epoch(text: &str) -> Option<Timestamp> {
    let (year, day) = text.split_at_checked(2)?;
    let year = i16::from(year.parse::<u8>().ok()?);
    let day = day.trim().parse::<f64>().ok().filter(|day| (0.0..367.0).contains(day))?;
    let january = Date::new(year + if year < 57 { 2000 } else { 1900 }, 1, 1).ok()?;
    let elapsed = SignedDuration::from_micros(((day - 1.0) * 864e8).round() as i64);
    Offset::UTC.to_timestamp(january.into()).ok()?.checked_add(elapsed).ok()
}

/// `-11606-4` is -0.11606e-4.
fn exponential(text: &str) -> Option<f64> {
    let Some(split) = text.len().checked_sub(2) else {
        return matches!(text, "" | "0").then_some(0.0);
    };
    let (digits, power) = text.split_at(split);
    let (digits, power) = (digits.parse::<i32>().ok()?, power.trim().parse::<i32>().ok()?);
    Some(f64::from(digits) * 10f64.powi(power - 5))
}

impl<'a> Line<'a> {
    /// A name may start with a digit too, but has 24 characters at most.
    fn is(self, kind: char) -> bool {
        let rest = self.text.strip_prefix(kind);
        rest.is_some_and(|rest| rest.starts_with([' ', '\t']))
            && (self.text.len() > 24 || self.satellite().is_some())
    }

    fn satellite(self) -> Option<u32> {
        catalogue_number(self.text.get(2..7)?)
    }

    fn fault(self, fault: impl Into<String>) -> OrbitError {
        OrbitError::at_line(self.number, fault)
    }

    fn check(self) -> Result<(), OrbitError> {
        if let Some(odd) = self.text.chars().find(|c| !matches!(c, ' '..='~')) {
            return Err(self.fault(format!("has {odd:?}, which no TLE has; copy it as plain text")));
        }
        let (length, octets) = (self.text.len(), self.text.as_bytes());
        if length < COLUMNS || octets.get(COLUMNS).is_some_and(|&next| next != b' ') {
            return Err(self.fault(format!(
                "has {length} characters where a TLE has {COLUMNS}; copy it whole, with every space"
            )));
        }
        let value = |c: char| c.to_digit(10).unwrap_or((c == '-').into());
        let sum = self.text[..COLUMNS - 1].chars().map(value).sum::<u32>() % 10;
        match char::from(octets[COLUMNS - 1]) {
            given if given.to_digit(10) == Some(sum) => Ok(()),
            given => Err(self.fault(format!(
                "ends in {given}, but its checksum is {sum}: it has been damaged; fetch it again"
            ))),
        }
    }

    /// Counted from 1, as the format's description does. Only for a checked line.
    fn columns(self, first: usize, last: usize) -> &'a str {
        self.text[first - 1..last].trim()
    }

    fn field<T>(
        self,
        first: usize,
        last: usize,
        name: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<T, OrbitError> {
        let text = self.columns(first, last);
        parse(text).ok_or_else(|| {
            self.fault(format!("has \"{text}\" for its {name}, in columns {first} to {last}"))
        })
    }
}
