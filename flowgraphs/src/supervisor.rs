//! Ending a graph in which a block has panicked. FutureSDR would wait for that block for ever.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, resume_unwind};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use downrange_blocks::{Failure, Meter, woken_after_unlocking};
use futuresdr::futures::FutureExt;
use futuresdr::runtime::channel::mpsc::Sender;
use futuresdr::runtime::dev::Block;
use futuresdr::runtime::scheduler::{Scheduler, SmolScheduler, Task};
use futuresdr::runtime::{BlockId, FlowgraphMessage, Timer};

/// A graph has drained when no block has had a turn for so long, or at the latest after the other.
const QUIET: Duration = Duration::from_millis(200);
const LONGEST_DRAIN: Duration = Duration::from_secs(30);

/// The usual scheduler, except that a panic becomes the meter's failure and ends every block, once
/// the others have passed on what they hold. Whoever waits for the graph then unwinds.
#[derive(Clone)]
pub(crate) struct Supervisor {
    scheduler: SmolScheduler,
    meter: Meter,
    has_panicked: Arc<AtomicBool>,
    turns: Arc<Turns>,
}

/// How often a block that never waits for its input has begun a turn, and ended one.
#[derive(Default)]
struct Turns {
    begun: AtomicU64,
    ended: AtomicU64,
}

impl Turns {
    /// Runs `block`, and counts its turns if it `is_counted`.
    async fn count<T>(&self, block: impl Future<Output = T>, is_counted: bool) -> T {
        let mut block = pin!(block);
        poll_fn(|context| {
            self.begun.fetch_add(is_counted.into(), SeqCst);
            let turn = block.as_mut().poll(context);
            self.ended.fetch_add(is_counted.into(), SeqCst);
            turn
        })
        .await
    }

    async fn drain(&self) {
        let since = Instant::now();
        loop {
            let ended = self.ended.load(SeqCst);
            Timer::after(QUIET).await;
            if self.begun.load(SeqCst) == ended || since.elapsed() > LONGEST_DRAIN {
                return;
            }
        }
    }
}

impl Supervisor {
    pub fn new(meter: &Meter) -> Self {
        let (has_panicked, turns) = Default::default();
        let scheduler = SmolScheduler::new(crate::runtime::threads().get(), false);
        Self { scheduler, meter: meter.clone(), has_panicked, turns }
    }

    fn start(
        &self,
        mut block: Box<dyn Block>,
        graph: Sender<FlowgraphMessage>,
    ) -> Task<(BlockId, Box<dyn Block>)> {
        let (meter, has_panicked, turns) =
            (self.meter.clone(), self.has_panicked.clone(), self.turns.clone());
        let (block_id, is_blocking) = (block.id(), block.is_blocking());
        let run = async move {
            let ran = AssertUnwindSafe(block.run(graph.clone())).catch_unwind();
            if let Err(panic) = turns.count(ran, !is_blocking).await {
                meter.control.check(Err::<(), _>(Failure::of_panic(block.type_name(), &*panic)));
                turns.drain().await;
                has_panicked.store(true, SeqCst);
                graph.send(FlowgraphMessage::BlockError { block_id }).await.ok();
            }
            if has_panicked.load(SeqCst) {
                // Only dropping a block closes its inbox, for which another may be waiting.
                drop(block);
                resume_unwind(Box::new(()));
            }
            (block_id, block)
        };
        let run = woken_after_unlocking(run);
        if is_blocking { self.spawn_blocking(run) } else { self.spawn(run) }
    }
}

impl Scheduler for Supervisor {
    fn run_flowgraph(
        &self,
        blocks: Vec<Box<dyn Block>>,
        graph: &Sender<FlowgraphMessage>,
    ) -> Vec<Task<(BlockId, Box<dyn Block>)>> {
        blocks.into_iter().map(|block| self.start(block, graph.clone())).collect()
    }

    fn spawn<T: Send + 'static>(&self, task: impl Future<Output = T> + Send + 'static) -> Task<T> {
        self.scheduler.spawn(task)
    }

    fn spawn_blocking<T: Send + 'static>(
        &self,
        task: impl Future<Output = T> + Send + 'static,
    ) -> Task<T> {
        self.scheduler.spawn_blocking(task)
    }
}

#[cfg(test)]
mod tests {
    use downrange_blocks::{Detect, Event, Handle, Stage, Supply};

    use super::*;
    use crate::chain::Chain;

    /// A part for any shell. It never ends, fills the inbox behind it, and may panic at a call.
    struct Part(Option<u32>);

    impl Part {
        fn call(&mut self) {
            self.0 = self.0.map(|left| left.checked_sub(1).expect("out of luck"));
        }
    }

    impl Supply for Part {
        type Out = u8;

        fn fill(&mut self, output: &mut [u8], _: &Meter) -> Result<usize, Failure> {
            self.call();
            Ok(output.len())
        }
    }

    impl Stage for Part {
        type In = u8;
        type Out = u8;

        fn step(&mut self, input: &[u8], _: bool, output: &mut Vec<u8>) -> Option<usize> {
            self.call();
            output.extend(input);
            Some(input.len()).filter(|&spent| spent > 0)
        }
    }

    impl Detect for Part {
        type In = u8;

        fn push(&mut self, _: &[u8], events: &mut Vec<Event>) {
            self.call();
            events.resize(2000, Event::Octets([0].into()));
        }
    }

    impl Handle for Part {
        fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
            self.call();
            events.push(event);
        }
    }

    #[test]
    fn a_panic_in_any_block_ends_an_endless_graph_with_its_cause() {
        for (faulty, shell) in ["Source", "Stream", "Detector", "Relay"].into_iter().enumerate() {
            for calls in [0, 5] {
                let part = |n| Part((n == faulty).then_some(calls));
                let chain = Chain::source(part(0), &Meter::default()).then(part(1));
                let run = chain.detect(part(2)).relay(part(3)).relay(part(4)).start().unwrap();
                let error = run.finish().unwrap_err().to_string();
                assert!(error.contains(shell) && error.ends_with("failed: out of luck"), "{error}");
            }
        }
    }
}
