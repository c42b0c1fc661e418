//! Wiring blocks one behind the other, with the types of their streams checked by the compiler.

use std::marker::PhantomData;
use std::time::Instant;

use downrange_blocks::tc::{CltuSearch, Farm};
use downrange_blocks::{Detect, Detector, EventSink, EventSource, Handle, Meter, RecordingSink};
use downrange_blocks::{Event, Failure, Precompensator, RadioSink};
use downrange_blocks::{Relay, Source, Stage, Stream, Supply, WaitingSource};
use downrange_captures::RecordingWriter;
use downrange_hardware::Transmitter;
use futuresdr::runtime::{self, BlockId, Flowgraph};
use num_complex::Complex32;

use crate::{Error, Run, run};

/// What the end of a chain gives when that is not a stream.
pub(crate) struct Events;

/// A graph whose last block gives `T`.
pub(crate) struct Chain<T> {
    graph: Flowgraph,
    last: BlockId,
    /// The ends of other chains in the same graph, which give soft symbols.
    parked: Vec<BlockId>,
    wiring: Result<(), runtime::Error>,
    meter: Meter,
    item: PhantomData<T>,
}

impl<T> Chain<T> {
    pub fn source<S: Supply<Out = T>>(supply: S, meter: &Meter) -> Self {
        Self::beside(None, supply, meter)
    }

    /// Starts a chain in the graph of `others`, if there are any.
    pub fn beside<S: Supply<Out = T>>(others: Option<Chain<i8>>, supply: S, meter: &Meter) -> Self {
        let add = |graph: &mut Flowgraph| match supply.may_wait() {
            true => graph.add(WaitingSource::new(supply, meter)).id(),
            false => graph.add(Source::new(supply, meter)).id(),
        };
        let Some(mut others) = others else { return Self::begin(meter, add) };
        others.parked.push(others.last);
        let first = add(&mut others.graph);
        others.moved_to(first, Ok(()))
    }

    pub fn meter(&self) -> Meter {
        self.meter.clone()
    }

    pub fn then<S: Stage<In = T>>(self, stage: S) -> Chain<S::Out> {
        self.stream_into(|graph| graph.add(Stream::new(stage)).id())
    }

    /// Adds a stage that a link may lack.
    pub fn maybe<S: Stage<In = T, Out = T>>(self, stage: Option<S>) -> Self {
        match stage {
            Some(stage) => self.then(stage),
            None => self,
        }
    }

    pub fn detect<D: Detect<In = T>>(self, part: D) -> Chain<Events> {
        self.stream_into(|graph| graph.add(Detector::new(part)).id())
    }

    fn begin(meter: &Meter, add: impl FnOnce(&mut Flowgraph) -> BlockId) -> Self {
        run::configure();
        let mut graph = Flowgraph::new();
        let last = add(&mut graph);
        Self {
            graph,
            last,
            parked: Vec::new(),
            wiring: Ok(()),
            meter: meter.clone(),
            item: PhantomData,
        }
    }

    fn stream_into<U>(mut self, add: impl FnOnce(&mut Flowgraph) -> BlockId) -> Chain<U> {
        let next = add(&mut self.graph);
        let wired = run::check_room()
            .and_then(|()| self.graph.stream_dyn(self.last, "output", next, "input"));
        self.moved_to(next, wired)
    }

    fn moved_to<U>(self, last: BlockId, wired: Result<(), runtime::Error>) -> Chain<U> {
        let Self { graph, parked, wiring, meter, .. } = self;
        Chain { graph, last, parked, wiring: wiring.and(wired), meter, item: PhantomData }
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
        self.end_in(|graph| graph.add(sink).id())
    }

    /// Starts the graph, with its samples going to `writer`.
    pub fn record(self, writer: RecordingWriter) -> Result<Run, Error> {
        let sink = RecordingSink::new(writer, &self.meter);
        self.end_in(|graph| graph.add(sink).id())
    }

    fn end_in(self, add: impl FnOnce(&mut Flowgraph) -> BlockId) -> Result<Run, Error> {
        let chain: Chain<()> = self.stream_into(add);
        Run::start(chain.wiring.map(|()| chain.graph), chain.meter, crossbeam_channel::never())
    }
}

impl Chain<i8> {
    /// Leads this chain, and those that it was started beside, into the inputs of `search`.
    pub fn search(mut self, search: CltuSearch) -> Chain<Events> {
        let next = self.graph.add(search).id();
        let mut ends = std::mem::take(&mut self.parked).into_iter().chain([self.last]).enumerate();
        let wired = ends.try_for_each(|(n, end)| {
            run::check_room()?;
            self.graph.stream_dyn(end, "output", next, format!("inputs[{n}]"))
        });
        self.moved_to(next, wired)
    }
}

impl Chain<Events> {
    pub fn events(
        events: impl Iterator<Item = Result<Event, Failure>> + Send + 'static,
        meter: &Meter,
    ) -> Self {
        Self::begin(meter, |graph| graph.add(EventSource::new(events, meter)).id())
    }

    /// Adds `farm`, whose ring leads through `first` and `second`.
    pub fn ring(self, farm: Farm, first: impl Handle, second: impl Handle) -> Self {
        let mut chain = self.post_into(|graph| graph.add(farm).id());
        let (graph, farm) = (&mut chain.graph, chain.last);
        let (first, second) =
            (graph.add(Relay::new(first)).id(), graph.add(Relay::new(second)).id());
        let edges = [
            (farm, "ring", first, "in"),
            (first, "out", second, "in"),
            (second, "out", farm, "back"),
        ];
        let wired = edges
            .into_iter()
            .try_for_each(|(from, port, to, input)| graph.message(from, port, to, input));
        chain.moved_to(farm, wired)
    }

    pub fn relay(self, part: impl Handle) -> Self {
        self.post_into(|graph| graph.add(Relay::new(part)).id())
    }

    /// Starts the graph, with its events going to the caller.
    pub fn start(self) -> Result<Run, Error> {
        let (sender, receiver) = crossbeam_channel::bounded(run::QUEUED_BATCHES);
        let sink = EventSink::new(sender, &self.meter);
        let chain = self.post_into(|graph| graph.add(sink).id());
        Run::start(chain.wiring.map(|()| chain.graph), chain.meter, receiver)
    }

    fn post_into(mut self, add: impl FnOnce(&mut Flowgraph) -> BlockId) -> Self {
        let next = add(&mut self.graph);
        let wired = self.graph.message(self.last, "out", next, "in");
        self.moved_to(next, wired)
    }
}
