//! The non-systematic repeat-accumulate code of SMOG-P and its successors.
//!
//! Each of four passes visits all the 16-bit words of a frame in an order of its own, and adds each
//! to an accumulator that rotates by one bit a step. The first pass sends every sum, and the others
//! every third.

use std::array::from_fn;

use crate::Llr;

const ROUNDS: usize = 40;
/// Min-sum overrates what it learns.
const DAMPING: f32 = 0.9;
const CERTAIN: f32 = 1e6;

/// A soft value for each bit of a word, lowest bit first, and positive for a zero.
type SoftWord = [f32; 16];

/// The code for frames of one length.
#[derive(Clone, Debug)]
pub struct RepeatAccumulate {
    /// The words in the order in which each pass visits them.
    orders: [Vec<usize>; 4],
}

impl RepeatAccumulate {
    /// The code for frames of 126, 128 or 256 octets.
    pub fn new(octets: usize) -> Option<Self> {
        let masks: [usize; 4] = match octets {
            126 => [0x21, 0x2D, 0x30, 0x39],
            128 => [0x41, 0x53, 0x69, 0x7B],
            256 => [0x8E, 0xAF, 0xC3, 0xE7],
            _ => return None,
        };
        let words = octets / 2;
        let orders = from_fn(|pass| {
            let offset = words >> (pass + 1);
            let shift = |state: &usize| Some(state >> 1 ^ (masks[pass] * (state & 1)));
            let states = std::iter::successors(Some(1 + pass + offset), shift).skip(1);
            let visits = states.filter(|&state| state <= words).take(words);
            visits.map(|state| (state + words - 1 - offset) % words).collect()
        });
        Some(Self { orders })
    }

    fn is_sent(&self, pass: usize, step: usize) -> bool {
        pass == 0 || step % 3 == 2 || step + 1 == self.orders[0].len()
    }

    /// Octets in a codeword.
    pub fn block_length(&self) -> usize {
        2 * (self.orders[0].len() + 3 * self.orders[0].len().div_ceil(3))
    }

    /// The codeword of a `frame` of the code's length.
    pub fn encode(&self, frame: &[u8]) -> Vec<u8> {
        let (words, mut block) = (frame.as_chunks().0, Vec::new());
        for (pass, order) in self.orders.iter().enumerate() {
            let mut sum = 0u16;
            for (step, &word) in order.iter().enumerate() {
                sum = sum.rotate_right(1) ^ u16::from_le_bytes(words[word]);
                block.extend(self.is_sent(pass, step).then(|| sum.to_le_bytes()).iter().flatten());
            }
        }
        block
    }

    /// The likeliest frame, from a soft value for each bit of a codeword.
    pub fn decode(&self, soft: &[Llr]) -> Vec<u8> {
        let (words, mut received) = (self.orders[0].len(), soft.as_chunks::<16>().0.iter());
        let sums: [Vec<SoftWord>; 4] = from_fn(|pass| {
            let sum = |step| match self.is_sent(pass, step).then(|| received.next()).flatten() {
                Some(soft) => from_fn(|bit| -f32::from(soft[bit ^ 7])),
                None => [0.0; 16],
            };
            (0..words).map(sum).collect()
        });
        // What each pass has said of the word at each of its steps, and all passes of each word.
        let mut said: [Vec<SoftWord>; 4] = from_fn(|_| vec![[0.0; 16]; words]);
        let (mut beliefs, mut before) = (vec![[0.0; 16]; words], vec![[0.0; 16]; words]);
        for _ in 0..ROUNDS {
            for ((order, sums), said) in self.orders.iter().zip(&sums).zip(&mut said) {
                let mut sum = [CERTAIN; 16];
                for (step, &word) in order.iter().enumerate() {
                    beliefs[word] = from_fn(|bit| beliefs[word][bit] - said[step][bit]);
                    before[step] = from_fn(|bit| sum[(bit + 1) % 16]);
                    sum = add(&xor(&before[step], &beliefs[word]), &sums[step]);
                }
                sum = [0.0; 16];
                for (step, &word) in order.iter().enumerate().rev() {
                    let after = add(&sum, &sums[step]);
                    said[step] = xor(&before[step], &after).map(|it| DAMPING * it);
                    let rotated = xor(&after, &beliefs[word]);
                    sum = from_fn(|bit| rotated[(bit + 15) % 16]);
                    beliefs[word] = add(&beliefs[word], &said[step]);
                }
            }
        }
        let word =
            |soft: &SoftWord| soft.iter().rfold(0, |word, &it| word << 1 | u16::from(it < 0.0));
        beliefs.iter().flat_map(|soft| word(soft).to_le_bytes()).collect()
    }
}

fn add(a: &SoftWord, b: &SoftWord) -> SoftWord {
    from_fn(|bit| a[bit] + b[bit])
}

/// The soft values of the exclusive or of two words, by the min-sum rule.
fn xor(a: &SoftWord, b: &SoftWord) -> SoftWord {
    from_fn(|bit| {
        let (first, second) = (a[bit].abs(), b[bit].abs());
        (if first < second { first } else { second }).copysign(a[bit] * b[bit])
    })
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn each_size_is_decoded_with_one_channel_bit_in_twenty_wrong() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for (octets, sent) in [(126, 252), (128, 260), (256, 514)] {
            let code = RepeatAccumulate::new(octets).unwrap();
            let frame = Vec::from_iter((0..octets).map(|_| rng.random::<u8>()));
            let block = code.encode(&frame);
            assert_eq!((block.len(), code.block_length()), (sent, sent));
            let noisy = |soft: Llr| {
                (f32::from(soft / 4) + 19.0 * rng.sample::<f32, _>(StandardNormal)) as Llr
            };
            let soft = Vec::from_iter(block.into_iter().flat_map(crate::soft_octet).map(noisy));
            assert_eq!(code.decode(&soft), frame);
        }
    }
}
