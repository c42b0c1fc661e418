//! Receiving: a thread reads the radio, and a queue carries what it reads and what it misses.

mod capture;
mod clock;
mod holdback;
mod queue;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crossbeam_channel::RecvTimeoutError;
use downrange_captures::{Cause, Fed, Feed};

use crate::chunk::Chunk;
use crate::error::{RadioError, Result};
use crate::name::{Kind, Radio};
use crate::request::{RadioRequirements, Request};
use crate::settings::Settings;
use crate::thread::Worker;
use crate::{rtl_tcp, soapy, udp};
use capture::{Capture, UplinkDecryptor};
use clock::Habits;
use queue::{Item, Pool, Queue};

/// The longest that a source waits for samples, and so the longest that a few are held back.
pub const WAIT: Duration = Duration::from_millis(10);
/// The longest that a request to stop goes unseen by a [`Feed`].
const POLL: Duration = Duration::from_millis(50);

/// Where samples come from.
pub trait Source: Send {
    /// Reads whole samples into `room`, waiting [`WAIT`] at most. An error means that it is lost.
    fn read(&mut self, room: &mut [u8]) -> Result<Reading>;
    /// Gives the centre that was really set.
    fn retune(&mut self, centre_hz: f64) -> Result<f64>;
    fn take_warnings(&mut self) -> Vec<String>;
    fn flow(&self) -> Flow;
    fn local_address(&self) -> Option<SocketAddr> {
        None
    }
    /// What a bug report should say of it, each with a label.
    fn facts(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }
}

#[derive(Clone, Copy, Default)]
pub struct Reading {
    pub bytes: usize,
    pub missing: Missing,
}

impl Reading {
    /// Samples from a source that says nothing of losses.
    pub fn of(bytes: usize) -> Self {
        Self { bytes, missing: Missing::Unknown }
    }
}

/// What a source knows of the samples lost just before a reading.
#[derive(Clone, Copy, Default)]
#[cfg_attr(not(feature = "soapy"), allow(dead_code))]
pub enum Missing {
    #[default]
    Unknown,
    Some,
    Exactly(u64),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    /// It never pauses, and cannot be made to wait.
    #[cfg_attr(not(feature = "soapy"), allow(dead_code))]
    Steady,
    /// It never pauses, but keeps what we do not read.
    Patient,
    /// It comes and goes, and cannot be made to wait.
    Fitful,
}

impl Flow {
    fn habits(self) -> Habits {
        let (tolerance_s, slowness, patience_s, backlog) = match self {
            // No crystal is as far off as this.
            Self::Steady => (0.01, 500e-6, 1.5, 0.0),
            // rtl_tcp drops no less than a buffer, and keeps 500 before it does. The sockets and
            // the batch that it is sending hold as much again.
            Self::Patient => (0.04, 0.02, 1.5, 1000.0 * 131_072.0),
            Self::Fitful => (0.1, 0.02, 0.4, f64::INFINITY),
        };
        // The others are paced by a crystal.
        let drift = if self == Self::Fitful { slowness } else { 0.0 };
        Habits { tolerance_s, slowness, drift, patience_s, backlog }
    }
}

/// The next thing in a receiver's stream.
#[derive(Clone, Debug, PartialEq)]
pub enum Arrival<'a> {
    /// Whole samples in the format of the [`Settings`], aligned for their type.
    Samples(&'a [u8]),
    /// Samples were lost here, because they were not read in time.
    Overflow {
        /// How many: exact by timestamps or by our own count, else by the clock. At least 1.
        samples: u64,
    },
    /// The radio is being waited for, or datagrams have paused. After the first second it comes
    /// about every 100 ms while that lasts.
    Outage {
        /// How many would have come since the last sample or the last outage.
        samples: u64,
    },
    /// The radio has moved. Samples that its driver or server held then still follow.
    Retuned {
        /// The new centre, as read back.
        centre_hz: f64,
    },
    /// Something that the operator should know.
    Warning(String),
    /// Nothing came in time.
    Idle,
    /// The receiver was stopped, and all that it had read has been given.
    End,
}

/// Steers a [`Receiver`] from any thread.
#[derive(Clone, Debug, Default)]
pub struct Remote(Arc<Wishes>);

#[derive(Debug, Default)]
struct Wishes {
    is_stopped: AtomicBool,
    centre_hz: Mutex<Option<f64>>,
}

impl Remote {
    /// Ends capturing. The receiver still gives what is queued, and then [`Arrival::End`].
    pub fn stop(&self) {
        self.0.is_stopped.store(true, Ordering::Relaxed);
    }

    /// Asks for a new centre. [`Arrival::Retuned`] or a warning answers it, unless a newer request
    /// overtakes it. A radio that is opened again returns to the latest centre.
    pub fn retune(&self, centre_hz: f64) {
        *self.0.centre_hz.lock().unwrap() = Some(centre_hz);
    }

    fn is_stopped(&self) -> bool {
        self.0.is_stopped.load(Ordering::Relaxed)
    }

    fn take_centre(&self) -> Option<f64> {
        self.0.centre_hz.lock().unwrap().take()
    }
}

/// A radio that is receiving. Dropping it closes the radio.
pub struct Receiver {
    settings: Settings,
    local_address: Option<SocketAddr>,
    remote: Remote,
    items: crossbeam_channel::Receiver<Item>,
    pool: Pool,
    lent: Option<Chunk>,
    failure: Option<RadioError>,
    /// After `items`, whose going frees a thread that waits for room.
    _worker: Worker,
}

impl Receiver {
    /// Sets the radio up for a link, and starts reading it. The radio must be there now, even
    /// with [`Request::reconnect`].
    pub fn open(
        radio: &Radio,
        need: RadioRequirements,
        request: &Request,
    ) -> Result<Self, RadioError> {
        let opener = request.reconnect.then(|| -> UplinkDecryptor {
            let same = match &radio.0 {
                Kind::Soapy(arguments) => Radio(Kind::Soapy(soapy::with_serial(arguments))),
                _ => radio.clone(),
            };
            let request = request.clone();
            Arc::new(move || open_source(&same, need, &request))
        });
        let (source, settings) = open_source(radio, need, request)?;
        Self::start(source, settings, opener)
    }

    pub(crate) fn start(
        source: Box<dyn Source>,
        settings: Settings,
        opener: Option<UplinkDecryptor>,
    ) -> Result<Self> {
        let (remote, local_address) = (Remote::default(), source.local_address());
        let (queue, items, pool) = Queue::new(&settings, source.flow(), remote.clone());
        let capture = Capture::new(queue, source.flow(), settings.clone(), remote.clone(), opener);
        let _worker = Worker::spawn("radio reader", move || capture.run(source))?;
        Ok(Self {
            settings,
            local_address,
            remote,
            items,
            pool,
            lent: None,
            failure: None,
            _worker,
        })
    }

    /// What the radio set when it was opened.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Where datagrams are awaited.
    pub fn local_address(&self) -> Option<SocketAddr> {
        self.local_address
    }

    /// Waits up to `timeout` for the next arrival. An error means that the radio is lost for good,
    /// and comes only after every sample that was read.
    pub fn next(&mut self, timeout: Duration) -> Result<Arrival<'_>, RadioError> {
        if let Some(chunk) = self.lent.take() {
            self.pool.give(chunk);
        }
        match self.items.recv_timeout(timeout) {
            Ok(Item::Samples(chunk)) => Ok(Arrival::Samples(self.lent.insert(chunk).bytes())),
            Ok(Item::Event(event)) => Ok(event),
            Ok(Item::Lost(error)) => Err(self.failure.insert(error).clone()),
            Err(RecvTimeoutError::Timeout) => Ok(Arrival::Idle),
            Err(RecvTimeoutError::Disconnected) => {
                self.failure.clone().map_or(Ok(Arrival::End), Err)
            }
        }
    }

    /// A handle that stops or retunes it.
    pub fn remote(&self) -> Remote {
        self.remote.clone()
    }
}

impl Feed for Receiver {
    fn next(&mut self) -> Result<Fed<'_>, String> {
        Ok(match Self::next(self, POLL).map_err(|error| error.to_string())? {
            Arrival::Samples(bytes) => Fed::Samples(bytes),
            Arrival::Overflow { samples } => Fed::Lost(samples, Cause::Overflow),
            Arrival::Outage { samples } => Fed::Lost(samples, Cause::Outage),
            Arrival::Retuned { centre_hz } => Fed::Retuned(centre_hz),
            Arrival::Warning(sentence) => Fed::Warning(sentence),
            Arrival::Idle => Fed::Idle,
            Arrival::End => Fed::End,
        })
    }

    fn stop(&mut self) {
        self.remote.stop();
    }
}

impl std::fmt::Debug for Receiver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Receiver").field("settings", &self.settings).finish_non_exhaustive()
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.remote.stop();
    }
}

pub(crate) fn open_source(
    radio: &Radio,
    need: RadioRequirements,
    request: &Request,
) -> Result<(Box<dyn Source>, Settings)> {
    let opened = request.check().and_then(|()| match &radio.0 {
        Kind::Soapy(arguments) => soapy::receive(arguments, need, request),
        Kind::RtlTcp(server) => rtl_tcp::receive(server, need, request),
        Kind::Udp(address) => udp::receive(address, need, request),
    });
    opened.map_err(|error| error.of(radio))
}
