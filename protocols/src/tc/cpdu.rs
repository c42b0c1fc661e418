//! The command pulse distribution unit (PSS-04-151 section 9).

use alloc::{collections::VecDeque, vec::Vec};
use core::time::Duration;

use super::report::{CpduStatus, PacketVerdict};
use super::segment;
use crate::{crc, packet};

/// Version 0, type 1 and no data field header, before the application identifier.
const IDENTIFIER: u16 = 0x1000;
const UNSEGMENTED: u16 = 0xC000;
const MIN_LENGTH: usize = 10;

/// What is particular to one CPDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    /// The MAP that leads to it.
    pub map: u8,
    /// Its application identifier.
    pub apid: u16,
    /// D, the shortest pulse. Half of it passes before each pulse.
    pub unit: Duration,
    /// Octets in the longest packet that it takes.
    pub capacity: usize,
}

/// One command pulse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pulse {
    /// The output that it is on.
    pub output: u8,
    /// When it starts.
    pub start: Duration,
    /// How long it lasts.
    pub length: Duration,
}

/// The packet named `name` that pulses each output for D times two to the given power.
pub fn packet(apid: u16, name: u16, pulses: &[(u8, u8)]) -> Vec<u8> {
    let length = (2 * pulses.len() + crc::LENGTH - 1) as u16;
    let header = [IDENTIFIER | apid & 0x7FF, UNSEGMENTED | name, length];
    let mut packet: Vec<u8> = header.into_iter().flat_map(u16::to_be_bytes).collect();
    packet.extend(pulses.iter().flat_map(|&(output, power)| [output, power & 7]));
    crc::append(&mut packet);
    packet
}

/// Takes segments and gives pulses.
#[derive(Clone, Debug)]
pub struct Cpdu {
    settings: Settings,
    status: CpduStatus,
    pulses: VecDeque<Pulse>,
    ready_at: Duration,
}

impl Cpdu {
    /// A unit after a cold start.
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            status: CpduStatus::COLD,
            pulses: VecDeque::new(),
            ready_at: Duration::ZERO,
        }
    }

    /// The status report.
    pub fn status(&self) -> CpduStatus {
        self.status
    }

    /// When its last pulse ends. Its DTR line is active from then on.
    pub fn ready_at(&self) -> Duration {
        self.ready_at
    }

    /// Takes a segment with its header. One that comes before [`Self::ready_at`] is ignored.
    pub fn push(&mut self, segment: &[u8], now: Duration) {
        if now < self.ready_at {
            return;
        }
        self.status.verdict = match self.check(segment) {
            Err(verdict) => verdict,
            Ok((name, instructions)) => {
                (self.status.name, self.ready_at) = (name, now);
                for &[output, duration] in instructions.as_chunks().0 {
                    let (start, length) = (
                        self.ready_at + self.settings.unit / 2,
                        self.settings.unit * (1 << (duration & 7)),
                    );
                    self.pulses.push_back(Pulse { output, start, length });
                    self.ready_at = start + length;
                }
                PacketVerdict::Legal
            }
        };
    }

    /// The next pulse that has started by `now`.
    pub fn next_pulse(&mut self, now: Duration) -> Option<Pulse> {
        self.pulses.pop_front_if(|pulse| pulse.start <= now)
    }

    /// The checks of section 9.2.2, in their order.
    fn check<'a>(&self, segment: &'a [u8]) -> Result<(u16, &'a [u8]), PacketVerdict> {
        let (&header, bytes) = segment.split_first().ok_or(PacketVerdict::NotClean)?;
        let word = |at: usize| u16::from_be_bytes([bytes[at], bytes[at + 1]]);
        let clean = segment::flags(header) == (true, true)
            && (MIN_LENGTH..=self.settings.capacity).contains(&bytes.len())
            && bytes.len().is_multiple_of(2)
            && usize::from(word(4)) + packet::HEADER_LENGTH + 1 == bytes.len()
            && crc::holds(bytes);
        if !clean {
            return Err(PacketVerdict::NotClean);
        }
        if word(0) != IDENTIFIER | self.settings.apid || word(2) & UNSEGMENTED != UNSEGMENTED {
            return Err(PacketVerdict::NotLegal);
        }
        Ok((word(2) & !UNSEGMENTED, &bytes[packet::HEADER_LENGTH..bytes.len() - crc::LENGTH]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SETTINGS: Settings =
        Settings { map: 0, apid: 0x456, unit: Duration::from_millis(10), capacity: 32 };

    fn whole(packet: &[u8]) -> Vec<u8> {
        [&[0xC0], packet].concat()
    }

    #[test]
    fn pulses_follow_each_other_and_a_busy_unit_ignores_packets() {
        let (mut cpdu, ms) = (Cpdu::new(SETTINGS), Duration::from_millis);
        cpdu.push(&whole(&packet(0x456, 1, &[(9, 1), (200, 7)])), ms(100));
        cpdu.push(&whole(&packet(0x456, 2, &[(1, 0)])), ms(1409));
        assert_eq!(cpdu.next_pulse(ms(104)), None);
        assert_eq!(
            cpdu.next_pulse(ms(105)),
            Some(Pulse { output: 9, start: ms(105), length: ms(20) })
        );
        assert_eq!(
            cpdu.next_pulse(ms(9999)),
            Some(Pulse { output: 200, start: ms(130), length: ms(1280) })
        );
        assert_eq!(
            (cpdu.next_pulse(ms(9999)), cpdu.ready_at(), cpdu.status().to_bytes()),
            (None, ms(1410), [0x40, 1])
        );
    }

    #[test]
    fn each_check_has_its_report_and_leaves_the_last_legal_name() {
        let good = packet(0x456, 5, &[(1, 0)]);
        let altered = |at: usize, mask: u8, extra: &[u8]| {
            let mut bytes = [&good[..8], extra].concat();
            bytes[at] ^= mask;
            crc::append(&mut bytes);
            whole(&bytes)
        };
        let not_clean = [
            [&[0x40], &good[..]].concat(),
            whole(&[&good[..9], &[!good[9]]].concat()),
            whole(&packet(0x456, 5, &[])),
            whole(&packet(0x456, 5, &[(1, 0); 13])),
            altered(5, 0, &[0, 0]),
            altered(5, 7, &[0]),
            vec![0xC0],
        ];
        let not_legal = [(0, 0x20), (0, 0x10), (0, 0x08), (1, 1), (2, 0x40)]
            .map(|(at, mask)| altered(at, mask, &[]));
        for (segments, report) in [(&not_clean[..], 0xFF), (&not_legal[..], 0xBF)] {
            for segment in segments {
                let mut cpdu = Cpdu::new(SETTINGS);
                cpdu.push(segment, Duration::ZERO);
                assert_eq!(
                    (cpdu.status().to_bytes(), cpdu.next_pulse(Duration::MAX)),
                    ([report, 0xFF], None)
                );
            }
        }
    }
}
