//! Blanks impulses in a wide band, before a tuner's filter smears them.

use num_complex::Complex32;

use super::blanker::{Blanker, SUSPECT_PEAK};
use crate::Sample;
use crate::kernels::sample::{floats, peak};

/// Samples that are given at a time, at least.
const LEAST_STRIDE: usize = 4096;

#[derive(Debug)]
pub(crate) struct EarlyBlanker<T> {
    blanker: Blanker,
    stride: usize,
    /// The samples that are still to be given, after `lead` that have been.
    held: Vec<T>,
    lead: usize,
    floats: Vec<Complex32>,
    /// The peak of the last samples without impulses.
    usual_peak: f32,
    /// The impulses so far, and their samples.
    pub blanked: (u64, u64),
}

impl<T: Sample> EarlyBlanker<T> {
    /// For impulses of up to about twice `block` samples.
    pub fn new(block: usize) -> Self {
        let blanker = Blanker::new(block);
        let stride = (4 * blanker.context()).next_multiple_of(LEAST_STRIDE);
        Self {
            blanker,
            stride,
            held: Vec::new(),
            lead: 0,
            floats: Vec::new(),
            usual_peak: 0.0,
            blanked: (0, 0),
        }
    }

    /// Takes more samples, which may be the `last`, and hands those that are settled to `give`.
    pub fn push(&mut self, mut input: &[T], last: bool, mut give: impl FnMut(&[T])) {
        loop {
            let needed = self.lead + self.stride + self.blanker.context();
            let (now, later) = input.split_at(input.len().min(needed - self.held.len()));
            self.held.extend_from_slice(now);
            input = later;
            let is_whole = self.held.len() == needed;
            if !is_whole && !last {
                return;
            }
            let end = if is_whole { self.lead + self.stride } else { self.held.len() };
            self.blank(end);
            give(&self.held[self.lead..end]);
            self.lead = end.min(self.blanker.context());
            self.held.drain(..end - self.lead);
            if !is_whole {
                return;
            }
        }
    }

    /// Blanks the impulses that start before `end`.
    fn blank(&mut self, end: usize) {
        let new = peak(&self.held[self.lead..end]);
        if new <= SUSPECT_PEAK * self.usual_peak {
            self.usual_peak += (new - self.usual_peak) / 8.0;
            return;
        }
        self.floats.resize(self.held.len(), Complex32::ZERO);
        floats(&self.held, &mut self.floats);
        // The radio's DC goes on through the gap.
        let silence = T::mean(&self.held);
        for impulse in self.blanker.find(&self.floats) {
            if impulse.end > self.lead && impulse.start < end {
                self.blanked = (self.blanked.0 + 1, self.blanked.1 + impulse.len() as u64);
                self.held[impulse].fill(silence);
            }
        }
        self.usual_peak = peak(&self.held[self.lead..end]);
    }
}
