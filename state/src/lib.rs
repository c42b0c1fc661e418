//! The files that must outlast a kill or a loss of power, and those that hold secrets.
//!
//! | Part | Job |
//! |---|---|
//! | [`durable`] | Writes a file whole or not at all |
//! | [`StateFile`] | A locked and checked file in a state folder |
//! | [`key_file`] | Reads and makes key files |
//!
//! The hidden modules hold the files of the built-in security schemes. They are for the other
//! crates of downrange, and may change.

#[doc(hidden)]
pub mod beacon;
pub mod durable;
mod error;
pub mod key_file;
#[doc(hidden)]
pub mod mission;
#[doc(hidden)]
pub mod pss;
mod random;
mod state_file;
#[doc(hidden)]
pub mod tesla;
#[doc(hidden)]
pub mod text;

pub use error::{StateError, StateErrorKind};
pub use random::{fresh_key, random};
pub use state_file::StateFile;
