//! The reading thread: it gathers samples, notices a lost radio, and waits for its return.

use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::clock::{Gap, SampleClock};
use super::holdback::Holdback;
use super::queue::Queue;
use super::{Arrival, Flow, Missing, Reading, Remote, Source};
use crate::error::{RadioError, Result};
use crate::settings::Settings;
use crate::text::{hertz, per_second, printable};
use crate::thread::Worker;

/// Some drivers only ever time out once their device has been pulled.
const LOST_AFTER_S: f64 = 5.0;
const QUIET_AFTER_S: f64 = 1.0;
/// A read that takes longer has not spent that time on watching the source: we were not running.
const LONGEST_WAIT_S: f64 = 0.1;
const OUTAGE_STEP_S: f64 = 0.1;
const RETRY_AFTER: Duration = Duration::from_millis(500);

pub type UplinkDecryptor = Arc<dyn Fn() -> Result<(Box<dyn Source>, Settings)> + Send + Sync>;

pub struct Capture {
    holdback: Holdback,
    clock: SampleClock,
    flow: Flow,
    /// With the latest centre.
    settings: Settings,
    remote: Remote,
    opener: Option<UplinkDecryptor>,
    started: Instant,
    /// The warning that the samples fall behind has been given.
    has_lagged: bool,
}

impl Capture {
    pub fn new(
        queue: Queue,
        flow: Flow,
        settings: Settings,
        remote: Remote,
        opener: Option<UplinkDecryptor>,
    ) -> Self {
        Self {
            holdback: Holdback::new(queue, settings.format.size()),
            clock: SampleClock::new(settings.rate, flow.habits()),
            flow,
            settings,
            remote,
            opener,
            started: Instant::now(),
            has_lagged: false,
        }
    }

    pub fn run(mut self, mut source: Box<dyn Source>) {
        let failure = loop {
            let outcome = self.read(source.as_mut());
            self.settle();
            self.pass_warnings(source.as_mut());
            drop(source);
            let Err(cause) = outcome else { break None };
            let Some(opener) = self.opener.clone() else {
                let message =
                    format!("{cause}; check the radio, or let rx wait for it with --reconnect");
                break Some(RadioError::failure(message).of(&self.settings.name));
            };
            self.warn(&format!("{cause}; reconnecting"));
            match self.reopen(&opener) {
                Ok(Some(reopened)) => source = reopened,
                other => break other.err(),
            }
        };
        self.holdback.queue.close(failure);
    }

    fn now_s(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// Reads until it is stopped, or the source is lost.
    fn read(&mut self, source: &mut dyn Source) -> Result<()> {
        let (mut silence_s, mut has_heard, mut is_quiet) = (0.0, false, false);
        while !self.remote.is_stopped() {
            if self.holdback.chunk.length == 0 {
                self.attend(source);
            }
            let asked_s = self.now_s();
            let reading = source.read(self.holdback.chunk.room())?;
            let now_s = self.now_s();
            let was_out = is_quiet && self.flow == Flow::Fitful;
            self.take(reading, now_s, silence_s, was_out);
            if reading.bytes > 0 {
                (silence_s, has_heard, is_quiet) = (0.0, true, false);
                continue;
            }
            if self.flow == Flow::Fitful {
                if has_heard && silence_s >= QUIET_AFTER_S {
                    is_quiet = true;
                    self.settle();
                    // Only what was due before the read began is known not to be waiting.
                    self.pass_outage(asked_s, OUTAGE_STEP_S);
                }
            } else if silence_s >= LOST_AFTER_S {
                return Err(RadioError::failure(format!("lost: no samples for {LOST_AFTER_S} s")));
            } else if silence_s >= QUIET_AFTER_S && !mem::replace(&mut is_quiet, true) {
                self.warn("no samples for a second; still waiting");
            }
            silence_s += (now_s - asked_s).min(LONGEST_WAIT_S);
        }
        Ok(())
    }

    /// Books a reading, and passes on all that the clock has settled.
    fn take(&mut self, reading: Reading, now_s: f64, silence_s: f64, was_out: bool) {
        let count = reading.bytes / self.settings.format.size();
        // The new bytes must be in the chunk before a gap can end it.
        self.holdback.chunk.length += reading.bytes;
        let before = match reading.missing {
            Missing::Unknown if was_out && count > 0 => {
                let rest = self.clock.overdue(now_s).saturating_sub(count as u64);
                let most = ((OUTAGE_STEP_S + LONGEST_WAIT_S) * self.settings.rate) as u64;
                (rest > 0).then(|| Gap { was_silent: true, ..self.clock.skip(rest.min(most)) })
            }
            Missing::Unknown | Missing::Exactly(0) => None,
            Missing::Some => self.clock.note_overflow(),
            Missing::Exactly(samples) => {
                let earlier = self.clock.conclude();
                self.pass_gap(earlier);
                Some(self.clock.skip(samples))
            }
        };
        self.pass_gap(before);
        match reading.missing {
            _ if count == 0 => self.clock.note_wait(),
            Missing::Exactly(_) => self.clock.note_stamped(count, now_s),
            _ => self.clock.note(count, now_s, silence_s),
        }
        let gap = self.clock.judge(now_s);
        self.pass_gap(gap);
        if count == 0 || self.holdback.chunk.is_full() {
            self.holdback.seal();
        }
        self.holdback.release(self.clock.settled());
        if self.flow == Flow::Patient
            && self.clock.is_falling_behind()
            && !mem::replace(&mut self.has_lagged, true)
        {
            self.warn(&format!(
                "samples come more slowly than {}, so the server will soon drop some; lower \
                 --rate, or free the network and the CPU",
                per_second(self.settings.rate)
            ));
        }
    }

    fn pass_gap(&mut self, gap: Option<Gap>) {
        let Some(Gap { at, samples, was_silent }) = gap else { return };
        self.holdback.part(
            at,
            match was_silent && self.flow == Flow::Fitful {
                true => Arrival::Outage { samples },
                false => Arrival::Overflow { samples },
            },
        );
    }

    /// Passes on all that has been read.
    fn settle(&mut self) {
        let gap = self.clock.conclude();
        self.pass_gap(gap);
        self.holdback.seal();
        self.holdback.release(u64::MAX);
    }

    /// What is done between chunks.
    fn attend(&mut self, source: &mut dyn Source) {
        self.holdback.queue.advance();
        self.pass_warnings(source);
        if !self.holdback.queue.is_jammed()
            && let Some(centre_hz) = self.remote.take_centre()
        {
            self.retune(source, centre_hz);
        }
    }

    fn retune(&mut self, source: &mut dyn Source, wanted_hz: f64) {
        match source.retune(wanted_hz) {
            Ok(centre_hz) => {
                self.settings.centre_hz = Some(centre_hz);
                self.holdback.event(Arrival::Retuned { centre_hz });
            }
            Err(error) => self.warn(&format!("cannot retune to {}: {error}", hertz(wanted_hz))),
        }
    }

    /// `None` if it is stopped first.
    fn reopen(&mut self, opener: &UplinkDecryptor) -> Result<Option<Box<dyn Source>>> {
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
            self.pass_outage(self.now_s(), OUTAGE_STEP_S);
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
        self.pass_outage(self.now_s(), 0.0);
        self.clock.restart();
        self.warn("reconnected");
        // Its warnings were given the first time.
        source.take_warnings();
        if let Some(centre_hz) = self.settings.centre_hz.filter(|&hz| Some(hz) != now.centre_hz) {
            self.retune(source.as_mut(), centre_hz);
        }
        Ok(source)
    }

    /// Tells of the samples that were due by `until_s`, if they last more than `least_s`.
    fn pass_outage(&mut self, until_s: f64, least_s: f64) {
        let samples = self.clock.overdue(until_s);
        if samples as f64 > least_s * self.settings.rate {
            self.clock.skip(samples);
            self.holdback.event(Arrival::Outage { samples });
        }
    }

    fn pass_warnings(&mut self, source: &mut dyn Source) {
        source.take_warnings().iter().for_each(|warning| self.warn(warning));
    }

    fn warn(&mut self, warning: &str) {
        let warning = printable(&format!("{}: {warning}", self.settings.name));
        self.holdback.queue.event(Arrival::Warning(warning));
    }
}
