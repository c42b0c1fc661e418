//! The ground's run: a list of steps, carried out over some way to the spacecraft.

use std::collections::VecDeque;
use std::time::Duration;

use downrange_blocks::{Event, Failure, Packet};
use downrange_protocols::mission::ground::{Ground, Keyring, Station, Step};
use downrange_protocols::mission::{GpsTime, Key, Notice, Verdict};

use super::keys::{Locker, first_key, require_state};
use super::log::Log;
use super::{Clock, Mission};
use crate::profile::carriage::Carriage;
use crate::run::Outlet;
use crate::{Error, Run, Wire, secrets};

/// The longest that a request to stop goes unseen.
pub(super) const POLL: Duration = Duration::from_millis(50);

/// What the ground is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Session {
    /// The steps, in order.
    pub steps: Vec<Step>,
    /// A command that is not confirmed does not end the session.
    pub keeps_going: bool,
    /// Its time.
    pub clock: Clock,
}

impl Session {
    /// A session that ends at the first command that is not confirmed.
    pub fn new(steps: Vec<Step>, clock: Clock) -> Self {
        Self { steps, keeps_going: false, clock }
    }
}

/// A way to the spacecraft.
pub(super) trait Way: Send + 'static {
    fn clock(&self) -> &Clock;

    /// Returns when `frame` has left.
    fn radiate(&mut self, frame: Vec<u8>, outlet: &Outlet) -> Result<(), Failure>;

    /// The next frame. It may give up early, so that a request to stop is seen.
    fn listen(&mut self, until: GpsTime, outlet: &Outlet) -> Result<Option<Vec<u8>>, Failure>;

    fn close(self) -> Result<(), Failure>;
}

/// Starts commanding through `up`, with the frames of the run `down` as the answers. Without that,
/// each frame is sent once and no command is confirmed.
pub fn operate(
    mission: &Mission,
    session: Session,
    up: Wire,
    down: Option<Run>,
) -> Result<Run, Error> {
    let key = first_key(&mission.up)?;
    require_state(&mission.up)?;
    let (clock, link, is_blind) = (session.clock, mission.up.link, down.is_none());
    conduct(
        mission,
        session,
        key,
        is_blind,
        Ports { clock, link, up, down, heard: VecDeque::new() },
    )
}

pub(super) fn conduct(
    mission: &Mission,
    session: Session,
    key: Key,
    is_blind: bool,
    way: impl Way,
) -> Result<Run, Error> {
    let ((up, uplink), (down, downlink)) = (mission.uplink()?, mission.downlink()?);
    let (locker, keyring) = Locker::ground(&mission.up, key, session.clock.now())?;
    let log = mission.up.state.as_deref().map(Log::open).transpose()?;
    let (dictionary, links) = (mission.shared(), (uplink, (!is_blind).then_some(downlink)));
    Run::of_thread(move |outlet| {
        let desk = Desk { way, up, down, locker, log, outlet };
        let mut ground = Ground::new(dictionary, links, keyring, desk);
        let (mut unmet, mut left) = (0, session.steps.iter());
        let ran = loop {
            let Some(step) = left.next() else { break Ok(()) };
            match ground.run(step) {
                Ok(Verdict::Confirmed) => {}
                Ok(Verdict::Unconfirmed) if is_blind => {}
                Ok(_) if session.keeps_going => unmet += 1,
                Ok(verdict) => break Err(Failure::Unit(format!("{step}: {}", verdict.name()))),
                // Listening is the one thing that may be cut short without harm.
                Err(_) if outlet.meter.is_stopped() && !step.is_command() && left.len() == 0 => {}
                Err(failure) => break Err(failure),
            }
        };
        let unsent = left.filter(|step| step.is_command()).count();
        match ground.into_station().way.close().and(ran) {
            Err(failure) if unsent > 0 => {
                Err(Failure::Unit(format!("{failure}; commands not sent after it: {unsent}")))
            }
            Ok(()) if unmet > 0 => Err(Failure::Unit(format!("commands not confirmed: {unmet}"))),
            ran => ran,
        }
    })
}

struct Desk<'a, W> {
    way: W,
    up: Carriage,
    down: Carriage,
    locker: Locker,
    log: Option<Log>,
    outlet: &'a Outlet,
}

impl<W: Way> Desk<'_, W> {
    fn time_s(&self) -> f64 {
        self.way.clock().seconds_to(self.now())
    }
}

impl<W: Way> Station for Desk<'_, W> {
    type Error = Failure;

    fn now(&self) -> GpsTime {
        self.way.clock().now()
    }

    fn random(&mut self, octets: &mut [u8]) -> Result<(), Failure> {
        self.outlet.check_running().and_then(|()| secrets::random(octets))
    }

    fn save(&mut self, keyring: &Keyring) -> Result<(), Failure> {
        self.locker.save(&keyring.to_text())
    }

    fn radiate(&mut self, payload: &[u8]) -> Result<(), Failure> {
        self.outlet.meter.update(|totals| totals.sent_frames += 1);
        self.way.radiate(self.up.frame(payload), self.outlet)
    }

    fn listen(&mut self, until: GpsTime) -> Result<Option<Vec<u8>>, Failure> {
        loop {
            self.outlet.check_running()?;
            let frame = self.way.listen(until, self.outlet)?;
            self.outlet.meter.update(|totals| totals.frames += u64::from(frame.is_some()));
            let payload = frame.as_deref().and_then(|frame| self.down.payload(frame));
            if payload.is_some() || self.now() >= until {
                return Ok(payload.map(Vec::from));
            }
        }
    }

    fn keep(&mut self, packet: &[u8]) -> Result<(), Failure> {
        self.outlet.meter.update(|totals| totals.packets.packets += 1);
        self.outlet.give(Event::Packet(Packet::new(self.time_s(), packet)));
        Ok(())
    }

    fn note(&mut self, notice: Notice) -> Result<(), Failure> {
        let now = self.now();
        self.log.iter_mut().try_for_each(|log| log.add(now, &notice))?;
        self.outlet.give(self.outlet.meter.notice(self.time_s(), notice));
        Ok(())
    }
}

/// Radios, sockets or files.
struct Ports {
    clock: Clock,
    link: crate::profile::link::Link,
    up: Wire,
    down: Option<Run>,
    heard: VecDeque<Vec<u8>>,
}

impl Way for Ports {
    fn clock(&self) -> &Clock {
        &self.clock
    }

    fn radiate(&mut self, frame: Vec<u8>, _: &Outlet) -> Result<(), Failure> {
        let airtime = self.link.burst_time(frame.len());
        self.up.send([frame].into_iter(), false)?;
        self.clock.pass(self.clock.now().after(airtime), airtime);
        Ok(())
    }

    fn listen(&mut self, until: GpsTime, outlet: &Outlet) -> Result<Option<Vec<u8>>, Failure> {
        match self.down.as_mut().filter(|_| self.heard.is_empty()) {
            Some(down) => {
                let frames = outlet
                    .frames_of(down)
                    .ok_or_else(|| Failure::Unit("the downlink's input has ended".into()))?;
                self.heard.extend(frames.into_iter().map(|frame| frame.bytes.to_vec()));
            }
            None if self.heard.is_empty() => self.clock.pass(until, POLL),
            None => {}
        }
        Ok(self.heard.pop_front())
    }

    fn close(self) -> Result<(), Failure> {
        self.down.map_or(Ok(()), Run::abandon)
    }
}
