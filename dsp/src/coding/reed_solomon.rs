//! Shortened Reed-Solomon codes over octets, and the (255,223) code of CCSDS 131.0-B section 4.

use std::sync::LazyLock;

use super::BlockCode;
use super::galois::Field;
use crate::error::{ConfigError, within};
use crate::{Llr, hard_octet};

/// Check symbols in a CCSDS codeword, and the most in any.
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
    code: Code,
    to_dual: [u8; 256],
    from_dual: [u8; 256],
}

static CCSDS: LazyLock<Ccsds> = LazyLock::new(|| {
    let to_dual: [u8; 256] = std::array::from_fn(|symbol| {
        (0..8).filter(|n| symbol << n & 0x80 != 0).fold(0, |sum, n| sum ^ DUAL_FORMS[n])
    });
    let mut from_dual = [0; 256];
    (0..=255).for_each(|symbol| from_dual[usize::from(to_dual[usize::from(symbol)])] = symbol);
    Ccsds { code: Code::new(&FIELD, 112, 11, PARITY), to_dual, from_dual }
});

impl Basis {
    fn convert(self, table: &[u8; 256], octet: u8) -> u8 {
        if self == Self::Dual { table[usize::from(octet)] } else { octet }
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
        for first in 0..depth {
            for (symbol, &octet) in codeword.iter_mut().zip(block[first..].iter().step_by(depth)) {
                *symbol = octet;
            }
            let Some(count) = correct(self.basis, codeword) else { return (corrected, false) };
            corrected += count;
            for (octet, &symbol) in block[first..].iter_mut().step_by(depth).zip(&*codeword) {
                *octet = symbol;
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
        data.clear();
        data.extend(llrs.chunks(8).map(hard_octet));
        data.resize(self.block_length(), 0);
        let (corrected, is_codeword) = self.correct(data);
        data.truncate(self.frame_length);
        is_codeword.then_some(corrected)
    }
}

/// The CCSDS check symbols for up to [`MAX_DATA`] data symbols.
fn parity(basis: Basis, data: impl Iterator<Item = u8>) -> [u8; PARITY] {
    let Ccsds { code, to_dual, from_dual } = &*CCSDS;
    code.parity(data.map(|octet| basis.convert(from_dual, octet)))
        .map(|it| basis.convert(to_dual, it))
}

/// As [`Code::correct`], for a CCSDS codeword.
fn correct(basis: Basis, codeword: &mut [u8]) -> Option<usize> {
    let Ccsds { code, to_dual, from_dual } = &*CCSDS;
    codeword.iter_mut().for_each(|octet| *octet = basis.convert(from_dual, *octet));
    let corrected = code.correct(codeword);
    codeword.iter_mut().for_each(|symbol| *symbol = basis.convert(to_dual, *symbol));
    corrected
}

/// A code whose generator has the roots alpha^(`step` j), from j = `first_root` on.
pub(crate) struct Code {
    field: &'static Field,
    first_root: usize,
    step: usize,
    checks: usize,
    /// The generator without its leading term, times each symbol, highest term first.
    feedback: Box<[[u128; 2]; 256]>,
}

impl Code {
    pub fn new(field: &'static Field, first_root: usize, step: usize, checks: usize) -> Self {
        let mut generator = [0; PARITY + 1];
        generator[0] = 1;
        for j in 0..checks {
            for n in (1..=j + 1).rev() {
                generator[n] ^=
                    field.multiply(generator[n - 1], field.power(step * (first_root + j)));
            }
        }
        let feedback = Box::new(std::array::from_fn(|symbol| {
            let term = |n: usize| field.multiply(generator[1 + n], symbol as u8);
            [0, 16].map(|first| u128::from_be_bytes(std::array::from_fn(|n| term(first + n))))
        }));
        Self { field, first_root, step, checks, feedback }
    }

    /// Check symbols in a codeword.
    pub fn checks(&self) -> usize {
        self.checks
    }

    /// The check symbols for `data`, and then zeros.
    pub fn parity(&self, data: impl Iterator<Item = u8>) -> [u8; PARITY] {
        let (mut high, mut low) = (0u128, 0u128);
        for symbol in data {
            let feedback = self.feedback[usize::from(symbol ^ (high >> 120) as u8)];
            (high, low) = ((high << 8 | low >> 120) ^ feedback[0], low << 8 ^ feedback[1]);
        }
        let halves = [high.to_be_bytes(), low.to_be_bytes()];
        std::array::from_fn(|n| halves[n / 16][n % 16])
    }

    /// Corrects a codeword in place and returns the number of symbols changed. Returns `None`, and
    /// changes nothing, if it finds more errors than half its check symbols.
    pub fn correct(&self, codeword: &mut [u8]) -> Option<usize> {
        let Self { field, first_root, step, checks, .. } = *self;
        let (data, received) = codeword.split_at(codeword.len().checked_sub(checks)?);
        let mut remainder = self.parity(data.iter().copied());
        if remainder[..checks] == *received {
            return Some(0);
        }
        // The word's remainder has the same syndromes as the word, and is far shorter.
        remainder.iter_mut().zip(received).for_each(|(ours, theirs)| *ours ^= theirs);
        remainder[..checks].reverse();
        let syndromes: [u8; PARITY] = std::array::from_fn(|j| {
            field.evaluate(&remainder[..checks], field.power(step * (first_root + j)))
        });
        let (locator, count) = error_locator(field, &syndromes[..checks]);
        if count > checks / 2 {
            return None;
        }
        let term =
            |n: usize| (0..=n).fold(0, |sum, k| sum ^ field.multiply(locator[k], syndromes[n - k]));
        let evaluator: [u8; PARITY / 2] = std::array::from_fn(term);
        let derivative: [u8; PARITY / 2] =
            std::array::from_fn(|n| if n % 2 == 0 { locator[n + 1] } else { 0 });

        // Chien's search and Forney's formula. A root in the shortened part leaves `found` short.
        let (mut errors, mut found) = ([(0, 0); PARITY / 2], 0);
        for degree in 0..codeword.len() {
            let exponent = 255 - step * degree % 255;
            let x = field.power(exponent);
            if field.evaluate(&locator[..=count], x) == 0 {
                let slope = Some(field.evaluate(&derivative, x)).filter(|&slope| slope != 0)?;
                let size = field.evaluate(&evaluator[..count], x);
                let value = field.multiply(size, field.power(exponent * (first_root - 1)));
                *errors.get_mut(found)? = (codeword.len() - 1 - degree, field.divide(value, slope));
                found += 1;
            }
        }
        if found != count {
            return None;
        }
        errors[..found].iter().for_each(|&(place, error)| codeword[place] ^= error);
        Some(found)
    }
}

/// Berlekamp and Massey's algorithm. Returns the polynomial, constant term first, and its degree.
fn error_locator(field: &Field, syndromes: &[u8]) -> ([u8; PARITY + 1], usize) {
    let mut locator = [0; PARITY + 1];
    locator[0] = 1;
    let (mut earlier, mut earlier_discrepancy, mut shift, mut degree) = (locator, 1, 1, 0);
    for n in 0..syndromes.len() {
        let discrepancy =
            (0..=degree).fold(0, |sum, k| sum ^ field.multiply(locator[k], syndromes[n - k]));
        let (before, factor) = (locator, field.divide(discrepancy, earlier_discrepancy));
        for (term, &old) in locator.iter_mut().skip(shift).zip(&earlier) {
            *term ^= field.multiply(factor, old);
        }
        shift += 1;
        if discrepancy != 0 && 2 * degree <= n {
            (earlier, earlier_discrepancy, shift, degree) =
                (before, discrepancy, 1, n + 1 - degree);
        }
    }
    (locator, degree)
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
            prop_assert_eq!(correct(basis, &mut word), (wrong <= 16).then_some(wrong));
            prop_assert_eq!(word, if wrong <= 16 { sent } else { damaged });
        }
    }
}
