//! A decoder's reports on the downlink: the CLCW in each TM frame's operational control field, and
//! the other three in a packet, in the order of PSS-04-151 section 11.4.1.

use alloc::vec::Vec;

use super::auth::AuStatus;
use super::clcw::Clcw;
use super::report::{CpduStatus, Far, Status};
use crate::Multiplexer;
use crate::frame::{Channel, Content, FrameError, FrameLayout, Standard};
use crate::packet::{self, SpacePacket};

/// Octets in the shortest frame that holds the report packet and an idle one.
pub const MIN_LENGTH: usize = 42;

/// The shape of a downlink.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Downlink {
    layout: FrameLayout,
    channel: Channel,
    apid: u16,
}

impl Downlink {
    /// TM frames of `length` octets with a CRC, and report packets under `apid`.
    pub fn new(length: usize, channel: Channel, apid: u16) -> Result<Self, FrameError> {
        if length < MIN_LENGTH {
            return Err(FrameError::Layout { min: MIN_LENGTH, found: length });
        }
        let layout = FrameLayout::new(Standard::Tm { merged_count: false }, length, true, true)?;
        layout.check_sender(channel).map(|()| Self { layout, channel, apid })
    }

    /// Octets in a frame.
    pub fn frame_length(&self) -> usize {
        self.layout.length()
    }

    /// The CLCW of an intact TM `frame` of any length from this spacecraft, and the authentication
    /// unit's report if the frame starts with that.
    pub fn read(&self, frame: &[u8]) -> Option<(Clcw, Option<AuStatus>)> {
        let (clcw, report) = self.open(frame)?;
        Some((clcw, report.last_chunk().map(|&au| AuStatus::parse(au))))
    }

    /// All four reports, if such a `frame` starts with the report packet.
    pub fn read_status(&self, frame: &[u8]) -> Option<Status> {
        let (clcw, report) = self.open(frame)?;
        let (report, &au) = report.split_last_chunk()?;
        let (report, &far) = report.split_last_chunk()?;
        let cpdu = CpduStatus::parse(*report.last_chunk()?);
        Some(Status { clcw, far: Far::parse(far), au: AuStatus::parse(au), cpdu })
    }

    /// The CLCW, and the data of the report packet, which is empty if there is none.
    fn open<'a>(&self, frame: &'a [u8]) -> Option<(Clcw, &'a [u8])> {
        let layout =
            FrameLayout::new(Standard::Tm { merged_count: false }, frame.len(), true, true).ok()?;
        let frame = layout.parse(frame).ok().filter(|_| crate::crc::holds(frame))?;
        let report = || {
            let Content::Packets { zone, first_header: Some(0) } = frame.content else {
                return None;
            };
            let packet =
                SpacePacket::parse(zone.get(..packet::announced_length(zone).ok()?)?).ok()?;
            (packet.apid() == self.apid).then(|| packet.data())
        };
        let clcw = Clcw::parse(frame.control?)
            .filter(|_| frame.channel.spacecraft == self.channel.spacecraft)?;
        Some((clcw, report().unwrap_or_default()))
    }
}

/// Makes the frames of a downlink.
#[derive(Clone, Debug)]
pub struct Reporter {
    multiplexer: Multiplexer,
    apid: u16,
    count: u16,
}

impl Reporter {
    /// A reporter whose counts start at zero.
    pub fn new(downlink: Downlink) -> Self {
        Self {
            multiplexer: Multiplexer::checked(downlink.layout, downlink.channel),
            apid: downlink.apid,
            count: 0,
        }
    }

    /// The frame that reads `status` out, after which its frame analysis report is old.
    pub fn read_out(&mut self, status: &mut Status) -> Vec<u8> {
        let Status { clcw, far, au, cpdu } = *status;
        let data = [&[clcw.virtual_channel][..], &cpdu.to_bytes(), &far.to_bytes(), &au.to_bytes()]
            .concat();
        status.far.old = true;
        self.multiplexer.set_control(clcw.to_bytes());
        packet::emit(self.apid, self.count, &data)
            .into_iter()
            .for_each(|packet| self.multiplexer.append(&packet));
        self.count = self.count.wrapping_add(1);
        self.multiplexer.flush();
        self.multiplexer.pop().unwrap_or_default()
    }
}
