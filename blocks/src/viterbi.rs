//! The Viterbi decoders as stages.

use downrange_dsp::coding::{PuncturedViterbi, Viterbi};
use downrange_framings::InnerDecoder;

use crate::Stage;
use crate::shell::in_chunks;

macro_rules! decoder_stage {
    ($($decoder:ty),*) => {$(
        impl Stage for $decoder {
            type In = i8;
            type Out = u8;

            fn step(&mut self, input: &[i8], _: bool, output: &mut Vec<u8>) -> Option<usize> {
                in_chunks(input, 1 << 16, |symbols| self.push(symbols, output))
            }

            fn finish(&mut self, output: &mut Vec<u8>) {
                Self::finish(self, output);
            }
        }
    )*};
}

decoder_stage!(Viterbi, PuncturedViterbi, InnerDecoder);
