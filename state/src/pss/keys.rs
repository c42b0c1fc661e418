//! The keys under `[pss]` in a key file.

use std::path::Path;

use downrange_protocols::tc::auth::{KEY_LENGTH, Key};
use hkdf::Hkdf;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::key_file::{self, KeyTable, add_hex_line, decode_hex, entry};
use crate::{StateError, random};

/// The key of each decoder.
const NAMES: [&str; 2] = ["fixed_key", "redundant_fixed_key"];

pub fn key_from_hex(text: &str) -> Option<Key> {
    let mut listing = Zeroizing::new([0; KEY_LENGTH]);
    decode_hex(text, &mut *listing).and_then(|()| Key::from_listing(&listing))
}

/// Appends `name = "key"` to `text`, which must have room for it.
pub(super) fn add_key_line(text: &mut String, name: &str, key: &Key) {
    add_hex_line(text, name, &*listing(key));
}

/// A name for `key` that gives nothing of it away.
pub fn fingerprint(key: &Key) -> String {
    hex::encode(&Sha256::digest(&listing(key)[..])[..16])
}

/// The fixed key of the first decoder, or of the redundant one.
pub fn read_key(path: &Path, decoder: usize) -> Result<Key, StateError> {
    let name = NAMES[decoder];
    key_file::read(path, "pss", |KeyTable(table)| {
        let value = entry(table, name).ok_or_else(|| {
            format!("it has no {name} under [pss]; `downrange keygen` makes a file that has")
        })?;
        value.as_str().and_then(key_from_hex).ok_or_else(|| {
            format!("{name} must be {} hex digits in quotes: 60 weights of 12 digits, a zero, and 15 of coefficients", 2 * KEY_LENGTH)
        })
    })
}

/// The key of a simulation, which follows from the `real` one and which no real decoder has.
pub fn simulated_key(real: &Key) -> Key {
    let mut octets = Zeroizing::new([0; KEY_LENGTH]);
    (Hkdf::<Sha256>::new(None, &listing(real)[..])
        .expand(b"downrange simulation", &mut octets[..]))
    .expect("a key is short enough");
    Key::from_random(&octets)
}

fn listing(key: &Key) -> Zeroizing<[u8; KEY_LENGTH]> {
    let mut listing = Zeroizing::new([0; KEY_LENGTH]);
    key.list(&mut listing);
    listing
}

pub fn fresh_key() -> Result<Key, StateError> {
    let mut octets = Zeroizing::new([0; KEY_LENGTH]);
    random(&mut octets[..]).map(|()| Key::from_random(&octets))
}

/// Makes a key file with a fresh key for each decoder.
pub fn create_keys(path: &Path) -> Result<(), StateError> {
    let keys = [listing(&fresh_key()?), listing(&fresh_key()?)];
    key_file::create(path, "pss", &[0, 1].map(|n| (NAMES[n], &keys[n][..])))
}
