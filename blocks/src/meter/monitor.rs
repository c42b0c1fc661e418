//! Snapshots of the signal, on their way to a display.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use downrange_dsp::SignalSnapshot;

use super::lock;

/// Snapshots that wait to be taken. Older ones are dropped.
const KEPT: usize = 4096;

/// The snapshots of one demodulator, which makes none until they are asked for. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Monitor(Arc<Mutex<Option<VecDeque<SignalSnapshot>>>>);

impl Monitor {
    /// Asks for snapshots from now on.
    pub fn watch(&self) {
        lock(&self.0).get_or_insert_default();
    }

    pub(crate) fn is_watched(&self) -> bool {
        lock(&self.0).is_some()
    }

    pub(crate) fn show(&self, snapshot: SignalSnapshot) {
        if let Some(snapshots) = &mut *lock(&self.0) {
            snapshots.drain(..snapshots.len().saturating_sub(KEPT - 1));
            snapshots.push_back(snapshot);
        }
    }

    /// The snapshots since the last call.
    pub fn take_snapshots(&self) -> Vec<SignalSnapshot> {
        lock(&self.0).as_mut().map_or(Vec::new(), |snapshots| snapshots.drain(..).collect())
    }
}
