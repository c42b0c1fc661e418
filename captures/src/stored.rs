//! Samples that are left in their file, for any thread to read when it needs them.

use std::fs::File;
use std::io;
use std::sync::Arc;

use num_complex::{Complex, Complex32};

use crate::convert::{self, BATCH, Value};
use crate::error::{CaptureError, Name, Problem};
use crate::format::SampleFormat;

/// Some octets of a regular file.
#[derive(Clone, Debug)]
pub(crate) struct Extent {
    pub(crate) file: Arc<File>,
    pub(crate) start: u64,
    pub(crate) length: usize,
}

/// A run of a recording's samples that has been passed over and not read.
#[derive(Clone, Debug)]
pub struct Stored {
    pub(crate) extent: Extent,
    pub(crate) format: SampleFormat,
    pub(crate) name: Name,
}

impl Stored {
    /// Its number of samples.
    pub fn count(&self) -> usize {
        self.extent.length / self.format.size()
    }

    /// Fills `samples` from its `first` on, as [`crate::Recording::read`] would.
    pub fn read(&self, first: usize, samples: &mut [Complex32]) -> Result<(), CaptureError> {
        self.read_as(first, samples)
    }

    /// The same as [`crate::Recording::read_whole`] would.
    pub fn read_whole(
        &self,
        first: usize,
        samples: &mut [Complex<i16>],
    ) -> Result<(), CaptureError> {
        self.read_as(first, samples)
    }

    fn read_as<T: Value>(
        &self,
        first: usize,
        samples: &mut [Complex<T>],
    ) -> Result<(), CaptureError> {
        let size = self.format.size();
        if self.format.is_native(T::SCALAR) {
            return self.octets(first * size, bytemuck::cast_slice_mut(samples));
        }
        let mut scratch = [0; BATCH / 4];
        let most = scratch.len() / size;
        for (first, samples) in (first..).step_by(most).zip(samples.chunks_mut(most)) {
            let bytes = &mut scratch[..samples.len() * size];
            self.octets(first * size, bytes)?;
            convert::decode(self.format, bytes, samples);
        }
        Ok(())
    }

    fn octets(&self, first: usize, into: &mut [u8]) -> Result<(), CaptureError> {
        let read = match first + into.len() <= self.extent.length {
            true => read_at(&self.extent.file, self.extent.start + first as u64, into),
            false => Err(io::ErrorKind::InvalidInput.into()),
        };
        read.map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                io::Error::other("it has become shorter since it was opened")
            }
            _ => error,
        })
        .map_err(|error| self.name.error(Problem::Read(error)))
    }
}

#[cfg(unix)]
fn read_at(file: &File, at: u64, into: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, into, at)
}

/// Elsewhere such a read would move the file's own place, so no samples are left in a file.
#[cfg(not(unix))]
fn read_at(_: &File, _: u64, _: &mut [u8]) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
