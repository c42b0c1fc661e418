//! The three kinds of packet as octets. All numbers are big-endian.

use alloc::vec::Vec;

use super::Schedule;
use super::algorithm::{Algorithm, Block};

const VERSION: u8 = 1;
/// What is signed starts with this, so that a signature is good for nothing else.
const CONTEXT: &[u8] = b"downrange tesla";

fn put(octets: &mut Vec<u8>, fields: &[(u64, usize)]) {
    fields.iter().for_each(|&(value, length)| octets.extend(&value.to_be_bytes()[8 - length..]));
}

/// Numbers of these lengths, and the rest.
fn take<const N: usize>(octets: &[u8], lengths: [usize; N]) -> Option<([u64; N], &[u8])> {
    let (head, rest) = octets.split_at_checked(lengths.iter().sum())?;
    let mut head = head.iter();
    let number = |length| head.by_ref().take(length).fold(0, |sum, &it| sum << 8 | u64::from(it));
    Some((lengths.map(number), rest))
}

/// What comes before a message's data and tag.
#[derive(Clone, Copy)]
pub(super) struct Head {
    pub session: u16,
    pub interval: u32,
    pub sequence: u16,
    pub service: u8,
    /// From the start of its interval to when it began to leave.
    pub sent_us: i32,
}

impl Head {
    pub const LENGTH: usize = 13;

    pub fn emit(&self) -> Vec<u8> {
        let mut octets = key_head(self.session, self.interval);
        let sent_us = self.sent_us.cast_unsigned().into();
        put(&mut octets, &[(self.sequence.into(), 2), (self.service.into(), 1), (sent_us, 4)]);
        octets
    }

    pub fn parse(octets: &[u8]) -> Option<Self> {
        let (session, interval, rest) = parse_key_head(octets)?;
        let ([sequence, service, sent_us], _) = take(rest, [2, 1, 4])?;
        let (sequence, service, sent_us) = (sequence as u16, service as u8, sent_us as i32);
        Some(Self { session, interval, sequence, service, sent_us })
    }
}

/// What names a key. A disclosure is this and the key.
pub(super) fn key_head(session: u16, interval: u32) -> Vec<u8> {
    let mut octets = Vec::new();
    put(&mut octets, &[(session.into(), 2), (interval.into(), 4)]);
    octets
}

pub(super) fn parse_key_head(octets: &[u8]) -> Option<(u16, u32, &[u8])> {
    take(octets, [2, 4]).map(|([session, interval], rest)| (session as u16, interval as u32, rest))
}

/// What the sender signs.
#[derive(Clone)]
pub(super) struct Announcement {
    pub algorithm: Algorithm,
    /// Its times are UTC.
    pub is_timed: bool,
    /// Tells one run of the sender from another.
    pub session: u16,
    pub schedule: Schedule,
    /// The intervals of the chain.
    pub first: u32,
    pub last: u32,
    /// The latest interval whose key is public, or the one before the first, and that key.
    pub interval: u32,
    pub key: Block,
    pub sent_us: u64,
}

impl Announcement {
    pub fn emit(&self) -> Vec<u8> {
        let (schedule, mut octets) = (self.schedule, Vec::new());
        let kind = VERSION << 4 | u8::from(self.is_timed) << 3 | self.algorithm as u8;
        let fields = [
            (kind.into(), 1),
            (self.session.into(), 2),
            (schedule.origin_us, 7),
            (schedule.interval_us.get().into(), 4),
            (schedule.cycle.get().into(), 1),
            (schedule.pause_us.into(), 2),
            (schedule.delay.get().into(), 1),
            (self.first.into(), 4),
            (self.last.into(), 4),
            (self.interval.into(), 4),
            (self.sent_us.saturating_sub(schedule.origin_us), 6),
        ];
        put(&mut octets, &fields);
        octets.extend(&self.key[..self.algorithm.length()]);
        octets
    }

    /// With its signature. Anything after that is padding.
    pub fn parse(octets: &[u8]) -> Option<(Self, &[u8; 64])> {
        let (numbers, rest) = take(octets, [1, 2, 7, 4, 1, 2, 1, 4, 4, 4, 6])?;
        let [kind, session, origin_us, interval_us, cycle, pause_us, delay, ..] = numbers;
        let [.., first, last, interval, sent_us] = numbers;
        let algorithm =
            Algorithm::ALL.get(kind as usize & 7).filter(|_| kind >> 4 == VERSION.into());
        let schedule = Schedule {
            origin_us,
            interval_us: (interval_us as u32).try_into().ok()?,
            cycle: (cycle as u8).try_into().ok()?,
            pause_us: pause_us as u16,
            delay: (delay as u8).try_into().ok()?,
        };
        let announcement = Self {
            algorithm: *algorithm?,
            is_timed: kind & 8 != 0,
            session: session as u16,
            schedule,
            first: first as u32,
            last: last as u32,
            interval: interval as u32,
            key: algorithm?.read(rest)?,
            sent_us: origin_us + sent_us,
        };
        Some((announcement, rest[algorithm?.length()..].first_chunk()?))
    }

    pub fn signed_text(&self) -> Vec<u8> {
        [CONTEXT, &self.emit()].concat()
    }
}
