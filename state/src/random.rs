//! The source of new secrets.

use downrange_protocols::mission::Key;

use crate::{StateError, StateErrorKind};

/// Fills `octets` from the system's source of secrets.
pub fn random(octets: &mut [u8]) -> Result<(), StateError> {
    getrandom::fill(octets).map_err(|error| {
        StateError::new(
            StateErrorKind::System,
            format!("the system gives no random numbers: {error}"),
        )
    })
}

/// A 256-bit key from there.
pub fn fresh_key() -> Result<Key, StateError> {
    let mut key = Key::default();
    random(key.octets_mut()).map(|()| key)
}
