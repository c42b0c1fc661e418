//! The packets of a small satellite's links, as relays.

use std::collections::BTreeSet;
use std::time::Duration;

use downrange_protocols::ax25::Ax25Frame;
use downrange_protocols::mission::ground::Reader;
use downrange_protocols::mission::{Notice, Reassembler, Verdict};
use downrange_protocols::packet::SpacePacket;

use crate::{Event, Frame, Handle, Meter, Packet};

/// What has become of a mission's commands and telemetry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MissionCounts {
    /// Commands that have run or are scheduled.
    pub confirmed: u64,
    /// Commands that the spacecraft refused.
    pub failed: u64,
    /// Commands that may or may not have run.
    pub unconfirmed: u64,
    /// Commands that have not run.
    pub undelivered: u64,
    /// Standard responses.
    pub responses: u64,
    /// Uplink frames that were not valid.
    pub refused_frames: u64,
    /// Packets read as named values.
    pub readings: u64,
    /// Packets that the counts have jumped over.
    pub missing_packets: u64,
    /// Packets that the dictionary could not read.
    pub unreadable_packets: u64,
    /// Readings with a value beyond its `min` or `max`.
    pub out_of_limits: u64,
}

impl Meter {
    /// Counts `notice`, and gives it as an event.
    pub fn notice(&self, time_s: f64, notice: Notice) -> Event {
        self.update(|totals| {
            let counts = &mut totals.mission;
            match &notice {
                Notice::Outcome { verdict: Verdict::Confirmed, .. } => counts.confirmed += 1,
                Notice::Outcome { verdict: Verdict::Failed, .. } => counts.failed += 1,
                Notice::Outcome { verdict: Verdict::Undelivered, .. } => counts.undelivered += 1,
                Notice::Outcome { .. } => counts.unconfirmed += 1,
                Notice::Response { .. } => counts.responses += 1,
                Notice::Refused(_) => counts.refused_frames += 1,
                Notice::Reading(reading) => {
                    counts.readings += 1;
                    counts.out_of_limits += u64::from(!reading.breaches().is_empty());
                }
                Notice::Unreadable { .. } => counts.unreadable_packets += 1,
                Notice::Missing { packets, .. } => {
                    counts.missing_packets += u64::from(packets.unwrap_or(0));
                }
                _ => {}
            }
        });
        Event::Mission(Duration::try_from_secs_f64(time_s).unwrap_or_default(), notice.into())
    }
}

/// Follows AX.25 frames with the packets in them, each once and whole.
pub struct Housekeeping {
    reassembler: Reassembler,
    meter: Meter,
}

impl Housekeeping {
    /// A relay that counts on `meter`.
    pub fn new(meter: &Meter) -> Self {
        Self { reassembler: Reassembler::default(), meter: meter.clone() }
    }
}

impl Handle for Housekeeping {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let Event::Frame(mut frame @ Frame { intact: true, .. }) = event else {
            return events.push(event);
        };
        let payload = Ax25Frame::parse(&frame.bytes).map_or(&[][..], |f| f.information);
        let packet = self.reassembler.push_marked(payload, frame.repaired);
        let packet = packet
            .map(|(bytes, repaired)| Packet { repaired, ..Packet::new(frame.time_s, &bytes) });
        if !Reassembler::knows(payload) {
            frame.disown();
            self.meter.count(&frame);
        }
        self.meter.update(|totals| totals.packets = self.reassembler.counts());
        events.extend([Event::Frame(frame)].into_iter().chain(packet.map(Event::Packet)));
    }

    fn finish(&mut self, _: &mut Vec<Event>) {
        self.reassembler.finish();
        self.meter.update(|totals| totals.packets = self.reassembler.counts());
    }
}

/// Follows packets with what a dictionary makes of them.
pub struct Interpreter {
    reader: Reader,
    /// The APIDs whose unreadable packets have been warned of. Encapsulation Packets have none.
    warned: BTreeSet<Option<u16>>,
    meter: Meter,
}

impl Interpreter {
    /// A relay round `reader`.
    pub fn new(reader: Reader, meter: &Meter) -> Self {
        Self { reader, warned: BTreeSet::new(), meter: meter.clone() }
    }

    /// Says once for each APID that its packets are not read, as a fast link has no listing.
    fn warn(&mut self, apid: Option<u16>, cause: &str) {
        if self.warned.insert(apid) {
            let whose = apid.map_or(String::new(), |apid| format!(" of APID {apid}"));
            self.meter.log.warn(vec![format!("a packet{whose} cannot be read: {cause}")]);
        }
    }
}

impl Handle for Interpreter {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let (mut notices, mut time_s) = (Vec::new(), 0.0);
        if let Event::Packet(packet) = &event {
            self.reader.read(&packet.bytes, &mut notices);
            notices.iter_mut().filter(|_| packet.repaired).for_each(Notice::mark_repaired);
            time_s = packet.time_s;
            if let Some(Notice::Unreadable { apid, cause }) = notices.last() {
                self.warn(Some(*apid), cause);
            } else if SpacePacket::parse(&packet.bytes).is_err() {
                self.meter.update(|totals| totals.mission.unreadable_packets += 1);
                self.warn(None, "the dictionary is for Space Packets");
            }
        }
        events.push(event);
        events.extend(notices.into_iter().map(|notice| self.meter.notice(time_s, notice)));
    }
}
