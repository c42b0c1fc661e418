//! Decodes the k = 7 code from the signs alone, where a signal is strong enough for that.
//!
//! The bits of G1 filtered by G2, and those of G2 filtered by G1, add up to zero on any path. Their
//! sum, the syndrome, therefore shows only the errors, and one or two that stand alone can be read
//! from it. Another two filters then give the data. All this takes 64 steps at a time.

use fearless_simd::{Level, prelude::*};

use super::dispatch;
use super::trellis::Pairing;
use crate::coding::convolutional::{G1, G2};

/// Steps in a word, in which the earliest is the lowest bit.
pub(crate) const WORD: usize = 64;
/// The filters of the bits of G1 and of G2 that add up to the data.
const INVERSE: [u64; 2] = [0b1_1111, 0b1_0100];
/// The syndromes of an error in G1 and in G2.
const TRACES: [u64; 2] = [G2 as u64, G1 as u64];
/// Steps without a syndrome that set errors apart, and the most that those between may span.
const CALM: usize = 10;
const LONGEST: usize = 32;
/// Steps before and after a syndrome whose data may be wrong.
const REACH: (usize, usize) = (16, 8);

/// A run of hard decisions, after one word that only fills the filters.
#[derive(Debug, Default)]
pub(crate) struct HardDecoder {
    /// The bits of G1 and of G2.
    rails: [Vec<u64>; 2],
    syndrome: Vec<u64>,
    data: Vec<u64>,
    /// Words whose data only a trellis can tell.
    unsure: Vec<bool>,
}

impl HardDecoder {
    /// Takes so many `words` from `soft`, which must reach four values further.
    pub fn load(&mut self, level: Level, soft: &[i8], pairing: Pairing, words: usize) {
        for list in self.rails.iter_mut().chain([&mut self.syndrome, &mut self.data]) {
            list.resize(words, 0);
        }
        self.unsure.clear();
        self.unsure.resize(words, false);
        dispatch!(level, simd => self.kernel(simd, soft, pairing));
    }

    #[inline(always)]
    fn kernel<S: Simd>(&mut self, simd: S, soft: &[i8], pairing: Pairing) {
        let [g1, g2] = &mut self.rails;
        let (first, second) =
            if pairing.swapped { (&mut *g2, &mut *g1) } else { (&mut *g1, &mut *g2) };
        let (soft, lanes) = (&soft[usize::from(pairing.odd)..], S::i8s::LEN);
        let apart = if pairing.far { 2 } else { 0 };
        for n in 0..first.len() {
            let (soft, mut negative) = (&soft[2 * WORD * n..][..2 * WORD + 2], [0; 2]);
            for step in (0..WORD / lanes).map(|part| part * lanes) {
                // Narrowing keeps the sign of each pair's upper half.
                let (a, b) = pairs(simd, &soft[2 * step..]);
                negative[0] |= (a << 8).saturating_narrow(b << 8).simd_lt(0).to_bitmask() << step;
                let (a, b) = pairs(simd, &soft[2 * step + apart..]);
                negative[1] |= a.saturating_narrow(b).simd_lt(0).to_bitmask() << step;
            }
            (first[n], second[n]) = (!negative[0], !negative[1]);
        }
        let inversion = u64::from(pairing.inverted).wrapping_neg();
        for word in g2.iter_mut() {
            *word ^= inversion;
        }
        let words = g1.len();
        let (g1, g2, syndrome, data) =
            (&g1[..], &g2[..words], &mut self.syndrome[..words], &mut self.data[..words]);
        // The first word has nothing before it, so only its second half counts.
        syndrome[0] =
            (filtered([0, g1[0]], TRACES[0]) ^ filtered([0, g2[0]], TRACES[1])) >> 32 << 32;
        for n in 1..words {
            let (g1, g2) = ([g1[n - 1], g1[n]], [g2[n - 1], g2[n]]);
            syndrome[n] = filtered(g1, TRACES[0]) ^ filtered(g2, TRACES[1]);
            data[n] = filtered(g1, INVERSE[0]) ^ filtered(g2, INVERSE[1]);
        }
    }

    /// The ones in the syndrome of each run of so many `words`. Under a wrong pairing they are
    /// half of all.
    pub fn weights(&self, level: Level, words: usize) -> Vec<usize> {
        let mut weights = vec![0; (self.syndrome.len() - 1) / words];
        dispatch!(level, _ => {
            for (weight, run) in weights.iter_mut().zip(self.syndrome[1..].chunks(words)) {
                for word in run {
                    *weight += word.count_ones() as usize;
                }
            }
        });
        weights
    }

    /// Marks `words` as needing a trellis, and the one on each side, whose errors may reach in.
    pub fn give_up(&mut self, words: std::ops::Range<usize>) {
        self.syndrome[words.clone()].fill(0);
        self.unsure[words.start - 1..=words.end].fill(true);
    }

    /// Corrects the errors that stand alone, and marks the words round the others. The last word
    /// only shows how the errors before it end.
    pub fn correct(&mut self) {
        let (mut calm_from, last) = (0, self.syndrome.len() - 1);
        for n in 0..last {
            while self.syndrome[n] != 0 {
                let shift = self.syndrome[n].trailing_zeros() as usize;
                let both = u128::from(self.syndrome[n + 1]) << WORD | u128::from(self.syndrome[n]);
                let (step, (trace, length)) = (n * WORD + shift, cluster((both >> shift) as u64));
                let is_alone = step >= calm_from && length < LONGEST;
                match changes(trace).filter(|_| is_alone) {
                    Some(changes) => toggle(&mut self.data[n..], changes, shift),
                    None => {
                        let (from, to) = (step.saturating_sub(REACH.0), step + length + REACH.1);
                        self.unsure[from / WORD..=last.min(to / WORD)].fill(true);
                    }
                }
                toggle(&mut self.syndrome[n..], trace, shift);
                calm_from = step + length + CALM;
            }
        }
        self.unsure[last - 1] |= self.syndrome[last].trailing_zeros() < REACH.0 as u32;
    }

    /// For each word, whether only a trellis can tell its data.
    pub fn unsure(&self) -> &[bool] {
        &self.unsure
    }

    /// Fills `bits` with the data from the second word on, packed with the first bit highest.
    pub fn pack(&self, level: Level, bits: &mut [u8]) {
        dispatch!(level, _ => {
            for (octets, word) in bits.as_chunks_mut().0.iter_mut().zip(&self.data[1..]) {
                *octets = word.reverse_bits().to_be_bytes();
            }
        });
    }
}

/// Two vectors of pairs of soft values.
#[inline(always)]
fn pairs<S: Simd>(simd: S, soft: &[i8]) -> (S::i16s, S::i16s) {
    let (first, second) = soft[..2 * S::i8s::LEN].split_at(S::i8s::LEN);
    (S::i8s::from_slice(simd, first).bitcast(), S::i8s::from_slice(simd, second).bitcast())
}

/// A word of bits, after the one before it, through the filter that has these `taps`.
#[inline(always)]
pub(crate) fn filtered([before, word]: [u64; 2], taps: u64) -> u64 {
    let mut sum = word * (taps & 1);
    for delay in 1..7 {
        sum ^= (word << delay | before >> (WORD - delay)) * (taps >> delay & 1);
    }
    sum
}

/// The lowest ones of `syndrome` up to the first calm, and the steps that they span.
fn cluster(syndrome: u64) -> (u64, usize) {
    let mut busy = syndrome;
    for shift in [1, 2, 4, CALM - 8] {
        busy |= busy >> shift;
    }
    let length = (busy.trailing_ones() as usize).min(LONGEST);
    (syndrome & ((1 << length) - 1), length)
}

/// What one or two errors have changed in the data, if `trace` is their syndrome.
fn changes(trace: u64) -> Option<u64> {
    (0..2).find_map(|first| {
        let rest = trace ^ TRACES[first];
        let Some(later) = std::num::NonZero::new(rest).map(|it| it.trailing_zeros()) else {
            return Some(INVERSE[first]);
        };
        let second = TRACES.iter().position(|&it| it == rest >> later)?;
        Some(INVERSE[first] ^ INVERSE[second] << later)
    })
}

fn toggle(words: &mut [u64], bits: u64, shift: usize) {
    let bits = u128::from(bits) << shift;
    words[0] ^= bits as u64;
    words[1] ^= (bits >> WORD) as u64;
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::coding::{Convention, ConvolutionalEncoder};
    use crate::kernels::every_level;

    #[test]
    fn every_word_is_right_or_marked_on_every_path_under_every_pairing() {
        const WORDS: usize = 3000;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
        let data = Vec::from_iter((0..8 * WORDS).map(|_| rng.random::<u8>()));
        let mut encoder = ConvolutionalEncoder::new(Convention::CcsdsUninverted);
        let coded = Vec::from_iter(data.iter().flat_map(|&octet| encoder.encode(octet)));
        for (case, level) in (0..16).flat_map(|case| every_level().map(move |it| (case, it))) {
            let [odd, far, swapped, inverted] = [1, 2, 4, 8].map(|flag| case & flag != 0);
            let (error_rate, most_unsure) = if case % 3 == 0 { (0.002, 0.01) } else { (0.02, 0.7) };
            let mut soft = vec![0; 2 * WORD * WORDS + 4];
            for n in 0..2 * WORD * WORDS {
                let one = (coded[n / 8] << (n % 8) >= 0x80) ^ (inverted && n % 2 == 1);
                let late = if (n % 2 == 1) == swapped {
                    0
                } else if far {
                    3
                } else {
                    1
                };
                let sign = if one ^ rng.random_bool(error_rate) { 1 } else { -1 };
                soft[n / 2 * 2 + usize::from(odd) + late] = sign * rng.random_range(1..=127);
            }
            let (mut decoder, mut bits) = (HardDecoder::default(), vec![0; 8 * WORDS - 16]);
            decoder.load(level, &soft, Pairing { odd, far, swapped, inverted }, WORDS);
            decoder.give_up(100..116);
            decoder.correct();
            decoder.pack(level, &mut bits);
            let words = bits.chunks(8).zip(data[8..].chunks(8)).zip(&decoder.unsure()[1..]);
            assert!(
                words.into_iter().all(|((ours, sent), &unsure)| unsure || ours == sent),
                "{case}"
            );
            let unsure = decoder.unsure().iter().filter(|&&it| it).count() - 18;
            assert!((unsure as f64) < most_unsure * WORDS as f64, "{unsure} in case {case}");
        }
    }
}
