//! The convolutional encoders as stages.

use downrange_dsp::coding::{ConvolutionalEncoder, PuncturedEncoder, Rate};

use crate::shell::in_chunks;
use crate::{Keyed, Stage};

impl Stage for ConvolutionalEncoder {
    type In = Keyed;
    type Out = Keyed;

    fn step(&mut self, input: &[Keyed], _: bool, output: &mut Vec<Keyed>) -> Option<usize> {
        in_chunks(input, 4096, |octets| {
            for keyed in octets {
                output.extend(keyed.map_or([None; 2], |octet| self.encode(octet).map(Some)));
            }
        })
    }
}

/// The punctured encoder. A burst is filled up to a whole octet, which its gap makes up for.
pub struct Puncturer {
    encoder: PuncturedEncoder,
    bits: isize,
    /// The silence that is still to be given, in such parts of an octet.
    owed: isize,
}

impl Puncturer {
    /// A stage for `rate`.
    pub fn new(rate: Rate) -> Self {
        Self { encoder: PuncturedEncoder::new(rate), bits: rate.bits() as isize, owed: 0 }
    }
}

impl Stage for Puncturer {
    type In = Keyed;
    type Out = Keyed;

    fn step(&mut self, input: &[Keyed], _: bool, output: &mut Vec<Keyed>) -> Option<usize> {
        in_chunks(input, 4096, |octets| {
            for keyed in octets {
                if let Some(octet) = *keyed {
                    self.encoder.encode(octet, |coded| output.push(Some(coded)));
                    continue;
                }
                self.finish(output);
                self.owed += self.bits + 1;
                while self.owed >= self.bits {
                    self.owed -= self.bits;
                    output.push(None);
                }
            }
        })
    }

    fn finish(&mut self, output: &mut Vec<Keyed>) {
        while self.encoder.is_midway() {
            self.encoder.encode(0x55, |coded| output.push(Some(coded)));
            self.owed -= self.bits + 1;
        }
    }
}
