//! Asking devices what they can do.

use std::ops::RangeInclusive;

use soapysdr::{Args, Device, Direction, Range};

use crate::description::{Abilities, Description};
use crate::error::Result;
use crate::presets::B200_HIGHEST_RATE;
use crate::text::printable;

pub fn describe(filter: &str) -> Result<Vec<Description>> {
    let found = super::find(filter)?;
    Ok(found.iter().map(|device| describe_one(device, filter)).collect())
}

fn describe_one(found: &Args, filter: &str) -> Description {
    let arguments = arguments_for(found, filter);
    let mut description = Description {
        name: printable(&format!("soapy:{arguments}")),
        label: printable(found.get("label").unwrap_or_default()),
        ..Description::default()
    };
    match super::open(&arguments) {
        Ok(super::Opened { device, preset, .. }) => {
            let first = |direction| {
                (channels(&device, direction) != Some(0)).then(|| ask(&device, direction, 0))
            };
            description.preset = preset.map(|preset| preset.name);
            description.is_half_duplex = super::is_half_duplex(&device);
            (description.receive, description.transmit) =
                (first(Direction::Rx), first(Direction::Tx));
        }
        Err(problem) => description.problem = Some(problem),
    }
    description
}

/// The fewest arguments that name a device, with those that were needed to find it.
fn arguments_for(found: &Args, filter: &str) -> String {
    let usable = |key| Some((key, found.get(key).filter(|v| !v.is_empty() && !v.contains(','))?));
    let own = ["serial", "addr", "uri", "device_id", "label"].into_iter().find_map(usable);
    let mut pairs: Vec<_> = usable("driver").into_iter().chain(own).collect();
    let filter = Args::from(filter);
    for (key, value) in &filter {
        if pairs.iter().all(|(known, _)| *known != key) {
            pairs.push((key, value));
        }
    }
    pairs.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(",")
}

/// `None` from a driver that counts none either way, as the default does.
pub fn channels(device: &Device, direction: Direction) -> Option<usize> {
    let count = |direction| device.num_channels(direction).unwrap_or(0);
    (count(Direction::Rx) > 0 || count(Direction::Tx) > 0).then(|| count(direction))
}

pub fn ask(device: &Device, direction: Direction, channel: usize) -> Abilities {
    let ranges = |found: Result<Vec<Range>, _>| {
        Vec::from_iter(found.into_iter().flatten().filter_map(known))
    };
    let names = |found: Result<Vec<String>, _>| -> Vec<String> {
        found.into_iter().flatten().map(|name| printable(&name)).collect()
    };
    let stage = |name: String| {
        let range = device.gain_element_range(direction, channel, name.as_str()).ok();
        (name, range.and_then(known).unwrap_or(0.0..=0.0))
    };
    let mut formats = device.stream_formats(direction, channel).unwrap_or_default();
    let native = device.native_stream_format(direction, channel).ok().map(|(format, _)| format);
    formats.sort_by_key(|&format| Some(format) != native);
    let mut rates: Vec<_> = ranges(device.get_sample_rate_range(direction, channel));
    if device.driver_key().is_ok_and(|key| key == "b200") {
        let lowest = rates.iter().map(|range| *range.start()).reduce(f64::min);
        rates = Vec::from_iter(lowest.map(|lowest| lowest..=B200_HIGHEST_RATE));
    }
    Abilities {
        channels: channels(device, direction).unwrap_or(1),
        frequencies_hz: ranges(device.frequency_range(direction, channel)),
        rates,
        gain_db: device.gain_range(direction, channel).ok().and_then(known),
        stages: names(device.list_gains(direction, channel)).into_iter().map(stage).collect(),
        has_automatic_gain: device.has_gain_mode(direction, channel).unwrap_or(false),
        antennas: names(device.antennas(direction, channel)),
        formats: formats.iter().map(|format| format.as_str().into()).collect(),
    }
}

/// The default range is from 0 to 0.
fn known(Range { minimum, maximum, .. }: Range) -> Option<RangeInclusive<f64>> {
    let is_sound = minimum <= maximum && (maximum - minimum).is_finite();
    (is_sound && (minimum, maximum) != (0.0, 0.0)).then_some(minimum..=maximum)
}
