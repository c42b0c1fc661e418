//! Some of the samples of an input that cannot be read again, for the diagnosis.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::lock;

/// The most values that are kept, of which IQ has two for each sample.
const CAPACITY: usize = 1 << 23;
/// The same on a fast link, whose frames take few samples.
const FAST_CAPACITY: usize = 1 << 20;

/// Keeps the latest samples until a signal has been seen, and then those round that signal. It
/// keeps none unless it is asked to. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Excerpt {
    kept: Arc<Mutex<Option<Kept>>>,
    is_fast: Arc<AtomicBool>,
}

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
        lock(&self.kept).get_or_insert_default();
    }

    /// The values that it has kept, and then it keeps no more.
    pub fn take(&self) -> Vec<f32> {
        lock(&self.kept).take().map_or(Vec::new(), |kept| kept.values.into())
    }

    /// Keeps fewer if they still hold several frames of so many `samples`.
    pub(crate) fn fit(&self, samples: u64) {
        self.is_fast.store(16 * samples <= FAST_CAPACITY as u64, Ordering::Relaxed);
    }

    /// Takes the values that `make` gives, and the place among all of the signal that has been
    /// seen.
    pub(crate) fn push(&self, make: impl FnOnce() -> Vec<f32>, signal: Option<u64>) {
        let Some(kept) = &mut *lock(&self.kept) else { return };
        let capacity = if self.is_fast.load(Ordering::Relaxed) { FAST_CAPACITY } else { CAPACITY };
        kept.signal = kept.signal.or(signal);
        // An even number keeps the halves of each IQ sample together.
        let last_start = kept.signal.map_or(u64::MAX, |place| {
            place.saturating_sub(capacity as u64 / 4).max(kept.dropped).next_multiple_of(2)
        });
        let room =
            (last_start - kept.dropped).saturating_add((capacity - kept.values.len()) as u64);
        if room == 0 {
            return;
        }
        let values = make();
        for part in values[..room.min(values.len() as u64) as usize].chunks(capacity) {
            let spent = (kept.values.len() + part.len()).saturating_sub(capacity);
            kept.values.drain(..spent);
            kept.dropped += spent as u64;
            kept.values.reserve_exact(capacity - kept.values.len());
            kept.values.extend(part);
        }
    }
}
