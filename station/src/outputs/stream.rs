//! A file or pipe that is written in whole units.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::Path;

use crate::error::{Doing, Result};

pub struct Stream {
    name: String,
    /// `None` once it has failed, or its reader has gone.
    writer: Option<Box<dyn Write>>,
    is_terminal: bool,
    /// What the next [`Self::flush`] writes.
    pub pending: Vec<u8>,
    /// Where each event ends in it.
    ends: Vec<usize>,
    /// Nothing between us and the file holds back what a write has taken.
    is_unbuffered: bool,
    /// The events that the last flush wrote whole, if it failed.
    written: usize,
}

impl Stream {
    pub fn standard_output() -> Self {
        Self::new("standard output".into(), io::stdout())
    }

    pub fn create(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        // Once a file has been truncated, even an empty one, closing it makes ext4 write it out.
        let is_empty = path.metadata().is_ok_and(|it| it.len() == 0);
        let file = File::options().write(true).create(true).truncate(!is_empty).open(path);
        let file = file.doing(|| format!("cannot create {name}"))?;
        Ok(Self { is_unbuffered: true, ..Self::new(name, file) })
    }

    /// A stream into what is no terminal.
    pub fn connected(name: String, writer: impl Write + 'static) -> Self {
        let (is_terminal, pending, ends, is_unbuffered, written) = Default::default();
        Self {
            name,
            writer: Some(Box::new(writer)),
            is_terminal,
            pending,
            ends,
            is_unbuffered,
            written,
        }
    }

    fn new(name: String, writer: impl Write + IsTerminal + 'static) -> Self {
        Self { is_terminal: writer.is_terminal(), ..Self::connected(name, writer) }
    }

    /// Fails as [`Self::create`] would, but leaves a file that exists as it is.
    pub fn probe(path: &Path) -> Result<()> {
        if path.is_file() || path.is_dir() || !path.exists() {
            let opened = File::options().append(true).create(true).open(path);
            opened.doing(|| format!("cannot create {}", path.display()))?;
        }
        Ok(())
    }

    /// Writes `line` to standard output.
    pub fn print(line: &str) -> Result<()> {
        let mut stream = Self::standard_output();
        stream.add_line(line);
        stream.flush()
    }

    pub fn add_line(&mut self, line: &str) {
        self.pending.extend(line.bytes().chain(*b"\n"));
    }

    /// Notes that all there is to write of one more event is pending.
    pub fn end_event(&mut self) {
        self.ends.push(self.pending.len());
    }

    /// How many events the last flush wrote, if not all.
    pub fn shortfall(&self) -> Option<usize> {
        self.is_abandoned().then_some(self.written)
    }

    /// A reader that has gone, as `head` does, is no failure.
    pub fn flush(&mut self) -> Result<()> {
        let mut taken = 0;
        let written = match self.writer.as_mut().filter(|_| !self.pending.is_empty()) {
            Some(writer) => write_counting(writer, &self.pending, &mut taken),
            None => Ok(()),
        };
        let is_known = self.is_unbuffered && written.is_err();
        self.written = if is_known { self.ends.partition_point(|&end| end <= taken) } else { 0 };
        self.pending.clear();
        self.ends.clear();
        let Err(error) = written else { return Ok(()) };
        self.writer = None;
        match error.kind() {
            ErrorKind::BrokenPipe => Ok(()),
            _ => Err(error).doing(|| format!("cannot write to {}", self.name)),
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn is_terminal(&self) -> bool {
        self.is_terminal
    }

    pub fn is_abandoned(&self) -> bool {
        self.writer.is_none()
    }
}

/// As `write_all` and `flush`, with the octets that have been `taken` before a failure.
fn write_counting(writer: &mut impl Write, octets: &[u8], taken: &mut usize) -> io::Result<()> {
    while *taken < octets.len() {
        match writer.write(&octets[*taken..]) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(count) => *taken += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    writer.flush()
}
