//! The files of a telecommand link.

mod keys;
mod store;

pub use keys::{create_keys, fingerprint, fresh_key, key_from_hex, read_key, simulated_key};
pub use store::TcStore;
