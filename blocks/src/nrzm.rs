//! The NRZ-M encoder as a stage.

use downrange_dsp::coding::NrzmEncoder;

use crate::shell::in_chunks;
use crate::{Keyed, Stage};

impl Stage for NrzmEncoder {
    type In = Keyed;
    type Out = Keyed;

    fn step(&mut self, input: &[Keyed], _: bool, output: &mut Vec<Keyed>) -> Option<usize> {
        in_chunks(input, 4096, |octets| {
            output.extend(octets.iter().map(|keyed| keyed.map(|octet| self.encode(octet))));
        })
    }
}
