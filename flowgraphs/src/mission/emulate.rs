//! The spacecraft's run.

use std::time::Duration;

use downrange_blocks::Failure;
use downrange_protocols::mission::craft::{Craft, Memory, Output};
use downrange_protocols::mission::{GpsTime, Key, Notice, Refusal};
use downrange_state::mission::KeyStore;

use super::keys::{counter_warning, first_key, require_state};
use super::operate::POLL;
use super::{Clock, Mission};
use crate::run::Outlet;
use crate::transports::ax25::Ax25Transport;
use crate::{Error, Run, Wire};
use downrange_state::fresh_key;

/// How long a virtual clock goes on after the last frame of its input.
const AFTERMATH: Duration = Duration::from_secs(60);
/// The most virtual time that passes before the outputs are looked at.
const STRIDE: Duration = Duration::from_secs(10);

/// How the spacecraft is run.
#[non_exhaustive]
pub struct Emulation {
    /// Its time. On a virtual clock, frames arrive when their input says.
    pub clock: Clock,
    /// A spacecraft without a state file begins with its start-up sequence.
    pub is_launched: bool,
    /// When to end. Without it, the run ends with its input.
    pub duration: Option<Duration>,
    /// The least virtual time between two frames, for an input that has no timing of its own.
    pub spacing: Duration,
    /// The run whose frames are the uplink.
    pub up: Option<Run>,
    /// The housekeeping transmitter.
    pub down: Option<Wire>,
    /// The mission-data transmitter.
    pub data: Option<Wire>,
}

impl Emulation {
    /// Of a spacecraft in orbit that has no links yet.
    pub fn new(clock: Clock) -> Self {
        let (up, down, data, duration, spacing) = Default::default();
        Self { clock, is_launched: false, duration, spacing, up, down, data }
    }
}

/// A spacecraft whose memory is on the disk before anything leaves it.
pub(super) struct Flight {
    craft: Craft,
    key_store: KeyStore,
    saved: Memory,
    up: Ax25Transport,
    pub down: Ax25Transport,
}

impl Flight {
    pub fn new(
        mission: &Mission,
        key: Key,
        is_launched: bool,
        now: GpsTime,
    ) -> Result<Self, Error> {
        let ((up, uplink), (down, downlink)) = (mission.uplink()?, mission.downlink()?);
        let new = if is_launched { Memory::at_launch } else { Memory::in_orbit };
        let (key_store, saved) =
            KeyStore::craft(mission.up.state.as_deref(), key, |key| new(key, now))?;
        let craft =
            Craft::new(mission.shared(), (uplink, downlink), saved.clone(), fresh_key()?, now);
        Ok(Self { craft, key_store, saved, up, down })
    }

    pub fn poll_at(&self) -> GpsTime {
        self.craft.poll_at()
    }

    /// Goes on to `now`, takes any frame, and gives what has left meanwhile.
    pub fn step(
        &mut self,
        now: GpsTime,
        frame: Option<&[u8]>,
    ) -> Result<Vec<(GpsTime, Output)>, Failure> {
        self.craft.advance(now);
        frame
            .and_then(|frame| self.up.payload(frame))
            .into_iter()
            .for_each(|p| self.craft.receive(p));
        if *self.craft.memory() != self.saved {
            self.saved = self.craft.memory().clone();
            self.key_store.save(&self.saved.to_text())?;
        }
        Ok(std::iter::from_fn(|| self.craft.pop()).collect())
    }
}

/// Starts the spacecraft of `mission`.
pub fn emulate(mission: &Mission, mut emulation: Emulation) -> Result<Run, Error> {
    let key = first_key(&mission.up)?;
    require_state(&mission.up)?;
    let flight = Flight::new(mission, key, emulation.is_launched, emulation.clock.now())?;
    let (mut up, data) = (emulation.up.take(), mission.data.link.packets());
    Run::of_thread(move |outlet| {
        let ran =
            Emulator { emulation, flight, data, has_refused_replay: false, outlet }.run(&mut up);
        up.map_or(Ok(()), Run::abandon).and(ran)
    })
}

struct Emulator<'a> {
    emulation: Emulation,
    flight: Flight,
    data: Option<(downrange_protocols::frame::FrameLayout, downrange_protocols::frame::Channel)>,
    has_refused_replay: bool,
    outlet: &'a Outlet,
}

impl Emulator<'_> {
    fn run(mut self, up: &mut Option<Run>) -> Result<(), Failure> {
        let (clock, outlet) = (self.emulation.clock, self.outlet);
        let end = self.emulation.duration.map(|duration| clock.start().after(duration));
        let is_over = |now| outlet.meter.control.is_stopped() || end.is_some_and(|end| now >= end);
        let mut earliest = clock.start();
        while let Some(frames) = up.as_mut().and_then(|up| outlet.frames_of(up)) {
            for frame in frames {
                if !clock.is_real() {
                    let heard = Duration::try_from_secs_f64(frame.time_s).unwrap_or_default();
                    let arrival = clock.start().after(heard).max(earliest);
                    earliest = arrival.after(self.emulation.spacing);
                    self.fly_until(end.map_or(arrival, |end| end.min(arrival)))?;
                }
                if !is_over(self.emulation.clock.now()) {
                    outlet.meter.update(|totals| totals.frames += 1);
                    self.step(Some(&frame.bytes))?;
                }
            }
            self.step(None)?;
            if is_over(self.emulation.clock.now()) {
                return Ok(());
            }
        }
        match (end, clock.is_real()) {
            // A radio that has failed says so when its run is closed.
            (_, true) if up.is_some() => Ok(()),
            (None, true) => self.fly_until(clock.start().after(Duration::MAX)),
            _ => self.fly_until(end.unwrap_or(self.emulation.clock.now().after(AFTERMATH))),
        }
    }

    fn fly_until(&mut self, time: GpsTime) -> Result<(), Failure> {
        while self.emulation.clock.now() < time && !self.outlet.meter.control.is_stopped() {
            let clock = &mut self.emulation.clock;
            clock.pass(clock.now().after(STRIDE).min(time), POLL);
            self.step(None)?;
        }
        Ok(())
    }

    fn step(&mut self, frame: Option<&[u8]>) -> Result<(), Failure> {
        let (Emulation { clock, down, data, .. }, meter) = (&self.emulation, &self.outlet.meter);
        for (time, output) in self.flight.step(clock.now(), frame)? {
            let is_taken = match (output, down, data.as_ref().zip(self.data)) {
                (Output::Frames(payloads), Some(wire), _) => {
                    let carriage = self.flight.down;
                    meter.update(|totals| totals.sent_frames += payloads.len() as u64);
                    wire.send(
                        payloads.into_iter().map(move |p| carriage.frame(&p)),
                        clock.is_real(),
                    )?
                }
                (Output::Dump(dump), _, Some((wire, (layout, channel)))) => {
                    wire.send(dump.frames(layout, channel), clock.is_real())?
                }
                (Output::Notice(notice), ..) => {
                    if notice == Notice::Refused(Refusal::Replayed) && !self.has_refused_replay {
                        let ahead = self.flight.saved.counter_lead(clock.true_time());
                        let warning = counter_warning("the spacecraft's", ahead, Duration::ZERO);
                        meter.log.warn(warning.into_iter().collect());
                        self.has_refused_replay = true;
                    }
                    self.outlet.give(meter.notice(clock.seconds_to(time), notice));
                    true
                }
                _ => true,
            };
            if !is_taken {
                meter
                    .log
                    .warn(vec!["a transmitter is too far behind, so a packet was dropped".into()]);
            }
        }
        Ok(())
    }
}
