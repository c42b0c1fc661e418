//! Whole units on their way to a socket's thread. Adding to them never waits.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// Over two seconds of the 20 Mbit/s link at ten times real time.
const MAX_OCTETS: usize = 64 << 20;
/// The memory that a unit takes beyond its octets, which outweighs a short one.
const OVERHEAD: usize = 48;

/// A unit in the form in which it is sent. All the clients of a server share one copy.
pub type Unit = Arc<[u8]>;

#[derive(Default)]
pub struct Queue {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    units: VecDeque<Unit>,
    octets: usize,
    closed_at: Option<Instant>,
}

impl State {
    fn pop(&mut self) -> Option<Unit> {
        self.units.pop_front().inspect(|unit| self.octets -= unit.len())
    }

    fn weight(&self, overhead: usize) -> usize {
        self.octets + overhead * self.units.len()
    }
}

impl Queue {
    /// Returns how many units had to go. They are the oldest, so a late reader catches up.
    pub fn push(&self, units: &[Unit]) -> usize {
        let (mut state, mut dropped) = (self.lock(), 0);
        state.units.extend(units.iter().cloned());
        state.octets += units.iter().map(|unit| unit.len()).sum::<usize>();
        while state.weight(OVERHEAD) > MAX_OCTETS && state.pop().is_some() {
            dropped += 1;
        }
        self.changed.notify_one();
        dropped
    }

    /// Waits for units, and takes them until they reach `octets`, each weighed with `overhead`
    /// more. `None` once the queue is closed and empty.
    pub fn take(&self, octets: usize, overhead: usize) -> Option<Vec<Unit>> {
        let idle = |state: &mut State| state.units.is_empty() && state.closed_at.is_none();
        let mut state =
            self.changed.wait_while(self.lock(), idle).unwrap_or_else(PoisonError::into_inner);
        let mut units = vec![state.pop()?];
        let mut weight = units[0].len() + overhead;
        while weight < octets
            && let Some(unit) = state.pop()
        {
            weight += unit.len() + overhead;
            units.push(unit);
        }
        Some(units)
    }

    /// The octets that are waiting, with `overhead` more for each unit.
    pub fn weight(&self, overhead: usize) -> usize {
        self.lock().weight(overhead)
    }

    /// How many units are waiting.
    pub fn count(&self) -> usize {
        self.lock().units.len()
    }

    /// Says that no more will come.
    pub fn close(&self) {
        self.lock().closed_at.get_or_insert_with(Instant::now);
        self.changed.notify_one();
    }

    pub fn closed_at(&self) -> Option<Instant> {
        self.lock().closed_at
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_queue_drops_its_oldest_units_and_gives_the_rest_after_closing() {
        let unit = |n: u8| Unit::from(vec![n; MAX_OCTETS / 4 - OVERHEAD]);
        let queue = Queue::default();
        assert_eq!(queue.push(&[0, 1, 2, 3].map(unit)), 0);
        assert_eq!(queue.push(&[4, 5].map(unit)), 2);
        queue.close();
        let taken = std::iter::from_fn(|| queue.take(1, 0)).map(|units| (units.len(), units[0][0]));
        assert_eq!(taken.collect::<Vec<_>>(), [(1, 2), (1, 3), (1, 4), (1, 5)]);
    }
}
