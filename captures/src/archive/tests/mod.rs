//! A made-up spacecraft's transfers, through the public interface.
// Lists of runs often have just one.
#![allow(clippy::single_range_in_vec_init)]

mod disk;
mod merging;
mod ranges;

use std::ops::Range;
use std::time::Duration;

use downrange_protocols::crc;
use tempfile::TempDir;

use super::*;

const LENGTH: usize = 64;
const ZONE: u64 = LENGTH as u64 - 8;
/// The lengths of the packets, over and over. One spans a whole frame.
const SIZES: [u64; 5] = [24, 61, 17, 150, 35];
const CYCLE: u64 = 287;
const PERIOD: Duration = Duration::from_micros(800);
/// What the count is ahead of a unit's number.
const COUNT_LEAD: u64 = 65_000;
const RING: u64 = 1_000_003;
const MOST: u64 = 262_144;

/// Where packet `n` starts in the stream.
fn start(n: u64) -> u64 {
    n / 5 * CYCLE + SIZES[..n as usize % 5].iter().sum::<u64>()
}

/// The packet in which the stream has its octet `at`.
fn packet_at(at: u64) -> u64 {
    (at / CYCLE * 5..).find(|&n| start(n + 1) > at).unwrap()
}

/// Packet `n` has the APID `10 + n % 3`, and is made `10 n` ms into a week.
fn packet(n: u64) -> Vec<u8> {
    let size = SIZES[n as usize % 5] as usize;
    let header = [0x0800 | (10 + n % 3), 0xC000 | (n % 0x4000), size as u64 - 7];
    let mut octets =
        Vec::from_iter(header.into_iter().flat_map(|word| (word as u16).to_be_bytes()));
    octets.extend(((2400 << 32) | (10 * n)).to_be_bytes());
    let mut state = n;
    octets.resize_with(size - 2, || {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 56) as u8
    });
    crc::append(&mut octets);
    octets
}

/// The frame of the unit with the number `unit`.
fn frame(unit: u64) -> Vec<u8> {
    let (from, to) = (unit * ZONE, (unit + 1) * ZONE);
    let touched = packet_at(from)..=packet_at(to - 1);
    let pointer = touched.clone().map(start).find(|&at| at >= from).map_or(0x7FF, |at| at - from);
    let header = [0, unit + COUNT_LEAD, 0x1800 | pointer];
    let mut octets =
        Vec::from_iter(header.into_iter().flat_map(|word| (word as u16).to_be_bytes()));
    let skipped = (from - start(*touched.start())) as usize;
    octets.extend(touched.flat_map(packet).skip(skipped).take(ZONE as usize));
    crc::append(&mut octets);
    octets
}

/// The packets that lie wholly in one of `runs` of units.
fn whole(runs: &[Range<u64>]) -> Vec<Vec<u8>> {
    let numbers = |run: &Range<u64>| {
        let first = packet_at(run.start * ZONE);
        first + u64::from(start(first) < run.start * ZONE)..packet_at(run.end * ZONE)
    };
    runs.iter().flat_map(numbers).map(packet).collect()
}

struct Ground {
    folder: TempDir,
    ring: u64,
    /// Frames come with their times.
    is_timed: bool,
}

impl Ground {
    fn new() -> Self {
        Self { folder: TempDir::new().unwrap(), ring: RING, is_timed: true }
    }

    fn untimed() -> Self {
        Self { is_timed: false, ..Self::new() }
    }

    fn shape(&self) -> Shape {
        Shape::new(LENGTH, PERIOD).with_ring(self.ring, MOST.min(self.ring)).with_packet_crc(true)
    }

    fn writer(&self) -> Writer {
        Writer::open(&self.folder, &self.shape()).unwrap()
    }

    fn archive(&self) -> Archive {
        Archive::open(&self.folder).unwrap()
    }

    fn slots(&self, units: &Range<u64>) -> Slots {
        Slots { first: units.start % self.ring, count: units.end - units.start }
    }

    /// Adds `frames`, each after its number of frame periods, on a clock that is 40 ppm fast.
    fn add_frames(
        &self,
        slots: Option<Slots>,
        frames: impl IntoIterator<Item = (u64, Vec<u8>)>,
    ) -> Added {
        let mut transfer = self.writer().transfer(slots).unwrap();
        for (periods, frame) in frames {
            let arrival = self.is_timed.then(|| PERIOD.mul_f64(periods as f64 * 1.000_04));
            transfer.push(&frame, arrival).unwrap();
        }
        transfer.finish().unwrap()
    }

    /// Adds the units that were `heard` of a transfer of those `asked` for.
    fn add(&self, asked: Option<Range<u64>>, heard: &[Range<u64>]) -> Added {
        let frames = heard.iter().cloned().flatten().map(|unit| (unit, frame(unit)));
        self.add_frames(asked.map(|asked| self.slots(&asked)), frames)
    }

    /// Adds a transfer of which nothing is lost.
    fn add_whole(&self, units: Range<u64>) -> Added {
        self.add(Some(units.clone()), &[units])
    }

    fn packets(&self) -> Vec<Vec<u8>> {
        self.archive().packets(&Selection::default()).map(|packet| packet.unwrap().bytes).collect()
    }

    fn stretches(&self) -> usize {
        self.archive().stretches().unwrap().len()
    }

    fn missing_of(&self, wanted: Wanted) -> Vec<(u64, u64)> {
        let ranges = self.archive().missing(&wanted).unwrap().ranges;
        ranges.iter().map(|range| (range.first, range.count)).collect()
    }

    fn missing(&self) -> Vec<(u64, u64)> {
        self.missing_of(Wanted::default())
    }
}
