//! Lines: frames whose distances from each other are known.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::offset::Offset;
use super::{DISORDER_MS, ROUND};

/// The earliest and the latest of some packets' times, in milliseconds.
pub type Times = Option<(u64, u64)>;

pub fn spanning(a: Times, b: Times) -> Times {
    a.zip(b).map(|(a, b)| (a.0.min(b.0), a.1.max(b.1))).or(a).or(b)
}

/// Consecutive records of one transfer, between which no round of the count is hidden.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Piece {
    pub transfer: u32,
    pub file: u32,
    pub records: Range<u64>,
    /// A record's place is its unwrapped count and this, which is whole rounds.
    pub shift: i64,
    /// From its first frame to past its last.
    pub places: Range<i64>,
    /// Of the packets with GPS time.
    pub times: Times,
    /// Whether it is the first of its transfer, and whether the last.
    pub opens: bool,
    pub closes: bool,
}

impl Piece {
    pub fn shifted(&self, shift: i64) -> Self {
        let places = self.places.start + shift..self.places.end + shift;
        Self { shift: self.shift + shift, places, ..self.clone() }
    }

    /// Whether the times in the two allow them their places on one line.
    fn is_timely(&self, shift: i64, other: &Self) -> bool {
        let Some((ours, theirs)) = self.times.zip(other.times) else { return true };
        let is_earlier = ours.1.saturating_add(DISORDER_MS) < theirs.0;
        let is_later = theirs.1.saturating_add(DISORDER_MS) < ours.0;
        (!is_earlier || self.places.end + shift <= other.places.start)
            && (!is_later || self.places.start + shift >= other.places.end)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Line {
    pub offset: Option<Offset>,
    pub pieces: Vec<Piece>,
}

impl Line {
    pub fn places(&self) -> Range<i64> {
        places(&self.pieces)
    }

    pub fn times(&self) -> Times {
        self.pieces.iter().map(|piece| piece.times).fold(None, spanning)
    }

    pub fn shifted(&self, shift: i64) -> Self {
        let pieces = self.pieces.iter().map(|piece| piece.shifted(shift)).collect();
        Self { offset: self.offset.map(|offset| offset.shifted(shift)), pieces }
    }

    /// The shifts that its slots and times allow this line on `other`, within a lap of the ring.
    pub fn fits<'a>(&'a self, other: &'a Self, slots: i64) -> impl Iterator<Item = i64> + 'a {
        self.offset.zip(other.offset).into_iter().flat_map(move |(ours, theirs)| {
            let is_timely = move |shift: &i64| {
                self.pieces.iter().all(|a| other.pieces.iter().all(|b| a.is_timely(*shift, b)))
            };
            shifts(&self.places(), &other.places(), slots.max(ROUND / 2))
                .filter(move |&shift| ours.shifted(shift).meet(theirs, slots).is_some())
                .filter(is_timely)
        })
    }
}

/// From the first frame of `pieces` to past the last.
pub fn places(pieces: &[Piece]) -> Range<i64> {
    pieces.iter().map(|piece| piece.places.clone()).reduce(hull).unwrap_or_default()
}

pub fn hull(a: Range<i64>, b: Range<i64>) -> Range<i64> {
    a.start.min(b.start)..a.end.max(b.end)
}

/// The whole rounds by which `moving` comes to lie no further than `reach` from `fixed`.
pub fn shifts(
    moving: &Range<i64>,
    fixed: &Range<i64>,
    reach: i64,
) -> impl Iterator<Item = i64> + use<> {
    let (least, most) = (fixed.start - reach - moving.end, fixed.end + reach - moving.start);
    ((least + ROUND - 1).div_euclid(ROUND)..=most.div_euclid(ROUND)).map(|rounds| rounds * ROUND)
}
