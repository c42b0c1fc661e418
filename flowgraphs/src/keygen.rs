//! New key files: TOML with a table for each scheme.

use std::path::Path;

use downrange_blocks::Failure;
use zeroize::Zeroizing;

use crate::secrets::{create_secret, fresh_key};
use crate::{Error, Profile, beacon, ldacs, mission, telecommand};

/// More than one link's keys take, so that the text is never moved.
const ROOM: usize = 1 << 13;

/// Writes fresh keys for the link of `profile` to a file that must not exist. Where receivers need only a
/// public key, that goes to another, whose name has `.pub` added.
pub fn generate_keys(profile: &Profile, path: &Path) -> Result<(), Error> {
    if profile.link.commanding().is_some_and(|commanding| commanding.authenticated) {
        write(path, 0, telecommand::keys::add_fresh)
    } else if profile.link.uplink().is_some() {
        write(path, 0, mission::keys::add_fresh)
    } else if profile.has_beacons() {
        generate_beacon_keys(&[1], path)
    } else if profile.has_broadcasts() {
        let (private, public, mut text) =
            (fresh_key()?, path.with_added_extension("pub"), "version = 1\n\n".into());
        write(path, 0, |text| {
            ldacs::keys::add(text, &private, true);
            Ok(())
        })?;
        ldacs::keys::add(&mut text, &private, false);
        create(&public, &text).inspect_err(|_| drop(std::fs::remove_file(path)))
    } else {
        Err(Error::Options(format!("the link {} uses no keys", profile.name())))
    }
}

/// Writes a fresh beacon key for each of `assets` to a file that must not exist.
pub fn generate_beacon_keys(assets: &[u16], path: &Path) -> Result<(), Error> {
    write(path, assets.len() * beacon::keys::LINE, |text| beacon::keys::add_fresh(text, assets))
}

fn write(
    path: &Path,
    more_room: usize,
    add: impl FnOnce(&mut String) -> Result<(), Failure>,
) -> Result<(), Error> {
    let mut text = Zeroizing::new(String::with_capacity(ROOM + more_room));
    text.push_str("# Keep this file secret.\nversion = 1\n\n");
    add(&mut text)?;
    create(path, &text)
}

fn create(path: &Path, text: &str) -> Result<(), Error> {
    create_secret(path, text.as_bytes()).map_err(|error| {
        let cause = match error.kind() {
            std::io::ErrorKind::AlreadyExists => "it exists, and keys are never overwritten".into(),
            _ => error.to_string(),
        };
        Failure::Unit(format!("cannot create {}: {cause}", path.display())).into()
    })
}
