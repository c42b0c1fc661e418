//! Shortened Reed-Solomon codes over octets, with errors and erasures.

use std::sync::OnceLock;

use crate::coding::galois::Field;
use crate::kernels::field_matrix::{FieldMatrix, GRAIN};

/// The most check symbols in a codeword.
pub(crate) const MOST_CHECKS: usize = 64;

/// A polynomial with its constant term first.
type Polynomial = [u8; MOST_CHECKS + 1];

/// A code whose generator has the roots alpha^(`step` j), from j = `first_root` on.
pub(crate) struct Code {
    field: &'static Field,
    first_root: usize,
    step: usize,
    checks: usize,
    /// The generator without its leading term, times each symbol, highest term first. There is a
    /// table for each 16 terms.
    feedback: Box<[[u128; 256]; MOST_CHECKS / 16]>,
    /// What each symbol of a word of full length gives to each syndrome.
    syndrome_terms: OnceLock<FieldMatrix>,
    /// What each term of a locator gives at each place, counted from the word's end.
    locator_terms: OnceLock<FieldMatrix>,
}

impl Code {
    pub fn new(field: &'static Field, first_root: usize, step: usize, checks: usize) -> Self {
        let mut generator: Polynomial = [0; _];
        generator[0] = 1;
        for j in 0..checks {
            for n in (1..=j + 1).rev() {
                generator[n] ^=
                    field.multiply(generator[n - 1], field.power(step * (first_root + j)));
            }
        }
        let mut feedback = Box::new([[0; 256]; _]);
        for (table, terms) in feedback.iter_mut().zip(generator[1..=checks].chunks(16)) {
            for (entry, symbol) in table.iter_mut().zip(0..=255) {
                let term = |n: usize| terms.get(n).map_or(0, |&it| field.multiply(it, symbol));
                *entry = u128::from_be_bytes(std::array::from_fn(term));
            }
        }
        let (syndrome_terms, locator_terms) = Default::default();
        Self { field, first_root, step, checks, feedback, syndrome_terms, locator_terms }
    }

    /// Check symbols in a codeword.
    pub fn checks(&self) -> usize {
        self.checks
    }

    /// The check symbols for `data`, and then zeros.
    pub fn parity(&self, data: impl Iterator<Item = u8>) -> [u8; MOST_CHECKS] {
        if self.checks <= 32 { self.divide::<2>(data) } else { self.divide::<4>(data) }
    }

    fn divide<const WORDS: usize>(&self, data: impl Iterator<Item = u8>) -> [u8; MOST_CHECKS] {
        let mut register = [0u128; WORDS];
        for symbol in data {
            let top = usize::from(symbol ^ (register[0] >> 120) as u8);
            register = std::array::from_fn(|n| {
                let carry = register.get(n + 1).map_or(0, |next| next >> 120);
                (register[n] << 8 | carry) ^ self.feedback[n][top]
            });
        }
        let mut parity = [0; MOST_CHECKS];
        for (octets, word) in parity.as_chunks_mut().0.iter_mut().zip(register) {
            *octets = word.to_be_bytes();
        }
        parity
    }

    /// Corrects a codeword in place and returns the number of symbols changed. Returns `None`, and
    /// changes nothing, if it finds more errors than half its check symbols.
    pub fn correct(&self, codeword: &mut [u8]) -> Option<usize> {
        match self.syndromes(codeword)? {
            Syndromes::Clean => Some(0),
            Syndromes::Of(syndromes) => self.solve(codeword, &syndromes, &[]).map(|it| it.changed),
        }
    }

    /// `None` if the word is shorter than its check symbols.
    pub(super) fn syndromes(&self, codeword: &[u8]) -> Option<Syndromes> {
        let Self { field, first_root, step, checks, .. } = *self;
        let (data, received) = codeword.split_at(codeword.len().checked_sub(checks)?);
        let (level, mut word) = (crate::kernels::level(), codeword);
        let mut remainder;
        if !FieldMatrix::is_fast(level) {
            // The word's remainder has the same syndromes as the word, and is far shorter.
            remainder = self.parity(data.iter().copied());
            if remainder[..checks] == *received {
                return Some(Syndromes::Clean);
            }
            remainder.iter_mut().zip(received).for_each(|(ours, theirs)| *ours ^= theirs);
            word = &remainder[..checks];
        }
        let term = |place: usize, j: usize| match j < checks {
            true => field.power(step * (first_root + j) * (254 - place)),
            false => 0,
        };
        let terms =
            self.syndrome_terms.get_or_init(|| FieldMatrix::new(field, (255, checks), term));
        let mut syndromes = [0; MOST_CHECKS];
        terms.product(level, 255usize.checked_sub(word.len())?, word, syndromes.as_chunks_mut().0);
        Some(if syndromes == [0; MOST_CHECKS] {
            Syndromes::Clean
        } else {
            Syndromes::Of(syndromes)
        })
    }

    /// Corrects a word of which nothing is known at the places `erased`, or changes nothing.
    pub(super) fn solve(
        &self,
        codeword: &mut [u8],
        syndromes: &[u8; MOST_CHECKS],
        erased: &[usize],
    ) -> Option<Solved> {
        let Self { field, first_root, step, checks, .. } = *self;
        let (locator, count) = self.locator(&syndromes[..checks], codeword.len(), erased);
        let errors = count - erased.len();
        if 2 * errors + erased.len() > checks {
            return None;
        }
        let (mut evaluator, mut derivative) = ([0; MOST_CHECKS], [0; MOST_CHECKS]);
        for n in 0..count {
            evaluator[n] =
                (0..=n).fold(0, |sum, k| sum ^ field.multiply(locator[k], syndromes[n - k]));
            derivative[n] = if n % 2 == 0 { locator[n + 1] } else { 0 };
        }

        // Chien's search and Forney's formula. A root in the shortened part leaves `found` short.
        let (mut changes, mut found) = ([(0, 0); MOST_CHECKS], 0);
        let term = |n: usize, degree: usize| field.power(n * (255 - step * degree % 255));
        let terms =
            self.locator_terms.get_or_init(|| FieldMatrix::new(field, (checks + 1, 256), term));
        let mut values = [[0; GRAIN]; 256 / GRAIN];
        let needed = &mut values[..codeword.len().div_ceil(GRAIN)];
        terms.product(crate::kernels::level(), 0, &locator[..=count], needed);
        for degree in (0..codeword.len()).filter(|&it| values.as_flattened()[it] == 0) {
            let exponent = 255 - step * degree % 255;
            let x = field.power(exponent);
            let slope = Some(field.evaluate(&derivative[..count], x)).filter(|&it| it != 0)?;
            let size = field.evaluate(&evaluator[..count], x);
            let value = field.multiply(size, field.power(exponent * (first_root + 254)));
            *changes.get_mut(found)? = (codeword.len() - 1 - degree, field.divide(value, slope));
            found += 1;
        }
        if found != count {
            return None;
        }
        changes[..found].iter().for_each(|&(place, change)| codeword[place] ^= change);
        Some(Solved { errors, changed: changes[..found].iter().filter(|it| it.1 != 0).count() })
    }

    /// Berlekamp and Massey's algorithm, started from the locator of the erasures. Returns the
    /// polynomial and its degree.
    fn locator(&self, syndromes: &[u8], length: usize, erased: &[usize]) -> (Polynomial, usize) {
        let (field, mut locator) = (self.field, [0; _]);
        locator[0] = 1;
        for (count, place) in erased.iter().enumerate() {
            let x = field.power(self.step * (length - 1 - place));
            (0..=count).rev().for_each(|n| locator[n + 1] ^= field.multiply(locator[n], x));
        }
        let (mut earlier, mut earlier_discrepancy, mut shift, mut degree) =
            (locator, 1, 1, erased.len());
        for n in erased.len()..syndromes.len() {
            let discrepancy =
                (0..=degree).fold(0, |sum, k| sum ^ field.multiply(locator[k], syndromes[n - k]));
            if discrepancy == 0 {
                shift += 1;
                continue;
            }
            let (before, factor) = (locator, field.divide(discrepancy, earlier_discrepancy));
            for (term, &old) in locator[..=n + 1].iter_mut().skip(shift).zip(&earlier) {
                *term ^= field.multiply(factor, old);
            }
            shift += 1;
            if 2 * degree <= n + erased.len() {
                (earlier, earlier_discrepancy, shift, degree) =
                    (before, discrepancy, 1, n + 1 + erased.len() - degree);
            }
        }
        (locator, degree)
    }
}

pub(super) enum Syndromes {
    /// The word is a codeword.
    Clean,
    Of([u8; MOST_CHECKS]),
}

pub(super) struct Solved {
    /// Wrong symbols that were not erased.
    pub errors: usize,
    /// Symbols that were changed, erased or not.
    pub changed: usize,
}
