//! Numbers as people type them and as they like to read them.

use std::time::Duration;

use downrange_protocols::duration;
pub use downrange_station::text::counted;

const PREFIXES: [(&str, i32); 3] = [("G", 9), ("M", 6), ("k", 3)];

/// Reads `48000`, `2.4e6`, `40M` or `437.5MHz`.
pub fn parse(text: &str) -> Result<f64, String> {
    let lower = text.trim().to_lowercase().replace('_', "");
    let bare =
        ["hz", "sps", "s/s"].iter().find_map(|unit| lower.strip_suffix(unit)).unwrap_or(&lower);
    // As an exponent, a prefix adds no rounding error of its own.
    let scaled = PREFIXES.iter().find_map(|(prefix, power)| {
        Some(format!("{}e{power}", bare.strip_suffix(&prefix.to_lowercase())?.trim_end()))
    });
    let number = scaled.as_deref().unwrap_or(bare).trim_end().parse::<f64>();
    let advice = || "write a number such as 48000, 2.4e6 or 40M".into();
    number.ok().filter(|number| number.is_finite()).ok_or_else(advice)
}

/// The same for a number that must be above zero.
pub fn parse_positive(text: &str) -> Result<f64, String> {
    above_zero(parse(text)?)
}

/// Reads a length of time, in seconds unless it has a unit.
pub fn parse_time(text: &str) -> Result<f64, String> {
    let text = text.trim().replace('_', "");
    let thousands = || Some(1e3 * text.strip_suffix(['k', 'K'])?.parse::<f64>().ok()?);
    let advice = || "write seconds, or a time such as 500ms, 10min, 1h30m or 2d".into();
    duration::parse_seconds(&text).or_else(thousands).filter(|it| it.is_finite()).ok_or_else(advice)
}

/// The same for a time that must be above zero.
pub fn parse_duration(text: &str) -> Result<f64, String> {
    above_zero(parse_time(text)?)
}

/// The same for a time that is usually so short that `m` could be meant as milli.
pub fn parse_short_time(text: &str) -> Result<f64, String> {
    match text.trim().ends_with('m') {
        true => Err("m could be milliseconds or minutes; write ms or min".into()),
        false => parse_time(text),
    }
}

fn above_zero(number: f64) -> Result<f64, String> {
    if number > 0.0 { Ok(number) } else { Err("it must be above zero".into()) }
}

/// Positive `seconds`, or as good as for ever if there are too many.
pub fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
}

/// Writes a value to four or five figures, with a prefix on its unit.
pub fn with_unit(value: f64, unit: &str) -> String {
    let fits = |(_, power): &(&str, i32)| value.abs() >= 10f64.powi(*power);
    let (prefix, power) = PREFIXES.into_iter().find(fits).unwrap_or(("", 0));
    let scaled = value / 10f64.powi(power);
    let digits = format!("{scaled:.*}", if power == 0 { 0 } else { 2 });
    let digits =
        if power == 0 { &digits } else { digits.trim_end_matches('0').trim_end_matches('.') };
    format!("{} {prefix}{unit}", if digits == "-0" { "0" } else { digits })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_and_units_are_read_exactly() {
        let read = ["40M", "40e6", "2.048 MS/s", "-250k", "437.505MHz", "1_200"].map(parse);
        assert_eq!(read, [40e6, 40e6, 2_048_000.0, -250e3, 437_505_000.0, 1200.0].map(Ok));
        for text in ["", "M", "nan", "inf", "4,5", "1e999"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn values_are_written_short() {
        let written = [20e6, -187_654.0, 9600.0, 300.0, -0.2].map(|value| with_unit(value, "Hz"));
        assert_eq!(written, ["20 MHz", "-187.65 kHz", "9.6 kHz", "300 Hz", "0 Hz"]);
    }
}
