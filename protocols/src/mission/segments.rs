//! Cutting a long packet into segments, and joining them.
//!
//! The segments use the count for themselves, so the packet's own does not travel and is
//! taken as 0.

use alloc::{vec, vec::Vec};

use super::packet::{OVERHEAD, Part, Piece};
use crate::crc;
use crate::packet::{HEADER_LENGTH, MAX_LENGTH};

/// What the CRC at the end of a segmented packet's data field covers. Receivers take either.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AssembledCrc {
    /// The whole packet, with a count of 0.
    Packet,
    /// The data field alone.
    Data,
}

/// How a link cuts packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segmentation {
    pub(super) longest: usize,
    crc: AssembledCrc,
}

impl Segmentation {
    /// Into segments of `longest` octets, if a first one of that length holds a time and an ID.
    pub fn new(longest: usize, crc: AssembledCrc) -> Option<Self> {
        (OVERHEAD + 9..=MAX_LENGTH).contains(&longest).then_some(Self { longest, crc })
    }

    /// `packet` itself if it is short enough, and else its segments. `None` if it is no packet with
    /// a good CRC, or a segment that is too long.
    pub fn cut(&self, packet: &[u8]) -> Option<Vec<Vec<u8>>> {
        let whole = Piece::parse(packet)?;
        if packet.len() <= self.longest {
            return Some(vec![packet.into()]);
        }
        let mut field = match self.crc {
            _ if whole.part != Part::Whole => return None,
            AssembledCrc::Packet => Piece { count: 0, ..whole }.emit().split_off(HEADER_LENGTH),
            AssembledCrc::Data => whole.body.into(),
        };
        if self.crc == AssembledCrc::Data {
            crc::append(&mut field);
        }
        let bodies = field.chunks(self.longest - OVERHEAD);
        let total = bodies.len() as u16;
        let segment = |(body, n)| match n {
            0 => Piece { part: Part::First, count: total, body, ..whole },
            _ if n + 1 == total => Piece { part: Part::Last, count: n, body, ..whole },
            _ => Piece { part: Part::Middle, count: n, body, ..whole },
        };
        Some(bodies.zip(0..).map(|numbered| segment(numbered).emit()).collect())
    }
}

/// The segments of one packet so far.
#[derive(Clone, Debug)]
pub(super) struct Assembly {
    identity: u16,
    bodies: Vec<Option<Vec<u8>>>,
    octets: usize,
}

/// What became of a segment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Added {
    Taken,
    Repeated,
    /// It has no place in this packet.
    Misfit,
    /// It was the last one missing. The packet is given if its CRC holds.
    Completed(Option<Vec<u8>>),
}

impl Assembly {
    /// `None` if `first` announces fewer than two segments, or more than a packet could have.
    pub fn start(first: &Piece<'_>) -> Option<Self> {
        let (total, octets) = (usize::from(first.count), first.body.len());
        if total < 2 || (total - 1) * octets >= MAX_LENGTH - HEADER_LENGTH {
            return None;
        }
        let mut bodies = vec![None; total];
        bodies[0] = Some(first.body.into());
        Some(Self { identity: first.identity, bodies, octets })
    }

    pub fn begins_with(&self, first: &Piece<'_>) -> bool {
        self.bodies.len() == usize::from(first.count)
            && self.bodies[0].as_deref() == Some(first.body)
    }

    pub fn add(&mut self, piece: &Piece<'_>) -> Added {
        let (place, last) = (usize::from(piece.count), self.bodies.len() - 1);
        if !(1..=last).contains(&place) || (piece.part == Part::Last) != (place == last) {
            return Added::Misfit;
        }
        if self.bodies[place].is_some() {
            return Added::Repeated;
        }
        if self.octets + piece.body.len() > MAX_LENGTH - HEADER_LENGTH {
            return Added::Misfit;
        }
        self.octets += piece.body.len();
        self.bodies[place] = Some(piece.body.into());
        match self.bodies.iter().all(Option::is_some) {
            true => Added::Completed(self.join()),
            false => Added::Taken,
        }
    }

    fn join(&self) -> Option<Vec<u8>> {
        let field: Vec<u8> = self.bodies.iter().flatten().flatten().copied().collect();
        let (body, sum) = field.split_last_chunk::<{ crc::LENGTH }>()?;
        let packet = Piece { identity: self.identity, part: Part::Whole, count: 0, body }.emit();
        (packet.ends_with(sum) || crc::holds(&field)).then_some(packet)
    }

    pub fn total(&self) -> usize {
        self.bodies.len()
    }

    /// A bit for each segment that has come, the first one highest.
    pub fn bitmap(&self) -> Vec<u8> {
        let octet = |eight: &[Option<Vec<u8>>]| {
            eight.iter().enumerate().map(|(n, body)| u8::from(body.is_some()) << (7 - n)).sum()
        };
        self.bodies.chunks(8).map(octet).collect()
    }
}
