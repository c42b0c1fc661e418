//! Which slots are still to be asked for.
//!
//! Slots are unwrapped here: a place on the line with the newest data, and that line's least offset.

use std::collections::{BTreeMap, BTreeSet};
use std::iter;
use std::ops::Range;

use super::line::{Line, Piece, hull};
use super::offset::Offset;
use super::walk::{Verdict, Walk, judge};
use super::{Archive, Result, Slots};

/// What to ask for. The default is all that is not held from the first slot ever asked for to the
/// last.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Wanted {
    /// The newest slot on board, which is then the last one wanted. It must have been reported
    /// after the last transfer was prepared.
    pub newest: Option<u64>,
    /// The first slot wanted.
    pub oldest: Option<u64>,
    /// Two gaps are one range if no more than so many held slots lie between them.
    pub bridge: u64,
    /// Held slots to ask for on both sides of each gap.
    pub overlap: u64,
}

/// What is to be asked for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Missing {
    /// Oldest first, and none longer than a transfer.
    pub ranges: Vec<Slots>,
    /// The slots in them that are not held for certain.
    pub lacking: u64,
    /// The slots of held frames are uncertain by up to so many, and each gap is wider by that.
    pub doubt: u64,
    /// How far the newest slot on board is past the newest one held.
    pub ahead: u64,
    /// Stretches that were left out: their slots are unknown, or do not fit the newest data's.
    pub ignored_stretches: usize,
}

/// A line whose places have their slots at `offset`, unwrapped.
struct Laid<'a> {
    line: &'a Line,
    offset: Offset,
}

pub(super) fn missing(archive: &Archive, wanted: &Wanted) -> Result<Missing> {
    let ring = archive.shape().ring_with(&[wanted.newest, wanted.oldest]);
    let ring = ring.map_err(|problem| problem.at(&archive.folder.0))?;
    let (slots, lines) = (ring.slots as i64, &archive.catalogue.lines);
    let laid = lay(lines, slots);
    let mut missing = Missing {
        doubt: laid.iter().map(|laid| laid.offset.doubt as u64).max().unwrap_or(0),
        ignored_stretches: lines.len() - laid.len(),
        ..Missing::default()
    };

    let asked = asked(archive, &laid, slots);
    let held_end = laid.iter().map(|laid| laid.line.places().end + laid.offset.least).max();
    let Range { mut start, mut end } = asked.clone().unwrap_or_default();
    if let Some(newest) = wanted.newest {
        let least = held_end.unwrap_or(start + 1);
        end = least + (newest as i64 + 1 - least).rem_euclid(slots);
        missing.ahead = held_end.map_or(0, |held_end| end.abs_diff(held_end));
    }
    if let Some(oldest) = wanted.oldest.filter(|_| asked.is_some() || wanted.newest.is_some()) {
        start = at_or_before(end - 1, oldest, slots);
    }
    // All before that has been overwritten.
    let window = start.max(end - slots).min(end)..end;

    let held = Held::new(archive, &laid, window.clone())?;
    let (overlap, mut ranges) = (wanted.overlap.min(ring.slots) as i64, Vec::<Range<i64>>::new());
    for lacking in window.clone().filter(|&slot| !held.has(slot)) {
        missing.lacking += 1;
        let covered = ranges.last().map_or(window.start, |last| last.end);
        for slot in covered.max(lacking - overlap)..window.end.min(lacking + 1 + overlap) {
            match ranges.last_mut() {
                Some(last)
                    if slot.abs_diff(last.end) <= wanted.bridge
                        && slot.abs_diff(last.start) < ring.transfer_slots =>
                {
                    last.end = slot + 1;
                }
                _ => ranges.push(slot..slot + 1),
            }
        }
    }
    let wrapped = |range: Range<i64>| Slots {
        first: range.start.rem_euclid(slots) as u64,
        count: range.end.abs_diff(range.start),
    };
    Ok(Missing { ranges: ranges.into_iter().map(wrapped).collect(), ..missing })
}

/// The slots of a window that are held for certain, a bit each.
struct Held {
    first: i64,
    words: Vec<u64>,
}

impl Held {
    fn new(archive: &Archive, laid: &[Laid<'_>], window: Range<i64>) -> Result<Self> {
        let mut words = vec![0; window.end.abs_diff(window.start).div_ceil(64) as usize];
        for Laid { line, offset } in laid {
            let places = window.start - offset.least - offset.doubt..window.end - offset.least;
            let (mut walk, mut run) = (Walk::new(&archive.folder, &line.pieces, places), 0..0);
            while let Some((place, copies)) = walk.step()? {
                if judge(copies).0 != Verdict::Held {
                    continue;
                }
                run = if run.end == place { run.start } else { place }..place + 1;
                let slot = place + offset.least;
                // A slot is held for certain only if it is under every offset that may be true.
                if run.end - run.start > offset.doubt && window.contains(&slot) {
                    let n = (slot - window.start) as usize;
                    words[n / 64] |= 1 << (n % 64);
                }
            }
        }
        Ok(Self { first: window.start, words })
    }

    fn has(&self, slot: i64) -> bool {
        let n = (slot - self.first) as usize;
        self.words[n / 64] >> (n % 64) & 1 == 1
    }
}

/// The line with the newest data, and the others that may be within a lap of it.
fn lay(lines: &[Line], slots: i64) -> Vec<Laid<'_>> {
    let known = || lines.iter().filter_map(|line| Some(Laid { line, offset: line.offset? }));
    let age = |laid: &Laid<'_>| {
        let last_transfer = laid.line.pieces.iter().map(|piece| piece.transfer).max();
        (laid.line.times().map(|(_, latest)| latest), last_transfer)
    };
    let Some(newest) = known().max_by_key(age) else { return Vec::new() };
    let (main, top) =
        (newest.line, newest.line.places().end + newest.offset.least + newest.offset.doubt);
    let others = known()
        .filter(|laid| {
            !std::ptr::eq(laid.line, main) && laid.line.fits(main, slots).next().is_some()
        })
        .map(|Laid { line, offset }| {
            // Without times, the line that was added last need not be the one furthest on.
            let lead = if main.times().is_some() { 0 } else { slots / 2 };
            let laps = (top + lead - line.places().end - offset.least).div_euclid(slots);
            Laid { line, offset: offset.shifted(-laps * slots) }
        });
    iter::once(newest).chain(others).collect()
}

/// From the first slot that was ever asked for or received to past the last.
fn asked(archive: &Archive, laid: &[Laid<'_>], slots: i64) -> Option<Range<i64>> {
    let transfers = &archive.catalogue.transfers;
    let ranges = BTreeMap::from_iter(transfers.iter().filter_map(|t| Some((t.number, t.slots?))));
    let extent = |piece: &Piece, offset: Offset| {
        let (start, end) = (piece.places.start + offset.least, piece.places.end + offset.least);
        let range = ranges.get(&piece.transfer).map(|&Slots { first, count }| {
            let first = at_or_before(start + offset.doubt, first, slots);
            first..first + count as i64
        });
        // A range that a later transfer has shown to be wrong does not hold its own frames.
        match range.filter(|range| end <= range.end) {
            // The two ends of one transfer may be on different laps.
            Some(range) => {
                (if piece.opens { range.start } else { start })..if piece.closes {
                    range.end
                } else {
                    end
                }
            }
            None => start..end + offset.doubt,
        }
    };
    let pieces =
        laid.iter().flat_map(|l| l.line.pieces.iter().map(|piece| extent(piece, l.offset)));
    let pieces_of_all = archive.catalogue.lines.iter().flat_map(|line| &line.pieces);
    let fruitful = BTreeSet::from_iter(pieces_of_all.map(|piece| piece.transfer));
    let fruitless = ranges.iter().filter(|(number, _)| !fruitful.contains(number));
    fruitless.fold(pieces.reduce(hull), |all, (_, &Slots { first, count })| {
        let from = |start: i64| start..start + count as i64;
        let Some(all) = all else { return Some(from(first as i64)) };
        // Nothing shows its lap, so it is taken on the one where it adds the least.
        let before = at_or_before(all.end - 1, first, slots);
        let hulls = [before, before + slots].map(|start| hull(all.clone(), from(start)));
        hulls.into_iter().min_by_key(|range| range.end - range.start)
    })
}

/// The last unwrapped slot up to `limit` that is `slot` on a ring of `slots`.
fn at_or_before(limit: i64, slot: u64, slots: i64) -> i64 {
    limit - (limit - slot as i64).rem_euclid(slots)
}
