//! What arrives in a loopback, checked against what was sent.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use downrange_blocks::{Event, Frame, Handle};

/// Octets of sent frames that are kept for comparison: more than a graph and two radios hold.
const REMEMBERED_OCTETS: usize = 32 << 20;

/// Octets at the start of a damaged frame by which its original is recognised.
const PRINT: usize = 64;

/// How what arrived compares with what was sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Score {
    /// Frames sent.
    pub sent: u64,
    /// Frames that arrived exactly.
    pub exact: u64,
    /// Frames that passed the link's checks and are not what was sent.
    pub wrong: u64,
    /// Bits of all frames, damaged ones included, whose original was recognised.
    pub bits: u64,
    /// Errors among those bits.
    pub bit_errors: u64,
}

#[derive(Debug, Default)]
struct Books {
    score: Score,
    waiting: VecDeque<Vec<u8>>,
    waiting_octets: usize,
}

/// The running score of a loopback.
#[derive(Clone, Debug, Default)]
pub struct Scoreboard(Arc<Mutex<Books>>);

impl Scoreboard {
    /// The score so far. It is final once the run has ended.
    pub fn score(&self) -> Score {
        self.books().score
    }

    pub(crate) fn note_sent(&self, message: &[u8]) {
        self.books().send(message);
    }

    pub(crate) fn note_received(&self, message: &[u8]) {
        self.books().receive(&Frame::new(0.0, message, true));
    }

    pub(crate) fn update(&self, change: impl FnOnce(&mut Score)) {
        change(&mut self.books().score);
    }

    fn books(&self) -> MutexGuard<'_, Books> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Handle for Scoreboard {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        if let Event::Frame(frame) = &event {
            self.books().receive(frame);
        }
        events.push(event);
    }
}

impl Books {
    fn send(&mut self, frame: &[u8]) {
        self.score.sent += 1;
        self.waiting.push_back(frame.into());
        self.waiting_octets += frame.len();
        if self.waiting_octets > REMEMBERED_OCTETS {
            self.forget(1);
        }
    }

    fn receive(&mut self, frame: &Frame) {
        let print = &frame.bytes[..frame.bytes.len().min(PRINT)];
        let alike = |sent: &Vec<u8>| 4 * differing_bits(print, sent) < 8 * print.len() as u64;
        let exact = self.waiting.iter().position(|sent| sent[..] == frame.bytes[..]);
        let arrived = exact.is_some() && frame.intact;
        self.score.exact += u64::from(arrived);
        self.score.wrong += u64::from(!arrived && frame.intact);
        if let Some(place) = exact.or_else(|| self.waiting.iter().position(alike)) {
            self.score.bits += 8 * frame.bytes.len() as u64;
            self.score.bit_errors += differing_bits(&frame.bytes, &self.waiting[place]);
            // A likeness may be chance, and must not cost the frames before it their originals.
            self.forget(exact.map_or(0, |place| place + 1));
        }
    }

    fn forget(&mut self, frames: usize) {
        self.waiting_octets -= self.waiting.drain(..frames).map(|sent| sent.len()).sum::<usize>();
    }
}

fn differing_bits(a: &[u8], b: &[u8]) -> u64 {
    a.iter().zip(b).map(|(a, b)| u64::from((a ^ b).count_ones())).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lost_damaged_and_false_frames_are_told_apart() {
        let mut books = Books::default();
        [0x00, 0x0F, 0xF0, 0xFF].iter().for_each(|&fill| books.send(&[fill; 4]));
        books.receive(&Frame::new(0.0, &[0x0F; 4], true));
        books.receive(&Frame::new(0.0, &[0xF0, 0xF0, 0xF3, 0xF0], false));
        books.receive(&Frame::new(0.0, &[0x33; 4], true));
        books.receive(&Frame::new(0.0, &[0xFF; 4], true));
        assert_eq!(books.score, Score { sent: 4, exact: 2, wrong: 1, bits: 96, bit_errors: 2 });
    }
}
