//! The Reed-Solomon (255,223) code of CCSDS 131.0-B section 4, and others over octets.

mod code;
mod erasing;

use std::sync::{Arc, LazyLock};

pub(crate) use code::Code;
pub use erasing::{Correction, ErasingReedSolomon};

use super::BlockCode;
use super::galois::Field;
use crate::Llr;
use crate::error::{ConfigError, within};

/// Check symbols in a CCSDS codeword.
pub(crate) const PARITY: usize = 32;
/// Data symbols in a CCSDS codeword that is not shortened.
pub(crate) const MAX_DATA: usize = 223;
/// The dual-basis forms of alpha^7 down to alpha^0 (the matrix of the standard's annex F).
const DUAL_FORMS: [u8; 8] = [0x8D, 0xEF, 0xEC, 0x86, 0xFA, 0x99, 0xAF, 0x7B];

static FIELD: Field = Field::new(0x187);

/// How an octet stands for an element of the field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// The powers of alpha.
    Conventional,
    /// Berlekamp's dual basis, which the standard prescribes.
    Dual,
}

struct Ccsds {
    code: Arc<Code>,
    to_dual: [u8; 256],
    from_dual: [u8; 256],
}

static CCSDS: LazyLock<Ccsds> = LazyLock::new(|| {
    let to_dual: [u8; 256] = std::array::from_fn(|symbol| {
        (0..8).filter(|n| symbol << n & 0x80 != 0).fold(0, |sum, n| sum ^ DUAL_FORMS[n])
    });
    let mut from_dual = [0; 256];
    (0..=255).for_each(|symbol| from_dual[usize::from(to_dual[usize::from(symbol)])] = symbol);
    Ccsds { code: Code::new(&FIELD, 112, 11, PARITY).into(), to_dual, from_dual }
});

impl Basis {
    fn convert(self, table: &[u8; 256], octet: u8) -> u8 {
        if self == Self::Dual { table[usize::from(octet)] } else { octet }
    }

    /// The element that `octet` stands for, in powers of alpha.
    fn symbol(self, octet: u8) -> u8 {
        self.convert(&CCSDS.from_dual, octet)
    }

    fn octet(self, symbol: u8) -> u8 {
        self.convert(&CCSDS.to_dual, symbol)
    }
}

/// The CCSDS code on one frame: interleaved codewords, each shortened to its share of the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ReedSolomon {
    basis: Basis,
    pub(super) depth: usize,
    frame_length: usize,
}

impl ReedSolomon {
    /// The code with `interleave` codewords for frames of `frame_length` octets.
    pub fn new(basis: Basis, interleave: usize, frame_length: usize) -> Result<Self, ConfigError> {
        within("the interleaving depth", interleave, 1..=8)?;
        if !frame_length.is_multiple_of(interleave) || frame_length > MAX_DATA * interleave {
            let allowed = format!(
                "a multiple of the interleaving depth ({interleave}) and at most {}",
                MAX_DATA * interleave
            );
            return Err(ConfigError::new("the frame length", allowed, frame_length));
        }
        Ok(Self { basis, depth: interleave, frame_length })
    }

    /// Its basis and its interleaving depth.
    pub fn parameters(&self) -> (Basis, usize) {
        (self.basis, self.depth)
    }

    /// Corrects a codeblock in place. Gives the octets changed, and whether every codeword is one.
    pub(super) fn correct(&self, block: &mut [u8]) -> (usize, bool) {
        let (depth, mut corrected) = (self.depth, 0);
        let codeword = &mut [0; MAX_DATA + PARITY][..block.len() / depth];
        let Ccsds { code, to_dual, from_dual } = &*CCSDS;
        for first in 0..depth {
            for (symbol, row) in codeword.iter_mut().zip(block.chunks_exact(depth)) {
                *symbol = self.basis.convert(from_dual, row[first]);
            }
            let Some(count) = code.correct(codeword) else { return (corrected, false) };
            corrected += count;
            for (n, &symbol) in codeword.iter().enumerate().take_while(|_| count > 0) {
                block[first + n * depth] = self.basis.convert(to_dual, symbol);
            }
        }
        (corrected, true)
    }
}

impl BlockCode for ReedSolomon {
    fn data_length(&self) -> usize {
        self.frame_length
    }

    fn block_length(&self) -> usize {
        self.frame_length + self.depth * PARITY
    }

    fn encode(&self, data: &[u8], output: &mut Vec<u8>) {
        output.extend_from_slice(data);
        let start = output.len();
        output.resize(start + self.depth * PARITY, 0);
        for first in 0..self.depth {
            let parity = parity(self.basis, data[first..].iter().copied().step_by(self.depth));
            let places = output[start + first..].iter_mut().step_by(self.depth);
            places.zip(parity).for_each(|(place, symbol)| *place = symbol);
        }
    }

    fn decode(&self, llrs: &[Llr], data: &mut Vec<u8>) -> Option<usize> {
        let mut llrs = llrs.to_vec();
        llrs.resize(8 * self.block_length(), 0);
        let (block, correction) = ErasingReedSolomon::ccsds(self.basis, self.depth).decode(&llrs);
        block[..self.frame_length].clone_into(data);
        correction.map(|it| it.octets)
    }
}

/// The CCSDS check symbols for up to [`MAX_DATA`] data symbols.
fn parity(basis: Basis, data: impl Iterator<Item = u8>) -> [u8; PARITY] {
    let Ccsds { code, to_dual, from_dual } = &*CCSDS;
    let parity = code.parity(data.map(|octet| basis.convert(from_dual, octet)));
    std::array::from_fn(|n| basis.convert(to_dual, parity[n]))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_generator_is_that_of_the_standard() {
        // CCSDS 131.0-B annex G gives the coefficients as these powers of alpha, and their mirror.
        let powers = [249, 59, 66, 4, 43, 126, 251, 97, 30, 3, 213, 50, 66, 170, 5, 24];
        assert_eq!(
            parity(Basis::Conventional, [1].into_iter())[..16],
            powers.map(|n| FIELD.power(n))
        );
    }

    proptest! {
        #[test]
        fn sixteen_errors_are_corrected_and_more_are_refused(
            data in prop::collection::vec(any::<u8>(), 1..=MAX_DATA),
            errors in prop::collection::vec((any::<prop::sample::Index>(), 1..=255u8), 0..30),
            dual: bool,
        ) {
            let basis = if dual { Basis::Dual } else { Basis::Conventional };
            let sent = [&data[..], &parity(basis, data.iter().copied())].concat();
            let mut word = sent.clone();
            errors.iter().for_each(|(place, error)| *place.get_mut(&mut word) ^= error);
            let (damaged, wrong) = (word.clone(), word.iter().zip(&sent).filter(|(a, b)| a != b).count());
            let code = ReedSolomon::new(basis, 1, data.len()).unwrap();
            prop_assert_eq!(code.correct(&mut word), if wrong <= 16 { (wrong, true) } else { (0, false) });
            prop_assert_eq!(word, if wrong <= 16 { sent } else { damaged });
        }
    }
}
