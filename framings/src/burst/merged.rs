//! Several deframers on one stream.

use std::collections::VecDeque;

use downrange_dsp::Llr;

use crate::{Deframe, Deframed, Deliver};

/// Intact frames that are remembered, in case another deframer finds them later.
const REMEMBERED: usize = 8;

/// A frame whose octets are kept beside it.
type Kept = (Deframed<'static>, Vec<u8>);

/// Gives the frames of all its deframers in order, and nothing more of a frame that one has found
/// intact.
pub(crate) struct Merged {
    deframers: Vec<Box<dyn Deframe>>,
    given: VecDeque<Kept>,
}

impl Merged {
    pub fn of(deframers: impl IntoIterator<Item = Box<dyn Deframe>>) -> Box<dyn Deframe> {
        match <[_; 1]>::try_from(Vec::from_iter(deframers)) {
            Ok([only]) => only,
            Err(deframers) => Box::new(Self { deframers, given: VecDeque::new() }),
        }
    }

    fn give(&mut self, mut found: Vec<Kept>, deliver: Deliver<'_>) {
        found.sort_by_key(|(frame, _)| frame.span.start);
        for (frame, bytes) in found {
            let is_same = |(other, octets): &Kept| {
                (*octets == bytes || !frame.intact)
                    && other.span.contains(&frame.span.start.midpoint(frame.span.end))
            };
            if self.given.iter().any(is_same) {
                continue;
            }
            deliver(frame.with_bytes(&bytes));
            if frame.intact {
                self.given.truncate(REMEMBERED);
                self.given.push_front((frame, bytes));
            }
        }
    }
}

impl Deframe for Merged {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        let mut found = Vec::new();
        for deframer in &mut self.deframers {
            deframer.push(soft, &mut |it| found.push((it.with_bytes(&[]), it.bytes.into())));
        }
        self.give(found, deliver);
    }

    fn finish(mut self: Box<Self>, deliver: Deliver<'_>) {
        let mut found = Vec::new();
        for deframer in self.deframers.drain(..) {
            deframer.finish(&mut |it| found.push((it.with_bytes(&[]), it.bytes.into())));
        }
        self.give(found, deliver);
    }
}
