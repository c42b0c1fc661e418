//! What each end of a telecommand link keeps in its state folder.

use std::path::Path;

use downrange_protocols::tc::auth::{AuStatus, KEY_LENGTH, Registers};
use downrange_protocols::tc::frame::Address;
use toml::de::{DeTable, DeValue};
use zeroize::Zeroizing;

use super::keys::{add_key_line, fingerprint, key_from_hex};
use crate::key_file::{entry, parse};
use crate::{StateError, StateFile};

/// One end's file for one virtual channel.
pub struct TcStore(StateFile);

impl TcStore {
    /// Opens the file of the `"decoder"` or the `"sender"`.
    pub fn open(folder: &Path, end: &str, address: Address) -> Result<Self, StateError> {
        let name = format!("tc-{end}-{}-{}.toml", address.spacecraft, address.virtual_channel);
        StateFile::open(folder, &name).map(Self)
    }

    fn load<T>(
        &self,
        read: impl FnOnce(&DeTable<'_>) -> Option<T>,
    ) -> Result<Option<T>, StateError> {
        self.0.load(|text| read(&parse(text).ok()?))
    }

    fn save(&self, add: impl FnOnce(&mut String)) -> Result<(), StateError> {
        let mut text = Zeroizing::new(String::with_capacity(4 * KEY_LENGTH));
        add(&mut text);
        self.0.save(&[&text])
    }

    pub fn load_recovery_lac(&self) -> Result<u8, StateError> {
        Ok(self.load(|table| octet(table, "recovery_lac"))?.unwrap_or(AuStatus::COLD.recovery))
    }

    pub fn save_recovery_lac(&self, count: u8) -> Result<(), StateError> {
        self.save(|text| *text += &format!("recovery_lac = {count}\n"))
    }

    /// Brings a new `mirror`, whose fixed key has the fingerprint `fixed`, to where the last run
    /// left it, and returns V(S).
    pub fn load_sender(
        &self,
        mirror: Option<&mut Registers>,
        fixed: &str,
    ) -> Result<u8, StateError> {
        let loaded = self.load(|table| {
            let (text, mut is_ours) = (|name| entry(table, name).and_then(DeValue::as_str), true);
            if let (Some(mirror), Some(status)) = (mirror, text("au_status")) {
                is_ours = text("fixed_key_sha256")? == fixed;
                mirror.status = AuStatus::parse(hex::FromHex::from_hex(status).ok()?);
                if let Some(key) = text("programmable_key") {
                    mirror.programmable = key_from_hex(key)?;
                }
            }
            Some((octet(table, "next_sequence")?, is_ours))
        });
        match loaded?.unwrap_or((0, true)) {
            (next_sequence, true) => Ok(next_sequence),
            _ => Err(self.0.unusable(
                "it belongs to another fixed key; give that key file, or another --state",
            )),
        }
    }

    /// Whether the file holds a mirror, which a run without keys must not write over.
    pub fn has_mirror(&self) -> Result<bool, StateError> {
        Ok(self.load(|table| Some(entry(table, "au_status").is_some()))?.unwrap_or(false))
    }

    pub fn save_sender(
        &self,
        next_sequence: u8,
        mirror: Option<&Registers>,
        fixed: &str,
    ) -> Result<(), StateError> {
        self.save(|text| {
            *text += &format!("next_sequence = {next_sequence}\n");
            if let Some(mirror) = mirror {
                *text += &format!("au_status = \"{}\"\n", hex::encode(mirror.status.to_bytes()));
                *text += &format!("fixed_key_sha256 = \"{fixed}\"\n");
                // The fixed key can never be changed, so it stays in its own file.
                if fingerprint(&mirror.programmable) != fixed {
                    add_key_line(text, "programmable_key", &mirror.programmable);
                }
            }
        })
    }
}

fn octet(table: &DeTable<'_>, name: &str) -> Option<u8> {
    entry(table, name)?.as_integer()?.as_str().parse().ok()
}
