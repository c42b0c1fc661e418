//! The tuner as a stage.

use downrange_dsp::{Sample, Tuner};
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
