//! The outbox as both the verifier and whoever writes its events see it.

use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use downrange_blocks::{Custody, Event, Failure};
use downrange_protocols::beacon::Header;
use downrange_state::StateError;
use downrange_state::beacon::{Accepted, Outbox};

pub(super) struct BeaconCustody(Mutex<Kept>);

pub(super) struct Kept {
    outbox: Outbox,
    phase: Phase,
}

/// Where the latest batch is.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Free,
    Stored,
    HandedOver,
    Closed,
}

impl BeaconCustody {
    pub fn new(outbox: Outbox) -> Self {
        Self(Mutex::new(Kept { outbox, phase: Phase::Free }))
    }

    pub fn lock(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Kept {
    pub fn is_closed(&self) -> bool {
        self.phase == Phase::Closed
    }

    /// A beacon is in the outbox before its counter is used up, so that neither is without the
    /// other.
    pub fn store(
        &mut self,
        batch: Vec<Accepted>,
        use_up: impl FnOnce() -> Result<(), StateError>,
    ) -> Result<(), StateError> {
        let phase = if batch.is_empty() { Phase::Free } else { Phase::Stored };
        self.outbox.store(batch)?;
        use_up().map(|()| self.phase = phase).or_else(|error| self.give_up(error))
    }

    /// Leaves the whole batch for the next run.
    fn give_up(&mut self, error: StateError) -> Result<(), StateError> {
        self.phase = Phase::Closed;
        self.outbox.settle(|_| true).and(Err(error))
    }
}

/// The asset and the counter of a beacon that has been accepted.
fn accepted(event: &Event) -> Option<(u16, u32)> {
    let Event::Beacon(beacon) = event else { return None };
    beacon.header.filter(|_| beacon.verdict.is_ok()).map(name)
}

fn name(header: Header) -> (u16, u32) {
    (header.asset, header.counter)
}

impl Custody for BeaconCustody {
    fn is_free(&self) -> bool {
        matches!(self.lock().phase, Phase::Free | Phase::Closed)
    }

    fn hand_over(&self, events: &mut Vec<Event>) -> Result<(), Failure> {
        if events.iter().all(|event| accepted(event).is_none()) {
            return Ok(());
        }
        let kept = &mut *self.lock();
        kept.phase = Phase::HandedOver;
        Ok(kept.outbox.hand_over().or_else(|error| {
            events.retain(|event| !matches!(event, Event::Beacon(_) | Event::Verdict(_)));
            kept.give_up(error)
        })?)
    }

    fn settle(&self, unwritten: &[Event]) -> Result<(), Failure> {
        let kept = &mut *self.lock();
        if kept.phase != Phase::HandedOver {
            return Ok(());
        }
        let names = BTreeSet::from_iter(unwritten.iter().filter_map(accepted));
        let settled = kept.outbox.settle(|header| names.contains(&name(header)));
        kept.phase = if settled.is_ok() { Phase::Free } else { Phase::Closed };
        Ok(settled?)
    }

    fn close(&self) {
        self.lock().phase = Phase::Closed;
    }
}
