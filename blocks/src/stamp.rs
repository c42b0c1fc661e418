//! From what a deframer has found to a timed and counted frame.

use downrange_framings::Deframed;

use crate::{Event, Frame, Meter, Timeline};

pub(crate) struct Stamp {
    is_checked: bool,
    symbols_per_bit: f64,
    timeline: Timeline,
    meter: Meter,
}

impl Stamp {
    /// For a link on which damage to a frame shows if it `is_checked`.
    pub fn new(is_checked: bool, symbols_per_bit: f64, timeline: &Timeline, meter: &Meter) -> Self {
        Self { is_checked, symbols_per_bit, timeline: timeline.clone(), meter: meter.clone() }
    }

    fn symbol(&self, bit: u64) -> u64 {
        (bit as f64 * self.symbols_per_bit) as u64
    }

    /// The length of the demodulator's samples before `decoded`.
    pub fn stream_s(&self, decoded: &Deframed<'_>) -> f64 {
        self.timeline.stream_s(self.symbol(decoded.span.start))
    }

    pub fn event(&self, decoded: Deframed<'_>) -> Event {
        let frame = self.frame(&decoded);
        self.meter.count(&frame);
        Event::Frame(frame)
    }

    /// The same, not yet counted.
    pub fn frame(&self, decoded: &Deframed<'_>) -> Frame {
        let (start, end) = (self.symbol(decoded.span.start), self.symbol(decoded.span.end));
        let time_s = self.timeline.time_s(start);
        // Without a check, nothing else would show that a frame is made of two.
        let unchecked = decoded.unchecked || !self.is_checked;
        let is_spliced = unchecked && self.timeline.is_broken(start, end);
        let mut frame = Frame {
            corrected: decoded.corrected,
            repaired: decoded.repaired,
            unchecked,
            ..Frame::new(time_s, decoded.bytes, decoded.intact && !is_spliced)
        };
        self.timeline.describe(&mut frame, start..end);
        frame
    }
}
