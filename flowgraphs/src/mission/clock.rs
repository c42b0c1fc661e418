//! The time of a run.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use downrange_protocols::mission::GpsTime;

use crate::Error;

/// A clock that follows the real one, or a virtual one that jumps to whatever happens next.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    start: GpsTime,
    /// `None` if it is virtual.
    started: Option<Instant>,
    skipped: Duration,
}

impl Clock {
    /// A real clock that shows `start` now.
    pub fn real(start: SystemTime) -> Result<Self, Error> {
        Ok(Self { started: Some(Instant::now()), ..Self::virtual_from(start)? })
    }

    /// A virtual one.
    pub fn virtual_from(start: SystemTime) -> Result<Self, Error> {
        let unix_ms = start.duration_since(UNIX_EPOCH).ok().map(|since| since.as_millis() as i64);
        let start = unix_ms.and_then(GpsTime::from_unix_ms).ok_or_else(|| {
            Error::Options("the time must be after 1999; set the clock, or give --start".into())
        })?;
        Ok(Self { start, started: None, skipped: Duration::ZERO })
    }

    /// The system's time, or this clock's if that is not set.
    pub(crate) fn true_time(&self) -> GpsTime {
        Self::virtual_from(SystemTime::now()).unwrap_or(*self).now()
    }

    pub(super) fn is_real(&self) -> bool {
        self.started.is_some()
    }

    pub(super) fn start(&self) -> GpsTime {
        self.start
    }

    pub(crate) fn now(&self) -> GpsTime {
        self.start.after(self.started.map_or(self.skipped, |started| started.elapsed()))
    }

    pub(super) fn seconds_to(&self, time: GpsTime) -> f64 {
        time.since(self.start).as_secs_f64()
    }

    /// Goes on to `time`, but spends no more than `patience` of real time on it.
    pub(super) fn pass(&mut self, time: GpsTime, patience: Duration) {
        match self.started {
            Some(_) => std::thread::sleep(time.since(self.now()).min(patience)),
            None => self.skipped = self.skipped.max(time.since(self.start)),
        }
    }
}
