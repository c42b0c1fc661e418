//! The ring of mission data. Its contents follow from each unit's number, so none is stored.

use alloc::vec::Vec;
use core::time::Duration;

use crate::frame::{Channel, FrameLayout};
use crate::mission::GpsTime;
use crate::mission::dictionary::{Counts, Entries, Standard};
use crate::mission::packet::{self, OVERHEAD};

/// The lengths of the packets, over and over. One is longer than a frame.
const LENGTHS: [u64; 5] = [1021, 260, 4500, 777, 95];

/// A range of slots that has been copied to memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Dump {
    first_slot: u64,
    count: u64,
    slots: u64,
    /// How many units had been made by then.
    made: u64,
    apids: Vec<u16>,
    counts: Counts,
    /// When the first unit was made, and how long each takes.
    start: GpsTime,
    unit_s: f64,
}

/// How many units have been made.
pub(super) fn units(entries: &Entries, epoch: GpsTime, now: GpsTime) -> u64 {
    let emulator = &entries.emulator;
    emulator.stored_units + (now.since(epoch).as_secs_f64() * emulator.units_per_s) as u64
}

impl Dump {
    pub(super) fn new(
        entries: &Entries,
        epoch: GpsTime,
        now: GpsTime,
        first_slot: u64,
        count: u64,
    ) -> Result<Self, Standard> {
        let (made, emulator) = (units(entries, epoch, now), &entries.emulator);
        let ring = entries.ring.as_ref().ok_or(Standard::NoDataYet)?;
        if first_slot >= ring.slots || !(1..=ring.transfer_slots).contains(&count) {
            return Err(Standard::Malformed);
        }
        if ring.apids.is_empty() || made < ring.slots && first_slot + count > made {
            return Err(Standard::NoDataYet);
        }
        let unit_s = if emulator.units_per_s > 0.0 { 1.0 / emulator.units_per_s } else { 1.0 };
        let stored_ms = (emulator.stored_units as f64 * unit_s * 1e3) as u64;
        let start = GpsTime::from_ms(epoch.ms().saturating_sub(stored_ms));
        let (slots, apids, counts) = (ring.slots, ring.apids.clone(), entries.counts);
        Ok(Self { first_slot, count, slots, made, apids, counts, start, unit_s })
    }

    /// The first slot, and how many.
    pub fn slots(&self) -> (u64, u64) {
        (self.first_slot, self.count)
    }

    /// Its frames.
    pub fn frames(self, layout: FrameLayout, channel: Channel) -> impl Iterator<Item = Vec<u8>> {
        (self.first_slot..self.first_slot + self.count).map(move |place| {
            let age = (self.made - 1 - place % self.slots) % self.slots;
            self.frame(self.made - 1 - age, layout, channel)
        })
    }

    fn frame(&self, unit: u64, layout: FrameLayout, channel: Channel) -> Vec<u8> {
        let (length, cycle) = (layout.zone_length(channel) as u64, LENGTHS.iter().sum::<u64>());
        let (from, to) = (unit * length, (unit + 1) * length);
        let (mut zone, mut first_header) = (Vec::with_capacity(length as usize), None);
        let (mut number, mut at) = (from / cycle * LENGTHS.len() as u64, from / cycle * cycle);
        while at < to {
            let end = at + LENGTHS[(number % LENGTHS.len() as u64) as usize];
            if at >= from {
                first_header.get_or_insert((at - from) as usize);
            }
            if end > from {
                let packet = self.packet(number, at / length, (end - at) as usize);
                zone.extend(&packet[(from.max(at) - at) as usize..(to.min(end) - at) as usize]);
            }
            (number, at) = (number + 1, end);
        }
        let count = (unit % u64::from(layout.count_modulus())) as u32;
        layout.emit(channel, count, first_header, &zone, [0; 4])
    }

    /// Its data is its number in 32 bits, and then noise.
    fn packet(&self, number: u64, unit: u64, length: usize) -> Vec<u8> {
        let kinds = self.apids.len() as u64;
        let count = if self.counts == Counts::Apid { number / kinds } else { number };
        let made = Duration::try_from_secs_f64(unit as f64 * self.unit_s).unwrap_or_default();
        let mut state = number;
        let noise = core::iter::repeat_with(|| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 32) as u32
        });
        let words = [number as u32].into_iter().chain(noise).flat_map(u32::to_be_bytes);
        let data = Vec::from_iter(words.take(length - OVERHEAD - GpsTime::LENGTH));
        let apid = self.apids[(number % kinds) as usize];
        packet::emit(false, apid, count as u16, Some(self.start.after(made)), &data)
    }
}
