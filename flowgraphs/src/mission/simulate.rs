//! Both ends on a virtual clock, with each burst going through the real modems and the channel
//! model.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::Duration;

use downrange_blocks::{Event, Failure, Frame, Frames};
use downrange_captures::archive::{Slots, Transfer, Writer};
use downrange_dsp::channel::Fades;
use downrange_protocols::mission::craft::{Dump, Output};
use downrange_protocols::mission::{GpsTime, Notice};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::emulate::Flight;
use super::keys::simulated_key;
use super::operate::{Way, conduct};
use super::{Clock, Mission, SIMULATED, Session, rehearsal_warning};
use crate::loopback::through_channel;
use crate::run::Outlet;
use crate::{Error, Profile, Run, Signal};
use downrange_state::fresh_key;

/// What lies between the two ends.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Simulation {
    /// The share of packets that is lost in each direction, with all their copies.
    pub loss: f64,
    /// Decides the losses and the noise.
    pub seed: u64,
    /// The fades during each transfer of mission data.
    pub fades: Option<Fades>,
    /// A spacecraft without a state file begins with its start-up sequence.
    pub is_launched: bool,
    /// The archive that takes the transfers.
    pub archive: Option<PathBuf>,
}

/// Starts a session with an emulated spacecraft, under a key that no real one has. Without a key
/// file that key is made up, and no state is kept.
pub fn simulate(mission: &Mission, session: Session, simulation: Simulation) -> Result<Run, Error> {
    if !(0.0..=1.0).contains(&simulation.loss) || session.clock.is_real() {
        return Err(Error::Options(
            "a simulation has a loss of 0 to 1, and a virtual clock".into(),
        ));
    }
    let (warning, state) = (rehearsal_warning(&mission.up), mission.up.state.as_ref());
    let up = mission.up.clone().with_state(state.map(|folder| folder.join(SIMULATED)));
    let key = if up.keys.is_some() || state.is_some() { simulated_key(&up)? } else { fresh_key()? };
    let mission = Mission { up, ..mission.clone() };
    let open = |folder: &PathBuf| {
        let shape = mission.data.archive_shape().map_err(|e| Error::Options(e.to_string()))?;
        let shape = mission.add_ring(shape);
        Ok::<_, Error>(Writer::open(folder, &shape).map_err(as_failure)?)
    };
    let sky = Sky {
        archive: simulation.archive.as_ref().map(open).transpose()?,
        flight: Flight::new(&mission, key.clone(), simulation.is_launched, session.clock.now())?,
        dice: Xoshiro256PlusPlus::seed_from_u64(simulation.seed),
        clock: session.clock,
        mission: mission.clone(),
        simulation,
        arriving: VecDeque::new(),
        free_at: GpsTime::default(),
    };
    let run = conduct(&mission, session, key, false, sky)?;
    run.meter().log.warn(warning.into_iter().collect());
    Ok(run)
}

struct Sky {
    mission: Mission,
    simulation: Simulation,
    flight: Flight,
    archive: Option<Writer>,
    clock: Clock,
    dice: Xoshiro256PlusPlus,
    /// Housekeeping frames, each with when it ends.
    arriving: VecDeque<(GpsTime, Frame)>,
    /// When the housekeeping transmitter has sent all that it has been given.
    free_at: GpsTime,
}

fn as_failure(error: impl ToString) -> Failure {
    Failure::Runtime(error.to_string())
}

impl Sky {
    /// Starts sending `frames` at a level where hardly any is lost.
    fn carry(
        &mut self,
        profile: &Profile,
        frames: Frames,
        fades: Option<Fades>,
    ) -> Result<Run, Failure> {
        let mut signal = Signal::new(profile.usual_sample_rate());
        let channel = &mut signal.impairments;
        (channel.seed, channel.phase_rad, channel.fades) = (self.dice.random(), 1.0, fades);
        (channel.ebn0_db, channel.offset_hz) =
            if profile.has_audio() { (Some(20.0), 3e3) } else { (Some(8.0), 150e3) };
        through_channel(profile, frames, signal).map_err(as_failure)
    }

    /// What arrives of one burst.
    fn burst(
        &mut self,
        profile: &Profile,
        frames: Vec<Vec<u8>>,
        outlet: &Outlet,
    ) -> Result<Vec<Frame>, Failure> {
        if frames.is_empty() {
            return Ok(Vec::new());
        }
        let (mut run, mut heard) =
            (self.carry(profile, Box::new(frames.into_iter().map(Ok)), None)?, Vec::new());
        while let Some(frames) = outlet.frames_of(&mut run) {
            heard.extend(frames);
        }
        run.abandon().map(|()| heard)
    }

    fn is_lost(&mut self) -> bool {
        self.dice.random::<f64>() < self.simulation.loss
    }

    fn step(&mut self, frame: Option<&[u8]>, outlet: &Outlet) -> Result<(), Failure> {
        for (time, output) in self.flight.step(self.clock.now(), frame)? {
            match output {
                Output::Frames(payloads) => self.send_down(time, &payloads, outlet)?,
                Output::Dump(dump) => self.transfer(time, dump, outlet)?,
                Output::Notice(Notice::Response { .. }) => {}
                Output::Notice(notice) => {
                    outlet.give(outlet.meter.notice(self.clock.seconds_to(time), notice));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn send_down(
        &mut self,
        time: GpsTime,
        payloads: &[Vec<u8>],
        outlet: &Outlet,
    ) -> Result<(), Failure> {
        let (profile, carriage) = (self.mission.down.clone(), self.flight.down);
        let copies = payloads.chunk_by(|a, b| a == b).filter(|_| !self.is_lost());
        let frames = copies.flatten().map(|payload| carriage.frame(payload)).collect();
        self.free_at = self.free_at.max(time);
        for frame in self.burst(&profile, frames, outlet)? {
            self.free_at = self.free_at.after(profile.link.burst_time(frame.bytes.len()));
            self.arriving.push_back((self.free_at, frame));
        }
        Ok(())
    }

    /// Without an archive, nobody listens on that band.
    fn transfer(&mut self, time: GpsTime, dump: Dump, outlet: &Outlet) -> Result<(), Failure> {
        let (profile, (first, count)) = (self.mission.data.clone(), dump.slots());
        let Some((archive, (layout, channel))) = self.archive.as_ref().zip(profile.link.packets())
        else {
            return Ok(());
        };
        let mut transfer = archive.transfer(Some(Slots { first, count })).map_err(as_failure)?;
        let frames = Box::new(dump.frames(layout, channel).map(Ok));
        let mut run = self.carry(&profile, frames, self.simulation.fades)?;
        let (mut events, mut received) = (Vec::new(), 0);
        while !outlet.meter.control.is_stopped() && run.poll(&mut events) {
            for event in &events {
                let Event::Frame(frame) = event else { continue };
                received += u64::from(frame.intact);
                let arrival = Duration::try_from_secs_f64(frame.time_s).ok();
                let push = if frame.repaired { Transfer::push_repaired } else { Transfer::push };
                push(&mut transfer, &frame.bytes, arrival).map_err(as_failure)?;
            }
        }
        let added = transfer.finish().map_err(as_failure)?;
        outlet.meter.log.warn(added.remarks.iter().map(ToString::to_string).collect());
        let notice = Notice::Archived { first_slot: first, count, received, new: added.new };
        outlet.give(outlet.meter.notice(self.clock.seconds_to(time), notice));
        run.abandon()
    }
}

impl Way for Sky {
    const IS_SIMULATED: bool = true;

    fn clock(&self) -> &Clock {
        &self.clock
    }

    fn radiate(&mut self, frame: Vec<u8>, outlet: &Outlet) -> Result<(), Failure> {
        let profile = self.mission.up.clone();
        self.clock
            .pass(self.clock.now().after(profile.link.burst_time(frame.len())), Duration::ZERO);
        let sent = Vec::from_iter((!self.is_lost()).then_some(frame));
        let heard = self.burst(&profile, sent, outlet)?;
        self.step(heard.first().map(|frame| &frame.bytes[..]), outlet)
    }

    fn listen(&mut self, until: GpsTime, outlet: &Outlet) -> Result<Option<Frame>, Failure> {
        let next = self.arriving.front().map_or(until, |(time, _)| until.min(*time));
        self.clock.pass(next.min(self.flight.poll_at()), Duration::ZERO);
        self.step(None, outlet)?;
        let now = self.clock.now();
        Ok(self.arriving.pop_front_if(|(time, _)| *time <= now).map(|(_, frame)| frame))
    }

    fn close(self) -> Result<(), Failure> {
        Ok(())
    }
}
