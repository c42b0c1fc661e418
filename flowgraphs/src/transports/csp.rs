//! One packet of the CubeSat Space Protocol (CSP) in each frame.

use std::sync::Arc;

use downrange_blocks::{Event, Failure, Frames, Handle, Meter, Packet, PacketKind};
use downrange_captures::Unit;
use downrange_framings::{Framing, Key, Settings};
use downrange_protocols::csp::{self, Header, Version};

use super::{Built, Transport, TransportEntry};
use crate::modems::Modem;
use crate::{Capabilities, Error, Plaintext, Receiving, Sending};

pub(super) const VERSION: Key = Key::count("frame.csp_version", 2);

pub(super) const ENTRY: TransportEntry =
    TransportEntry { keys: &[Key::choice("frame.payload", &["none", "csp"]), VERSION], build };

/// The frames of AAUSAT-4, and the octets in them that are not the packet's data.
const AAUSAT_SIZES: [usize; 2] = [31, 92];
const AAUSAT_HEADER: usize = 6;

#[derive(Clone, Copy, Debug)]
struct CspFrames {
    version: Version,
    /// As on AAUSAT-4, the length of the data comes first, and the header has its octets reversed.
    is_wrapped: bool,
}

fn build(settings: &Settings, _: &dyn Framing, _: &dyn Modem) -> Built {
    if settings.text("frame.payload") != Some("csp") {
        return Ok(None);
    }
    let is_wrapped = settings.text("frame.kind") == Some("aausat-4");
    Ok(Some(Arc::new(CspFrames { version: version(settings)?, is_wrapped })))
}

pub(super) fn version(settings: &Settings) -> Result<Version, String> {
    match settings.count(VERSION.name()) {
        None | Some(1) => Ok(Version::One),
        Some(2) => Ok(Version::Two),
        _ => Err("frame.csp_version must be 1 or 2".into()),
    }
}

impl CspFrames {
    fn packet(self, frame: &[u8]) -> Option<Vec<u8>> {
        if !self.is_wrapped {
            return Some(frame.into());
        }
        let (&[high, low, d, c, b, a], rest) = frame.split_first_chunk()?;
        Some([&[a, b, c, d], rest.get(..u16::from_be_bytes([high, low]).into())?].concat())
    }

    fn frame(self, packet: Vec<u8>) -> Option<Vec<u8>> {
        Header::parse(self.version, &packet)?;
        let (&[a, b, c, d], data) = match packet.split_first_chunk() {
            Some(parts) if self.is_wrapped => parts,
            _ => return Some(packet),
        };
        let size = AAUSAT_SIZES.into_iter().find(|size| AAUSAT_HEADER + data.len() <= *size)?;
        let mut frame = [&[0, data.len() as u8, d, c, b, a], data].concat();
        frame.resize(size, 0);
        Some(frame)
    }
}

impl Transport for CspFrames {
    fn capabilities(&self) -> Capabilities {
        Capabilities { has_packets: true, has_own_packets: true, ..Capabilities::default() }
    }

    fn extractor(&self, receiving: &Receiving<'_>) -> Option<Box<dyn Handle>> {
        Some(Box::new(Extractor(*self, receiving.meter.clone())))
    }

    fn pack(&self, sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error> {
        let frames = *self;
        Ok(Box::new(plaintext.units(Unit::Line, sending.meter).map(move |unit| {
            let (packet, place) = unit?;
            let refusal = || format!("{place}: this is no CSP packet that the link's frames hold");
            frames.frame(packet).ok_or_else(|| Failure::Input(refusal()))
        })))
    }
}

struct Extractor(CspFrames, Meter);

impl Handle for Extractor {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let Self(frames, meter) = self;
        let packet = match &event {
            Event::Frame(frame) if frame.intact => frames.packet(&frame.bytes).and_then(|bytes| {
                let header = Header::parse(frames.version, &bytes)?;
                let has_crc = csp::has_crc(frames.version, &bytes);
                // Behind a checked frame, a CRC that is announced and fails is only of another form.
                let is_damaged = frame.unchecked && !has_crc && header.flags & csp::CRC_FLAG != 0;
                let mut packet = Packet::new(frame.time_s, &bytes);
                (packet.repaired, packet.unchecked) = (frame.repaired, frame.unchecked && !has_crc);
                packet.kind = PacketKind::Csp(header, has_crc);
                (!is_damaged).then_some(packet)
            }),
            _ => return events.push(event),
        };
        meter.update(|totals| match packet {
            Some(_) => totals.packets.packets += 1,
            None => totals.packets.incomplete_packets += 1,
        });
        events.push(event);
        events.extend(packet.map(Event::Packet));
    }
}
