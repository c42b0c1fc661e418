//! Wiring blocks one behind the other, with the types of their streams checked by the compiler.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use downrange_blocks::split::SplitReceiver;
use downrange_blocks::tc::CltuSearch;
use downrange_blocks::{BoxedStage, Custody, Detect, Detector, Event, EventSink, EventSource};
use downrange_blocks::{Failure, Handle, Meter, Precompensator, RadioSink, RecordingSink, Relay};
use downrange_blocks::{SecurityStage, Source, Stage, Stream, Supply, Verify, WaitingSource};
use downrange_captures::RecordingWriter;
use downrange_hardware::Transmitter;
use futuresdr::runtime::dev::CpuSample;
use futuresdr::runtime::{self, BlockId, Flowgraph};
use num_complex::Complex32;

use crate::run::RunningLink;
use crate::runtime::{INBOX, SHORT_INBOX, check_room, configure, with_inbox};
use crate::{Error, Run, run};

/// What the end of a chain gives when that is not a stream.
pub(crate) struct Events;

/// A graph that is being wired. Clones share it.
#[derive(Clone)]
pub(crate) struct Graph(Rc<RefCell<Wiring>>);

#[derive(Default)]
struct Wiring {
    blocks: Flowgraph,
    streams: Vec<StreamEdge>,
    messages: Vec<(BlockId, BlockId)>,
    /// The messages that may wait for a block.
    inbox: usize,
}

struct StreamEdge {
    from: BlockId,
    to: BlockId,
    port: String,
    look_ahead: usize,
}

impl Graph {
    pub fn new() -> Self {
        Self::with_queues(INBOX)
    }

    fn with_queues(inbox: usize) -> Self {
        configure();
        Self(Rc::new(RefCell::new(Wiring { inbox, ..Wiring::default() })))
    }

    /// Starts a chain with `supply`.
    pub fn source<S: Supply>(&self, supply: S, meter: &Meter) -> Chain<S::Out> {
        self.boxed_source(Box::new(supply), meter)
    }

    fn boxed_source<T: CpuSample>(
        &self,
        supply: Box<dyn Supply<Out = T>>,
        meter: &Meter,
    ) -> Chain<T> {
        self.begin(meter, |blocks| match supply.may_wait() {
            true => blocks.add(WaitingSource::new(supply, meter)).id(),
            false => blocks.add(Source::new(supply, meter)).id(),
        })
    }

    fn begin<T>(&self, meter: &Meter, add: impl FnOnce(&mut Flowgraph) -> BlockId) -> Chain<T> {
        let Wiring { blocks, inbox, .. } = &mut *self.0.borrow_mut();
        let last = with_inbox(*inbox, || add(blocks));
        Chain { graph: self.clone(), last, meter: meter.clone(), custody: None, item: PhantomData }
    }

    /// Starts the graph, whose source counts on `meter`.
    pub fn start(&self, meter: Meter, links: Vec<RunningLink>) -> Result<Run, Error> {
        Run::start(self.0.take().connect(), meter, links)
    }
}

impl Wiring {
    fn connect(mut self) -> Result<Flowgraph, runtime::Error> {
        // A buffer with several readers gets the size that the first asks for.
        self.streams.sort_by_key(|edge| Reverse(edge.look_ahead));
        for StreamEdge { from, to, port, .. } in self.streams {
            check_room()?;
            self.blocks.stream_dyn(from, "output", to, port)?;
        }
        for (from, to) in self.messages {
            self.blocks.message(from, "out", to, "in")?;
        }
        Ok(self.blocks)
    }
}

/// A place in a graph that gives `T`.
pub(crate) struct Chain<T> {
    graph: Graph,
    last: BlockId,
    meter: Meter,
    custody: Option<Arc<dyn Custody>>,
    item: PhantomData<T>,
}

impl<T> Chain<T> {
    pub fn meter(&self) -> Meter {
        self.meter.clone()
    }

    /// A further chain from the same place, for the link that counts on `meter`.
    pub fn branch(&self, meter: &Meter) -> Self {
        self.graph.begin(meter, |_| self.last)
    }

    fn followed_by<U>(self, add: impl FnOnce(&mut Flowgraph) -> BlockId) -> Chain<U> {
        Chain { custody: self.custody, ..self.graph.begin(&self.meter, add) }
    }
}

impl<T: CpuSample> Chain<T> {
    /// Starts a graph with `supply`.
    pub fn source<S: Supply<Out = T>>(supply: S, meter: &Meter) -> Self {
        Graph::new().source(supply, meter)
    }

    pub fn then<S: Stage<In = T>>(self, stage: S) -> Chain<S::Out> {
        self.through(Box::new(stage))
    }

    pub fn through<U: CpuSample + Copy>(self, stage: BoxedStage<T, U>) -> Chain<U> {
        self.stream_into(stage.look_ahead(), |blocks| blocks.add(Stream::new(stage)).id())
    }

    /// Adds a stage that a link may lack.
    pub fn maybe<S: Stage<In = T, Out = T>>(self, stage: Option<S>) -> Self {
        match stage {
            Some(stage) => self.then(stage),
            None => self,
        }
    }

    pub fn detect(self, part: impl Detect<In = T>) -> Chain<Events> {
        let part: Box<dyn Detect<In = T>> = Box::new(part);
        self.stream_into(1, |blocks| blocks.add(Detector::new(part).batched()).id())
    }

    fn stream_into<U>(
        self,
        look_ahead: usize,
        add: impl FnOnce(&mut Flowgraph) -> BlockId,
    ) -> Chain<U> {
        let (from, next) = (self.last, self.followed_by(add));
        let edge = StreamEdge { from, to: next.last, port: "input".into(), look_ahead };
        next.graph.0.borrow_mut().streams.push(edge);
        next
    }
}

impl Chain<Complex32> {
    /// Starts the graph, with its samples going to `transmitter`.
    pub fn radiate(
        self,
        transmitter: Transmitter,
        doppler: Option<(Precompensator, Instant)>,
    ) -> Result<Run, Error> {
        let sink = RadioSink::new(transmitter, doppler, &self.meter);
        self.end_in(|blocks| blocks.add(sink).id())
    }

    /// Starts the graph, with its samples going to `writer`.
    pub fn record(self, writer: RecordingWriter) -> Result<Run, Error> {
        let sink = RecordingSink::new(writer, &self.meter);
        self.end_in(|blocks| blocks.add(sink).id())
    }

    fn end_in(self, add: impl FnOnce(&mut Flowgraph) -> BlockId) -> Result<Run, Error> {
        let Chain::<()> { graph, meter, .. } = self.stream_into(1, add);
        graph.start(meter.clone(), vec![RunningLink::new(meter, crossbeam_channel::never(), None)])
    }
}

impl Chain<Events> {
    pub fn events(
        events: impl Iterator<Item = Result<Event, Failure>> + Send + 'static,
        meter: &Meter,
    ) -> Self {
        Self::posted_by(EventSource::new(events, meter), meter)
    }

    pub fn posted_by(source: EventSource, meter: &Meter) -> Self {
        Graph::new().begin(meter, |blocks| blocks.add(source).id())
    }

    pub fn split(receiver: SplitReceiver, meter: &Meter) -> Self {
        Graph::with_queues(SHORT_INBOX).begin(meter, |blocks| blocks.add(receiver).id())
    }

    /// Leads each of `inputs`, of which there is at least one, into `search`.
    pub fn search(inputs: Vec<Chain<i8>>, search: CltuSearch) -> Self {
        let next: Self = inputs[0].graph.begin(&inputs[0].meter, |blocks| blocks.add(search).id());
        let edges = inputs.iter().enumerate().map(|(n, input)| StreamEdge {
            from: input.last,
            to: next.last,
            port: format!("inputs[{n}]"),
            look_ahead: 1,
        });
        next.graph.0.borrow_mut().streams.extend(edges);
        next
    }

    pub fn relay(self, part: impl Handle) -> Self {
        let part: Box<dyn Handle> = Box::new(part);
        self.post_into(|blocks| blocks.add(Relay::new(part)).id())
    }

    /// Adds the security stage.
    pub fn verify(mut self, verifier: Box<dyn Verify>) -> Self {
        self.custody = verifier.custody();
        let stage = SecurityStage::new(verifier, &self.meter);
        self.post_into(|blocks| blocks.add(stage).id())
    }

    /// Ends the chain, with its events going to whoever runs the graph.
    pub fn end(self) -> RunningLink {
        let queued = run::QUEUED_BATCHES.min(self.graph.0.borrow().inbox);
        let (sender, receiver) = crossbeam_channel::bounded(queued);
        let sink = EventSink::new(sender, &self.meter);
        let chain = self.post_into(|blocks| blocks.add(sink).id());
        RunningLink::new(chain.meter, receiver, chain.custody)
    }

    /// Starts a graph that has only this chain's link.
    pub fn start(self) -> Result<Run, Error> {
        self.graph.clone().start(self.meter(), vec![self.end()])
    }

    fn post_into(self, add: impl FnOnce(&mut Flowgraph) -> BlockId) -> Self {
        let (from, next) = (self.last, self.followed_by::<Events>(add));
        next.graph.0.borrow_mut().messages.push((from, next.last));
        next
    }
}
