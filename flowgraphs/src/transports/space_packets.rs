//! Packets in TM and AOS frames.

use std::any::Any;
use std::iter;
use std::sync::Arc;

use downrange_blocks::{Failure, Frames, Handle, PacketExtractor};
use downrange_captures::Unit;
use downrange_framings::cadu::Cadu;
use downrange_framings::{Framing, Key, Settings, blame};
use downrange_protocols::Multiplexer;
use downrange_protocols::frame::{Channel, Counting, FrameLayout, Standard};
use rand::Rng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Built, Transport, TransportEntry, random_packets};
use crate::modems::Modem;
use crate::profile::link::Link;
use crate::{Capabilities, Error, Plaintext, Receiving, Sending};

pub(super) const ENTRY: TransportEntry = TransportEntry {
    keys: &[
        Key::channels("frame.control_field"),
        Key::choice("frame.count", &["channel", "master", "none"]),
        Key::choice("frame.duplicates", &["drop", "keep"]),
        Key::flag("frame.merged_count"),
        Key::flag("frame.packet_crc"),
        Key::count("frame.insert_zone", 2048),
        Key::flag("frame.header_check"),
        Key::count("frame.spacecraft_id", 1023),
        Key::count("frame.virtual_channel", 63),
    ],
    build,
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct SpacePackets {
    pub layout: FrameLayout,
    /// The channel that is sent.
    channel: Channel,
    /// Each packet ends in a CRC.
    pub have_crc: bool,
    /// A frame that comes again gives its packets again, if the profile says.
    keeps_duplicates: Option<bool>,
}

fn build(settings: &Settings, framing: &dyn Framing, _: &dyn Modem) -> Built {
    let Some(cadu) = (framing as &dyn Any).downcast_ref::<Cadu>() else { return Ok(None) };
    let flag = |key: &str| settings.flag(key).unwrap_or(false);
    let count = |key: &str| settings.count(key).unwrap_or(0);
    let standard = match settings.text("frame.kind") {
        Some("tm") => Standard::Tm { merged_count: flag("frame.merged_count") },
        Some("aos") => Standard::Aos {
            insert_zone: count("frame.insert_zone"),
            header_check: flag("frame.header_check"),
        },
        _ => return Ok(None),
    };
    let counting = match settings.text("frame.count") {
        Some("master") => Counting::Master,
        Some("none") => Counting::None,
        _ => Counting::Channel,
    };
    let layout = FrameLayout::new(standard, cadu.frame_length(), cadu.has_fecf(), false).and_then(
        |layout| {
            layout.with_counting(counting).with_control_on(settings.channels("frame.control_field"))
        },
    );
    Ok(Some(Arc::new(SpacePackets {
        layout: layout.map_err(blame("frame.length"))?,
        channel: Channel {
            spacecraft: count("frame.spacecraft_id") as u16,
            virtual_channel: count("frame.virtual_channel") as u8,
        },
        have_crc: flag("frame.packet_crc"),
        keeps_duplicates: settings.text("frame.duplicates").map(|it| it == "keep"),
    })))
}

impl Link {
    /// The shape of frames that carry packets, and the channel that is sent.
    pub fn packets(&self) -> Option<(FrameLayout, Channel)> {
        self.transport_as().map(|it: &SpacePackets| (it.layout, it.channel))
    }
}

impl SpacePackets {
    /// Packs packets into frames, and fills the last frame up. A bad packet is reported after the
    /// frames of all those before it.
    fn multiplex(
        &self,
        packets: impl Iterator<Item = Result<(Vec<u8>, String), Failure>> + Send + 'static,
    ) -> Result<Frames, Error> {
        let mut multiplexer = Multiplexer::new(self.layout, self.channel)
            .map_err(|error| Error::Options(error.to_string()))?;
        let (mut packets, mut failure) = (Some(packets), None);
        Ok(Box::new(iter::from_fn(move || {
            loop {
                if let Some(frame) = multiplexer.pop() {
                    return Some(Ok(frame));
                }
                let Some(source) = &mut packets else { return failure.take().map(Err) };
                let pushed = source.next().map(|packet| {
                    let (bytes, place) = packet?;
                    multiplexer.push(&bytes).map_err(|error| {
                        Failure::Input(format!(
                            "{place}: {error}; for a file of frames use --from frames"
                        ))
                    })
                });
                if !matches!(pushed, Some(Ok(()))) {
                    (packets, failure) = (None, pushed.and_then(Result::err));
                    multiplexer.flush();
                }
            }
        })))
    }
}

impl Transport for SpacePackets {
    fn capabilities(&self) -> Capabilities {
        Capabilities { has_packets: true, has_channels: true, ..Capabilities::default() }
    }

    fn owns(&self, frame: &[u8]) -> bool {
        self.layout.parse(frame).is_ok()
    }

    fn extractor(&self, receiving: &Receiving<'_>) -> Option<Box<dyn Handle>> {
        let link = &receiving.profile.link;
        // A message that comes again gets its verdict.
        let keeps_duplicates = self.keeps_duplicates.unwrap_or(link.capabilities.has_messages);
        let extractor = PacketExtractor::new(
            self.layout,
            link.frame_time_s(self.layout.length()),
            receiving.meter,
        )
        .with_duplicates(keeps_duplicates)
        .with_timing(receiving.arrival.shows_gaps);
        Some(Box::new(extractor.with_packet_crc(self.have_crc)))
    }

    fn reads_headers(&self) -> bool {
        true
    }

    fn pack(&self, sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error> {
        self.multiplex(plaintext.units(Unit::SpacePacket, sending.meter))
    }

    fn test_frames(&self, rng: Xoshiro256PlusPlus) -> Option<Result<Frames, Error>> {
        let most = 16 + 2 * self.layout.length();
        let packets = random_packets(rng, self.have_crc, move |it| it.random_range(16..=most));
        Some(self.multiplex(packets.map(|packet| Ok((packet, String::new())))))
    }
}
