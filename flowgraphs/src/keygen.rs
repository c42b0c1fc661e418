//! New key files: TOML with a table for each scheme.

use std::path::Path;

use downrange_state::{beacon, mission, pss, tesla};

use crate::{Error, Profile};

/// Writes fresh keys for the link of `profile` to a file that must not exist. Where receivers need only a
/// public key, that goes to another, whose name has `.pub` added.
pub fn generate_keys(profile: &Profile, path: &Path) -> Result<(), Error> {
    if profile.link.commanding().is_some_and(|commanding| commanding.authenticated) {
        Ok(pss::create_keys(path)?)
    } else if profile.link.uplink().is_some() {
        Ok(mission::create_key(path)?)
    } else if profile.has_beacons() {
        generate_beacon_keys(&[1], path)
    } else if profile.has_broadcasts() {
        Ok(tesla::create_keys(path).map(drop)?)
    } else {
        Err(Error::Options(format!("the link {} uses no keys", profile.name())))
    }
}

/// Writes a fresh beacon key for each of `assets` to a file that must not exist.
pub fn generate_beacon_keys(assets: &[u16], path: &Path) -> Result<(), Error> {
    Ok(beacon::create_keys(path, assets)?)
}
