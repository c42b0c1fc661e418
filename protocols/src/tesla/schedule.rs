//! When each key is in use, and when it may be disclosed.

use core::num::{NonZeroU8, NonZeroU32};

/// Intervals that are counted from 0. To fit a link's frames, the last of each cycle may be longer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Schedule {
    /// The start of interval 0.
    pub origin_us: u64,
    /// The length of an interval.
    pub interval_us: NonZeroU32,
    /// Intervals in a cycle.
    pub cycle: NonZeroU8,
    /// How much longer its last is.
    pub pause_us: u16,
    /// The key of interval i is disclosed from interval i + `delay` on.
    pub delay: NonZeroU8,
}

impl Schedule {
    /// The length of an interval, the intervals in a cycle, and the length of that.
    fn lengths(&self) -> (u64, u64, u64) {
        let (interval_us, cycle) = (u64::from(self.interval_us.get()), u64::from(self.cycle.get()));
        (interval_us, cycle, cycle * interval_us + u64::from(self.pause_us))
    }

    /// The interval that holds `time_us`.
    pub fn interval_at(&self, time_us: u64) -> u64 {
        let ((interval_us, cycle, cycle_us), since_us) =
            (self.lengths(), time_us.saturating_sub(self.origin_us));
        since_us / cycle_us * cycle + (since_us % cycle_us / interval_us).min(cycle - 1)
    }

    /// When `interval` starts.
    pub fn start_us(&self, interval: u32) -> u64 {
        let ((interval_us, cycle, cycle_us), interval) = (self.lengths(), u64::from(interval));
        let cycles_us = (interval / cycle).saturating_mul(cycle_us);
        self.origin_us.saturating_add(cycles_us).saturating_add(interval % cycle * interval_us)
    }

    /// The last interval whose key may be public at `time_us`. Interval 0 has no messages, and its key
    /// always is.
    pub fn disclosed_at(&self, time_us: u64) -> u64 {
        self.interval_at(time_us).saturating_sub(self.delay.get().into())
    }
}
