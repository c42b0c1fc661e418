//! A named stream of bytes that can be looked into before it is read.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use crate::error::{CaptureError, Name, Problem};
use crate::payload::Body;
use crate::stored::Extent;
use crate::warnings::Warnings;

/// Octets asked for when the buffer is topped up.
const REFILL: usize = 64 << 10;
/// How far [`Input::glimpse`] sees into a pipe.
const PIPE_SIGHT: u64 = 1 << 20;

enum Source {
    /// A regular file, and its length.
    File(Arc<File>, u64),
    Pipe(Box<dyn Read + Send>),
    /// What another input decompresses to. It is read like a pipe.
    Layer(Box<dyn Body>),
}

impl Source {
    fn read(&mut self, into: &mut [u8], name: &Name) -> Result<usize, CaptureError> {
        loop {
            let result = match self {
                Self::File(file, _) => file.read(into),
                Self::Pipe(pipe) => pipe.read(into),
                Self::Layer(body) => return body.read(into),
            };
            if !result.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::Interrupted) {
                return result.map_err(|error| name.error(Problem::Read(error)));
            }
        }
    }
}

/// The regular file beneath an input.
#[derive(Clone)]
pub(crate) struct Origin {
    name: Name,
    file: Arc<File>,
    length: u64,
}

impl Origin {
    /// The file from its start, with no warnings yet. The earlier input must not be read again.
    pub(crate) fn reopen(mut self) -> Result<Input, CaptureError> {
        self.file.rewind().map_err(|error| self.name.error(Problem::Read(error)))?;
        Ok(self.input())
    }

    fn input(self) -> Input {
        let source = Source::File(self.file.clone(), self.length);
        Input::new(Warnings::new(self.name.clone()), source, Some(self))
    }
}

/// A file or a pipe. Only what is looked at is buffered; [`Input::read`] otherwise goes straight
/// to the system.
pub(crate) struct Input {
    warnings: Warnings,
    source: Source,
    origin: Option<Origin>,
    buffer: Vec<u8>,
    /// `buffer[start..end]` is yet to be handed out.
    start: usize,
    end: usize,
    position: u64,
    /// A terminal reports its end only once.
    ended: bool,
}

impl Input {
    pub(crate) fn open(path: &Path) -> Result<Self, CaptureError> {
        let name = Name::of(path);
        let refuse = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => name.error(Problem::Missing),
            _ => name.error(Problem::Open(error)),
        };
        if path.is_dir() {
            return Err(name.error(Problem::Directory));
        }
        let file = File::open(path).map_err(refuse)?;
        let metadata = file.metadata().map_err(refuse)?;
        Ok(match metadata.is_file() {
            true => Origin { name, file: Arc::new(file), length: metadata.len() }.input(),
            false => Self::new(Warnings::new(name), Source::Pipe(Box::new(widened(file))), None),
        })
    }

    pub(crate) fn standard(name: &str) -> Self {
        Self::from_reader(name, widened(io::stdin()))
    }

    pub(crate) fn from_reader(name: &str, reader: impl Read + Send + 'static) -> Self {
        Self::new(Warnings::new(Name::new(name)), Source::Pipe(Box::new(reader)), None)
    }

    /// Copies `head` and the rest of this to a temporary file, which can be read more than once.
    pub(crate) fn spool(mut self, head: &[u8]) -> Result<Self, CaptureError> {
        let name = self.name().clone();
        let refuse = |error| name.error(Problem::Spool(error));
        let mut file = tempfile::tempfile().map_err(refuse)?;
        file.write_all(head).map_err(refuse)?;
        while let piece @ [_, ..] = self.peek(1)? {
            let count = piece.len();
            file.write_all(piece).map_err(refuse)?;
            self.consume(count);
        }
        let length = file.stream_position().map_err(refuse)?;
        Origin { name, file: Arc::new(file), length }.reopen()
    }

    fn new(warnings: Warnings, source: Source, origin: Option<Origin>) -> Self {
        let buffer = Vec::new();
        Self { warnings, source, origin, buffer, start: 0, end: 0, position: 0, ended: false }
    }

    /// The octets that `body` makes of these, under the same name and with the same warnings.
    pub(crate) fn layer<B: Body + 'static>(self, body: impl FnOnce(Self) -> B) -> Self {
        let (warnings, origin) = (self.warnings.clone(), self.origin());
        Self::new(warnings, Source::Layer(Box::new(body(self))), origin)
    }

    /// This as a standard reader, whose errors each hold a [`CaptureError`].
    pub(crate) fn into_reader(self) -> impl Read + Send {
        struct Reader(Input);
        impl Read for Reader {
            fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
                self.0.read(into).map_err(io::Error::other)
            }
        }
        Reader(self)
    }

    pub(crate) fn name(&self) -> &Name {
        self.warnings.name()
    }

    pub(crate) fn warnings(&self) -> &Warnings {
        &self.warnings
    }

    pub(crate) fn origin(&self) -> Option<Origin> {
        self.origin.clone()
    }

    pub(crate) fn error(&self, problem: Problem) -> CaptureError {
        self.name().error(problem)
    }

    /// Octets in all, unless this is a pipe or compressed.
    pub(crate) fn length(&self) -> Option<u64> {
        match self.source {
            Source::File(_, length) => Some(length),
            _ => None,
        }
    }

    /// Octets handed out so far.
    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    /// All that is buffered, which is at least `count` octets unless the input ends sooner.
    pub(crate) fn peek(&mut self, count: usize) -> Result<&[u8], CaptureError> {
        if self.end - self.start < count && !self.ended {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
            self.buffer.resize(self.buffer.len().max(count).max(REFILL), 0);
            while self.end < count && !self.ended {
                let read = self.source.read(&mut self.buffer[self.end..], self.warnings.name())?;
                self.end += read;
                self.ended = read == 0;
            }
        }
        Ok(&self.buffer[self.start..self.end])
    }

    /// All that is buffered, without waiting for more.
    pub(crate) fn at_hand(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Moves past `count` of the octets that [`Self::peek`] gave.
    pub(crate) fn consume(&mut self, count: usize) {
        self.start += count;
        self.position += count as u64;
    }

    /// Hands the next `count` octets to `sink` in pieces, and says whether there were so many.
    pub(crate) fn pass(
        &mut self,
        mut count: u64,
        mut sink: impl FnMut(&[u8]),
    ) -> Result<bool, CaptureError> {
        while count > 0 {
            let ahead = self.peek(1)?;
            let step = count.min(ahead.len() as u64) as usize;
            if step == 0 {
                return Ok(false);
            }
            sink(&ahead[..step]);
            self.consume(step);
            count -= step as u64;
        }
        Ok(true)
    }

    /// Moves past up to `count` octets, and returns how many there were.
    pub(crate) fn skip(&mut self, count: u64) -> Result<u64, CaptureError> {
        let from = self.position;
        match &mut self.source {
            Source::File(file, length) if count > (self.end - self.start) as u64 => {
                let to = from.saturating_add(count).min(from.max(*length));
                let moved = file.seek(SeekFrom::Start(to));
                moved.map_err(|error| self.error(Problem::Read(error)))?;
                (self.position, self.start, self.ended) = (to, self.end, false);
            }
            _ => _ = self.pass(count, |_| {})?,
        }
        Ok(self.position - from)
    }

    /// Where up to `most` octets from here on lie, in whole samples of `size`, if that is a file.
    pub(crate) fn extent(&self, most: usize, size: usize) -> Option<Extent> {
        let Source::File(file, length) = &self.source else { return None };
        let length = length.saturating_sub(self.position).min(most as u64) as usize / size * size;
        (cfg!(unix) && length > 0).then(|| Extent {
            file: file.clone(),
            start: self.position,
            length,
        })
    }

    /// The `N` octets that lie `distance` ahead, without moving on.
    pub(crate) fn glimpse<const N: usize>(
        &mut self,
        distance: u64,
    ) -> Result<Option<[u8; N]>, CaptureError> {
        let at = self.position.saturating_add(distance);
        match &mut self.source {
            Source::File(_, length) if at.saturating_add(N as u64) > *length => Ok(None),
            Source::File(file, _) => {
                read_at(file, at).map(Some).map_err(|error| self.error(Problem::Read(error)))
            }
            _ if distance > PIPE_SIGHT => Ok(None),
            _ => {
                let ahead = self.peek(distance as usize + N)?;
                Ok(ahead.get(distance as usize..).and_then(<[u8]>::first_chunk).copied())
            }
        }
    }

    /// The input is known to end exactly `distance` octets ahead.
    pub(crate) fn ends_at(&mut self, distance: u64) -> Result<bool, CaptureError> {
        match self.length() {
            Some(length) => Ok(self.position.checked_add(distance) == Some(length)),
            None if distance > PIPE_SIGHT => Ok(false),
            None => Ok(self.peek(distance as usize + 1)?.len() as u64 == distance),
        }
    }

    /// Reads what is at hand. Zero means the end, or that `into` is empty.
    pub(crate) fn read(&mut self, into: &mut [u8]) -> Result<usize, CaptureError> {
        if self.start < self.end || self.ended || into.is_empty() {
            let count = into.len().min(self.end - self.start);
            into[..count].copy_from_slice(&self.buffer[self.start..][..count]);
            self.consume(count);
            return Ok(count);
        }
        let count = self.source.read(into, self.warnings.name())?;
        self.position += count as u64;
        self.ended = count == 0;
        Ok(count)
    }
}

/// Asks for a pipe of 1 MiB. The usual 64 KiB hold under half a millisecond of X band, so that its
/// two ends would spend their time on waking each other.
#[cfg(target_os = "linux")]
fn widened<P: std::os::fd::AsFd>(pipe: P) -> P {
    const SIZE: usize = 1 << 20;
    if rustix::pipe::fcntl_getpipe_size(&pipe).is_ok_and(|size| size < SIZE) {
        // A refusal only costs speed.
        rustix::pipe::fcntl_setpipe_size(&pipe, SIZE).ok();
    }
    pipe
}

#[cfg(not(target_os = "linux"))]
fn widened<P>(pipe: P) -> P {
    pipe
}

fn read_at<const N: usize>(mut file: &File, at: u64) -> io::Result<[u8; N]> {
    let back = file.stream_position()?;
    let mut bytes = [0; N];
    file.seek(SeekFrom::Start(at))?;
    let read = file.read_exact(&mut bytes);
    file.seek(SeekFrom::Start(back))?;
    read.map(|()| bytes)
}
