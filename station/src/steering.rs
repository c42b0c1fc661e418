//! Where Doppler comes from: an orbit, or a tracking program.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use downrange_captures::{Track, read_text};
use downrange_dsp::orbit::{Look, Observer, Orbit};
use downrange_hardware::{Remote, Rig};
use jiff::{SignedDuration, Timestamp};

use crate::error::{Doing, Result, usage};
use crate::outputs::Address;
use crate::{Error, Operator};

/// The whole public catalogue fits, in its wordiest form.
const MAX_OCTETS: u64 = 128 << 20;

/// By then a low satellite may be tens of seconds early or late.
const STALE_DAYS: f64 = 14.0;

/// An orbit in a file, and where it is seen from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OrbitPlan {
    /// A TLE, an OMM, or a catalogue of either.
    pub file: PathBuf,
    /// Which satellite of a catalogue, by name or NORAD number.
    pub satellite: Option<String>,
    /// Where the antenna is.
    pub observer: Observer,
}

impl OrbitPlan {
    /// A plan with these fields.
    pub fn new(file: PathBuf, satellite: Option<String>, observer: Observer) -> Self {
        Self { file, satellite, observer }
    }

    /// Reads the orbit, and warns if its elements are far from `at`.
    pub fn load(&self, at: Timestamp, operator: &dyn Operator) -> Result<Orbit> {
        let name = self.file.display();
        let text = File::open(&self.file).and_then(|file| read_text(file, MAX_OCTETS));
        let text = text.doing(|| format!("cannot read {name}"))?;
        let orbit = Orbit::parse(&text, self.satellite.as_deref()).map_err(|error| match error
            .is_choice()
        {
            true => usage(format!("{name}: {error} (--satellite)")),
            false => Error::Failed(format!("{name}: {error}")),
        })?;
        let days = at.duration_since(orbit.epoch()).as_secs_f64() / 86_400.0;
        if days.abs() > STALE_DAYS {
            operator.warn(&format!(
                "the elements of {} are from {:.0} days {} {at:.0}, so times and Doppler will be off; \
                 fetch some from nearer that time",
                orbit.name().replace('\n', " "),
                days.abs(),
                if days > 0.0 { "before" } else { "after" },
            ));
        }
        Ok(orbit)
    }
}

/// Where the Doppler shift is to come from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Doppler {
    /// An orbit.
    Orbit(OrbitPlan),
    /// A Hamlib client, which connects at this `PORT` or `HOST:PORT`.
    Rigctld(String),
}

impl Doppler {
    /// How far the signal at `frequency_hz` may be moved.
    pub fn reach_hz(&self, frequency_hz: Option<f64>) -> f64 {
        let share = if matches!(self, Self::Rigctld(_)) { SWING } else { SWING / 2.0 };
        share * frequency_hz.unwrap_or(0.0)
    }

    /// What steers a signal at `frequency_hz` whose samples begin at `start`.
    #[doc(hidden)]
    pub fn open(
        &self,
        frequency_hz: Option<f64>,
        start: Option<Timestamp>,
        is_live: bool,
        operator: &Arc<dyn Operator>,
    ) -> Result<(Steering, f64)> {
        let frequency_hz =
            frequency_hz.ok_or_else(|| usage("Doppler needs the signal's frequency; give --freq"));
        match self {
            Self::Orbit(plan) => {
                let (orbit, frequency_hz) =
                    (plan.load(start.unwrap_or_else(Timestamp::now), &**operator)?, frequency_hz?);
                let start = start
                    .ok_or_else(|| usage("Doppler needs the time of the samples; give --start"))?;
                let look =
                    orbit.look(plan.observer, start).map_err(|it| Error::Failed(it.to_string()))?;
                operator.say(&format!(
                    "following {}, at first at azimuth {:.0}° and elevation {:.0}°",
                    orbit.name().replace('\n', " "),
                    look.azimuth_deg,
                    look.elevation_deg
                ));
                Ok((Steering::Orbit(Box::new(orbit), plan.observer, start), frequency_hz))
            }
            Self::Rigctld(address) => {
                let frequency_hz = frequency_hz?;
                if !is_live {
                    return Err(usage(
                        "--rigctld steers in real time, so it needs a radio; for a file use --tle",
                    ));
                }
                let rig = Rig::listen(Address::parse_server(address)?.resolve()?, frequency_hz)?;
                operator.say(&format!("rigctld: listening on tcp://{}", rig.local_address()));
                Ok((Steering::Rig(Arc::new(rig), operator.clone()), frequency_hz))
            }
        }
    }
}

/// The Doppler shift of a low orbit from one horizon to the other, over the frequency, and a
/// little.
const SWING: f64 = 6e-5;

pub enum Steering {
    Orbit(Box<Orbit>, Observer, Timestamp),
    Rig(Arc<Rig>, Arc<dyn Operator>),
}

impl Steering {
    /// The track of a signal that is heard `offset_hz` from the centre of the samples. If a
    /// tracking program moves on to another satellite, the radio behind `remote` is retuned.
    pub fn downlink(&self, frequency_hz: f64, offset_hz: f64, remote: Option<Remote>) -> Track {
        let (rig, operator) = match self {
            Self::Orbit(orbit, station, start) => {
                return orbital(orbit, *station, *start, move |look| {
                    look.downlink_shift_hz(frequency_hz)
                });
            }
            Self::Rig(rig, operator) => (rig.clone(), operator.clone()),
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
                    None => refuse_leap(asked_hz, &*operator),
                }
            }
            Ok(0.0)
        })
    }

    /// The shift that makes a signal arrive at `frequency_hz`. A tracking program cannot take a
    /// transmitter further from there than Doppler would.
    pub fn uplink(&self, frequency_hz: f64) -> Track {
        let (rig, operator) = match self {
            Self::Orbit(orbit, station, start) => {
                return orbital(orbit, *station, *start, move |look| {
                    look.uplink_shift_hz(frequency_hz)
                });
            }
            Self::Rig(rig, operator) => (rig.clone(), operator.clone()),
        };
        let (mut shift_hz, mut has_refused) = (0.0, false);
        Box::new(move |_, _| {
            let asked_hz = rig.uplink_hz().unwrap_or(rig.frequency_hz());
            let is_near = (asked_hz - frequency_hz).abs() <= SWING * frequency_hz;
            if is_near {
                shift_hz = asked_hz - frequency_hz;
            } else if !has_refused {
                refuse_leap(asked_hz, &*operator);
            }
            has_refused = !is_near;
            Ok(shift_hz)
        })
    }
}

fn refuse_leap(asked_hz: f64, operator: &dyn Operator) {
    operator.warn(&format!(
        "the tracking program asks for {asked_hz:.0} Hz, which is too far from --freq to be Doppler, and is not followed"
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
