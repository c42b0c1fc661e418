//! Where Doppler comes from: an orbit, or a tracking program.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use downrange_captures::Track;
use downrange_dsp::orbit::{Look, Observer, Orbit};
use downrange_hardware::{Remote, Rig};
use jiff::{SignedDuration, Timestamp};

use crate::console;
use crate::failure::usage;
use crate::outputs::Address;
use crate::tracking::Tracking;

/// The Doppler shift of a low orbit from one horizon to the other, over the frequency, and a little.
const SWING: f64 = 6e-5;

#[derive(Debug, Args)]
#[command(next_help_heading = "Doppler")]
pub struct SteeringOptions {
    #[command(flatten)]
    tracking: Tracking,
    /// Let gpredict or another Hamlib client steer, at PORT or HOST:PORT [default: 127.0.0.1:4532]
    #[arg(long, value_name = "ADDRESS", num_args = 0..=1, default_missing_value = "4532", conflicts_with = "tle")]
    rigctld: Option<String>,
}

pub enum Steering {
    Orbit(Box<Orbit>, Observer, Timestamp),
    Rig(Arc<Rig>),
}

impl SteeringOptions {
    pub fn files(&self) -> Vec<PathBuf> {
        self.tracking.tle.iter().cloned().collect()
    }

    /// How far the signal at `frequency_hz` may be moved.
    pub fn reach_hz(&self, frequency_hz: Option<f64>) -> f64 {
        let share = if self.rigctld.is_some() { SWING } else { SWING / 2.0 };
        frequency_hz.filter(|_| self.is_asked()).map_or(0.0, |frequency_hz| share * frequency_hz)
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
        if !self.is_asked() {
            return Ok(None);
        }
        let orbit = self.tracking.load(start.unwrap_or_else(Timestamp::now))?;
        let frequency_hz = frequency_hz
            .ok_or_else(|| usage("Doppler needs the signal's frequency; give --freq"))?;
        if let Some((orbit, station)) = orbit {
            let start = start
                .ok_or_else(|| usage("Doppler needs the time of the samples; give --start"))?;
            let look = orbit.look(station, start)?;
            console::say(&format!(
                "following {}, at first at azimuth {:.0}° and elevation {:.0}°",
                orbit.name().replace('\n', " "),
                look.azimuth_deg,
                look.elevation_deg
            ));
            return Ok(Some((Steering::Orbit(Box::new(orbit), station, start), frequency_hz)));
        }
        if !is_live {
            return Err(usage(
                "--rigctld steers in real time, so it needs a radio; for a file use --tle",
            ));
        }
        let address = Address::parse_server(self.rigctld.as_deref().unwrap_or_default())?;
        let rig = Rig::listen(address.resolve()?, frequency_hz)?;
        console::say(&format!("rigctld: listening on tcp://{}", rig.local_address()));
        Ok(Some((Steering::Rig(Arc::new(rig)), frequency_hz)))
    }
}

impl Steering {
    /// The track of a signal that is heard `offset_hz` from the centre of the samples. If a tracking
    /// program moves on to another satellite, the radio behind `remote` is retuned.
    pub fn downlink(&self, frequency_hz: f64, offset_hz: f64, remote: Option<Remote>) -> Track {
        let rig = match self {
            Self::Orbit(orbit, station, start) => {
                return orbital(orbit, *station, *start, move |look| {
                    look.downlink_shift_hz(frequency_hz)
                });
            }
            Self::Rig(rig) => rig.clone(),
        };
        let mut retuned_hz = frequency_hz;
        Box::new(move |_, centre_hz| {
            let (asked_hz, tuned_hz) =
                (rig.frequency_hz(), centre_hz.map_or(frequency_hz, |hz| hz + offset_hz));
            let is_near = |other_hz: f64| (asked_hz - other_hz).abs() <= SWING * other_hz;
            if is_near(tuned_hz) {
                retuned_hz = tuned_hz;
                return Ok(asked_hz - tuned_hz);
            }
            if !is_near(retuned_hz) {
                retuned_hz = asked_hz;
                match &remote {
                    Some(remote) => remote.retune(asked_hz - offset_hz),
                    None => refuse_leap(asked_hz),
                }
            }
            Ok(0.0)
        })
    }

    /// The shift that makes a signal arrive at `frequency_hz`. A tracking program cannot take a
    /// transmitter further from there than Doppler would.
    pub fn uplink(&self, frequency_hz: f64) -> Track {
        let rig = match self {
            Self::Orbit(orbit, station, start) => {
                return orbital(orbit, *station, *start, move |look| {
                    look.uplink_shift_hz(frequency_hz)
                });
            }
            Self::Rig(rig) => rig.clone(),
        };
        let (mut shift_hz, mut has_refused) = (0.0, false);
        Box::new(move |_, _| {
            let asked_hz = rig.uplink_hz().unwrap_or(rig.frequency_hz());
            let is_near = (asked_hz - frequency_hz).abs() <= SWING * frequency_hz;
            if is_near {
                shift_hz = asked_hz - frequency_hz;
            } else if !has_refused {
                refuse_leap(asked_hz);
            }
            has_refused = !is_near;
            Ok(shift_hz)
        })
    }
}

fn refuse_leap(asked_hz: f64) {
    console::say(&format!(
        "warning: the tracking program asks for {asked_hz:.0} Hz, which is too far from --freq to be Doppler, and is not followed"
    ));
}

fn orbital(
    orbit: &Orbit,
    station: Observer,
    start: Timestamp,
    shift_hz: impl Fn(&Look) -> f64 + Send + 'static,
) -> Track {
    let orbit = orbit.clone();
    Box::new(move |time_s, _| {
        let time =
            SignedDuration::try_from_secs_f64(time_s).and_then(|since| start.checked_add(since));
        let look = orbit.look(station, time.map_err(|error| error.to_string())?);
        look.map(|look| shift_hz(&look)).map_err(|error| error.to_string())
    })
}
