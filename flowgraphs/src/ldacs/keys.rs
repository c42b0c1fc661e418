//! The `[tesla]` table of a key file.

use downrange_blocks::Failure;
use downrange_protocols::mission::Key;
use downrange_protocols::tesla::public_key;

use crate::secrets::{add_hex_line, key_entry, read_keys};
use crate::{Error, Profile};

/// Adds the table with the public key, and with the private one if it `is_secret`.
pub(crate) fn add(text: &mut String, private: &Key, is_secret: bool) {
    text.push_str("[tesla]\n");
    add_hex_line(text, "public", &public_key(private));
    if is_secret {
        add_hex_line(text, "private", private.octets());
    }
}

/// The public key, and the private one if the file has it.
pub(super) fn load(profile: &Profile) -> Result<([u8; 32], Option<Key>), Error> {
    let advice =
        "`downrange keygen ldacs FILE` makes one for the sender, and FILE.pub for receivers";
    let missing = || Error::Options(format!("broadcasts are signed: give --keys FILE ({advice})"));
    Ok(read_keys(profile.keys.as_ref().ok_or_else(missing)?, "tesla", |table| {
        match (key_entry(table, "public")?, key_entry(table, "private")?) {
            (Some(public), Some(private)) if *public.octets() != public_key(&private) => {
                Err("its public key is not that of its private key".into())
            }
            (_, Some(private)) => Ok((public_key(&private), Some(private))),
            (Some(public), None) => Ok((*public.octets(), None)),
            (None, None) => Err(format!("it has no key under [tesla]; {advice}")),
        }
    })?)
}

pub(super) fn private(profile: &Profile) -> Result<Key, Error> {
    let lacking = "the key file has only the public key, and a sender needs the private one";
    Ok(load(profile)?.1.ok_or_else(|| Failure::Unit(lacking.into()))?)
}
