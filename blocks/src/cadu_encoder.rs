//! Received frames back into clean CADUs.

use downrange_dsp::coding::Codeblock;

use crate::{Event, Handle};

/// Follows each intact frame with its CADU as [`Event::Octets`]: aligned, upright and corrected.
pub struct CaduEncoder {
    code: Codeblock,
    cadu: Vec<u8>,
}

impl CaduEncoder {
    /// An encoder of CADUs of `code`.
    pub fn new(code: Codeblock) -> Self {
        Self { code, cadu: Vec::new() }
    }
}

impl Handle for CaduEncoder {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        self.cadu.clear();
        let encoded = matches!(&event, Event::Frame(frame)
            if frame.intact && self.code.encode(&frame.bytes, &mut self.cadu).is_ok());
        events.push(event);
        if encoded {
            events.push(Event::Octets(self.cadu[..].into()));
        }
    }
}
