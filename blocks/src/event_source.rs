//! The way into a graph for events.

use futuresdr::runtime::dev::prelude::*;

use crate::{Event, Failure, Meter};

/// A block that posts events on `out`, until they end or fail or the meter is stopped. It has a
/// thread of its own, so making the next one may wait.
#[derive(Block)]
#[blocking]
#[message_outputs(out)]
pub struct EventSource {
    source: Box<dyn Iterator<Item = Result<Event, Failure>> + Send>,
    events: Vec<Event>,
    meter: Meter,
}

impl EventSource {
    /// A source of `events`.
    pub fn new(
        events: impl Iterator<Item = Result<Event, Failure>> + Send + 'static,
        meter: &Meter,
    ) -> Self {
        Self { source: Box::new(events), events: Vec::new(), meter: meter.clone() }
    }
}

#[doc(hidden)]
impl Kernel for EventSource {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        ports: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        if self.meter.control.holds(io) {
            return Ok(());
        }
        let next = if self.meter.control.is_stopped() {
            None
        } else {
            self.meter.control.ask(|| self.source.next())
        };
        self.events.extend(next.and_then(|event| self.meter.control.check(event)));
        if let [Event::Frame(frame)] = &self.events[..] {
            self.meter.count(frame);
        }
        self.meter.update(|totals| totals.verdicts.add(&self.events));
        (io.finished, io.call_again) = (self.events.is_empty(), true);
        Event::post_all(&mut self.events, ports).await
    }
}
