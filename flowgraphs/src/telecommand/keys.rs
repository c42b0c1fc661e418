//! The keys that a telecommand link has been given.

use downrange_protocols::tc::auth::Key;
use downrange_state::pss;

use crate::{Error, Profile};

/// The fixed key of the first decoder, or of the redundant one.
pub(super) fn fixed_key(profile: &Profile, decoder: usize) -> Result<Key, Error> {
    let link = profile.name();
    let Some(path) = &profile.keys else {
        return Err(Error::Options(format!(
            "this link is authenticated: give --keys FILE (`downrange keygen {link} FILE` makes one), or --set decoder.authentication=false"
        )));
    };
    Ok(pss::read_key(path, decoder)?)
}

/// The key of a simulation, which no real decoder has. It follows from the key file, if there is one.
pub(super) fn simulated_key(profile: &Profile) -> Result<Key, Error> {
    match profile.keys {
        Some(_) => Ok(pss::simulated_key(&fixed_key(profile, 0)?)),
        None => Ok(pss::fresh_key()?),
    }
}

#[cfg(test)]
mod tests {
    use pss::fingerprint;

    use super::*;

    #[test]
    fn a_simulation_never_has_the_key_of_its_key_file() {
        let folder = tempfile::tempdir().unwrap();
        let (profile, path) = (Profile::load("tc-pss", &[]).unwrap(), folder.path().join("keys"));
        crate::generate_keys(&profile, &path).unwrap();
        let profile = profile.with_keys(Some(path));
        let simulated = fingerprint(&simulated_key(&profile).unwrap());
        assert_ne!(simulated, fingerprint(&fixed_key(&profile, 0).unwrap()));
    }
}
