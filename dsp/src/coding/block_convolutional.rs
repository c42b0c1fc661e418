//! Rate 1/2 convolutional codes of any constraint length up to 7 on one block, with soft output
//! (the max-log-MAP algorithm), so that an outer code knows which octets are in doubt.

use super::Convention;
use crate::Llr;

/// The metric of a state that the encoder cannot be in.
const IMPOSSIBLE: f32 = -1e7;
/// Soft outputs are scaled down by about the free distance, to fit an [`Llr`].
const OUTPUT_SCALE: f32 = 0.125;

/// One such code. Its encoder starts in state zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockConvolutional {
    /// For each of the two bits in the order sent: bit d is set if it sums the input at delay d.
    taps: [u8; 2],
    inverted: [bool; 2],
}

impl BlockConvolutional {
    /// The code whose two bits sum the input at these `delays`, each below 7, and are `inverted` or
    /// not.
    pub const fn new(delays: [&[u8]; 2], inverted: [bool; 2]) -> Self {
        const fn mask(delays: &[u8]) -> u8 {
            match delays {
                [first, rest @ ..] => 1 << *first | mask(rest),
                [] => 0,
            }
        }
        Self { taps: [mask(delays[0]), mask(delays[1])], inverted }
    }

    /// The k = 7 code of CCSDS.
    pub const fn k7(convention: Convention) -> Self {
        let (g1, g2): (&[u8], &[u8]) = (&[0, 1, 2, 3, 6], &[0, 2, 3, 5, 6]);
        match convention {
            Convention::Ccsds => Self::new([g1, g2], [false, true]),
            Convention::CcsdsUninverted => Self::new([g1, g2], [false; 2]),
            Convention::NasaDsn => Self::new([g2, g1], [true, false]),
            Convention::NasaDsnUninverted => Self::new([g2, g1], [false; 2]),
        }
    }

    /// The two bits for a `register` that has the newest input lowest.
    fn outputs(self, register: u8) -> [bool; 2] {
        [0, 1].map(|n| ((register & self.taps[n]).count_ones() % 2 == 1) ^ self.inverted[n])
    }

    /// Two bits for each of `bits`.
    pub fn encode(self, bits: impl IntoIterator<Item = bool>) -> Vec<bool> {
        let mut register = 0;
        let step = |bit: bool| {
            register = register << 1 | u8::from(bit);
            self.outputs(register)
        };
        bits.into_iter().flat_map(step).collect()
    }

    /// A soft value for each pair of `soft`. The last `tail` bits are known to be zeros, and are
    /// left out.
    pub fn decode(self, soft: &[Llr], tail: usize) -> Vec<Llr> {
        let (pairs, states) = (soft.as_chunks::<2>().0, 1 << (self.taps[0] | self.taps[1]).ilog2());
        let data = pairs.len().saturating_sub(tail);
        // A branch is a value of the register: the state before it, and then the input.
        let signs = |n: usize| -> Vec<f32> {
            let sign = |branch| if self.outputs(branch as u8)[n] { 1.0 } else { -1.0 };
            (0..2 * states).map(sign).collect()
        };
        let (signs, mut branches) = ([signs(0), signs(1)], vec![0.0; 2 * states]);
        let weigh = |step: usize, branches: &mut [f32]| {
            let [first, second] = pairs[step].map(f32::from);
            for (branch, (a, b)) in branches.iter_mut().zip(signs[0].iter().zip(&signs[1])) {
                *branch = a * first + b * second;
            }
            if step >= data {
                branches.iter_mut().skip(1).step_by(2).for_each(|branch| *branch = IMPOSSIBLE);
            }
        };
        let larger = |a: f32, b: f32| if a > b { a } else { b };

        let mut forward = vec![IMPOSSIBLE; states * (pairs.len() + 1)];
        forward[0] = 0.0;
        for step in 0..pairs.len() {
            weigh(step, &mut branches);
            let (before, after) = forward[states * step..].split_at_mut(states);
            for (both, metric) in branches.as_chunks_mut::<2>().0.iter_mut().zip(before) {
                *both = both.map(|branch| branch + *metric);
            }
            let (low, high) = branches.split_at(states);
            after
                .iter_mut()
                .zip(low.iter().zip(high))
                .for_each(|(it, (a, b))| *it = larger(*a, *b));
        }
        let (mut backward, mut output) = (vec![0.0; states], vec![0; pairs.len()]);
        for step in (0..pairs.len()).rev() {
            let mut best = [f32::MIN; 2];
            let reached = forward[states * (step + 1)..].as_chunks::<2>().0;
            for (reached, rest) in reached.iter().zip(backward.as_chunks::<2>().0) {
                best = [0, 1].map(|bit| larger(best[bit], reached[bit] + rest[bit]));
            }
            let odds = OUTPUT_SCALE * (best[1] - best[0]);
            output[step] = odds.abs().clamp(1.0, 127.0).copysign(odds) as Llr;
            weigh(step, &mut branches);
            for half in branches.chunks_exact_mut(states) {
                half.iter_mut().zip(&backward).for_each(|(branch, rest)| *branch += rest);
            }
            for (metric, [zero, one]) in backward.iter_mut().zip(branches.as_chunks().0) {
                *metric = larger(*zero, *one);
            }
        }
        output.truncate(data);
        output
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::ConvolutionalEncoder;

    fn bits(octets: impl IntoIterator<Item = u8>) -> Vec<bool> {
        octets.into_iter().flat_map(crate::soft_octet).map(|soft| soft > 0).collect()
    }

    #[test]
    fn k7_is_the_code_of_the_stream_encoder() {
        for convention in [Convention::Ccsds, Convention::NasaDsn, Convention::NasaDsnUninverted] {
            let mut encoder = ConvolutionalEncoder::new(convention);
            let expected = bits(b"downrange".iter().flat_map(|&octet| encoder.encode(octet)));
            assert_eq!(BlockConvolutional::k7(convention).encode(bits(*b"downrange")), expected);
        }
    }

    #[test]
    fn errors_are_corrected_and_leave_doubt() {
        let short = BlockConvolutional::new([&[0, 1, 2], &[0, 2]], [false; 2]);
        for code in [BlockConvolutional::k7(Convention::Ccsds), short] {
            let sent = bits(*b"any satellite\0");
            let mut soft = Vec::from_iter(
                code.encode(sent.clone()).iter().map(|&it| if it { 20 } else { -20 }),
            );
            [40, 41].into_iter().for_each(|n| soft[n] = -soft[n]);
            let decoded = code.decode(&soft, 8);
            assert!(decoded.iter().map(|&it| it > 0).eq(sent[..104].iter().copied()));
            assert!(decoded[20].abs() < decoded[70].abs());
        }
    }
}
