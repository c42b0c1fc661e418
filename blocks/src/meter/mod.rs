//! What the blocks of one link share with whoever runs the graph.

mod control;
mod excerpt;
mod log;
mod monitor;
mod totals;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use control::Control;
pub use excerpt::Excerpt;
pub use log::Log;
pub use monitor::Monitor;
pub use totals::Totals;

use crate::Frame;

type Counters = Arc<Mutex<Totals>>;

/// Keeps the totals of one link, and leads to the other things that its blocks share. Clones count
/// together.
#[derive(Clone, Debug, Default)]
pub struct Meter {
    /// Starts and ends the graph. All its links have the same.
    pub control: Control,
    /// Takes the link's warnings.
    pub log: Log,
    /// Takes the snapshots of its signal.
    pub monitor: Monitor,
    /// Keeps some of its samples, if it is that of a source.
    pub excerpt: Excerpt,
    counters: Counters,
    /// The counters of the links whose source and whose demodulator this one uses.
    source: Option<Counters>,
    demodulator: Option<Counters>,
    is_aside: bool,
}

impl Meter {
    /// The totals so far.
    pub fn totals(&self) -> Totals {
        let mut totals = *lock(&self.counters);
        self.source.iter().for_each(|source| totals.copy_input(&lock(source)));
        self.demodulator.iter().for_each(|owner| totals.signal = lock(owner).signal);
        totals
    }

    /// Changes the totals.
    pub fn update(&self, change: impl FnOnce(&mut Totals)) {
        if !self.is_aside {
            change(&mut lock(&self.counters));
        }
    }

    /// Adds `frame` to the totals.
    pub fn count(&self, frame: &Frame) {
        self.update(|totals| match frame.intact {
            true => {
                totals.frames += 1;
                totals.repaired_frames += u64::from(frame.repaired);
                totals.unchecked_frames += u64::from(frame.unchecked);
                totals.corrected_octets += frame.corrected as u64;
            }
            false if frame.foreign => totals.foreign_frames += 1,
            false => totals.damaged_frames += 1,
        });
    }

    /// A meter for a further input of the same link, which leaves the totals to the first.
    pub fn aside(&self) -> Self {
        Self { is_aside: true, monitor: Monitor::default(), ..self.clone() }
    }

    /// A meter of its own for a piece of the same link, which is watched if this one is.
    pub(crate) fn of_piece(&self) -> Self {
        let meter =
            Self { control: self.control.clone(), log: self.log.clone(), ..Self::default() };
        if self.monitor.is_watched() {
            meter.monitor.watch();
        }
        meter
    }

    /// A meter for a further link, which is fed by the source that counts on this one.
    pub fn beside(&self) -> Self {
        Self {
            control: self.control.clone(),
            source: Some(self.counters.clone()),
            ..Self::default()
        }
    }

    /// The same meter, for a link that uses the demodulator which counts on `owner`.
    pub fn with_demodulator_of(self, owner: &Self) -> Self {
        Self { demodulator: Some(owner.counters.clone()), ..self }
    }
}

/// What a panic has interrupted is still worth reading.
fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
