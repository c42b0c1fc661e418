//! Putting a transfer's frames on lines, and saying how that went. Nothing is written, so a
//! reader can do the same for a transfer that was never finished.

use std::fmt;

use super::catalogue::{Catalogue, Listed};
use super::cut::{MAX_PIECES, cut};
use super::folder::Folder;
use super::join::Joiner;
use super::line::Line;
use super::offset::Offset;
use super::{Result, Slots};

/// What a transfer has brought.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Added {
    /// Undamaged frames that the archive did not have.
    pub new: u64,
    /// Those that it had.
    pub duplicates: u64,
    /// Those that differ from one that it has in the same place. Both are kept.
    pub conflicts: u64,
    /// Frames that fail their CRC.
    pub damaged: u64,
    /// Frames of another spacecraft, virtual channel or kind, which are left out.
    pub foreign: u64,
    /// What the operator should know.
    pub remarks: Vec<Remark>,
}

/// Something about a transfer that the operator should know. It displays as a sentence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Remark {
    /// The frames are too far out of order to be told apart by their counts.
    Disordered,
    /// The frames span more than the slots given, which were ignored.
    SlotsTooFew,
    /// The archive has the same frames in other slots, and now goes by the slots given.
    SlotsReplaced,
    /// Some frames are the same as earlier ones, and many beside them are not.
    KeptApart,
    /// Some frames are in no known slot.
    NoSlots,
    /// The frames are not all at a known distance from each other and from the earlier ones.
    Unjoined,
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Disordered => {
                "the frames are far out of order, so any slots given are ignored and duplicates \
                 may be overlooked; add each transfer by itself, in the order of arrival"
            }
            Self::SlotsTooFew => {
                "the frames span more slots than were given, so those are ignored; add one \
                 transfer at a time, with the range that was asked for"
            }
            Self::SlotsReplaced => {
                "the archive had these frames in other slots, and now goes by this transfer's; if \
                 those are wrong, add it again with the right ones"
            }
            Self::KeptApart => {
                "some frames match earlier ones and many beside them conflict, so they are kept \
                 apart, and their packets may be exported twice"
            }
            Self::NoSlots => {
                "the slots of some frames are unknown, so the gaps among them cannot be asked for \
                 until a transfer with slots overlaps them"
            }
            Self::Unjoined => {
                "nothing shows how far some frames lie from the others, so they are a stretch of \
                 their own until a transfer overlaps both"
            }
        })
    }
}

pub fn settle(folder: &Folder, catalogue: &mut Catalogue, transfer: Listed) -> Result<Vec<Remark>> {
    let layout = catalogue.shape.check().map_err(|problem| problem.at(&folder.0))?;
    let Listed { number, mut slots, unsettled } = transfer;
    let pieces = cut(folder, number, unsettled.unwrap_or(0), slots)?;
    let span: i64 = pieces.iter().map(|piece| piece.places.end - piece.places.start).sum();
    let mut remarks = Vec::new();
    if pieces.len() == MAX_PIECES {
        slots = None;
        remarks.push(Remark::Disordered);
    } else if slots.take_if(|slots| span > slots.count as i64).is_some() {
        remarks.push(Remark::SlotsTooFew);
    }
    catalogue.list(Listed { number, slots, unsettled: None });
    if pieces.is_empty() {
        catalogue.spent.push(number);
        return Ok(remarks);
    }

    let joiner = Joiner { folder, layout, ring: catalogue.shape.ring_slots().map(|n| n as i64) };
    let (lines, mut before) = (&mut catalogue.lines, 0);
    let had = lines.len();
    for piece in pieces {
        // What was lost may have been before it, or after.
        let offset = slots.map(|Slots { first, count }| Offset {
            least: first as i64 + before - piece.places.start,
            doubt: count as i64 - span,
        });
        before += piece.places.end - piece.places.start;
        joiner.add(lines, piece, offset, &mut remarks)?;
    }
    let has_it = |line: &&Line| line.pieces.iter().any(|piece| piece.transfer == number);
    remarks
        .extend(lines.iter().filter(has_it).any(|l| l.offset.is_none()).then_some(Remark::NoSlots));
    remarks.extend((lines.len() > had.max(1)).then_some(Remark::Unjoined));
    remarks.sort();
    remarks.dedup();
    Ok(remarks)
}
