//! Space Packets that end in a CRC, and may carry a time.

use alloc::vec::Vec;

use super::GpsTime;
use crate::crc;
use crate::packet::{HEADER_LENGTH, IDLE_APID, MAX_LENGTH, SpacePacket};

const COMMAND: u16 = 0x1000;
const TIMED: u16 = 0x0800;
/// Counts have 14 bits.
pub(super) const COUNTS: u16 = 0x4000;
/// The header and the CRC.
pub(super) const OVERHEAD: usize = HEADER_LENGTH + crc::LENGTH;
/// The most user data that a packet with a time holds.
pub(super) const MAX_DATA: usize = MAX_LENGTH - OVERHEAD - GpsTime::LENGTH;

/// The sequence flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Middle,
    First,
    Last,
    Whole,
}

/// A packet or a segment of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Piece<'a> {
    /// The first word of the header: type, secondary header flag and APID.
    pub identity: u16,
    pub part: Part,
    pub count: u16,
    /// The data field without the CRC.
    pub body: &'a [u8],
}

impl<'a> Piece<'a> {
    /// `None` unless the header is coherent and the CRC holds.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let packet = SpacePacket::parse(bytes).ok().filter(|_| crc::holds(bytes))?;
        let parts = [Part::Middle, Part::First, Part::Last, Part::Whole];
        Some(Self {
            identity: u16::from_be_bytes([bytes[0], bytes[1]]),
            part: parts[usize::from(bytes[2] >> 6)],
            count: packet.count(),
            body: bytes.get(HEADER_LENGTH..bytes.len() - crc::LENGTH)?,
        })
    }

    pub fn emit(&self) -> Vec<u8> {
        let sequence = (self.part as u16) << 14 | (self.count % COUNTS);
        let header = [self.identity, sequence, (self.body.len() + crc::LENGTH - 1) as u16];
        let mut bytes = Vec::with_capacity(self.body.len() + OVERHEAD);
        bytes.extend(header.into_iter().flat_map(u16::to_be_bytes));
        bytes.extend(self.body);
        crc::append(&mut bytes);
        bytes
    }

    pub fn apid(&self) -> u16 {
        self.identity & IDLE_APID
    }

    pub fn is_command(&self) -> bool {
        self.identity & COMMAND != 0
    }

    /// The time and the user data of a whole packet or a first segment, if there is room for them.
    pub fn contents(&self) -> Option<(Option<GpsTime>, &'a [u8])> {
        if self.identity & TIMED == 0 {
            return Some((None, self.body));
        }
        let (time, data) = self.body.split_first_chunk()?;
        Some((Some(GpsTime::from_bits(u64::from_be_bytes(*time))), data))
    }
}

/// A whole packet. `data` must have at most [`MAX_DATA`] octets.
pub(super) fn emit(
    is_command: bool,
    apid: u16,
    count: u16,
    time: Option<GpsTime>,
    data: &[u8],
) -> Vec<u8> {
    let identity = apid | if is_command { COMMAND } else { 0 } | time.map_or(0, |_| TIMED);
    let time = time.map(|time| time.to_bits().to_be_bytes());
    let body = [time.as_ref().map_or(&[][..], |time| time), data].concat();
    Piece { identity, part: Part::Whole, count, body: &body }.emit()
}
