//! The way into a graph for events.

use futuresdr::runtime::dev::prelude::*;

use crate::{Event, Failure, Meter, batch};

/// A block that posts events on `out`, until they end or fail or the meter is stopped. It has a
/// thread of its own, so making the next one may wait.
#[derive(Block)]
#[blocking]
#[message_outputs(out)]
pub struct EventSource {
    source: Box<dyn Iterator<Item = Result<Event, Failure>> + Send>,
    events: Vec<Event>,
    is_batched: bool,
    meter: Meter,
}

impl EventSource {
    /// A source of `events`.
    pub fn new(
        events: impl Iterator<Item = Result<Event, Failure>> + Send + 'static,
        meter: &Meter,
    ) -> Self {
        Self {
            source: Box::new(events),
            events: Vec::new(),
            is_batched: false,
            meter: meter.clone(),
        }
    }

    /// The same for events that never have to be waited for, posted as [`crate::Detector::batched`]
    /// posts them.
    pub fn batched(self) -> Self {
        Self { is_batched: true, ..self }
    }

    /// Adds the next event, and says whether there was one.
    fn fetch(&mut self) -> bool {
        let control = &self.meter.control;
        let next = if control.is_stopped() { None } else { control.ask(|| self.source.next()) };
        let Some(event) = next.and_then(|event| control.check(event)) else { return false };
        if let Event::Frame(frame) = &event {
            self.meter.count(frame);
        }
        self.events.push(event);
        true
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
        let most = if self.is_batched { batch::EVENTS } else { 1 };
        (io.finished, io.call_again) = (!(0..most).all(|_| self.fetch()), true);
        self.meter.update(|totals| totals.verdicts.add(&self.events));
        batch::post_if(self.is_batched, &mut self.events, ports).await
    }
}
