//! The Hamming decoder as a relay.

use downrange_protocols::tc::cltu::Content;
use downrange_protocols::tc::frame::Variant;

use super::Tc;
use crate::{Event, Frame, Handle, Meter};

/// Corrects each CLTU, and gives what it held both as frames and as candidates for the FARM.
pub struct Hamming {
    variant: Variant,
    meter: Meter,
}

impl Hamming {
    /// A decoder of the codeblocks of `variant`.
    pub fn new(variant: Variant, meter: &Meter) -> Self {
        Self { variant, meter: meter.clone() }
    }
}

impl Handle for Hamming {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let Event::Tc(now, happened) = &event else { return events.push(event) };
        let Tc::Cltu(cltu) = &**happened else { return events.push(event) };
        for candidate in cltu.decode(self.variant) {
            if let Content::Clean(bytes) | Content::Dirty(bytes) = &candidate.content {
                let intact = matches!(candidate.content, Content::Clean(_));
                let frame = Frame {
                    corrected: candidate.corrections,
                    ..Frame::new(cltu.span.0.as_secs_f64(), bytes, intact)
                };
                self.meter.count(&frame);
                events.push(Event::Frame(frame));
            }
            events.push(Tc::Candidate(candidate).at(*now));
        }
    }
}
