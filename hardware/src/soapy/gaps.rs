//! How many samples an overflow has cost. No driver says so.

/// A radio's clock may run this much slower than the computer's.
const DRIFT: f64 = 200e-6;
/// Timestamps are rounded to nanoseconds, and some drivers round them to samples.
const TOLERANCE_SAMPLES: f64 = 2.0;
/// Timestamps are believed once they have counted the samples this often in a row. The bindings
/// hide the flag that says whether there are any.
const AGREEMENTS: u8 = 3;
/// A longer leap is a clock being set.
const MAX_LEAP_SECONDS: f64 = 60.0;

pub struct Gaps {
    rate: f64,
    /// Samples that a driver whose ring has run over still holds.
    kept: u64,
    /// The latest timestamp, and the samples from it on.
    stamp: Option<(i64, u64)>,
    agreements: u8,
    /// When the latest sample was taken, at the latest, in seconds by the computer's clock.
    taken_s: f64,
    has_overflowed: bool,
}

impl Gaps {
    pub fn new(rate: f64, kept: u64) -> Self {
        Self { rate, kept, stamp: None, agreements: 0, taken_s: f64::MAX, has_overflowed: false }
    }

    pub fn note_overflow(&mut self) {
        self.has_overflowed = true;
    }

    /// The samples lost before `count` that were read at `now_s`.
    pub fn before(&mut self, count: usize, stamp_ns: i64, now_s: f64) -> u64 {
        let has_overflowed = std::mem::take(&mut self.has_overflowed);
        let due_s = self.taken_s + count as f64 / self.rate * (1.0 + DRIFT);
        let lost = match self.leap(count, stamp_ns) {
            Some(leap) => leap.max(has_overflowed.into()),
            None if has_overflowed => {
                // A shorter delay cannot have filled the ring, so the loss lay before it.
                let late = ((now_s - due_s) * self.rate) as u64;
                late.checked_sub(self.kept).unwrap_or(late).max(1)
            }
            None => 0,
        };
        self.taken_s = now_s.min(due_s + lost as f64 / self.rate);
        lost
    }

    /// What the timestamps say, if they can be believed.
    fn leap(&mut self, count: usize, stamp_ns: i64) -> Option<u64> {
        let last = self.stamp.replace((stamp_ns, count as u64));
        let (last_ns, since) = last?;
        if stamp_ns == last_ns {
            self.stamp = Some((last_ns, since + count as u64));
            return None;
        }
        let leap = stamp_ns.saturating_sub(last_ns) as f64 * 1e-9 * self.rate - since as f64;
        if leap.abs() <= TOLERANCE_SAMPLES {
            self.agreements = (self.agreements + 1).min(AGREEMENTS);
            return Some(0);
        }
        let is_gap =
            self.agreements == AGREEMENTS && (0.0..MAX_LEAP_SECONDS * self.rate).contains(&leap);
        if !is_gap {
            self.agreements = 0;
        }
        is_gap.then_some(leap.round() as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads of 1000 samples at 1 MS/s, by their timestamps and times in milliseconds.
    fn read(gaps: &mut Gaps, reads: impl IntoIterator<Item = (i64, i64)>) -> u64 {
        reads.into_iter().map(|(ms, at)| gaps.before(1000, ms * 1_000_000, at as f64 / 1e3)).sum()
    }

    #[test]
    fn timestamps_give_the_exact_count_even_where_the_driver_says_nothing() {
        let mut gaps = Gaps::new(1e6, 0);
        assert_eq!(read(&mut gaps, (0..10).map(|ms| (ms, ms))), 0);
        gaps.note_overflow();
        assert_eq!(read(&mut gaps, [(30, 500), (31, 501)]), 20_000);
        assert_eq!(read(&mut gaps, [(35, 502)]), 3000);
    }

    #[test]
    fn without_timestamps_the_clock_gives_it_and_a_late_read_is_no_gap() {
        let mut gaps = Gaps::new(1e6, 0);
        assert_eq!(read(&mut gaps, [(0, 0), (0, 1), (0, 40), (0, 40)]), 0);
        gaps.note_overflow();
        assert!(read(&mut gaps, [(0, 104)]).abs_diff(100_000) < 5);
        gaps.note_overflow();
        assert_eq!(read(&mut gaps, [(0, 104)]), 1);
    }

    #[test]
    fn what_the_ring_has_kept_is_not_lost() {
        let mut gaps = Gaps::new(1e6, 60_000);
        read(&mut gaps, [(0, 0)]);
        gaps.note_overflow();
        assert!(read(&mut gaps, [(0, 101)]).abs_diff(40_000) < 5);
    }

    #[test]
    fn timestamps_that_do_not_count_samples_make_no_gaps() {
        let mut gaps = Gaps::new(1e6, 0);
        assert_eq!(read(&mut gaps, [0, 3, 4, 9, 7, 8, 20, i64::MAX >> 20].map(|ms| (ms, 0))), 0);
    }
}
