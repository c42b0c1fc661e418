//! Samples that wait until it is known whether a gap lies among them.

use std::collections::VecDeque;
use std::mem;

use super::Arrival;
use super::queue::{Item, Queue};
use crate::chunk::Chunk;

pub struct Holdback {
    pub queue: Queue,
    /// Samples are read into this.
    pub chunk: Chunk,
    held: VecDeque<Item>,
    /// The samples that have gone into the queue.
    passed: u64,
    sample_bytes: usize,
}

impl Holdback {
    pub fn new(queue: Queue, sample_bytes: usize) -> Self {
        Self { chunk: queue.empty_chunk(), queue, held: VecDeque::new(), passed: 0, sample_bytes }
    }

    /// Ends the chunk that is being read into.
    pub fn seal(&mut self) {
        if self.chunk.length > 0 {
            let sealed = mem::replace(&mut self.chunk, self.queue.empty_chunk());
            self.held.push_back(Item::Samples(sealed));
        }
    }

    /// Puts `event` behind the sealed chunks.
    pub fn event(&mut self, event: Arrival<'static>) {
        match self.held.is_empty() {
            true => self.queue.event(event),
            false => self.held.push_back(Item::Event(event)),
        }
    }

    /// Passes on the sealed chunks that lie within the first `settled` samples.
    pub fn release(&mut self, settled: u64) {
        while let Some(item) = self.held.pop_front() {
            match item {
                Item::Samples(chunk) => {
                    let end = self.passed + (chunk.length / self.sample_bytes) as u64;
                    if end > settled {
                        return self.held.push_front(Item::Samples(chunk));
                    }
                    self.passed = end;
                    self.queue.samples(chunk);
                }
                Item::Event(event) => self.queue.event(event),
                Item::Lost(_) => {}
            }
        }
    }

    /// Passes on the first `at` samples exactly, and then `loss`.
    pub fn part(&mut self, at: u64, loss: Arrival<'static>) {
        self.seal();
        self.release(at);
        let bytes = at.saturating_sub(self.passed) as usize * self.sample_bytes;
        if let Some(Item::Samples(chunk)) = self.held.front_mut().filter(|_| bytes > 0) {
            let mut after = self.queue.empty_chunk();
            after.append(&chunk.bytes()[bytes..]);
            chunk.length = bytes;
            self.passed = at;
            self.queue.samples(mem::replace(chunk, after));
        }
        self.queue.event(loss);
    }
}
