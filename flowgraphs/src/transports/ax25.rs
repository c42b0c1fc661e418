//! Packets in AX.25 frames, cut into segments: what a mission's uplink and downlink share.

use downrange_blocks::{Failure, Meter};
use downrange_captures::Unit;
use downrange_framings::{Key, Settings, blame, required};
use downrange_protocols::ax25::{self, Address, Ax25Frame};
use downrange_protocols::mission::{AssembledCrc, Segmentation};

use crate::Plaintext;

pub(crate) const SOURCE: Key = Key::text("frame.source");
pub(crate) const DESTINATION: Key = Key::text("frame.destination");
pub(crate) const MAX_PAYLOAD: Key = Key::count("frame.max_payload", 2048);
pub(crate) const ASSEMBLED_CRC: Key = Key::choice("frame.assembled_crc", &["packet", "data"]);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ax25Transport {
    source: Address,
    destination: Address,
    is_uplink: bool,
}

impl Ax25Transport {
    pub fn new(settings: &Settings, is_uplink: bool) -> Result<Self, String> {
        if settings.text("frame.kind") != Some("ax25") {
            return Err("commands and housekeeping need frame.kind = \"ax25\"".into());
        }
        let address =
            |key| required(settings.text(key), key, "\"Q0SAT\"")?.parse().map_err(blame(key));
        Ok(Self {
            source: address(SOURCE.name())?,
            destination: address(DESTINATION.name())?,
            is_uplink,
        })
    }

    pub fn frame(&self, payload: &[u8]) -> Vec<u8> {
        ax25::ui_frame(self.source, self.destination, payload)
    }

    /// The payload of `frame`, if that is a command for this spacecraft or housekeeping from it.
    pub fn payload<'a>(&self, frame: &'a [u8]) -> Option<&'a [u8]> {
        let fields = Ax25Frame::parse(frame)?;
        let is_ours = match self.is_uplink {
            true => fields.destination.names(self.destination),
            false => fields.source.names(self.source),
        };
        is_ours.then_some(fields.information)
    }
}

/// The segmentation into payloads of a `usual` length, of which a cipher takes `overhead`.
pub(crate) fn segmentation(
    settings: &Settings,
    usual: usize,
    overhead: usize,
) -> Result<Segmentation, String> {
    let crc = match settings.text(ASSEMBLED_CRC.name()) {
        Some("data") => AssembledCrc::Data,
        _ => AssembledCrc::Packet,
    };
    let longest = settings.count(MAX_PAYLOAD.name()).unwrap_or(usual);
    Segmentation::new(longest.saturating_sub(overhead), crc)
        .ok_or(format!("frame.max_payload must be at least {}", overhead + 17))
}

/// The pieces that `cut` makes of each packet in `plaintext`.
pub(crate) fn pieces<C: Fn(&[u8]) -> Option<Vec<Vec<u8>>>>(
    plaintext: Plaintext,
    meter: &Meter,
    cut: C,
) -> impl Iterator<Item = Result<Vec<u8>, Failure>> + use<C> {
    plaintext.units(Unit::SpacePacket, meter).flat_map(move |packet| {
        let advice = "this link takes whole Space Packets that end in their CRC; for a file of frames use --from frames";
        let refusal = |place| Failure::Input(format!("{place}: {advice}"));
        let pieces = packet.and_then(|(bytes, place)| cut(&bytes).ok_or_else(|| refusal(place)));
        pieces.map_or_else(|failure| vec![Err(failure)], |all| all.into_iter().map(Ok).collect())
    })
}
