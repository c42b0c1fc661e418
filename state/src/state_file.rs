//! A file in a state folder. It is replaced whole or not at all, and is on the disk before anything
//! depends on it. Damage is an error, never a fresh start.

use std::fmt::Display;
use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use downrange_protocols::crc;
use zeroize::Zeroizing;

use crate::durable::{self, Outlasts, Readers, create_private_folder};
use crate::key_file::read_octets;
use crate::{StateError, StateErrorKind};

const VERSION: &str = "version = 1\n";
const CHECK: &str = "check = ";
const LATER: &str = "it is from a later release of downrange";

/// What there is of a file.
pub(crate) enum Found<T> {
    Nothing,
    Damaged,
    Whole(T),
}

/// A file that no other process can have meanwhile.
#[derive(Debug)]
pub struct StateFile {
    path: PathBuf,
    _lock: File,
}

impl StateFile {
    /// Makes `folder` if need be, for its owner alone.
    pub fn open(folder: &Path, name: &str) -> Result<Self, StateError> {
        let path = folder.join(name);
        let lock =
            create_private_folder(folder).and_then(|()| File::create(path.with_extension("lock")));
        let lock = lock.map_err(|error| StateError::system(&path, error))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path, _lock: lock }),
            Err(TryLockError::WouldBlock) => Err(StateError::of_file(
                StateErrorKind::InUse,
                &path,
                "another run is using it; stop that one first",
            )),
            Err(TryLockError::Error(error)) => Err(StateError::system(&path, error)),
        }
    }

    /// What `read` makes of the file's TOML, if there is a file.
    pub fn load<T>(&self, read: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>, StateError> {
        match self.find(read)? {
            Found::Nothing => Ok(None),
            Found::Whole(state) => Ok(Some(state)),
            Found::Damaged => Err(self.unusable(
                "it is damaged; restore it from a copy, as starting afresh would reuse counts",
            )),
        }
    }

    /// The same for a caller that can do without a damaged file.
    pub(crate) fn find<T>(
        &self,
        read: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Found<T>, StateError> {
        if !self.path.try_exists().map_err(|error| self.system(error))? {
            return Ok(Found::Nothing);
        }
        let octets = read_octets(&self.path).map_err(|cause| self.system(cause))?;
        let text = str::from_utf8(&octets).unwrap_or_default();
        match text.rsplit_once(CHECK).filter(|(body, _)| text[body.len()..] == check_line(body)) {
            Some((body, _)) if !body.starts_with(VERSION) => Err(self.unusable(LATER)),
            whole => {
                Ok(whole.and_then(|(body, _)| read(body)).map_or(Found::Damaged, Found::Whole))
            }
        }
    }

    /// Replaces the file with the lines in `parts`.
    pub fn save(&self, parts: &[&str]) -> Result<(), StateError> {
        let room = parts.iter().map(|part| part.len()).sum::<usize>() + 64;
        let mut text = Zeroizing::new(String::with_capacity(room));
        text.extend([VERSION].iter().chain(parts).copied());
        let check = check_line(&text);
        text.push_str(&check);
        self.replace(text.as_bytes()).map_err(|error| self.system(error))
    }

    /// Opens a binary file that is changed in place, and first makes it of `new` if there is none.
    pub(crate) fn open_in_place(&self, new: impl FnOnce() -> Vec<u8>) -> io::Result<File> {
        if !self.path.try_exists()? {
            self.replace(&new())?;
        }
        File::options().read(true).write(true).open(&self.path)
    }

    /// Fails if the `octets` of such a file have a version above 1 after the name of their `kind`.
    pub(crate) fn check_version(&self, octets: &[u8], kind: &[u8]) -> Result<(), StateError> {
        match octets.strip_prefix(kind) {
            Some([b'2'..=b'9', ..]) => Err(self.unusable(LATER)),
            _ => Ok(()),
        }
    }

    fn replace(&self, octets: &[u8]) -> io::Result<()> {
        let draft = self.path.with_extension("new");
        durable::replace(&self.path, &draft, octets, Readers::Owner, Outlasts::PowerLoss)
    }

    /// The error for contents that cannot be used.
    pub fn unusable(&self, cause: impl Display) -> StateError {
        StateError::of_file(StateErrorKind::Unusable, &self.path, cause)
    }

    pub(crate) fn system(&self, cause: impl Display) -> StateError {
        StateError::system(&self.path, cause)
    }
}

fn check_line(body: &str) -> String {
    let mut octets = Zeroizing::new(Vec::with_capacity(body.len() + crc::LENGTH));
    octets.extend_from_slice(body.as_bytes());
    crc::append(&mut octets);
    format!("{CHECK}\"{}\"\n", hex::encode(&octets[body.len()..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_in_use_is_worth_another_try_and_a_damaged_one_is_not() {
        let folder = tempfile::tempdir().unwrap();
        let open = || StateFile::open(folder.path(), "count.toml");
        let file = open().unwrap();
        let busy = open().unwrap_err();
        assert_eq!((busy.kind(), busy.is_transient()), (StateErrorKind::InUse, true));
        std::fs::write(folder.path().join("count.toml"), "count = 1").unwrap();
        let damaged = file.load(|_| Some(())).unwrap_err();
        assert_eq!((damaged.kind(), damaged.is_transient()), (StateErrorKind::Unusable, false));
    }
}
