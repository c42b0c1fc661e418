//! When each soft symbol arrived, and what the signal was like then.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use downrange_dsp::Measurement;

use crate::{Frame, StreamTags};

/// Marks kept. They reach further back than all the buffers between demodulator and deframer.
const MARKS: usize = 1 << 15;
/// The newest marks, which are tried one by one before all are searched.
const RECENT: usize = 128;
/// Soft symbols that a measurement covers at most.
const LONGEST_MEASURED: f64 = 4096.0;

/// The times of a stream of soft symbols: a demodulator marks them and a deframer looks them up.
/// Clones share the marks.
#[derive(Clone, Debug)]
pub struct Timeline {
    period_s: f64,
    marks: Arc<Mutex<VecDeque<(u64, f64)>>>,
    /// The time in the samples, Es/N0 as a ratio, and the carrier's offset or NaN.
    measured: Arc<Mutex<VecDeque<(f64, f32, f32)>>>,
    tags: StreamTags,
}

impl Timeline {
    /// A timeline that runs at `rate` soft symbols a second wherever it has no marks.
    pub fn new(rate: f64) -> Self {
        Self {
            period_s: rate.recip(),
            marks: Arc::default(),
            measured: Arc::default(),
            tags: StreamTags::default(),
        }
    }

    /// The same timeline for symbols from the samples that have `tags`.
    pub fn with_tags(self, tags: &StreamTags) -> Self {
        Self { tags: tags.clone(), ..self }
    }

    /// The tags of the samples that the symbols come from.
    pub fn tags(&self) -> &StreamTags {
        &self.tags
    }

    /// Notes when the soft value with this number came, in seconds of the samples.
    pub fn mark(&self, symbol: u64, time_s: f64) {
        let mut marks = self.marks();
        marks.pop_back_if(|last| *last == (symbol, time_s));
        if marks.len() == MARKS {
            marks.pop_front();
        }
        marks.push_back((symbol, time_s));
    }

    /// Notes the `measurements` of a demodulator whose samples start at `start_s`, and have their
    /// centre at `centre_hz`.
    pub fn measure(&self, measurements: &[Measurement], start_s: f64, centre_hz: f64) {
        let mut measured = self.measured.lock().unwrap_or_else(PoisonError::into_inner);
        for it in measurements {
            if measured.len() == MARKS {
                measured.pop_front();
            }
            let offset_hz = it.offset_hz.map_or(f32::NAN, |hz| (hz + centre_hz) as f32);
            measured.push_back((start_s + it.time_s, it.esn0, offset_hz));
        }
    }

    /// Gives `frame` the level and the offset that were measured along its `symbols`.
    pub fn describe(&self, frame: &mut Frame, symbols: Range<u64>) {
        let (from_s, to_s) = (self.stream_s(symbols.start), self.stream_s(symbols.end));
        let measured = self.measured.lock().unwrap_or_else(PoisonError::into_inner);
        let after = |time_s: f64| {
            let later = measured.iter().rev().take(RECENT).position(|it| it.0 < time_s);
            later.map_or_else(
                || measured.partition_point(|it| it.0 < time_s),
                |later| measured.len() - later,
            )
        };
        let mut within = after(from_s)..after(to_s);
        if within.is_empty() {
            // A frame may be shorter than what one measurement covers.
            let distance_s =
                |n: &usize| measured.get(*n).map_or(f64::MAX, |it| (it.0 - from_s).abs());
            let nearest = [within.start.wrapping_sub(1), within.start]
                .into_iter()
                .min_by(|a, b| distance_s(a).total_cmp(&distance_s(b)));
            let is_near = |n: &usize| distance_s(n) < LONGEST_MEASURED * self.period_s;
            within = nearest.filter(is_near).map_or(0..0, |n| n..n + 1);
        }
        let mean = |part: fn(&(f64, f32, f32)) -> f32| {
            let sum: f64 = measured.range(within.clone()).map(|it| f64::from(part(it))).sum();
            Some(sum / within.len() as f64).filter(|mean| mean.is_finite())
        };
        frame.esn0_db = mean(|it| it.1).filter(|&esn0| esn0 > 0.0).map(|esn0| 10.0 * esn0.log10());
        frame.offset_hz = mean(|it| it.2);
    }

    /// When the soft value with this number came, with the time of lost samples added.
    pub fn time_s(&self, symbol: u64) -> f64 {
        self.tags.time_s(self.stream_s(symbol))
    }

    /// Whether samples are missing between two symbols.
    pub(crate) fn is_broken(&self, from: u64, to: u64) -> bool {
        let lost_s = |stream_s: f64| self.tags.time_s(stream_s) - stream_s;
        lost_s(self.stream_s(to)) - lost_s(self.stream_s(from)) > self.period_s / 2.0
    }

    /// The length of the samples before `symbol`.
    pub(crate) fn stream_s(&self, symbol: u64) -> f64 {
        let marks = self.marks();
        // What is asked for is nearly always recent, and the older marks have left the cache.
        let recent = marks.iter().rev().take(RECENT).position(|mark| mark.0 <= symbol);
        let next = recent.map(|later| marks.len() - later);
        let next = next.unwrap_or_else(|| marks.partition_point(|mark| mark.0 <= symbol).max(1));
        let (from, time_s) = marks.get(next - 1).copied().unwrap_or_default();
        let slope = |&(to, then_s): &(u64, f64)| (then_s - time_s) / (to - from).max(1) as f64;
        let period_s = marks.get(next).map_or(self.period_s, slope);
        (time_s + (symbol as f64 - from as f64) * period_s).max(0.0)
    }

    fn marks(&self) -> MutexGuard<'_, VecDeque<(u64, f64)>> {
        self.marks.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_follow_the_marks_and_the_nominal_rate_beyond_them() {
        let timeline = Timeline::new(4.0);
        assert_eq!(timeline.time_s(10), 2.5);
        timeline.mark(0, 1.0);
        timeline.mark(8, 5.0);
        assert_eq!([2, 8, 12].map(|symbol| timeline.time_s(symbol)), [2.0, 5.0, 6.0]);
    }
}
