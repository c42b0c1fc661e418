//! The files of a mission's encrypted uplink.

mod command_log;
mod key_store;

pub use command_log::{CommandLog, warn_of_live_payloads};
pub use key_store::{KeyStore, create_key, read_key, simulated_key};
