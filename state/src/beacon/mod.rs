//! The files of a link with beacons.

mod counter;
mod keys;
mod last_counters;
mod outbox;

pub use counter::CounterJournal;
pub use keys::{create_keys, read_keys};
pub use last_counters::{LastCounter, LastCounters};
pub use outbox::{Accepted, Leftovers, Outbox};
