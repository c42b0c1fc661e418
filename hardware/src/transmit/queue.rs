//! The samples and ends of bursts that wait for the radio.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::{io, mem};

use super::Sink;
use crate::chunk::Chunk;
use crate::error::{RadioError, Result};
use crate::settings::Settings;
use crate::text::printable;

/// Queued before a burst starts, so that a hiccup of the producer is no underflow.
const LEAD_SECONDS: f64 = 0.25;
const DEPTH_SECONDS: f64 = 0.5;
const SILENCE_SECONDS: f64 = 0.01;
const MAX_BYTES: usize = 256 << 20;
/// Whole samples of any format.
const CHUNK_BYTES: usize = 64 << 10;
/// Each takes a chunk, however short it is.
const MAX_BURSTS: usize = 256;
const MAX_WARNINGS: usize = 64;

enum Item {
    Samples(Chunk),
    EndOfBurst,
}

/// What the feeding thread is to do next.
pub enum Task {
    Send(Chunk),
    EndBurst,
    Rest,
    SendSilence,
    Quit,
}

#[derive(Default)]
struct State {
    items: VecDeque<Item>,
    spare: Vec<Chunk>,
    /// With those that the feeding thread holds.
    bytes: usize,
    ends: usize,
    /// Samples have been queued since the last end.
    is_open: bool,
    is_draining: bool,
    is_aborted: bool,
    outcome: Option<Result<()>>,
    underflows: u64,
    warnings: Vec<String>,
}

pub struct Queue {
    state: Mutex<State>,
    changed: Condvar,
    name: String,
    sample_bytes: usize,
    lead_bytes: usize,
    depth_bytes: usize,
    /// What is sent again and again between bursts, if anything is.
    pub silence: Vec<u8>,
}

impl Queue {
    pub fn new(settings: &Settings, sends_silence: bool) -> Self {
        let sample_bytes = settings.format.size();
        let bytes = |seconds: f64| (seconds * settings.rate).ceil() as usize * sample_bytes;
        Self {
            state: Mutex::default(),
            changed: Condvar::new(),
            name: settings.name.clone(),
            sample_bytes,
            lead_bytes: bytes(LEAD_SECONDS).min(MAX_BYTES / 2),
            depth_bytes: bytes(DEPTH_SECONDS).min(MAX_BYTES),
            silence: match sends_silence {
                true => {
                    settings.format.silence(bytes(SILENCE_SECONDS).min(CHUNK_BYTES) / sample_bytes)
                }
                false => Vec::new(),
            },
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut self.lock());
        self.changed.notify_all();
    }

    /// Waits while `waits` holds and the feeding thread lives.
    fn wait_while(&self, waits: impl Fn(&State) -> bool) -> Result<()> {
        let state = self.changed.wait_while(self.lock(), |s| s.outcome.is_none() && waits(s));
        state.unwrap().outcome.clone().unwrap_or(Ok(()))
    }

    pub fn wait_for_room(&self) -> Result<()> {
        self.wait_while(|state| state.bytes >= self.depth_bytes || state.ends >= MAX_BURSTS)
    }

    pub fn end_burst(&self) -> Result<()> {
        self.change(|state| {
            if mem::take(&mut state.is_open) {
                state.items.push_back(Item::EndOfBurst);
                state.ends += 1;
            }
        });
        self.wait_while(|_| false)
    }

    pub fn drain(&self) -> Result<()> {
        self.change(|state| state.is_draining = true);
        self.wait_while(|_| true)
    }

    pub fn abort(&self) {
        self.change(|state| state.is_aborted = true);
    }

    pub fn samples(&self) -> u64 {
        (self.lock().bytes / self.sample_bytes) as u64
    }

    pub fn underflows(&self) -> u64 {
        self.lock().underflows
    }

    pub fn take_warnings(&self) -> Vec<String> {
        mem::take(&mut self.lock().warnings)
    }

    /// Waits for the feeding thread's next task.
    pub fn task(&self, is_in_burst: bool, is_at_rest: bool) -> Task {
        let mut state = self.lock();
        while !state.is_aborted {
            let may_send = is_in_burst || state.ends > 0 || state.bytes >= self.lead_bytes;
            match state.items.pop_front_if(|_| may_send) {
                Some(Item::Samples(chunk)) => return Task::Send(chunk),
                Some(Item::EndOfBurst) => {
                    state.ends -= 1;
                    return Task::EndBurst;
                }
                None if !is_in_burst && !is_at_rest => return Task::Rest,
                None if state.is_draining => break,
                None if !is_in_burst && !self.silence.is_empty() => return Task::SendSilence,
                None => state = self.changed.wait(state).unwrap(),
            }
        }
        Task::Quit
    }

    /// Notes that `sink` has taken `bytes` more, and says whether to go on.
    pub fn report(&self, sink: &mut dyn Sink, bytes: usize) -> bool {
        let warnings = sink.take_warnings();
        let mut state = self.lock();
        state.bytes -= bytes;
        state.underflows = sink.underflows();
        let named = warnings.iter().map(|warning| printable(&format!("{}: {warning}", self.name)));
        state.warnings.extend(named);
        state.warnings.truncate(MAX_WARNINGS);
        if state.bytes < self.depth_bytes {
            self.changed.notify_all();
        }
        !state.is_aborted
    }

    pub fn recycle(&self, mut chunk: Chunk) {
        chunk.length = 0;
        self.lock().spare.push(chunk);
    }

    pub fn conclude(&self, outcome: Result<(), RadioError>) {
        self.change(|state| state.outcome = Some(outcome.map_err(|error| error.of(&self.name))));
    }
}

/// Takes whole samples in the radio's format, and never blocks.
pub struct Inlet(pub Arc<Queue>);

impl io::Write for Inlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.change(|state| {
            let mut rest = bytes;
            while !rest.is_empty() {
                match state.items.back_mut() {
                    Some(Item::Samples(last)) if !last.is_full() => {
                        rest = &rest[last.append(rest)..];
                    }
                    _ => {
                        let chunk = state.spare.pop().unwrap_or_else(|| Chunk::new(CHUNK_BYTES));
                        state.items.push_back(Item::Samples(chunk));
                    }
                }
                state.is_open = true;
            }
            state.bytes += bytes.len();
        });
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
