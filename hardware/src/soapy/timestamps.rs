//! The samples that are missing between two reads, by a driver's timestamps.

/// Timestamps are rounded to nanoseconds, and some drivers round them to samples.
const TOLERANCE_SAMPLES: f64 = 2.0;
/// Timestamps are believed once they have counted the samples this often in a row. The bindings
/// hide the flag that says whether there are any.
const AGREEMENTS: u8 = 3;
/// A longer leap is a clock being set.
const MAX_LEAP_SECONDS: f64 = 60.0;

pub struct Timestamps {
    rate: f64,
    /// The latest timestamp, and the samples from it on.
    stamp: Option<(i64, u64)>,
    agreements: u8,
}

impl Timestamps {
    pub fn new(rate: f64) -> Self {
        Self { rate, stamp: None, agreements: 0 }
    }

    /// The samples lost before these `count`, if the timestamps can be believed.
    pub fn lost_before(&mut self, count: usize, stamp_ns: i64) -> Option<u64> {
        let (last_ns, since) = self.stamp.replace((stamp_ns, count as u64))?;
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

    /// Reads of 1000 samples at 1 MS/s, by their timestamps in milliseconds.
    fn read<const N: usize>(stamps: [i64; N]) -> [Option<u64>; N] {
        let mut timestamps = Timestamps::new(1e6);
        stamps.map(|ms| timestamps.lost_before(1000, ms * 1_000_000))
    }

    #[test]
    fn timestamps_give_the_exact_count() {
        let lost = [None, Some(0), Some(0), Some(0), Some(26_000), Some(0), Some(3000)];
        assert_eq!(read([0, 1, 2, 3, 30, 31, 35]), lost);
    }

    #[test]
    fn timestamps_that_do_not_count_samples_make_no_gaps() {
        assert_eq!(read([0; 4]), [None; 4]);
        assert_eq!(read([0, 3, 4, 9, 7, 8, 20, i64::MAX >> 20]).iter().flatten().sum::<u64>(), 0);
    }
}
