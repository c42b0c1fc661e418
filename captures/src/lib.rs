//! Reading and writing radio recordings and files of frames.
//!
//! - [`Recording`] reads raw, WAV, SigMF, FLAC and Ogg Vorbis samples, compressed or not,
//!   or a live [`Feed`]. A [`Recorder`] saves them meanwhile.
//! - [`RecordingWriter`] writes raw, WAV and SigMF samples.
//! - [`ByteFile`] reads frames, packets, bits or soft symbols from binary or hex files.
//! - [`archive`] merges the transfers of a spacecraft's stored data on disk.
//! - [`read_text`] reads text as editors on any system save it.
//!
//! Everything but a SigMF pair works on pipes too, and memory use does not depend on a file's
//! length.
//!
//! ```
//! use downrange_captures::{Hints, Recording, SampleFormat};
//! use num_complex::Complex32;
//!
//! let mut hints = Hints::default();
//! hints.rate = Some(48e3);
//! hints.format = Some(SampleFormat::CS8);
//! let mut recording = Recording::from_reader("example", &[64, 192][..], &hints)?;
//! let mut samples = [Complex32::ZERO; 16];
//! let count = recording.read(&mut samples)?;
//! assert_eq!(samples[..count], [Complex32::new(0.5, -0.5)]);
//! # Ok::<(), downrange_captures::CaptureError>(())
//! ```

pub mod archive;
mod byte_file;
mod compat;
mod compression;
mod container;
mod convert;
mod error;
mod facts;
mod file_name;
mod format;
mod hex;
mod hex_dump;
mod info;
mod input;
pub mod kiss;
mod live;
mod marks;
mod payload;
mod recorder;
mod recording;
mod sigmf;
mod stereo;
mod stored;
#[cfg(test)]
mod tests;
mod text;
mod warnings;
mod wav;
mod writer;
mod xiph;

pub use byte_file::{ByteFile, Unit};
pub use compat::disk;
pub use error::CaptureError;
pub use format::{FormatError, SampleFormat};
pub use info::{Hints, Info};
pub use live::{Fed, Feed};
pub use marks::{Cause, Mark, Track};
pub use recorder::Recorder;
pub use recording::Recording;
pub use stored::Stored;
pub use text::{TextError, decode_text, read_text};
pub use writer::{RecordingWriter, Target};
