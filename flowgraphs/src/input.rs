//! What a receiver is given.

use std::net::UdpSocket;

use downrange_blocks::Frame;
use downrange_captures::{ByteFile, Info, Recording};

use crate::Tap;

/// What a receiver is given.
#[non_exhaustive]
pub enum Input {
    /// Samples, and where the signal lies in them.
    Recording(Recording, Tuning),
    /// What an earlier chain left at a tap.
    File(ByteFile, Tap),
    /// A frame or a CLTU in each datagram, until the run is stopped.
    Datagrams(UdpSocket, Tap),
    /// Telecommand only: up to eight recordings, or files of symbols or bits, searched at once.
    Several(Vec<Input>),
    /// Frames that other receivers have checked.
    Merged(Merged),
    /// The same, with the mark of each frame that was repaired.
    MergedFrames(MergedFrames),
}

/// Each frame with its time in seconds, or `None` after a short wait, or why there are no more.
pub type Merged = Box<dyn Iterator<Item = Result<Option<(f64, Vec<u8>)>, String>> + Send>;

/// Each frame, or `None` after a short wait, or why there are no more.
pub type MergedFrames = Box<dyn Iterator<Item = Result<Option<Frame>, String>> + Send>;

/// Where a signal lies in its samples. The default is the centre.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// The signal's distance from the centre of the samples.
    pub offset_hz: Option<f64>,
    /// The signal's frequency, which gives the offset if the recording says where its centre is.
    pub frequency_hz: Option<f64>,
}

impl Tuning {
    /// The signal's distance from the centre of a recording, if this or the recording says.
    pub fn offset_in(&self, info: &Info) -> Option<f64> {
        let from_centre =
            self.frequency_hz.zip(info.centre_hz).map(|(signal, centre)| signal - centre);
        self.offset_hz.or(from_centre).or(info.offset_hz)
    }
}

impl Input {
    pub(crate) fn tap(&self) -> Tap {
        match self {
            Self::Recording(..) => Tap::Samples,
            Self::File(_, tap) | Self::Datagrams(_, tap) => *tap,
            Self::Merged(_) | Self::MergedFrames(_) => Tap::Frames,
            Self::Several(inputs) => inputs.iter().map(Self::tap).max().unwrap_or(Tap::Samples),
        }
    }
}
