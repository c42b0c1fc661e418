//! The samples ahead of the demodulator, without what the cleaner has found in them.

use std::ops::Range;

use num_complex::Complex32;

use crate::clean::{Cleaner, Plan, Removed, Wanted};
use crate::kernels::Plane;
use crate::kernels::sample::floats;
use crate::{Interference, Sample};

/// Holds one block at a time. Places are in samples from the start of the input slice.
pub(super) struct Cleaned {
    cleaner: Cleaner,
    plan: Plan,
    /// Samples in a block.
    length: usize,
    /// The block, with silence beyond the ends of the input, and its first place.
    block: Plane<Complex32>,
    /// Whether that is of any use.
    is_held: bool,
    start: isize,
    /// Where in the block the input starts, and what was taken out from there on.
    lead: usize,
    removed: Removed,
}

impl Cleaned {
    /// For stretches of up to `longest` samples.
    pub fn new(wanted: Wanted, longest: usize) -> Self {
        let (plan, block, removed) = Default::default();
        let length = longest + 2 * Cleaner::MARGIN;
        Self {
            cleaner: Cleaner::new(wanted),
            plan,
            length,
            block,
            is_held: false,
            start: 0,
            lead: 0,
            removed,
        }
    }

    pub fn length(&self) -> usize {
        self.length
    }

    pub fn report(&self) -> Interference {
        self.cleaner.report
    }

    /// Whether it has more to do than to blank impulses.
    pub fn has_plan(&self) -> bool {
        !self.plan.is_empty()
    }

    /// The plan for `input` from `start` on.
    pub fn examine<T: Sample>(&mut self, input: &[T], start: isize) -> Plan {
        let input = &input[self.inside(input.len(), start)];
        let mut samples = vec![Complex32::ZERO; input.len()];
        floats(input, &mut samples);
        self.cleaner.examine(&samples)
    }

    /// Follows `plan` from now on, and returns the one before.
    pub fn adopt(&mut self, plan: Plan) -> Plan {
        self.is_held = false;
        std::mem::replace(&mut self.plan, plan)
    }

    fn inside(&self, available: usize, start: isize) -> Range<usize> {
        let clamped = |place: isize| place.clamp(0, available as isize) as usize;
        clamped(start)..clamped(start + self.length as isize)
    }

    /// The `length` clean samples from `start` on, if it has them.
    pub fn get(&self, start: isize, length: usize) -> Option<&[Complex32]> {
        let first = usize::try_from(start - self.start)
            .ok()
            .filter(|&it| self.is_held && it >= Cleaner::MARGIN)?;
        self.block.get(first..first + length + Cleaner::MARGIN).map(|samples| &samples[..length])
    }

    /// Cleans `input` from `start` on. It keeps nothing if there was nothing to do.
    pub fn fill<T: Sample>(&mut self, input: &[T], start: isize) {
        self.start = start - Cleaner::MARGIN as isize;
        let input = &input[self.inside(input.len(), self.start)];
        self.lead = (-self.start).max(0) as usize;
        self.block.resize(self.length);
        let (before, rest) = self.block.split_at_mut(self.lead);
        let (samples, after) = rest.split_at_mut(input.len());
        before.fill(Complex32::ZERO);
        after.fill(Complex32::ZERO);
        self.removed = self.cleaner.clean(&self.plan, &|it| floats(input, it), samples);
        self.is_held = self.has_plan() || !self.removed.impulses.is_empty();
    }

    /// Reports on the samples in `given`, and moves the input slice on by `spent`.
    pub fn advance(&mut self, given: Range<isize>, spent: usize) {
        if self.is_held {
            let place = |at: isize| (at - self.start - self.lead as isize).max(0) as usize;
            self.cleaner.note(&self.plan, &self.removed, place(given.start)..place(given.end));
            self.start -= spent as isize;
            self.is_held = self.start + self.length as isize > 0;
        }
    }
}
