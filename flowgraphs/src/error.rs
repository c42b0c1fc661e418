//! Why a graph could not be built, or did not run to its end.

use downrange_blocks::Failure;
use downrange_captures::CaptureError;
use downrange_dsp::ConfigError;
use downrange_state::StateError;

/// Why a graph could not be built, or did not run to its end.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options do not fit the link or each other. The text says what would.
    #[error("{0}")]
    Options(String),
    /// An input or output failed.
    #[error(transparent)]
    Failed(#[from] Failure),
    /// FutureSDR could not run the graph.
    #[error("the flowgraph failed: {0}")]
    Runtime(String),
}

impl Error {
    /// Whether other options would have avoided it.
    pub fn is_usage(&self) -> bool {
        match self {
            Self::Failed(Failure::Capture(error)) => error.is_usage(),
            Self::Failed(Failure::Radio(error)) => error.is_usage(),
            other => matches!(other, Self::Options(_)),
        }
    }

    /// Whether it is worth trying again later, as [`Failure::is_transient`] says.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Failed(failure) if failure.is_transient())
    }

    /// Whether the reader of an output has gone.
    pub fn is_broken_pipe(&self) -> bool {
        matches!(self, Self::Failed(Failure::Capture(error)) if error.is_broken_pipe())
    }

    /// What it is once a graph is running.
    pub(crate) fn into_failure(self) -> Failure {
        match self {
            Self::Failed(failure) => failure,
            Self::Options(text) => Failure::Input(text),
            other => Failure::Runtime(other.to_string()),
        }
    }
}

impl From<ConfigError> for Error {
    fn from(error: ConfigError) -> Self {
        Self::Options(error.to_string())
    }
}

impl From<CaptureError> for Error {
    fn from(error: CaptureError) -> Self {
        Self::Failed(error.into())
    }
}

impl From<StateError> for Error {
    fn from(error: StateError) -> Self {
        Self::Failed(error.into())
    }
}
