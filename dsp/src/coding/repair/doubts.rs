//! What is in doubt in a convolutionally coded frame, and the tries at it.
//!
//! Listing the doubts is the work, and needs only the frame's own soft values. The tries are quick,
//! and must be made in order, as they share one account.

use downrange_protocols::crc;

use super::guess::{Guesses, Outcome, members};

/// A change that may mend a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Doubt {
    /// The bits of its odds as an `f32`, against the frame with the likelier changes made.
    pub(super) odds: u32,
    /// It is such a likelier change, so its odds are those of taking it back.
    pub(super) is_taken: bool,
    /// Bit `n` of `changes` is set if the frame's bit `last - n` changes.
    pub(super) last: isize,
    pub(super) changes: u64,
}

impl Doubt {
    /// The bits that it changes in a frame of so many `octets`.
    pub(super) fn places(self, octets: usize) -> impl Iterator<Item = usize> {
        let places = members(self.changes).map(move |n| (self.last - n as isize) as usize);
        places.filter(move |&place| place < 8 * octets)
    }

    fn apply(self, frame: &mut [u8]) {
        self.places(frame.len()).for_each(|place| frame[place / 8] ^= 0x80 >> (place % 8));
    }
}

/// Tries the likeliest combinations of a frame's doubts, and keeps the link's account of tries.
#[derive(Debug)]
pub struct Repairer {
    guesses: Guesses,
    odds: Vec<f32>,
    frame: Vec<u8>,
}

impl Default for Repairer {
    fn default() -> Self {
        Self { guesses: Guesses::thrifty(), odds: Vec::new(), frame: Vec::new() }
    }
}

impl Repairer {
    /// The `damaged` frame, if some of its `doubts` make its CRC hold.
    pub fn repair(&mut self, damaged: &[u8], doubts: &[Doubt]) -> Option<&[u8]> {
        let Self { guesses, odds, frame } = self;
        doubts.first()?;
        damaged.clone_into(frame);
        let taken = doubts.iter().filter(|it| it.is_taken).map(|it| it.apply(frame)).count();
        odds.clear();
        odds.extend(doubts.iter().map(|it| f32::from_bits(it.odds)));
        let is_odd = frame.iter().fold(0, |all, octet| all ^ octet).count_ones() % 2 == 1;
        let attempt = |set| {
            let changed: usize = members(set).map(|n| doubts[n].places(frame.len()).count()).sum();
            // The CRC holds only for an even number of ones.
            if is_odd != (changed % 2 == 1) {
                return Outcome::Void;
            }
            members(set).for_each(|n| doubts[n].apply(frame));
            if crc::holds(frame) {
                return Outcome::Found(());
            }
            members(set).for_each(|n| doubts[n].apply(frame));
            Outcome::Wrong
        };
        guesses.first(odds, taken > 0, attempt).map(|()| &frame[..])
    }
}
