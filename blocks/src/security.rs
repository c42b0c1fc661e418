//! The stage between frames and packets, in which a link's security scheme gives its verdicts.

use std::sync::Arc;
use std::time::Duration;

use futuresdr::runtime::dev::prelude::*;

use crate::{Event, Failure, Handle, Meter, batch};

/// The most events that are verified together.
const BATCH: usize = 4096;
/// How often a verifier is asked whether it is ready, and how often it is run without events.
const RETRY: Duration = Duration::from_millis(1);
const TICK: Duration = Duration::from_millis(100);

/// The receiving end of a security scheme. Every [`Handle`] is one, for a scheme that takes its
/// frames one by one.
///
/// It passes each frame on, follows it with an [`Event::Verdict`], and gives only those packets
/// that it has accepted.
pub trait Verify: Send + 'static {
    /// Replaces `events`, which are all that have come since the last call, with what is to go on.
    /// So they can share one wait for the disk. An error ends the graph.
    fn verify(&mut self, events: &mut Vec<Event>, is_last: bool) -> Result<(), Failure>;

    /// What keeps its accepted units until they have been written.
    fn custody(&self) -> Option<Arc<dyn Custody>> {
        None
    }
}

/// Keeps units that cannot be accepted a second time, so that a failed output does not lose them.
///
/// It has one batch at a time. The verifier is not run again until that has been settled.
pub trait Custody: Send + Sync {
    /// Whether it has no batch.
    fn is_free(&self) -> bool;

    /// Notes that `events` are about to be written. If that fails, it takes its units out of them.
    fn hand_over(&self, events: &mut Vec<Event>) -> Result<(), Failure>;

    /// Forgets what has been handed over, but for what is among `unwritten`.
    fn settle(&self, unwritten: &[Event]) -> Result<(), Failure>;

    /// Says that nobody will take more events, so that nothing more may be accepted.
    fn close(&self);
}

impl<H: Handle> Verify for H {
    fn verify(&mut self, events: &mut Vec<Event>, is_last: bool) -> Result<(), Failure> {
        std::mem::take(events).into_iter().for_each(|event| self.handle(event, events));
        if is_last {
            self.finish(events);
        }
        Ok(())
    }
}

/// A block that runs a [`Verify`] between `in` and `out`, and counts its verdicts. It has a thread
/// of its own, so the verifier may wait. It posts several events in one message, which only a
/// [`crate::Relay`] or an [`crate::EventSink`] can read.
#[derive(Block)]
#[blocking]
#[message_inputs(r#in)]
#[message_outputs(out)]
pub struct SecurityStage {
    verifier: Box<dyn Verify>,
    custody: Option<Arc<dyn Custody>>,
    events: Vec<Event>,
    has_begun: bool,
    is_ending: bool,
    meter: Meter,
}

impl SecurityStage {
    /// A block round `verifier`. Whoever takes the graph's events must attend to its custody.
    pub fn new(verifier: Box<dyn Verify>, meter: &Meter) -> Self {
        let (custody, events, meter) = (verifier.custody(), Vec::new(), meter.clone());
        Self { verifier, custody, events, has_begun: false, is_ending: false, meter }
    }

    async fn r#in(
        &mut self,
        _: &mut WorkIo,
        ports: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        self.is_ending |= matches!(message, Pmt::Finished);
        batch::collect(message, &mut self.events);
        if self.events.len() >= BATCH {
            while !self.is_ready() {
                Timer::after(RETRY).await;
            }
            self.pass(ports).await?;
        }
        Ok(Pmt::Ok)
    }

    fn is_ready(&self) -> bool {
        self.custody.as_ref().is_none_or(|custody| custody.is_free())
    }

    async fn pass(&mut self, ports: &mut MessageOutputs) -> Result<()> {
        self.meter.control.check(self.verifier.verify(&mut self.events, self.is_ending));
        self.meter.update(|totals| totals.verdicts.add(&self.events));
        // What is in custody must reach the caller in one piece.
        let most = if self.is_ready() { batch::EVENTS } else { usize::MAX };
        batch::post(&mut self.events, most, ports).await
    }
}

#[doc(hidden)]
impl Kernel for SecurityStage {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        ports: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        // A verifier may have something to give before its first frame.
        self.has_begun = self.has_begun || !self.meter.control.holds(io);
        if !self.has_begun {
            return Ok(());
        }
        let is_ready = self.is_ready();
        if is_ready {
            self.pass(ports).await?;
            io.finished = self.is_ending;
        }
        let wait = if is_ready { TICK } else { RETRY };
        if !io.finished {
            io.block_on(async move {
                Timer::after(wait).await;
            });
        }
        Ok(())
    }
}
