//! The tables of the extension points, from which a profile chooses its parts.

use downrange_framings::{CODES, CodeEntry, FRAMINGS, FramingEntry, InnerCode, Key};

use super::link;
use crate::modems::{MODEMS, ModemEntry};
use crate::security::{SCHEMES, SecurityEntry};
use crate::transports::TRANSPORTS;

/// The modems, framings, block codes and security schemes that a profile can name. The default has
/// the built-in ones, and a program can add its own.
#[derive(Clone, Debug)]
pub struct Tables {
    pub(super) modems: Vec<ModemEntry>,
    pub(super) framings: Vec<FramingEntry>,
    pub(super) codes: Vec<CodeEntry>,
    pub(super) schemes: Vec<SecurityEntry>,
}

impl Default for Tables {
    fn default() -> Self {
        Self {
            modems: MODEMS.into(),
            framings: FRAMINGS.into(),
            codes: CODES.into(),
            schemes: SCHEMES.into(),
        }
    }
}

impl Tables {
    /// The same with one more modem.
    pub fn with_modem(mut self, entry: ModemEntry) -> Self {
        self.modems.push(entry);
        self
    }

    /// The same with one more framing.
    pub fn with_framing(mut self, entry: FramingEntry) -> Self {
        self.framings.push(entry);
        self
    }

    /// The same with one more block code.
    pub fn with_code(mut self, entry: CodeEntry) -> Self {
        self.codes.push(entry);
        self
    }

    /// The same with one more security scheme.
    pub fn with_security(mut self, entry: SecurityEntry) -> Self {
        self.schemes.push(entry);
        self
    }

    /// The keys of all the entries, and those that every link has.
    pub(super) fn keys(&self) -> Vec<Key> {
        let mut keys = vec![Key::text("description")];
        keys.extend(self.modems.iter().map(|it| Key::choice("modem.modulation", it.names)));
        keys.extend(self.modems.iter().flat_map(|it| it.keys).chain(InnerCode::KEYS));
        keys.extend(self.framings.iter().map(|it| Key::choice("frame.kind", it.names)));
        keys.extend(self.framings.iter().flat_map(|it| it.keys));
        keys.extend(self.codes.iter().flat_map(|it| it.keys).chain(link::KEYS));
        keys.extend(TRANSPORTS.iter().flat_map(|it| it.keys));
        keys.extend(self.schemes.iter().flat_map(|it| it.keys));
        keys
    }
}
