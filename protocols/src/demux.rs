//! Extracting Space Packets from the frames of all virtual channels (CCSDS 132.0-B section 4.3.2).
//!
//! A packet is released only if all of it came from frames with consecutive counts, and its end
//! agrees with the first header pointer of the frame that it ends in.

use alloc::{collections::BTreeMap, vec::Vec};

use crate::frame::{Channel, Content, FrameError, Layout};
use crate::packet::{self, PacketError, SpacePacket};
use crate::salvage::Salvager;

/// Channels followed at once. It bounds the memory that frames with arbitrary headers can take.
const MAX_CHANNELS: usize = 256;

/// What a frame yields.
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
}

#[derive(Debug, Default)]
struct ChannelState {
    /// The count of the last frame, and the link's empty slots up to it.
    last: Option<(u32, u64)>,
    /// The start of a packet. Empty between packets, and while waiting for a pointer.
    partial: Vec<u8>,
    /// Some of that start came in a repaired frame.
    has_repair: bool,
}

/// Takes frames and gives packets.
#[derive(Debug)]
pub struct Demultiplexer {
    layout: Layout,
    channels: BTreeMap<Channel, ChannelState>,
    counts: PacketCounts,
    empty_slots: u64,
    salvager: Option<Salvager>,
}

impl Demultiplexer {
    /// A receiver of frames of `layout`.
    pub fn new(layout: Layout) -> Self {
        let (channels, counts) = Default::default();
        Self { layout, channels, counts, empty_slots: 0, salvager: None }
    }

    /// The same for packets that end in a CRC-16/CCITT-FALSE, by which they can be salvaged from
    /// damaged frames.
    pub fn with_salvage(self) -> Self {
        Self { salvager: Some(Salvager::new(self.layout.count_modulus())), ..self }
    }

    /// The totals so far.
    pub fn counts(&self) -> PacketCounts {
        self.counts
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
        frame: &[u8],
        repaired: bool,
        mut deliver: impl FnMut(Extracted<'_>),
    ) -> Result<(), FrameError> {
        let frame = self.layout.parse(frame)?;
        let counts = &mut self.counts;
        if let Some(salvager) = &mut self.salvager {
            salvager.push(&frame, true, &mut salvaged(counts, &mut deliver));
        }
        if frame.content == Content::Idle {
            counts.idle_frames += 1;
            // Channels that carry nothing but fill need not keep a count.
            if !self.channels.contains_key(&frame.channel) {
                return Ok(());
            }
        }
        if self.channels.len() == MAX_CHANNELS
            && !self.channels.contains_key(&frame.channel)
            && let Some((_, mut evicted)) = self.channels.pop_last()
        {
            evicted.abandon(counts);
        }
        let shared = self.channels.len() > 1 || counts.idle_frames > 0;
        let state = self.channels.entry(frame.channel).or_default();
        if let Some((last, slots)) = state.last.replace((frame.count, self.empty_slots)) {
            let modulus = self.layout.count_modulus();
            let skipped = (frame.count + modulus - last - 1) % modulus;
            let missing = missing(skipped, modulus, self.empty_slots - slots, shared);
            if missing != Some(0) {
                counts.gaps += 1;
                counts.missing_frames += u64::from(missing.unwrap_or(0));
                state.abandon(counts);
                deliver(Extracted::Gap(frame.channel, missing));
            }
        }
        if let Content::Packets { zone, first_header } = frame.content {
            let mut released = 0;
            state.take(zone, first_header, repaired, counts, &mut |bytes, has_repair| {
                if SpacePacket::parse(bytes).is_ok_and(|p| p.apid() != packet::IDLE_APID) {
                    released += 1;
                    let kind = if has_repair { Extracted::Repaired } else { Extracted::Packet };
                    deliver(kind(frame.channel, bytes));
                }
            });
            counts.packets += released;
        }
        Ok(())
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
            state.abandon(&mut self.counts);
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

/// The frames lost by a channel whose count has `skipped` some while the link had `empty` slots,
/// or `None` if the count went back or may have come round.
fn missing(skipped: u32, modulus: u32, empty: u64, shared: bool) -> Option<u32> {
    // The clock's error, and the samples that a radio drops, blur a long gap.
    let slack = 2 + empty / 2000;
    let rounds = (empty + slack).saturating_sub(skipped.into()) / u64::from(modulus);
    let likeliest = u64::from(skipped) + rounds * u64::from(modulus);
    if likeliest.abs_diff(empty) <= slack {
        return likeliest.try_into().ok();
    }
    // On a link of one channel, any other length of silence is a pause of the transmitter.
    (skipped < modulus - modulus / 8 && !(shared && rounds > 0)).then_some(skipped)
}

impl ChannelState {
    fn abandon(&mut self, counts: &mut PacketCounts) {
        counts.incomplete_packets += u64::from(!self.partial.is_empty());
        self.partial.clear();
    }

    fn take(
        &mut self,
        zone: &[u8],
        first_header: Option<usize>,
        repaired: bool,
        counts: &mut PacketCounts,
        release: &mut impl FnMut(&[u8], bool),
    ) {
        let Some((tail, mut rest)) = zone.split_at_checked(first_header.unwrap_or(zone.len()))
        else {
            return self.abandon(counts);
        };
        if !self.partial.is_empty() {
            self.partial.extend_from_slice(tail);
            self.has_repair |= repaired;
            let may_go_on = first_header.is_none();
            match packet::announced_length(&self.partial) {
                Ok(length) if length == self.partial.len() => {
                    release(&self.partial, self.has_repair);
                    self.partial.clear();
                }
                Ok(length) if length > self.partial.len() && may_go_on => {}
                Err(PacketError::Short(_)) if may_go_on => {}
                _ => self.abandon(counts),
            }
        }
        // Another packet version has another length field, so only the next pointer leads on.
        while rest.first().is_some_and(|octet| octet >> 5 == 0) {
            match packet::announced_length(rest).ok().and_then(|n| rest.split_at_checked(n)) {
                Some((whole, later)) => {
                    release(whole, repaired);
                    rest = later;
                }
                None => {
                    self.has_repair = repaired;
                    return self.partial.extend_from_slice(rest);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Multiplexer;
    use crate::frame::Standard;

    fn tm(length: usize) -> Layout {
        Layout::new(Standard::Tm { merged_count: false }, length, true, false).unwrap()
    }

    fn packets(sizes: &[usize]) -> Vec<Vec<u8>> {
        let make = |(n, size): (usize, &usize)| packet::emit(9, n as u16, &vec![n as u8; *size]);
        sizes.iter().enumerate().filter_map(make).collect()
    }

    fn frames(layout: Layout, virtual_channel: u8, packets: &[Vec<u8>]) -> Vec<Vec<u8>> {
        let mut mux = Multiplexer::new(layout, Channel { spacecraft: 5, virtual_channel }).unwrap();
        packets.iter().for_each(|packet| mux.push(packet).unwrap());
        mux.flush();
        std::iter::from_fn(|| mux.pop()).collect()
    }

    fn receive(layout: Layout, frames: &[Vec<u8>]) -> (Vec<Vec<u8>>, PacketCounts) {
        let (mut demux, mut found) = (Demultiplexer::new(layout), Vec::new());
        for frame in frames {
            let keep = |item: Extracted| {
                if let Extracted::Packet(_, bytes) = item {
                    found.push(bytes.to_vec());
                }
            };
            demux.push(frame, keep).unwrap();
        }
        demux.finish();
        (found, demux.counts())
    }

    #[test]
    fn a_gap_is_counted_and_never_spliced_over() {
        // Packets of two zones each, so that the halves on both sides of the gap would fit.
        let sent = packets(&[34; 4]);
        let mut on_air = frames(tm(28), 0, &sent);
        on_air.drain(3..5);
        let (found, counts) = receive(tm(28), &on_air);
        assert_eq!(found, [sent[0].clone(), sent[3].clone()]);
        assert_eq!((counts.gaps, counts.missing_frames, counts.incomplete_packets), (1, 2, 1));
    }

    #[test]
    fn the_pointer_reveals_a_gap_of_a_whole_count_cycle() {
        let sent = packets(&[25; 400]);
        let mut on_air = frames(tm(28), 0, &sent);
        on_air.drain(10..266);
        let (found, counts) = receive(tm(28), &on_air);
        assert!(found.iter().all(|packet| sent.contains(packet)));
        assert_eq!((counts.gaps, counts.incomplete_packets), (0, 1));
    }

    #[test]
    fn a_repeated_frame_is_a_gap_with_nothing_missing() {
        let mut on_air = frames(tm(28), 0, &packets(&[60]));
        on_air.insert(1, on_air[1].clone());
        let (found, counts) = receive(tm(28), &on_air);
        assert_eq!((found.len(), counts.gaps, counts.missing_frames), (0, 1, 0));
    }

    #[test]
    fn virtual_channels_are_joined_apart() {
        let (a, b) = (packets(&[50]), packets(&[51]));
        let pairs = frames(tm(28), 1, &a).into_iter().zip(frames(tm(28), 2, &b));
        let mut on_air: Vec<_> = pairs.flat_map(|(a, b)| [a, b]).collect();
        on_air.insert(2, [&[0, 0x5E, 0, 77, 0x1F, 0xFE][..], &[0; 22]].concat());
        let (found, counts) = receive(tm(28), &on_air);
        assert_eq!(found, [a, b].concat());
        assert_eq!((counts.idle_frames, counts.gaps), (1, 0));
    }

    proptest! {
        #[test]
        fn just_the_packets_with_octets_in_a_repaired_frame_are_marked(
            sizes in prop::collection::vec(1usize..70, 1..20),
            repaired in 0usize..20,
        ) {
            // Each frame of 28 octets has 20 for packets.
            let (sent, mut demux) = (packets(&sizes), Demultiplexer::new(tm(28)));
            let mut found = Vec::new();
            let mut keep = |item: Extracted| match item {
                Extracted::Packet(_, bytes) => found.push((bytes.to_vec(), false)),
                Extracted::Repaired(_, bytes) => found.push((bytes.to_vec(), true)),
                other => panic!("{other:?}"),
            };
            for (n, frame) in frames(tm(28), 0, &sent).iter().enumerate() {
                match n == repaired {
                    true => demux.push_repaired(frame, &mut keep).unwrap(),
                    false => demux.push(frame, &mut keep).unwrap(),
                }
            }
            let mut end = 0;
            let expected = sent.into_iter().map(|packet| {
                let start = end;
                end += packet.len();
                (packet, start < 20 * (repaired + 1) && end > 20 * repaired)
            });
            prop_assert_eq!(found, Vec::from_iter(expected));
        }

        #[test]
        fn packets_of_any_size_cross_frames_of_any_size(
            sizes in prop::collection::vec(1usize..300, 1..20),
            length in 18usize..200,
            aos: bool,
            control: bool,
        ) {
            let standard = match aos {
                true => Standard::Aos { insert_zone: 3, header_check: false },
                false => Standard::Tm { merged_count: true },
            };
            let layout = Layout::new(standard, length, true, control).unwrap();
            let sent = packets(&sizes);
            let (found, counts) = receive(layout, &frames(layout, 1, &sent));
            prop_assert_eq!(found, sent);
            prop_assert_eq!((counts.gaps, counts.incomplete_packets), (0, 0));
        }

        #[test]
        fn arbitrary_frames_yield_only_well_formed_packets(
            frames in prop::collection::vec(prop::array::uniform24(0u8..4), 0..40),
        ) {
            let frames: Vec<_> = frames.iter().map(|frame| frame.to_vec()).collect();
            let (found, _) = receive(tm(24), &frames);
            prop_assert!(found.iter().all(|packet| SpacePacket::parse(packet).is_ok()));
        }
    }

    #[test]
    fn the_time_that_passed_shows_a_count_that_came_round() {
        assert_eq!(missing(0, 256, 256, false), Some(256));
        assert_eq!(missing(230, 256, 231, false), Some(230));
        assert_eq!(missing(5, 256, 516, false), Some(517));
        assert_eq!(missing(0, 256, 300, false), Some(0));
        assert_eq!(missing(0, 256, 300, true), None);
        assert_eq!(missing(3, 256, 9, true), Some(3));
        assert_eq!(missing(250, 256, 0, false), None);
    }
}
