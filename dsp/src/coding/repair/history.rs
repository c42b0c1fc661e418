//! What the Viterbi decoder has lately seen and decided.

use std::ops::Range;

use crate::coding::convolutional::code_bits;
use crate::coding::viterbi::Batch;
use crate::kernels::trellis::Pairing;

#[derive(Debug, Default)]
pub(super) struct History {
    /// The first step held, which starts a segment.
    origin: u64,
    segment: usize,
    soft: Vec<i8>,
    bits: Vec<u8>,
    pairings: Vec<Pairing>,
}

impl History {
    /// Adds `batch`, and forgets what lies more than `kept` steps before it.
    pub fn add(&mut self, batch: Batch<'_>, kept: usize) {
        self.segment = batch.segment;
        let spent = self.pairings.len().saturating_sub(kept.div_ceil(self.segment));
        let steps = spent * self.segment;
        self.origin += steps as u64;
        self.soft.drain(..2 * steps);
        self.bits.drain(..steps / 8);
        self.pairings.drain(..spent);
        self.soft.extend_from_slice(batch.soft);
        self.bits.extend_from_slice(batch.bits);
        self.pairings.extend_from_slice(batch.pairings);
    }

    /// Adds `batch` when nothing in it will be asked for but its last `kept` steps.
    pub fn add_end(&mut self, batch: Batch<'_>, kept: usize) {
        // The last segment of a stream may be short.
        let skipped = batch.pairings.len().saturating_sub(kept.div_ceil(batch.segment) + 1);
        let steps = skipped * batch.segment;
        let (soft, bits) = (&batch.soft[2 * steps..], &batch.bits[steps / 8..]);
        let end = Batch { soft, bits, pairings: &batch.pairings[skipped..], ..batch };
        self.add(end, if skipped > 0 { 0 } else { kept });
        self.origin += steps as u64;
    }

    /// The soft values of G1 and G2 in as many of `steps` as have come, each positive if it agrees
    /// with the decoded bits, and the signs of those code bits. The first six steps only fill the encoder, and are left out.
    pub fn agreements(
        &self,
        steps: Range<u64>,
        output: &mut Vec<[i8; 2]>,
        sent: &mut Vec<[i8; 2]>,
    ) {
        /// For each of the encoder's registers, the signs that it gives G1 and G2.
        static SIGNS: [[i8; 2]; 128] = {
            let (mut signs, mut register) = ([[0; 2]; 128], 0);
            while register < 128 {
                let code = code_bits(register as u8) as i8;
                signs[register] = [(code & 2) - 1, 2 * (code & 1) - 1];
                register += 1;
            }
            signs
        };
        output.clear();
        sent.clear();
        let Some(first) = steps.start.checked_sub(self.origin) else { return };
        let end = (8 * self.bits.len()).min((steps.end - self.origin) as usize);
        let (mut start, mut register) = (first as usize, 0);
        while start < end {
            let Pairing { odd, far, swapped, inverted } = self.pairings[start / self.segment];
            let places = [usize::from(odd), usize::from(odd) + if far { 3 } else { 1 }];
            let (g1, g2) = (places[usize::from(swapped)], places[usize::from(!swapped)]);
            let steps = start..end.min((start + 1).next_multiple_of(self.segment));
            start = steps.end;
            output.extend(steps.map(|step| {
                register = register << 1 | self.bits[step / 8] >> (7 - step % 8) & 1;
                let soft = |place: usize| self.soft.get(2 * step + place).copied().unwrap_or(0);
                let signs = SIGNS[usize::from(register & 0x7F)];
                sent.push(signs);
                [soft(g1) * signs[0], soft(g2) * if inverted { -signs[1] } else { signs[1] }]
            }));
        }
        output.drain(..output.len().min(6));
        sent.drain(..sent.len().min(6));
    }
}
