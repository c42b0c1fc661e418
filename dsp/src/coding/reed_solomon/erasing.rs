//! Reed-Solomon decoding from soft values, by erasing more and more of the least reliable octets
//! (Forney's generalised minimum distance decoding).

use std::fmt;
use std::sync::Arc;

use super::code::{Code, MOST_CHECKS, Syndromes};
use super::{Basis, CCSDS};
use crate::coding::evidence::log2_choose;
use crate::coding::galois::COMMON_FIELD;
use crate::error::{ConfigError, within};
use crate::{Llr, hard_octet};

/// Each erasure spends some of the code's power to detect errors. A codeword that was found with
/// erasures must be one that a wrong word comes as near to only once in 2 to this power.
const LEAST_EVIDENCE: f32 = 22.0;
/// The number of tries with erasures, at most.
const TRIES: usize = 6;

/// What has made a block a codeword.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Correction {
    /// Octets that were changed.
    pub octets: usize,
    /// A random block lies as near to a codeword once in 2 to this power.
    pub evidence: f32,
    /// Its first three octets or its last three were all changed. A codeword of full length is
    /// corrected so if it was taken some octets too early or too late.
    pub may_be_shifted: bool,
}

impl Correction {
    fn new(octets: usize, evidence: f32) -> Self {
        Self { octets, evidence, may_be_shifted: false }
    }
}

/// A Reed-Solomon code on blocks of any length that it can hold.
#[derive(Clone)]
pub struct ErasingReedSolomon {
    code: Arc<Code>,
    basis: Basis,
    depth: usize,
}

impl ErasingReedSolomon {
    /// The CCSDS code, with `depth` codewords interleaved.
    pub fn ccsds(basis: Basis, depth: usize) -> Self {
        Self { code: CCSDS.code.clone(), basis, depth }
    }

    /// The code over the field of the polynomial 11D, whose generator has `checks` roots from
    /// alpha^`first_root` on.
    pub fn common(first_root: usize, checks: usize) -> Result<Self, ConfigError> {
        within("the number of parity octets", checks, 2..=MOST_CHECKS)?;
        let code = Arc::new(Code::new(&COMMON_FIELD, first_root % 255, 1, checks));
        Ok(Self { code, basis: Basis::Conventional, depth: 1 })
    }

    /// Parity octets in a block.
    pub fn parity_length(&self) -> usize {
        self.depth * self.code.checks()
    }

    /// The most data octets in a block.
    pub fn capacity(&self) -> usize {
        self.depth * 255 - self.parity_length()
    }

    /// Appends its parity to `block`, whose length is a multiple of the depth and within the
    /// [capacity](Self::capacity).
    pub fn encode(&self, block: &mut Vec<u8>) {
        let start = block.len();
        block.resize(start + self.parity_length(), 0);
        let (data, room) = block.split_at_mut(start);
        for first in 0..self.depth {
            let data = data.iter().skip(first).step_by(self.depth);
            let parity = self.code.parity(data.map(|&octet| self.basis.symbol(octet)));
            let places = room[first..].iter_mut().step_by(self.depth);
            places.zip(parity).for_each(|(place, symbol)| *place = self.basis.octet(symbol));
        }
    }

    /// The best guess at the block in `llrs`, parity included, and its correction if it is a
    /// codeword.
    pub fn decode(&self, llrs: &[Llr]) -> (Vec<u8>, Option<Correction>) {
        let mut block = Vec::from_iter(llrs.chunks(8).map(hard_octet));
        let fits = (self.parity_length()..=255 * self.depth).contains(&block.len());
        let mut all = fits.then(Correction::default);
        for first in 0..self.depth {
            let Some(sum) = all else { break };
            let octets = block[first..].iter().step_by(self.depth);
            let mut word = Vec::from_iter(octets.map(|&octet| self.basis.symbol(octet)));
            all = self.correct(&mut word, llrs.chunks(8).skip(first).step_by(self.depth)).map(
                |one| Correction {
                    octets: sum.octets + one.octets,
                    evidence: sum.evidence + one.evidence,
                    may_be_shifted: false,
                },
            );
            let places = block[first..].iter_mut().step_by(self.depth);
            places.zip(word).for_each(|(place, symbol)| *place = self.basis.octet(symbol));
        }
        let is_changed = |n: usize| block[n] != hard_octet(&llrs[8 * n..]);
        let is_shifted =
            || [0, block.len() - 3].iter().any(|&start| (start..start + 3).all(is_changed));
        let may_be_shifted = block.len() == 255 * self.depth && is_shifted();
        (block, all.map(|it| Correction { may_be_shifted, ..it }))
    }

    fn correct<'a>(
        &self,
        word: &mut [u8],
        soft: impl Iterator<Item = &'a [Llr]>,
    ) -> Option<Correction> {
        let (checks, length) = (self.code.checks(), word.len());
        let evidence = |erasures: usize, errors: usize| {
            8.0 * (checks - erasures - errors) as f32 - log2_choose(length - erasures, errors)
        };
        let Syndromes::Of(syndromes) = self.code.syndromes(word)? else {
            return Some(Correction::new(0, evidence(0, 0)));
        };
        if let Some(it) = self.code.solve(word, &syndromes, &[]) {
            return Some(Correction::new(it.changed, evidence(0, it.errors)));
        }
        let mut doubts = Vec::from_iter(soft.map(reliability).zip(0..));
        doubts.sort_unstable();
        // Hard bits show no doubt.
        if doubts[0].0 == doubts[length - 1].0 {
            return None;
        }
        let places = Vec::from_iter(doubts.into_iter().map(|(_, place)| place));
        let step = 2 * checks.div_ceil(2 * (TRIES + 2));
        (step..checks).step_by(step).take(TRIES).find_map(|erasures| {
            let mut tried = word.to_vec();
            let solved = self.code.solve(&mut tried, &syndromes, &places[..erasures])?;
            let evidence = evidence(erasures, solved.errors) - (TRIES as f32).log2();
            (evidence >= LEAST_EVIDENCE).then(|| {
                word.copy_from_slice(&tried);
                Correction::new(solved.changed, evidence)
            })
        })
    }
}

/// An octet is as reliable as its weakest bit, and among equals as its next weakest.
fn reliability(bits: &[Llr]) -> (u8, u8) {
    bits.iter().map(|bit| bit.unsigned_abs()).fold((u8::MAX, u8::MAX), |(least, next), size| {
        (least.min(size), next.min(least.max(size)))
    })
}

impl fmt::Debug for ErasingReedSolomon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Reed-Solomon with {} parity octets", self.parity_length())
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::soft_octet;

    #[test]
    fn the_parity_of_one_octet_is_the_published_one() {
        for (code, start) in [
            (ErasingReedSolomon::ccsds(Basis::Conventional, 1), [0x5B, 0x7F, 0x56, 0x10]),
            (ErasingReedSolomon::ccsds(Basis::Dual, 1), [0x66, 0x08, 0x27, 0xF2]),
            (ErasingReedSolomon::common(1, 16).unwrap(), [0x76, 0x34, 0x67, 0x1F]),
        ] {
            let mut block = vec![1];
            code.encode(&mut block);
            assert_eq!(block[1..5], start);
        }
    }

    #[test]
    fn doubtful_errors_beyond_half_the_parity_are_corrected_and_confident_ones_refused() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for (code, wrong) in [
            (ErasingReedSolomon::ccsds(Basis::Dual, 2), 48),
            (ErasingReedSolomon::common(0, 16).unwrap(), 10),
            (ErasingReedSolomon::common(1, 64).unwrap(), 50),
        ] {
            let mut sent = Vec::from_iter((0..100).map(|_| rng.random::<u8>()));
            code.encode(&mut sent);
            for (size, is_corrected) in [(3, true), (127, false)] {
                let mut soft = Vec::from_iter(sent.iter().copied().flat_map(soft_octet));
                (0..wrong)
                    .map(|n| 8 * (n + 60) + n % 8)
                    .for_each(|n| soft[n] = -soft[n].signum() * size);
                let (block, correction) = code.decode(&soft);
                assert_eq!(correction.map(|it| it.octets), is_corrected.then_some(wrong));
                assert_eq!(block == sent, is_corrected, "{code:?}");
            }
        }
    }

    #[test]
    fn noise_is_no_codeword() {
        let (mut rng, code) =
            (Xoshiro256PlusPlus::seed_from_u64(2), ErasingReedSolomon::common(1, 16).unwrap());
        for _ in 0..3000 {
            let soft = Vec::from_iter((0..8 * 64).map(|_| rng.random_range(-99..=99)));
            assert_eq!(code.decode(&soft).1, None);
        }
    }
}
