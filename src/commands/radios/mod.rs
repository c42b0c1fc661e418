//! `downrange radios`.

mod checkup;

pub use checkup::CheckupOptions;

use std::ops::RangeInclusive;

use downrange_flowgraphs::Profile;
use downrange_hardware::{Abilities, Description, HAS_SOAPY, RadioRequirements};
use downrange_station::json;
use serde_json::{Value, json};

use crate::args::Radios;
use crate::console::print;
use crate::console::say;
use crate::failure::usage;
use crate::number::{counted, with_unit};
use crate::tables;

const NONE_FOUND: &str = "no radio found; plug one in, and install its SoapySDR module, such as \
    soapysdr-module-rtlsdr, soapysdr-module-hackrf or soapysdr-module-uhd. rtl_tcp:// and udp:// \
    work without one";
const UNKNOWN: &str = "not stated";

type Links = [(&'static str, RadioRequirements)];

pub fn radios(options: &Radios) -> anyhow::Result<()> {
    if options.checkup.run(options.json)? {
        return Ok(());
    }
    let found = match downrange_hardware::radios(options.args.as_deref().unwrap_or_default()) {
        Ok(found) if found.is_empty() => return conclude(options, 0, NONE_FOUND),
        Ok(found) => found,
        Err(advice) if !HAS_SOAPY => return conclude(options, 0, &advice.to_string()),
        Err(error) if error.is_usage() => return Err(usage(error.to_string())),
        Err(error) => return Err(error.into()),
    };
    let links = Profile::built_in()
        .map(|name| Ok((name, tables::load(name, &[])?.receiver_requirements())))
        .collect::<anyhow::Result<Vec<_>>>()?;
    for radio in &found {
        print(&match options.json {
            true => json::line(&as_json(radio, &links)),
            false => as_text(radio, &links),
        })?;
    }
    conclude(options, found.len(), &counted(found.len() as u64, "radio"))
}

fn conclude(options: &Radios, count: usize, remark: &str) -> anyhow::Result<()> {
    say(remark);
    if !options.json {
        return Ok(());
    }
    print(&json::line(&json!({ "event": "summary", "radios": count, "soapy": HAS_SOAPY })))
}

/// The links that its sample rates carry, or those that they do not.
fn carried(abilities: &Abilities, links: &Links, is_carried: bool) -> Vec<&'static str> {
    let chosen = links.iter().filter(|(_, need)| abilities.carries(*need) == is_carried);
    chosen.map(|(name, _)| *name).collect()
}

fn as_text(radio: &Description, links: &Links) -> String {
    let mut lines = vec![radio.name.clone()];
    let mut add = |indent: usize, key: &str, value: &str| {
        if !value.is_empty() {
            lines.push(format!("{:<16}{value}", " ".repeat(indent) + key));
        }
    };
    add(2, "device", &radio.label);
    match &radio.problem {
        Some(problem) => add(2, "problem", &problem.to_string()),
        None => add(2, "preset", radio.preset.unwrap_or("none")),
    }
    if radio.receive.is_some() && radio.transmit.is_some() {
        add(2, "duplex", if radio.is_half_duplex { "half" } else { "full" });
    }
    for (direction, abilities) in [("receive", &radio.receive), ("transmit", &radio.transmit)] {
        let Some(can) = abilities else {
            add(2, direction, if radio.problem.is_none() { "no" } else { "" });
            continue;
        };
        let decibels =
            |range: &RangeInclusive<f64>| format!("{} to {} dB", range.start(), range.end());
        let gain = can.gain_db.as_ref().map_or(UNKNOWN.into(), decibels);
        let stages: Vec<_> =
            can.stages.iter().map(|(name, range)| format!("{name} {}", decibels(range))).collect();
        add(2, direction, &counted(can.channels as u64, "channel"));
        add(4, "frequency", &spans(&can.frequencies_hz, "Hz"));
        add(4, "rate", &spans(&can.rates, "S/s"));
        add(4, "gain", &(gain + if can.has_automatic_gain { ", or auto" } else { "" }));
        add(4, "stages", &stages.join(", "));
        add(4, "antennas", &can.antennas.join(", "));
        add(4, "formats", &can.formats.join(", "));
        add(4, "links", &carried(can, links, true).join(", "));
        add(4, "too slow", &carried(can, links, false).join(", "));
    }
    lines.join("\n")
}

fn spans(ranges: &[RangeInclusive<f64>], unit: &str) -> String {
    let span = |low: f64, high: f64| match low == high {
        true => with_unit(low, unit),
        false => format!("{} to {}", with_unit(low, unit), with_unit(high, unit)),
    };
    let ends = ranges.iter().flat_map(|range| [*range.start(), *range.end()]);
    match ranges.len() {
        0 => UNKNOWN.into(),
        1..=4 => ranges.iter().map(|r| span(*r.start(), *r.end())).collect::<Vec<_>>().join(", "),
        _ => span(ends.clone().fold(f64::MAX, f64::min), ends.fold(0.0, f64::max)) + ", in steps",
    }
}

fn as_json(radio: &Description, links: &Links) -> Value {
    let ends = |range: &RangeInclusive<f64>| json!([range.start(), range.end()]);
    let direction = |can: &Abilities| {
        json!({
            "channels": can.channels,
            "frequencies_hz": can.frequencies_hz.iter().map(ends).collect::<Value>(),
            "rates": can.rates.iter().map(ends).collect::<Value>(),
            "gain_db": can.gain_db.as_ref().map(ends),
            "automatic_gain": can.has_automatic_gain,
            "stages": can.stages.iter().map(|(name, range)| (name, ends(range))).collect::<Value>(),
            "antennas": can.antennas,
            "formats": can.formats,
            "links": carried(can, links, true),
        })
    };
    json!({
        "event": "radio",
        "name": radio.name,
        "label": radio.label,
        "preset": radio.preset,
        "half_duplex": radio.is_half_duplex,
        "receive": radio.receive.as_ref().map(direction),
        "transmit": radio.transmit.as_ref().map(direction),
        "problem": radio.problem.as_ref().map(ToString::to_string),
    })
}
