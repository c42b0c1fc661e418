//! What can go wrong with an archive.

use std::io;
use std::path::{Path, PathBuf};

use super::catalogue::VERSION;

/// Why an archive cannot be read or written. The message names the folder or the file.
#[derive(Debug, thiserror::Error)]
#[error("{} {problem}", path.display())]
pub struct ArchiveError {
    path: PathBuf,
    problem: Problem,
}

/// The rest of a sentence that starts with a path.
#[derive(Debug, thiserror::Error)]
pub(super) enum Problem {
    #[error("cannot be read: {0}")]
    Read(io::Error),
    #[error("cannot be written: {0}")]
    Write(io::Error),
    #[error("holds no archive; adding a transfer makes one")]
    Absent,
    #[error("holds other files and no archive catalogue; name an archive, or a new folder")]
    Occupied,
    #[error("is being written by another program; wait for that to end")]
    Locked,
    #[error(
        "has archive format {0}, and this release reads only format {VERSION}; use a later \
         downrange"
    )]
    Version(u64),
    #[error("is damaged: {0}; restore it, or add the .frames files to a new archive")]
    Damaged(String),
    #[error("has failed to take a frame, so this transfer can go no further")]
    Failed,
    /// What the caller has asked for does not suit the archive.
    #[error("{0}")]
    Unsuited(String),
}

impl Problem {
    pub fn at(self, path: &Path) -> ArchiveError {
        ArchiveError { path: path.into(), problem: self }
    }

    /// A failure to read what the catalogue says is there.
    pub fn of_listed(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::Damaged("it is gone".into()),
            io::ErrorKind::UnexpectedEof => Self::Damaged("it is cut short".into()),
            _ => Self::Read(error),
        }
    }
}

impl ArchiveError {
    /// The request was wrong, and the archive is sound.
    pub fn is_usage(&self) -> bool {
        matches!(self.problem, Problem::Unsuited(_) | Problem::Occupied)
    }

    pub(super) fn is_absent(&self) -> bool {
        matches!(self.problem, Problem::Absent)
    }

    pub(super) fn is_write(&self) -> bool {
        matches!(self.problem, Problem::Write(_))
    }
}
