//! The channel model as a stage.

use downrange_dsp::channel::Channel;
use num_complex::Complex32;

use crate::Stage;
use crate::shell::in_chunks;

impl Stage for Channel {
    type In = Complex32;
    type Out = Complex32;

    fn step(&mut self, input: &[Complex32], _: bool, output: &mut Vec<Complex32>) -> Option<usize> {
        in_chunks(input, 8192, |samples| self.push(samples, output))
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        Channel::finish(self, output);
    }
}
