//! Whether a frame follows the one before it, repeats an earlier one, or comes after a gap.

use alloc::collections::VecDeque;

use twox_hash::XxHash64;

use crate::frame::{Counting, FrameLayout};

/// Frames among which a repeat is recognised.
const REMEMBERED: usize = 4096;
/// So many gaps that another count does not show are no chance: from the first frame on, and later.
const TELLING_GAPS: [u32; 2] = [3, 8];

/// The count of a frame, and the link's empty slots up to it.
#[derive(Clone, Copy, Debug)]
pub(super) struct LastCount {
    count: u32,
    empty_slots: u64,
}

impl LastCount {
    pub fn new(count: u32, empty_slots: u64) -> Self {
        Self { count, empty_slots }
    }

    /// The counts between this one and `next`.
    pub fn skipped(self, next: u32, layout: &FrameLayout) -> u32 {
        (next + layout.count_modulus() - self.count - 1) % layout.count_modulus()
    }

    /// How far the count of `next` suggests that its frame has come before.
    pub fn suspicion(self, next: Self, layout: &FrameLayout) -> Suspicion {
        match self.missing(next, layout, false) {
            None => Suspicion::Likely,
            Some(1..) if next.empty_slots == self.empty_slots => Suspicion::Possible,
            Some(_) => Suspicion::None,
        }
    }

    /// The frames lost before `next`, if that is known. Other frames have time on a `shared` link.
    pub fn missing(self, next: Self, layout: &FrameLayout, shared: bool) -> Option<u32> {
        let empty = next.empty_slots - self.empty_slots;
        match layout.counting() {
            Counting::None => (empty == 0).then_some(0),
            _ => missing(self.skipped(next.count, layout), layout.count_modulus(), empty, shared),
        }
    }
}

/// The frames lost by a channel whose count has `skipped` some while the link had `empty` slots,
/// or `None` if the count went back or may have come round.
fn missing(skipped: u32, modulus: u32, empty: u64, shared: bool) -> Option<u32> {
    // The clock's error, and the samples that a radio drops, blur a long gap.
    let slack = 2 + empty / 2000;
    let rounds = (empty + slack).saturating_sub(skipped.into()) / u64::from(modulus);
    let likeliest = u64::from(skipped) + rounds * u64::from(modulus);
    if likeliest.abs_diff(empty) <= slack {
        return likeliest.try_into().ok();
    }
    // On a link of one channel, any other length of silence is a pause of the transmitter.
    (skipped < modulus - modulus / 8 && !(shared && rounds > 0)).then_some(skipped)
}

/// Whether a frame may be a repeat. Frames that are a round of the count apart may be alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Suspicion {
    None,
    /// Its count has jumped, and no time has passed for the frames between.
    Possible,
    /// There is no count, and no packet starts in it, so another packet may have the same middle.
    Adjacent,
    /// Its count is the last one or a little behind it, or there is no count.
    Likely,
}

/// The last frames, each as its primary header and the hash of its data.
#[derive(Debug, Default)]
pub(super) struct RecentFrames {
    prints: VecDeque<([u8; 6], u64)>,
    is_repeating: bool,
}

impl RecentFrames {
    /// Takes a `frame` with its `zone` of data, and says whether it is new.
    pub fn add(&mut self, frame: &[u8], zone: &[u8], suspicion: Suspicion) -> bool {
        let print = (frame.first_chunk().copied().unwrap_or_default(), XxHash64::oneshot(0, zone));
        let is_of_channel = |it: &&([u8; 6], u64)| it.0[..2] == frame[..2];
        self.is_repeating = match suspicion {
            Suspicion::None => false,
            // A source that sends the same data over and over shows it between the rounds too.
            Suspicion::Possible => self.prints.iter().filter(|it| it.1 == print.1).eq([&print]),
            Suspicion::Adjacent if !self.is_repeating => {
                self.prints.iter().find(is_of_channel) == Some(&print)
            }
            Suspicion::Adjacent | Suspicion::Likely => self.prints.contains(&print),
        };
        if !self.is_repeating {
            self.prints.truncate(REMEMBERED - 1);
            self.prints.push_front(print);
        }
        !self.is_repeating
    }
}

/// Looks for signs that a spacecraft does not count the frames of each channel.
#[derive(Debug, Default)]
pub(super) struct CountSurvey {
    master: Option<LastCount>,
    has_master_broken: bool,
    /// The gaps of channels since the master count last had one.
    lone_gaps: u32,
    /// Frames in a row whose channel's count has stood still.
    stuck: u32,
    finding: Option<Counting>,
}

impl CountSurvey {
    /// Takes a new frame, whose channel has `skipped` so many counts if it has had a frame before.
    pub fn note(&mut self, layout: &FrameLayout, frame: &[u8], skipped: Option<u32>) {
        let Ok(frame) = layout.with_counting(Counting::Master).parse(frame) else { return };
        let last = self.master.replace(LastCount::new(frame.count, 0));
        if last.is_some_and(|last| last.skipped(frame.count, layout) > 0) {
            (self.has_master_broken, self.lone_gaps) = (true, 0);
        } else if skipped.is_some_and(|skipped| skipped > 0) {
            self.lone_gaps = self.lone_gaps.saturating_add(1);
        }
        let is_stuck = skipped == Some(layout.count_modulus() - 1);
        self.stuck = if is_stuck { self.stuck.saturating_add(1) } else { 0 };
        if self.lone_gaps >= TELLING_GAPS[usize::from(self.has_master_broken)] {
            self.finding = Some(Counting::Master);
        } else if self.stuck >= TELLING_GAPS[1] && self.lone_gaps == 0 {
            self.finding.get_or_insert(Counting::None);
        }
    }

    pub fn finding(&self) -> Option<Counting> {
        self.finding
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_that_passed_shows_a_count_that_came_round() {
        assert_eq!(missing(0, 256, 256, false), Some(256));
        assert_eq!(missing(230, 256, 231, false), Some(230));
        assert_eq!(missing(5, 256, 516, false), Some(517));
        assert_eq!(missing(0, 256, 300, false), Some(0));
        assert_eq!(missing(0, 256, 300, true), None);
        assert_eq!(missing(3, 256, 9, true), Some(3));
        assert_eq!(missing(250, 256, 0, false), None);
    }
}
