//! The receiving end: frames into the packets of TESLA.

use alloc::vec::Vec;

use super::Slot;
use super::record::{self, FIRST, KEY, LAST, PIECE};
use crate::tesla::{MAX_MESSAGE, Outcome, Receiver};

/// More than a message with its header and tag.
const LONGEST: usize = MAX_MESSAGE + 64;

/// Takes the undamaged frames of a cell, wherever its keys are placed.
pub struct Aircraft {
    receiver: Receiver,
    /// The message so far, and the slot in which it must go on.
    message: Option<(Vec<u8>, Slot)>,
    /// The first half of an announcement, and when it arrived.
    announcement: Option<(Vec<u8>, i64)>,
}

impl Aircraft {
    /// One that hands what it finds to `receiver`.
    pub fn new(receiver: Receiver) -> Self {
        Self { receiver, message: None, announcement: None }
    }

    /// Takes a frame that had arrived whole by `now_us`.
    pub fn push(&mut self, frame: &[u8], now_us: i64, mut give: impl FnMut(Outcome)) {
        let Some(slot) = Slot::of(frame) else { return };
        let (control, data) =
            frame[1..].split_at((record::data_start(slot) - 1).min(frame.len() - 1));
        match slot.number() {
            0 => self.announcement = Some((data.into(), now_us)),
            2 => self.announce(data, now_us),
            _ => {
                for (kind, body) in record::all(control).chain(record::all(data)) {
                    match kind {
                        KEY => self.receiver.disclosure(body, now_us),
                        _ if kind & !(FIRST | LAST) == PIECE => self.add(slot, kind, body, now_us),
                        _ => {}
                    }
                    core::iter::from_fn(|| self.receiver.pop()).for_each(&mut give);
                }
            }
        }
        core::iter::from_fn(|| self.receiver.pop()).for_each(give);
    }

    /// Gives up the messages that still wait for their keys.
    pub fn finish(&mut self, give: impl FnMut(Outcome)) {
        self.receiver.finish();
        core::iter::from_fn(|| self.receiver.pop()).for_each(give);
    }

    fn announce(&mut self, second: &[u8], now_us: i64) {
        let is_recent =
            |(_, then_us): &(_, i64)| now_us.abs_diff(*then_us) < super::SUPER_FRAME_US * 3 / 4;
        let Some((first, _)) = self.announcement.take().filter(is_recent) else { return };
        // It is stamped with the start of the super-frame, which matters to a receiver without a clock.
        let length_us = Slot::all().take(3).map(Slot::length_us).sum();
        self.receiver.announcement_after(&[&first, second].concat(), now_us, length_us);
    }

    fn add(&mut self, slot: Slot, kind: u8, piece: &[u8], now_us: i64) {
        let begun =
            self.message.take().filter(|(so_far, next)| *next == slot && so_far.len() < LONGEST);
        let begun =
            if kind & FIRST != 0 { Some(Vec::new()) } else { begun.map(|(so_far, _)| so_far) };
        let Some(mut message) = begun else { return };
        message.extend(piece);
        if kind & LAST != 0 {
            return self.receiver.message(&message, now_us);
        }
        let next = core::iter::successors(Some(slot.next()), |it| Some(it.next()))
            .find(|it| !it.is_broadcast());
        self.message = next.map(|next| (message, next));
    }
}
