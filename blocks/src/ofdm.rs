//! The OFDM receiver as a detector.

use downrange_dsp::SignalSnapshot;
use downrange_dsp::ofdm::{Heard, OfdmReceiver};
use num_complex::Complex32;

use crate::{Blanked, Detect, Event, Frame, Meter, StreamTags, Watch};

/// Samples between two chances of a snapshot.
const CHUNK: usize = 8192;

/// Finds the frames of an LDACS cell in samples, and keeps the meter's signal status.
pub struct OfdmSync {
    receiver: OfdmReceiver,
    tuned_hz: f64,
    blanked: Option<Blanked>,
    watch: Watch,
    tags: StreamTags,
    meter: Meter,
}

impl OfdmSync {
    /// A detector round `receiver`, behind a tuner that has taken `tuned_hz` off the carrier.
    pub fn new(
        receiver: OfdmReceiver,
        tuned_hz: f64,
        watch: Watch,
        tags: &StreamTags,
        meter: &Meter,
    ) -> Self {
        Self { receiver, tuned_hz, blanked: None, watch, tags: tags.clone(), meter: meter.clone() }
    }

    /// Also reports what that tuner has `blanked`.
    pub fn behind(self, blanked: Option<Blanked>) -> Self {
        Self { blanked, ..self }
    }

    fn take(&mut self, samples: Option<&[Complex32]>, events: &mut Vec<Event>) {
        let give = |heard: Heard<'_>| {
            // Samples that were lost within a frame must not make it seem to have ended sooner.
            let time_s = self.tags.time_s(heard.time_s + heard.length_s) - heard.length_s;
            let frame = Frame::new(time_s, heard.frame, heard.corrected.is_some());
            let (corrected, offset_hz) =
                (heard.corrected.unwrap_or(0), Some(heard.offset_hz + self.tuned_hz));
            let frame = Frame { corrected, esn0_db: Some(heard.esn0_db), offset_hz, ..frame };
            self.meter.count(&frame);
            events.push(Event::Frame(frame));
        };
        match samples {
            Some(samples) => self.receiver.push(samples, give),
            None => self.receiver.finish(give),
        }
        let status = self.receiver.status().shifted(self.tuned_hz);
        let status = self.blanked.as_ref().map_or(status, |blanked| blanked.added_to(status));
        self.meter.update(|totals| totals.signal = status);
        if let Some(samples) = samples.filter(|_| self.meter.monitor.is_watched()) {
            let cells = || {
                let mut snapshot = SignalSnapshot::default();
                self.receiver.show(&mut snapshot);
                snapshot.offset_hz = status.offset_hz.filter(|_| snapshot.locked);
                snapshot
            };
            self.watch.look(samples, cells, &self.tags, &self.meter);
        }
    }
}

impl Detect for OfdmSync {
    type In = Complex32;

    fn push(&mut self, input: &[Complex32], events: &mut Vec<Event>) {
        input.chunks(CHUNK).for_each(|samples| self.take(Some(samples), events));
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        self.take(None, events);
    }
}
