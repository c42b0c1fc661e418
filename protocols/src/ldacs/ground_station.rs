//! The ground station: messages into the frames of each slot in turn.

use alloc::{collections::BTreeSet, vec, vec::Vec};
use core::num::{NonZeroU8, NonZeroU32};

use super::record::{self, FIRST, HEADER, KEY, LAST, PIECE};
use super::{SUPER_FRAME_US, Scheme, Slot};
use crate::tesla::{Schedule, Sender};

/// A slot starts with two symbols that are always the same, so nothing of its key is on the air for
/// 240 µs. A transmitter's filter may show a little of it sooner.
const SYNC_US: u64 = 200;

/// Where the keys are disclosed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// In the data channel, once after each message.
    Data,
    /// In the second broadcast slot of each super-frame.
    Broadcast,
    /// In the common control channel of each multi-frame.
    Control,
}

impl Placement {
    /// The schedule of a signal that starts at `start_us`. Its intervals end where a key can first
    /// be on the air, so that no time is wasted.
    pub fn schedule(self, start_us: u64) -> Option<Schedule> {
        let (first, interval_us, cycle) = match self {
            Self::Data => (3, 6480, 36),
            Self::Broadcast => (1, 240_000, 1),
            Self::Control => (5, 58_320, 4),
        };
        Some(Schedule {
            origin_us: (start_us + Slot::of(&[first])?.start_us() + SYNC_US)
                .checked_sub(SUPER_FRAME_US)?,
            interval_us: NonZeroU32::new(interval_us)?,
            cycle: NonZeroU8::new(cycle)?,
            pause_us: (SUPER_FRAME_US as u32 - u32::from(cycle) * interval_us) as u16,
            delay: NonZeroU8::MIN,
        })
    }
}

/// Makes the frames of a cell, from the start of a super-frame on.
pub struct GroundStation {
    sender: Sender,
    scheme: Scheme,
    placement: Placement,
    margin_us: u64,
    slot: Slot,
    time_us: u64,
    /// What is left of the message that is going out, and of the announcement.
    message: Vec<u8>,
    announcement: Vec<u8>,
    /// The intervals of messages whose keys have not been disclosed.
    owed: BTreeSet<u32>,
    /// The latest of any message, and the latest that an announcement has had.
    used: u32,
    announced: u64,
}

impl GroundStation {
    /// `sender` must have the schedule of `placement` for `start_us`. Each message gets a key that
    /// stays secret for `margin_us` after its end, which must cover the way and the receivers'
    /// clock bound.
    pub fn new(
        sender: Sender,
        scheme: Scheme,
        placement: Placement,
        start_us: u64,
        margin_us: u64,
    ) -> Self {
        let (message, announcement, owed, used, announced) = Default::default();
        let (slot, time_us) = (Slot::FIRST, start_us);
        Self {
            sender,
            scheme,
            placement,
            margin_us,
            slot,
            time_us,
            message,
            announcement,
            owed,
            used,
            announced,
        }
    }

    /// Whether the signal may end here: each message's key has been disclosed and announced, and a
    /// receiver has had the frame after that to synchronise on.
    pub fn is_settled(&self) -> bool {
        self.slot.number() == 4 && self.owed.is_empty() && self.announced >= self.used.into()
    }

    /// The next frame. While there is room, `offer` is asked for a service and a message that may
    /// leave at a time. `None` if one is too long, or the intervals are used up.
    pub fn frame(
        &mut self,
        mut offer: impl FnMut(u64) -> Option<(u8, Vec<u8>)>,
    ) -> Option<Vec<u8>> {
        let (slot, length) = (self.slot, self.slot.frame_length(self.scheme));
        let mut frame = vec![slot.number()];
        if slot == Slot::FIRST {
            self.announcement = self.sender.announce(self.time_us);
            self.announced = self.sender.plan().schedule.disclosed_at(self.time_us);
        }
        match (slot.number(), self.placement) {
            (0 | 2, _) => {
                frame.extend(self.announcement.drain(..self.announcement.len().min(length - 1)))
            }
            (1, Placement::Broadcast) => self.disclose(true, &mut frame),
            (_, Placement::Control) if slot.has_control() => self.disclose(true, &mut frame),
            _ => {}
        }
        if !slot.is_broadcast() {
            frame.resize(record::data_start(slot), 0);
            if self.placement == Placement::Data {
                self.disclose(false, &mut frame);
            }
            while let Some(room) = length.checked_sub(frame.len() + HEADER).filter(|&room| room > 0)
            {
                let is_first = self.message.is_empty();
                if is_first {
                    let Some((service, data)) = offer(self.time_us) else { break };
                    let safe_us =
                        self.end_us(data.len() + self.sender.overhead(), room) + self.margin_us;
                    (self.message, self.used) =
                        self.sender.seal(service, &data, self.time_us, safe_us)?;
                    self.owed.insert(self.used);
                }
                let piece = Vec::from_iter(self.message.drain(..room.min(self.message.len())));
                let ends = u8::from(is_first) * FIRST + u8::from(self.message.is_empty()) * LAST;
                record::add(PIECE + ends, &piece, &mut frame);
            }
        }
        frame.resize(length, 0);
        (self.slot, self.time_us) = (slot.next(), self.time_us + slot.length_us());
        Some(frame)
    }

    /// Adds the oldest key that is owed, or if it `is_regular` the latest.
    fn disclose(&mut self, is_regular: bool, frame: &mut Vec<u8>) {
        let now_us = self.time_us + SYNC_US;
        let latest = u32::try_from(self.sender.plan().schedule.disclosed_at(now_us)).ok();
        let wanted = if is_regular { latest } else { self.owed.first().copied() };
        if let Some((packet, given)) = wanted.and_then(|it| self.sender.disclose(it, now_us)) {
            record::add(KEY, &packet, frame);
            self.owed.retain(|&interval| interval > given);
        }
    }

    /// The latest end of the slot that completes a packet of `length`, if the present one has
    /// `room`.
    fn end_us(&self, length: usize, room: usize) -> u64 {
        let key = usize::from(self.placement == Placement::Data)
            * (HEADER + self.sender.disclosure_length());
        let (mut slot, mut end_us, mut sent) =
            (self.slot, self.time_us + self.slot.length_us(), room);
        while sent < length {
            slot = slot.next();
            end_us += slot.length_us();
            if !slot.is_broadcast() {
                sent += slot.frame_length(self.scheme) - record::data_start(slot) - key - HEADER;
            }
        }
        end_us
    }
}
