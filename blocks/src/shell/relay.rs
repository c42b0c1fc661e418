//! The shell of a part that turns events into events.

use futuresdr::runtime::dev::prelude::*;

use crate::Event;
use crate::batch::{self, Batch};

/// A part that turns events into events.
pub trait Handle: Send + 'static {
    /// Takes an event, and appends to `events` all that is to go on, this one included.
    fn handle(&mut self, event: Event, events: &mut Vec<Event>);

    /// Appends what is still held after the last event.
    fn finish(&mut self, _events: &mut Vec<Event>) {}
}

/// A block that runs a [`Handle`].
#[derive(Block)]
#[message_inputs(r#in)]
#[message_outputs(out)]
pub struct Relay<H: Handle> {
    part: H,
    events: Vec<Event>,
}

impl<H: Handle> Relay<H> {
    /// A block round `part`.
    pub fn new(part: H) -> Self {
        Self { part, events: Vec::new() }
    }

    async fn r#in(
        &mut self,
        io: &mut WorkIo,
        ports: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        let message = match batch::open(message) {
            Ok(Batch { events, most }) => {
                events.into_iter().for_each(|event| self.part.handle(event, &mut self.events));
                return batch::post(&mut self.events, most, ports).await.map(|()| Pmt::Ok);
            }
            Err(message) => message,
        };
        if matches!(message, Pmt::Finished) {
            self.part.finish(&mut self.events);
            io.finished = true;
        } else if let Some(event) = Event::from_message(message) {
            self.part.handle(event, &mut self.events);
        } else {
            return Ok(Pmt::InvalidValue);
        }
        Event::post_all(&mut self.events, ports).await?;
        Ok(Pmt::Ok)
    }
}

#[doc(hidden)]
impl<H: Handle> Kernel for Relay<H> {}
