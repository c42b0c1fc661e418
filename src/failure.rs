//! Which errors are the command line's fault.

use std::process::ExitCode;

use downrange_captures::CaptureError;
use downrange_captures::archive::ArchiveError;
use downrange_flowgraphs::{Error, ProfileError};
use downrange_hardware::RadioError;
use downrange_network::NetworkError;

pub fn usage(message: impl Into<String>) -> anyhow::Error {
    downrange_station::Error::Usage(message.into()).into()
}

/// 2 for wrong usage, and 1 for any other failure.
pub fn status(error: &anyhow::Error) -> ExitCode {
    let is_usage = error.downcast_ref().is_some_and(downrange_station::Error::is_usage)
        || error.is::<ProfileError>()
        || matches!(error.downcast_ref(), Some(NetworkError::Options(_)))
        || error.downcast_ref().is_some_and(CaptureError::is_usage)
        || error.downcast_ref().is_some_and(ArchiveError::is_usage)
        || error.downcast_ref().is_some_and(RadioError::is_usage)
        || error.downcast_ref().is_some_and(Error::is_usage);
    ExitCode::from(1 + u8::from(is_usage))
}
