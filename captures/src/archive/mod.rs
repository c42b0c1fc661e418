//! An archive on disk of the frames that a spacecraft plays back from a ring.
//!
//! A [`Writer`] takes [`Transfer`]s, in any order and overlapping at will. An [`Archive`] gives the
//! packets in them, once each, and the slots that are still to be asked for.
//!
//! A frame's 16-bit count and its slot both come round, so neither identifies it. The archive puts
//! frames on *lines* of unwrapped counts, and makes two lines one only on evidence: a frame that
//! both hold, a packet that runs from one into the other, or slots that allow just one way.
//!
//! ```
//! use std::time::Duration;
//! use downrange_captures::archive::{Archive, Shape, Slots, Wanted, Writer};
//!
//! let folder = tempfile::tempdir()?;
//! let shape = Shape::new(2048, Duration::from_micros(821)).with_ring(15_000_000, 262_144);
//! let writer = Writer::open(folder.path(), &shape)?;
//! let asked = Slots { first: 14_999_900, count: 500 };
//! let mut transfer = writer.transfer(Some(asked))?;
//! transfer.push(&[0xAA; 2048], Some(Duration::ZERO))?;
//! assert_eq!(transfer.finish()?.damaged, 1);
//!
//! let missing = Archive::open(folder.path())?.missing(&Wanted::default())?;
//! assert_eq!(missing.ranges, [asked]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod catalogue;
mod compact;
mod cut;
mod error;
mod folder;
mod join;
mod line;
mod missing;
mod offset;
mod packets;
mod reader;
mod records;
mod settle;
mod shape;
mod survey;
#[cfg(test)]
mod tests;
mod transfer;
mod walk;
mod writer;

pub use error::ArchiveError;
pub use folder::is_archive;
pub use missing::{Missing, Wanted};
pub use packets::{Packet, Selection};
pub use reader::{Archive, Stretch};
pub use settle::{Added, Remark};
pub use shape::{Shape, Slots};
pub use transfer::Transfer;
pub use writer::Writer;

/// The value at which a frame's count comes round.
const ROUND: i64 = 1 << 16;
/// How far the times of packets may be out of order.
const DISORDER_MS: u64 = 2000;

type Result<T> = std::result::Result<T, ArchiveError>;
