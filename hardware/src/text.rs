//! Words and numbers for the operator.

use std::ops::RangeInclusive;

/// `text` on one line, without what could steer a terminal. Drivers and devices choose their own.
pub fn printable(text: &str) -> String {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let shown = |c: char| match c {
        '\n' | '\t' => " ".into(),
        c if steers(c) => c.escape_default().to_string(),
        c => c.to_string(),
    };
    text.trim().chars().map(shown).collect()
}

pub fn hertz(value: f64) -> String {
    with_unit(value, "Hz")
}

pub fn per_second(rate: f64) -> String {
    with_unit(rate, "S/s")
}

/// A warning if the gain that was `set` is known, and is not the one `wanted`.
pub fn other_gain(what: &str, set_db: Option<f64>, wanted_db: f64) -> Option<String> {
    let set_db = set_db.filter(|set_db| (set_db - wanted_db).abs() > 0.05)?;
    Some(format!("{what} is {} dB, not {wanted_db} dB", (set_db * 10.0).round() / 10.0 + 0.0))
}

/// From the lowest of `ranges` to the highest, or each of them where they are few.
pub fn spans(ranges: &[RangeInclusive<f64>], show: fn(f64) -> String) -> String {
    let span = |low: f64, high: f64| match low == high {
        true => show(low),
        false => format!("{} to {}", show(low), show(high)),
    };
    if ranges.len() > 3 {
        let ends = ranges.iter().flat_map(|range| [*range.start(), *range.end()]);
        return span(ends.clone().fold(f64::MAX, f64::min), ends.fold(f64::MIN, f64::max));
    }
    ranges.iter().map(|range| span(*range.start(), *range.end())).collect::<Vec<_>>().join(" and ")
}

/// To the nearest whole unit, with a prefix.
fn with_unit(value: f64, unit: &str) -> String {
    let prefixes = [("G", 1e9), ("M", 1e6), ("k", 1e3)];
    let (prefix, scale) =
        prefixes.into_iter().find(|(_, scale)| value.abs() >= *scale).unwrap_or(("", 1.0));
    match value.round() / scale + 0.0 {
        scaled if scaled.abs() < 1e6 => format!("{scaled} {prefix}{unit}"),
        _ => format!("{value:e} {unit}"),
    }
}
