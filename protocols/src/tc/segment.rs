//! Segments: cutting packets into them, and the packet assembly controller that joins them again
//! (PSS-04-107 section 7).

use alloc::vec::Vec;

use crate::packet;

/// The MAP of the authentication unit's control commands.
pub const AU_MAP: u8 = 63;
/// A data MAP plus this is its control MAP.
pub const PAIR: u8 = 32;

const FIRST: u8 = 0x40;
const LAST: u8 = 0x80;

/// The MAP that a segment header names.
pub fn map(header: u8) -> u8 {
    header & 0x3F
}

/// Whether a segment header's flags say that it is the first, and the last, of its packet.
pub fn flags(header: u8) -> (bool, bool) {
    (header & FIRST != 0, header & LAST != 0)
}

/// The header of a segment that holds a whole packet.
pub fn whole(map: u8) -> u8 {
    FIRST | LAST | self::map(map)
}

/// Whether a MAP is authenticated under the `pointer` of PSS-04-151 section 7.2.2.
pub fn is_authenticated(map: u8, pointer: u8) -> bool {
    map == AU_MAP || map % PAIR <= pointer
}

/// The segments of `packet`, with their headers and up to `room` octets of it each.
pub fn cut(map: u8, packet: &[u8], room: usize) -> impl Iterator<Item = Vec<u8>> {
    let count = packet.len().div_ceil(room.max(1));
    packet.chunks(room.max(1)).enumerate().map(move |(n, data)| {
        let flags = (FIRST * u8::from(n == 0)) | (LAST * u8::from(n + 1 == count));
        [&[flags | self::map(map)], data].concat()
    })
}

/// What a segment did to its assembler.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Assembled {
    /// It waits for more, or is locked.
    Nothing,
    /// It completed this data.
    Whole(Vec<u8>),
    /// Its flags were out of order, or the data too long for a packet.
    Locked,
}

/// Joins the segments of one data MAP.
#[derive(Clone, Debug, Default)]
pub(super) enum Assembler {
    #[default]
    Idle,
    Joining(Vec<u8>),
    Locked,
}

impl Assembler {
    /// Like [`Self::push`], but flags out of order only cost the data concerned. Says if they did.
    pub fn push_afresh(&mut self, header: u8, data: &[u8]) -> (Assembled, bool) {
        let assembled = self.push(header, data);
        if assembled != Assembled::Locked {
            return (assembled, false);
        }
        *self = Self::Idle;
        (if flags(header).0 { self.push(header, data) } else { Assembled::Nothing }, true)
    }

    pub fn push(&mut self, header: u8, data: &[u8]) -> Assembled {
        let (first, last) = flags(header);
        let mut joined = match (core::mem::replace(self, Self::Locked), first) {
            (Self::Locked, _) => return Assembled::Nothing,
            (Self::Idle, true) => Vec::new(),
            (Self::Joining(joined), false) if joined.len() + data.len() <= packet::MAX_LENGTH => {
                joined
            }
            _ => return Assembled::Locked,
        };
        joined.extend_from_slice(data);
        if last {
            *self = Self::Idle;
            return Assembled::Whole(joined);
        }
        *self = Self::Joining(joined);
        Assembled::Nothing
    }
}
