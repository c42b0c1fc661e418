//! Hands the samples to the pieces that need them.

use std::collections::VecDeque;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender};
use downrange_captures::{CaptureError, Stored};

use super::piece::{Job, Yield};
use super::{Cuts, guarded};
use crate::{Failure, Meter, Supply};

/// Samples in a buffer.
const BUFFER: usize = 1 << 16;
/// Octets of buffers for each thread after the first, beyond those of the overlap.
const OCTETS_PER_THREAD: usize = 8 << 20;

/// A supply of samples that can also leave them in their file, so that reading is split too.
pub trait Deferring: Supply<Out: Copy> {
    /// Passes over up to `most` samples. `None` if the next ones have to be read by
    /// [`Supply::fill`].
    fn defer(&mut self, most: usize, meter: &Meter) -> Result<Option<Stored>, Failure>;

    /// Fills `samples` from the `first` of `stored` on.
    fn load(stored: &Stored, first: usize, samples: &mut [Self::Out]) -> Result<(), CaptureError>;
}

/// Samples on their way to a piece.
#[derive(Clone)]
pub(super) enum Run<T> {
    Stored(Stored),
    Read(Arc<Buffer<T>>),
}

/// It goes back to the feeder once no piece needs it.
pub(super) struct Buffer<T> {
    pub samples: Vec<T>,
    home: Sender<Vec<T>>,
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        self.home.send(std::mem::take(&mut self.samples)).ok();
    }
}

/// Some samples of a run.
pub(super) type Share<T> = (Run<T>, Range<usize>);

pub(super) struct Feeder<T> {
    cuts: Cuts,
    jobs: Sender<Job<T>>,
    order: Sender<Receiver<Yield>>,
    /// It takes one for each piece, which bounds the frames that wait for a slow output.
    permits: Receiver<()>,
    /// The pieces that still need samples, and the number of the next.
    open: VecDeque<(Range<u64>, Sender<Share<T>>)>,
    next: u64,
    /// Samples handed on.
    position: u64,
    spare: (Sender<Vec<T>>, Receiver<Vec<T>>),
    /// Buffers that may yet be made.
    allowance: usize,
    meter: Meter,
}

impl<T: Copy + Default> Feeder<T> {
    pub fn new(
        (cuts, threads): (Cuts, NonZeroUsize),
        jobs: Sender<Job<T>>,
        (order, permits): (Sender<Receiver<Yield>>, Receiver<()>),
        meter: &Meter,
    ) -> Self {
        // A piece that waits for a thread holds the overlap, and the one before it must still be fed.
        let overlap = (cuts.lead + cuts.trail) as usize / BUFFER + 4;
        Self {
            cuts,
            jobs,
            order,
            permits,
            open: VecDeque::new(),
            next: 0,
            position: 0,
            spare: crossbeam_channel::unbounded(),
            allowance: overlap + (threads.get() - 1) * OCTETS_PER_THREAD / size_of::<T>() / BUFFER,
            meter: meter.clone(),
        }
    }

    /// Runs until `samples` end, fail or are stopped, and closes them before the pieces end.
    pub fn feed(mut self, mut samples: impl Deferring<Out = T>) {
        guarded(&self.meter.clone(), || {
            while !self.meter.control.is_stopped() || samples.is_midway() {
                // A deferred run ends where a piece begins, so that it is passed over only once
                // there is room for that piece.
                let due = self.cuts.given(self.next).start - self.position;
                let most = if due == 0 { BUFFER } else { due.min(1 << 24) as usize };
                let goes_on = match samples.defer(most, &self.meter)? {
                    Some(stored) => self.hand_on(stored.count(), &Run::Stored(stored)),
                    None => self.read(&mut samples)?,
                };
                if !goes_on {
                    break;
                }
            }
            Ok(())
        });
        drop(samples);
    }

    /// Fills a buffer and hands it on. Says whether there is more.
    fn read(&mut self, supply: &mut impl Supply<Out = T>) -> Result<bool, Failure> {
        let mut samples = match self.spare.1.try_recv() {
            Err(_) if self.allowance == 0 => self.spare.1.recv().unwrap_or_default(),
            spare => spare.unwrap_or_else(|_| {
                self.allowance -= 1;
                Vec::new()
            }),
        };
        samples.resize(BUFFER, T::default());
        let (mut filled, mut count) = (0, Ok(1));
        while filled < BUFFER && matches!(count, Ok(1..)) {
            count = match self.meter.control.is_stopped() && !supply.is_midway() {
                true => Ok(0),
                false => {
                    self.meter.control.ask(|| supply.fill(&mut samples[filled..], &self.meter))
                }
            };
            filled += count.as_ref().unwrap_or(&0);
        }
        let run = Run::Read(Arc::new(Buffer { samples, home: self.spare.0.clone() }));
        Ok(self.hand_on(filled, &run) & (count? > 0))
    }

    /// Gives the first `count` samples of `run` to the pieces. Says whether anyone still listens.
    fn hand_on(&mut self, count: usize, run: &Run<T>) -> bool {
        let samples = self.position..self.position + count as u64;
        let give = |(given, piece): &(Range<u64>, Sender<Share<T>>)| {
            let place = |at: u64| (at.clamp(samples.start, samples.end) - samples.start) as usize;
            // A piece that has failed takes no more.
            piece.send((run.clone(), place(given.start)..place(given.end))).ok();
        };
        self.open.iter().for_each(give);
        self.open.retain(|(given, _)| given.end > samples.end);
        while self.cuts.given(self.next).start < samples.end {
            let (input, output) = (crossbeam_channel::unbounded(), crossbeam_channel::unbounded());
            let job = Job { number: self.next, samples: input.1, yields: output.0 };
            let is_opened = self.permits.recv().is_ok() && self.order.send(output.1).is_ok();
            if !is_opened || self.jobs.send(job).is_err() {
                return false;
            }
            let piece = (self.cuts.given(self.next), input.0);
            give(&piece);
            self.open.push_back(piece);
            self.next += 1;
        }
        self.position = samples.end;
        true
    }
}
