//! The shell of a part that finds events in a stream.

use futuresdr::runtime::dev::prelude::*;

use super::BATCH;
use crate::{Event, batch};

/// A part that finds events in a stream.
pub trait Detect: Send + 'static {
    /// What it takes.
    type In: CpuSample;

    /// Takes more items, and appends what it finds to `events`.
    fn push(&mut self, input: &[Self::In], events: &mut Vec<Event>);

    /// Appends what is still held at the end of the stream.
    fn finish(&mut self, _events: &mut Vec<Event>) {}
}

/// A block that runs a [`Detect`].
#[derive(Block)]
#[message_outputs(out)]
pub struct Detector<D: Detect> {
    #[input]
    input: DefaultCpuReader<D::In>,
    part: D,
    events: Vec<Event>,
    is_batched: bool,
}

impl<D: Detect> Detector<D> {
    /// A block round `part`.
    pub fn new(part: D) -> Self {
        Self { input: DefaultCpuReader::default(), part, events: Vec::new(), is_batched: false }
    }

    /// The same, which posts several events in one message to save time. Only a [`crate::Relay`],
    /// a [`crate::SecurityStage`] or an [`crate::EventSink`] can read those.
    pub fn batched(self) -> Self {
        Self { is_batched: true, ..self }
    }
}

#[doc(hidden)]
impl<D: Detect> Kernel for Detector<D> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        ports: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        let last = self.input.finished();
        let input = self.input.slice();
        let count = input.len().min(BATCH);
        io.call_again = count < input.len();
        io.finished = last && !io.call_again;
        if count > 0 {
            self.part.push(&input[..count], &mut self.events);
            super::consume(&mut self.input, count);
        }
        if io.finished {
            self.part.finish(&mut self.events);
        }
        batch::post_if(self.is_batched, &mut self.events, ports).await
    }
}
