//! The CADU synchroniser as a detector.

use downrange_dsp::coding::Deframer;
use downrange_framings::Deframed;

use crate::stamp::Stamp;
use crate::{Detect, Event, Meter, Timeline};

/// Finds CADUs in packed bits, and gives their frames.
pub struct FrameSync {
    deframer: Option<Deframer>,
    stamp: Stamp,
}

impl FrameSync {
    /// A detector round `deframer`, each of whose bits was `symbols_per_bit` soft symbols.
    pub fn new(
        deframer: Deframer,
        symbols_per_bit: f64,
        timeline: &Timeline,
        meter: &Meter,
    ) -> Self {
        let stamp = Stamp::new(deframer.code().is_checked(), symbols_per_bit, timeline, meter);
        Self { deframer: Some(deframer), stamp }
    }
}

impl Detect for FrameSync {
    type In = u8;

    fn push(&mut self, input: &[u8], events: &mut Vec<Event>) {
        if let Some(deframer) = &mut self.deframer {
            deframer.push(input, |bit, frame| {
                events.push(self.stamp.event(Deframed::decoded(bit, frame)))
            });
        }
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        if let Some(deframer) = self.deframer.take() {
            deframer
                .finish(|bit, frame| events.push(self.stamp.event(Deframed::decoded(bit, frame))));
        }
    }
}
