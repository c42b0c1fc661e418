//! Files that are compressed whole, with zstd or gzip.

mod gzip;
mod zstd;

pub(crate) use zstd::Packer;

use crate::error::{CaptureError, Name, Problem};
use crate::input::Input;
use crate::payload::Body;
use crate::warnings::Warnings;

/// Why a decoder can give no more.
enum Stop {
    Cut,
    Damaged,
    Failed(CaptureError),
}

impl From<CaptureError> for Stop {
    fn from(error: CaptureError) -> Self {
        Self::Failed(error)
    }
}

trait Decoder: Send {
    /// As [`Body::read`]. It is not called again after the end or a stop.
    fn decode(&mut self, into: &mut [u8]) -> Result<usize, Stop>;
}

/// `head` is the start of data that [`unpack`] would take.
pub(crate) fn is_compressed(head: &[u8]) -> bool {
    zstd::starts(head) || gzip::starts(head)
}

/// The name's ending in lower case, or the one before it if that is a compressor's.
pub(crate) fn inner_ending(name: &Name) -> String {
    match method(&name.ending()) {
        Some(_) => name.stem().ending(),
        None => name.ending(),
    }
}

fn method(ending: &str) -> Option<&'static str> {
    match ending {
        "zst" | "zstd" => Some("zstd"),
        "gz" => Some("gzip"),
        _ => None,
    }
}

/// What `input` decompresses to, or `input` itself if it is not compressed.
pub(crate) fn unpack(mut input: Input) -> Result<Input, CaptureError> {
    let warnings = input.warnings().clone();
    let head = input.peek(4)?;
    if zstd::starts(head) {
        return Ok(input.layer(|input| Unpacked::new("zstd", zstd::Frames::new(input), warnings)));
    }
    if gzip::starts(head) {
        return Ok(input.layer(|input| Unpacked::new("gzip", gzip::members(input), warnings)));
    }
    match method(&warnings.name().ending()) {
        Some(method) if head.len() < 4 => Err(input.error(Problem::CutHeader(method))),
        Some(method) => Err(input.error(Problem::NoHeader(method))),
        None => Ok(input),
    }
}

/// A decoder's output. A fault ends it with a warning, or an error if nothing came before.
struct Unpacked<D> {
    method: &'static str,
    decoder: Option<D>,
    done: u64,
    warnings: Warnings,
}

impl<D> Unpacked<D> {
    fn new(method: &'static str, decoder: D, warnings: Warnings) -> Self {
        Self { method, decoder: Some(decoder), done: 0, warnings }
    }
}

impl<D: Decoder> Body for Unpacked<D> {
    fn read(&mut self, into: &mut [u8]) -> Result<usize, CaptureError> {
        let result = self.decoder.as_mut().map_or(Ok(0), |decoder| decoder.decode(into));
        if !matches!(result, Ok(1..)) {
            self.decoder = None;
        }
        let fault = match result {
            Ok(count) => {
                self.done += count as u64;
                return Ok(count);
            }
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::Cut) => "cut short",
            Err(Stop::Damaged) => "damaged",
        };
        let (method, done) = (self.method, self.done);
        if done == 0 {
            return Err(self.warnings.name().error(Problem::NothingUnpacked { method, fault }));
        }
        self.warnings.add(format_args!(
            "has {method} data that is {fault}, and was read only up to octet {done} of its \
             contents; copy it again if you can"
        ));
        Ok(0)
    }
}
