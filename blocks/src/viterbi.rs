//! The Viterbi decoders as stages.

use downrange_dsp::coding::{PuncturedViterbi, Viterbi};

use crate::Stage;
use crate::shell::in_chunks;

impl Stage for Viterbi {
    type In = i8;
    type Out = u8;

    fn step(&mut self, input: &[i8], _: bool, output: &mut Vec<u8>) -> Option<usize> {
        in_chunks(input, 1 << 16, |symbols| self.push(symbols, output))
    }

    fn finish(&mut self, output: &mut Vec<u8>) {
        Viterbi::finish(self, output);
    }
}

impl Stage for PuncturedViterbi {
    type In = i8;
    type Out = u8;

    fn step(&mut self, input: &[i8], _: bool, output: &mut Vec<u8>) -> Option<usize> {
        in_chunks(input, 1 << 16, |symbols| self.push(symbols, output))
    }

    fn finish(&mut self, output: &mut Vec<u8>) {
        PuncturedViterbi::finish(self, output);
    }
}
