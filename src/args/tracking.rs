//! The options that name an orbit and a station.

use std::path::PathBuf;

use clap::Args;
use downrange_dsp::orbit::{Observer, Orbit};
use downrange_station::OrbitPlan;
use jiff::Timestamp;

use crate::console::Console;
use crate::failure::usage;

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
    pub fn plan(&self) -> anyhow::Result<Option<OrbitPlan>> {
        match (&self.tle, self.station) {
            (Some(path), Some(station)) => {
                Ok(Some(OrbitPlan::new(path.clone(), self.satellite.clone(), station)))
            }
            (None, None) if self.satellite.is_none() => Ok(None),
            (Some(_), None) => {
                Err(usage("an orbit needs a place to be seen from; add --station LAT,LON"))
            }
            (None, _) => Err(usage("--station and --satellite need an orbit; add --tle FILE")),
        }
    }

    /// The orbit and the station, if they were asked for. Warns if the elements are far from `at`.
    pub fn load(&self, at: Timestamp) -> anyhow::Result<Option<(Orbit, Observer)>> {
        let Some(plan) = self.plan()? else { return Ok(None) };
        Ok(Some((plan.load(at, &*Console::shared())?, plan.observer)))
    }
}
