//! The shell of a part that makes a stream.

use futuresdr::runtime::dev::prelude::*;

use super::BATCH;
use crate::{Failure, Meter};

/// A part that makes a stream.
pub trait Supply: Send + 'static {
    /// What it gives.
    type Out: CpuSample;

    /// Fills the start of `output`, and returns the number of items. Zero is the end.
    fn fill(&mut self, output: &mut [Self::Out], meter: &Meter) -> Result<usize, Failure>;

    /// Whether [`Self::fill`] may wait on another program, and so needs a [`WaitingSource`].
    fn may_wait(&self) -> bool {
        true
    }

    /// Whether it has something to complete before it may be stopped.
    fn is_midway(&self) -> bool {
        false
    }
}

macro_rules! source {
    ($(#[$attribute:meta])* $name:ident) => {
        #[derive(Block)]
        $(#[$attribute])*
        pub struct $name<S: Supply> {
            #[output]
            output: DefaultCpuWriter<S::Out>,
            supply: S,
            meter: Meter,
        }

        impl<S: Supply> $name<S> {
            /// A block round `supply`.
            pub fn new(supply: S, meter: &Meter) -> Self {
                Self { output: super::output(), supply, meter: meter.clone() }
            }
        }

        #[doc(hidden)]
        impl<S: Supply> Kernel for $name<S> {
            async fn work(
                &mut self,
                io: &mut WorkIo,
                _: &mut MessageOutputs,
                _: &mut BlockMeta,
            ) -> Result<()> {
                pump(&mut self.supply, &mut self.output, &self.meter, io);
                Ok(())
            }
        }
    };
}

source! {
    /// A block that runs a [`Supply`] until it ends or fails, or the meter is stopped.
    ///
    /// It shares the scheduler's threads, because every busy thread beyond the number of cores
    /// costs time.
    Source
}

source! {
    /// A [`Source`] with a thread of its own.
    #[blocking]
    WaitingSource
}

fn pump<S: Supply>(
    supply: &mut S,
    output: &mut DefaultCpuWriter<S::Out>,
    meter: &Meter,
    io: &mut WorkIo,
) {
    if meter.control.holds(io) {
        return;
    }
    io.finished |= meter.control.is_stopped() && !supply.is_midway();
    if let Some(room) = output.slice().chunks_mut(BATCH).next().filter(|_| !io.finished) {
        let count =
            meter.control.check(meter.control.ask(|| supply.fill(room, meter))).unwrap_or(0);
        super::produce(output, count);
        (io.finished, io.call_again) = (count == 0, true);
    }
}
