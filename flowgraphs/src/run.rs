//! A graph while it runs.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{Receiver, Select, Sender};
use downrange_blocks::{Custody, Event, Excerpt, Failure, Frame, Meter, Totals};
use futuresdr::runtime::{self, Flowgraph, Runtime};

use crate::supervisor::Supervisor;
use crate::telecommand::downlink::Readout;
use crate::{Error, SignalSnapshot};

/// The longest that [`Run::poll`] waits.
const POLL: Duration = Duration::from_millis(100);
/// The longest that a graph which has ended is given to close its radio and its files.
const CLOSING: Duration = Duration::from_secs(2);
/// Batches of events that may wait for the caller before the graph has to.
pub(crate) const QUEUED_BATCHES: usize = 16;

/// A running graph, which reads its input from the first [`Run::poll`] on. Dropping it stops the
/// graph.
pub struct Run {
    /// That of its source.
    meter: Meter,
    links: Vec<RunningLink>,
    ending: Receiver<Result<(), String>>,
    outcome: Option<Result<(), String>>,
    /// The sources wait for the first poll, so that a watch misses nothing.
    is_held: bool,
    /// What must be over before the run is.
    companion: Option<JoinHandle<()>>,
    /// Where a decoder's reports also go.
    readout: Option<Readout>,
}

/// The end of one link in a running graph.
pub(crate) struct RunningLink {
    /// What its warnings start with, among several links.
    pub name: Option<String>,
    meter: Meter,
    events: Receiver<Vec<Event>>,
    custody: Option<Arc<dyn Custody>>,
    /// The caller has events of which it has not said whether they were written.
    is_unsettled: bool,
}

impl RunningLink {
    pub fn new(
        meter: Meter,
        events: Receiver<Vec<Event>>,
        custody: Option<Arc<dyn Custody>>,
    ) -> Self {
        Self { name: None, meter, events, custody, is_unsettled: false }
    }

    fn take(&mut self, events: &mut Vec<Event>) {
        events.extend(self.events.try_iter().take(self.events.len()).flatten());
        if let Some(custody) = self.custody.as_ref().filter(|_| !events.is_empty()) {
            self.is_unsettled = true;
            self.meter.control.check(custody.hand_over(events));
        }
    }

    fn settle(&mut self, unwritten: &[Event]) {
        if let Some(custody) =
            self.custody.as_ref().filter(|_| std::mem::take(&mut self.is_unsettled))
        {
            self.meter.control.check(custody.settle(unwritten));
        }
    }
}

/// Starts the thread of a run, or of its companion.
pub(crate) fn spawn(
    name: &str,
    work: impl FnOnce() + Send + 'static,
) -> Result<JoinHandle<()>, Error> {
    let spawned = thread::Builder::new().name(name.into()).spawn(work);
    spawned.map_err(|error| Error::Runtime(error.to_string()))
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Run").field("outcome", &self.outcome).finish_non_exhaustive()
    }
}

impl Run {
    pub(crate) fn start(
        graph: Result<Flowgraph, runtime::Error>,
        meter: Meter,
        links: Vec<RunningLink>,
    ) -> Result<Self, Error> {
        let graph = graph.map_err(|error| Error::Runtime(error.to_string()))?;
        let (sender, ending) = crossbeam_channel::bounded(1);
        let gate = meter.clone();
        gate.control.hold(true);
        meter.control.hold(true);
        let run = move || {
            let runtime = Runtime::with_scheduler(Supervisor::new(&gate));
            let running = runtime.start(graph);
            gate.control.hold(false);
            let ran = running.and_then(|running| running.wait());
            // The blocks hold the sending end of `events`, so they go only after the outcome.
            sender.send(ran.as_ref().map(drop).map_err(ToString::to_string)).ok();
        };
        spawn("flowgraph", run)?;
        Ok(Self::held(meter, links, ending))
    }

    fn held(meter: Meter, links: Vec<RunningLink>, ending: Receiver<Result<(), String>>) -> Self {
        Self { meter, links, ending, outcome: None, is_held: true, companion: None, readout: None }
    }

    /// A run of `work`, which conducts other runs.
    pub(crate) fn of_thread(
        work: impl FnOnce(&Outlet) -> Result<(), Failure> + Send + 'static,
    ) -> Result<Self, Error> {
        let (meter, (sender, ending)) = (Meter::default(), crossbeam_channel::bounded(1));
        let (giver, events) = crossbeam_channel::bounded(QUEUED_BATCHES);
        let outlet = Outlet { meter: meter.clone(), events: giver };
        meter.control.hold(true);
        spawn("session", move || {
            while outlet.meter.control.is_held() {
                thread::sleep(Duration::from_millis(1));
            }
            outlet.meter.control.check(work(&outlet));
            sender.send(Ok(())).ok();
        })?;
        Ok(Self::held(meter.clone(), vec![RunningLink::new(meter, events, None)], ending))
    }

    /// Stops it, and says whether it had failed.
    pub(crate) fn abandon(self) -> Result<(), Failure> {
        self.stop();
        self.finish().map(drop).map_err(Error::into_failure)
    }

    pub(crate) fn with_companion(mut self, companion: Option<JoinHandle<()>>) -> Self {
        self.companion = companion;
        self
    }

    pub(crate) fn with_readout(mut self, readout: Readout) -> Self {
        self.readout = Some(readout);
        self
    }

    pub(crate) fn meter(&self) -> Meter {
        self.meter.clone()
    }

    /// Runs beside the graph of `meter`, until either is stopped or this ends. Its warnings
    /// become that graph's. `pass` is given its events and its totals, and that graph's totals.
    pub(crate) fn accompany(
        mut self,
        meter: &Meter,
        mut pass: impl FnMut(&[Event], Totals, &mut Totals),
    ) -> Result<(), Failure> {
        let (mut events, mut is_running) = (Vec::new(), true);
        while is_running {
            if meter.control.is_stopped() {
                self.stop();
            }
            is_running = self.poll(&mut events);
            meter.log.warn(self.take_warnings());
            let own = self.totals();
            meter.update(|totals| pass(&events, own, totals));
        }
        self.abandon()
    }

    fn release(&mut self) {
        if std::mem::take(&mut self.is_held) {
            self.meter.control.hold(false);
        }
    }

    /// Replaces `events` with those that have come, after waiting a moment for the first. Returns
    /// false when the graph has ended and all its events have been given.
    pub fn poll(&mut self, events: &mut Vec<Event>) -> bool {
        let mut links = vec![std::mem::take(events)];
        let is_running = self.poll_links(&mut links);
        *events = links.swap_remove(0);
        events.extend(links.into_iter().flatten());
        is_running
    }

    /// The same with a list for each link, in the order in which the links were given. Each has its
    /// own events in order, and those of the source.
    pub fn poll_links(&mut self, links: &mut Vec<Vec<Event>>) -> bool {
        links.resize_with(self.links.len(), Vec::new);
        links.iter_mut().for_each(Vec::clear);
        self.keep_unwritten(&[]);
        self.release();
        if self.outcome.is_none() {
            self.wait(links);
        }
        let mut notes = Vec::new();
        self.meter.log.take_notes(&mut notes);
        for (link, events) in self.links.iter_mut().zip(&mut *links) {
            link.take(events);
            events.extend_from_slice(&notes);
            self.readout.iter().for_each(|readout| readout.take(events));
        }
        self.outcome.is_none() || links.iter().any(|events| !events.is_empty())
    }

    /// Waits a moment for the end, or for a batch of events, which it adds to its list in `links`.
    fn wait(&mut self, links: &mut [Vec<Event>]) {
        let mut select = Select::new();
        self.links.iter().for_each(|link| _ = select.recv(&link.events));
        let ending = select.recv(&self.ending);
        self.outcome = match select.select_timeout(POLL) {
            Ok(ready) if ready.index() == ending => {
                Some(ready.recv(&self.ending).unwrap_or_else(|_| Err("it panicked".into())))
            }
            Ok(ready) => {
                let link = ready.index();
                links[link].extend(ready.recv(&self.links[link].events).unwrap_or_default());
                None
            }
            Err(_) => self.meter.control.is_stuck().then_some(Ok(())),
        };
    }

    /// Says which of the events of the last [`Self::poll`] could not be written. The accepted
    /// beacons among them stay in the state folder, and the next run gives them first.
    /// Without this call, all count as written.
    pub fn keep_unwritten(&mut self, events: &[Event]) {
        self.links.iter_mut().for_each(|link| link.settle(events));
    }

    /// The totals so far of the first link.
    pub fn totals(&self) -> Totals {
        self.links[0].meter.totals()
    }

    /// Those of each link.
    pub fn link_totals(&self) -> Vec<Totals> {
        self.links.iter().map(|link| link.meter.totals()).collect()
    }

    /// What the graph has had to say about its input since the last call.
    pub fn take_warnings(&self) -> Vec<String> {
        let mut warnings = self.meter.log.take_warnings();
        for RunningLink { name, meter, .. } in &self.links {
            let whose = name.as_ref().map_or(String::new(), |name| format!("{name}: "));
            warnings.extend(meter.log.take_warnings().into_iter().map(|it| whose.clone() + &it));
        }
        warnings
    }

    /// Asks for snapshots of the first link's signal. A receiver of samples then gives about ten a
    /// second.
    pub fn watch(&self) {
        self.links[0].meter.monitor.watch();
    }

    /// The snapshots since the last call.
    pub fn take_snapshots(&self) -> Vec<SignalSnapshot> {
        self.links[0].meter.monitor.take_snapshots()
    }

    /// Has some of the samples kept until there is a frame, for an input that cannot be read again.
    pub fn keep_excerpt(&self) -> Excerpt {
        self.meter.excerpt.keep();
        self.meter.excerpt.clone()
    }

    /// Adds a link that gives nothing at this place in the list, for one that could not be wired.
    pub fn insert_idle_link(&mut self, place: usize) {
        let link = RunningLink::new(self.meter.beside(), crossbeam_channel::never(), None);
        self.links.insert(place.min(self.links.len()), link);
    }

    /// Ends the input. What has been read is still decoded, and given by [`Self::poll`].
    pub fn stop(&self) {
        self.meter.control.stop();
    }

    /// Waits for the graph to end, dropping any events not yet taken, and says how it went.
    pub fn finish(mut self) -> Result<Totals, Error> {
        let mut events = Vec::new();
        while self.poll(&mut events) {
            self.keep_unwritten(&events);
        }
        self.dismiss_companion();
        if !self.meter.control.is_stuck() {
            self.ending.recv_timeout(CLOSING).ok();
        }
        match (self.meter.control.take_failure(), self.outcome.take()) {
            (Some(failure), _) => Err(failure.into()),
            (None, Some(Err(cause))) => Err(Error::Runtime(cause)),
            (None, _) => Ok(self.totals()),
        }
    }

    fn dismiss_companion(&mut self) {
        self.stop();
        self.companion.take().map(JoinHandle::join);
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.keep_unwritten(&[]);
        self.links.iter().flat_map(|link| &link.custody).for_each(|custody| custody.close());
        self.stop();
        self.release();
        self.dismiss_companion();
    }
}

/// Where the work of [`Run::of_thread`] leaves what it has to say.
pub(crate) struct Outlet {
    pub meter: Meter,
    events: Sender<Vec<Event>>,
}

impl Outlet {
    pub fn give(&self, event: Event) {
        self.events.send(vec![event]).ok();
    }

    pub fn check_running(&self) -> Result<(), Failure> {
        if self.meter.control.is_stopped() {
            Err(Failure::Interrupted("interrupted".into()))
        } else {
            Ok(())
        }
    }

    /// Polls another run for its intact frames and passes its warnings on. `None` at its end.
    pub fn frames_of(&self, run: &mut Run) -> Option<Vec<Frame>> {
        let mut events = Vec::new();
        let is_running = run.poll(&mut events);
        self.meter.log.warn(run.take_warnings());
        let intact = |event| if let Event::Frame(frame) = event { Some(frame) } else { None };
        is_running.then(|| events.into_iter().filter_map(intact).filter(|f| f.intact).collect())
    }
}
