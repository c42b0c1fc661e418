//! A graph while it runs.

use std::io::Write;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, select};
use downrange_blocks::{Event, Failure, Frame, Meter, Totals};
use futuresdr::runtime::{self, Flowgraph, Runtime, config};

use crate::beacon::guard::BeaconVerifier;
use crate::supervisor::Supervisor;
use crate::telecommand::downlink::Readout;
use crate::{Error, SignalSnapshot};

/// The longest that [`Run::poll`] waits.
const POLL: Duration = Duration::from_millis(100);
/// Batches of events that may wait for the caller before the graph has to.
pub(crate) const QUEUED_BATCHES: usize = 16;
/// Octets in the file of a usual stream buffer, at most.
const LARGEST_BUFFER: u64 = 4 << 20;

/// A running graph, which reads its input from the first [`Run::poll`] on. Dropping it stops the graph.
pub struct Run {
    meter: Meter,
    events: Receiver<Vec<Event>>,
    ending: Receiver<Result<(), String>>,
    outcome: Option<Result<(), String>>,
    /// The sources wait for the first poll, so that a watch misses nothing.
    is_held: bool,
    /// What must be over before the run is.
    companion: Option<JoinHandle<()>>,
    /// What the events must pass on their way to the caller.
    guard: Option<Box<BeaconVerifier>>,
    /// Where a decoder's reports also go.
    readout: Option<Readout>,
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
        events: Receiver<Vec<Event>>,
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
        Ok(Self::held(meter, events, ending))
    }

    fn held(
        meter: Meter,
        events: Receiver<Vec<Event>>,
        ending: Receiver<Result<(), String>>,
    ) -> Self {
        Self {
            meter,
            events,
            ending,
            outcome: None,
            is_held: true,
            companion: None,
            guard: None,
            readout: None,
        }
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
        Ok(Self::held(meter, events, ending))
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

    pub(crate) fn with_guard(mut self, guard: Option<BeaconVerifier>) -> Self {
        self.guard = guard.map(Box::new);
        self
    }

    fn release(&mut self) {
        if std::mem::take(&mut self.is_held) {
            self.meter.control.hold(false);
        }
    }

    /// Replaces `events` with those that have come, after waiting a moment for the first. Returns
    /// false when the graph has ended and all its events have been given.
    pub fn poll(&mut self, events: &mut Vec<Event>) -> bool {
        events.clear();
        self.release();
        if self.outcome.is_none() {
            select! {
                recv(self.events) -> batch => events.extend(batch.unwrap_or_default()),
                recv(self.ending) -> outcome => {
                    self.outcome = Some(outcome.unwrap_or_else(|_| Err("it panicked".into())));
                }
                default(POLL) => self.outcome = self.meter.control.is_stuck().then_some(Ok(())),
            }
        }
        events.extend(self.events.try_iter().take(self.events.len()).flatten());
        self.meter.log.take_notes(events);
        self.readout.iter().for_each(|readout| readout.take(events));
        let is_running = self.outcome.is_none() || !events.is_empty();
        if let Some(guard) = &mut self.guard {
            self.meter.control.check(guard.pass(events, !is_running));
        }
        is_running || !events.is_empty()
    }

    /// Says which of the events of the last [`Self::poll`] could not be written. The accepted
    /// beacons among them stay in the state folder, and the next run gives them first.
    /// Without this call, all count as written.
    pub fn keep_unwritten(&mut self, events: &[Event]) {
        if let Some(guard) = &mut self.guard {
            self.meter.control.check(guard.settle_outbox(events));
        }
    }

    /// The totals so far.
    pub fn totals(&self) -> Totals {
        self.meter.totals()
    }

    /// What the graph has had to say about its input since the last call.
    pub fn take_warnings(&self) -> Vec<String> {
        self.meter.log.take_warnings()
    }

    /// Asks for snapshots of the signal. A receiver of samples then gives about ten a second.
    pub fn watch(&self) {
        self.meter.monitor.watch();
    }

    /// The snapshots since the last call.
    pub fn take_snapshots(&self) -> Vec<SignalSnapshot> {
        self.meter.monitor.take_snapshots()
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

/// Sets what no graph of ours may run without.
pub(crate) fn configure() {
    // The control port takes orders from anyone on the machine, a web page included.
    config::set("ctrlport_enable", false);
    // A block's inbox may be full of frames, so this bounds the memory behind a slow output.
    config::set("queue_size", 256);
}

/// FutureSDR maps each stream buffer from a temporary file, and crashes if it cannot have one.
pub(crate) fn check_room() -> Result<(), runtime::Error> {
    let probe = || {
        let mut file = tempfile::tempfile()?;
        file.set_len(LARGEST_BUFFER)?;
        file.write_all(&[0; 1 << 16])
    };
    probe().map_err(|error| {
        runtime::Error::RuntimeError(format!(
            "its buffers need room in {}: {error}; set TMPDIR to another folder, such as /dev/shm",
            std::env::temp_dir().display()
        ))
    })
}

/// Keeps FutureSDR from taking a `config.toml` in the current folder for its own.
///
/// This leaves the current folder for a moment, so call it before any thread is started.
pub fn ignore_local_settings() -> std::io::Result<()> {
    let Ok(here) = std::env::current_dir() else { return Ok(()) };
    if !here.join("config.toml").exists() || std::env::set_current_dir("/").is_err() {
        return Ok(());
    }
    configure();
    std::env::set_current_dir(here)
}
