//! What the ground keeps from one session to the next.

use alloc::{format, string::String, vec::Vec};

use serde::Deserialize;
use zeroize::Zeroizing;

use crate::mission::{Cipher, GpsTime, Key, cipher, key};

/// The acting key, any candidate, and the counters.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct Keyring {
    #[serde(deserialize_with = "key::from_text")]
    pub(super) key: Key,
    #[serde(default, deserialize_with = "key::some_from_text")]
    pub(super) candidate: Option<Key>,
    /// The last GCM counter used.
    #[serde(deserialize_with = "cipher::counter_from_text")]
    counter: u64,
    /// The count of the next whole packet.
    pub(super) count: u16,
}

impl Keyring {
    /// A first one. Its counter starts from the clock, and so above that of any that was lost.
    pub fn new(key: Key, now: GpsTime) -> Self {
        Self { key, candidate: None, counter: now.ms().min(1 << 47) << 12, count: 0 }
    }

    /// Whether a key change is open, so that it is not known which key is acting.
    pub fn has_candidate(&self) -> bool {
        self.candidate.is_some()
    }

    /// The payload for one piece. `random` must be fresh, and the keyring saved before it leaves.
    pub fn seal(&mut self, cipher: Cipher, random: [u8; 16], piece: &[u8]) -> Vec<u8> {
        self.seal_under(None, cipher, random, piece)
    }

    pub(super) fn seal_under(
        &mut self,
        key: Option<&Key>,
        cipher: Cipher,
        random: [u8; 16],
        piece: &[u8],
    ) -> Vec<u8> {
        self.counter += 1;
        cipher.seal(key.unwrap_or(&self.key), random, self.counter, piece)
    }

    /// As lines of TOML, with the keys among them.
    pub fn to_text(&self) -> Zeroizing<String> {
        let open = format!("counter = \"{:016x}\"\ncount = {}\n", self.counter, self.count);
        let candidate = self.candidate.iter().map(|key| ("candidate", key));
        key::with_lines(&open, [("key", &self.key)].into_iter().chain(candidate))
    }

    /// Reads what [`Self::to_text`] wrote.
    pub fn from_text(text: &str) -> Option<Self> {
        // From there, no run could reach the end of the counter.
        toml::from_str(text).ok().filter(|keyring: &Self| keyring.counter < 1 << 63)
    }
}
