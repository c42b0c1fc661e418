//! When a satellite is above a station's horizon.

use jiff::{SignedDuration, Timestamp};

use super::{Observer, Orbit, OrbitError};

/// Far less than the time from a peak of elevation to the next dip, in any orbit.
const STEP_S: f64 = 60.0;
const PRECISION_S: f64 = 1e-3;
/// How far outside the span to look for the ends of a pass that crosses its edge.
const REACH_S: f64 = 86_400.0;

/// One stay above the lowest elevation asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pass {
    /// `None` if it has been up for more than a day when the span starts.
    pub rise: Option<Timestamp>,
    /// When it is highest. Where an end is `None`, the span's edge stands in for it.
    pub culmination: Timestamp,
    /// `None` if it stays up for more than a day after the span ends.
    pub set: Option<Timestamp>,
}

/// Elevation above the mask, by seconds from `from`.
struct Sky<'a> {
    orbit: &'a Orbit,
    station: Observer,
    from: Timestamp,
    mask_deg: f64,
}

impl Orbit {
    /// Every pass of which some part lies between `from` and `until`, whole.
    pub fn passes(
        &self,
        station: Observer,
        from: Timestamp,
        until: Timestamp,
        min_elevation_deg: f64,
    ) -> Result<Vec<Pass>, OrbitError> {
        let sky = Sky { orbit: self, station, from, mask_deg: min_elevation_deg };
        let span_s = until.duration_since(from).as_secs_f64();
        if span_s < 0.0 {
            return Ok(Vec::new());
        }
        let (start_s, end_s) = (sky.clear_of(0.0, -STEP_S)?, sky.clear_of(span_s, STEP_S)?);
        let turns = sky.turns(start_s, end_s)?;

        let mut passes = Vec::new();
        let (mut rise, mut peak) = (None, turns[0]);
        for pair in turns.windows(2) {
            let (before, after) = (pair[0], pair[1]);
            match (before.1 > 0.0, after.1 > 0.0) {
                (false, true) => (rise, peak) = (Some(sky.crossing(before.0, after.0)?), after),
                (true, true) if after.1 > peak.1 => peak = after,
                (true, false) => {
                    passes.push((rise, peak.0, Some(sky.crossing(after.0, before.0)?)))
                }
                _ => {}
            }
        }
        if turns.last().is_some_and(|last| last.1 > 0.0) {
            passes.push((rise, peak.0, None));
        }
        let passes = passes.into_iter().filter(|(rise, _, set)| {
            rise.is_none_or(|rise| rise <= span_s) && set.is_none_or(|set| set >= 0.0)
        });
        let at = |seconds| sky.time(seconds);
        Ok(passes
            .map(|(rise, top, set)| Pass {
                rise: rise.map(at),
                culmination: at(top),
                set: set.map(at),
            })
            .collect())
    }
}

impl Sky<'_> {
    fn time(&self, seconds: f64) -> Timestamp {
        self.from.saturating_add(SignedDuration::from_secs_f64(seconds)).unwrap_or(self.from)
    }

    fn height(&self, seconds: f64) -> Result<f64, OrbitError> {
        Ok(self.orbit.look(self.station, self.time(seconds))?.elevation_deg - self.mask_deg)
    }

    /// A time beyond `edge_s` at which the satellite is down, or `edge_s` if there is none in
    /// reach.
    fn clear_of(&self, edge_s: f64, step_s: f64) -> Result<f64, OrbitError> {
        for step in 0..=(REACH_S / STEP_S) as u32 {
            let seconds = edge_s + f64::from(step) * step_s;
            if self.height(seconds)? <= 0.0 {
                return Ok(seconds);
            }
        }
        Ok(edge_s)
    }

    /// Both ends, and every peak and dip between, with their heights. From one to the next the
    /// height crosses zero once at most, so no pass is too short to be found.
    fn turns(&self, start_s: f64, end_s: f64) -> Result<Vec<(f64, f64)>, OrbitError> {
        let mut turns = vec![(start_s, self.height(start_s)?)];
        let (mut before, mut here) = (self.height(start_s - STEP_S)?, turns[0].1);
        for step in 0..=((end_s - start_s) / STEP_S).ceil() as u64 {
            let seconds = start_s + step as f64 * STEP_S;
            let after = self.height(seconds + STEP_S)?;
            if (here > before) != (after > here) {
                let turn_s = self.turn(seconds, if here > before { 1.0 } else { -1.0 })?;
                if start_s < turn_s && turn_s < end_s {
                    turns.push((turn_s, self.height(turn_s)?));
                }
            }
            (before, here) = (here, after);
        }
        turns.push((end_s, self.height(end_s)?));
        Ok(turns)
    }

    /// The peak, or with `sign` negative the dip, within a step of `near_s`.
    fn turn(&self, near_s: f64, sign: f64) -> Result<f64, OrbitError> {
        let (mut early, mut late) = (near_s - STEP_S, near_s + STEP_S);
        while late - early > PRECISION_S {
            let third = (late - early) / 3.0;
            match sign * self.height(early + third)? < sign * self.height(late - third)? {
                true => early += third,
                false => late -= third,
            }
        }
        Ok(early.midpoint(late))
    }

    fn crossing(&self, mut down_s: f64, mut up_s: f64) -> Result<f64, OrbitError> {
        while (up_s - down_s).abs() > PRECISION_S {
            let middle = down_s.midpoint(up_s);
            *(if self.height(middle)? > 0.0 { &mut up_s } else { &mut down_s }) = middle;
        }
        Ok(up_s)
    }
}
