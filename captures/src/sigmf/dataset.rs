//! Picking the first channel's samples from among a dataset's headers and other channels.

use std::collections::VecDeque;

use super::meta::{Count, Meta, count};
use super::timeline;
use crate::container::Contents;
use crate::error::{CaptureError, Problem};
use crate::facts::Given;
use crate::format::SampleFormat;
use crate::input::Input;
use crate::payload::{Body, Payload};
use crate::stored;
use crate::warnings::Warnings;

/// How many octets a dataset has, from where its input stands.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    /// By its file's length or its tar header.
    pub(super) declared: Option<u64>,
    /// In fact, unless it comes through a pipe.
    pub(super) present: Option<u64>,
}

/// The samples of a dataset's first channel.
pub(super) struct Dataset {
    pub(super) input: Input,
    /// The input's position after the last sample.
    end: u64,
    /// The headers yet to come: after how many octets of samples each lies, and its length.
    headers: VecDeque<(u64, u64)>,
    /// Octets of samples passed, of all channels.
    done: u64,
    /// Octets in a sample of one channel, and of all.
    size: u64,
    stride: u64,
}

/// The contents of the dataset at which `input` stands. `wrap` may add to how it is read.
pub(super) fn open<B: Body + 'static>(
    input: Input,
    extent: Extent,
    meta: &Meta,
    given: &Given,
    wrap: impl FnOnce(Dataset) -> B,
) -> Result<Contents, CaptureError> {
    let warnings = input.warnings().clone();
    let refuse = |problem| warnings.name().error(problem);
    let (format, channels) = layout(meta, given.format, &warnings).map_err(refuse)?;
    let size = format.size() as u64;
    let stride = size.saturating_mul(channels);
    let headers: VecDeque<_> = meta
        .captures()
        .filter_map(|(at, capture)| Some((at.saturating_mul(stride), capture.header_bytes?.0)))
        .collect();

    let misfit = |why: &str| refuse(Problem::Metadata(why.to_owned()));
    let leading = headers.front().filter(|(at, _)| *at == 0).map_or(0, |(_, length)| *length);
    let usable = match (extent.declared, count(meta.global.trailing_bytes)) {
        (None, 0) => u64::MAX,
        (None, _) => return Err(misfit("core:trailing_bytes needs a file, and this is a pipe")),
        (Some(length), trailing) => {
            length.checked_sub(trailing).filter(|usable| *usable >= leading).ok_or_else(|| {
                misfit("core:header_bytes and core:trailing_bytes exceed the dataset's length")
            })?
        }
    };
    let all = extent.present.map(|present| without_headers(present.min(usable), &headers));
    if let (Some(all), Some((last, _))) = (all, meta.captures().last())
        && last > all / stride
    {
        warnings.add(format_args!(
            "has a capture at sample {last}, but only {} samples; it may be cut short",
            all / stride
        ));
    }

    let end = input.position().saturating_add(usable);
    let body = wrap(Dataset { input, end, headers, done: 0, size, stride });
    Ok(Contents {
        facts: timeline::facts(meta, given, &warnings),
        history: timeline::history(meta),
        payload: Payload::new(warnings, body),
        format: Some(format),
        length: all.map(|all| all / stride * size + (all % stride).min(size)),
        left_only: false,
    })
}

/// The format of one channel, and how many channels there are.
fn layout(
    meta: &Meta,
    hint: Option<SampleFormat>,
    warnings: &Warnings,
) -> Result<(SampleFormat, u64), Problem> {
    let datatype = meta.global.datatype.as_deref().map(str::trim);
    let own = datatype.and_then(|datatype| datatype.parse::<SampleFormat>().ok());
    let format = hint.or(own).ok_or_else(|| match datatype {
        Some(datatype) => Problem::Datatype(datatype.to_owned()),
        None => Problem::NoFormat,
    })?;
    let mut channels = meta.global.num_channels.map_or(1, |Count(channels)| channels);
    let paired =
        own == Some(SampleFormat { complex: false, ..format }) && channels.is_multiple_of(2);
    match datatype {
        _ if paired && format.complex => channels /= 2,
        Some(datatype) if own != Some(format) => warnings.add(format_args!(
            "is read as {format} as --format asks, but its metadata says {}",
            datatype.escape_debug()
        )),
        Some(datatype) if hint.is_none() && format.scalar.size() > 1 && !datatype.contains('_') => {
            warnings.add(format_args!(
                "gives no byte order with its type {datatype}, and is read as little-endian"
            ));
        }
        _ => {}
    }
    if channels == 2 && !format.complex {
        warnings.add(format_args!(
            "has 2 real channels, and only the first is read, as audio; if they are I and Q, give \
             --format {}",
            SampleFormat { complex: true, ..format }
        ));
    } else if channels > 1 {
        warnings.add(format_args!("has {channels} channels, and only the first is read"));
    }
    Ok((format, channels))
}

/// Octets of samples among the first `length` of a dataset.
fn without_headers(mut length: u64, headers: &VecDeque<(u64, u64)>) -> u64 {
    for &(at, header) in headers {
        length = length.saturating_sub(header).max(at.min(length));
    }
    length
}

impl Dataset {
    fn left(&self) -> u64 {
        self.end - self.input.position()
    }

    /// Moves past any header, and gives the octets up to the next or the end.
    fn run(&mut self) -> Result<u64, CaptureError> {
        while let Some((_, length)) = self.headers.pop_front_if(|(at, _)| *at == self.done) {
            self.input.skip(length.min(self.left()))?;
        }
        Ok(self.headers.front().map_or(u64::MAX, |(at, _)| at - self.done).min(self.left()))
    }

    /// Copies the first channel from up to `run` octets, and gives how many it passed and copied.
    fn pick(&mut self, run: u64, into: &mut [u8]) -> Result<(usize, usize), CaptureError> {
        let ahead = self.input.peek(1)?;
        let ahead = &ahead[..run.min(ahead.len() as u64) as usize];
        let (mut passed, mut copied) = (0, 0);
        while passed < ahead.len() && copied < into.len() {
            let (phase, rest) = ((self.done + passed as u64) % self.stride, &ahead[passed..]);
            if phase < self.size {
                let count = ((self.size - phase) as usize).min(rest.len()).min(into.len() - copied);
                into[copied..][..count].copy_from_slice(&rest[..count]);
                (passed, copied) = (passed + count, copied + count);
            } else {
                passed += (self.stride - phase).min(rest.len() as u64) as usize;
            }
        }
        self.input.consume(passed);
        Ok((passed, copied))
    }
}

impl Body for Dataset {
    fn read(&mut self, into: &mut [u8]) -> Result<usize, CaptureError> {
        loop {
            let (passed, copied) = match self.run()? {
                0 => return Ok(0),
                run if self.stride > self.size => self.pick(run, into)?,
                run => {
                    let wanted = run.min(into.len() as u64) as usize;
                    let count = self.input.read(&mut into[..wanted])?;
                    (count, count)
                }
            };
            self.done += passed as u64;
            if copied > 0 || passed == 0 {
                return Ok(copied);
            }
        }
    }

    fn defer(&mut self, most: usize, size: usize) -> Result<Option<stored::Extent>, CaptureError> {
        let run = if self.stride > self.size { 0 } else { self.run()? };
        let extent = self.input.defer(run.min(most as u64) as usize, size)?;
        Ok(extent.inspect(|extent| self.done += extent.length as u64))
    }
}
