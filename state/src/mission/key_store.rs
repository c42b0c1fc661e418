//! The first key, from a key file, and what each end has made of it in its state folder.

use std::path::Path;

use downrange_protocols::mission::craft::Memory;
use downrange_protocols::mission::ground::Keyring;
use downrange_protocols::mission::{GpsTime, Key};
use zeroize::Zeroizing;

use crate::{StateError, StateFile, fresh_key, key_file};

const GROUND: &str = "mission-ground.toml";
const CRAFT: &str = "mission-craft.toml";

/// One end's state file, if it has a folder, tied to the key that it started from.
pub struct KeyStore {
    file: Option<StateFile>,
    origin: String,
}

impl KeyStore {
    pub fn ground(
        folder: Option<&Path>,
        key: Key,
        now: GpsTime,
    ) -> Result<(Self, Keyring), StateError> {
        let key_store = Self::open(folder, GROUND, &key)?;
        let keyring = key_store.load(Keyring::from_text)?.unwrap_or_else(|| Keyring::new(key, now));
        Ok((key_store, keyring))
    }

    /// `new` makes the memory of a spacecraft that has never run.
    pub fn craft(
        folder: Option<&Path>,
        key: Key,
        new: impl FnOnce(Key) -> Memory,
    ) -> Result<(Self, Memory), StateError> {
        let key_store = Self::open(folder, CRAFT, &key)?;
        let memory = key_store.load(Memory::from_text)?.unwrap_or_else(|| new(key));
        Ok((key_store, memory))
    }

    pub fn save(&self, text: &str) -> Result<(), StateError> {
        self.file.iter().try_for_each(|file| file.save(&[&self.origin, text]))
    }

    fn open(folder: Option<&Path>, name: &str, key: &Key) -> Result<Self, StateError> {
        let file = folder.map(|folder| StateFile::open(folder, name)).transpose()?;
        Ok(Self { file, origin: origin(key) })
    }

    /// If its file started from the real `key`, puts it under the simulated one.
    fn rekey(
        self,
        key: &Key,
        convert: impl FnOnce(&str) -> Option<Zeroizing<String>>,
    ) -> Result<(), StateError> {
        let Some(file) = &self.file else { return Ok(()) };
        let convert = |text: &str| match text.contains(&self.origin) {
            true => convert(text).map(Some),
            false => Some(None),
        };
        let converted = file.load(convert)?.flatten();
        converted.map_or(Ok(()), |text| file.save(&[&origin(&key.simulated()), &text]))
    }

    fn load<T>(&self, read: fn(&str) -> Option<T>) -> Result<Option<T>, StateError> {
        let Some(file) = &self.file else { return Ok(None) };
        match file.load(|text| Some((text.contains(&self.origin), read(text)?)))? {
            Some((false, _)) => Err(file
                .unusable("it started from another key; give that key file, or another --state")),
            loaded => Ok(loaded.map(|(_, state)| state)),
        }
    }
}

fn origin(key: &Key) -> String {
    format!("first_key = \"{}\"\n", hex::encode(key.fingerprint()))
}

/// The key of a simulation whose state is in `folder`. Format version 1 allows a simulation's
/// files to hold real keys, and those are replaced.
pub fn simulated_key(folder: Option<&Path>, real: Key) -> Result<Key, StateError> {
    let ground = |text: &str| Some(Keyring::from_text(text)?.simulated().to_text());
    KeyStore::open(folder, GROUND, &real)?.rekey(&real, ground)?;
    let craft = |text: &str| Some(Memory::from_text(text)?.simulated().to_text());
    KeyStore::open(folder, CRAFT, &real)?.rekey(&real, craft)?;
    Ok(real.simulated())
}

pub fn create_key(path: &Path) -> Result<(), StateError> {
    key_file::create(path, "mission", &[("key", fresh_key()?.octets())])
}

pub fn read_key(path: &Path) -> Result<Key, StateError> {
    let missing =
        "it has no key under [mission]; `downrange keygen mission-up` makes a file that has";
    key_file::read(path, "mission", |table| table.key("key")?.ok_or_else(|| missing.into()))
}
