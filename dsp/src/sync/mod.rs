//! The search for a sync word in a stream whose phase is not known.
//!
//! A demodulator cannot tell how its constellation is turned or mirrored. Its [`Ambiguity`] lists
//! the [`Reading`]s that undo each possibility. The convolutional decoders and every search for a
//! sync word try those, and no others.

mod ambiguity;
pub(crate) mod correlator;
mod search;

pub use ambiguity::{Ambiguity, Reading};
pub use downrange_protocols::sync::SyncWord;
pub use search::{Sync, SyncSearch};
