//! The clock that `tx` takes from `--start` for authenticated messages.

use std::time::SystemTime;

use downrange_flowgraphs::{Profile, Tap, Timestamps};
use downrange_station::Start;
use jiff::Timestamp;

use crate::args::Tx;

/// `time`, if the system's clock reaches that far.
pub fn system_time(time: Timestamp) -> Option<SystemTime> {
    time.try_into().ok()
}

/// The clock of a transmitter.
#[derive(Clone, Copy, Debug)]
pub struct Stamping {
    /// When the recording starts.
    pub recording: Option<Timestamp>,
    /// For [`Profile::with_start`].
    pub start: Option<SystemTime>,
}

impl Stamping {
    pub fn new(options: &Tx, profile: &Profile) -> Self {
        // The receiver of a recording judges messages by its start. TESLA needs that to a
        // millisecond.
        let ending = options.output.extension().unwrap_or_default().to_string_lossy();
        let is_sigmf = ending.to_lowercase().starts_with("sigmf");
        let timestamps = profile.capabilities().timestamps;
        let takes_any_clock = timestamps == Some(Timestamps::Seconds);
        let is_stamped =
            options.to == Tap::Samples && (takes_any_clock || timestamps.is_some() && is_sigmf);
        let recording = options.start.or(is_stamped.then_some(Start::Now)).map(Start::time);
        // Bare frames take no time on the air, so each is stamped as it leaves.
        let is_now = options.to == Tap::Frames
            && matches!(options.start, Some(Start::Now))
            && takes_any_clock;
        Self { recording, start: recording.filter(|_| !is_now).and_then(system_time) }
    }
}
