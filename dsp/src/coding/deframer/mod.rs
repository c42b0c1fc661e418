//! Frame synchronisation: finds CADUs in a stream of bits.
//!
//! An attached sync marker (ASM) may have more bit errors where the flywheel expects one, a frame
//! after the last. Elsewhere it needs a second ASM one frame later, or must be nearly
//! perfect and head a frame that passes its checks. A frame whose own ASM is ruined is taken
//! once the ASM after it is found.

mod alignment;

use super::line::{NrzmEncoder, nrzm_decode};
use super::{ASM, Ambiguity, Codeblock, DecodedFrame};
use crate::sync::SyncWord;
use crate::sync::correlator::{Correlator, FIRST, MARGIN, Place};
use alignment::Experience;

/// Errors allowed in an ASM that is due. Random bits get this close once in a thousand times.
const DUE_ERRORS: u32 = 7;
/// The same where neither a CRC nor Reed-Solomon can veto the frame.
const DUE_ERRORS_UNCHECKED: u32 = 4;
/// Errors allowed in an ASM found by searching.
const SEARCH_ERRORS: u32 = 4;
/// Errors allowed in two ASMs that confirm each other.
const PAIR_ERRORS: u32 = 6;
/// Frames over which the flywheel runs without an ASM, and how far back it is followed.
const FLYWHEEL_FRAMES: u64 = 3;

/// Takes packed bits and gives frames.
#[derive(Debug)]
pub struct Deframer {
    code: Codeblock,
    nrzm: bool,
    /// It looks for the ASM as that appears on the line.
    correlator: Correlator,
    /// Bits in a CADU.
    span: u64,

    /// No ASM starts between the last frame and here.
    searched: u64,
    /// Where the last frame delivered starts, and whether it was intact.
    last: Option<(Place, bool)>,
    /// Where the next ASM is due.
    due: Option<Place>,
    /// A frame has been intact since the flywheel was set. Until then it may be following the same
    /// bits within each frame.
    is_proven: bool,
    block: Vec<u8>,
    experience: Experience,
}

impl Deframer {
    /// A synchroniser for CADUs of `code`, on a line that may be NRZ-M coded.
    pub fn new(code: Codeblock, nrzm: bool, ambiguity: Ambiguity) -> Self {
        let mut encoder = NrzmEncoder::default();
        let asm = if nrzm { ASM.map(|octet| encoder.encode(octet)) } else { ASM };
        let word = SyncWord::new(u32::from_be_bytes(asm).into(), 32);
        Self {
            code,
            nrzm,
            correlator: Correlator::new(word, ambiguity),
            span: 8 * code.cadu_length() as u64,

            searched: FIRST,
            last: None,
            due: None,
            is_proven: false,
            block: Vec::new(),
            experience: Experience::default(),
        }
    }

    /// The same for a stream that is a piece of a longer one, so that its first frame need not be
    /// the link's first.
    #[doc(hidden)]
    pub fn midway(self) -> Self {
        Self { experience: Experience::midway(), ..self }
    }

    /// The coding of its frames.
    pub fn code(&self) -> Codeblock {
        self.code
    }

    /// Takes more bits. Hands each frame to `deliver`, with the number of bits received before its
    /// ASM. Damaged frames are included where there is no doubt that they are frames.
    pub fn push(&mut self, bits: &[u8], mut deliver: impl FnMut(u64, DecodedFrame<'_>)) {
        self.correlator.push(bits);
        // A frame is judged with the ASM after it in view.
        let view = 8 * self.view() as u64;
        self.scan(self.correlator.end().saturating_sub(self.span + view), &mut deliver);
        let keep_from = self.searched.saturating_sub(FLYWHEEL_FRAMES * self.span + view);
        self.correlator.forget(keep_from);
    }

    /// Ends the stream, and delivers the frames that are still held back.
    pub fn finish(mut self, mut deliver: impl FnMut(u64, DecodedFrame<'_>)) {
        let horizon = (self.correlator.end() + 1).saturating_sub(self.span);
        self.correlator.pad(self.view());
        self.scan(horizon, &mut deliver);
        // The ASM of a frame that is cut off still vouches for those before it.
        let is_whole = |due: &Place| due.bit + 32 < horizon + self.span;
        if let Some(due) =
            self.due.filter(|it| is_whole(it) && self.correlator.errors(*it) <= SEARCH_ERRORS)
        {
            self.fill_in(due, &mut deliver);
        }
    }

    /// Octets that may be looked at on each side of a CADU.
    fn view(&self) -> usize {
        MARGIN + self.code.blind_shift().unwrap_or(0)
    }

    fn checked(&self) -> bool {
        self.code.has_crc() || self.code.has_reed_solomon()
    }

    /// Deals with every frame that starts before `horizon`.
    fn scan(&mut self, horizon: u64, deliver: &mut impl FnMut(u64, DecodedFrame<'_>)) {
        let allowed = if self.checked() { DUE_ERRORS } else { DUE_ERRORS_UNCHECKED };
        loop {
            let due = self.due.map_or(u64::MAX, |due| due.bit);
            // While a proven flywheel holds there is nothing to search for.
            let follows = self.last.is_some_and(|(last, _)| last.bit + self.span == due);
            if follows && due >= horizon {
                return;
            }
            let on_time =
                self.due.filter(|&due| due.bit < horizon && self.correlator.errors(due) <= allowed);
            if !(follows && on_time.is_some() && self.is_proven)
                && self.search(due.min(horizon), deliver)
            {
                continue;
            }
            match (on_time, self.due, self.last) {
                (Some(place), ..) => self.accept(place, deliver),
                (None, Some(place), Some((last, _))) if due < horizon => {
                    let patient = due - last.bit < FLYWHEEL_FRAMES * self.span;
                    self.due = patient.then_some(place.at(due + self.span));
                }
                _ => return,
            }
        }
    }

    /// Searches up to `limit`, and says whether a frame was found.
    fn search(&mut self, limit: u64, deliver: &mut impl FnMut(u64, DecodedFrame<'_>)) -> bool {
        while self.searched < limit {
            let bit = self.correlator.next_candidate(self.searched, limit, SEARCH_ERRORS);
            self.searched = (bit + 1).min(limit);
            for place in self.correlator.places(bit).take_while(|_| bit < limit) {
                if self.is_frame(place) {
                    self.accept(place, deliver);
                    return true;
                }
            }
        }
        false
    }

    fn is_frame(&mut self, place: Place) -> bool {
        let errors = self.correlator.errors(place);
        // Noise passes a CRC once in 65,536 tries, so a lone ASM must be rare in noise itself.
        let alone = match (self.code.has_reed_solomon(), self.code.has_crc()) {
            (true, _) => SEARCH_ERRORS,
            (false, crc) => u32::from(crc),
        };
        let inside_last = self.last.is_some_and(|(last, _)| place.bit < last.bit + self.span);
        errors <= SEARCH_ERRORS
            && (errors + self.correlator.errors(place.at(place.bit + self.span)) <= PAIR_ERRORS
                || errors == 0 && !inside_last
                || errors <= alone && self.checked() && self.decode(place).intact)
    }

    /// Delivers the frames that an ASM at `place` proves to be frames.
    fn fill_in(&mut self, place: Place, deliver: &mut impl FnMut(u64, DecodedFrame<'_>)) {
        let floor = self.last.map_or(FIRST, |(last, intact)| {
            // A damaged frame may have lost bits, and then the next starts within its span.
            last.bit + if intact { self.span } else { 32 }
        });
        let in_flywheel =
            self.due.is_some_and(|due| (due.bit, due.inverted) == (place.bit, place.inverted));
        for back in (1..=FLYWHEEL_FRAMES).rev() {
            let Some(bit) = place.bit.checked_sub(back * self.span).filter(|&bit| bit >= floor)
            else {
                continue;
            };
            let (errors, constant) =
                (self.correlator.errors(place.at(bit)), self.is_constant(place.at(bit)));
            let (marked, vouched) = (errors <= DUE_ERRORS, self.checked() && !constant);
            let frame = self.judge(place.at(bit));
            if in_flywheel || marked || vouched && frame.intact {
                deliver(
                    bit - FIRST,
                    DecodedFrame { intact: frame.intact && (marked || vouched), ..frame },
                );
            }
        }
    }

    /// Delivers the frame at `place`, after any before it that only now prove to be frames.
    fn accept(&mut self, place: Place, deliver: &mut impl FnMut(u64, DecodedFrame<'_>)) {
        self.fill_in(place, deliver);
        let (checked, was_due) = (self.checked(), self.due.is_some_and(|due| due.bit == place.bit));
        let frame = self.judge(place);
        let intact = frame.intact;
        deliver(place.bit - FIRST, frame);
        // Unless a check vouches for the frame's length, the next ASM may lie within it.
        self.searched = place.bit + if intact && checked { self.span - 32 } else { 32 };
        self.is_proven = intact || was_due && self.is_proven;
        self.last = Some((place, intact));
        self.due = Some(place.at(place.bit + self.span));
    }

    /// The frame at `place`, which is not intact if Reed-Solomon may have been deceived.
    fn judge(&mut self, place: Place) -> DecodedFrame<'_> {
        let silent = self.code.is_randomized() && self.is_constant(place);
        let DecodedFrame { intact, corrected, end_errors, .. } = self.decode(place);
        let intact = intact && !silent && self.is_aligned(place, end_errors);
        let bytes = &self.block[..self.code.frame_length()];
        DecodedFrame { corrected, ..DecodedFrame::plain(bytes, intact) }
    }

    /// Silence decodes to repeating bits, and those can be Reed-Solomon codewords.
    fn is_constant(&self, place: Place) -> bool {
        let middle = self.correlator.bits(place.at(place.bit + self.span / 2));
        self.span >= 192 && middle == middle.rotate_left(8)
    }

    fn decode(&mut self, place: Place) -> DecodedFrame<'_> {
        let length = self.code.cadu_length() - ASM.len();
        self.block.resize(length.next_multiple_of(8), 0);
        for (octets, n) in self.block.as_chunks_mut().0.iter_mut().zip(0..) {
            *octets = self.correlator.bits(place.at(place.bit + 32 + 64 * n)).to_be_bytes();
        }
        let block = &mut self.block[..length];
        if self.nrzm {
            nrzm_decode(block, self.correlator.word.wrong_bits(0) & 1 == 1);
        }
        self.code.decode(block)
    }
}

#[cfg(test)]
mod tests;
