//! The world round the computer: power, the battery, GPS, and the start-up sequence.

use core::time::Duration;

use super::Craft;
use crate::mission::dictionary::{Entries, Role};
use crate::mission::{GpsTime, Notice};

const USUAL_BATTERY_V: f64 = 8.0;
/// Three on the primary circuit, and three on the redundant one.
const ATTEMPTS: u8 = 6;

#[derive(Default)]
pub(super) struct Body {
    pub battery_v: f64,
    /// How long the GPS receiver has had power.
    searched: Duration,
    /// Until when the computer trusts its GPS time.
    fix_until: Option<GpsTime>,
    /// The place in the list of deployments.
    deployment: usize,
    attempts: u8,
    firing_until: Option<GpsTime>,
}

impl Body {
    pub fn new(entries: &Entries) -> Self {
        Self { battery_v: full_battery_v(entries), ..Self::default() }
    }

    pub fn reset(&mut self) {
        *self = Self { battery_v: self.battery_v, ..Self::default() };
    }
}

fn full_battery_v(entries: &Entries) -> f64 {
    entries.emulator.full_battery_v.unwrap_or(USUAL_BATTERY_V)
}

impl Craft {
    pub(super) fn is_powered(&self, unit: &str) -> bool {
        let mode = &self.ram.mode;
        let changed = self.memory.power.get(mode).and_then(|units| units.get(unit));
        changed.copied().unwrap_or_else(|| self.dictionary.0.modes[mode].powered.contains(unit))
    }

    pub(super) fn is_deployed(&self, name: &str) -> bool {
        self.memory.skips_start_up || self.memory.deployed.contains(name)
    }

    pub(super) fn is_silent(&self) -> bool {
        let is_over = self.memory.skips_start_up || self.memory.has_kept_silence;
        !is_over && !self.dictionary.0.start_up.silence.is_zero()
    }

    pub(super) fn has_start_up_left(&self) -> bool {
        let deployments = &self.dictionary.0.start_up.deployments;
        self.is_silent() || deployments.iter().any(|each| !self.is_deployed(&each.name))
    }

    pub(super) fn has_fix(&self) -> bool {
        self.body.fix_until.is_some_and(|until| self.now <= until)
    }

    pub(super) fn uptime(&self) -> Duration {
        self.now.since(self.ram.booted)
    }

    /// The time as the computer knows it.
    pub(super) fn clock(&self) -> GpsTime {
        if self.has_fix() { self.now } else { GpsTime::default().after(self.uptime()) }
    }

    /// As if it had been flying for a long time.
    pub(super) fn assume_fix(&mut self) {
        let emulator = &self.dictionary.0.emulator;
        self.body.searched = emulator.fix_after;
        self.body.fix_until = Some(self.now.after(emulator.holdover));
    }

    pub(super) fn live(&mut self, span: Duration) {
        let dictionary = self.dictionary.clone();
        let (entries, emulator) = (&dictionary.0, &dictionary.0.emulator);
        let drains = emulator.drain_v_per_hour.iter().filter(|(unit, _)| self.is_powered(unit));
        let gain_v_per_hour = emulator.charge_v_per_hour - drains.map(|(_, v)| v).sum::<f64>();
        let battery_v = self.body.battery_v + gain_v_per_hour * span.as_secs_f64() / 3600.0;
        self.body.battery_v = battery_v.clamp(0.0, full_battery_v(entries));

        let is_searching = emulator.gps_unit.iter().all(|unit| self.is_powered(unit));
        self.body.searched = if is_searching { self.body.searched + span } else { Duration::ZERO };
        if is_searching && self.body.searched >= emulator.fix_after {
            self.body.fix_until = Some(self.now.after(emulator.holdover + span));
        }

        if self.is_silent() {
            self.memory.has_kept_silence = self.uptime() >= entries.start_up.silence;
        } else if self.is_in(Role::StartUp) {
            self.deploy(entries);
        }
        if self.body.battery_v < emulator.safe_below_v && !self.is_in(Role::StartUp) {
            self.enter_role(Role::Safe, "low battery");
        }
    }

    fn deploy(&mut self, entries: &Entries) {
        let Some(step) = entries.start_up.deployments.get(self.body.deployment) else {
            return self.enter_role(Role::Safe, "start-up over");
        };
        match self.body.firing_until {
            None if self.is_deployed(&step.name) || self.body.attempts == ATTEMPTS => {
                (self.body.deployment, self.body.attempts) = (self.body.deployment + 1, 0);
            }
            None if self.body.battery_v >= step.battery_v => {
                self.body.firing_until = Some(self.now.after(step.each_try));
            }
            Some(until) if until <= self.now => {
                let (name, attempt) = (step.name.clone(), self.body.attempts + 1);
                let needed = entries.emulator.deploys_on_try.get(&name).copied().unwrap_or(1);
                (self.body.firing_until, self.body.attempts) = (None, attempt);
                let is_deployed = attempt >= needed;
                self.memory.deployed.extend(is_deployed.then(|| name.clone()));
                self.note(Notice::Deployment { name, attempt, is_deployed });
            }
            _ => {}
        }
    }
}
