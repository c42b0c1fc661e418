//! Cleans a stream block by block, for a receiver that has no say in it.

use num_complex::Complex32;

use super::{Cleaner, Interference, Plan, Wanted};

/// Samples that are given out of each block, and those that it has on each side of them.
const STRIDE: usize = 8192;
const OVERLAP: usize = 1024;
/// One block in so many is examined, while there is nothing in them.
const THINNING: u64 = 8;

pub(crate) struct Stream {
    cleaner: Cleaner,
    plan: Plan,
    /// From the start of the next block on.
    samples: Vec<Complex32>,
    block: Vec<Complex32>,
    blocks: u64,
}

impl Stream {
    pub fn new(wanted: Wanted) -> Self {
        let (plan, samples, block) = Default::default();
        Self { cleaner: Cleaner::new(wanted), plan, samples, block, blocks: 0 }
    }

    pub fn report(&self) -> Interference {
        self.cleaner.report
    }

    /// Takes more samples, which may be the `last`, and appends those that are clean to `output`.
    pub fn push(&mut self, input: &[Complex32], last: bool, output: &mut Vec<Complex32>) {
        self.samples.extend_from_slice(input);
        loop {
            let lead = if self.blocks == 0 { 0 } else { OVERLAP };
            let length = lead + STRIDE + OVERLAP;
            let is_end = self.samples.len() < length;
            if is_end && !last {
                return;
            }
            let samples = &self.samples[..length.min(self.samples.len())];
            self.block.resize(samples.len(), Complex32::ZERO);
            if !is_end && (self.blocks.is_multiple_of(THINNING) || !self.plan.is_empty()) {
                self.plan = self.cleaner.examine(samples);
            }
            let removed =
                self.cleaner.clean(&self.plan, &|it| it.copy_from_slice(samples), &mut self.block);
            let given =
                lead.min(self.block.len())..if is_end { self.block.len() } else { lead + STRIDE };
            self.cleaner.note(&self.plan, &removed, given.clone());
            output.extend_from_slice(&self.block[given]);
            self.blocks += 1;
            if is_end {
                return self.samples.clear();
            }
            self.samples.drain(..lead + STRIDE - OVERLAP);
        }
    }
}
