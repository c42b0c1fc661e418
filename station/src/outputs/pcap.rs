//! Capture files for Wireshark, in the classic pcap format with microseconds.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::drops::Cause;

/// Wireshark has no dissector of its own on these ports.
pub const FRAME_PORT: u16 = 52000;
pub const PACKET_PORT: u16 = 52001;

const MAGIC: u32 = 0xA1B2_C3D4;
const VERSION: [u16; 2] = [2, 4];

const LINKTYPE_RAW: u32 = 101;
/// Wireshark takes a file with a longer record for damaged.
const MAX_RECORD: usize = 262_144;

const IPV4_HEADER: usize = 20;
const IPV6_HEADER: usize = 40;
const JUMBO_HEADER: usize = 8;
const UDP_HEADER: usize = 8;
const MAX_UNIT: usize = MAX_RECORD - IPV6_HEADER - JUMBO_HEADER - UDP_HEADER;
const HOP_BY_HOP: u8 = 0;
const UDP: u8 = 17;
const HOP_LIMIT: u8 = 64;
/// The code point that marks a repaired unit: the first for local use (RFC 2474 section 6).
const REPAIRED_DSCP: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wrapping {
    /// A frame as it is, under the link type of its framing.
    Bare(u32),
    /// A datagram to this port, as CCSDS has no link type.
    Udp(u16),
}

pub fn file_header(wrapping: Wrapping, into: &mut Vec<u8>) {
    let link_type = match wrapping {
        Wrapping::Bare(link_type) => link_type,
        Wrapping::Udp(_) => LINKTYPE_RAW,
    };
    into.extend(MAGIC.to_le_bytes());
    into.extend(VERSION.map(u16::to_le_bytes).as_flattened());
    into.extend([0, 0, MAX_RECORD as u32, link_type].map(u32::to_le_bytes).as_flattened());
}

pub fn record(
    wrapping: Wrapping,
    unix_us: i64,
    unit: &[u8],
    repaired: bool,
    into: &mut Vec<u8>,
) -> Result<(), Cause> {
    if unit.len() > MAX_UNIT {
        return Err(Cause::TooLong { most: MAX_UNIT });
    }
    let headers = match wrapping {
        Wrapping::Bare(_) => Vec::new(),
        Wrapping::Udp(port) => datagram_headers(port, unit, repaired),
    };
    let (unix_us, length) = (unix_us.max(0), (headers.len() + unit.len()) as u32);
    let seconds = u32::try_from(unix_us / 1_000_000).unwrap_or(u32::MAX);
    let fields = [seconds, (unix_us % 1_000_000) as u32, length, length];
    into.extend(fields.map(u32::to_le_bytes).as_flattened());
    into.extend(headers);
    into.extend_from_slice(unit);
    Ok(())
}

/// The IP and UDP headers. The longest Space Packets do not fit IPv4, and are kept whole in IPv6.
fn datagram_headers(port: u16, unit: &[u8], repaired: bool) -> Vec<u8> {
    let traffic_class = if repaired { REPAIRED_DSCP << 2 } else { 0 };
    let length = UDP_HEADER + unit.len();
    // A jumbogram has zero for both its IPv6 and its UDP length (RFC 2675).
    let short_length = u16::try_from(length).unwrap_or(0);
    let (mut headers, addresses);
    if let Ok(total) = u16::try_from(IPV4_HEADER + length) {
        addresses = Ipv4Addr::LOCALHOST.octets().repeat(2);
        let [high, low] = total.to_be_bytes();
        headers = vec![0x45, traffic_class, high, low, 0, 0, 0, 0, HOP_LIMIT, UDP];
        headers.extend(checksum(&[&headers, &addresses]).to_be_bytes());
        headers.extend(&addresses);
    } else {
        addresses = Ipv6Addr::LOCALHOST.octets().repeat(2);
        let (is_jumbo, [high, low]) = (short_length == 0, short_length.to_be_bytes());
        let next = if is_jumbo { HOP_BY_HOP } else { UDP };
        headers =
            vec![0x60 | traffic_class >> 4, traffic_class << 4, 0, 0, high, low, next, HOP_LIMIT];
        headers.extend(&addresses);
        if is_jumbo {
            headers.extend([UDP, 0, 0xC2, 4]);
            headers.extend(((JUMBO_HEADER + length) as u32).to_be_bytes());
        }
    }
    let udp = [port, port, short_length].map(u16::to_be_bytes);
    let udp = udp.as_flattened();
    let sum = checksum(&[&addresses, &(length as u32).to_be_bytes(), &[0, UDP], udp, unit]);
    headers.extend(udp);
    // Zero would mean that there is no checksum.
    headers.extend(if sum == 0 { u16::MAX } else { sum }.to_be_bytes());
    headers
}

/// The Internet checksum (RFC 1071). Only the last part may have an odd length.
fn checksum(parts: &[&[u8]]) -> u16 {
    let word = |pair: &[u8]| u16::from_be_bytes([pair[0], pair.get(1).copied().unwrap_or(0)]);
    !parts.iter().flat_map(|part| part.chunks(2)).map(word).fold(0, |sum: u16, word| {
        let (sum, carry) = sum.overflowing_add(word);
        sum + u16::from(carry)
    })
}
