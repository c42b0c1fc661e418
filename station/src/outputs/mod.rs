//! Where frames, packets and lines go.
//!
//! A [`Destination`] is a name that has been understood. [`Prepared`] holds the sockets of all of
//! them, and opens their files to become [`Outputs`], each of which is an [`Output`].

mod address;
mod archiver;
mod client;
mod connection;
mod csv;
mod destination;
mod drops;
mod form;
mod listing;
mod network;
mod output;
mod pcap;
mod prepared;
mod queue;
mod recorder;
mod server;
mod stream;
mod udp;
mod units;

pub use address::Address;
pub use archiver::{ArchivePlan, Archiver};
pub use destination::Destination;
pub use listing::Listing;
pub(crate) use network::Network;
pub use network::NetworkPlan;
pub use output::{Batch, Delivery, Demand, Opened, Output, Summary};
pub use prepared::Prepared;
pub(crate) use recorder::RecorderOutput;
pub use stream::Stream;

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use downrange_flowgraphs::Event;

use crate::Operator;
use crate::error::Result;

/// How often the sockets are looked at while there is nothing else to do.
const IDLE_POLL: Duration = Duration::from_millis(5);
/// A longer wait at the end is explained, so that it does not look like a hang.
const QUIET_WAIT: Duration = Duration::from_secs(1);
/// Units that may wait for the network before a source that can wait does. So many of the longest
/// packets fill half a queue.
const PACED_UNITS: usize = 512;
/// Such a source waits no longer for a client that takes nothing.
const PACED_WAIT: Duration = Duration::from_secs(30);

/// Which events an output takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subject {
    /// Frames.
    Frames,
    /// Packets, or the messages in their place.
    Packets,
    /// The TM frames of a telecommand decoder.
    Telemetry,
    /// What leaves a chain midway.
    Octets,
    /// Packets as a dictionary reads them.
    Values,
}

impl Subject {
    fn noun(self) -> &'static str {
        match self {
            Self::Frames => "frame",
            Self::Telemetry => "TM frame",
            Self::Packets | Self::Values => "packet",
            Self::Octets => "unit",
        }
    }
}

/// All the outputs of one run.
pub struct Outputs {
    pub all: Vec<Box<dyn Output>>,
    pub(crate) operator: Arc<dyn Operator>,
}

impl Outputs {
    pub fn new(operator: Arc<dyn Operator>) -> Self {
        Self { all: Vec::new(), operator }
    }

    /// Lets new clients in, and passes the warnings on. Call it before each write, and now and then
    /// without one.
    pub(crate) fn attend(&mut self) {
        let warnings = self.all.iter_mut().flat_map(|output| output.attend());
        warnings.for_each(|warning| self.operator.warn(&warning));
    }

    /// Writes `batch` through to every output. One that fails does not cost the others theirs.
    pub fn write(&mut self, batch: &Batch<'_>) -> Result<()> {
        self.all.iter_mut().map(|output| output.write(batch)).fold(Ok(()), Result::and)
    }

    /// Those events of the last write that have not reached every output of packets, or the listing
    /// if there is no such output. Without either, nobody wants new packets, and the beacons that
    /// an earlier run has kept are still unwritten.
    pub(crate) fn unwritten(&self, Batch { link, events, .. }: &Batch<'_>) -> Vec<Event> {
        let (mut packets, mut listed) = (Vec::new(), Vec::new());
        for output in &self.all {
            match output.delivery(*link) {
                Delivery::Packets(written) => packets.push(written),
                Delivery::Listed(written) => listed.push(written),
                Delivery::Other => {}
            }
        }
        let Some(keepers) = [packets, listed].into_iter().find(|all| !all.is_empty()) else {
            let is_kept = |it: &&Event| matches!(it, Event::Beacon(it) if it.is_redelivered);
            return events.iter().filter(is_kept).cloned().collect();
        };
        let written = keepers.into_iter().flatten().min();
        written.and_then(|written| events.get(written..)).unwrap_or_default().into()
    }

    /// Attends to the outputs until the network has room, for a source that can wait. A client
    /// that has stopped reading ends the patience.
    pub fn wait_for_network(&mut self, is_patient: &mut bool) {
        let (mut before, mut since) = (0, Instant::now());
        loop {
            self.attend();
            let queued = self.all.iter().map(|output| output.queued()).max().unwrap_or(0);
            if std::mem::replace(&mut before, queued) != queued {
                since = Instant::now();
            }
            *is_patient &= since.elapsed() < PACED_WAIT;
            if queued <= PACED_UNITS || !*is_patient {
                return;
            }
            thread::sleep(IDLE_POLL);
        }
    }

    /// Whether nothing is left to run for.
    pub fn are_abandoned(&self) -> bool {
        let any = |demand| self.all.iter().any(|output| output.demand() == demand);
        any(Demand::Gone) && !any(Demand::Wanted)
    }

    /// Whether the reader of any output of units has gone.
    pub fn has_lost_reader(&self) -> bool {
        let mut units = self.all.iter().filter(|it| !matches!(it.delivery(0), Delivery::Listed(_)));
        units.any(|output| output.demand() == Demand::Gone)
    }

    /// Waits for what is queued to go out, and closes each output, whatever has become of the
    /// others. Gives the first failure.
    pub fn close(mut self, is_input_sound: bool) -> (Summary, Result<()>) {
        self.all.iter_mut().for_each(|output| output.end(is_input_sound));
        let mut explain_at = Some(Instant::now() + QUIET_WAIT);
        loop {
            self.attend();
            let Some(busy) = self.all.iter().find_map(|output| output.busy()) else { break };
            if explain_at.take_if(|at| *at < Instant::now()).is_some() {
                self.operator.say(&format!("waiting to deliver the rest at {busy}"));
            }
            thread::sleep(IDLE_POLL);
        }
        // A thread may have had a last word as it ended.
        self.attend();
        let mut summary = Summary::default();
        let closed = self.all.into_iter().map(|output| output.close(&mut summary, &*self.operator));
        let outcome = closed.fold(Ok(()), Result::and);
        (summary, outcome)
    }
}

fn is_damaged(event: &Event) -> bool {
    matches!(event, Event::Frame(frame) if !frame.intact)
}
