//! `downrange radios --test`.

use std::env::consts::{ARCH, OS};
use std::path::{Path, PathBuf};

use anyhow::anyhow;
use clap::Args;
use downrange_captures::SampleFormat;
use downrange_hardware::{Checkup, Levels, Request, check_radio};
use downrange_station::json;
use downrange_station::radio;
use serde_json::{Value, json};

use crate::args::RadioOptions;
use crate::commands::conclude;
use crate::console::print;
use crate::console::{printable, say};
use crate::failure::usage;
use crate::interrupt;
use crate::number::{counted, duration, parse, parse_duration, parse_positive};

/// In the amateur satellite band, which every radio with a preset reaches.
const USUAL_FREQUENCY_HZ: f64 = 437.5e6;
const USUAL_SECONDS: f64 = 5.0;
const LONGEST_SECONDS: f64 = 3600.0;
/// Neither a crystal nor the measurement is as far off as this.
const RATE_TOLERANCE: f64 = 0.01;
/// How well the arrival of samples can be timed.
const TIMING_S: f64 = 0.001;
const MOST_CLIPPED: f64 = 1e-4;
/// The rounding noise of an 8-bit converter is at -50 dBFS.
const LEAST_8_BIT_DBFS: f64 = -44.0;

#[derive(Debug, Args)]
#[command(next_help_heading = "Testing a radio")]
pub struct CheckupOptions {
    /// Receive with this radio for a few seconds, and report how it did, such as
    /// soapy:driver=rtlsdr
    #[arg(long, value_name = "RADIO", conflicts_with = "args")]
    test: Option<PathBuf>,
    /// The frequency to listen on [default: 437.5M]
    #[arg(long, value_name = "HZ", value_parser = parse_positive, requires = "test", conflicts_with = "args")]
    freq: Option<f64>,
    /// How far that is from the radio's centre [default: off the DC spike]
    #[arg(long, value_name = "HZ", value_parser = parse, allow_hyphen_values = true)]
    #[arg(requires = "test", conflicts_with = "args")]
    offset: Option<f64>,
    /// Samples a second [default: the preset's lowest]
    #[arg(long, value_parser = parse_positive, requires = "test", conflicts_with = "args")]
    rate: Option<f64>,
    /// The samples in datagrams, for udp://
    #[arg(long, requires = "test", conflicts_with = "args")]
    format: Option<SampleFormat>,
    /// How long to receive [default: 5]
    #[arg(long, value_name = "SECONDS", value_parser = parse_duration, requires = "test", conflicts_with = "args")]
    duration: Option<f64>,
    #[command(flatten)]
    radio: RadioOptions,
}

impl CheckupOptions {
    /// Runs the test if one is asked for, and says whether it was.
    pub fn run(&self, as_json: bool) -> anyhow::Result<bool> {
        match &self.test {
            Some(name) => self.test(name, as_json).map(|()| true),
            None if self.radio.request() == Request::default() => Ok(false),
            None => {
                Err(usage("only a radio under --test RADIO is set up; a list needs no settings"))
            }
        }
    }

    fn test(&self, name: &Path, as_json: bool) -> anyhow::Result<()> {
        let (radio, mut request) = (radio::required(name)?, self.radio.request());
        request.frequency_hz = self.freq.or((!radio.is_udp()).then_some(USUAL_FREQUENCY_HZ));
        (request.rate, request.format, request.offset_hz) = (self.rate, self.format, self.offset);
        let seconds = self.duration.unwrap_or(USUAL_SECONDS);
        if seconds > LONGEST_SECONDS {
            return Err(usage(format!("--duration must be at most {LONGEST_SECONDS} seconds")));
        }
        say(&format!("receiving with {radio} for {seconds} s"));
        interrupt::be_patient();
        let checkup = check_radio(&radio, &request, duration(seconds), interrupt::is_asked)?;
        let (faults, advice) = (faults(&checkup), advice(&checkup));
        let outcome = match faults.is_empty() {
            true => Ok(()),
            false => Err(anyhow!("the radio has failed its test")),
        };
        if as_json {
            print(&json::line(&event(&checkup, &faults, &advice)))?;
            conclude(json!({ "event": "summary", "passed": faults.is_empty() }), &outcome)?;
        } else {
            print(&printable(&report(&checkup, &faults, &advice)))?;
        }
        outcome
    }
}

fn rate_error(checkup: &Checkup) -> Option<f64> {
    checkup.measured_rate.map(|rate| rate / checkup.settings.rate - 1.0)
}

/// What would cost frames on any signal.
fn faults(checkup: &Checkup) -> Vec<String> {
    let is_off = rate_error(checkup).is_some_and(|error| error.abs() > RATE_TOLERANCE);
    let found = [
        (checkup.samples == 0, "no samples came"),
        (
            is_off,
            "samples do not come at the rate that was set: the radio runs at another, or its bus \
             or network is too slow; try another --rate",
        ),
        (
            checkup.gaps > 0 && !is_off,
            "samples were lost; lower --rate, or free the CPU and the USB bus",
        ),
        (
            checkup.levels.is_some_and(|levels| levels.is_constant),
            "all the samples are the same; raise --gain, and check the radio's power",
        ),
    ];
    let found = found.into_iter().filter(|(holds, _)| *holds).map(|(_, fault)| fault.to_owned());
    checkup.failure.clone().into_iter().chain(found).collect()
}

/// What depends on the antenna and the band, and so is no fault of the radio.
fn advice(checkup: &Checkup) -> Vec<String> {
    let is_8_bit = [SampleFormat::CS8, SampleFormat::CU8].contains(&checkup.settings.format);
    let advice = checkup.levels.and_then(|levels| match levels {
        Levels { clipped, .. } if clipped > MOST_CLIPPED => Some("the samples clip; lower --gain"),
        Levels { power_dbfs, is_constant: false, .. }
            if is_8_bit && power_dbfs < LEAST_8_BIT_DBFS =>
        {
            Some("the level is near the converter's own noise; raise --gain")
        }
        _ => None,
    });
    Vec::from_iter(advice.map(String::from))
}

fn program() -> String {
    format!("downrange {} on {OS} {ARCH}", env!("CARGO_PKG_VERSION"))
}

fn report(checkup: &Checkup, faults: &[String], advice: &[String]) -> String {
    let Checkup { settings, samples, gaps, lost_samples, .. } = checkup;
    let seconds = |samples: &u64| *samples as f64 / settings.rate;
    let mut rows = vec![("program", program()), ("set", settings.to_string())];
    rows.extend(checkup.facts.iter().cloned());
    rows.push(("samples", format!("{samples}, which is {:.2} s", seconds(samples))));
    rows.push(match checkup.measured_rate.zip(rate_error(checkup)) {
        Some((rate, error)) => (
            "true rate",
            format!(
                "{rate:.0} S/s, {:+.0} ppm by this computer's clock, give or take {:.0}",
                1e6 * error,
                1e6 * TIMING_S / seconds(samples)
            ),
        ),
        None => ("true rate", "too few samples to tell".into()),
    });
    rows.push((
        "losses",
        match gaps {
            0 => "none".into(),
            _ => format!("{:.1} ms in {}", 1e3 * seconds(lost_samples), counted(*gaps, "gap")),
        },
    ));
    if let Some(Levels { power_dbfs, peak_dbfs, dc_dbfs, clipped, .. }) = checkup.levels {
        rows.push(("level", format!("{power_dbfs:.1} dBFS, with peaks at {peak_dbfs:.1} dBFS")));
        rows.push(("clipping", format!("{:.3} % of the samples", 100.0 * clipped)));
        rows.push(("DC spike", format!("{dc_dbfs:.1} dBFS")));
    }
    for (label, lines) in
        [("warning", &checkup.warnings[..]), ("advice", advice), ("fault", faults)]
    {
        rows.extend(lines.iter().map(|line| (label, line.clone())));
    }
    rows.push(("verdict", if faults.is_empty() { "passed" } else { "failed" }.into()));
    Vec::from_iter(rows.iter().map(|(label, text)| format!("{label:<11}{text}"))).join("\n")
}

fn event(checkup: &Checkup, faults: &[String], advice: &[String]) -> Value {
    let Checkup { settings, levels, .. } = checkup;
    let level = |of: fn(Levels) -> f64| levels.map(|levels| (of(levels) * 10.0).round() / 10.0);
    json!({
        "event": "radio_test",
        "program": program(),
        "name": settings.name,
        "rate": settings.rate,
        "format": settings.format.to_string(),
        "centre_hz": settings.centre_hz,
        "gain_db": settings.gain_db,
        "facts": checkup.facts.iter().cloned().collect::<Value>(),
        "samples": checkup.samples,
        "measured_rate": checkup.measured_rate.map(f64::round),
        "gaps": checkup.gaps,
        "lost_samples": checkup.lost_samples,
        "level_dbfs": level(|levels| levels.power_dbfs),
        "peak_dbfs": level(|levels| levels.peak_dbfs),
        "dc_dbfs": level(|levels| levels.dc_dbfs),
        "clipped": levels.map(|levels| levels.clipped),
        "warnings": checkup.warnings,
        "advice": advice,
        "faults": faults,
    })
}
