//! Some of the samples of an input that cannot be read again, for the diagnosis.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use super::lock;

/// The most values that are kept, of which IQ has two for each sample.
const CAPACITY: usize = 1 << 23;

/// Keeps the latest samples until a signal has been seen, and then those round that signal. It
/// keeps none unless it is asked to. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Excerpt(Arc<Mutex<Option<Kept>>>);

#[derive(Debug, Default)]
struct Kept {
    values: VecDeque<f32>,
    /// The values before them.
    dropped: u64,
    /// The place of the first signal.
    signal: Option<u64>,
}

impl Excerpt {
    /// Asks it to keep samples.
    pub fn keep(&self) {
        lock(&self.0).get_or_insert_default();
    }

    /// The values that it has kept, and then it keeps no more.
    pub fn take(&self) -> Vec<f32> {
        lock(&self.0).take().map_or(Vec::new(), |kept| kept.values.into())
    }

    /// Takes more `values`, and the place among all of the signal that has been seen.
    pub(crate) fn push(&self, values: impl Iterator<Item = f32>, signal: Option<u64>) {
        let Some(kept) = &mut *lock(&self.0) else { return };
        kept.signal = kept.signal.or(signal);
        let last_start =
            kept.signal.map_or(u64::MAX, |place| place.saturating_sub(CAPACITY as u64 / 4));
        for value in values {
            if kept.values.len() == CAPACITY {
                // An even number keeps the halves of each IQ sample together.
                if kept.dropped >= last_start && kept.dropped.is_multiple_of(2) {
                    return;
                }
                kept.values.pop_front();
                kept.dropped += 1;
            }
            kept.values.push_back(value);
        }
    }
}
