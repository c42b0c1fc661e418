//! The HDLC deframer as a detector.

use downrange_dsp::coding::HdlcDeframer;

use crate::stamp::Stamp;
use crate::{Detect, Event, Meter, Timeline};

/// Finds HDLC frames in soft bits.
pub struct HdlcSync {
    deframer: HdlcDeframer,
    stamp: Stamp,
}

impl HdlcSync {
    /// A detector round `deframer`, each of whose bits was `symbols_per_bit` soft symbols.
    pub fn new(
        deframer: HdlcDeframer,
        symbols_per_bit: f64,
        timeline: &Timeline,
        meter: &Meter,
    ) -> Self {
        Self { deframer, stamp: Stamp::new(true, symbols_per_bit, timeline, meter) }
    }
}

impl Detect for HdlcSync {
    type In = i8;

    fn push(&mut self, input: &[i8], events: &mut Vec<Event>) {
        self.deframer.push(input, |bit, frame| events.push(self.stamp.event(bit, frame)));
    }
}
