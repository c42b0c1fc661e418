//! The error that constructors return.

use std::fmt::Display;
use std::ops::RangeInclusive;

/// A parameter that is out of range.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{parameter} must be {allowed}, not {found}")]
pub struct ConfigError {
    parameter: &'static str,
    allowed: String,
    found: String,
}

impl ConfigError {
    pub(crate) fn new(parameter: &'static str, allowed: impl Display, found: impl Display) -> Self {
        Self { parameter, allowed: allowed.to_string(), found: found.to_string() }
    }
}

/// Passes `value` on if it lies in `range`. NaN never does.
pub(crate) fn within<T: PartialOrd + Display>(
    parameter: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<T, ConfigError> {
    if range.contains(&value) {
        return Ok(value);
    }
    Err(ConfigError::new(parameter, format!("from {} to {}", range.start(), range.end()), value))
}
