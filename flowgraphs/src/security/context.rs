//! What the two ends of a security scheme are given.

use std::path::Path;

use downrange_blocks::{Failure, Frames, Handle, Meter};
use downrange_captures::{ByteFile, Info, Unit};

use super::timebase::Timebase;
use crate::transmit::units;
use crate::{Error, Input, Profile, Tap};

/// Packets or messages, each with where it stands in the input, for an error to name.
pub type Units = Box<dyn Iterator<Item = Result<(Vec<u8>, String), Failure>> + Send>;

/// What a sender is to protect.
pub struct Plaintext(Origin);

enum Origin {
    /// With what it holds.
    File(Box<ByteFile>, Tap),
    Units(Units),
}

impl From<Units> for Plaintext {
    fn from(units: Units) -> Self {
        Self(Origin::Units(units))
    }
}

impl Plaintext {
    pub(crate) fn of_file(file: ByteFile, from: Tap) -> Self {
        Self(Origin::File(file.into(), from))
    }

    /// Its units, of which a binary file is cut into those of the kind `unit`.
    pub fn units(self, unit: Unit, meter: &Meter) -> Units {
        match self.0 {
            Origin::File(file, _) => Box::new(units(*file, unit, meter)),
            Origin::Units(units) => units,
        }
    }

    pub(crate) fn file(&self) -> Option<&ByteFile> {
        if let Origin::File(file, _) = &self.0 { Some(file) } else { None }
    }

    pub(crate) fn into_file(self) -> Option<(ByteFile, Tap)> {
        if let Origin::File(file, from) = self.0 { Some((*file, from)) } else { None }
    }
}

/// One run of a transmitter.
pub struct Sending<'a> {
    /// Its link.
    pub profile: &'a Profile,
    /// Takes its counts and warnings.
    pub meter: &'a Meter,
    pub(crate) to: Tap,
    /// The frames are for a radio.
    pub(crate) is_live: bool,
}

impl Sending<'_> {
    /// The frames in which the link would carry `packets` without a security scheme.
    pub fn pack(&self, packets: Units) -> Result<Frames, Error> {
        self.profile.link.transport.pack(self, packets.into())
    }
}

/// One run of a receiver.
pub struct Receiving<'a> {
    /// Its link.
    pub profile: &'a Profile,
    /// Takes its counts and warnings.
    pub meter: &'a Meter,
    pub(crate) arrival: Arrival,
}

impl Receiving<'_> {
    /// What would follow the link's frames with their packets without a security scheme, if they
    /// have any. A scheme may run it before its own check or after.
    pub fn extractor(&self) -> Option<Box<dyn Handle>> {
        self.profile.link.transport.extractor(self)
    }
}

/// What the times of a receiver's frames are worth.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival {
    pub timebase: Timebase,
    /// The same for a scheme that needs each frame's true time. The times of stored frames are made
    /// up, and would lag after each outage.
    pub exact_timebase: Timebase,
    /// They show how many frames were lost between two.
    pub shows_gaps: bool,
    /// They are those of a signal or of a clock, and not made up.
    pub is_timed: bool,
}

impl Arrival {
    pub fn of(profile: &Profile, input: &Input) -> Self {
        let timebase = Timebase::of(profile, input);
        Self {
            timebase,
            exact_timebase: match input {
                Input::Recording(..) => timebase,
                Input::Datagrams(..) => Timebase::System,
                _ => Timebase::Unknown,
            },
            shows_gaps: !matches!(input, Input::File(_, Tap::Frames)),
            is_timed: input.tap().is_stream() || matches!(input, Input::Datagrams(..)),
        }
    }

    pub fn of_recording(profile: &Profile, info: &Info) -> Self {
        Self::of_signal(profile.start.map_or(Timebase::of_recording(info), Timebase::From))
    }

    pub fn of_signal(timebase: Timebase) -> Self {
        Self { timebase, exact_timebase: timebase, shows_gaps: true, is_timed: true }
    }
}

impl Profile {
    /// The file of `--keys`, or else the advice to give one.
    pub fn key_file(&self) -> Result<&Path, Error> {
        self.key_file_or(|link| format!("this link is authenticated: give --keys FILE (`downrange keygen {link} FILE` makes one)"))
    }

    pub(crate) fn key_file_or(&self, advice: impl FnOnce(&str) -> String) -> Result<&Path, Error> {
        self.keys.as_deref().ok_or_else(|| Error::Options(advice(self.name())))
    }

    /// The folder of `--state`.
    pub fn state_folder(&self) -> Option<&Path> {
        self.state.as_deref()
    }
}
