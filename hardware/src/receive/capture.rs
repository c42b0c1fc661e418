//! The reading thread: it gathers samples, notices a lost radio, and waits for its return.

use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::queue::Queue;
use super::{Arrival, Flow, Remote, Source};
use crate::chunk::Chunk;
use crate::error::{RadioError, Result};
use crate::settings::Settings;
use crate::text::{hertz, per_second, printable};
use crate::thread::Worker;

/// Some drivers only ever time out once their device has been pulled.
const LOST_AFTER: Duration = Duration::from_secs(5);
const QUIET_AFTER: Duration = Duration::from_secs(1);
const OUTAGE_STEP: Duration = Duration::from_millis(100);
const RETRY_AFTER: Duration = Duration::from_millis(500);

pub type Opener = Arc<dyn Fn() -> Result<(Box<dyn Source>, Settings)> + Send + Sync>;

pub struct Capture {
    queue: Queue,
    chunk: Chunk,
    /// With the latest centre.
    settings: Settings,
    remote: Remote,
    opener: Option<Opener>,
    /// Up to here, time has been passed on as samples or as an outage.
    accounted: Instant,
}

impl Capture {
    pub fn new(queue: Queue, settings: Settings, remote: Remote, opener: Option<Opener>) -> Self {
        let chunk = queue.empty_chunk();
        Self { queue, chunk, settings, remote, opener, accounted: Instant::now() }
    }

    pub fn run(mut self, mut source: Box<dyn Source>) {
        let failure = loop {
            let outcome = self.read(source.as_mut());
            self.flush();
            self.pass_warnings(source.as_mut());
            drop(source);
            let Err(cause) = outcome else { break None };
            let Some(opener) = self.opener.clone() else {
                let message =
                    format!("{cause}; check the radio, or add --reconnect to wait for it");
                break Some(RadioError::failure(message).of(&self.settings.name));
            };
            self.warn(&format!("{cause}; reconnecting"));
            match self.reopen(&opener) {
                Ok(Some(reopened)) => source = reopened,
                other => break other.err(),
            }
        };
        self.queue.close(failure);
    }

    /// Reads until it is stopped, or the source is lost.
    fn read(&mut self, source: &mut dyn Source) -> Result<()> {
        let started = Instant::now();
        let (mut heard, mut is_quiet) = (None, false);
        while !self.remote.is_stopped() {
            if self.chunk.length == 0 {
                self.attend(source);
            }
            let start = self.chunk.length;
            let reading = source.read(self.chunk.room())?;
            self.chunk.length += reading.bytes;
            if reading.lost > 0 {
                self.part_at(start, reading.lost);
            }
            if reading.bytes == 0 || self.chunk.is_full() {
                self.flush();
            }
            if reading.bytes > 0 {
                self.accounted = Instant::now();
                (heard, is_quiet) = (Some(self.accounted), false);
                continue;
            }
            let silence = heard.unwrap_or(started).elapsed();
            if source.flow() == Flow::Fitful {
                if heard.is_some() && silence >= QUIET_AFTER {
                    self.pass_outage();
                }
            } else if silence >= LOST_AFTER {
                let seconds = LOST_AFTER.as_secs();
                return Err(RadioError::failure(format!("lost: no samples for {seconds} s")));
            } else if silence >= QUIET_AFTER && !mem::replace(&mut is_quiet, true) {
                self.warn("no samples for a second; still waiting");
            }
        }
        Ok(())
    }

    /// What is done between chunks.
    fn attend(&mut self, source: &mut dyn Source) {
        self.queue.advance();
        self.pass_warnings(source);
        if !self.queue.is_jammed()
            && let Some(centre_hz) = self.remote.take_centre()
        {
            self.retune(source, centre_hz);
        }
    }

    fn retune(&mut self, source: &mut dyn Source, wanted_hz: f64) {
        match source.retune(wanted_hz) {
            Ok(centre_hz) => {
                self.settings.centre_hz = Some(centre_hz);
                self.queue.event(Arrival::Retuned { centre_hz });
            }
            Err(error) => self.warn(&format!("cannot retune to {}: {error}", hertz(wanted_hz))),
        }
    }

    /// Puts a gap before the bytes from `start` on.
    fn part_at(&mut self, start: usize, samples: u64) {
        let mut after = self.queue.empty_chunk();
        after.append(&self.chunk.bytes()[start..]);
        self.chunk.length = start;
        self.queue.samples(mem::replace(&mut self.chunk, after));
        self.queue.event(Arrival::Overflow { samples });
    }

    fn flush(&mut self) {
        if self.chunk.length > 0 {
            self.queue.samples(mem::take(&mut self.chunk));
            self.chunk = self.queue.empty_chunk();
        }
    }

    /// `None` if it is stopped first.
    fn reopen(&mut self, opener: &Opener) -> Result<Option<Box<dyn Source>>> {
        // An attempt can take seconds, and the outage must be told meanwhile.
        let (sender, opened) = crossbeam_channel::bounded(1);
        let (opener, remote) = (opener.clone(), self.remote.clone());
        let _attempts = Worker::spawn("radio opener", move || {
            let mut tried = Instant::now();
            while !remote.is_stopped() {
                std::thread::sleep(super::WAIT);
                if tried.elapsed() >= RETRY_AFTER {
                    match opener() {
                        Ok(radio) => return drop(sender.send(radio)),
                        Err(_) => tried = Instant::now(),
                    }
                }
            }
        })?;
        while !self.remote.is_stopped() {
            self.pass_outage();
            if let Ok((source, settings)) = opened.recv_timeout(super::WAIT) {
                return self.resume(source, &settings).map(Some);
            }
        }
        Ok(None)
    }

    fn resume(&mut self, mut source: Box<dyn Source>, now: &Settings) -> Result<Box<dyn Source>> {
        if (now.rate, now.format) != (self.settings.rate, self.settings.format) {
            return Err(RadioError::failure(format!(
                "{}: it came back as another radio, at {} {}; name one by its serial number",
                now.name,
                per_second(now.rate),
                now.format
            )));
        }
        self.account_for_outage();
        self.warn("reconnected");
        // Its warnings were given the first time.
        source.take_warnings();
        if let Some(centre_hz) = self.settings.centre_hz.filter(|&hz| Some(hz) != now.centre_hz) {
            self.retune(source.as_mut(), centre_hz);
        }
        Ok(source)
    }

    fn pass_outage(&mut self) {
        if self.accounted.elapsed() >= OUTAGE_STEP {
            self.account_for_outage();
        }
    }

    fn account_for_outage(&mut self) {
        let since = mem::replace(&mut self.accounted, Instant::now());
        let samples = ((self.accounted - since).as_secs_f64() * self.settings.rate).round() as u64;
        self.queue.event(Arrival::Outage { samples: samples.max(1) });
    }

    fn pass_warnings(&mut self, source: &mut dyn Source) {
        source.take_warnings().iter().for_each(|warning| self.warn(warning));
    }

    fn warn(&mut self, warning: &str) {
        self.queue
            .event(Arrival::Warning(printable(&format!("{}: {warning}", self.settings.name))));
    }
}
