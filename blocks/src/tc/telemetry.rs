//! The decoders' downlink as a relay.

use downrange_protocols::tc::telemetry::{Downlink, Reporter};

use super::Tc;
use crate::{Event, Handle};

/// Follows each report and each status of a decoder with a TM frame that carries it.
pub struct Telemetry {
    reporter: Reporter,
    /// One bit for each virtual channel whose frame analysis report has been read out.
    read: u64,
}

impl Telemetry {
    /// A maker of the frames of `downlink`.
    pub fn new(downlink: Downlink) -> Self {
        Self { reporter: Reporter::new(downlink), read: 0 }
    }
}

impl Handle for Telemetry {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let mut frame = None;
        if let Event::Tc(now, happened) = &event
            && let Tc::Report(mut status) | Tc::Status(mut status) = **happened
        {
            let channel = 1 << (status.clcw.virtual_channel % 64);
            status.far.old = matches!(**happened, Tc::Status(_)) && self.read & channel != 0;
            self.read |= channel;
            frame = Some(Tc::Telemetry(self.reporter.read_out(&mut status)).at(*now));
        }
        events.extend([event].into_iter().chain(frame));
    }
}
