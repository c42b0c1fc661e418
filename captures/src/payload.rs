//! The sample bytes inside a container, handed out in whole samples.

use crate::error::CaptureError;
use crate::input::Input;
use crate::stored::Extent;
use crate::warnings::Warnings;

/// The sample bytes of one kind of container.
pub(crate) trait Body: Send {
    /// Reads what is at hand into a slice that is not empty. Zero means the end.
    fn read(&mut self, into: &mut [u8]) -> Result<usize, CaptureError>;

    /// Passes over up to `most` octets, in whole samples of `size`, if they lie in a file as they are.
    fn defer(&mut self, _most: usize, _size: usize) -> Result<Option<Extent>, CaptureError> {
        Ok(None)
    }
}

impl Body for Input {
    fn read(&mut self, into: &mut [u8]) -> Result<usize, CaptureError> {
        Input::read(self, into)
    }

    fn defer(&mut self, most: usize, size: usize) -> Result<Option<Extent>, CaptureError> {
        let Some(extent) = self.extent(most, size) else { return Ok(None) };
        self.skip(extent.length as u64).map(|_| Some(extent))
    }
}

/// A [`Body`], and the bytes that were read from it too early.
pub(crate) struct Payload {
    body: Box<dyn Body>,
    /// `held[start..]` comes before the rest of the body.
    held: Vec<u8>,
    start: usize,
    warnings: Warnings,
}

impl Payload {
    pub(crate) fn new(warnings: Warnings, body: impl Body + 'static) -> Self {
        Self { body: Box::new(body), held: Vec::new(), start: 0, warnings }
    }

    pub(crate) fn warnings(&self) -> &Warnings {
        &self.warnings
    }

    /// The next `count` octets without moving on, or fewer if the body ends sooner.
    pub(crate) fn peek(&mut self, count: usize) -> Result<&[u8], CaptureError> {
        while self.held.len() - self.start < count {
            let mut piece = [0; 4096];
            match self.body.read(&mut piece)? {
                0 => break,
                read => self.held.extend_from_slice(&piece[..read]),
            }
        }
        let ahead = &self.held[self.start..];
        Ok(&ahead[..count.min(ahead.len())])
    }

    /// Reads samples of `size` octets into a slice that fits a whole number of them, and returns
    /// how many. It waits for the first only.
    pub(crate) fn read(&mut self, into: &mut [u8], size: usize) -> Result<usize, CaptureError> {
        if into.is_empty() {
            return Ok(0);
        }
        let mut filled = into.len().min(self.held.len() - self.start);
        into[..filled].copy_from_slice(&self.held[self.start..][..filled]);
        self.start += filled;
        while filled < size {
            match self.body.read(&mut into[filled..]) {
                Ok(0) if filled == 0 => return Ok(0),
                Ok(0) => {
                    self.warnings.add(format_args!(
                        "ends in the middle of a sample, after {filled} of its {size} octets; it \
                         was cut short, or --format is wrong"
                    ));
                    return Ok(0);
                }
                Ok(read) => filled += read,
                Err(error) => {
                    self.hold(&into[..filled]);
                    return Err(error);
                }
            }
        }
        self.hold(&into[filled - filled % size..filled]);
        Ok(filled / size)
    }

    /// As [`Body::defer`], for so many samples.
    pub(crate) fn defer(
        &mut self,
        most: usize,
        size: usize,
    ) -> Result<Option<Extent>, CaptureError> {
        match self.start == self.held.len() {
            true => self.body.defer(most.saturating_mul(size), size),
            false => Ok(None),
        }
    }

    /// Keeps the start of a sample for the next call. There is one only once `held` has run out.
    fn hold(&mut self, part: &[u8]) {
        if self.start == self.held.len() {
            self.start = 0;
            self.held.clear();
            self.held.extend_from_slice(part);
        }
    }
}
