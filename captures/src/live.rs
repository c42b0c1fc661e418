//! Samples as they come from a radio.

use crate::format::SampleFormat;
use crate::marks::{Cause, Mark, StreamTags};
use crate::warnings::Warnings;

/// What a [`Feed`] gives.
#[derive(Debug)]
#[non_exhaustive]
pub enum Fed<'a> {
    /// Whole samples.
    Samples(&'a [u8]),
    /// So many samples are missing. An outage is told piece by piece while it lasts.
    Lost(u64, Cause),
    /// The radio has moved to this centre.
    Retuned(f64),
    /// A sentence for the operator.
    Warning(String),
    /// Nothing has come for a moment.
    Idle,
    /// Nothing more will come.
    End,
}

/// A source of samples that does not wait for its reader.
pub trait Feed: Send {
    /// What comes next, after a moment at most. An error is a sentence for the operator.
    fn next(&mut self) -> Result<Fed<'_>, String>;

    /// Stops capturing. What has been captured is still given.
    fn stop(&mut self);
}

pub(crate) struct Live {
    pub(crate) feed: Box<dyn Feed>,
    format: SampleFormat,
    /// `held[start..]` has not been read.
    held: Vec<u8>,
    start: usize,
    /// Zeros still to be read, those that this outage may yet have, and those that any may.
    zeros: u64,
    allowed: u64,
    flush: u64,
    has_ended: bool,
}

impl Live {
    pub(crate) fn new(feed: Box<dyn Feed>, format: SampleFormat, flush: u64) -> Self {
        Self {
            feed,
            format,
            held: Vec::new(),
            start: 0,
            zeros: 0,
            allowed: flush,
            flush,
            has_ended: false,
        }
    }

    /// Waits a moment at most, and says whether there is something to read, or the end.
    pub(crate) fn wait(
        &mut self,
        course: &mut StreamTags,
        warnings: &Warnings,
    ) -> Result<bool, String> {
        if !self.is_ready() {
            match self.feed.next()? {
                Fed::Samples(bytes) => {
                    self.held.clear();
                    self.held.extend_from_slice(bytes);
                    (self.start, self.allowed) = (0, self.flush);
                }
                // The last frames before an outage need samples behind them to come out. Zeros
                // for an overflow would only cost more of the time that is short.
                Fed::Lost(samples, cause) => {
                    let filled = cause == Cause::Outage && self.allowed > 0;
                    if filled {
                        (self.zeros, self.allowed) =
                            (samples, self.allowed.saturating_sub(samples));
                    }
                    course.mark(Mark::Loss { samples, cause, filled });
                }
                Fed::Retuned(centre_hz) => course.mark(Mark::Retune(centre_hz)),
                Fed::Warning(sentence) => warnings.add_sentence(sentence),
                Fed::Idle => {}
                Fed::End => self.has_ended = true,
            }
        }
        Ok(self.is_ready())
    }

    fn is_ready(&self) -> bool {
        self.has_ended || self.zeros > 0 || self.held.len() - self.start >= self.format.size()
    }

    /// Reads what is at hand, and returns the number of samples.
    pub(crate) fn read(&mut self, into: &mut [u8]) -> usize {
        let size = self.format.size();
        if self.zeros > 0 {
            let count = ((into.len() / size) as u64).min(self.zeros) as usize;
            into[..count * size].copy_from_slice(&self.format.silence(count));
            self.zeros -= count as u64;
            return count;
        }
        let length = into.len().min(self.held.len() - self.start) / size * size;
        into[..length].copy_from_slice(&self.held[self.start..][..length]);
        self.start += length;
        length / size
    }
}
