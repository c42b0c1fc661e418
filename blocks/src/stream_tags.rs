//! The tags that a source puts on its stream: where time jumps, and where the signal has moved.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Entries kept of each kind. They reach further back than all the buffers of a graph.
const KEPT: usize = 1 << 14;

#[derive(Debug, Default)]
struct Notes {
    /// The length of the samples before each jump, and all the time lost up to the end of it.
    jumps: VecDeque<(f64, f64)>,
    /// The length of the samples from which on jumps are kept however many they are.
    needed_s: Option<f64>,
    /// Whole seconds from the start, and the shift then.
    shifts: VecDeque<(f64, f64)>,
}

/// The tags of one input. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct StreamTags {
    notes: Arc<Mutex<Notes>>,
    /// For a piece of the input: the length of the samples before its first, and those of its own
    /// that no other piece reports on.
    piece: Option<(f64, Range<f64>)>,
}

impl StreamTags {
    /// The same tags for the samples from `start_s` on, of which `own_s` are to be reported on.
    pub(crate) fn of_piece(&self, start_s: f64, own_s: Range<f64>) -> Self {
        Self { notes: self.notes.clone(), piece: Some((start_s, own_s)) }
    }

    /// The samples that are to be reported on, if they are a piece.
    pub(crate) fn own_s(&self) -> Option<Range<f64>> {
        self.piece.as_ref().map(|piece| piece.1.clone())
    }

    /// The length of the input before the first of the samples.
    pub(crate) fn start_s(&self) -> f64 {
        self.piece.as_ref().map_or(0.0, |piece| piece.0)
    }

    /// Notes that `lost_s` is missing after `stream_s` of samples.
    pub(crate) fn jump(&self, stream_s: f64, lost_s: f64) {
        let Notes { jumps, needed_s, .. } = &mut *self.notes();
        let lost_s = lost_s + jumps.back().map_or(0.0, |jump| jump.1);
        jumps.pop_back_if(|jump| jump.0 == stream_s);
        while jumps.len() >= KEPT && needed_s.is_none_or(|needed_s| jumps[1].0 < needed_s) {
            jumps.pop_front();
        }
        jumps.push_back((stream_s, lost_s));
    }

    /// Says that the times from `stream_s` on may still be asked for, and no earlier ones.
    pub(crate) fn need_from(&self, stream_s: f64) {
        self.notes().needed_s = Some(stream_s);
    }

    pub(crate) fn shift(&self, second: u64, shift_hz: f64) {
        let shifts = &mut self.notes().shifts;
        shifts.drain(..shifts.len().saturating_sub(KEPT - 1));
        shifts.push_back((second as f64, shift_hz));
    }

    /// The seconds from the start at which `stream_s` of samples had been taken.
    pub fn time_s(&self, stream_s: f64) -> f64 {
        let (jumps, stream_s) = (&self.notes().jumps, self.start_s() + stream_s);
        let last = jumps.partition_point(|jump| jump.0 <= stream_s).checked_sub(1);
        stream_s + last.map_or(0.0, |last| jumps[last].1)
    }

    pub(crate) fn shift_hz(&self, time_s: f64) -> Option<f64> {
        let shifts = &self.notes().shifts;
        let next = shifts.partition_point(|shift| shift.0 <= time_s).max(1);
        let &(from_s, from_hz) = shifts.get(next - 1)?;
        let slope = shifts.get(next).map_or(0.0, |to| (to.1 - from_hz) / (to.0 - from_s));
        Some(from_hz + slope * (time_s - from_s))
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn jumps_add_up_and_shifts_are_joined_by_lines() {
        let tags = StreamTags::default();
        assert_eq!(tags.shift_hz(0.0), None);
        [(1.0, 0.5), (1.0, 0.25), (3.0, 2.0)].iter().for_each(|&(at, lost)| tags.jump(at, lost));
        assert_eq!([0.5, 1.0, 4.0].map(|stream_s| tags.time_s(stream_s)), [0.5, 1.75, 6.75]);
        tags.shift(0, 100.0);
        tags.shift(1, 60.0);
        assert_eq!([0.25, 9.0].map(|time_s| tags.shift_hz(time_s)), [Some(90.0), Some(60.0)]);
    }

    #[test]
    fn jumps_that_a_piece_may_need_outlast_any_number_of_later_ones() {
        let tags = StreamTags::default();
        tags.need_from(10.5);
        (1..3 * KEPT).for_each(|at| tags.jump(at as f64, 1.0));
        assert_eq!(tags.of_piece(10.5, 0.0..1.0).time_s(0.0), 20.5);
        tags.need_from(3.0 * KEPT as f64);
        tags.jump(3.0 * KEPT as f64, 1.0);
        assert_eq!(tags.notes().jumps.len(), KEPT);
    }
}
