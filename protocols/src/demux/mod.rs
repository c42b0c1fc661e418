//! Extracting packets from the frames of all virtual channels (CCSDS 132.0-B section 4.3.2).
//!
//! A packet is released only if all of it came from frames with consecutive counts, and its end
//! agrees with the first header pointer of the frame that it ends in.

mod continuity;
mod reassembly;

use alloc::collections::BTreeMap;

use crate::frame::{Channel, Content, Counting, FrameError, FrameLayout};
use crate::salvage::Salvager;
use continuity::{CountSurvey, LastCount, RecentFrames, Suspicion};
use reassembly::Reassembly;

/// Channels followed at once. It bounds the memory that frames with arbitrary headers can take.
const MAX_CHANNELS: usize = 256;

/// What a frame yields. A packet is a Space Packet or an Encapsulation Packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extracted<'a> {
    /// A whole packet that is not an idle one.
    Packet(Channel, &'a [u8]),
    /// A whole packet, of which some came in a frame given to [`Demultiplexer::push_repaired`].
    Repaired(Channel, &'a [u8]),
    /// A whole packet whose own CRC holds, of which some came in a damaged frame.
    Salvaged(Channel, &'a [u8]),
    /// The channel's count jumped forward over this many frames, or by an unknown number (`None`).
    Gap(Channel, Option<u32>),
}

impl<'a> Extracted<'a> {
    /// The packet and its channel, however it came.
    pub fn packet(self) -> Option<(Channel, &'a [u8])> {
        match self {
            Self::Packet(channel, bytes)
            | Self::Repaired(channel, bytes)
            | Self::Salvaged(channel, bytes) => Some((channel, bytes)),
            Self::Gap(..) => None,
        }
    }
}

/// Running totals of a [`Demultiplexer`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PacketCounts {
    /// Packets released.
    pub packets: u64,
    /// Those of them that were salvaged.
    pub salvaged_packets: u64,
    /// Packets of which the start arrived but not the rest.
    pub incomplete_packets: u64,
    /// Frames of fill.
    pub idle_frames: u64,
    /// Breaks in the frame count of a channel.
    pub gaps: u64,
    /// Frames that those breaks jumped over.
    pub missing_frames: u64,
    /// Frames that had come before, and so gave no packet.
    pub duplicate_frames: u64,
    /// Octets of data fields that were neither a packet of a known version nor fill.
    pub unknown_octets: u64,
}

#[derive(Debug, Default)]
struct ChannelState {
    last: Option<LastCount>,
    reassembly: Reassembly,
}

/// Takes frames and gives packets.
#[derive(Debug)]
pub struct Demultiplexer {
    layout: FrameLayout,
    channels: BTreeMap<Channel, ChannelState>,
    /// The count of each spacecraft, where one runs over all its channels.
    masters: BTreeMap<u16, LastCount>,
    /// `None` if a frame that comes again gives its packets again.
    recent: Option<RecentFrames>,
    survey: CountSurvey,
    counts: PacketCounts,
    empty_slots: u64,
    salvager: Option<Salvager>,
}

impl Demultiplexer {
    /// A receiver of frames of `layout`.
    pub fn new(layout: FrameLayout) -> Self {
        let (channels, masters, survey, counts) = Default::default();
        let recent = Some(RecentFrames::default());
        Self { layout, channels, masters, recent, survey, counts, empty_slots: 0, salvager: None }
    }

    /// The same, but a frame that comes again gives its packets again.
    pub fn with_duplicates(self) -> Self {
        Self { recent: None, ..self }
    }

    /// The same for packets that end in a CRC-16/CCITT-FALSE, by which they can be salvaged from
    /// damaged frames.
    pub fn with_salvage(self) -> Self {
        Self { salvager: Some(Salvager::new(&self.layout)), ..self }
    }

    /// The totals so far.
    pub fn counts(&self) -> PacketCounts {
        self.counts
    }

    /// How the spacecraft counts its frames, if they have shown that the layout is wrong about it.
    pub fn other_counting(&self) -> Option<Counting> {
        self.survey.finding().filter(|_| self.layout.counting() == Counting::Channel)
    }

    /// Notes that there was time for `slots` frames in which none arrived undamaged. It shows up a
    /// gap so long that the count has come round.
    pub fn skip(&mut self, slots: u64) {
        self.empty_slots = self.empty_slots.saturating_add(slots);
    }

    /// Takes the next undamaged frame, and hands what it yields to `deliver` in order.
    pub fn push(
        &mut self,
        frame: &[u8],
        deliver: impl FnMut(Extracted<'_>),
    ) -> Result<(), FrameError> {
        self.accept(frame, false, deliver)
    }

    /// The same for a frame that passed its check only on a later try. Each packet that has octets
    /// in it is marked.
    pub fn push_repaired(
        &mut self,
        frame: &[u8],
        deliver: impl FnMut(Extracted<'_>),
    ) -> Result<(), FrameError> {
        self.accept(frame, true, deliver)
    }

    fn accept(
        &mut self,
        bytes: &[u8],
        repaired: bool,
        mut deliver: impl FnMut(Extracted<'_>),
    ) -> Result<(), FrameError> {
        let frame = self.layout.parse(bytes)?;
        let (channel, last) = (frame.channel, self.last_count(frame.channel));
        let skipped = last.map(|last| last.skipped(frame.count, &self.layout));
        let now = LastCount::new(frame.count, self.empty_slots);
        let suspicion = match (self.layout.counting(), frame.content) {
            (Counting::None, Content::Packets { first_header: None, .. }) => Suspicion::Adjacent,
            (Counting::None, _) => Suspicion::Likely,
            _ => last.map_or(Suspicion::None, |last| last.suspicion(now, &self.layout)),
        };
        if let (Some(recent), Content::Packets { zone, .. }) = (&mut self.recent, frame.content)
            && !recent.add(bytes, zone, suspicion)
        {
            self.counts.duplicate_frames += 1;
            return Ok(());
        }
        self.survey.note(&self.layout, bytes, skipped);
        let counts = &mut self.counts;
        if let Some(salvager) = &mut self.salvager {
            salvager.push(&frame, true, &mut salvaged(counts, &mut deliver));
        }
        let is_master = self.layout.counting() == Counting::Master;
        if frame.content == Content::Idle {
            counts.idle_frames += 1;
            // Channels that carry nothing but fill need not keep a count, nor take part in another.
            let is_counted =
                if is_master { skipped == Some(0) } else { self.channels.contains_key(&channel) };
            if !is_counted {
                return Ok(());
            }
        }
        let shared = !is_master && (self.channels.len() > 1 || counts.idle_frames > 0);
        let missing = last.map_or(Some(0), |last| last.missing(now, &self.layout, shared));
        if missing != Some(0) {
            counts.gaps += 1;
            counts.missing_frames += u64::from(missing.unwrap_or(0));
            let is_hit = |other: &Channel| {
                *other == channel || is_master && other.spacecraft == channel.spacecraft
            };
            let hit = self.channels.iter_mut().filter(|(other, _)| is_hit(other));
            hit.for_each(|(_, state)| state.reassembly.abandon(counts));
            deliver(Extracted::Gap(channel, missing));
        }
        if is_master {
            self.masters.insert(channel.spacecraft, now);
            if frame.content == Content::Idle {
                return Ok(());
            }
        }
        if self.channels.len() == MAX_CHANNELS
            && !self.channels.contains_key(&channel)
            && let Some((_, mut evicted)) = self.channels.pop_last()
        {
            evicted.reassembly.abandon(counts);
        }
        let state = self.channels.entry(channel).or_default();
        state.last = Some(now);
        if let Content::Packets { zone, first_header } = frame.content {
            state.reassembly.take(
                zone,
                first_header,
                repaired,
                counts,
                &mut |bytes, has_repair| {
                    let kind = if has_repair { Extracted::Repaired } else { Extracted::Packet };
                    deliver(kind(channel, bytes));
                },
            );
        }
        Ok(())
    }

    fn last_count(&self, channel: Channel) -> Option<LastCount> {
        match self.layout.counting() {
            Counting::Master => self.masters.get(&channel.spacecraft).copied(),
            _ => self.channels.get(&channel)?.last,
        }
    }

    /// Takes a frame that has failed its check, and still counts as missing. What is salvaged from
    /// it is delivered with a later frame, or by [`Self::flush`].
    pub fn push_damaged(&mut self, frame: &[u8], mut deliver: impl FnMut(Extracted<'_>)) {
        if let Some(salvager) = &mut self.salvager
            && let Ok(frame) = self.layout.parse(frame)
        {
            salvager.push(&frame, false, &mut salvaged(&mut self.counts, &mut deliver));
        }
    }

    /// Delivers what can be salvaged without waiting for another frame.
    pub fn flush(&mut self, mut deliver: impl FnMut(Extracted<'_>)) {
        if let Some(salvager) = &mut self.salvager {
            salvager.flush(&mut salvaged(&mut self.counts, &mut deliver));
        }
    }

    /// Ends the stream, counting the packets that it cuts short.
    pub fn finish(&mut self) {
        for state in self.channels.values_mut() {
            state.reassembly.abandon(&mut self.counts);
        }
    }
}

/// Counts and delivers salvaged packets.
fn salvaged(
    counts: &mut PacketCounts,
    deliver: &mut impl FnMut(Extracted<'_>),
) -> impl FnMut(Channel, &[u8]) {
    |channel, bytes| {
        counts.packets += 1;
        counts.salvaged_packets += 1;
        deliver(Extracted::Salvaged(channel, bytes));
    }
}

#[cfg(test)]
mod tests;
