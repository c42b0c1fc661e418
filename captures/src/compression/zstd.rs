//! Zstandard (RFC 8878), in both directions.

use std::io::{self, Write};

use zstd_safe::zstd_sys::ZSTD_ErrorCode::{
    ZSTD_error_checksum_wrong, ZSTD_error_dictionary_wrong,
    ZSTD_error_frameParameter_windowTooLarge,
};
use zstd_safe::{CCtx, CParameter, DCtx, ErrorCode, InBuffer, OutBuffer, ResetDirective};

use super::{Decoder, Stop};
use crate::error::Problem;
use crate::input::Input;

const MAX_BLOCK: usize = 128 << 10;
/// Noisy samples gain next to nothing from a higher one.
const LEVEL: i32 = 1;

/// A frame, or the skippable frame that pzstd starts with (section 3.1).
pub(super) fn starts(head: &[u8]) -> bool {
    matches!(head, [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..])
}

/// The contents of any number of frames.
///
/// A call of the library that fails does not say what it has written. So each call either takes
/// input or gives output, and damage costs nothing that came before it.
pub(super) struct Frames {
    input: Input,
    context: DCtx<'static>,
    /// Octets that the library asks for next. Zero between frames.
    wanted: usize,
    mismatched: bool,
}

impl Frames {
    pub(super) fn new(input: Input) -> Self {
        Self { input, context: DCtx::create(), wanted: 0, mismatched: false }
    }

    /// Gives the library more input, and says whether there was any.
    fn feed(&mut self) -> Result<bool, Stop> {
        let Some(offered) = self.input.peek(1)?.chunks(self.wanted.max(1)).next() else {
            return Ok(false);
        };
        let (mut piece, length) = (InBuffer::around(offered), offered.len());
        let fed = self.context.decompress_stream(&mut OutBuffer::around(&mut [][..]), &mut piece);
        let taken = if fed.is_ok() { piece.pos() } else { length };
        self.input.consume(taken);
        self.wanted = fed.or_else(|code| self.recover(code).map(|()| 0))?;
        Ok(true)
    }

    /// Goes on after a wrong checksum, which is asked for alone and ends its frame.
    fn recover(&mut self, code: ErrorCode) -> Result<(), Stop> {
        let is = |kind| zstd_safe::is_error_kind(code, kind);
        let refuse = |what| Err(self.input.error(Problem::Packed(what)).into());
        if is(ZSTD_error_frameParameter_windowTooLarge) {
            return refuse("a zstd window of more than 128 MiB");
        }
        if is(ZSTD_error_dictionary_wrong) {
            return refuse("a zstd dictionary");
        }
        if !is(ZSTD_error_checksum_wrong) {
            return Err(Stop::Damaged);
        }
        if !std::mem::replace(&mut self.mismatched, true) {
            self.input.warnings().add(
                "fails its zstd checksum, so some samples are wrong; copy it again if you can",
            );
        }
        self.context.reset(ResetDirective::SessionOnly).map(drop).map_err(|_| Stop::Damaged)
    }
}

impl Decoder for Frames {
    fn decode(&mut self, into: &mut [u8]) -> Result<usize, Stop> {
        let mut output = OutBuffer::around(into);
        loop {
            if self.wanted > 0 {
                let given = self.context.decompress_stream(&mut output, &mut InBuffer::around(&[]));
                self.wanted = given.map_err(|_| Stop::Damaged)?;
            }
            if output.pos() > 0 {
                return Ok(output.pos());
            }
            if !self.feed()? {
                return if self.wanted == 0 { Ok(0) } else { Err(Stop::Cut) };
            }
        }
    }
}

/// Compresses into frames of one block, so that a killed run loses no more than that.
pub(crate) struct Packer<W: Write> {
    output: W,
    context: CCtx<'static>,
    held: Vec<u8>,
    frame: Vec<u8>,
    /// No frame is written yet. Even an empty file needs one.
    blank: bool,
}

impl<W: Write> Packer<W> {
    pub(crate) fn new(output: W) -> Self {
        Self {
            output,
            context: CCtx::create(),
            held: Vec::with_capacity(MAX_BLOCK),
            frame: Vec::with_capacity(zstd_safe::compress_bound(MAX_BLOCK)),
            blank: true,
        }
    }

    /// Makes `frame` of what is held.
    fn pack(&mut self) -> Result<usize, ErrorCode> {
        self.context.set_parameter(CParameter::CompressionLevel(LEVEL))?;
        self.context.set_parameter(CParameter::ChecksumFlag(true))?;
        self.context.compress2(&mut self.frame, &self.held)
    }
}

impl<W: Write> Write for Packer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.held.len() == MAX_BLOCK {
            self.flush()?;
        }
        self.held.write(&bytes[..bytes.len().min(MAX_BLOCK - self.held.len())])
    }

    fn flush(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.blank) || !self.held.is_empty() {
            self.pack().map_err(|code| io::Error::other(zstd_safe::get_error_name(code)))?;
            self.held.clear();
            self.output.write_all(&self.frame)?;
        }
        self.output.flush()
    }
}

impl<W: Write> Drop for Packer<W> {
    fn drop(&mut self) {
        // Whoever wants to hear of a failure flushes first.
        let _ = self.flush();
    }
}
