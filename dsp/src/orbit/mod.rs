//! Where a satellite is, as a station sees it: SGP4 from a TLE or an OMM, Doppler shift and passes.

mod elements;
mod error;
mod observer;
mod omm;
mod passes;
#[cfg(test)]
mod tests;
mod tle;

pub use error::OrbitError;
pub use observer::Observer;
pub use passes::Pass;

use std::f64::consts::TAU;
use std::ops::Range;

use jiff::Timestamp;
use sgp4::{Constants, Prediction, WGS72};

use elements::Elements;

#[allow(deprecated)]
pub use crate::compat::Station;

const LIGHT_M_S: f64 = 299_792_458.0;
const EARTH_RAD_S: f64 = 7.292_115_855e-5;
const J2000: Timestamp = Timestamp::constant(946_728_000, 0);
const YEAR_S: f64 = 365.25 * 86_400.0;

/// One satellite's orbit.
#[derive(Clone, Debug)]
pub struct Orbit {
    name: String,
    epoch: Timestamp,
    model: Constants,
    /// Minutes from the epoch. Long after a decay the drag terms lift the satellite again.
    life_min: Range<f64>,
}

/// A satellite as a station sees it at one moment.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Look {
    /// From north through east.
    pub azimuth_deg: f64,
    /// Above the horizon, without refraction.
    pub elevation_deg: f64,
    /// The distance.
    pub range_m: f64,
    /// Positive while it recedes.
    pub range_rate_m_s: f64,
}

impl Look {
    /// What the station hears less what the satellite sends.
    pub fn downlink_shift_hz(&self, frequency_hz: f64) -> f64 {
        -frequency_hz * self.range_rate_m_s / (LIGHT_M_S + self.range_rate_m_s)
    }

    /// What the station must add for the satellite to hear `frequency_hz`.
    pub fn uplink_shift_hz(&self, frequency_hz: f64) -> f64 {
        frequency_hz * self.range_rate_m_s / (LIGHT_M_S - self.range_rate_m_s)
    }
}

impl Orbit {
    /// Reads TLEs, or OMMs in JSON, XML, KVN or CSV. `satellite` picks one of several by name or
    /// catalogue number. Of several epochs the newest is taken.
    pub fn parse(text: &str, satellite: Option<&str>) -> Result<Self, OrbitError> {
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n");
        // Text copied from a web page has no-break spaces.
        let text = text.replace('\u{A0}', " ");
        let entries = match omm::read(&text)? {
            Some(entries) => entries,
            None => tle::read(&text),
        };
        let (name, elements) = elements::choose(entries, satellite)?;
        Self::new(name, &elements)
    }

    fn new(name: String, elements: &Elements) -> Result<Self, OrbitError> {
        let impossible = || OrbitError::Impossible { name: name.clone() };
        // The elements were fitted with WGS 72, so a better Earth would give a worse orbit.
        let orbit = sgp4::Orbit::from_kozai_elements(
            &WGS72,
            elements.inclination_deg.to_radians(),
            elements.node_deg.to_radians(),
            elements.eccentricity,
            elements.perigee_deg.to_radians(),
            elements.anomaly_deg.to_radians(),
            elements.revolutions_a_day * TAU / 1440.0,
        )
        .map_err(|_| impossible())?;
        let (sidereal, epoch) = (sgp4::iau_epoch_to_sidereal_time, elements.epoch);
        let model = Constants::new(WGS72, sidereal, years(epoch), elements.drag, orbit)
            .map_err(|_| impossible())?;
        aloft(&model, 0.0).ok_or_else(impossible)?;
        let end = |direction: f64| {
            // Slower orbits feel little drag, and are integrated step by step from the epoch.
            let steps = if elements.revolutions_a_day > 2.2 { 200 } else { 0 };
            let mut times = (0..steps).map(|step| direction * 1.1f64.powi(step));
            times.find(|&time| aloft(&model, time).is_none()).unwrap_or(direction * f64::INFINITY)
        };
        Ok(Self { name, epoch, life_min: end(-1.0)..end(1.0), model })
    }

    /// What the file calls the satellite, or else its catalogue number. It may hold any character.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The time for which the elements were fitted.
    pub fn epoch(&self) -> Timestamp {
        self.epoch
    }

    /// Where the satellite is at `time`.
    pub fn look(&self, station: Observer, time: Timestamp) -> Result<Look, OrbitError> {
        let minutes = time.duration_since(self.epoch).as_secs_f64() / 60.0;
        let state = self.life_min.contains(&minutes).then(|| aloft(&self.model, minutes));
        let Prediction { position, velocity } = state.flatten().ok_or_else(|| {
            OrbitError::Decayed { name: self.name.clone(), time, epoch: self.epoch }
        })?;
        // UTC stands in for UT1, which misplaces the station by 420 m at the very most.
        let (sin, cos) = sgp4::iau_epoch_to_sidereal_time(years(time)).sin_cos();
        let fixed =
            |[x, y, z]: [f64; 3]| [cos * x + sin * y, cos * y - sin * x, z].map(|km| km * 1e3);
        let (position, [x, y, z]) = (fixed(position), fixed(velocity));
        let velocity = [x + EARTH_RAD_S * position[1], y - EARTH_RAD_S * position[0], z];
        Ok(station.look(position, velocity))
    }
}

/// Position and velocity in km and km/s, unless the satellite has come down.
fn aloft(model: &Constants, minutes: f64) -> Option<Prediction> {
    let state = model.propagate(sgp4::MinutesSinceEpoch(minutes)).ok()?;
    let is_finite = state.position.iter().chain(&state.velocity).all(|value| value.is_finite());
    (is_finite && dot(state.position, state.position).sqrt() > WGS72.ae).then_some(state)
}

/// Julian years from J2000.
fn years(time: Timestamp) -> f64 {
    time.duration_since(J2000).as_secs_f64() / YEAR_S
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}
