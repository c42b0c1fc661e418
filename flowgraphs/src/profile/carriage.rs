//! Packets in AX.25 frames: the part of a profile that the mission links add.

use downrange_protocols::ax25::{self, Address, Ax25Frame};
use downrange_protocols::mission::{AssembledCrc, Cipher, Downlink, Segmentation, Uplink};

use super::keys::{Values, blame, required};

/// What the payloads are.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cargo {
    Commands(Uplink),
    Housekeeping(Downlink),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ax25Transport {
    source: Address,
    destination: Address,
    pub cargo: Cargo,
}

impl Ax25Transport {
    pub(super) fn new(values: &Values) -> Result<Option<Self>, String> {
        let (payload, cipher) = (values.text("frame.payload"), values.text("security.cipher"));
        let is_up = payload == Some("commands");
        if cipher.is_some() && !is_up {
            return Err("security.cipher needs frame.payload = \"commands\"".into());
        }
        if !is_up && payload != Some("housekeeping") {
            return Ok(None);
        }
        if values.text("frame.kind") != Some("ax25") {
            return Err("commands and housekeeping need frame.kind = \"ax25\"".into());
        }
        let crc = match values.text("frame.assembled_crc") {
            Some("data") => AssembledCrc::Data,
            _ => AssembledCrc::Packet,
        };
        let cutting = |usual: usize, overhead: usize| {
            let longest = values.count("frame.max_payload").unwrap_or(usual);
            Segmentation::new(longest.saturating_sub(overhead), crc)
                .ok_or(format!("frame.max_payload must be at least {}", overhead + 17))
        };
        let cargo = if is_up {
            let cipher = match required(cipher, "security.cipher", "\"aes-256-gcm\"")? {
                "aes-256-cfb" => Cipher::Cfb,
                _ => Cipher::Gcm,
            };
            Cargo::Commands(Uplink { cipher, cutting: cutting(200, cipher.overhead())? })
        } else {
            let copies = Some(values.count("frame.copies").unwrap_or(1)).filter(|&n| n > 0);
            let copies = copies.ok_or("frame.copies must be at least 1")?;
            Cargo::Housekeeping(Downlink { cutting: cutting(235, 0)?, copies })
        };
        let address =
            |key| required(values.text(key), key, "\"Q0SAT\"")?.parse().map_err(blame(key));
        Ok(Some(Self {
            source: address("frame.source")?,
            destination: address("frame.destination")?,
            cargo,
        }))
    }

    pub fn frame(&self, payload: &[u8]) -> Vec<u8> {
        ax25::ui_frame(self.source, self.destination, payload)
    }

    /// The payload of `frame`, if that is a command for this spacecraft or housekeeping from it.
    pub fn payload<'a>(&self, frame: &'a [u8]) -> Option<&'a [u8]> {
        let fields = Ax25Frame::parse(frame)?;
        let is_ours = match self.cargo {
            Cargo::Commands(_) => fields.destination.names(self.destination),
            Cargo::Housekeeping(_) => fields.source.names(self.source),
        };
        is_ours.then_some(fields.information)
    }
}
