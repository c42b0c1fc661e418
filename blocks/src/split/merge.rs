//! Joins what the pieces give, in their order.

use downrange_dsp::SignalStatus;
use downrange_dsp::coding::Repairer;

use super::piece::{Found, Yield};
use crate::{Event, Frame, Meter};

pub(super) struct Merge {
    slack_s: f64,
    /// When the last frame started, and the last of the pieces before this one.
    last_s: f64,
    seam_s: f64,
    repairer: Repairer,
    /// That of the pieces before this one, and that of this one too.
    earlier: SignalStatus,
    status: SignalStatus,
    screen: Box<dyn Fn(&mut Frame) + Send>,
    meter: Meter,
}

impl Merge {
    pub fn new(slack_s: f64, screen: Box<dyn Fn(&mut Frame) + Send>, meter: &Meter) -> Self {
        let (repairer, earlier, status) = Default::default();
        let (last_s, seam_s, meter) = (f64::MIN, f64::MIN, meter.clone());
        Self { slack_s, last_s, seam_s, repairer, earlier, status, screen, meter }
    }

    pub fn take(&mut self, next: Yield, events: &mut Vec<Event>) {
        for Found { mut frame, stream_s, doubts } in next.frames {
            // A frame that starts right at the seam is given by both pieces.
            if stream_s < self.seam_s + self.slack_s {
                continue;
            }
            self.last_s = stream_s;
            if let Some(bytes) = self.repairer.repair(&frame.bytes, &doubts) {
                (frame.bytes, frame.intact, frame.repaired) = (bytes.into(), true, true);
            }
            (self.screen)(&mut frame);
            self.meter.count(&frame);
            events.push(Event::Frame(frame));
        }
        next.snapshots.into_iter().for_each(|snapshot| self.meter.monitor.show(snapshot));
        self.status = self.earlier.followed_by(next.status);
        self.meter.update(|totals| totals.signal = self.status);
    }

    pub fn end_piece(&mut self) {
        (self.seam_s, self.earlier) = (self.last_s, self.status);
    }
}
