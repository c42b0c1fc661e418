//! The ground's end: commands by name, and telemetry as named values.

mod delivery;
mod exchange;
mod key_change;
mod keyring;
mod reader;
mod script;

use alloc::{string::ToString, sync::Arc, vec::Vec};

pub use keyring::Keyring;
pub use reader::Reader;
pub(super) use script::RESERVED_WORDS;
pub use script::Step;

use super::dictionary::Code;
use super::{Dictionary, Downlink, GpsTime, Notice, Reassembler, Uplink, Verdict};
use script::Task;

pub use crate::compat::ground::Station;

/// All that the ground needs of the world.
pub trait GroundSegment {
    /// Why it cannot go on.
    type Error;

    /// The time.
    fn now(&self) -> GpsTime;

    /// The time that the GCM counter follows. It must be the true one, even where [`Self::now`] is
    /// not.
    fn true_time(&self) -> GpsTime {
        self.now()
    }

    /// Fills `octets` from a source fit for secrets.
    fn random(&mut self, octets: &mut [u8]) -> Result<(), Self::Error>;

    /// Returns only when `keyring` would outlast a loss of power.
    fn save(&mut self, keyring: &Keyring) -> Result<(), Self::Error>;

    /// Returns when a frame with `payload` has left.
    fn radiate(&mut self, payload: &[u8]) -> Result<(), Self::Error>;

    /// The payload of the next housekeeping frame, or `None` once it is `until`.
    fn listen(&mut self, until: GpsTime) -> Result<Option<Vec<u8>>, Self::Error>;

    /// Takes a packet that has been heard whole.
    fn keep(&mut self, packet: &[u8]) -> Result<(), Self::Error>;

    /// Whether the frame that [`Self::listen`] gave last passed its CRC only after a repair.
    fn was_repaired(&self) -> bool {
        false
    }

    /// As [`Self::keep`], for a packet of which some came in such a frame.
    fn keep_repaired(&mut self, packet: &[u8]) -> Result<(), Self::Error> {
        self.keep(packet)
    }

    /// Takes something that the operator should know.
    fn note(&mut self, notice: Notice) -> Result<(), Self::Error>;
}

/// A session with one spacecraft.
pub struct Ground<S> {
    dictionary: Arc<Dictionary>,
    uplink: Uplink,
    keyring: Keyring,
    station: S,
    /// Nothing can be heard, so each frame goes once.
    is_blind: bool,
    has_begun: bool,
    reassembler: Reassembler,
    reader: Reader,
    /// The command that the spacecraft is known to have had last.
    last_had: Option<Code>,
    /// A command whose answer may still come, and until when.
    unsettled: Option<(Code, GpsTime)>,
    /// A frame of the present step has left.
    is_exposed: bool,
}

/// What is known in the end, with the result or the reason.
type Outcome = (Verdict, Option<alloc::string::String>);

impl<S: GroundSegment> Ground<S> {
    /// A session that hears nothing unless it has a `downlink`.
    pub fn new(
        dictionary: Arc<Dictionary>,
        (uplink, downlink): (Uplink, Option<Downlink>),
        keyring: Keyring,
        station: S,
    ) -> Self {
        Self {
            reader: Reader::new(dictionary.clone(), downlink),
            dictionary,
            uplink,
            keyring,
            station,
            is_blind: downlink.is_none(),
            has_begun: false,
            reassembler: Reassembler::default(),
            last_had: None,
            unsettled: None,
            is_exposed: false,
        }
    }

    /// Ends the session.
    pub fn into_station(self) -> S {
        self.station
    }

    /// Carries out one step, after settling any key change that an earlier session left open.
    pub fn run(&mut self, step: &Step) -> Result<Verdict, S::Error> {
        self.is_exposed = false;
        // Copies of the last session's responses may still be on the air.
        if !core::mem::replace(&mut self.has_begun, true) && !self.is_blind {
            self.idle(self.station.now().after(self.dictionary.frame_period()))?;
        }
        let outcome = match &step.task {
            Task::Wait(when) => {
                return self.idle(when.from(self.station.now())).map(|()| Verdict::Confirmed);
            }
            task => self.settle_key(false).and_then(|settled| match (settled, task) {
                (None, _) => {
                    let reason = "a key change is open, and nothing has shown which key is acting";
                    Ok((Verdict::Undelivered, Some(reason.into())))
                }
                (_, Task::Send(order)) => self.deliver(order),
                _ => self.change_key(),
            }),
        };
        let cut_short = if self.is_exposed { Verdict::Unconfirmed } else { Verdict::Undelivered };
        let (verdict, result) = outcome.as_ref().map_or((cut_short, None), Clone::clone);
        let noted = self.station.note(Notice::Outcome { line: step.to_string(), verdict, result });
        outcome.and(noted).map(|()| verdict)
    }
}
