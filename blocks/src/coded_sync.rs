//! The Viterbi decoder and the CADU synchroniser as one detector, which can repair frames.

use downrange_dsp::coding::CodedDeframer;

use crate::stamp::Stamp;
use crate::{Detect, Event, Meter, Timeline};

/// Finds CADUs in the soft symbols of the rate 1/2 code, and gives their frames.
pub struct CodedSync {
    deframer: Option<CodedDeframer>,
    stamp: Stamp,
}

impl CodedSync {
    /// A detector round `deframer`.
    pub fn new(deframer: CodedDeframer, timeline: &Timeline, meter: &Meter) -> Self {
        let stamp = Stamp::new(deframer.code().is_checked(), 2.0, timeline, meter);
        Self { deframer: Some(deframer), stamp }
    }
}

impl Detect for CodedSync {
    type In = i8;

    fn push(&mut self, input: &[i8], events: &mut Vec<Event>) {
        if let Some(deframer) = &mut self.deframer {
            deframer.push(input, |bit, frame| events.push(self.stamp.event(bit, frame)));
        }
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        if let Some(deframer) = self.deframer.take() {
            deframer.finish(|bit, frame| events.push(self.stamp.event(bit, frame)));
        }
    }
}
