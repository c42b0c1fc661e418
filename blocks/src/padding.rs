//! Fill before and after a transmission.

use crate::shell::in_chunks;
use crate::{Keyed, Stage};

/// Puts pseudo-random octets before each transmission, for receivers to lock on, and after it, to
/// carry the last frame through their filters and decoders.
#[derive(Clone, Debug)]
pub struct Padding {
    lead: usize,
    tail: usize,
    started: bool,
    register: u32,
}

impl Padding {
    /// Adds `lead` octets before and `tail` after.
    pub fn new(lead: usize, tail: usize) -> Self {
        Self { lead, tail, started: false, register: 0x2545_F491 }
    }

    fn fill(&mut self, count: usize, output: &mut Vec<Keyed>) {
        output.extend((0..count).map(|_| {
            self.register = self.register.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            Some((self.register >> 24) as u8)
        }));
    }
}

impl Stage for Padding {
    type In = Keyed;
    type Out = Keyed;

    fn step(&mut self, input: &[Keyed], _: bool, output: &mut Vec<Keyed>) -> Option<usize> {
        in_chunks(input, 4096, |octets| {
            for &keyed in octets {
                match (std::mem::replace(&mut self.started, keyed.is_some()), keyed) {
                    (false, Some(_)) => self.fill(self.lead, output),
                    (true, None) => self.fill(self.tail, output),
                    _ => {}
                }
                output.push(keyed);
            }
        })
    }

    fn finish(&mut self, output: &mut Vec<Keyed>) {
        if self.started {
            self.fill(self.tail, output);
        }
    }
}
