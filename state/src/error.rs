//! Why a key file or a state file cannot be used.

use std::fmt::Display;
use std::path::Path;

/// Why a key file or a state file cannot be used. Its text repeats nothing that the file holds.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct StateError {
    kind: StateErrorKind,
    message: String,
}

/// What has to change before it can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StateErrorKind {
    /// Another run has the file, and must end first.
    InUse,
    /// The system has failed, as on a full disk.
    System,
    /// The file is damaged, or is from a later release or another key. It needs an operator.
    Unusable,
    /// A key file is missing, or lacks the right keys.
    Keys,
}

impl StateError {
    pub(crate) fn new(kind: StateErrorKind, message: String) -> Self {
        Self { kind, message }
    }

    pub(crate) fn of_file(kind: StateErrorKind, path: &Path, cause: impl Display) -> Self {
        Self::new(kind, format!("state file {}: {cause}", path.display()))
    }

    pub(crate) fn system(path: &Path, cause: impl Display) -> Self {
        Self::of_file(StateErrorKind::System, path, cause)
    }

    /// What has to change.
    pub fn kind(&self) -> StateErrorKind {
        self.kind
    }

    /// Whether the same run may work later, with no change to its options or files.
    pub fn is_transient(&self) -> bool {
        matches!(self.kind, StateErrorKind::InUse | StateErrorKind::System)
    }
}
