//! Setting a channel's gain, to values that its radio really takes.

use std::ops::RangeInclusive;

use soapysdr::Direction;

use super::channel::Channel;
use crate::error::{RadioError, Result};
use crate::presets::{GainPlan, Stage};
use crate::request::Gain;
use crate::text::other_gain;
use crate::tuners::{TUNERS, Tuner};

/// The stage of an RTL-SDR, and the gains that may be asked of any of its tuners.
const TUNER: &str = "TUNER";
const TUNER_DB: RangeInclusive<f64> = -10.0..=50.0;
const DEED: &str = "set the gain";

impl Channel {
    /// Gives the gain that has taken effect, where that is known.
    pub fn set_gain(&mut self, gain: Option<&Gain>) -> Result<Option<f64>> {
        let is_automatic = gain == Some(&Gain::Auto);
        if is_automatic && !self.abilities.has_automatic_gain {
            return Err(RadioError::usage("it has no automatic gain; give --gain in dB"));
        }
        // An Airspy's control leaves the last stage alone.
        if !is_automatic || matches!(self.plan(), GainPlan::Table(..)) {
            self.set_gain_mode(false)?;
            match gain {
                Some(Gain::Db(db)) => self.set_total(*db)?,
                _ => self.set_usual()?,
            }
        }
        match gain {
            Some(Gain::Auto) => return self.set_gain_mode(true).map(|()| None),
            Some(Gain::Stages(stages)) => {
                stages.iter().try_for_each(|(name, db)| self.set_named(name, *db))?;
            }
            Some(Gain::Db(db)) => self.warnings.extend(other_gain("the gain", self.total(), *db)),
            None => {}
        }
        Ok(self.total())
    }

    /// Every stage to its lowest, which also switches an amplifier off.
    pub fn lower_gain(&self) -> Result<()> {
        for (name, range) in &self.abilities.stages {
            self.set_stage(name, *range.start())?;
        }
        let lowest = self.abilities.gain_db.as_ref().map_or(0.0, |range| *range.start());
        self.order(DEED, |device| device.set_gain(self.direction, self.index, lowest))
    }

    pub fn set_stage(&self, name: &str, db: f64) -> Result<()> {
        self.order(DEED, |device| device.set_gain_element(self.direction, self.index, name, db))
    }

    fn stage(&self, name: &str) -> Option<f64> {
        self.device.gain_element(self.direction, self.index, name).ok()
    }

    fn set_gain_mode(&self, is_automatic: bool) -> Result<()> {
        match self.abilities.has_automatic_gain {
            true => {
                self.order(DEED, |it| it.set_gain_mode(self.direction, self.index, is_automatic))
            }
            false => Ok(()),
        }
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

    /// The preset's plan, if the device has the stages for it.
    fn plan(&self) -> GainPlan {
        let plan = match self.direction {
            Direction::Rx => self.preset.receive_gain,
            Direction::Tx => self.preset.transmit_gain,
        };
        let has = |name: &str| self.abilities.stages.iter().any(|stage| stage.0 == name);
        let fits = match plan {
            GainPlan::Tuner => has(TUNER),
            GainPlan::Reductions => {
                has("IFGR") && self.abilities.stages.iter().all(|stage| stage.0.ends_with("GR"))
            }
            _ => stepped(plan).iter().all(|stage| has(stage.name)),
        };
        if fits { plan } else { GainPlan::Driver }
    }

    fn tuner(&self) -> Option<&'static Tuner> {
        let key = self.hardware.as_deref().unwrap_or_default();
        let named = self.found.get("tuner").map_or("", String::as_str);
        TUNERS.iter().find(|tuner| key == tuner.name || named.ends_with(tuner.name))
    }

    fn total_range(&self) -> Option<RangeInclusive<f64>> {
        match self.plan() {
            GainPlan::Shared(stages) => Some(0.0..=stages.iter().map(|stage| stage.most_db).sum()),
            GainPlan::Tuner => Some(TUNER_DB),
            GainPlan::Reductions => {
                Some(0.0..=self.abilities.stages.iter().map(|s| width(&s.1)).sum())
            }
            GainPlan::Driver | GainPlan::Table(..) => self.abilities.gain_db.clone(),
        }
    }

    fn total(&self) -> Option<f64> {
        match self.plan() {
            GainPlan::Tuner => self.tuner().and_then(|_| self.stage(TUNER)),
            GainPlan::Reductions => {
                let stages = self.abilities.stages.iter();
                stages.map(|(name, range)| Some(range.end() - self.stage(name)?)).sum()
            }
            // Without a range, 0 is what a driver says that has no gain to read.
            _ => (self.device.gain(self.direction, self.index).ok())
                .filter(|&db| db.is_finite() && (self.abilities.gain_db.is_some() || db != 0.0)),
        }
    }

    fn set_total(&self, db: f64) -> Result<()> {
        if let Some(range) = self.total_range() {
            check("--gain", &range, db)?;
        }
        let values: Vec<(&str, f64)> = match self.plan() {
            GainPlan::Driver => {
                return self.order(DEED, |device| device.set_gain(self.direction, self.index, db));
            }
            GainPlan::Shared(stages) => share(stages, db).collect(),
            GainPlan::Tuner => vec![(TUNER, self.taken(TUNER, db))],
            GainPlan::Table(stages, rows) => {
                let distance = |row: &&[u8; 3]| (f64::from(row.iter().sum::<u8>()) - db).abs();
                let row = rows.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)));
                let steps = row.into_iter().flatten().map(|&steps| f64::from(steps));
                stages.iter().map(|stage| stage.name).zip(steps).collect()
            }
            GainPlan::Reductions => reduce(&self.abilities.stages, db.round()),
        };
        values.into_iter().try_for_each(|(name, db)| self.set_stage(name, db))
    }

    /// What the stage called `name` makes of `db`.
    fn taken(&self, name: &str, db: f64) -> f64 {
        match (self.plan(), stepped(self.plan()).iter().find(|stage| stage.name == name)) {
            (_, Some(stage)) => ((db / stage.step_db).floor() * stage.step_db).min(stage.most_db),
            (GainPlan::Tuner, _) if name == TUNER => {
                self.tuner().map_or(db, |tuner| tuner.nearest_whole_gain_db(db))
            }
            _ => db,
        }
    }

    fn set_named(&mut self, wanted: &str, db: f64) -> Result<()> {
        let stages = &self.abilities.stages;
        let Some((name, range)) = stages.iter().find(|s| s.0.eq_ignore_ascii_case(wanted)) else {
            let names: Vec<_> = stages.iter().map(|(name, _)| name.as_str()).collect();
            let advice = match names.is_empty() {
                true => "give --gain as one number".into(),
                false => format!("its stages are {}", names.join(", ")),
            };
            return Err(RadioError::usage(format!("it has no gain stage {wanted}; {advice}")));
        };
        let what = format!("the gain of {name}");
        if *range != (0.0..=0.0) {
            check(&what, range, db)?;
        }
        if self.preset.amplifier == Some(name) {
            self.amplifier_db = (db > 0.0).then_some(*range.end());
        }
        self.set_stage(name, self.taken(name, db))?;
        self.warnings.extend(other_gain(&what, self.stage(name), db));
        Ok(())
    }
}

fn stepped(plan: GainPlan) -> &'static [Stage] {
    match plan {
        GainPlan::Shared(stages) => stages,
        GainPlan::Table(stages, _) => stages,
        _ => &[],
    }
}

fn width(range: &RangeInclusive<f64>) -> f64 {
    range.end() - range.start()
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

/// Takes `steps` off the greatest reductions of `stages`, from each in proportion to its range.
fn reduce(stages: &[(String, RangeInclusive<f64>)], mut steps: f64) -> Vec<(&str, f64)> {
    let mut left: f64 = stages.iter().map(|(_, range)| width(range)).sum();
    let mut values = Vec::new();
    for (name, range) in stages {
        let part = (steps * width(range) / left.max(1.0)).round();
        (steps, left) = (steps - part, left - width(range));
        values.push((name.as_str(), range.end() - part));
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::presets::HACKRF_RECEIVE_STAGES;

    #[test]
    fn every_gain_is_shared_out_in_steps_that_the_stages_take() {
        for db in (0..=102).map(f64::from) {
            let [(_, lna), (_, vga)] = share(HACKRF_RECEIVE_STAGES, db).collect::<Vec<_>>()[..]
            else {
                panic!("two stages");
            };
            assert!(lna % 8.0 == 0.0 && lna <= 40.0 && vga % 2.0 == 0.0 && vga <= 62.0, "{db}");
            assert!((0.0..=1.0).contains(&(db - lna - vga)), "{db}");
        }
    }

    #[test]
    fn more_gain_never_raises_a_reduction() {
        let stages = [("IFGR".into(), 20.0..=59.0), ("RFGR".into(), 0.0..=9.0)];
        let all = Vec::from_iter((0..=48).map(|steps| reduce(&stages, steps.into())));
        assert_eq!([all[0][0].1, all[0][1].1, all[48][0].1, all[48][1].1], [59.0, 9.0, 20.0, 0.0]);
        assert!(all.is_sorted_by(|less, more| more[0].1 <= less[0].1 && more[1].1 <= less[1].1));
    }
}
