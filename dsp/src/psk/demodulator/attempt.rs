//! One try at a stretch: from samples to symbols, and from those to better lines.

use std::ops::Range;

use super::{
    HELD_WAIT, IDLE_WAIT, KEPT_CONTRAST, KEPT_SNR, LOCK_CONTRAST, PskDemodulator, STRETCH,
};
use crate::Sample;
use crate::kernels::mixer::Oscillator;
use crate::psk::acquire::CLOCK_REACH;
use crate::psk::carrier::{CarrierLoop, Pass, Residual};
use crate::psk::equaliser::EDGE;
use crate::psk::filter::Strength;
use crate::psk::front::Sync;
use crate::psk::fused::{FusedPass, SHORTEST_BLOCK};
use crate::psk::rails::Quality;

/// The shares of a stretch's timing error that go to the time and to the period.
const TIMING_GAIN: f64 = 0.7;
const PERIOD_GAIN: f64 = 0.1;
/// How far the level may change for soft values that are scaled by the stretch before.
const KEPT_LEVEL: Range<f32> = 0.8..1.25;
/// The most that a carrier may turn in a symbol if it is filtered first, and the most that the
/// square of that may be times the signal-to-noise ratio. The loss is then under 0.2 dB on a strong
/// signal, and 0.02 dB on a weak one.
const NEAR_RAD: f64 = 0.1;
const NEAR_SMEAR: f64 = 0.4;

/// The outcome of one try at a stretch.
#[derive(Clone, Copy, Debug)]
pub(super) struct Attempt {
    pub start: Sync,
    /// Where the loops put the next stretch.
    pub next: Sync,
    pub quality: Quality,
    /// The symbols' mean magnitude at the scale of the input.
    pub magnitude: f32,
}

impl<T: Sample> PskDemodulator<T> {
    /// Mixes `symbols` from `from` on, and returns what that has left of the carrier. One that is
    /// near to zero hardly turns within the filter, and is cheaper to take off behind it.
    fn mix(&mut self, input: &[T], from: Sync, symbols: usize) -> Oscillator {
        let (turn_rad, snr) = (from.step_rad * from.period, self.recent.map_or(0.0, |it| it.snr));
        let is_near = turn_rad.abs() < NEAR_RAD && turn_rad.powi(2) * f64::from(snr) < NEAR_SMEAR;
        if !is_near || self.equaliser.is_active() {
            self.front.mix(input, from, symbols);
            return Oscillator::default();
        }
        self.front.mix(input, Sync { phase_rad: 0.0, step_rad: 0.0, ..from }, symbols);
        Oscillator { phase_rad: from.phase_rad, step_rad: turn_rad }
    }

    /// The stronger the signal, the wider the loop can be for the same jitter.
    fn carrier_loop(&self) -> CarrierLoop {
        let width = self.recent.map_or(1.0, |recent| (recent.snr / 2.5).clamp(0.5, 4.0));
        CarrierLoop { gain: self.carrier.gain * width, ..self.carrier }
    }

    /// Appends a stretch by the fused pass, unless anything but following the signal is called for.
    pub(super) fn held_attempt(&mut self, input: &[T], soft: &mut Vec<i8>) -> Option<Attempt> {
        let waits = (self.stretches_in(HELD_WAIT), self.stretches_in(IDLE_WAIT));
        let is_busy = self.examinations[0].is_near(waits.0)
            || self.lessons.is_near(waits.1)
            || self.equaliser.is_active();
        let recent = self.recent.filter(|_| !is_busy && self.carrier.block >= SHORTEST_BLOCK)?;
        self.front.skewed()?;
        let (known, first) = (self.mix(input, self.sync, STRETCH), soft.len());
        let pass = FusedPass {
            level: self.front.level,
            bank: self.front.skewed()?,
            samples: self.front.mixed(),
            times: self.front.times(self.sync),
            carrier: self.carrier_loop(),
            known,
            strength: Strength::of(recent.snr),
            magnitude: self.magnitude * self.front.gain,
        };
        soft.resize(first + STRETCH * self.constellation.bits_per_symbol(), 0);
        let (end, quality) = pass.run(&mut self.stretches[0], &mut soft[first..]);
        let is_held = quality.contrast > LOCK_CONTRAST.max(KEPT_CONTRAST * recent.contrast)
            && quality.snr >= KEPT_SNR * recent.snr
            && KEPT_LEVEL.contains(&(quality.mean_magnitude / pass.magnitude));
        if !is_held {
            soft.truncate(first);
            return None;
        }
        self.examinations[0].pass();
        self.lessons.pass();
        Some(self.outcome(self.sync, end, quality))
    }

    pub(super) fn attempt(&mut self, input: &[T], start: Sync, index: usize) -> Attempt {
        let edge = if self.equaliser.is_active() { EDGE } else { 0 };
        let (from, symbols) = (start.after(-(edge as f64) * start.period), STRETCH + 2 * edge);
        let (left, carrier) = (self.mix(input, from, symbols), self.carrier_loop());
        let (level, stretch) = (self.front.level, &mut self.stretches[index]);
        let filtered = if edge > 0 { &mut self.equaliser.input } else { &mut *stretch };
        self.front.filter(from, 0.0, symbols, [&mut filtered.on_time, &mut filtered.between]);
        if edge > 0 {
            self.equaliser.apply(level, stretch);
        }

        let pass = if index == 0 { Pass::Forward } else { Pass::DryForward };
        let end = carrier.run(level, stretch, left, Residual::default(), pass);
        if pass == Pass::DryForward {
            // Run backward, the loop has settled by the time it reaches the signal's start.
            carrier.run(level, stretch, left, end, Pass::Backward);
        }
        let quality = stretch.measure(level, self.constellation);
        self.outcome(start, end, quality)
    }

    /// Corrects the lines by what a stretch from `start` has shown.
    fn outcome(&self, start: Sync, end: Residual, quality: Quality) -> Attempt {
        let early = f64::from(quality.early).clamp(-0.25, 0.25) * start.period;
        let slack = self.nominal_period * 2.0 * CLOCK_REACH;
        let mut next = start.after(STRETCH as f64 * start.period + TIMING_GAIN * early);
        next.period = (next.period + PERIOD_GAIN * early / STRETCH as f64)
            .clamp(self.nominal_period - slack, self.nominal_period + slack);
        next.phase_rad += f64::from(end.phase_rad);
        next.step_rad += f64::from(end.step_rad) / start.period;
        Attempt { start, next, quality, magnitude: quality.mean_magnitude / self.front.gain }
    }
}
