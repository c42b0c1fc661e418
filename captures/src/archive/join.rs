//! Finding where a new piece belongs, and making one line of all that it ties together.

use std::ops::Range;
use std::slice;

use downrange_protocols::frame::FrameLayout;
use downrange_protocols::packet::MAX_LENGTH;
use downrange_protocols::{Demultiplexer, Extracted, crc};

use super::folder::Folder;
use super::line::{Line, Piece, places, shifts};
use super::offset::Offset;
use super::records::{DISTINCT, Frames};
use super::walk::{Found, Verdict, Walk, judge, sound};
use super::{Remark, Result};

/// Two pieces are strangers once they differ in so many places, and have agreed in none.
const STRANGE: u64 = 4;

pub struct Joiner<'a> {
    pub folder: &'a Folder,
    pub layout: FrameLayout,
    /// Slots in the ring.
    pub ring: Option<i64>,
}

/// How two sets of pieces compare in the places where both have an undamaged frame.
#[derive(Default)]
struct Overlap {
    same: u64,
    /// Those of them whose likeness is no chance.
    witnesses: u64,
    different: u64,
}

impl Overlap {
    /// A damaged frame passes its CRC once in 65,536 times, so a stray difference proves nothing.
    fn is_sound(&self) -> bool {
        self.different <= self.same.div_ceil(100)
    }
}

impl Joiner<'_> {
    /// Adds `piece` to `lines`.
    pub fn add(
        &self,
        lines: &mut Vec<Line>,
        mut piece: Piece,
        offset: Option<Offset>,
        remarks: &mut Vec<Remark>,
    ) -> Result<()> {
        let mut line = Line { offset, pieces: vec![piece.clone()] };
        for n in (0..lines.len()).rev() {
            if let Some(shift) = self.by_content(&piece, &line, &lines[n], remarks)? {
                line = self.unite(lines.remove(n), line.shifted(shift), remarks);
                piece = piece.shifted(shift);
            }
        }
        // Each union narrows the offset, which may decide for another line.
        while let Some((n, shift)) = self.by_slots(&line, lines)? {
            line = self.unite(lines.remove(n), line.shifted(shift), remarks);
        }
        lines.push(line);
        Ok(())
    }

    fn unite(&self, mut old: Line, new: Line, remarks: &mut Vec<Remark>) -> Line {
        old.offset = match (old.offset, new.offset, self.ring) {
            (Some(before), Some(now), Some(slots)) => before.meet(now, slots).or_else(|| {
                // The later word counts, so that a wrong range can be put right.
                remarks.push(Remark::SlotsReplaced);
                Some(now)
            }),
            (before, now, _) => now.or(before),
        };
        old.pieces.extend(new.pieces);
        old
    }

    /// The shift at which `piece`, with the rest of its `line`, shares a frame or a packet with
    /// `other`.
    fn by_content(
        &self,
        piece: &Piece,
        line: &Line,
        other: &Line,
        remarks: &mut Vec<Remark>,
    ) -> Result<Option<i64>> {
        let mut tried = Vec::new();
        for theirs in other.pieces.iter().rev().filter(|theirs| !theirs.records.is_empty()) {
            for shift in shifts(&piece.places, &theirs.places, 0) {
                if tried.contains(&shift) || !self.touch(&piece.shifted(shift), theirs, other)? {
                    continue;
                }
                let ours = line.shifted(shift);
                if self.compare(&ours.pieces, &other.pieces, |_| false)?.is_sound() {
                    return Ok(Some(shift));
                }
                tried.push(shift);
                remarks.push(Remark::KeptApart);
            }
        }
        Ok(None)
    }

    /// Whether `ours` shares a frame with `theirs`, which is of `other`, or a packet at one end.
    fn touch(&self, ours: &Piece, theirs: &Piece, other: &Line) -> Result<bool> {
        let is_clear = |seen: &Overlap| seen.witnesses > 0 || seen.different >= STRANGE + seen.same;
        let overlap = self.compare(slice::from_ref(ours), slice::from_ref(theirs), is_clear)?;
        if overlap.witnesses > 0 || overlap.different > 0 {
            return Ok(overlap.witnesses > 0);
        }
        let Range { start, end } = ours.places;
        for (seam, outside) in [(start, start - 1), (end, end)] {
            let has_neighbour =
                Walk::new(self.folder, slice::from_ref(theirs), outside..outside + 1)
                    .step()?
                    .is_some();
            if has_neighbour && self.is_spanned(ours, other, seam, outside < seam)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a packet with a good CRC runs over `seam`, on one side of which is `ours` and on the
    /// other side `other`.
    fn is_spanned(&self, ours: &Piece, other: &Line, seam: i64, is_after: bool) -> Result<bool> {
        let reach = (2 * MAX_LENGTH / self.layout.length()) as i64 + 1;
        let ours = slice::from_ref(ours);
        let (before, after) =
            if is_after { (&other.pieces[..], ours) } else { (ours, &other.pieces[..]) };
        let packets = |demultiplexer: &mut Demultiplexer, pieces, within| {
            let mut frames = Frames::new(self.folder, self.layout.length());
            let (mut walk, mut count) = (Walk::new(self.folder, pieces, within), 0);
            while let Some((_, copies)) = walk.step()? {
                if let (Verdict::Held, copy) = judge(copies) {
                    let frame = frames.read(copy.file, copy.record, &copy.entry)?;
                    let tally = |item: Extracted<'_>| {
                        count +=
                            u32::from(matches!(item, Extracted::Packet(_, p) if crc::holds(p)));
                    };
                    demultiplexer.push(frame, tally).ok();
                }
            }
            Ok(count)
        };
        let [mut joined, mut alone] =
            [self.layout; 2].map(|it| Demultiplexer::new(it).with_duplicates());
        packets(&mut joined, before, seam - reach..seam)?;
        let later = seam..seam + reach;
        Ok(packets(&mut joined, after, later.clone())? > packets(&mut alone, after, later)?)
    }

    /// One of `others` on which the slots allow `line` just one shift, and that shift.
    fn by_slots(&self, line: &Line, others: &[Line]) -> Result<Option<(usize, i64)>> {
        let Some(slots) = self.ring else { return Ok(None) };
        for (n, other) in others.iter().enumerate().rev() {
            let mut allowed = Vec::new();
            for shift in line.fits(other, slots) {
                let is_clear = |seen: &Overlap| seen.different >= STRANGE + seen.same;
                if self.compare(&line.shifted(shift).pieces, &other.pieces, is_clear)?.is_sound() {
                    allowed.push(shift);
                }
                if allowed.len() > 1 {
                    break;
                }
            }
            if let [shift] = allowed[..] {
                return Ok(Some((n, shift)));
            }
        }
        Ok(None)
    }

    /// Compares the two where both have frames, until the outcome `is_clear`.
    fn compare(
        &self,
        ours: &[Piece],
        theirs: &[Piece],
        is_clear: impl Fn(&Overlap) -> bool,
    ) -> Result<Overlap> {
        let (a, b) = (places(ours), places(theirs));
        let (both, mut overlap) = ([ours, theirs].concat(), Overlap::default());
        let mut walk = Walk::new(self.folder, &both, a.start.max(b.start)..a.end.min(b.end));
        while !is_clear(&overlap)
            && let Some((_, copies)) = walk.step()?
        {
            let (a, b) = copies.split_at(copies.partition_point(|copy| copy.piece < ours.len()));
            let is_in_b = |copy: &&Found| sound(b).any(|twin| twin.entry.hash == copy.entry.hash);
            match sound(a).find(is_in_b) {
                Some(copy) => {
                    overlap.same += 1;
                    overlap.witnesses += u64::from(copy.entry.is(DISTINCT));
                }
                None => {
                    overlap.different += u64::from(sound(a).next().and(sound(b).next()).is_some())
                }
            }
        }
        Ok(overlap)
    }
}
