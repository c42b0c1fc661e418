//! The header and the CRC of the CubeSat Space Protocol (CSP).

use crc::{CRC_32_ISCSI, Crc};

static CRC_32C: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);

/// The flag that announces a CRC-32C at the end of a packet. Real packets set it without having
/// one, and have one without setting it.
pub const CRC_FLAG: u8 = 0x01;

/// The form of a header. Nothing in a packet tells it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Version {
    /// Four octets, with addresses of 5 bits.
    One,
    /// Six octets, with addresses of 14 bits.
    Two,
}

impl Version {
    /// Octets in a header.
    pub fn header_length(self) -> usize {
        match self {
            Self::One => 4,
            Self::Two => 6,
        }
    }
}

/// The fields of a header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Header {
    pub priority: u8,
    pub source: u16,
    pub destination: u16,
    pub source_port: u8,
    pub destination_port: u8,
    pub flags: u8,
}

impl Header {
    /// The header that `packet` starts with, if it is long enough.
    pub fn parse(version: Version, packet: &[u8]) -> Option<Self> {
        let octets = packet.get(..version.header_length())?;
        let mut rest = octets.iter().fold(0, |all, &octet| all << 8 | u64::from(octet));
        let mut last = |bits: u32| {
            let field = rest & ((1 << bits) - 1);
            rest >>= bits;
            field as u16
        };
        let flags = last(if version == Version::One { 8 } else { 6 }) as u8;
        let (source_port, destination_port) = (last(6) as u8, last(6) as u8);
        let (source, destination) = match version {
            Version::One => {
                let destination = last(5);
                (last(5), destination)
            }
            Version::Two => (last(14), last(14)),
        };
        let priority = last(2) as u8;
        Some(Self { priority, source, destination, source_port, destination_port, flags })
    }
}

/// Whether `packet` ends in a CRC-32C of all before it or of its data alone, in either order of
/// octets. Satellites differ in both.
pub fn has_crc(version: Version, packet: &[u8]) -> bool {
    let (Some((covered, sent)), header) = (packet.split_last_chunk(), version.header_length())
    else {
        return false;
    };
    let holds = |covered: &[u8]| {
        let sum = CRC_32C.checksum(covered);
        // The CRC of nothing is zero, which says nothing.
        !covered.is_empty() && (sum.to_be_bytes() == *sent || sum.to_le_bytes() == *sent)
    };
    covered.get(header..).is_some_and(|data| holds(covered) || holds(data))
}

/// The same for a packet of either version.
pub fn ends_in_crc(packet: &[u8]) -> bool {
    has_crc(Version::One, packet) || has_crc(Version::Two, packet)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_version_has_its_own_order_of_fields() {
        let fields = |it: Header| {
            (it.priority, it.source, it.destination, it.source_port, it.destination_port, it.flags)
        };
        #[allow(clippy::unusual_byte_groupings, reason = "the groups are the fields")]
        let one = 0b10_00001_01010_011110_000111_00000001_u32.to_be_bytes();
        assert_eq!(Header::parse(Version::One, &one).map(fields), Some((2, 1, 10, 7, 30, 1)));
        let two = (3 << 46 | 9000 << 32 | 70 << 18 | 30 << 12 | 7 << 6 | 0x11_u64).to_be_bytes();
        assert_eq!(
            Header::parse(Version::Two, &two[2..]).map(fields),
            Some((3, 70, 9000, 7, 30, 0x11))
        );
        assert_eq!(Header::parse(Version::Two, &one), None);
    }

    #[test]
    fn the_crc_may_cover_the_header_or_not() {
        for packet in [&b"123456789\xE3\x06\x92\x83"[..], b"head123456789\x83\x92\x06\xE3"] {
            assert!(has_crc(Version::One, packet) && !ends_in_crc(&packet[..packet.len() - 1]));
        }
        assert!(!ends_in_crc(b"head\0\0\0\0"));
    }
}
