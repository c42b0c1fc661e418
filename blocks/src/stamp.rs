//! From what a deframer has found to a timed and counted frame.

use downrange_dsp::coding::{ASM, DecodedFrame};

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

    /// The event of a frame that has `bit` bits before it.
    pub fn event(&self, bit: u64, decoded: DecodedFrame<'_>) -> Event {
        let symbol = |bit: u64| (bit as f64 * self.symbols_per_bit) as u64;
        let time_s = self.timeline.time_s(symbol(bit));
        let end = symbol(bit + 8 * (ASM.len() + decoded.bytes.len()) as u64);
        // Without a check, nothing else would show that a frame is made of two.
        let is_spliced = !self.is_checked && self.timeline.is_broken(symbol(bit), end);
        let frame = Frame {
            corrected: decoded.corrected,
            repaired: decoded.repaired,
            ..Frame::new(time_s, decoded.bytes, decoded.intact && !is_spliced)
        };
        self.meter.count(&frame);
        Event::Frame(frame)
    }
}
