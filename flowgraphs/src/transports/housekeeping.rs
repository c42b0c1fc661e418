//! A mission's housekeeping downlink.

use std::sync::Arc;

use downrange_blocks::{Frames, Handle, Housekeeping};
use downrange_framings::hdlc::{TEST_DATA, TEST_HEADER};
use downrange_framings::{Framing, Key, Settings};
use downrange_protocols::ax25::Ax25Frame;
use downrange_protocols::mission::{Downlink, Reassembler};
use downrange_protocols::packet;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::ax25::{self, Ax25Transport};
use super::{Built, Transport, TransportEntry, random_packets};
use crate::modems::Modem;
use crate::profile::link::Link;
use crate::{Capabilities, Error, Plaintext, Receiving, Sending};

pub(super) const ENTRY: TransportEntry = TransportEntry {
    keys: &[
        Key::choice("frame.payload", &["none", "housekeeping"]),
        ax25::MAX_PAYLOAD,
        Key::count("frame.copies", 16),
        ax25::ASSEMBLED_CRC,
        ax25::SOURCE,
        ax25::DESTINATION,
    ],
    build,
};

#[derive(Debug)]
struct HousekeepingLink(Ax25Transport, Downlink);

fn build(settings: &Settings, _: &dyn Framing, _: &dyn Modem) -> Built {
    if settings.text("frame.payload") != Some("housekeeping") {
        return Ok(None);
    }
    let (frames, cutting) =
        (Ax25Transport::new(settings, false)?, ax25::segmentation(settings, 235, 0)?);
    match settings.count("frame.copies").unwrap_or(1) {
        0 => Err("frame.copies must be at least 1".into()),
        copies => Ok(Some(Arc::new(HousekeepingLink(frames, Downlink { cutting, copies })))),
    }
}

impl Link {
    pub fn downlink(&self) -> Option<(Ax25Transport, Downlink)> {
        self.transport_as().map(|&HousekeepingLink(frames, downlink)| (frames, downlink))
    }
}

impl Transport for HousekeepingLink {
    fn capabilities(&self) -> Capabilities {
        Capabilities { has_packets: true, ..Capabilities::default() }
    }

    fn owns(&self, frame: &[u8]) -> bool {
        Ax25Frame::parse(frame).is_some_and(|fields| Reassembler::knows(fields.information))
    }

    fn foreign_advice(&self) -> (&'static str, &'static str) {
        ("frames, but none holds a packet with its CRC", "frame.payload")
    }

    fn extractor(&self, receiving: &Receiving<'_>) -> Option<Box<dyn Handle>> {
        Some(Box::new(Housekeeping::new(receiving.meter)))
    }

    fn pack(&self, sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error> {
        let Self(frames, downlink) = *self;
        let payloads =
            ax25::pieces(plaintext, sending.meter, move |packet| downlink.payloads(packet));
        Ok(Box::new(payloads.map(move |payload| Ok(frames.frame(&payload?)))))
    }

    fn test_frames(&self, rng: Xoshiro256PlusPlus) -> Option<Result<Frames, Error>> {
        let packets = random_packets(rng, true, |_| TEST_DATA - packet::HEADER_LENGTH);
        Some(Ok(Box::new(packets.map(|packet| Ok([TEST_HEADER, &packet].concat())))))
    }
}
