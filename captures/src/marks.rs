//! What happens in the course of a recording beside its samples: losses, tuning and Doppler.

use std::collections::VecDeque;

/// Why samples are missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// They were not taken in time.
    Overflow,
    /// The radio or its connection was gone, or silent.
    Outage,
}

impl Cause {
    /// One word for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Overflow => "overflow",
            Self::Outage => "outage",
        }
    }
}

/// Something that holds from a place in the samples on.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Mark {
    /// Samples are missing here.
    Loss {
        /// How many.
        samples: u64,
        /// Why.
        cause: Cause,
        /// As many zeros follow in their place. Otherwise time jumps.
        filled: bool,
    },
    /// The radio has moved to this centre.
    Retune(f64),
    /// At this whole second from the start, the signal lies so many hertz from its usual place.
    /// Between two of these it moves evenly.
    Shift(u64, f64),
}

/// Says how far a signal lies from its usual place, given the seconds from the start and the
/// frequency at the centre of the samples. An error is a sentence for the operator.
pub type Track = Box<dyn FnMut(f64, Option<f64>) -> Result<f64, String> + Send>;

/// What a file says of its course.
#[derive(Default)]
pub(crate) struct History {
    /// Each with the number of samples before it.
    pub(crate) marks: VecDeque<(u64, Mark)>,
    /// Seconds and hertz, in order.
    pub(crate) shifts: Vec<(f64, f64)>,
    pub(crate) offset_hz: Option<f64>,
    pub(crate) was_live: bool,
}

/// The track through the points `shifts`, if there are any.
pub(crate) fn recorded_track(shifts: Vec<(f64, f64)>) -> Option<Track> {
    let first = *shifts.first()?;
    Some(Box::new(move |time_s, _| {
        let next = shifts.partition_point(|point| point.0 <= time_s);
        let (from_s, from_hz) = next.checked_sub(1).map_or((time_s, first.1), |n| shifts[n]);
        let slope =
            shifts.get(next).map_or(0.0, |(to_s, to_hz)| (to_hz - from_hz) / (to_s - from_s));
        Ok(from_hz + slope * (time_s - from_s))
    }))
}

/// Keeps the place in a recording, and the marks that have not been taken.
#[derive(Default)]
pub(crate) struct StreamTags {
    /// Samples read, and samples jumped over.
    pub(crate) read: u64,
    skipped: u64,
    pub(crate) centre_hz: Option<f64>,
    pub(crate) ahead: VecDeque<(u64, Mark)>,
    pub(crate) track: Option<Track>,
    /// The first second that the track has not been asked about.
    next_second: u64,
    pub(crate) news: Vec<(u64, Mark)>,
}

impl StreamTags {
    pub(crate) fn mark(&mut self, mark: Mark) {
        match mark {
            Mark::Loss { samples, filled: false, .. } => {
                self.skipped = self.skipped.saturating_add(samples)
            }
            Mark::Retune(centre_hz) => self.centre_hz = Some(centre_hz),
            _ => {}
        }
        self.news.push((self.read, mark));
    }

    /// Takes up the marks that are due, and gives how many samples lie before the next.
    pub(crate) fn clear_run(&mut self) -> usize {
        let read = self.read;
        while let Some((_, mark)) = self.ahead.pop_front_if(|(at, _)| *at <= read) {
            self.mark(mark);
        }
        let run = self.ahead.front().map(|(at, _)| at - read);
        run.and_then(|run| run.try_into().ok()).unwrap_or(usize::MAX)
    }

    /// Moves on by `count` samples, and marks the shift of each second that they touch.
    pub(crate) fn advance(&mut self, count: usize, rate: f64) -> Result<(), String> {
        let second = |read: u64| (read.saturating_add(self.skipped) as f64 / rate) as u32;
        let (first, last) = (second(self.read).into(), u64::from(second(self.read + count as u64)));
        if let Some(track) = self.track.as_mut().filter(|_| count > 0) {
            for second in self.next_second.max(first)..=last + 1 {
                // Rounded here, it is the same when it is read back from a file.
                let shift_hz = (track(second as f64, self.centre_hz)? * 100.0).round() / 100.0;
                self.news.push((self.read, Mark::Shift(second, shift_hz)));
            }
            self.next_second = last + 2;
        }
        self.read += count as u64;
        Ok(())
    }
}
