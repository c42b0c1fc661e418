//! The part of a profile that says how a link carries beacons.

use downrange_framings::{Settings, blame};
use downrange_protocols::ax25::{self, Address, Ax25Frame};
use downrange_protocols::beacon::FRAME_LENGTH;
use downrange_protocols::crc;
use downrange_protocols::packet::{self, HEADER_LENGTH, SpacePacket};

const USUAL_WINDOW_S: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Beacons {
    /// Infinite if the counter alone decides.
    pub window_s: f64,
    /// Each is in a Space Packet of this APID.
    apid: Option<u16>,
    /// The source and destination of an AX.25 frame.
    addresses: Option<(Address, Address)>,
    /// A raw frame ends in a CRC.
    has_crc: bool,
    /// They come in the link's packets, and not in its frames.
    pub is_in_packets: bool,
}

impl Beacons {
    pub(super) fn new(settings: &Settings) -> Result<Option<Self>, String> {
        if settings.text("frame.payload") != Some("beacons") {
            return Ok(None);
        }
        let (kind, apid) = (settings.text("frame.kind"), settings.count("frame.apid"));
        let has_crc = kind == Some("raw") && settings.flag("frame.crc") == Some(true);
        let length =
            FRAME_LENGTH + apid.map_or(0, |_| HEADER_LENGTH) + usize::from(has_crc) * crc::LENGTH;
        let address = |key, usual| settings.text(key).unwrap_or(usual).parse().map_err(blame(key));
        let addresses = match kind {
            Some("ax25") => {
                Some((address("frame.source", "Q0SAT")?, address("frame.destination", "Q0GND")?))
            }
            Some("raw") if settings.count("frame.length") != Some(length) => {
                return Err(format!("frame.length must be {length} for a beacon in this form"));
            }
            Some("tm" | "aos") if apid.is_none() => {
                return Err("beacons in these frames need frame.apid, for their packets".into());
            }
            Some("raw" | "tm" | "aos") => None,
            _ => {
                return Err("beacons need frame.kind = \"raw\", \"ax25\", \"tm\" or \"aos\"".into());
            }
        };
        let window_s = match settings.text("security.window_s") {
            Some(_) => f64::INFINITY,
            None => settings.number("security.window_s").unwrap_or(USUAL_WINDOW_S),
        };
        let (apid, is_in_packets) =
            (apid.map(|apid| apid as u16), matches!(kind, Some("tm" | "aos")));
        Ok(Some(Self { window_s, apid, addresses, has_crc, is_in_packets }))
    }

    /// The frame for `beacon`, or its packet on a link whose frames hold packets.
    pub fn wrap(&self, beacon: &[u8], count: u16) -> Vec<u8> {
        let packet = self.apid.and_then(|apid| packet::emit(apid, count % 0x4000, beacon));
        let mut unit = packet.unwrap_or_else(|| beacon.into());
        if self.has_crc {
            crc::append(&mut unit);
        }
        self.addresses.map(|(from, to)| ax25::ui_frame(from, to, &unit)).unwrap_or(unit)
    }

    /// What stands in a beacon's place in `unit`, unless that is other traffic.
    pub fn unwrap<'a>(&self, mut unit: &'a [u8]) -> Option<&'a [u8]> {
        if let Some((_, destination)) = self.addresses {
            unit = Ax25Frame::parse(unit).filter(|f| f.destination.names(destination))?.information;
        }
        if self.has_crc {
            unit = unit.get(..unit.len().checked_sub(crc::LENGTH)?)?;
        }
        let Some(apid) = self.apid else { return Some(unit) };
        SpacePacket::parse(unit).ok().filter(|packet| packet.apid() == apid).map(SpacePacket::data)
    }
}
