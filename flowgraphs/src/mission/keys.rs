//! The first key, from a key file, and what each end has made of it in its state folder.

use downrange_blocks::Failure;
use downrange_protocols::mission::craft::Memory;
use downrange_protocols::mission::ground::Keyring;
use downrange_protocols::mission::{GpsTime, Key};

use crate::secrets::{add_hex_line, fresh_key, key_entry, read_keys};
use crate::store::StateFile;
use crate::{Error, Profile};

pub(crate) fn add_fresh(text: &mut String) -> Result<(), Failure> {
    text.push_str("[mission]\n");
    fresh_key().map(|key| add_hex_line(text, "key", key.octets()))
}

pub(super) fn first_key(profile: &Profile) -> Result<Key, Error> {
    let Some(path) = &profile.keys else {
        return Err(Error::Options(
            "commands are encrypted: give --keys FILE (`downrange keygen mission-up FILE` makes one)".into(),
        ));
    };
    Ok(read_keys(path, "mission", |table| {
        let missing =
            "it has no key under [mission]; `downrange keygen mission-up` makes a file that has";
        key_entry(table, "key")?.ok_or_else(|| missing.into())
    })?)
}

/// One end's state file, if it has a folder, tied to the key that it started from.
pub(super) struct Locker {
    file: Option<StateFile>,
    origin: String,
}

impl Locker {
    pub fn ground(profile: &Profile, key: Key, now: GpsTime) -> Result<(Self, Keyring), Failure> {
        let locker = Self::open(profile, "mission-ground.toml", &key)?;
        let keyring = locker.load(Keyring::from_text)?.unwrap_or_else(|| Keyring::new(key, now));
        Ok((locker, keyring))
    }

    /// `new` makes the memory of a spacecraft that has never run.
    pub fn craft(
        profile: &Profile,
        key: Key,
        new: impl FnOnce(Key) -> Memory,
    ) -> Result<(Self, Memory), Failure> {
        let locker = Self::open(profile, "mission-craft.toml", &key)?;
        let memory = locker.load(Memory::from_text)?.unwrap_or_else(|| new(key));
        Ok((locker, memory))
    }

    pub fn save(&self, text: &str) -> Result<(), Failure> {
        self.file.iter().try_for_each(|file| file.save(&[&self.origin, text]))
    }

    fn open(profile: &Profile, name: &str, key: &Key) -> Result<Self, Failure> {
        let file =
            profile.state.as_ref().map(|folder| StateFile::open(folder, name)).transpose()?;
        Ok(Self { file, origin: format!("first_key = \"{}\"\n", hex::encode(key.fingerprint())) })
    }

    fn load<T>(&self, read: fn(&str) -> Option<T>) -> Result<Option<T>, Failure> {
        let Some(file) = &self.file else { return Ok(None) };
        match file.load(|text| Some((text.contains(&self.origin), read(text)?)))? {
            Some((false, _)) => {
                Err(file
                    .failure("it started from another key; give that key file, or another --state"))
            }
            loaded => Ok(loaded.map(|(_, state)| state)),
        }
    }
}

pub(super) fn require_state(profile: &Profile) -> Result<&std::path::Path, Error> {
    profile.state.as_deref().ok_or_else(|| {
        Error::Options("give --state DIR, a folder for the acting key and the counters".into())
    })
}
