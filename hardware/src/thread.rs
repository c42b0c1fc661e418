//! Threads that sit at a radio.

use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::error::{RadioError, Result};

/// A driver may hang in a call on a device that has been pulled out.
const PATIENCE: Duration = Duration::from_secs(3);

/// A thread that is waited for when dropped, so that its radio is closed before the program ends.
pub struct Worker(JoinHandle<()>);

impl Worker {
    pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<Self> {
        let spawned = thread::Builder::new().name(name.into()).spawn(work);
        spawned.map(Self).map_err(|e| RadioError::failure(format!("cannot start a thread: {e}")))
    }

    pub fn is_finished(&self) -> bool {
        self.0.is_finished()
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let start = Instant::now();
        while !self.is_finished() && start.elapsed() < PATIENCE {
            thread::sleep(Duration::from_millis(1));
        }
    }
}
