//! Space Packets (CCSDS 133.0-B section 4.1).

use alloc::vec::Vec;

/// Octets in the primary header.
pub const HEADER_LENGTH: usize = 6;
/// The shortest packet: a header and one octet of data.
pub const MIN_LENGTH: usize = HEADER_LENGTH + 1;
/// The longest packet that the length field can describe.
pub const MAX_LENGTH: usize = HEADER_LENGTH + 65_536;
/// The APID of packets that only fill space.
pub const IDLE_APID: u16 = 0x7FF;

const COUNT_MASK: u16 = 0x3FFF;
const UNSEGMENTED: u16 = 0xC000;

/// Why some bytes are not a Space Packet.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PacketError {
    /// There is less than a header.
    #[error("{0} octets are too few for a Space Packet, which has at least {MIN_LENGTH}")]
    Short(usize),
    /// The version field is not zero.
    #[error("the version field is {0}, and a Space Packet has 0")]
    Version(u8),
    /// The length field disagrees with the bytes.
    #[error("the Space Packet header announces {announced} octets, but there are {found}")]
    Length {
        /// The whole length according to the header.
        announced: usize,
        /// The number of bytes given.
        found: usize,
    },
}

/// A checked view of one whole Space Packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpacePacket<'a>(&'a [u8]);

impl<'a> SpacePacket<'a> {
    /// Checks that `bytes` are exactly one packet.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, PacketError> {
        let announced = announced_length(bytes)?;
        if announced != bytes.len() {
            return Err(PacketError::Length { announced, found: bytes.len() });
        }
        Ok(Self(bytes))
    }

    /// The application process identifier.
    pub fn apid(self) -> u16 {
        u16::from_be_bytes([self.0[0], self.0[1]]) & IDLE_APID
    }

    /// The 14-bit sequence count, which runs separately for each APID.
    pub fn count(self) -> u16 {
        u16::from_be_bytes([self.0[2], self.0[3]]) & COUNT_MASK
    }

    /// All that follows the primary header.
    pub fn data(self) -> &'a [u8] {
        &self.0[HEADER_LENGTH..]
    }
}

/// The whole length of the packet whose header starts `bytes`.
pub fn announced_length(bytes: &[u8]) -> Result<usize, PacketError> {
    let header: &[u8; HEADER_LENGTH] =
        bytes.first_chunk().ok_or(PacketError::Short(bytes.len()))?;
    match header[0] >> 5 {
        0 => Ok(MIN_LENGTH + usize::from(u16::from_be_bytes([header[4], header[5]]))),
        version => Err(PacketError::Version(version)),
    }
}

/// Builds an unsegmented telemetry packet. `apid` and `count` wrap to their field widths.
///
/// Returns `None` unless `data` has 1 to 65,536 octets.
pub fn emit(apid: u16, count: u16, data: &[u8]) -> Option<Vec<u8>> {
    let length = u16::try_from(data.len().checked_sub(1)?).ok()?;
    let header = [apid & IDLE_APID, UNSEGMENTED | count & COUNT_MASK, length];
    Some(header.into_iter().flat_map(u16::to_be_bytes).chain(data.iter().copied()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_sit_where_the_standard_puts_them() {
        let bytes = emit(0x2A5, 0x1234, &[7, 8]).unwrap();
        assert_eq!(bytes, [0x02, 0xA5, 0xD2, 0x34, 0x00, 0x01, 7, 8]);
        let packet = SpacePacket::parse(&bytes).unwrap();
        assert_eq!((packet.apid(), packet.count(), packet.data()), (0x2A5, 0x1234, &[7, 8][..]));
    }

    #[test]
    fn each_fault_is_named() {
        assert_eq!(SpacePacket::parse(&[0; 3]), Err(PacketError::Short(3)));
        assert_eq!(SpacePacket::parse(&[0xE0; 7]), Err(PacketError::Version(7)));
        let long = PacketError::Length { announced: 7, found: 9 };
        assert_eq!(SpacePacket::parse(&[0; 9]), Err(long));
        assert_eq!(emit(1, 0, &[]), None);
    }
}
