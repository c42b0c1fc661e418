//! The one error type.

use std::fmt::Display;

use crate::text::printable;

/// Why a radio cannot be used, and what to try.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct RadioError {
    message: String,
    is_usage: bool,
}

impl RadioError {
    pub(crate) fn usage(message: impl Display) -> Self {
        Self { is_usage: true, ..Self::failure(message) }
    }

    pub(crate) fn failure(message: impl Display) -> Self {
        Self { message: printable(&message.to_string()), is_usage: false }
    }

    /// The same error, with the radio's name before it.
    pub(crate) fn of(self, radio: &impl Display) -> Self {
        Self { is_usage: self.is_usage, ..Self::failure(format!("{radio}: {self}")) }
    }

    /// Whether other options would have avoided it.
    pub fn is_usage(&self) -> bool {
        self.is_usage
    }
}

pub(crate) type Result<T, E = RadioError> = std::result::Result<T, E>;
