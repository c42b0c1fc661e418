//! The tuner as a stage.

use std::sync::{Arc, Mutex, PoisonError};

use downrange_dsp::{Interference, Sample, SignalStatus, Tuner};
use num_complex::Complex32;

use crate::Stage;
use crate::shell::in_chunks;

impl<T: Sample> Stage for Tuner<T> {
    type In = T;
    type Out = Complex32;

    fn step(&mut self, input: &[T], _: bool, output: &mut Vec<Complex32>) -> Option<usize> {
        in_chunks(input, 1 << 16, |samples| self.push(samples, output))
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        Tuner::finish(self, output);
    }
}

/// What a tuner has blanked, for the demodulators behind it to report. Clones share it.
#[derive(Clone, Debug, Default)]
pub struct Blanked(Arc<Mutex<Interference>>);

impl Blanked {
    /// `status` with those impulses added.
    pub(crate) fn added_to(&self, mut status: SignalStatus) -> SignalStatus {
        let earlier = *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        status.interference = status.interference.after(earlier);
        status
    }
}

/// A tuner that keeps its [`Blanked`] up to date.
pub(crate) struct Reporting<T>(pub Tuner<T>, pub Blanked);

impl<T: Sample> Reporting<T> {
    fn report(&self) {
        *self.1.0.lock().unwrap_or_else(PoisonError::into_inner) = self.0.interference();
    }
}

impl<T: Sample> Stage for Reporting<T> {
    type In = T;
    type Out = Complex32;

    fn step(&mut self, input: &[T], last: bool, output: &mut Vec<Complex32>) -> Option<usize> {
        self.0.step(input, last, output).inspect(|_| self.report())
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.0.finish(output);
        self.report();
    }
}
