//! The demultiplexer as a relay.

use downrange_protocols::frame::{Counting, FrameLayout};
use downrange_protocols::{Demultiplexer, Extracted};

use crate::{Event, Gap, Handle, Meter, Packet};

/// Nothing is salvaged across a silence this long, in which the shortest count could come round.
const SILENT_SLOTS: f64 = 128.0;

/// Passes each frame on with its header read, after any gap before it and before its packets.
pub struct PacketExtractor {
    layout: FrameLayout,
    demultiplexer: Demultiplexer,
    slot_s: f64,
    /// When the last undamaged frame started, and when the last of any kind did.
    last_s: Option<f64>,
    latest_s: f64,
    is_timed: bool,
    /// The link has been seen to send frames back to back.
    is_continuous: bool,
    /// Damaged frames since the last undamaged one.
    damaged: u64,
    /// What the user has been told of the frame counts.
    advised: Option<Counting>,
    meter: Meter,
}

impl PacketExtractor {
    /// An extractor for frames of `layout`, each of which takes `slot_s` on the air.
    pub fn new(layout: FrameLayout, slot_s: f64, meter: &Meter) -> Self {
        Self {
            layout,
            demultiplexer: Demultiplexer::new(layout),
            slot_s,
            last_s: None,
            latest_s: 0.0,
            is_timed: true,
            is_continuous: false,
            damaged: 0,
            advised: None,
            meter: meter.clone(),
        }
    }

    /// The same, which also salvages packets from damaged frames if packets have a CRC.
    pub fn with_packet_crc(mut self, has_crc: bool) -> Self {
        if has_crc {
            self.demultiplexer = self.demultiplexer.with_salvage();
        }
        self
    }

    /// The same, but a frame that comes again gives its packets again if it `repeats`.
    pub fn with_duplicates(mut self, repeats: bool) -> Self {
        if repeats {
            self.demultiplexer = self.demultiplexer.with_duplicates();
        }
        self
    }

    /// Says whether the frames' times show how many were lost between them. Those of a log may not.
    pub fn with_timing(self, is_timed: bool) -> Self {
        Self { is_timed, ..self }
    }

    /// The frames that there was time for since the last undamaged one. Without a count, the pause
    /// between two bursts would otherwise pass for a gap.
    fn empty_slots(&mut self, time_s: f64) -> u64 {
        let damaged = std::mem::take(&mut self.damaged);
        let Some(last_s) = self.last_s.replace(time_s) else { return 0 };
        let slots = ((time_s - last_s) / self.slot_s - 0.5) as u64;
        self.is_continuous |= slots == 0;
        let is_telling = self.is_continuous || self.layout.counting() != Counting::None;
        if self.is_timed && is_telling { slots } else { damaged }
    }

    fn report(&mut self) {
        self.meter.update(|totals| totals.packets = self.demultiplexer.counts());
        let counting = self.demultiplexer.other_counting();
        let (finding, value) = match counting {
            _ if std::mem::replace(&mut self.advised, counting) == counting => return,
            Some(Counting::Master) => (
                "the channels' frame counts have gaps, and one count that runs over all channels has none",
                "master",
            ),
            _ => ("the frame count stands still", "none"),
        };
        let advice =
            format!("to keep the packets that span frames, give --set frame.count={value}");
        self.meter.log.warn(vec![format!("{finding}; {advice}")]);
    }
}

impl Handle for PacketExtractor {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let Event::Frame(mut frame) = event else { return events.push(event) };
        let time_s = frame.time_s;
        let before_s = std::mem::replace(&mut self.latest_s, time_s);
        if self.is_timed && time_s - before_s > SILENT_SLOTS * self.slot_s {
            self.demultiplexer.flush(|extracted| events.extend(packet(before_s, extracted)));
        }
        let header = self.layout.parse(&frame.bytes).ok().map(|it| (it.channel, it.count));
        if frame.intact && header.is_none() {
            frame.disown();
            self.meter.count(&frame);
        }
        if !frame.intact {
            self.damaged += 1;
            events.push(Event::Frame(frame.clone()));
            let keep = |extracted: Extracted<'_>| events.extend(packet(time_s, extracted));
            self.demultiplexer.push_damaged(&frame.bytes, keep);
            return self.report();
        }
        frame.header = header;
        let slots = self.empty_slots(time_s);
        self.demultiplexer.skip(slots);
        let place = events.len();
        events.push(Event::Frame(frame.clone()));
        let keep = |extracted: Extracted<'_>| match extracted {
            Extracted::Gap(channel, missing) => {
                events.insert(place, Event::Gap(Gap { time_s, channel, missing }));
            }
            other => events.extend(packet(time_s, other)),
        };
        // Its header has been read, so this cannot fail.
        let _ = match frame.repaired {
            true => self.demultiplexer.push_repaired(&frame.bytes, keep),
            false => self.demultiplexer.push(&frame.bytes, keep),
        };
        self.report();
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        self.demultiplexer.flush(|extracted| events.extend(packet(self.latest_s, extracted)));
        self.demultiplexer.finish();
        self.report();
    }
}

fn packet(time_s: f64, extracted: Extracted<'_>) -> Option<Event> {
    let (channel, bytes) = extracted.packet()?;
    Some(Event::Packet(Packet {
        channel,
        salvaged: matches!(extracted, Extracted::Salvaged(..)),
        repaired: matches!(extracted, Extracted::Repaired(..)),
        ..Packet::new(time_s, bytes)
    }))
}
