//! Independent jobs on all cores.

use std::sync::{Mutex, PoisonError};
use std::thread;

/// Hands each of `jobs` to `work`, and returns when all are done.
pub(super) fn each<T: Send>(jobs: impl Iterator<Item = T>, work: impl Fn(T) + Sync) {
    let jobs = Vec::from_iter(jobs);
    let helpers = jobs.len().min(crate::runtime::threads().get()).saturating_sub(1);
    let queue = Mutex::new(jobs.into_iter());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = || std::iter::from_fn(next).for_each(&work);
    thread::scope(|scope| {
        // A helper that cannot be started leaves its share to the others.
        (0..helpers).for_each(|_| _ = thread::Builder::new().spawn_scoped(scope, drain));
        drain();
    });
}
