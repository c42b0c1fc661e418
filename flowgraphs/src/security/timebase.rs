//! The clock by which authenticated messages are stamped and judged.

use std::time::{Duration, SystemTime};

use downrange_blocks::Failure;
use downrange_captures::Info;

use crate::{Input, Profile, Tap};

/// Clocks that have not been set start in 1970, 1980 or 2000.
const YEAR_2001: Duration = Duration::from_secs(978_307_200);
/// The system's clock cannot be right if it shows a time before this program was written.
const YEAR_2025: Duration = Duration::from_secs(1_735_689_600);
const DAY: Duration = Duration::from_secs(86_400);

/// Fails with `advice` if `time` is plainly from a clock that has not been set.
pub(crate) fn check_is_set(time: SystemTime, advice: &str) -> Result<(), Failure> {
    let unix = |time: SystemTime| time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    let is_systems = unix(time).abs_diff(unix(SystemTime::now())) < DAY;
    let (least, year) = if is_systems { (YEAR_2025, 2025) } else { (YEAR_2001, 2001) };
    match unix(time) < least {
        true => Err(Failure::Clock(format!(
            "the time is before {year}, so the clock has not been set; {advice}"
        ))),
        false => Ok(()),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Timebase {
    /// The input comes as it is heard, and the system's clock does not drift as a radio's does.
    System,
    /// The input starts then, and its time on the air follows.
    From(SystemTime),
    /// The input is stored, and nothing says when it starts.
    Unknown,
}

impl Timebase {
    pub fn of_recording(info: &Info) -> Self {
        if info.live { Self::System } else { info.start.map_or(Self::Unknown, Self::From) }
    }

    pub fn of(profile: &Profile, input: &Input) -> Self {
        let own = match input {
            Input::Recording(recording, _) => Self::of_recording(recording.info()),
            Input::File(_, tap) if *tap < Tap::Frames => Self::Unknown,
            Input::File(file, _) if file.length().is_some() => {
                file.start().map_or(Self::System, Self::From)
            }
            _ => Self::System,
        };
        profile.start.map_or(own, Self::From)
    }
}
