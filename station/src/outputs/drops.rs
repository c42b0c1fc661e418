//! The count of units that an output did not deliver, and the warnings about them.

use std::io::ErrorKind;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Subject;
use crate::text::counted;

/// The rest of a sentence that says that units are dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Cause {
    #[error("no client is connected; to have a replay wait for one, give rx --wait-for-client")]
    NoClient,
    #[error("a client reads too slowly; to keep them all, write a file as well")]
    SlowClient,
    #[error("a client has gone")]
    ClientGone,
    #[error("they come faster than datagrams can be read; use tcp:// or a file")]
    TooFast,
    #[error("they are longer than {most} octets; use tcp:// or a .bin file")]
    TooLong { most: usize },
    #[error("they cannot be sent ({0}); check the address and the network")]
    Unsendable(ErrorKind),
}

/// One output's account, shared with its threads.
#[derive(Clone)]
pub struct Drops {
    name: Arc<str>,
    subject: Subject,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    total: u64,
    causes: Vec<Cause>,
    warnings: Vec<String>,
    /// How many of `warnings` have been taken.
    taken: usize,
}

impl Drops {
    pub fn new(name: &str, subject: Subject) -> Self {
        Self { name: name.into(), subject, state: Arc::default() }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// Counts `units`, with a warning the first time for each cause.
    pub fn add(&self, units: usize, cause: Cause) {
        let mut state = self.lock();
        state.total += units as u64;
        if units > 0 && !state.causes.contains(&cause) {
            state.causes.push(cause);
            let (name, noun) = (&self.name, self.subject.noun());
            state.warnings.push(format!("{name} drops {noun}s because {cause}"));
        }
    }

    /// Warns once that the output does `what`.
    pub fn warn(&self, what: &str) {
        let (warning, mut state) = (format!("{} {what}", self.name), self.lock());
        if !state.warnings.contains(&warning) {
            state.warnings.push(warning);
        }
    }

    pub fn take_warnings(&self) -> Vec<String> {
        let state = &mut *self.lock();
        let from = std::mem::replace(&mut state.taken, state.warnings.len());
        state.warnings[from..].to_vec()
    }

    pub fn total(&self) -> u64 {
        self.lock().total
    }

    /// The closing warning, if anything was dropped.
    pub fn conclusion(&self) -> Option<String> {
        let total = Some(self.total()).filter(|&total| total > 0)?;
        Some(format!("{} dropped {}", self.name, counted(total, self.subject.noun())))
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
