//! A modulator as a stage.

use downrange_dsp::Modulate;
use num_complex::Complex32;

use crate::shell::in_chunks;
use crate::{Keyed, Stage};

/// Samples made in one step, about.
const STEP_SAMPLES: f64 = 16_384.0;

/// Turns keyed bits into samples.
pub struct Modulator {
    modem: Box<dyn Modulate>,
    chunk: usize,
    octets: Vec<u8>,
}

impl Modulator {
    /// A stage round `modem`.
    pub fn new(modem: Box<dyn Modulate>) -> Self {
        let chunk = (STEP_SAMPLES / 8.0 / modem.samples_per_bit()).ceil() as usize;
        Self { modem, chunk, octets: Vec::new() }
    }
}

impl Stage for Modulator {
    type In = Keyed;
    type Out = Complex32;

    fn step(&mut self, input: &[Keyed], _: bool, output: &mut Vec<Complex32>) -> Option<usize> {
        in_chunks(input, self.chunk, |chunk| {
            for run in chunk.chunk_by(|a, b| a.is_some() == b.is_some()) {
                self.octets.clear();
                self.octets.extend(run.iter().flatten());
                match self.octets.is_empty() {
                    true => self.modem.pause(run.len(), output),
                    false => self.modem.push(&self.octets, output),
                }
            }
        })
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.modem.finish(output);
    }
}
