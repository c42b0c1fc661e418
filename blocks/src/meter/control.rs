//! Starting and ending a graph.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use futuresdr::runtime::dev::prelude::{Timer, WorkIo};

use crate::Failure;

/// How long a source may wait for its input once the graph has failed.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Debug, Default)]
struct State {
    failure: Option<Failure>,
    stopped: bool,
    /// How many are holding the sources back.
    holds: usize,
    is_idle: bool,
    /// How many sources are asking for input, and when that last changed.
    asking: (usize, Option<Instant>),
}

/// Holds a graph's sources back, stops them, and keeps the first failure. Clones share all that.
///
/// FutureSDR drops the cause of a block's error, and all data in flight with it. So a block that
/// fails notes the cause here and ends its stream in the ordinary way.
#[derive(Clone, Debug, Default)]
pub struct Control(Arc<Mutex<State>>);

impl Control {
    /// Holds the sources back, or lets them go. FutureSDR starts each block as soon as that one is
    /// ready, and a block that is not drops its messages, even the one that ends its input. So hold
    /// them until the runtime's `start` has returned. They go when each hold has been let go.
    pub fn hold(&self, held: bool) {
        let holds = &mut self.state().holds;
        *holds = if held { *holds + 1 } else { holds.saturating_sub(1) };
    }

    /// Whether the sources are being held back.
    pub fn is_held(&self) -> bool {
        self.state().holds > 0
    }

    /// Whether a source must wait, in which case it will be called again.
    pub(crate) fn holds(&self, io: &mut WorkIo) -> bool {
        let held = self.is_held();
        if held {
            io.block_on(async {
                Timer::after(Duration::from_micros(200)).await;
            });
        }
        held
    }

    /// Runs what gives a source its input.
    pub(crate) fn ask<T>(&self, input: impl FnOnce() -> T) -> T {
        let count = |change| {
            let asking = &mut self.state().asking;
            *asking = (asking.0.saturating_add_signed(change), Some(Instant::now()));
        };
        count(1);
        let given = input();
        count(-1);
        given
    }

    /// Whether the graph has failed and cannot end, because a source waits on a silent pipe.
    pub fn is_stuck(&self) -> bool {
        let State { failure, asking: (count, since), .. } = &*self.state();
        failure.is_some() && *count > 0 && since.is_some_and(|since| since.elapsed() > PATIENCE)
    }

    /// Asks the sources to end. What they have given is still decoded.
    pub fn stop(&self) {
        self.state().stopped = true;
    }

    /// Whether the sources have been asked to end.
    pub fn is_stopped(&self) -> bool {
        self.state().stopped
    }

    /// Passes a value on, or notes the failure and stops the graph.
    pub fn check<T>(&self, result: Result<T, impl Into<Failure>>) -> Option<T> {
        let note = |failure| {
            let mut state = self.state();
            state.failure.get_or_insert(failure);
            state.stopped = true;
        };
        result.map_err(Into::into).map_err(note).ok()
    }

    /// The first failure, if there was one.
    pub fn take_failure(&self) -> Option<Failure> {
        self.state().failure.take()
    }

    /// Says whether a transmitter has ended its transmission and waits for more to send.
    pub(crate) fn set_idle(&self, is_idle: bool) {
        self.state().is_idle = is_idle;
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.state().is_idle
    }

    fn state(&self) -> MutexGuard<'_, State> {
        super::lock(&self.0)
    }
}
