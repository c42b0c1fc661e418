//! The names of an archive's files, and its two locks.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::Result;
use super::error::Problem;

pub const CATALOGUE: &str = "catalogue";
pub const NEXT_CATALOGUE: &str = "catalogue.next";
/// Locked by the one writer.
const WRITER: &str = "writer.lock";
/// Shared by the readers, so that no file goes while one may need it.
const READERS: &str = "readers.lock";

#[derive(Clone, Debug)]
pub struct Folder(pub PathBuf);

impl Folder {
    pub fn frames(&self, file: u32) -> PathBuf {
        self.0.join(format!("{file:08}.frames"))
    }

    pub fn index(&self, file: u32) -> PathBuf {
        self.0.join(format!("{file:08}.index"))
    }

    /// Checks that a folder without a catalogue has nothing else to lose either.
    pub fn check_vacant(&self) -> Result<()> {
        let entries = match fs::read_dir(&self.0) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
            other => other.map_err(|error| Problem::Read(error).at(&self.0))?,
        };
        let ours = [CATALOGUE, NEXT_CATALOGUE, WRITER, READERS, "lost+found"];
        let mut others =
            entries.flatten().filter(|entry| !ours.iter().any(|n| entry.file_name() == *n));
        match others.next() {
            None => Ok(()),
            Some(_) if self.0.join(WRITER).exists() => {
                Err(Problem::Damaged("its catalogue is gone".into()).at(&self.0))
            }
            Some(_) => Err(Problem::Occupied.at(&self.0)),
        }
    }

    /// Makes the folder if need be. The lock lasts as long as the file is open.
    pub fn lock_for_writing(&self) -> Result<File> {
        let open = |name| File::options().append(true).create(true).open(self.0.join(name));
        let lock = || {
            fs::create_dir_all(&self.0)?;
            open(READERS)?;
            open(WRITER)
        };
        let file = lock().map_err(|error| Problem::Write(error).at(&self.0))?;
        match file.try_lock() {
            Ok(()) => Ok(file),
            Err(TryLockError::WouldBlock) => Err(Problem::Locked.at(&self.0)),
            Err(TryLockError::Error(error)) => Err(Problem::Write(error).at(&self.0)),
        }
    }

    /// `None` where there is no lock to be had, as in a copy without that file.
    pub fn lock_for_reading(&self) -> Option<File> {
        File::open(self.0.join(READERS)).ok().filter(|file| file.lock_shared().is_ok())
    }

    /// Removes what it can of `files`, unless there is a reader, and leaves the rest listed.
    pub fn sweep(&self, files: &mut Vec<u32>) {
        if let Some(_alone) = File::open(self.0.join(READERS)).ok().filter(|f| f.try_lock().is_ok())
        {
            files.retain(|&file| !self.remove(file));
        }
    }

    /// Removes a pair of files, and says whether both are gone.
    pub fn remove(&self, file: u32) -> bool {
        let stays = |path| fs::remove_file(path).is_err_and(|e| e.kind() != ErrorKind::NotFound);
        !(stays(self.frames(file)) | stays(self.index(file)))
    }
}

/// Whether `folder` is an archive's, be that sound or not.
pub fn is_archive(folder: impl AsRef<Path>) -> bool {
    [CATALOGUE, WRITER].iter().all(|name| folder.as_ref().join(name).exists())
}
