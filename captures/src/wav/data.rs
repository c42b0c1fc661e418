//! Finding where a WAV file's samples end, when its header may be wrong about that.
//!
//! The header is believed if the file ends where it says the samples do, or goes on with chunks.
//! Otherwise the samples run on, and the same is asked 4 GiB later, as the field may have wrapped.

use super::CHUNK_HEADER;
use super::header::{Header, is_chunk_id};
use crate::error::CaptureError;
use crate::input::Input;
use crate::payload::Body;
use crate::stored::Extent;

const WRAP: u64 = 1 << 32;
/// Chunks that are believed on their name alone.
const COMMON_CHUNKS: [&[u8; 4]; 10] =
    [b"LIST", b"JUNK", b"id3 ", b"ID3 ", b"cue ", b"auxi", b"bext", b"iXML", b"PEAK", b"smpl"];
/// More chunks than follow the samples in any real file.
const MAX_CHUNKS: usize = 64;
/// Octets in the ID3v1 tag that some programs append.
const ID3_V1: u64 = 128;

/// The contents of the `data` chunk.
pub(super) struct Data {
    input: Input,
    declared: u64,
    declared_file: u64,
    /// The declared length is whole samples and odd, so an octet of padding may follow.
    padded: bool,
    /// Octets handed out.
    done: u64,
    /// The next value of `done` at which the samples may end.
    stop: u64,
    ended: bool,
}

impl Data {
    /// `input` stands at the first sample.
    pub(super) fn new(input: Input, header: &Header) -> Self {
        let (declared, declared_file) = (header.data_length, header.file_length);
        let padded = declared % 2 == 1 && declared.is_multiple_of(header.format.size() as u64);
        Self { input, declared, declared_file, padded, done: 0, stop: declared, ended: false }
    }

    /// Octets of samples, unless this is a pipe. Call it before reading.
    pub(super) fn measure(&mut self) -> Result<Option<u64>, CaptureError> {
        let Some(length) = self.input.length() else {
            return Ok(None);
        };
        let rest = length.saturating_sub(self.input.position());
        let mut stop = self.declared;
        while stop < rest && !self.samples_end(stop)? {
            stop = stop.saturating_add(WRAP);
        }
        Ok(Some(stop.min(rest)))
    }

    /// No samples follow the place `distance` octets ahead.
    fn samples_end(&mut self, distance: u64) -> Result<bool, CaptureError> {
        Ok(self.is_trailer(distance)? || self.padded && self.is_trailer(distance + 1)?)
    }

    /// From `distance` ahead, there is nothing but chunks or a tag.
    fn is_trailer(&mut self, mut distance: u64) -> Result<bool, CaptureError> {
        for _ in 0..MAX_CHUNKS {
            if self.input.ends_at(distance)? {
                return Ok(true);
            }
            let Some([a, b, c, d, length @ ..]) = self.input.glimpse::<8>(distance)? else {
                return Ok(false);
            };
            let (id, length) = ([a, b, c, d], u64::from(u32::from_le_bytes(length)));
            match &id {
                [b'I', b'D', b'3', 2..=4] => return Ok(true),
                [b'T', b'A', b'G', _] => return self.input.ends_at(distance + ID3_V1),
                id if COMMON_CHUNKS.contains(&id) => return Ok(true),
                // A second file joined on is more samples, and must not vanish as a chunk.
                id if id == b"RIFF" || !is_chunk_id(id) => return Ok(false),
                _ => {}
            }
            // Samples can spell a name, but hardly also a length that leads to the file's end.
            let end = distance + CHUNK_HEADER + length;
            distance = end + length % 2;
            let declared_end = self.declared_file.wrapping_sub(self.input.position()) % WRAP;
            if [end % WRAP, distance % WRAP].contains(&declared_end) || self.input.ends_at(end)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn end(&mut self) {
        self.ended = true;
        if self.done != self.declared {
            self.input.warnings().add(format_args!(
                "has {} octets of samples, and its WAV header gives their length as {}; all \
                 that are there were read",
                self.done, self.declared
            ));
        }
    }
}

impl Body for Data {
    fn read(&mut self, into: &mut [u8]) -> Result<usize, CaptureError> {
        if self.ended {
            return Ok(0);
        }
        if self.done == self.stop && !self.samples_end(0)? {
            self.stop = self.stop.saturating_add(WRAP);
        }
        let wanted = (self.stop - self.done).min(into.len() as u64) as usize;
        let count = self.input.read(&mut into[..wanted])?;
        self.done += count as u64;
        if count == 0 {
            self.end();
        }
        Ok(count)
    }

    fn defer(&mut self, most: usize, size: usize) -> Result<Option<Extent>, CaptureError> {
        let left = if self.ended { 0 } else { self.stop - self.done };
        let extent = self.input.defer(left.min(most as u64) as usize, size)?;
        Ok(extent.inspect(|extent| self.done += extent.length as u64))
    }
}
