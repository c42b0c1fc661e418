//! `downrange passes`.

use clap::Args;
use downrange_dsp::orbit::{Look, Observer, Orbit, OrbitError, Pass};
use downrange_station::Start;
use downrange_station::json::{line, rounded};
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::args::Tracking;
use crate::console::print;
use crate::console::{self, printable};
use crate::failure::usage;
use crate::number::{parse, parse_duration, parse_positive};

#[derive(Debug, Args)]
pub struct Passes {
    #[command(flatten)]
    tracking: Tracking,
    /// When to look from, such as 2025-03-01T12:00:00Z
    #[arg(long, value_name = "TIME", default_value = "now")]
    start: Start,
    /// How far ahead to look
    #[arg(long, default_value = "24", value_parser = hours)]
    hours: f64,
    /// The elevation at which a pass starts and ends
    #[arg(long, value_name = "DEG", default_value = "0", value_parser = elevation, allow_hyphen_values = true)]
    min_elevation: f64,
    /// Also give the Doppler shift of a downlink at this frequency
    #[arg(long, value_name = "HZ", value_parser = parse_positive)]
    freq: Option<f64>,
    /// Print one pass a line as JSON
    #[arg(long)]
    json: bool,
}

/// A pass's rise, culmination and set.
type Moments = [Option<(Timestamp, Look)>; 3];

pub fn passes(options: &Passes) -> anyhow::Result<()> {
    let from = options.start.time();
    let until = (from.checked_add(SignedDuration::from_secs_f64(options.hours * 3600.0)))
        .map_err(|_| usage("--start is too far in the future"))?;
    let (orbit, station) = (options.tracking.load(from)?)
        .ok_or_else(|| usage("give the orbit with --tle FILE, and your place with --station"))?;
    let passes = orbit.passes(station, from, until, options.min_elevation)?;
    let passes = passes.iter().map(|pass| moments(&orbit, station, pass));
    let passes = passes.collect::<Result<Vec<_>, _>>()?;

    if options.json {
        for pass in &passes {
            print(&line(&object(pass, options.freq)))?;
        }
        return print(&line(&json!({
            "event": "summary",
            "satellite": orbit.name(),
            "epoch": format!("{:.6}", orbit.epoch()),
            "latitude_deg": rounded(station.latitude_deg(), 6),
            "longitude_deg": rounded(station.longitude_deg(), 6),
            "height_m": station.height_m(),
            "from": format!("{from:.3}"),
            "until": format!("{until:.3}"),
            "passes": passes.len(),
        })));
    }
    let name = orbit.name().replace('\n', " ");
    if passes.is_empty() {
        console::say(&format!(
            "{name} stays below {}° from {from:.0} to {until:.0}",
            options.min_elevation
        ));
        return Ok(());
    }
    print(&format!(
        "{} from {:.4}, {:.4}; times are UTC\n{:<21}{:>7}  {:<9}{:>10}  {:<9}{:>8}{:>10}{}",
        printable(&name),
        station.latitude_deg(),
        station.longitude_deg(),
        "rise",
        "azimuth",
        "highest",
        "elevation",
        "set",
        "azimuth",
        "length",
        if options.freq.is_some() { "  Doppler" } else { "" },
    ))?;
    passes.iter().try_for_each(|pass| print(&row(pass, options.freq)))
}

fn moments(orbit: &Orbit, station: Observer, pass: &Pass) -> Result<Moments, OrbitError> {
    let moment = |time: Option<Timestamp>| {
        time.map(|time| Ok((time, orbit.look(station, time)?))).transpose()
    };
    Ok([moment(pass.rise)?, moment(Some(pass.culmination))?, moment(pass.set)?])
}

fn duration_s([rise, _, set]: &Moments) -> Option<f64> {
    rise.zip(*set).map(|((rise, _), (set, _))| set.duration_since(rise).as_secs_f64())
}

fn object(pass: &Moments, frequency_hz: Option<f64>) -> Value {
    let [rise, culmination, set] = pass.map(|moment| {
        let (time, look) = moment?;
        let mut object = json!({
            "utc": format!("{time:.3}"),
            "azimuth_deg": rounded(look.azimuth_deg, 2),
            "elevation_deg": rounded(look.elevation_deg, 2),
            "range_m": rounded(look.range_m, 0),
        });
        if let Some(hz) = frequency_hz {
            object["doppler_hz"] = rounded(look.downlink_shift_hz(hz), 1).into();
        }
        Some(object)
    });
    let duration_s = duration_s(pass).map(|seconds| rounded(seconds, 3));
    json!({ "event": "pass", "rise": rise, "culmination": culmination, "set": set, "duration_s": duration_s })
}

fn row(pass: &Moments, frequency_hz: Option<f64>) -> String {
    let [rise, top, set] = *pass;
    let time = |moment: Option<(Timestamp, Look)>, format: &str, absent: &str| {
        let nearest = |time: Timestamp| time.round(jiff::Unit::Second).unwrap_or(time);
        moment.map_or(absent.into(), |(time, _)| nearest(time).strftime(format).to_string())
    };
    let [rising, _, setting] = pass.map(|moment| {
        moment.map_or(String::new(), |(_, look)| format!("{}°", look.azimuth_deg.round() % 360.0))
    });
    let length = duration_s(pass).map_or(String::new(), |seconds| {
        let seconds = seconds.round() as u64;
        format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
    });
    let doppler = frequency_hz.map_or(String::new(), |hz| {
        let shift = |moment: Option<(_, Look)>| {
            moment.or(top).map_or(0.0, |(_, look)| look.downlink_shift_hz(hz) / 1e3)
        };
        format!("  {:+.2} to {:+.2} kHz", shift(rise), shift(set))
    });
    let row = format!(
        "{:<21}{rising:>7}  {:<9}{:>9.1}°  {:<9}{setting:>8}{length:>10}{doppler}",
        time(rise, "%F %T", "already up"),
        time(top, "%T", ""),
        top.map_or(0.0, |(_, look)| look.elevation_deg),
        time(set, "%T", "stays up"),
    );
    row.trim_end().into()
}

fn hours(text: &str) -> Result<f64, String> {
    let per_hour =
        if text.trim().ends_with(|c: char| c.is_alphabetic() && c != 'k') { 3600.0 } else { 1.0 };
    let hours = Some(parse_duration(text)? / per_hour).filter(|&hours| hours <= 366.0 * 24.0);
    hours.ok_or_else(|| "no elements last over a year; give 8784 at most".into())
}

fn elevation(text: &str) -> Result<f64, String> {
    let degrees = Some(parse(text)?).filter(|degrees| degrees.abs() <= 90.0);
    degrees.ok_or_else(|| "it must be from -90 to 90".into())
}
