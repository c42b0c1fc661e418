//! A place on the ground.

use std::str::FromStr;

use super::{Look, OrbitError, dot};

/// WGS 84.
const EQUATOR_M: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;

/// A place on WGS 84. It is read from `LATITUDE,LONGITUDE[,HEIGHT]` or a Maidenhead locator.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observer {
    latitude_deg: f64,
    longitude_deg: f64,
    height_m: f64,
}

impl Observer {
    /// North and east are positive. The height is above the ellipsoid.
    pub fn new(latitude_deg: f64, longitude_deg: f64, height_m: f64) -> Result<Self, OrbitError> {
        Err(OrbitError::Station(if !(-90.0..=90.0).contains(&latitude_deg) {
            "the latitude must be from -90 to 90"
        } else if !(-180.0..=360.0).contains(&longitude_deg) {
            "the longitude must be from -180 to 360"
        } else if !(-1e3..=1e5).contains(&height_m) {
            "the height must be from -1000 to 100000"
        } else {
            return Ok(Self { latitude_deg, longitude_deg, height_m });
        }))
    }

    /// Degrees north.
    pub fn latitude_deg(self) -> f64 {
        self.latitude_deg
    }

    /// Degrees east.
    pub fn longitude_deg(self) -> f64 {
        self.longitude_deg
    }

    /// Above the ellipsoid.
    pub fn height_m(self) -> f64 {
        self.height_m
    }

    /// How something looks that is at `position` in the Earth's own frame, in m and m/s.
    pub(super) fn look(self, position: [f64; 3], velocity: [f64; 3]) -> Look {
        let (sin_lat, cos_lat) = self.latitude_deg.to_radians().sin_cos();
        let (sin_lon, cos_lon) = self.longitude_deg.to_radians().sin_cos();
        let up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat];
        let north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat];
        let east = [-sin_lon, cos_lon, 0.0];
        let squared = FLATTENING * (2.0 - FLATTENING);
        let normal_m = EQUATOR_M / (1.0 - squared * sin_lat * sin_lat).sqrt();
        let radii = [normal_m, normal_m, normal_m * (1.0 - squared)];
        let sight = [0, 1, 2].map(|axis| position[axis] - (radii[axis] + self.height_m) * up[axis]);
        let [east, north, up] = [east, north, up].map(|axis| dot(sight, axis));
        let range_m = dot(sight, sight).sqrt();
        Look {
            azimuth_deg: east.atan2(north).to_degrees().rem_euclid(360.0),
            elevation_deg: up.atan2(east.hypot(north)).to_degrees(),
            range_m,
            range_rate_m_s: dot(sight, velocity) / range_m,
        }
    }
}

impl FromStr for Observer {
    type Err = OrbitError;

    fn from_str(text: &str) -> Result<Self, OrbitError> {
        // Encyclopaedias print a true minus sign.
        let text = text.trim().to_ascii_uppercase().replace('\u{2212}', "-");
        let read = match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
            [square] => locator(square).map(|place| (place, 0.0)),
            [first, second] => degrees(first, second).zip(Some(0.0)),
            [first, second, height] => {
                degrees(first, second).zip(height.trim_end_matches(['M', ' ']).parse().ok())
            }
            _ => None,
        };
        let ((north, east), height_m) = read.ok_or(OrbitError::Station("that is no place"))?;
        Self::new(north, east, height_m)
    }
}

fn degrees(latitude: &str, longitude: &str) -> Option<(f64, f64)> {
    let angle = |text: &str, [positive, negative]: [char; 2]| {
        let bare = text.strip_suffix([positive, negative]);
        let value: f64 = bare.unwrap_or(text).trim_end_matches([' ', '°']).parse().ok()?;
        // -33S could mean either side.
        let is_clear = bare.is_none() || value >= 0.0;
        is_clear.then_some(if text.ends_with(negative) { -value } else { value })
    };
    angle(latitude, ['N', 'S']).zip(angle(longitude, ['E', 'W']))
}

/// The middle of a Maidenhead square.
fn locator(text: &str) -> Option<(f64, f64)> {
    const PAIRS: [(u8, u8); 5] = [(b'A', 18), (b'0', 10), (b'A', 24), (b'0', 10), (b'A', 24)];
    if !matches!(text.len(), 4 | 6 | 8 | 10) {
        return None;
    }
    let (mut east, mut north, mut size) = (0.0, 0.0, 1.0);
    for (pair, (first, count)) in text.as_bytes().chunks(2).zip(PAIRS) {
        let index = |octet: u8| octet.checked_sub(first).filter(|&n| n < count).map(f64::from);
        size /= f64::from(count);
        east += size * index(pair[0])?;
        north += size * index(pair[1])?;
    }
    Some(((north + size / 2.0) * 180.0 - 90.0, (east + size / 2.0) * 360.0 - 180.0))
}
