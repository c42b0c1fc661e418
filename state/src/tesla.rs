//! The `[tesla]` table of a key file.

use std::path::{Path, PathBuf};

use downrange_protocols::mission::Key;
use downrange_protocols::tesla::public_key;

use crate::{StateError, fresh_key, key_file};

/// What to do about a missing key.
pub const ADVICE: &str =
    "`downrange keygen ldacs FILE` makes one for the sender, and FILE.pub for receivers";

/// Makes the sender's key file, and gives the path of another that has the public key alone.
pub fn create_keys(path: &Path) -> Result<PathBuf, StateError> {
    let (private, public_path) = (fresh_key()?, path.with_added_extension("pub"));
    let public = ("public", &public_key(&private)[..]);
    key_file::create(path, "tesla", &[public, ("private", private.octets())])?;
    let created = key_file::create_under("", &public_path, "tesla", &[public]);
    created.map(|()| public_path).inspect_err(|_| drop(std::fs::remove_file(path)))
}

/// The public key, and the private one if the file has it.
pub fn read_keys(path: &Path) -> Result<([u8; 32], Option<Key>), StateError> {
    key_file::read(path, "tesla", |table| match (table.key("public")?, table.key("private")?) {
        (Some(public), Some(private)) if *public.octets() != public_key(&private) => {
            Err("its public key is not that of its private key".into())
        }
        (_, Some(private)) => Ok((public_key(&private), Some(private))),
        (Some(public), None) => Ok((*public.octets(), None)),
        (None, None) => Err(format!("it has no key under [tesla]; {ADVICE}")),
    })
}
