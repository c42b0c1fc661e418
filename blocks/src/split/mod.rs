//! A receiver that splits time across cores.
//!
//! The samples are cut into pieces at fixed places. Each piece is received from scratch on some
//! thread, from a little before its start until its last frame has ended, and the frames are merged
//! in order. So the output depends on neither the number of threads nor their speed.
//!
//! ```text
//!          ,> piece 0: read > demodulator > deframer -.
//! feeder -+-> piece 1: read > demodulator > deframer -+-> merge > frames
//!          `> piece 2: ...                           -'
//! ```

mod feeder;
mod merge;
mod piece;

use std::num::NonZeroUsize;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use futuresdr::runtime::dev::prelude::*;

pub use feeder::Deferring;
use feeder::Feeder;
use merge::Merge;
pub use piece::{MakePiece, Piece};
use piece::{Worker, Yield};

use crate::{Event, Failure, Frame, Meter, StreamTags, batch};

/// How long the block waits for frames before it looks at its inbox again.
const PATIENCE: Duration = Duration::from_millis(100);
/// The most events in a message. Smaller ones would wake the blocks behind it much more often.
const POSTED: usize = 256;

/// Where a stream is cut, in samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cuts {
    /// Samples a second.
    pub rate: f64,
    /// From one piece to the next. It is several times the other lengths.
    pub length: u64,
    /// What a piece is given before its start, to lock on, and after its end, for its last frame.
    pub lead: u64,
    /// See `lead`.
    pub trail: u64,
    /// How far two pieces may disagree on where a frame starts.
    pub slack: u64,
}

impl Cuts {
    /// All that piece `n` is given.
    fn given(&self, n: u64) -> Range<u64> {
        (n * self.length).saturating_sub(self.lead)..(n + 1) * self.length + self.trail
    }

    fn seconds(&self, samples: u64) -> f64 {
        samples as f64 / self.rate
    }
}

/// Starts the threads, and gives what comes of each piece in turn.
type Start = dyn FnOnce() -> Result<Receiver<Receiver<Yield>>, Failure> + Send;

/// A block that receives a stream of samples in pieces, and posts its frames on `out`. Its
/// messages are large, so the queues behind it should be short.
#[derive(Block)]
#[blocking]
#[message_outputs(out)]
pub struct SplitReceiver {
    start: Option<Box<Start>>,
    pieces: Receiver<Receiver<Yield>>,
    piece: Option<Receiver<Yield>>,
    /// Lets the feeder open another piece, and how many more than now may come to be open at once.
    permitter: Sender<()>,
    withheld: usize,
    /// The pieces that have ended.
    ended: u64,
    cuts: Cuts,
    tags: StreamTags,
    merge: Merge,
    events: Vec<Event>,
    meter: Meter,
}

impl SplitReceiver {
    /// A receiver of `samples`, which note their losses and shifts in `tags`. `make` gives the
    /// stages of each piece, and `screen` sees each frame before it is counted.
    pub fn new<S: Deferring>(
        (samples, tags): (S, &StreamTags),
        (cuts, threads): (Cuts, NonZeroUsize),
        make: Arc<MakePiece<S::Out>>,
        screen: Box<dyn Fn(&mut Frame) + Send>,
        meter: &Meter,
    ) -> Self {
        meter.excerpt.fit(cuts.trail);
        tags.need_from(0.0);
        let worker = Worker::<S> { cuts, make, tags: tags.clone(), meter: meter.clone() };
        // At first only one piece waits for a thread, so that the first frames can still spare the
        // feeder its survey of the samples.
        let (permitter, permits) = crossbeam_channel::unbounded();
        (0..=threads.get()).for_each(|_| _ = permitter.send(()));
        let start = move || {
            keep_freed_memory();
            let (jobs, waiting) = crossbeam_channel::unbounded();
            let (order, pieces) = crossbeam_channel::unbounded();
            for _ in 0..threads.get() {
                let (worker, waiting) = (worker.clone(), waiting.clone());
                spawn("piece", move || worker.work(&waiting))?;
            }
            let feeder = Feeder::new((cuts, threads), jobs, (order, permits), &worker.meter);
            spawn("feeder", move || feeder.feed(samples))?;
            Ok(pieces)
        };
        Self {
            start: Some(Box::new(start)),
            pieces: crossbeam_channel::never(),
            piece: None,
            ended: 0,
            cuts,
            tags: tags.clone(),
            permitter,
            withheld: 2 * threads.get(),
            merge: Merge::new(cuts.seconds(cuts.slack), screen, meter),
            events: Vec::new(),
            meter: meter.clone(),
        }
    }

    /// Takes what comes next, if it comes soon. Returns false once all pieces have ended.
    fn advance(&mut self) -> bool {
        match &self.piece {
            None => match self.pieces.recv_timeout(PATIENCE) {
                Ok(piece) => self.piece = Some(piece),
                Err(error) => return error.is_timeout(),
            },
            Some(piece) => match piece.recv_timeout(PATIENCE) {
                Ok(next) => self.merge.take(next, &mut self.events),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    self.merge.end_piece();
                    (self.piece, self.ended) = (None, self.ended + 1);
                    self.tags.need_from(self.cuts.seconds(self.cuts.given(self.ended).start));
                    (0..=std::mem::take(&mut self.withheld))
                        .for_each(|_| _ = self.permitter.send(()));
                }
            },
        }
        true
    }
}

#[doc(hidden)]
impl Kernel for SplitReceiver {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        ports: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        if self.meter.control.holds(io) {
            return Ok(());
        }
        if let Some(start) = self.start.take() {
            self.pieces =
                self.meter.control.check(start()).unwrap_or(crossbeam_channel::bounded(0).1);
        }
        (io.finished, io.call_again) = (!self.advance(), true);
        batch::post(&mut self.events, POSTED, ports).await
    }
}

/// Each piece frees a megabyte or two that the next needs again. glibc would give that back to the
/// system each time, unless it has once seen a larger block freed.
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(3 << 20)));
}

fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<(), Failure> {
    let spawned = std::thread::Builder::new().name(name.into()).spawn(work);
    spawned.map(drop).map_err(|error| {
        Failure::Runtime(format!("a thread cannot be started: {error}; try fewer with --threads"))
    })
}

/// Runs `work`, and makes its failure or its panic that of the graph.
fn guarded(meter: &Meter, work: impl FnOnce() -> Result<(), Failure>) {
    let outcome = catch_unwind(AssertUnwindSafe(work));
    meter
        .control
        .check(outcome.unwrap_or_else(|panic| Err(Failure::of_panic("SplitReceiver", &*panic))));
}
