//! The audio receiver as a stage.

use downrange_dsp::packet::Radio;
use num_complex::Complex32;

use crate::Stage;
use crate::shell::in_chunks;

impl Stage for Radio {
    type In = Complex32;
    type Out = Complex32;

    fn step(&mut self, input: &[Complex32], _: bool, output: &mut Vec<Complex32>) -> Option<usize> {
        in_chunks(input, 8192, |samples| {
            output.extend(samples.iter().map(|&sample| self.listen(sample)))
        })
    }
}
