//! The CCSDS concatenated code on one block: Reed-Solomon, the randomizer, and the convolutional
//! code from state zero.

use downrange_dsp::coding::Convention;

use super::prelude::*;

const INNER: BlockConvolutional = BlockConvolutional::k7(Convention::Ccsds);

#[derive(Clone, Debug)]
pub(super) struct Concatenated {
    pub outer: ErasingReedSolomon,
    /// Zeros that end the convolutional code.
    pub tail: usize,
}

impl Concatenated {
    /// The bits that are sent for so many octets.
    pub fn bits(&self, octets: usize) -> usize {
        2 * (8 * (octets + self.outer.parity_length()) + self.tail)
    }

    pub fn encode(&self, data: &[u8]) -> Vec<bool> {
        let block = bits::msb_first(&whitening::CCSDS.apply(&with_parity(&self.outer, data)));
        INNER.encode(block.into_iter().chain(vec![false; self.tail]))
    }

    pub fn decode(&self, soft: &[Llr]) -> Decoded {
        corrected(&self.outer, &whitening::CCSDS.undo(&INNER.decode(soft, self.tail)))
    }
}
