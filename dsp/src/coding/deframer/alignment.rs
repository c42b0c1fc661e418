//! Whether a block that Reed-Solomon has passed was read in its true place and polarity.
//!
//! The code also passes a block that is shifted by whole octets, and at full length one that is
//! inverted. A slip just after an ASM does that, or a false ASM near the true one. The decoder
//! then "corrects" all that lies between the ASM and the slip. So the ASMs on both sides, and
//! the corrections beside them, show what has happened.

use std::collections::VecDeque;

use super::{DUE_ERRORS, Deframer, FIRST, Place, SEARCH_ERRORS};

/// Errors allowed in the 16 bits on each side of the joint between an ASM and a block.
const JOINT_ERRORS: u32 = 2;
/// Errors allowed in an ASM that alone shows where a block starts, and twice as many at its joint.
const LONE_ERRORS: u32 = 2;
/// After so many frames with an ASM on one side only, the link is taken to send single frames.
const LONE_FRAMES: u32 = 8;
/// Frames whose first two octets are remembered.
const REMEMBERED: usize = 64;

/// What the frames so far have shown of the link.
#[derive(Debug, Default)]
pub(super) struct Experience {
    /// Above zero while frames come back to back, so that a missing ASM is a sign of trouble.
    continuity: u32,
    /// How the last frames that were beyond doubt began.
    headers: VecDeque<[u8; 2]>,
}

/// What is seen at one end of a block.
#[derive(Clone, Copy)]
struct End {
    /// The wrong bits of the ASM there.
    asm_errors: u32,
    /// The bits corrected in the two octets beside it, the nearer first.
    corrections: [u8; 2],
    /// The errors in the 16 bits before the joint of the two, and then in the 16 after it.
    joint: u32,
}

impl End {
    /// Whether no slip lies between the ASM and the block.
    fn is_joined(self) -> bool {
        self.is_marked() && self.joint.count_ones() <= JOINT_ERRORS && self.joint & 0x0001_8000 == 0
    }

    fn is_marked(self) -> bool {
        self.asm_errors <= DUE_ERRORS
    }

    /// Whether an octet has been turned over, on both rails or on one.
    fn is_inverted(self) -> bool {
        self.corrections.iter().any(|octet| [0xFF, 0x55, 0xAA].contains(octet))
    }
}

impl Deframer {
    /// Judges the block that has just been decoded from `place`, with `errors` at its two ends.
    pub(super) fn is_aligned(&mut self, place: Place, errors: [u16; 2]) -> bool {
        let Some(reach) = self.code.blind_shift() else { return true };
        let next = place.at(place.bit + self.span);
        let ([before, after], [first, last]) =
            ([place, next].map(|it| self.wrong_bits(it)), errors.map(u32::from));
        let head = End {
            asm_errors: before.count_ones(),
            corrections: errors[0].to_be_bytes(),
            joint: before << 16 | first,
        };
        let tail = End {
            asm_errors: after.count_ones(),
            corrections: errors[1].to_le_bytes(),
            joint: last << 16 | after >> 16,
        };
        self.experience.continuity = match head.asm_errors + tail.asm_errors <= DUE_ERRORS {
            true => LONE_FRAMES,
            false => self.experience.continuity.saturating_sub(1),
        };

        // A block that lies later than it was read has a wrong first octet, and one that lies
        // earlier a wrong last.
        let is_sound = |end: End| head.is_marked() && end.corrections == [0; 2];
        let reach = |end: End| if is_sound(end) { 0 } else { reach as i64 };
        let mut shifts =
            (-reach(tail)..=reach(head)).filter(|&it| it != 0 || self.code.is_cyclic());
        if shifts.any(|it| self.has_rival(place, it) || self.has_rival(next, it)) {
            return false;
        }
        let frame = &self.block[..self.code.frame_length()];
        if !self.code.is_randomized() && frame.iter().all(|&octet| octet == frame[0]) {
            // Silence is such a frame, so it must be seen to last from one ASM to the next.
            let is_last = self.correlator.end() < next.bit + 32 + 8 * self.view() as u64;
            return head.is_joined() && (tail.is_joined() || is_last && last == 0);
        }
        // A shortened block can be shifted only over octets of zero, and the randomizer leaves
        // none.
        !self.code.is_cyclic() && self.code.is_randomized()
            || self.experience.believes([frame[0], frame[1]], head, tail)
    }

    /// The wrong bits of the ASM at `place`. With NRZ-M either polarity is right.
    fn wrong_bits(&self, place: Place) -> u32 {
        let wrong = self.correlator.wrong_bits(place) as u32;
        if self.nrzm && wrong.count_ones() > 16 { !wrong } else { wrong }
    }

    /// Whether a better ASM than that at `place` lies so many `octets` from it, read in any way.
    fn has_rival(&self, place: Place, octets: i64) -> bool {
        let bar = self.wrong_bits(place).count_ones().min(SEARCH_ERRORS + 1);
        let bit = place.bit.saturating_add_signed(8 * octets);
        let is_better = |rival: Place| self.correlator.errors(rival) < bar;
        bar > 0 && bit >= FIRST && self.correlator.places(bit).any(is_better)
    }
}

impl Experience {
    /// That of a link which may well be sending frames back to back.
    pub(super) fn midway() -> Self {
        Self { continuity: 2, ..Self::default() }
    }

    /// Whether to believe a frame that begins with `header`.
    fn believes(&mut self, header: [u8; 2], head: End, tail: End) -> bool {
        let is_unshifted = head.corrections[0] == 0 && tail.corrections[0] == 0;
        let is_joined = match (head.is_marked(), tail.is_marked()) {
            // It would take two slips that cancel. An inverted octet is the trace of one.
            (true, true) => {
                (head.is_joined() || tail.is_joined()) && !head.is_inverted() && !tail.is_inverted()
            }
            // There is no second ASM to be had, and noise is far likelier than a slip just here.
            (true, false) if self.continuity == 0 => {
                head.joint.count_ones() <= 2 * LONE_ERRORS
                    && (head.asm_errors <= LONE_ERRORS || is_unshifted)
            }
            _ => (head.is_joined() || tail.is_joined()) && is_unshifted,
        };
        if is_joined && is_unshifted {
            self.headers.truncate(REMEMBERED - 1);
            self.headers.push_front(header);
        }
        // A shift or an inversion would not leave the header that the link's frames are known by.
        is_joined || self.headers.iter().filter(|&&known| known == header).count() >= 2
    }
}
