//! Both ends of the LDACS forward link.

pub(crate) mod receive;
pub(crate) mod send;
pub(crate) mod trial;

use std::time::SystemTime;

use downrange_blocks::{Failure, Frames};
use downrange_protocols::ldacs::{Scheme, Slot};
use downrange_protocols::mission::Key;
use downrange_state::tesla::{ADVICE, read_keys};

use crate::{Error, Profile};

/// Where a signal that has no UTC starts: late enough for its schedule to begin after 1970.
const UNTIMED_US: u64 = 1_000_000;

fn unix_us(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_micros() as u64)
}

/// `frames`, as long as each suits its slot in a cell with `scheme`.
pub(crate) fn checked(scheme: Scheme, frames: Frames) -> Frames {
    Box::new(frames.map(move |frame| {
        let fits = |frame: &Vec<u8>| Slot::of(frame).is_some_and(|it| it.frame_length(scheme) == frame.len());
        let refusal = "a frame does not have the length of the slot that its first octet names; check modem.cms";
        Some(frame?).filter(fits).ok_or_else(|| Failure::Input(refusal.into()))
    }))
}

/// Gives the start of each frame in seconds, if they come in order from the start of a super-frame.
pub(crate) fn frame_clock() -> impl FnMut(&[u8]) -> f64 {
    let (mut next, mut time_us) = (Slot::FIRST, 0);
    move |frame| {
        let Some(slot) = Slot::of(frame) else { return time_us as f64 / 1e6 };
        loop {
            let (this, start_us) = (next, time_us);
            (next, time_us) = (this.next(), time_us + this.length_us());
            if this == slot {
                return start_us as f64 / 1e6;
            }
        }
    }
}

/// The public key, and the private one if the file has it.
fn keys(profile: &Profile) -> Result<([u8; 32], Option<Key>), Error> {
    let missing = || Error::Options(format!("broadcasts are signed: give --keys FILE ({ADVICE})"));
    Ok(read_keys(profile.keys.as_ref().ok_or_else(missing)?)?)
}
