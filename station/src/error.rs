//! Why a pass could not start, or did not run to its end.

use std::io::{self, ErrorKind};

use downrange_captures::CaptureError;
use downrange_captures::archive::ArchiveError;
use downrange_hardware::RadioError;
use downrange_network::NetworkError;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a pass could not start, or did not run to its end.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The plan cannot work. The text says what would.
    #[error("{0}")]
    Usage(String),
    /// The system has refused what the text says.
    #[error("{0}: {1}")]
    System(String, io::Error),
    /// A host, a port or a server cannot be had just now.
    #[error("{0}")]
    Connection(String),
    /// Something that was read cannot be used, or something was lost.
    #[error("{0}")]
    Failed(String),
    /// The graph could not be built, or has failed.
    #[error(transparent)]
    Graph(#[from] downrange_flowgraphs::Error),
    /// A recording could not be read or written.
    #[error(transparent)]
    Capture(#[from] CaptureError),
    /// The archive has failed.
    #[error(transparent)]
    Archive(#[from] ArchiveError),
    /// A radio has failed.
    #[error(transparent)]
    Radio(#[from] RadioError),
    /// The station network has failed.
    #[error(transparent)]
    Network(#[from] NetworkError),
}

impl Error {
    /// Whether another plan would have avoided it.
    pub fn is_usage(&self) -> bool {
        match self {
            Self::Usage(_) | Self::Network(NetworkError::Options(_)) => true,
            Self::Graph(error) => error.is_usage(),
            Self::Capture(error) => error.is_usage(),
            Self::Archive(error) => error.is_usage(),
            Self::Radio(error) => error.is_usage(),
            _ => false,
        }
    }

    /// Whether the same pass may work later.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::System(_, error) => matches!(
                error.kind(),
                ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::AddrInUse
            ),
            Self::Graph(error) => error.is_transient(),
            Self::Capture(error) => error.is_transient(),
            Self::Connection(_) | Self::Radio(_) | Self::Network(_) => !self.is_usage(),
            _ => false,
        }
    }
}

pub(crate) fn usage(message: impl Into<String>) -> Error {
    Error::Usage(message.into())
}

/// Says what was being done when the system failed.
pub(crate) trait Doing<T> {
    fn doing(self, what: impl FnOnce() -> String) -> Result<T>;
}

impl<T> Doing<T> for io::Result<T> {
    fn doing(self, what: impl FnOnce() -> String) -> Result<T> {
        self.map_err(|error| Error::System(what(), error))
    }
}
