//! The reading thread's end of the queue. Whatever does not fit is counted where it was lost.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use crossbeam_channel::{SendTimeoutError, Sender, TrySendError};

use super::{Arrival, Flow, Remote, WAIT};
use crate::chunk::Chunk;
use crate::error::RadioError;
use crate::settings::Settings;

/// What gathering samples into a chunk adds to the delay.
const CHUNK_SECONDS: f64 = 0.005;
/// Small enough to be still in the cache when it is read.
const MAX_CHUNK_BYTES: usize = 256 << 10;
const MAX_BYTES: usize = 256 << 20;
const DEPTH_SECONDS: f64 = 10.0;
/// Datagrams may be a recording, sent faster than it was made.
const FITFUL_DEPTH_SECONDS: f64 = 120.0;
/// Events that may wait outside a full queue.
const MAX_HELD: usize = 64;

pub enum Item {
    Samples(Chunk),
    Event(Arrival<'static>),
    Lost(RadioError),
}

/// Spare chunks. The latest is used first, so a queue that stays short touches little memory.
#[derive(Clone, Default)]
pub struct Pool(Arc<Mutex<Vec<Chunk>>>);

impl Pool {
    pub fn give(&self, mut chunk: Chunk) {
        chunk.length = 0;
        self.0.lock().unwrap().push(chunk);
    }
}

pub struct Queue {
    sender: Sender<Item>,
    /// What comes next, once there is room.
    held: VecDeque<Item>,
    pool: Pool,
    chunk_bytes: usize,
    sample_bytes: usize,
    flow: Flow,
    remote: Remote,
}

impl Queue {
    pub fn new(
        settings: &Settings,
        flow: Flow,
        remote: Remote,
    ) -> (Self, crossbeam_channel::Receiver<Item>, Pool) {
        let sample_bytes = settings.format.size();
        let samples =
            ((settings.rate * CHUNK_SECONDS) as usize).clamp(16, MAX_CHUNK_BYTES / sample_bytes);
        let chunk_bytes = samples * sample_bytes;
        let seconds = if flow == Flow::Fitful { FITFUL_DEPTH_SECONDS } else { DEPTH_SECONDS };
        let depth = (seconds * settings.rate) as usize / samples;
        let (sender, items) = crossbeam_channel::bounded(depth.clamp(16, MAX_BYTES / chunk_bytes));
        let (held, pool) = (VecDeque::new(), Pool::default());
        let queue =
            Self { sender, held, pool: pool.clone(), chunk_bytes, sample_bytes, flow, remote };
        (queue, items, pool)
    }

    pub fn empty_chunk(&self) -> Chunk {
        let spare = self.pool.0.lock().unwrap().pop();
        spare.unwrap_or_else(|| Chunk::new(self.chunk_bytes))
    }

    pub fn is_jammed(&self) -> bool {
        self.held.len() >= MAX_HELD
    }

    pub fn samples(&mut self, chunk: Chunk) {
        if chunk.length == 0 {
            return self.pool.give(chunk);
        }
        self.held.push_back(Item::Samples(chunk));
        if self.flow == Flow::Patient {
            return self.wait_for_room();
        }
        self.advance();
        if let Some(Item::Samples(chunk)) = self.held.pop_back() {
            let samples = (chunk.length / self.sample_bytes) as u64;
            self.pool.give(chunk);
            self.event(Arrival::Overflow { samples });
        }
    }

    pub fn event(&mut self, event: Arrival<'static>) {
        use Arrival::{Outage, Overflow, Warning};
        let is_jammed = self.is_jammed();
        match (self.held.back_mut(), event) {
            (Some(Item::Event(Overflow { samples: sum })), Overflow { samples })
            | (Some(Item::Event(Outage { samples: sum })), Outage { samples }) => *sum += samples,
            (_, Warning(_)) if is_jammed => {}
            (_, event) => self.held.push_back(Item::Event(event)),
        }
        self.advance();
    }

    /// Moves what is held into the queue, as far as it has room.
    pub fn advance(&mut self) {
        while let Some(item) = self.held.pop_front() {
            if let Err(TrySendError::Full(item)) = self.sender.try_send(item) {
                return self.held.push_front(item);
            }
        }
    }

    fn wait_for_room(&mut self) {
        while let Some(item) = self.held.pop_front() {
            if let Err(SendTimeoutError::Timeout(item)) = self.sender.send_timeout(item, WAIT) {
                self.held.push_front(item);
                if self.remote.is_stopped() {
                    return;
                }
            }
        }
    }

    /// Hands over all that is held, however long that takes.
    pub fn close(self, failure: Option<RadioError>) {
        let mut rest = self.held.into_iter().chain(failure.map(Item::Lost));
        // It fails only when nobody is left to tell.
        rest.try_for_each(|item| self.sender.send(item)).ok();
    }
}
