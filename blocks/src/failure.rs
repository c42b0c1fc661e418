//! Why a graph ended early, and whether to try again.

use downrange_captures::CaptureError;
use downrange_hardware::RadioError;
use downrange_state::StateError;

/// Why a graph ended early. Each text says where, and what to try.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// A file could not be read or written.
    #[error(transparent)]
    Capture(#[from] CaptureError),
    /// A radio failed.
    #[error(transparent)]
    Radio(#[from] RadioError),
    /// A failure of no known kind.
    #[deprecated = "give the variant that names the cause"]
    #[error("{0}")]
    Unit(String),
    /// A key file or a state file cannot be used.
    #[error(transparent)]
    State(#[from] StateError),
    /// Something that the graph was given does not fit the link.
    #[error("{0}")]
    Input(String),
    /// A socket, a server, or another graph that this one depends on has gone.
    #[error("{0}")]
    Connection(String),
    /// The clock has not been set.
    #[error("{0}")]
    Clock(String),
    /// The other end has not confirmed what was sent, or has not answered as expected.
    #[error("{0}")]
    Unconfirmed(String),
    /// The run was stopped with work left to do.
    #[error("{0}")]
    Interrupted(String),
    /// A block has panicked, or FutureSDR has failed.
    #[error("{0}")]
    Runtime(String),
}

impl Failure {
    /// That of a `block` which has panicked.
    #[doc(hidden)]
    pub fn of_panic(block: &str, panic: &(dyn std::any::Any + Send)) -> Self {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let cause = text.or(panic.downcast_ref().copied()).unwrap_or("it panicked");
        Self::Runtime(format!("the block {block} failed: {cause}"))
    }

    /// Whether the same run may work later with no change to its options or input, and can be
    /// repeated without harm. An unconfirmed command may have run, so that failure is not
    /// transient.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Capture(error) => error.is_transient(),
            Self::Radio(error) => !error.is_usage(),
            Self::State(error) => error.is_transient(),
            Self::Connection(_) | Self::Clock(_) => true,
            _ => false,
        }
    }
}
