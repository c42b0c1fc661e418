//! Cutting a transfer into pieces wherever the distance between two frames cannot be trusted.
//!
//! Arrival times settle most gaps as the frames come in. What is left here are the gaps in a file
//! of frames, and those at which the clock and the count disagree.

use downrange_protocols::mission::GpsTime;

use super::folder::Folder;
use super::line::{Piece, spanning};
use super::records::{DAMAGED, Entry, Index, TURNS, UNSURE};
use super::{DISORDER_MS, ROUND, Result, Slots};

/// Frames in no order would each be a piece, and every piece is compared with every other.
pub const MAX_PIECES: usize = 256;
/// Where packets have no times, a gap of up to this many frames is taken as it appears.
const SHORT_GAP: i64 = 1024;

/// A record's number and count.
type Mark = (u64, i64);

/// One or more unsure steps with only damaged frames between them.
#[derive(Clone, Copy)]
struct Gap {
    /// The record before the first step, and the one after the last.
    before: Mark,
    after: Mark,
    turns: bool,
}

struct Judge {
    /// The range that was asked for has no room for a hidden round.
    is_tight: bool,
    /// The usual time from the packets of one frame to those of the next.
    pace_ms: f64,
}

impl Judge {
    fn new(index: Index, slots: Option<Slots>) -> Result<Self> {
        let (mut first, mut last, mut timed) = (None, 0, None);
        let (mut elapsed_ms, mut frames) = (0.0, 0);
        for item in index {
            let (_, entry) = item?;
            if !entry.is(DAMAGED) {
                (first, last) = (first.or(Some(entry.count)), entry.count);
            }
            timed = timed.filter(|_| !entry.is(UNSURE));
            if let Some((_, ms)) = entry.times
                && let Some((count, before_ms)) = timed.replace((entry.count, ms))
                && is_gps(ms) == is_gps(before_ms)
            {
                elapsed_ms += ms as f64 - before_ms as f64;
                frames += entry.count - count;
            }
        }
        let room = slots.zip(first).map(|(slots, first)| slots.count as i64 - (last + 1 - first));
        let pace_ms = elapsed_ms.max(0.0) / frames.max(1) as f64;
        Ok(Self { is_tight: room.is_some_and(|room| (0..ROUND).contains(&room)), pace_ms })
    }

    /// `jump_ms` is the time from the last packet before the gap to the first after it.
    fn trusts(&self, gap: Gap, jump_ms: Option<f64>) -> bool {
        let step = gap.after.1 - gap.before.1;
        match jump_ms {
            _ if gap.turns => false,
            Some(jump_ms) if jump_ms < -(DISORDER_MS as f64) => false,
            _ if self.is_tight => true,
            Some(jump_ms) if self.pace_ms > 0.0 => {
                step < ROUND / 2 && jump_ms < (step + ROUND / 2) as f64 * self.pace_ms
            }
            _ => step <= SHORT_GAP,
        }
    }
}

/// The pieces of the first `records` in the files of `transfer`. Damaged frames that no undamaged
/// one vouches for are in none.
pub fn cut(
    folder: &Folder,
    transfer: u32,
    records: u64,
    slots: Option<Slots>,
) -> Result<Vec<Piece>> {
    let index = || Index::open(folder, transfer, 0..records, None);
    let mut cutter = StreamToPdu {
        judge: Judge::new(index()?, slots)?,
        transfer,
        pieces: Vec::new(),
        last: None,
        last_ms: None,
        forming: None,
        waiting: None,
    };
    index()?.try_for_each(|item| item.map(|(record, entry)| cutter.take(record, entry)))?;
    Ok(cutter.finish())
}

struct StreamToPdu {
    judge: Judge,
    transfer: u32,
    /// The last one is still open.
    pieces: Vec<Piece>,
    last: Option<Mark>,
    last_ms: Option<u64>,
    /// The gap since the last undamaged frame.
    forming: Option<Gap>,
    /// A gap that waits for the time of a packet after it.
    waiting: Option<Gap>,
}

impl StreamToPdu {
    fn take(&mut self, record: u64, entry: Entry) {
        let mark = (record, entry.count);
        let before = self.last.replace(mark);
        if entry.is(UNSURE) || before.is_none() {
            let fresh = Gap { before: before.unwrap_or(mark), after: mark, turns: false };
            let gap = self.forming.get_or_insert(fresh);
            (gap.after, gap.turns) = (mark, gap.turns || entry.is(TURNS));
        }
        if entry.is(DAMAGED) {
            return;
        }
        match self.forming.take() {
            Some(gap) if self.pieces.is_empty() => self.open(gap.after),
            Some(gap) => {
                self.decide(None);
                self.waiting = Some(gap);
            }
            None => {}
        }
        if let Some((earliest, latest)) = entry.times {
            let before_ms = self.last_ms.replace(latest).filter(|&ms| is_gps(ms) == is_gps(latest));
            self.decide(before_ms.map(|before_ms| latest as f64 - before_ms as f64));
            let times =
                is_gps(latest).then(|| (if is_gps(earliest) { earliest } else { latest }, latest));
            if let Some(piece) = self.pieces.last_mut() {
                piece.times = spanning(piece.times, times);
            }
        }
    }

    fn decide(&mut self, jump_ms: Option<f64>) {
        if let Some(gap) = self.waiting.take()
            && !self.judge.trusts(gap, jump_ms)
            && self.pieces.len() < MAX_PIECES
        {
            self.close(gap.before, false);
            self.open(gap.after);
        }
    }

    fn open(&mut self, (record, count): Mark) {
        self.pieces.push(Piece {
            transfer: self.transfer,
            file: self.transfer,
            records: record..record,
            shift: 0,
            places: count..count,
            times: None,
            opens: self.pieces.is_empty(),
            closes: false,
        });
    }

    fn close(&mut self, (record, count): Mark, closes: bool) {
        if let Some(piece) = self.pieces.last_mut() {
            (piece.records.end, piece.places.end, piece.closes) = (record + 1, count + 1, closes);
        }
    }

    fn finish(mut self) -> Vec<Piece> {
        self.decide(None);
        if let Some(last) = self.forming.map(|gap| gap.before).or(self.last) {
            self.close(last, true);
        }
        self.pieces
    }
}

/// Whether a time is from GPS, and does not count from boot.
fn is_gps(ms: u64) -> bool {
    GpsTime::from_ms(ms).unix_ms().is_some()
}
