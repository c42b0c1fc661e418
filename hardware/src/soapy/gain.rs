//! Setting a channel's gain.

use std::ops::RangeInclusive;

use soapysdr::Direction;

use super::cannot;
use super::channel::Channel;
use crate::error::{RadioError, Result};
use crate::presets::Stage;
use crate::request::Gain;

impl Channel {
    /// Gives the gain as read back, where there is one.
    pub fn set_gain(&self, gain: Option<&Gain>) -> Result<Option<f64>> {
        let (device, direction, index) = (&self.device, self.direction, self.index);
        let (range, is_automatic) = (self.abilities.gain_db.clone(), gain == Some(&Gain::Auto));
        if self.abilities.has_automatic_gain {
            device.set_gain_mode(direction, index, is_automatic).map_err(cannot("set the gain"))?;
        } else if is_automatic {
            return Err(RadioError::usage("it has no automatic gain; give --gain in dB"));
        }
        match gain {
            Some(Gain::Auto) => return Ok(None),
            Some(Gain::Db(db)) => self.set_total(*db)?,
            Some(Gain::Stages(stages)) => {
                self.set_usual()?;
                stages.iter().try_for_each(|(name, db)| self.set_stage(name, *db))?;
            }
            None => self.set_usual()?,
        }
        // Without a range, 0 is what a driver says that has no gain to read.
        let set = device.gain(direction, index).ok();
        Ok(set.filter(|&db| db.is_finite() && (range.is_some() || db != 0.0)))
    }

    /// Every stage to its lowest, which also switches an amplifier off.
    pub fn lower_gain(&self) -> Result<()> {
        for (name, range) in &self.abilities.stages {
            self.set_stage(name, *range.start())?;
        }
        let lowest = self.abilities.gain_db.as_ref().map_or(0.0, |range| *range.start());
        self.device.set_gain(self.direction, self.index, lowest).map_err(cannot("set the gain"))
    }

    fn set_usual(&self) -> Result<()> {
        match (self.direction, self.total_range()) {
            // Again, because some radios set their gain afresh for each band.
            (Direction::Tx, _) => self.lower_gain(),
            (Direction::Rx, Some(range)) => {
                let (low, high) = range.into_inner();
                let usual = self.preset.receive_gain_db.unwrap_or(low.midpoint(high).round());
                self.set_total(usual.clamp(low, high))
            }
            (Direction::Rx, None) => Ok(()),
        }
    }

    /// The preset's stages, if the device has them all.
    fn shared_stages(&self) -> Option<&'static [Stage]> {
        let stages = match self.direction {
            Direction::Rx => self.preset.receive_stages,
            Direction::Tx => self.preset.transmit_stages,
        };
        let is_there = |stage: &Stage| self.abilities.stages.iter().any(|s| s.0 == stage.name);
        (!stages.is_empty() && stages.iter().all(is_there)).then_some(stages)
    }

    fn total_range(&self) -> Option<RangeInclusive<f64>> {
        match self.shared_stages() {
            Some(stages) => Some(0.0..=stages.iter().map(|stage| stage.most_db).sum()),
            None => self.abilities.gain_db.clone(),
        }
    }

    fn set_total(&self, db: f64) -> Result<()> {
        if let Some(range) = self.total_range() {
            check("--gain", &range, db)?;
        }
        let (device, direction, index) = (&self.device, self.direction, self.index);
        match self.shared_stages() {
            Some(stages) => share(stages, db)
                .try_for_each(|(name, db)| device.set_gain_element(direction, index, name, db)),
            None => device.set_gain(direction, index, db),
        }
        .map_err(cannot("set the gain"))
    }

    fn set_stage(&self, wanted: &str, db: f64) -> Result<()> {
        let stages = &self.abilities.stages;
        let Some((name, range)) = stages.iter().find(|s| s.0.eq_ignore_ascii_case(wanted)) else {
            let names: Vec<_> = stages.iter().map(|(name, _)| name.as_str()).collect();
            let advice = match names.is_empty() {
                true => "give --gain as one number".into(),
                false => format!("its stages are {}", names.join(", ")),
            };
            return Err(RadioError::usage(format!("it has no gain stage {wanted}; {advice}")));
        };
        if *range != (0.0..=0.0) {
            check(&format!("the gain of {name}"), range, db)?;
        }
        let set = self.device.set_gain_element(self.direction, self.index, name.as_str(), db);
        set.map_err(cannot("set the gain"))
    }
}

fn check(what: &str, range: &RangeInclusive<f64>, db: f64) -> Result<()> {
    let (low, high) = (range.start(), range.end());
    let refusal = || RadioError::usage(format!("{what} must be from {low} to {high} dB, not {db}"));
    range.contains(&db).then_some(()).ok_or_else(refusal)
}

/// Gives each stage an equal part of what is left, in its own steps, and never more than `db`.
fn share(stages: &[Stage], mut db: f64) -> impl Iterator<Item = (&'static str, f64)> {
    stages.iter().enumerate().map(move |(index, stage)| {
        let later_db: f64 = stages[index + 1..].iter().map(|stage| stage.most_db).sum();
        let steps = |db: f64| db / stage.step_db;
        let even = steps(db / (stages.len() - index) as f64).round();
        let count = even.max(steps(db - later_db).ceil()).min(steps(db).floor());
        let given = (count * stage.step_db).min(stage.most_db);
        db -= given;
        (stage.name, given)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::presets::HACKRF;

    #[test]
    fn every_gain_is_shared_out_in_steps_that_the_stages_take() {
        for db in (0..=102).map(f64::from) {
            let [(_, lna), (_, vga)] = share(HACKRF.receive_stages, db).collect::<Vec<_>>()[..]
            else {
                panic!("two stages");
            };
            assert!(lna % 8.0 == 0.0 && lna <= 40.0 && vga % 2.0 == 0.0 && vga <= 62.0, "{db}");
            assert!((0.0..=1.0).contains(&(db - lna - vga)), "{db}");
        }
    }
}
