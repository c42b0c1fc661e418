//! A radio's samples as a recording.

use std::time::{Duration, SystemTime};

use downrange_captures::{Info, Recording};
use downrange_hardware::Receiver;

use crate::Profile;

/// Symbols, and the least time, that carry a frame through any receiver.
const FLUSH_SYMBOLS: f64 = 16_384.0;
const FLUSH_S: f64 = 0.1;

/// What `receiver` hears from now on, as an input for the link of `profile`.
pub fn capture(profile: &Profile, receiver: Receiver) -> Recording {
    let settings = receiver.settings();
    let (format, mut info) = (settings.format, Info::new(settings.rate, settings.format));
    (info.centre_hz, info.start) = (settings.centre_hz, Some(SystemTime::now()));
    // In audio, an offset of zero would be a carrier at 0 Hz.
    info.offset_hz = Some(settings.offset_hz).filter(|&offset_hz| offset_hz != 0.0 || !info.audio);
    let flush = Duration::from_secs_f64((FLUSH_SYMBOLS / profile.link.modem.baud()).max(FLUSH_S));
    Recording::live(Box::new(receiver), format, info, flush)
}
