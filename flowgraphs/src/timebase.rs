//! The clock by which a receiver judges authenticated messages.

use std::time::SystemTime;

use crate::{Input, Profile, Tap};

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
    pub fn of(profile: &Profile, input: &Input) -> Self {
        let own = match input {
            Input::Recording(recording, _) if recording.info().live => Self::System,
            Input::Recording(recording, _) => {
                recording.info().start.map_or(Self::Unknown, Self::From)
            }
            Input::File(_, tap) if *tap < Tap::Frames => Self::Unknown,
            _ => Self::System,
        };
        profile.start.map_or(own, Self::From)
    }
}
