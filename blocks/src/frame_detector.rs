//! Any deframer as a detector.

use downrange_dsp::Llr;
use downrange_framings::Deframe;

use crate::stamp::Stamp;
use crate::{Detect, Event, Meter, Timeline};

/// Finds frames in soft symbols, and gives each with its time.
pub struct FrameDetector<D: ?Sized = dyn Deframe> {
    deframer: Option<Box<D>>,
    stamp: Stamp,
}

impl<D: Deframe + ?Sized> FrameDetector<D> {
    /// A detector round `deframer`, each of whose bits was `symbols_per_bit` soft symbols. Unless
    /// its framing `is_checked`, a frame within which samples were lost counts as damaged.
    pub fn new(
        deframer: Box<D>,
        is_checked: bool,
        symbols_per_bit: f64,
        timeline: &Timeline,
        meter: &Meter,
    ) -> Self {
        Self {
            deframer: Some(deframer),
            stamp: Stamp::new(is_checked, symbols_per_bit, timeline, meter),
        }
    }
}

impl<D: Deframe + ?Sized + 'static> Detect for FrameDetector<D> {
    type In = Llr;

    fn push(&mut self, input: &[Llr], events: &mut Vec<Event>) {
        if let Some(deframer) = &mut self.deframer {
            deframer.push(input, &mut |frame| events.push(self.stamp.event(frame)));
        }
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        if let Some(deframer) = self.deframer.take() {
            deframer.finish(&mut |frame| events.push(self.stamp.event(frame)));
        }
    }
}
