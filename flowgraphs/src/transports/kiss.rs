//! Packets in a KISS stream that runs through a link's frames.
//!
//! KISS has no check, so a lost frame would join the halves of two packets. A packet across a loss
//! is given only if it ends in a CSP CRC. Where frames are not counted, a pause may hide a loss, so
//! a packet across one is marked as unchecked.

use std::collections::BTreeMap;
use std::iter;
use std::sync::Arc;

use downrange_blocks::{Event, Failure, Frame, Frames, Handle, Meter, Packet, PacketKind};
use downrange_captures::Unit;
use downrange_framings::{FrameLength, Framing, Key, Settings};
use downrange_protocols::csp::{self, Header, Version};
use downrange_protocols::frame::Channel;
use downrange_protocols::kiss::{self, Decoder, Ended, FEND};

use super::{Built, Transport, TransportEntry};
use crate::modems::Modem;
use crate::profile::link::Link;
use crate::{Capabilities, Error, Plaintext, Receiving, Sending};

pub(super) const ENTRY: TransportEntry = TransportEntry {
    keys: &[
        Key::choice("frame.payload", &["none", "kiss"]),
        Key::choice("frame.kiss_header", &["none", "ks-1q", "tm", "tm-short"]),
        Key::flag("frame.kiss_control"),
        Key::channels("frame.kiss_channels"),
        super::csp::VERSION,
    ],
    build,
};

/// What the transmitter puts into a frame whose length is free.
const USUAL_LENGTH: usize = 128;
/// Frames that start further apart than so many of their lengths may have lost one between them.
const GAP_SLOTS: f64 = 1.7;
/// They have if they are a whole number of the link's usual spacings apart, to within this part.
const IN_RHYTHM: f64 = 0.03;

/// What each frame has before its share of the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum FrameHeader {
    None,
    Ks1q,
    Tm,
    TmShort,
}

impl FrameHeader {
    fn length(self) -> usize {
        match self {
            Self::None => 0,
            Self::Ks1q => 3,
            Self::Tm => 6,
            Self::TmShort => 5,
        }
    }

    /// The channel and its count, which both TM headers have in the same places.
    fn read(self, frame: &[u8]) -> Option<(Channel, u8)> {
        let &[first, second, _, count] =
            frame.first_chunk().filter(|_| matches!(self, Self::Tm | Self::TmShort))?;
        let word = u16::from_be_bytes([first, second]);
        Some((Channel { spacecraft: word >> 4 & 0x3FF, virtual_channel: second >> 1 & 7 }, count))
    }

    fn emit(self, channel: u8, count: u8) -> Vec<u8> {
        match self {
            Self::Ks1q => vec![0x01, 0x00, 0x50],
            _ => [0, channel << 1, count, count, 0, 0][..self.length()].into(),
        }
    }
}

#[derive(Clone, Debug)]
struct KissStream {
    header: FrameHeader,
    /// Each packet starts with a control octet.
    has_control: bool,
    /// The virtual channels that each carry a stream. Empty stands for all.
    channels: Vec<u8>,
    version: Version,
    /// Of the frames that are sent.
    length: usize,
}

fn build(settings: &Settings, framing: &dyn Framing, _: &dyn Modem) -> Built {
    if settings.text("frame.payload") != Some("kiss") {
        return Ok(None);
    }
    let header = match settings.text("frame.kiss_header") {
        Some("ks-1q") => FrameHeader::Ks1q,
        Some("tm") => FrameHeader::Tm,
        Some("tm-short") => FrameHeader::TmShort,
        _ => FrameHeader::None,
    };
    let length =
        if let FrameLength::Fixed(length) = framing.length() { length } else { USUAL_LENGTH };
    if length <= header.length() {
        return Err("frame.length leaves no room behind frame.kiss_header".into());
    }
    Ok(Some(Arc::new(KissStream {
        has_control: settings.flag("frame.kiss_control").unwrap_or(false),
        channels: settings.channels("frame.kiss_channels"),
        version: super::csp::version(settings)?,
        header,
        length,
    })))
}

impl Transport for KissStream {
    fn capabilities(&self) -> Capabilities {
        let has_channels = matches!(self.header, FrameHeader::Tm | FrameHeader::TmShort);
        Capabilities {
            has_packets: true,
            has_own_packets: true,
            has_channels,
            ..Capabilities::default()
        }
    }

    fn extractor(&self, receiving: &Receiving<'_>) -> Option<Box<dyn Handle>> {
        Some(Box::new(Extractor {
            form: self.clone(),
            link: receiving.arrival.shows_gaps.then(|| receiving.profile.link.clone()),
            streams: BTreeMap::new(),
            meter: receiving.meter.clone(),
        }))
    }

    /// Each packet starts a frame, so none waits for the next.
    fn pack(&self, sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error> {
        let (form, mut counts) = (self.clone(), (0..=255).cycle());
        let frames = move |unit: Result<(Vec<u8>, String), Failure>| {
            let mut stream = vec![FEND];
            stream.extend(form.has_control.then_some(0));
            match unit {
                Ok((packet, _)) => kiss::escape(&packet, &mut stream),
                Err(failure) => return vec![Err(failure)],
            }
            stream.push(FEND);
            let channel = form.channels.first().copied().unwrap_or(0);
            let frame = |(share, count): (&[u8], u8)| {
                let octets =
                    form.header.emit(channel, count).into_iter().chain(share.iter().copied());
                Ok(octets.chain(iter::repeat(FEND)).take(form.length).collect())
            };
            stream.chunks(form.length - form.header.length()).zip(&mut counts).map(frame).collect()
        };
        Ok(Box::new(plaintext.units(Unit::Line, sending.meter).flat_map(frames)))
    }
}

/// What lies between two frames of a stream.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Between {
    Nothing,
    Pause,
    Loss,
}

/// What is remembered of a frame.
#[derive(Clone, Copy)]
struct Last {
    time_s: f64,
    count: Option<u8>,
    /// How long it took, if the times are true.
    length_s: Option<f64>,
}

/// The stream of one virtual channel.
#[derive(Default)]
struct Stream {
    decoder: Decoder,
    last: Option<Last>,
    /// The least time that there has been from one frame to the next.
    spacing_s: Option<f64>,
    /// Its packets have been seen to end in CSP CRCs.
    has_crcs: bool,
    /// What is to be said of the packet that it holds the start of.
    is_repaired: bool,
    is_unchecked: bool,
}

impl Stream {
    fn before(&mut self, next: Last) -> Between {
        let Some(last) = self.last.replace(next) else { return Between::Loss };
        let (apart_s, length_s) = match (last.count.zip(next.count), last.length_s) {
            (Some((last, next)), _) if last.wrapping_add(1) != next => return Between::Loss,
            (None, Some(length_s)) => (next.time_s - last.time_s, length_s),
            _ => return Between::Nothing,
        };
        let spacings = apart_s / self.spacing_s.unwrap_or(length_s);
        self.spacing_s = Some(self.spacing_s.map_or(apart_s, |it| it.min(apart_s)));
        let is_in_rhythm = spacings > 1.5 && (spacings - spacings.round()).abs() < IN_RHYTHM;
        match apart_s <= GAP_SLOTS * length_s {
            true => Between::Nothing,
            false if is_in_rhythm || self.has_crcs => Between::Loss,
            false => Between::Pause,
        }
    }
}

struct Extractor {
    form: KissStream,
    /// The link, if the times of its frames are true.
    link: Option<Link>,
    streams: BTreeMap<u8, Stream>,
    meter: Meter,
}

impl Extractor {
    fn extract(&mut self, frame: &Frame) -> Vec<Packet> {
        let Self { form, link, streams, meter } = self;
        let header = form.header.read(&frame.bytes);
        let (channel, count) = (header.map(|it| it.0).unwrap_or_default(), header.map(|it| it.1));
        let is_listed =
            form.channels.is_empty() || form.channels.contains(&channel.virtual_channel);
        if header.is_some() && !is_listed {
            return Vec::new();
        }
        let (stream, mut packets) =
            (streams.entry(channel.virtual_channel).or_default(), Vec::new());
        let length_s = link.as_ref().map(|it| it.shortest_frame_time_s(frame.bytes.len()));
        let between = stream.before(Last { time_s: frame.time_s, count, length_s });
        if between == Between::Loss {
            stream.decoder.interrupt();
        }
        for (n, &octet) in frame.bytes.iter().skip(form.header.length()).enumerate() {
            let is_midway = stream.decoder.is_midway();
            stream.is_repaired = stream.is_repaired && is_midway || frame.repaired;
            stream.is_unchecked = stream.is_unchecked && is_midway
                || frame.unchecked
                || n == 0 && between == Between::Pause;
            let (bytes, is_whole) = match stream.decoder.push(octet) {
                None => continue,
                Some(Ended::Whole(bytes)) => (bytes, true),
                Some(Ended::Doubtful(bytes)) => (bytes, false),
                Some(_) => (Vec::new(), false),
            };
            let bytes = match bytes.split_first() {
                Some((control, data)) if form.has_control && control & 0x0F == 0 => data,
                Some(_) if form.has_control && is_whole => continue,
                _ => &bytes[..],
            };
            // KS-1Q has a zero before each CSP header, which stays in the packet.
            let inner =
                bytes.get(usize::from(form.header == FrameHeader::Ks1q)..).unwrap_or_default();
            let csp =
                Header::parse(form.version, inner).filter(|_| csp::has_crc(form.version, inner));
            stream.has_crcs |= csp.is_some();
            if !is_whole && csp.is_none() {
                meter.update(|totals| totals.packets.incomplete_packets += 1);
            } else if !bytes.is_empty() {
                let mut packet = Packet::new(frame.time_s, bytes);
                packet.kind = csp.map_or(PacketKind::Other, |header| PacketKind::Csp(header, true));
                (packet.channel, packet.repaired, packet.unchecked) =
                    (channel, stream.is_repaired, stream.is_unchecked && csp.is_none());
                packets.push(packet);
            }
        }
        packets
    }
}

impl Handle for Extractor {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let packets = match &event {
            Event::Frame(frame) if frame.intact => self.extract(frame),
            // Where frames are counted, the count shows the loss.
            Event::Frame(_) => {
                let uncounted = self
                    .streams
                    .values_mut()
                    .filter(|it| it.last.is_some_and(|it| it.count.is_none()));
                uncounted.for_each(|stream| stream.decoder.interrupt());
                Vec::new()
            }
            _ => Vec::new(),
        };
        self.meter.update(|totals| totals.packets.packets += packets.len() as u64);
        events.push(event);
        events.extend(packets.into_iter().map(Event::Packet));
    }

    fn finish(&mut self, _: &mut Vec<Event>) {
        let midway = self.streams.values().filter(|stream| stream.decoder.is_midway()).count();
        self.meter.update(|totals| totals.packets.incomplete_packets += midway as u64);
    }
}
