//! The shell of a part that turns one stream into another.

use futuresdr::runtime::dev::prelude::*;

use super::BATCH;

/// A part that turns one stream into another, at any ratio.
pub trait Stage: Send + 'static {
    /// What it takes.
    type In: CpuSample;
    /// What it gives.
    type Out: CpuSample + Copy;

    /// Does a bounded amount of work, appends to `output`, and returns the number of items spent.
    /// Returns `None` if it can do nothing with `input`, which is the `last` or will grow.
    fn step(
        &mut self,
        input: &[Self::In],
        last: bool,
        output: &mut Vec<Self::Out>,
    ) -> Option<usize>;

    /// Appends what is still held at the end of the stream.
    fn finish(&mut self, _output: &mut Vec<Self::Out>) {}

    /// Items that [`Self::step`] may need in view at once.
    fn look_ahead(&self) -> usize {
        1
    }
}

/// The step of a part that takes whatever it is given, `most` items at a time.
pub(crate) fn in_chunks<T>(input: &[T], most: usize, take: impl FnOnce(&[T])) -> Option<usize> {
    let chunk = input.chunks(most).next()?;
    take(chunk);
    Some(chunk.len())
}

/// Steps `stage` until it can do nothing more with `input`, and returns the number of items spent.
pub(crate) fn exhaust<S: Stage>(
    stage: &mut S,
    input: &[S::In],
    last: bool,
    output: &mut Vec<S::Out>,
) -> usize {
    let mut spent = 0;
    while let Some(more) = stage.step(&input[spent..], last, output) {
        spent += more;
    }
    spent
}

/// A block that runs a [`Stage`].
#[derive(Block)]
pub struct Stream<S: Stage> {
    #[input]
    input: DefaultCpuReader<S::In>,
    #[output]
    output: DefaultCpuWriter<S::Out>,
    stage: S,
    /// Output that waits for room, from `sent` on.
    spool: Vec<S::Out>,
    sent: usize,
    ended: bool,
}

impl<S: Stage> Stream<S> {
    /// A block round `stage`.
    pub fn new(stage: S) -> Self {
        let mut input = DefaultCpuReader::default();
        input.set_min_buffer_size_in_items(4 * stage.look_ahead());
        Self { input, output: super::output(), stage, spool: Vec::new(), sent: 0, ended: false }
    }

    /// Sends what there is room for, and says whether that was all.
    fn send(&mut self) -> bool {
        let (waiting, room) = (&self.spool[self.sent..], self.output.slice());
        let count = waiting.len().min(room.len());
        if count > 0 {
            room[..count].copy_from_slice(&waiting[..count]);
            super::produce(&mut self.output, count);
            self.sent += count;
        }
        self.sent == self.spool.len()
    }

    /// Runs the stage for one batch, and says whether it wants more input.
    fn refill(&mut self) -> bool {
        self.spool.clear();
        self.sent = 0;
        let last = self.input.finished();
        let (input, mut spent, mut starved) = (self.input.slice(), 0, false);
        while !starved && spent.max(self.spool.len()) < BATCH {
            let step = self.stage.step(&input[spent..], last, &mut self.spool);
            spent += step.unwrap_or(0);
            starved = step.is_none();
        }
        if spent > 0 {
            super::consume(&mut self.input, spent);
        }
        if starved && last {
            self.stage.finish(&mut self.spool);
            self.ended = true;
        }
        starved
    }
}

#[doc(hidden)]
impl<S: Stage> Kernel for Stream<S> {
    async fn work(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
    ) -> Result<()> {
        if self.send() && !self.ended {
            let starved = self.refill();
            io.call_again = self.send() && !starved;
        }
        io.finished = self.ended && self.sent == self.spool.len();
        Ok(())
    }
}
