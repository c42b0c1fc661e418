//! A spacecraft that obeys a dictionary. It is handed frames and the time.

mod actions;
mod body;
mod intake;
mod memory;
mod ring;
mod telemetry;

use alloc::collections::{BTreeMap, VecDeque};
use alloc::{string::String, sync::Arc, vec::Vec};
use core::time::Duration;

pub use memory::Memory;
pub use ring::Dump;

use super::dictionary::{Code, Role, Standard, Values};
use super::segments::Assembly;
use super::{Cipher, Dictionary, Downlink, GpsTime, Key, Notice, Refusal, Uplink};
use actions::{Farewell, Offer};
use body::Body;

/// The computer's cycle, in each of which it runs one command that is due.
const TICK: Duration = Duration::from_millis(100);

/// What leaves the spacecraft.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// The payloads of the housekeeping frames that carry one packet.
    Frames(Vec<Vec<u8>>),
    /// A transfer on the mission-data link.
    Dump(Dump),
    /// Something that only a test bench would see.
    Notice(Notice),
}

/// The spacecraft.
pub struct Craft {
    dictionary: Arc<Dictionary>,
    uplink: Uplink,
    downlink: Downlink,
    memory: Memory,
    entropy: Key,
    /// The true time, which the computer knows only with a fix.
    now: GpsTime,
    next_tick: GpsTime,
    body: Body,
    ram: Ram,
    outputs: VecDeque<(GpsTime, Output)>,
}

/// All that a reset loses.
#[derive(Default)]
struct Ram {
    booted: GpsTime,
    mode: String,
    queue: VecDeque<Vec<u8>>,
    /// When the computer takes the next frame.
    free_at: GpsTime,
    assembly: Option<(Code, Assembly)>,
    schedule: BTreeMap<GpsTime, (Code, Values)>,
    running: Vec<Running>,
    variables: Values,
    counts: BTreeMap<String, u16>,
    last_beacon: Option<GpsTime>,
    continuous: BTreeMap<String, Continuous>,
    offer: Option<Offer>,
    farewell: Farewell,
    prepared: Option<Dump>,
    refused: u32,
}

/// A command that takes time.
struct Running {
    ends: GpsTime,
    code: Code,
    /// `None` if its computer will not answer.
    values: Option<Values>,
    /// It came straight from the ground, and not from the schedule.
    is_direct: bool,
}

struct Continuous {
    period: Duration,
    next: GpsTime,
    ends: GpsTime,
}

impl Craft {
    /// Boots with what `memory` has kept. `entropy` must be fresh and secret.
    pub fn new(
        dictionary: Arc<Dictionary>,
        (uplink, downlink): (Uplink, Downlink),
        memory: Memory,
        entropy: Key,
        now: GpsTime,
    ) -> Self {
        let mut craft = Self {
            body: Body::new(&dictionary.0),
            dictionary,
            uplink,
            downlink,
            memory,
            entropy,
            now,
            next_tick: now,
            ram: Ram::default(),
            outputs: VecDeque::new(),
        };
        craft.boot();
        if craft.memory.skips_start_up {
            craft.assume_fix();
        }
        craft
    }

    /// What must be on the disk before the next output is acted on.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// The next output, and when it left.
    pub fn pop(&mut self) -> Option<(GpsTime, Output)> {
        self.outputs.pop_front()
    }

    /// When [`Self::advance`] has something to do next.
    pub fn poll_at(&self) -> GpsTime {
        self.next_tick
    }

    /// Lets the time pass until `now`.
    pub fn advance(&mut self, now: GpsTime) {
        while self.next_tick <= now {
            (self.now, self.next_tick) = (self.next_tick, self.next_tick.after(TICK));
            if !self.memory.is_retired {
                self.live(TICK);
                self.work();
                self.broadcast();
            }
        }
        self.now = self.now.max(now);
    }

    /// Takes the payload of an uplink frame.
    pub fn receive(&mut self, payload: &[u8]) {
        if self.memory.is_retired {
            return;
        }
        // A filter that keeps one octet of the last IV loses one new frame in 256.
        let collides = self.dictionary.0.emulator.lossy_iv_filter
            && self.uplink.cipher == Cipher::Cfb
            && self.memory.gate.history.back().is_some_and(|iv| iv.first() == payload.first());
        match if collides {
            Err(Refusal::Replayed)
        } else {
            self.memory.admit(self.uplink, payload)
        } {
            Ok(packet) if self.ram.queue.len() < self.dictionary.0.limits.queue => {
                self.ram.queue.push_back(packet);
            }
            Ok(packet) => self.respond(self.code_of(&packet), Standard::QueueFull),
            Err(refusal) => {
                self.ram.refused = self.ram.refused.wrapping_add(1);
                self.note(Notice::Refused(refusal));
            }
        }
    }

    fn boot(&mut self) {
        self.ram = Ram { booted: self.now, ..Ram::default() };
        self.memory.boots = self.memory.boots.wrapping_add(1);
        self.body.reset();
        let role = match () {
            () if self.memory.is_retired => Role::EndOfLife,
            () if self.has_start_up_left() => Role::StartUp,
            () => Role::Safe,
        };
        self.enter_role(role, "boot");
    }

    fn is_in(&self, role: Role) -> bool {
        self.dictionary.0.mode_for(role) == Some(&self.ram.mode)
    }

    fn enter_role(&mut self, role: Role, cause: &'static str) {
        let entries = &self.dictionary.0;
        let mode = entries.mode_for(role).or(entries.mode_for(Role::Safe));
        self.enter(mode.cloned().unwrap_or_default(), cause);
    }

    fn enter(&mut self, mode: String, cause: &'static str) {
        if mode != self.ram.mode {
            (self.ram.mode, self.ram.farewell) = (mode.clone(), Farewell::Disarmed);
            self.note(Notice::Mode { mode, cause });
        }
    }

    fn note(&mut self, notice: Notice) {
        self.outputs.push_back((self.now, Output::Notice(notice)));
    }
}
