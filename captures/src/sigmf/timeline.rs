//! The frequency and time that a recording's captures give, and how they go on from the first.

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, civil};

use super::meta::{Capture, Count, Meta, Real};
use crate::facts::{Facts, Given};
use crate::marks::{Cause, History, Mark};
use crate::warnings::Warnings;

/// Seconds by which a host's clock may jitter against the samples.
const JITTER: f64 = 0.01;
/// The share by which a radio's clock may be off.
const DRIFT: f64 = 1e-4;

pub(super) fn facts(meta: &Meta, given: &Given, warnings: &Warnings) -> Facts {
    let rate = meta.global.sample_rate.map(|Real(rate)| rate).filter(|rate| *rate > 0.0);
    let centre_hz = centre_hz(meta, warnings);
    let times = times(meta, warnings);
    let Some(used) = given.rate(rate) else {
        return Facts { rate, centre_hz, start: None };
    };
    if let Some((at, seconds)) = jump(meta, &times, rate.unwrap_or(used)) {
        warnings.add(format_args!(
            "jumps in time by {seconds:.6} s at sample {at}, which is not followed; later times \
             are off"
        ));
    }
    let start = times.first().and_then(|&(at, time)| {
        time.checked_sub(SignedDuration::try_from_secs_f64(at as f64 / used).ok()?).ok()
    });
    Facts { rate, centre_hz, start }
}

/// The samples that `core:global_index` shows to be missing, and what our own recorder has noted.
pub(super) fn history(meta: &Meta) -> History {
    let (global, mut history) = (&meta.global, History::default());
    // Other recorders may count from anywhere. Ours counts from the time that it gives.
    let mut most = global.live.map(|_| 0);
    for (at, capture) in meta.captures() {
        if let Some(lead) = lead(meta, at, capture) {
            let samples = u64::try_from(lead - *most.get_or_insert(lead)).unwrap_or(0);
            let is_outage = capture.cause.as_deref() == Some(Cause::Outage.name());
            let cause = if is_outage { Cause::Outage } else { Cause::Overflow };
            history.marks.extend(
                (samples > 0).then_some((at, Mark::Loss { samples, cause, filled: false })),
            );
            most = most.max(Some(lead));
        }
        let centre = capture.frequency.filter(|_| at > 0 && global.shifts.is_some());
        history.marks.extend(centre.map(|Real(centre_hz)| (at, Mark::Retune(centre_hz))));
    }
    history.shifts.extend(global.shifts.iter().flatten().map(|(second, hz)| (second.0, hz.0)));
    history.shifts.sort_by(|a, b| a.0.total_cmp(&b.0));
    history.offset_hz = global.offset_hz.map(|Real(offset_hz)| offset_hz);
    history.was_live = global.live == Some(true);
    history
}

/// Samples of the original stream that the dataset lacks before `capture`. Without an index, the
/// first capture has that of its own first sample.
fn lead(meta: &Meta, at: u64, capture: &Capture) -> Option<i128> {
    let is_first = meta.captures().next().is_some_and(|(first, _)| first == at);
    let lead = capture.global_index.map(|Count(index)| i128::from(index) - i128::from(at));
    lead.or(is_first.then_some(0))
}

fn centre_hz(meta: &Meta, warnings: &Warnings) -> Option<f64> {
    let mut tunings = meta.captures().filter_map(|(at, capture)| Some((at, capture.frequency?.0)));
    let (_, first) = tunings.next()?;
    // Our recorder's shifts keep the signal in its place through a retune.
    if let Some((at, other)) =
        tunings.find(|(_, other)| *other != first && meta.global.shifts.is_none())
    {
        warnings.add(format_args!(
            "retunes from {first} Hz to {other} Hz at sample {at}, which is not followed; to \
             receive the later part, give its --offset"
        ));
    }
    Some(first)
}

/// The samples whose time is given.
fn times(meta: &Meta, warnings: &Warnings) -> Vec<(u64, Timestamp)> {
    let (mut times, mut doubt) = (Vec::new(), None);
    for (at, capture) in meta.captures() {
        let Some(text) = capture.datetime.as_deref().map(str::trim) else {
            continue;
        };
        let time = text.parse().ok().or_else(|| {
            let time = text.parse::<civil::DateTime>().ok();
            let fault = match time {
                Some(_) => "has no time zone and is taken as UTC",
                None => "is not a time like 2025-03-01T12:30:00Z and is ignored",
            };
            doubt.get_or_insert((text, fault));
            TimeZone::UTC.to_timestamp(time?).ok()
        });
        times.extend(time.map(|time| (at, time)));
    }
    if let Some((text, fault)) = doubt {
        warnings.add(format_args!("has a core:datetime of {text:?}, which {fault}"));
    }
    times
}

/// The first sample whose time the samples before it, missing ones included, do not account for,
/// and the seconds by which it is off.
fn jump(meta: &Meta, times: &[(u64, Timestamp)], rate: f64) -> Option<(u64, f64)> {
    let leads: Vec<_> =
        meta.captures().filter_map(|(at, capture)| Some((at, lead(meta, at, capture)?))).collect();
    let lead_at = |at: u64| {
        let place = leads.partition_point(|lead| lead.0 <= at).saturating_sub(1);
        leads.get(place).map_or(0.0, |lead| lead.1 as f64)
    };
    let by_clock = times.array_windows().find_map(|[(from, then), (at, now)]| {
        let due = ((at - from) as f64 + lead_at(*at) - lead_at(*from)) / rate;
        let seconds = now.duration_since(*then).as_secs_f64() - due;
        let whole_seconds = then.subsec_nanosecond() == 0 && now.subsec_nanosecond() == 0;
        let slack = if whole_seconds { 1.0 } else { JITTER };
        (seconds.abs() >= f64::max(slack, due * DRIFT)).then_some((*at, seconds))
    });
    let backward = leads.array_windows().find(|[before, after]| after.1 < before.1);
    let by_index = backward.map(|[before, after]| (after.0, (after.1 - before.1) as f64 / rate));
    by_index.into_iter().chain(by_clock).min_by_key(|(at, _)| *at)
}
