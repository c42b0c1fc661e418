//! Takes snapshots of a demodulator's work, for whoever watches the graph.

use downrange_dsp::{Sample, SignalSnapshot, Spectrum};

use crate::{Meter, StreamTags};

const LONGEST_S: f64 = 0.1;
/// A recording is looked at so often at its start, that even a short one has this many snapshots.
const SNAPSHOTS: f64 = 100.0;

/// What a [`crate::Demodulator`] needs to give snapshots.
pub struct Watch {
    spectrum: Spectrum,
    rate: f64,
    shortest_s: f64,
    /// Samples seen, and the one at which the next snapshot is due.
    seen: u64,
    due: u64,
}

impl Watch {
    /// A watch on `rate` samples a second, which snapshots every `shortest_s` at most.
    pub fn new(spectrum: Spectrum, rate: f64, shortest_s: f64) -> Self {
        let shortest_s = shortest_s.min(LONGEST_S);
        Self { spectrum, rate, shortest_s, seen: 0, due: (shortest_s * rate) as u64 + 1 }
    }

    /// The same for samples that have these `tags`. Of a piece it is shown only its own, and takes
    /// one snapshot at least.
    pub(crate) fn within(self, tags: &StreamTags) -> Self {
        let Some(own_s) = tags.own_s() else { return self };
        let first_s = self.interval_s(tags.start_s()).min((own_s.end - own_s.start) / 2.0);
        let seen = (own_s.start * self.rate) as u64;
        Self { seen, due: seen + (first_s * self.rate) as u64 + 1, ..self }
    }

    fn interval_s(&self, stream_s: f64) -> f64 {
        (stream_s / SNAPSHOTS).clamp(self.shortest_s, LONGEST_S)
    }

    /// Takes the samples that have been spent. `symbols` gives the demodulator's part of a
    /// snapshot.
    pub(crate) fn look<T: Sample>(
        &mut self,
        mut samples: &[T],
        mut symbols: impl FnMut() -> SignalSnapshot,
        tags: &StreamTags,
        meter: &Meter,
    ) {
        let mut shown = None;
        while !samples.is_empty() {
            let (now, later) = samples.split_at(samples.len().min((self.due - self.seen) as usize));
            self.spectrum.push(now);
            (samples, self.seen) = (later, self.seen + now.len() as u64);
            if self.seen < self.due {
                return;
            }
            let stream_s = self.seen as f64 / self.rate;
            self.due += (self.interval_s(tags.start_s() + stream_s) * self.rate) as u64 + 1;
            if self.spectrum.is_ready() {
                let mut snapshot = shown.get_or_insert_with(&mut symbols).clone();
                snapshot.time_s = tags.time_s(stream_s);
                snapshot.doppler_hz = tags.shift_hz(snapshot.time_s);
                self.spectrum.show(&mut snapshot);
                meter.monitor.show(snapshot);
            }
        }
    }
}
