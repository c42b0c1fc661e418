//! What a graph has to tell whoever runs it, beside its events.

use std::sync::{Arc, Mutex};

use super::lock;
use crate::Event;

/// Warnings that wait to be taken. Later ones are dropped.
const KEPT_WARNINGS: usize = 1024;

/// The warnings of one link, and its events that have no way through the graph. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Log {
    warnings: Arc<Mutex<Vec<String>>>,
    notes: Arc<Mutex<Vec<Event>>>,
}

impl Log {
    /// Leaves warnings for whoever runs the graph.
    pub fn warn(&self, warnings: Vec<String>) {
        let kept = &mut *lock(&self.warnings);
        kept.extend(warnings.into_iter().take(KEPT_WARNINGS - kept.len()));
    }

    /// The warnings since the last call.
    pub fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut lock(&self.warnings))
    }

    /// Leaves an event likewise.
    pub fn note(&self, event: Event) {
        lock(&self.notes).push(event);
    }

    /// Appends those events to `events`.
    pub fn take_notes(&self, events: &mut Vec<Event>) {
        events.append(&mut lock(&self.notes));
    }
}
