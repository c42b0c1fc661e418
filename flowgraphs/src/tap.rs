//! The places where a chain can be entered or left.

use std::fmt;
use std::str::FromStr;

/// A place between two stages, from the antenna inward.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Tap {
    /// IQ or audio samples.
    Samples,
    /// One signed octet for each channel bit, positive for a one.
    Symbols,
    /// Channel bits, packed with the first bit highest.
    Bits,
    /// Marker, randomized frame and parity, before NRZ-M and the convolutional code.
    Cadus,
    /// The same on a telecommand link: start sequence, codeblocks and tail.
    Cltus,
    /// Frames.
    Frames,
    /// Space Packets.
    Packets,
    /// The lines of a command file, which only a telecommand sender takes.
    Commands,
}

const NAMES: [(&str, Tap); 8] = [
    ("samples", Tap::Samples),
    ("symbols", Tap::Symbols),
    ("bits", Tap::Bits),
    ("cadus", Tap::Cadus),
    ("cltus", Tap::Cltus),
    ("frames", Tap::Frames),
    ("packets", Tap::Packets),
    ("commands", Tap::Commands),
];

impl FromStr for Tap {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        let names = || NAMES.map(|(name, _)| name).join(", ");
        found.map(|&(_, tap)| tap).ok_or_else(|| format!("the stages are {}", names()))
    }
}

impl fmt::Display for Tap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(NAMES.iter().find(|(_, tap)| tap == self).map_or("", |(name, _)| name))
    }
}

impl Tap {
    /// Whether what lies here is a stream that has no units.
    pub(crate) fn is_stream(self) -> bool {
        self < Self::Cadus
    }
}
