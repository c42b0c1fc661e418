//! A demodulator as a stage.

use std::ops::Range;

use downrange_dsp::{Demodulate, Sample, SignalSnapshot, SignalStatus};

use crate::{Blanked, Meter, Stage, Timeline, Watch};

/// The least time from one status to the next.
const NOTED_S: f64 = 0.002;

/// Turns samples into soft symbols, notes when they came, and keeps the meter's signal status.
pub struct Demodulator<T> {
    modem: Box<dyn Demodulate<T>>,
    tuned_hz: f64,
    blanked: Option<Blanked>,
    symbols: u64,
    /// The time of the status that the meter has.
    noted_s: f64,
    /// The samples that it reports on, and its status before those.
    own_s: Range<f64>,
    before: SignalStatus,
    timeline: Timeline,
    watch: Option<Watch>,
    meter: Meter,
}

impl<T: Sample> Demodulator<T> {
    /// A stage round `modem`, behind a tuner that has taken `tuned_hz` off the carrier.
    pub fn new(
        modem: Box<dyn Demodulate<T>>,
        tuned_hz: f64,
        timeline: &Timeline,
        meter: &Meter,
    ) -> Self {
        timeline.mark(0, modem.time_s());
        Self {
            modem,
            tuned_hz,
            blanked: None,
            symbols: 0,
            noted_s: f64::MIN,
            own_s: timeline.tags().own_s().unwrap_or(0.0..f64::MAX),
            before: SignalStatus::default(),
            timeline: timeline.clone(),
            watch: None,
            meter: meter.clone(),
        }
    }

    pub(crate) fn behind(self, blanked: Option<Blanked>) -> Self {
        Self { blanked, ..self }
    }

    fn status(&self) -> SignalStatus {
        let status = self.modem.status().shifted(self.tuned_hz);
        self.blanked.as_ref().map_or(status, |it| it.added_to(status))
    }

    fn note(&self) {
        note(&self.meter, self.status().since(self.before));
    }

    /// Also gives snapshots, once the meter is watched.
    pub fn watched(self, watch: Watch) -> Self {
        Self { watch: Some(watch.within(self.timeline.tags())), ..self }
    }
}

/// Not generic, so that it is compiled with this crate's optimisation.
#[inline(never)]
fn note(meter: &Meter, status: SignalStatus) {
    meter.update(|totals| totals.signal = status);
}

impl<T: Sample> Stage for Demodulator<T> {
    type In = T;
    type Out = i8;

    fn step(&mut self, input: &[T], last: bool, output: &mut Vec<i8>) -> Option<usize> {
        let (before, from_s) = (output.len(), self.modem.time_s());
        let spent = self.modem.demodulate(input, last, output)?;
        self.symbols += (output.len() - before) as u64;
        let time_s = self.modem.time_s();
        self.timeline.mark(self.symbols, time_s);
        self.timeline.measure(self.modem.measurements(), 0.0, self.tuned_hz);
        if self.own_s.start > 0.0 && from_s < self.own_s.start {
            self.before = self.status();
            return Some(spent);
        }
        if from_s >= self.own_s.end {
            return Some(spent);
        }
        if time_s >= self.own_s.end.min(self.noted_s + NOTED_S) {
            self.note();
            self.noted_s = time_s;
        }
        if let Some(watch) = self.watch.as_mut().filter(|_| self.meter.monitor.is_watched()) {
            let symbols = || {
                let mut snapshot = SignalSnapshot::default();
                self.modem.show(&mut snapshot);
                let status = self.modem.status().shifted(self.tuned_hz);
                snapshot.offset_hz = status.offset_hz.filter(|_| snapshot.locked);
                snapshot
            };
            watch.look(&input[..spent], symbols, self.timeline.tags(), &self.meter);
        }
        Some(spent)
    }

    fn finish(&mut self, _: &mut Vec<i8>) {
        if self.modem.time_s() < self.own_s.end {
            self.note();
        }
    }

    fn look_ahead(&self) -> usize {
        self.modem.look_ahead()
    }
}
