//! The way out of a graph for events.

use std::time::Duration;

use crossbeam_channel::{Sender, TrySendError};
use futuresdr::runtime::Timer;
use futuresdr::runtime::dev::prelude::*;

use crate::{Event, Meter, batch};

/// The most events in a batch.
const BATCH: usize = 256;
/// How often a full queue is tried again.
const RETRY: Duration = Duration::from_millis(1);

/// A block that hands the events on `in` to a queue, and waits while that is full. It stops the
/// graph when nobody listens any more.
///
/// Events that arrive together go as one batch, which wakes the listener once.
#[derive(Block)]
#[message_inputs(r#in)]
pub struct EventSink {
    queue: Sender<Vec<Event>>,
    batch: Vec<Event>,
    meter: Meter,
}

impl EventSink {
    /// A sink into `queue`.
    pub fn new(queue: Sender<Vec<Event>>, meter: &Meter) -> Self {
        Self { queue, batch: Vec::new(), meter: meter.clone() }
    }

    async fn r#in(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        io.finished |= matches!(message, Pmt::Finished);
        let before = self.batch.len();
        batch::collect(message, &mut self.batch);
        let answer = if self.batch.len() > before { Pmt::Ok } else { Pmt::InvalidValue };
        if self.batch.len() >= BATCH {
            self.send().await;
        }
        Ok(answer)
    }

    async fn send(&mut self) {
        while !self.batch.is_empty() {
            match self.queue.try_send(std::mem::take(&mut self.batch)) {
                Ok(()) => {}
                Err(TrySendError::Disconnected(_)) => self.meter.control.stop(),
                Err(TrySendError::Full(batch)) => {
                    self.batch = batch;
                    Timer::after(RETRY).await;
                }
            }
        }
    }
}

#[doc(hidden)]
impl Kernel for EventSink {
    async fn work(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        self.send().await;
        Ok(())
    }

    async fn deinit(&mut self, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        self.send().await;
        Ok(())
    }
}
