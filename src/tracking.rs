//! The options that name an orbit and a station.

use std::fs::File;
use std::path::PathBuf;

use anyhow::{Context, anyhow};
use clap::Args;
use downrange_captures::read_text;
use downrange_dsp::orbit::{Observer, Orbit};
use jiff::Timestamp;

use crate::console;
use crate::failure::usage;

/// The whole public catalogue fits, in its wordiest form.
const MAX_OCTETS: u64 = 128 << 20;
/// By then a low satellite may be tens of seconds early or late.
const STALE_DAYS: f64 = 14.0;

#[derive(Debug, Args)]
pub struct Tracking {
    /// The satellite's orbit: a TLE, an OMM (JSON, XML, KVN or CSV), or a catalogue of either
    #[arg(long, visible_alias = "omm", value_name = "FILE")]
    pub tle: Option<PathBuf>,
    /// Which satellite of a catalogue, by name or NORAD number
    #[arg(long, value_name = "NAME")]
    pub satellite: Option<String>,
    /// Where the antenna is: LATITUDE,LONGITUDE[,HEIGHT] in degrees north and east and metres, or
    /// a Maidenhead locator
    #[arg(long, value_name = "PLACE", allow_hyphen_values = true)]
    pub station: Option<Observer>,
}

impl Tracking {
    /// The orbit and the station, if they were asked for. Warns if the elements are far from `at`.
    pub fn load(&self, at: Timestamp) -> anyhow::Result<Option<(Orbit, Observer)>> {
        let (path, station) = match (&self.tle, self.station) {
            (Some(path), Some(station)) => (path, station),
            (None, None) if self.satellite.is_none() => return Ok(None),
            (Some(_), None) => {
                return Err(usage("an orbit needs a place to be seen from; add --station LAT,LON"));
            }
            (None, _) => {
                return Err(usage("--station and --satellite need an orbit; add --tle FILE"));
            }
        };
        let name = path.display();
        let text = File::open(path).and_then(|file| read_text(file, MAX_OCTETS));
        let text = text.with_context(|| format!("cannot read {name}"))?;
        let orbit = Orbit::parse(&text, self.satellite.as_deref()).map_err(|error| match error
            .is_choice()
        {
            true => usage(format!("{name}: {error} (--satellite)")),
            false => anyhow!("{name}: {error}"),
        })?;
        let days = at.duration_since(orbit.epoch()).as_secs_f64() / 86_400.0;
        if days.abs() > STALE_DAYS {
            console::say(&format!(
                "warning: the elements of {} are from {:.0} days {} {at:.0}, so times and Doppler \
                 will be off; fetch some from nearer that time",
                orbit.name().replace('\n', " "),
                days.abs(),
                if days > 0.0 { "before" } else { "after" },
            ));
        }
        Ok(Some((orbit, station)))
    }
}
