//! A file or pipe that is written in whole units.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::Path;

use anyhow::Context;

pub struct Stream {
    name: String,
    /// `None` once it has failed, or its reader has gone.
    writer: Option<Box<dyn Write>>,
    is_terminal: bool,
    /// What the next [`Self::flush`] writes.
    pub pending: Vec<u8>,
}

impl Stream {
    pub fn standard_output() -> Self {
        Self::new("standard output".into(), io::stdout())
    }

    pub fn create(path: &Path) -> anyhow::Result<Self> {
        let name = path.display().to_string();
        let file = File::create(path).with_context(|| format!("cannot create {name}"))?;
        Ok(Self::new(name, file))
    }

    /// A stream into what is no terminal.
    pub fn connected(name: String, writer: impl Write + 'static) -> Self {
        Self { name, writer: Some(Box::new(writer)), is_terminal: false, pending: Vec::new() }
    }

    fn new(name: String, writer: impl Write + IsTerminal + 'static) -> Self {
        Self { is_terminal: writer.is_terminal(), ..Self::connected(name, writer) }
    }

    /// Fails as [`Self::create`] would, but leaves a file that exists as it is.
    pub fn probe(path: &Path) -> anyhow::Result<()> {
        if path.is_file() || path.is_dir() || !path.exists() {
            let opened = File::options().append(true).create(true).open(path);
            opened.with_context(|| format!("cannot create {}", path.display()))?;
        }
        Ok(())
    }

    /// Writes `line` to standard output.
    pub fn print(line: &str) -> anyhow::Result<()> {
        let mut stream = Self::standard_output();
        stream.add_line(line);
        stream.flush()
    }

    pub fn add_line(&mut self, line: &str) {
        self.pending.extend(line.bytes().chain(*b"\n"));
    }

    /// A reader that has gone, as `head` does, is no failure.
    pub fn flush(&mut self) -> anyhow::Result<()> {
        let written = match self.writer.as_mut().filter(|_| !self.pending.is_empty()) {
            Some(writer) => writer.write_all(&self.pending).and_then(|()| writer.flush()),
            None => Ok(()),
        };
        self.pending.clear();
        let Err(error) = written else { return Ok(()) };
        self.writer = None;
        match error.kind() {
            ErrorKind::BrokenPipe => Ok(()),
            _ => Err(error).with_context(|| format!("cannot write to {}", self.name)),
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
