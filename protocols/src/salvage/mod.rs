//! Taking whole packets out of damaged frames, where each packet ends in a CRC of its own.
//!
//! The zones of consecutive frames are gathered from the last packet start in a good frame to the
//! next, and that stretch is searched if a damaged frame lies in it. Only packets that touch a
//! damaged frame are given, so none is one that the demultiplexer has too.
//!
//! One wrong guess in 65,536 passes a CRC, so few are made: a packet is tried where the one before
//! it ends or a pointer says, and elsewhere only if its header is of a kind already seen.

use alloc::{collections::BTreeMap, vec, vec::Vec};
use core::ops::Range;

use crate::crc;
use crate::frame::{Channel, Content, Counting, Frame, FrameLayout};
use crate::packet::{self, HEADER_LENGTH, IDLE_APID, MAX_LENGTH};

/// Channels followed at once.
const MAX_CHANNELS: usize = 16;
/// A stretch this long is searched without waiting for its end.
const MAX_STRETCH: usize = 2 * MAX_LENGTH;
/// Octets that may go through the CRC for each octet of a stretch.
const EFFORT: usize = 8;

/// Takes all frames, and gives the packets that damage would have cost.
#[derive(Debug)]
pub(crate) struct Salvager {
    count_modulus: u32,
    /// Two frames in a row with one count are copies.
    is_counted: bool,
    kinds: Kinds,
    stretches: BTreeMap<Channel, Stretch>,
}

/// The combinations of type, secondary header flag, APID and sequence flags that have been seen.
#[derive(Debug)]
struct Kinds(Vec<bool>);

#[derive(Debug, Default)]
struct Stretch {
    /// A good frame has shown that the channel exists.
    is_real: bool,
    next_count: Option<u32>,
    octets: Vec<u8>,
    /// Where pointers and lengths say that packets start, in order.
    starts: Vec<usize>,
    /// From the start of the first damaged zone to the end of the last.
    damage: Option<Range<usize>>,
}

impl Salvager {
    pub fn new(layout: &FrameLayout) -> Self {
        Self {
            count_modulus: layout.count_modulus(),
            is_counted: layout.counting() != Counting::None,
            kinds: Kinds(vec![false; 1 << 15]),
            stretches: BTreeMap::new(),
        }
    }

    pub fn push(&mut self, frame: &Frame<'_>, intact: bool, give: &mut dyn FnMut(Channel, &[u8])) {
        if !self.stretches.contains_key(&frame.channel) {
            // Once a channel is known, another in a damaged header is most likely the damage.
            if !intact && self.stretches.values().any(|stretch| stretch.is_real) {
                return;
            }
            if self.stretches.len() == MAX_CHANNELS
                && let Some((channel, mut evicted)) = self.stretches.pop_last()
            {
                evicted.close(&mut self.kinds, &mut |packet| give(channel, packet));
            }
        }
        let (stretch, kinds) = (self.stretches.entry(frame.channel).or_default(), &mut self.kinds);
        let give = &mut |packet: &[u8]| give(frame.channel, packet);
        stretch.is_real |= intact;
        let next = (frame.count + 1) % self.count_modulus;
        match (stretch.next_count.replace(next), frame.content) {
            (due, _) if due == Some(frame.count) => {}
            (due, Content::Packets { zone, .. }) if due == Some(next) && self.is_counted => {
                if !intact {
                    return;
                }
                if !stretch.forget_damaged(zone.len()) {
                    stretch.close(kinds, give);
                }
            }
            _ => stretch.close(kinds, give),
        }
        match frame.content {
            Content::Packets { zone, first_header } => {
                match first_header.and_then(|at| zone.split_at_checked(at)).filter(|_| intact) {
                    Some((tail, rest)) => stretch.restart(tail, rest, kinds, give),
                    None => stretch.extend(zone, first_header, intact, kinds, give),
                }
            }
            _ if intact => {}
            _ => stretch.close(kinds, give),
        }
    }

    /// Searches all that is waiting for a next frame.
    pub fn flush(&mut self, give: &mut dyn FnMut(Channel, &[u8])) {
        for (&channel, stretch) in &mut self.stretches {
            stretch.close(&mut self.kinds, &mut |packet| give(channel, packet));
        }
    }
}

impl Kinds {
    /// `None` unless `octets` start with the header of a Space Packet.
    fn of(octets: &[u8]) -> Option<usize> {
        let &[high, low, flags, ..] = octets.first_chunk::<HEADER_LENGTH>()?;
        (high >> 5 == 0)
            .then(|| usize::from(u16::from_be_bytes([high, low])) << 2 | usize::from(flags >> 6))
    }

    fn learn(&mut self, octets: &[u8]) {
        Self::of(octets).into_iter().for_each(|kind| self.0[kind] = true);
    }

    fn know(&self, octets: &[u8]) -> bool {
        Self::of(octets).is_some_and(|kind| self.0[kind])
    }
}

impl Stretch {
    /// Takes a good zone, in which `tail` comes before the first header and `rest` from there on.
    fn restart(
        &mut self,
        tail: &[u8],
        mut rest: &[u8],
        kinds: &mut Kinds,
        give: &mut dyn FnMut(&[u8]),
    ) {
        let mut last = rest;
        while !rest.is_empty() {
            kinds.learn(rest);
            last = rest;
            rest = packet::announced_length(rest).ok().and_then(|n| rest.get(n..)).unwrap_or(&[]);
        }
        if self.damage.is_some() {
            self.octets.extend_from_slice(tail);
        }
        self.close(kinds, give);
        self.starts.push(0);
        self.octets.extend_from_slice(last);
    }

    /// Takes a zone that does not say for sure where a packet starts.
    fn extend(
        &mut self,
        zone: &[u8],
        pointer: Option<usize>,
        intact: bool,
        kinds: &mut Kinds,
        give: &mut dyn FnMut(&[u8]),
    ) {
        let start = self.octets.len();
        self.octets.extend_from_slice(zone);
        self.starts.extend(pointer.filter(|&at| at < zone.len()).map(|at| start + at));
        if !intact {
            self.damage.get_or_insert(start..start).end = self.octets.len();
        }
        if self.octets.len() >= MAX_STRETCH {
            let done = self.search(self.octets.len() - MAX_LENGTH, kinds, give);
            self.octets.drain(..done);
            self.starts.retain(|&start| start >= done);
            self.starts.iter_mut().for_each(|start| *start -= done);
            let damage = self.damage.take().filter(|damage| damage.end > done);
            self.damage = damage.map(|damage| damage.start.saturating_sub(done)..damage.end - done);
        }
    }

    /// Takes the last zone, of so many `octets`, away again if it was damaged.
    fn forget_damaged(&mut self, octets: usize) -> bool {
        let end = self.octets.len();
        let Some(damage) = self.damage.take_if(|damage| damage.end == end) else { return false };
        let start = end.saturating_sub(octets);
        self.octets.truncate(start);
        self.starts.retain(|&at| at < start);
        self.damage = (damage.start < start).then_some(damage.start..start);
        true
    }

    fn close(&mut self, kinds: &mut Kinds, give: &mut dyn FnMut(&[u8])) {
        self.search(self.octets.len(), kinds, give);
        self.octets.clear();
        self.starts.clear();
        self.damage = None;
    }

    /// Gives the packets that start before `limit`, and returns where the search ended.
    fn search(&mut self, limit: usize, kinds: &mut Kinds, give: &mut dyn FnMut(&[u8])) -> usize {
        let Some(damage) = self.damage.clone() else { return limit };
        let (mut at, mut due, mut effort) = (0, None, EFFORT * self.octets.len());
        let mut starts = self.starts.iter().copied().peekable();
        while at < limit {
            while starts.next_if(|&start| start < at).is_some() {}
            let is_due = due == Some(at) || starts.peek() == Some(&at);
            let rest = &self.octets[at..];
            let split = || rest.split_at_checked(packet::announced_length(rest).ok()?);
            let Some((packet, later)) = (is_due || kinds.know(rest)).then(split).flatten() else {
                at += 1;
                continue;
            };
            let end = at + packet.len();
            let is_whole = is_plausible(packet) && effort >= packet.len() && {
                effort -= packet.len();
                crc::holds(packet)
            };
            if is_whole {
                kinds.learn(packet);
                if at < damage.end && end > damage.start {
                    give(packet);
                }
            }
            // A spoilt packet whose length leads to another is passed over, with whatever in its
            // data looks like a packet.
            if is_whole || is_due && (later.is_empty() || kinds.know(later)) {
                (at, due) = (end, Some(end));
            } else {
                at += 1;
            }
        }
        if let Some(due) = due.filter(|&due| due == at)
            && let Err(place) = self.starts.binary_search(&due)
        {
            self.starts.insert(place, due);
        }
        at
    }
}

/// Whether `packet` has room for data and a CRC, and is not fill.
fn is_plausible(packet: &[u8]) -> bool {
    packet.len() > HEADER_LENGTH + crc::LENGTH
        && u16::from_be_bytes([packet[0], packet[1]]) & IDLE_APID != IDLE_APID
}

#[cfg(test)]
mod tests;
