//! Sends each frame behind a preamble.

use super::{Burst, bits};
use crate::Enframe;

/// Octets of the preamble's pattern after the last frame. They carry it through a receiver's
/// filters.
const TAIL: usize = 16;

pub(super) struct BurstFramer {
    burst: Burst,
    /// Octets before each frame.
    preamble: usize,
    /// The state of the line code.
    history: u32,
    is_sending: bool,
}

impl BurstFramer {
    pub fn new(burst: Burst, preamble: usize) -> Self {
        Self { burst, preamble, history: 0, is_sending: false }
    }

    /// So many octets that end with the whole of the preamble's pattern.
    fn pattern(&self, octets: usize) -> Vec<bool> {
        let Some(pattern) = self.burst.preamble else { return Vec::new() };
        bits::msb_first(&Vec::from_iter((0..octets).map(|n| pattern[(n + octets) % 2])))
    }

    fn send(&mut self, mut all: Vec<bool>, output: &mut Vec<u8>) {
        all.extend((all.len()..all.len().next_multiple_of(8)).map(|n| n % 2 == 0));
        all.iter_mut().for_each(|bit| *bit = self.burst.line_code.encode(*bit, &mut self.history));
        output.extend(bits::pack(&all));
    }
}

impl Enframe for BurstFramer {
    fn push(&mut self, frame: &[u8], output: &mut Vec<u8>) -> Result<(), String> {
        let (body, mut lead) = (self.burst.bits(frame)?, self.pattern(self.preamble));
        // The line code's state does not follow from whatever came before a transmission.
        if !std::mem::replace(&mut self.is_sending, true)
            && lead.is_empty()
            && self.burst.line_code.has_memory()
        {
            lead = bits::msb_first(&[0xAA; 3]);
        }
        let all = [lead, body].concat();
        self.send(all, output);
        Ok(())
    }

    fn end(&mut self, output: &mut Vec<u8>) {
        self.send(self.pattern(TAIL), output);
        self.is_sending = false;
    }
}
