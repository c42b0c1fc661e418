//! The options that say where Doppler comes from: an orbit, or a tracking program.

use std::path::PathBuf;

use clap::Args;
use downrange_station::Doppler;
use downrange_station::steering::Steering;
use jiff::Timestamp;

use super::tracking::Tracking;
use crate::console::Console;

#[derive(Debug, Args)]
#[command(next_help_heading = "Doppler")]
pub struct SteeringOptions {
    #[command(flatten)]
    tracking: Tracking,
    /// Let gpredict or another Hamlib client steer, at PORT or HOST:PORT [default: 127.0.0.1:4532]
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "4532", conflicts_with = "tle")]
    rigctld: Option<String>,
}

impl SteeringOptions {
    pub fn files(&self) -> Vec<PathBuf> {
        self.tracking.tle.iter().cloned().collect()
    }

    pub fn plan(&self) -> anyhow::Result<Option<Doppler>> {
        Ok(self.tracking.plan()?.map(Doppler::Orbit).or(self.rigctld.clone().map(Doppler::Rigctld)))
    }

    /// The same for a satellite, whose number picks its orbit unless `--satellite` does. Orbits
    /// are not published under a provisional number.
    pub fn plan_for(&self, norad: Option<u32>) -> anyhow::Result<Option<Doppler>> {
        let mut plan = self.plan()?;
        if let Some(Doppler::Orbit(orbit)) = &mut plan {
            let number = norad.filter(|&norad| norad < 90_000).map(|norad| norad.to_string());
            orbit.satellite = orbit.satellite.take().or(number);
        }
        Ok(plan)
    }

    /// How far the signal at `frequency_hz` may be moved.
    pub fn reach_hz(&self, frequency_hz: Option<f64>) -> f64 {
        self.plan().ok().flatten().map_or(0.0, |doppler| doppler.reach_hz(frequency_hz))
    }

    pub fn is_asked(&self) -> bool {
        let Tracking { tle, satellite, station } = &self.tracking;
        self.rigctld.is_some() || tle.is_some() || satellite.is_some() || station.is_some()
    }

    /// What steers a signal at `frequency_hz` whose samples begin at `start`.
    pub fn open(
        &self,
        frequency_hz: Option<f64>,
        start: Option<Timestamp>,
        is_live: bool,
    ) -> anyhow::Result<Option<(Steering, f64)>> {
        let open =
            |doppler: Doppler| doppler.open(frequency_hz, start, is_live, &Console::shared());
        Ok(self.plan()?.map(open).transpose()?)
    }
}
