//! Finds lost samples by the computer's clock, for sources that do not count them.
//!
//! A read's *lag* is how much later it came than the count of samples says it should. A delay
//! raises the lag until the backlog has been read. A loss raises it for good. So samples that lag
//! are in doubt until the lag has either gone, or has settled at the length of the loss.

use std::collections::VecDeque;

/// Lags this close to each other are the same.
const JITTER_S: f64 = 0.003;
/// A lag has settled once it has been the same three times, over this long.
const SETTLE_S: f64 = 0.25;
/// No source delivers more than this in one transfer.
const LONGEST_TRANSFER_S: f64 = 0.6;
/// The most samples that are kept in doubt behind a reported overflow.
const MOST_HELD_S: f64 = 4.0;

/// How a kind of source delivers.
#[derive(Clone, Copy, Debug)]
pub struct Habits {
    /// A smaller lag is not looked into.
    pub tolerance_s: f64,
    /// The share by which it may run slow without having lost anything.
    pub slowness: f64,
    /// The share by which its pace may be off, so that even a settled lag moves.
    pub drift: f64,
    /// How long samples wait for a lag that does not settle.
    pub patience_s: f64,
    /// The samples that can still be on their way when a read has had to wait.
    pub backlog: f64,
}

/// Samples that are missing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gap {
    /// How many were read before it.
    pub at: u64,
    pub samples: u64,
    /// The source was seen to be silent, so the loss was not for want of reading.
    pub was_silent: bool,
}

struct Read {
    start: u64,
    end: u64,
    time_s: f64,
    lag_s: f64,
    follows_silence: bool,
    /// The next read had to wait, so this one had the newest sample that the source had.
    is_caught_up: bool,
}

/// Times are seconds from the start of the stream.
pub struct SampleClock {
    rate: f64,
    habits: Habits,
    read: u64,
    lost: u64,
    /// When sample 0 would have come without any lag.
    origin_s: f64,
    /// Whether a read has set `origin_s`.
    is_anchored: bool,
    /// The count at the last read that was not in doubt.
    trusted: u64,
    doubts: VecDeque<Read>,
    /// Where the source has reported a loss of unknown length.
    overflow: Option<u64>,
    is_falling_behind: bool,
}

impl SampleClock {
    pub fn new(rate: f64, habits: Habits) -> Self {
        Self {
            rate,
            habits,
            read: 0,
            lost: 0,
            origin_s: 0.0,
            is_anchored: false,
            trusted: 0,
            doubts: VecDeque::new(),
            overflow: None,
            is_falling_behind: false,
        }
    }

    /// No gap will be put before this many samples.
    pub fn settled(&self) -> u64 {
        self.overflow.or(self.doubts.front().map(|read| read.start)).unwrap_or(self.read)
    }

    /// Whether the lag has kept on rising, which may be a loss or a growing backlog.
    pub fn is_falling_behind(&self) -> bool {
        self.is_falling_behind
    }

    fn lag_s(&self, now_s: f64) -> f64 {
        now_s - self.origin_s - (self.read + self.lost) as f64 / self.rate
    }

    /// The samples that were due by `now_s`, and have neither come nor been counted as lost.
    pub fn overdue(&self, now_s: f64) -> u64 {
        (self.lag_s(now_s) * self.rate).round() as u64
    }

    /// Notes a loss of known length before the next read.
    pub fn skip(&mut self, samples: u64) -> Gap {
        self.lose(self.read, samples, false)
    }

    /// Notes a loss of unknown length before the next read. An earlier one that is still in doubt
    /// is given back as one sample, since only the sum of the two can be measured.
    pub fn note_overflow(&mut self) -> Option<Gap> {
        self.doubts.clear();
        let earlier = self.overflow.replace(self.read).filter(|&at| at != self.read)?;
        Some(self.lose(earlier, 1, false))
    }

    /// Notes that the next read is the first of a new connection, with a delay of its own.
    pub fn restart(&mut self) {
        self.is_anchored = false;
    }

    /// Notes a read that found nothing.
    pub fn note_wait(&mut self) {
        self.doubts.back_mut().into_iter().for_each(|last| last.is_caught_up = true);
    }

    /// Notes `count` samples whose timestamps show that nothing is missing before them.
    pub fn note_stamped(&mut self, count: usize, now_s: f64) {
        self.read += count as u64;
        self.trust(self.lag_s(now_s));
    }

    /// Notes `count` samples that came after the source had been silent for `silence_s`.
    pub fn note(&mut self, count: usize, now_s: f64, silence_s: f64) {
        let start = self.read;
        self.read += count as u64;
        let lag_s = self.lag_s(now_s);
        if !self.is_anchored || lag_s <= self.habits.tolerance_s && self.overflow.is_none() {
            return self.trust(lag_s);
        }
        if let Some(last) = self.doubts.back_mut() {
            last.is_caught_up |= now_s - last.time_s >= 0.5 * count as f64 / self.rate;
        }
        let follows_silence = silence_s >= self.habits.tolerance_s;
        let end = self.read;
        self.doubts.push_back(Read {
            start,
            end,
            time_s: now_s,
            lag_s,
            follows_silence,
            is_caught_up: false,
        });
    }

    fn trust(&mut self, lag_s: f64) {
        let length_s = ((self.read - self.trusted) as f64 / self.rate).min(LONGEST_TRANSFER_S);
        let most_s = if self.is_anchored { self.habits.slowness * length_s } else { f64::MAX };
        self.origin_s += lag_s.min(most_s);
        (self.is_anchored, self.trusted, self.is_falling_behind) = (true, self.read, false);
        self.doubts.clear();
    }

    /// The gap that the reads so far have shown, if any. Samples that need no longer wait for one
    /// become settled.
    pub fn judge(&mut self, now_s: f64) -> Option<Gap> {
        let least = self.doubts.iter().min_by(|a, b| a.lag_s.total_cmp(&b.lag_s))?;
        let (least_s, least_end) = (least.lag_s, least.end);
        // A backlog that is being worked off has no gap in its older part that could be found.
        let kept = least_end.saturating_sub((2.0 * LONGEST_TRANSFER_S * self.rate) as u64);
        while self.doubts.pop_front_if(|read| read.end < kept).is_some() {}

        let mut levels = self.caught_up(least_s + self.spread_s()).map(|read| read.time_s);
        let since_s = levels.next();
        let has_settled =
            since_s.is_some_and(|since_s| levels.skip(1).any(|s| s >= since_s + SETTLE_S));
        let held_s = self.overflow.map_or(0.0, |at| (self.read - at) as f64 / self.rate);
        if has_settled || held_s > MOST_HELD_S {
            return Some(self.place(least_s, least_s));
        }
        let expiry_s = now_s - self.habits.patience_s;
        if self.doubts.iter().any(|read| read.end == least_end && read.time_s > expiry_s) {
            return None;
        }
        let recent = self.doubts.iter().rev().take_while(|read| read.time_s > now_s - SETTLE_S);
        let recent_s =
            recent.chain(self.doubts.back()).map(|read| read.lag_s).fold(f64::MAX, f64::min);
        let beyond_s = recent_s - self.habits.backlog / self.rate;
        if beyond_s > self.habits.tolerance_s || self.overflow.is_some() {
            return Some(self.place(least_s, beyond_s));
        }
        self.is_falling_behind |= recent_s > least_s + self.habits.tolerance_s;
        while self.doubts.pop_front_if(|read| read.time_s <= expiry_s).is_some() {}
        None
    }

    /// Settles all samples, because no more will come for now.
    pub fn conclude(&mut self) -> Option<Gap> {
        let least_s = self.doubts.iter().map(|read| read.lag_s).reduce(f64::min);
        let is_level =
            least_s.is_some_and(|lag_s| self.caught_up(lag_s + self.spread_s()).nth(2).is_some());
        let lag_s = least_s.unwrap_or(0.0);
        let gap = (is_level || self.overflow.is_some()).then(|| self.place(lag_s, lag_s));
        self.doubts.clear();
        gap
    }

    /// How far apart the lags of one level may be.
    fn spread_s(&self) -> f64 {
        JITTER_S + self.habits.drift * SETTLE_S
    }

    fn caught_up(&self, most_lag_s: f64) -> impl Iterator<Item = &Read> {
        self.doubts.iter().filter(move |read| read.is_caught_up && read.lag_s <= most_lag_s)
    }

    /// Puts a loss of `lost_s` where the lag first came down to `level_s`.
    ///
    /// What a stalled source has kept is older than what it has lost, so the gap follows a backlog.
    /// A single transfer is no backlog, and the gap lies before that.
    fn place(&mut self, level_s: f64, lost_s: f64) -> Gap {
        let start = self.settled();
        let end = self.caught_up(level_s + self.habits.tolerance_s).next().map_or(start, |r| r.end);
        let next = self.caught_up(f64::MAX).find(|read| read.end > end).map_or(end, |r| r.end);
        let is_backlog = self.overflow.take().is_none() && 2 * (end - start) > 3 * (next - end);
        let was_silent = self.doubts.iter().any(|read| read.follows_silence);
        let samples = ((lost_s * self.rate).round() as u64).max(1);
        self.lose(if is_backlog { end } else { start }, samples, was_silent)
    }

    fn lose(&mut self, at: u64, samples: u64, was_silent: bool) -> Gap {
        self.lost += samples;
        let (lost_s, tolerance_s) = (samples as f64 / self.rate, self.habits.tolerance_s);
        self.doubts.iter_mut().for_each(|read| read.lag_s -= lost_s);
        let explained =
            self.doubts.iter().rposition(|read| read.lag_s <= tolerance_s || read.end <= at);
        self.doubts.drain(..explained.map_or(0, |last| last + 1));
        self.trusted = self.settled();
        Gap { at, samples, was_silent }
    }
}

#[cfg(test)]
mod tests;
