//! A radio's samples as a recording.

use std::time::{Duration, SystemTime};

use downrange_captures::{Cause, Fed, Feed, Info, Recording};
use downrange_hardware::{Arrival, Receiver};

use crate::Profile;

/// The longest that a request to stop goes unseen.
const POLL: Duration = Duration::from_millis(50);
/// Symbols, and the least time, that carry a frame through any receiver.
const FLUSH_SYMBOLS: f64 = 16_384.0;
const FLUSH_S: f64 = 0.1;

struct Capture(Receiver);

/// What `receiver` hears from now on, as an input for the link of `profile`.
pub fn capture(profile: &Profile, receiver: Receiver) -> Recording {
    let settings = receiver.settings();
    let (format, mut info) = (settings.format, Info::new(settings.rate, settings.format));
    (info.centre_hz, info.start) = (settings.centre_hz, Some(SystemTime::now()));
    // In audio, an offset of zero would be a carrier at 0 Hz.
    info.offset_hz = Some(settings.offset_hz).filter(|&offset_hz| offset_hz != 0.0 || !info.audio);
    let flush = Duration::from_secs_f64((FLUSH_SYMBOLS / profile.link.modem.baud).max(FLUSH_S));
    Recording::live(Box::new(Capture(receiver)), format, info, flush)
}

impl Feed for Capture {
    fn next(&mut self) -> Result<Fed<'_>, String> {
        Ok(match self.0.next(POLL).map_err(|error| error.to_string())? {
            Arrival::Samples(bytes) => Fed::Samples(bytes),
            Arrival::Overflow { samples } => Fed::Lost(samples, Cause::Overflow),
            Arrival::Outage { samples } => Fed::Lost(samples, Cause::Outage),
            Arrival::Retuned { centre_hz } => Fed::Retuned(centre_hz),
            Arrival::Warning(sentence) => Fed::Warning(sentence),
            Arrival::End => Fed::End,
            _ => Fed::Idle,
        })
    }

    fn stop(&mut self) {
        self.0.remote().stop();
    }
}
