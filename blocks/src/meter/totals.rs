//! The running totals of a link.

use downrange_dsp::SignalStatus;
use downrange_dsp::survey::Sighting;
use downrange_protocols::PacketCounts;

use crate::tc::TcCounts;
use crate::{BeaconCounts, BroadcastCounts, MissionCounts, VerdictCounts};

/// Running totals of a link.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Totals {
    /// Samples read from a recording, or octets read from any other file.
    pub read: u64,
    /// Samples written to a recording.
    pub written: u64,
    /// The demodulator's measurements.
    pub signal: SignalStatus,
    /// The most telling signal in the samples, as long as there is no frame.
    pub sighting: Option<Sighting>,
    /// Frames sent.
    pub sent_frames: u64,
    /// The octets that those take before the convolutional code, with their flags and gaps.
    pub sent_octets: u64,
    /// Intact frames received.
    pub frames: u64,
    /// Those among them that were repaired.
    pub repaired_frames: u64,
    /// Those among them that nothing has checked.
    pub unchecked_frames: u64,
    /// Frames that were found but failed a check.
    pub damaged_frames: u64,
    /// Frames that passed the checks of the coding, and are not of the link's kind.
    pub foreign_frames: u64,
    /// Octets of intact frames that the Reed-Solomon decoder changed.
    pub corrected_octets: u64,
    /// Times that a radio's samples were not read in time.
    pub overflows: u64,
    /// Times that a radio or a connection was gone or silent.
    pub outages: u64,
    /// Samples lost to both.
    pub lost_samples: u64,
    /// Times that a transmitter was not fed in time.
    pub underflows: u64,
    /// What became of the packets.
    pub packets: PacketCounts,
    /// What became of the telecommands.
    pub telecommand: TcCounts,
    /// What became of a mission's commands and telemetry.
    pub mission: MissionCounts,
    /// What became of the beacons.
    pub beacons: BeaconCounts,
    /// What became of the broadcasts.
    pub broadcasts: BroadcastCounts,
    /// The verdicts of its security scheme, whichever that is.
    pub verdicts: VerdictCounts,
}

impl Totals {
    /// Takes over what `source` has counted of the input.
    pub(super) fn copy_input(&mut self, source: &Self) {
        (self.read, self.lost_samples) = (source.read, source.lost_samples);
        (self.overflows, self.outages) = (source.overflows, source.outages);
    }
}
