//! The ground's run: a list of steps, carried out over some way to the spacecraft.

use std::collections::VecDeque;
use std::time::Duration;

use downrange_blocks::{Event, Failure, Frame, Packet};
use downrange_protocols::mission::ground::{Ground, GroundSegment, Keyring, Step};
use downrange_protocols::mission::{Cipher, GpsTime, Key, Notice, Verdict};
use downrange_state::mission::{CommandLog, KeyStore};

use super::keys::{first_key, require_state, state_warnings};

use super::{Clock, Mission};
use crate::run::Outlet;
use crate::transports::ax25::Ax25Transport;
use crate::{Error, Run, Wire};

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
    /// How far the GCM counter is kept ahead of the clock from now on. The state folder remembers
    /// it.
    pub counter_lead: Option<Duration>,
}

impl Session {
    /// A session that ends at the first command that is not confirmed.
    pub fn new(steps: Vec<Step>, clock: Clock) -> Self {
        Self { steps, keeps_going: false, clock, counter_lead: None }
    }
}

/// A way to the spacecraft.
pub(super) trait Way: Send + 'static {
    const IS_SIMULATED: bool = false;

    fn clock(&self) -> &Clock;

    /// Returns when `frame` has left.
    fn radiate(&mut self, frame: Vec<u8>, outlet: &Outlet) -> Result<(), Failure>;

    /// The next frame. It may give up early, so that a request to stop is seen.
    fn listen(&mut self, until: GpsTime, outlet: &Outlet) -> Result<Option<Frame>, Failure>;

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
    let (clock, link, is_blind) = (session.clock, mission.up.link.clone(), down.is_none());
    conduct(
        mission,
        session,
        key,
        is_blind,
        Ports { clock, link, up, down, heard: VecDeque::new() },
    )
}

pub(super) fn conduct<W: Way>(
    mission: &Mission,
    session: Session,
    key: Key,
    is_blind: bool,
    way: W,
) -> Result<Run, Error> {
    let ((up, uplink), (down, downlink)) = (mission.uplink()?, mission.downlink()?);
    let (now, is_counted) = (session.clock.true_time(), uplink.cipher == Cipher::Gcm);
    if session.counter_lead.is_some() && !is_counted {
        return Err(Error::Options("only GCM has a counter; leave --counter-lead out".into()));
    }
    let (key_store, mut keyring) = KeyStore::ground(mission.up.state.as_deref(), key, now)?;
    if let Some(lead) = session.counter_lead {
        keyring.set_lead(lead);
        key_store.save(&keyring.to_text())?;
    }
    let warnings =
        if W::IS_SIMULATED { Vec::new() } else { state_warnings(&mission.up, &keyring, now) };
    let log =
        mission.up.state.as_deref().map(|it| CommandLog::open(it, W::IS_SIMULATED)).transpose()?;
    let (dictionary, links) = (mission.shared(), (uplink, (!is_blind).then_some(downlink)));
    Run::of_thread(move |outlet| {
        outlet.meter.log.warn(warnings);
        let operations = Operations { way, up, down, key_store, log, was_repaired: false, outlet };
        let mut ground = Ground::new(dictionary, links, keyring, operations);
        let (mut unmet, mut left) = (0, session.steps.iter());
        let ran = loop {
            let Some(step) = left.next() else { break Ok(()) };
            match ground.run(step) {
                Ok(Verdict::Confirmed) => {}
                Ok(Verdict::Unconfirmed) if is_blind => {}
                Ok(_) if session.keeps_going => unmet += 1,
                Ok(verdict) => {
                    break Err(Failure::Unconfirmed(format!("{step}: {}", verdict.name())));
                }
                // Listening is the one thing that may be cut short without harm.
                Err(_)
                    if outlet.meter.control.is_stopped()
                        && !step.is_command()
                        && left.len() == 0 => {}
                Err(failure) => break Err(failure),
            }
        };
        let counts = outlet.meter.totals().mission;
        let is_unanswered = counts.unconfirmed + counts.undelivered > 0 && counts.responses == 0;
        if is_unanswered && !is_blind && !W::IS_SIMULATED && !outlet.meter.control.is_stopped() {
            outlet.meter.log.warn(vec![silence_warning(is_counted)]);
        }
        let unsent = left.filter(|step| step.is_command()).count();
        match ground.into_station().way.close().and(ran) {
            Err(failure) if unsent > 0 => Err(Failure::Unconfirmed(format!(
                "{failure}; commands not sent after it: {unsent}"
            ))),
            Ok(()) if unmet > 0 => {
                Err(Failure::Unconfirmed(format!("commands not confirmed: {unmet}")))
            }
            ran => ran,
        }
    })
}

/// A spacecraft does not say why it refuses a frame, so the causes can only be listed.
fn silence_warning(is_counted: bool) -> String {
    let replay = ", or take the frames as replayed. That happens if this clock is behind, or if a station \
                  whose clock was ahead has commanded it; read of --counter-lead in the manual \
                  before giving it, as it cannot be undone";
    format!(
        "no frame was answered, so first check that the spacecraft is in view and hears this \
         station. If it does, it may have a later key than this state folder{}",
        if is_counted { replay } else { "" }
    )
}

struct Operations<'a, W> {
    way: W,
    up: Ax25Transport,
    down: Ax25Transport,
    key_store: KeyStore,
    log: Option<CommandLog>,
    was_repaired: bool,
    outlet: &'a Outlet,
}

impl<W: Way> Operations<'_, W> {
    fn time_s(&self) -> f64 {
        self.way.clock().seconds_to(self.now())
    }

    fn give(&self, bytes: &[u8], repaired: bool) -> Result<(), Failure> {
        let mut packet = Packet::new(self.time_s(), bytes);
        packet.repaired = repaired;
        self.outlet.meter.update(|totals| totals.packets.packets += 1);
        self.outlet.give(Event::Packet(packet));
        Ok(())
    }
}

impl<W: Way> GroundSegment for Operations<'_, W> {
    type Error = Failure;

    fn now(&self) -> GpsTime {
        self.way.clock().now()
    }

    fn true_time(&self) -> GpsTime {
        self.way.clock().true_time()
    }

    fn random(&mut self, octets: &mut [u8]) -> Result<(), Failure> {
        self.outlet.check_running()?;
        Ok(downrange_state::random(octets)?)
    }

    fn save(&mut self, keyring: &Keyring) -> Result<(), Failure> {
        Ok(self.key_store.save(&keyring.to_text())?)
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
            self.was_repaired = frame.as_ref().is_some_and(|frame| frame.repaired);
            let payload = frame.as_ref().and_then(|frame| self.down.payload(&frame.bytes));
            if payload.is_some() || self.now() >= until {
                return Ok(payload.map(Vec::from));
            }
        }
    }

    fn keep(&mut self, packet: &[u8]) -> Result<(), Failure> {
        self.give(packet, false)
    }

    fn was_repaired(&self) -> bool {
        self.was_repaired
    }

    fn keep_repaired(&mut self, packet: &[u8]) -> Result<(), Failure> {
        self.give(packet, true)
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
    heard: VecDeque<Frame>,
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

    fn listen(&mut self, until: GpsTime, outlet: &Outlet) -> Result<Option<Frame>, Failure> {
        match self.down.as_mut().filter(|_| self.heard.is_empty()) {
            Some(down) => {
                let frames = outlet
                    .frames_of(down)
                    .ok_or_else(|| Failure::Connection("the downlink's input has ended".into()))?;
                self.heard.extend(frames);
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
