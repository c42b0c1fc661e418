//! Between the PHY-PDUs of one slot and the bits of its cells: scrambler, codes and interleavers.

use downrange_protocols::ldacs::{Scheme, Slot};
use num_complex::Complex32;

use super::grid::template;
use crate::coding::Rate;
use crate::coding::galois::COMMON_FIELD;
use crate::coding::reed_solomon::Code;
use crate::coding::terminated::{self, Terminated};
use crate::kernels::ROUNDER;
use crate::kernels::trellis::SOFT_LIMIT;

/// The mean size of the soft values that the decoder wants.
const MEAN_SOFT: f32 = 12.0;

/// The coding of one kind of block.
pub(super) struct Block {
    pdus: usize,
    scrambler: Vec<u8>,
    code: Code,
    /// Data octets in a codeword.
    data: usize,
    rate: Rate,
    /// Bits on each axis of a cell.
    depth: usize,
    /// The place of each coded bit among those of the cells.
    helix: Vec<u32>,
}

/// The sequence for each PHY-PDU, from the polynomial 1 + x^14 + x^15.
pub(super) fn scrambler(length: usize) -> Vec<u8> {
    let mut history: u16 = 0b100_1010_1000_0000;
    let mut bit = || {
        history = history << 1 | (history >> 13 ^ history >> 14) & 1;
        history as u8 & 1
    };
    (0..length).map(|_| (0..8).fold(0, |octet, _| octet << 1 | bit())).collect()
}

impl Block {
    pub fn new(slot: Slot, scheme: Scheme) -> Self {
        let ((pdus, length), (frames, symbols)) = (slot.pdus(scheme), slot.frames());
        let (depth, rate, words, parity, rows) = match (slot.number(), scheme.number()) {
            (0 | 2, _) => (1, Rate::Half, 1, 8, 43),
            (1, _) => (1, Rate::Half, 1, 14, 40),
            _ if slot.has_control() => (1, Rate::Half, 1, 10, 111),
            (_, 1) => (1, Rate::Half, 1, 10, 132),
            (_, 2) => (1, Rate::TwoThirds, 1, 14, 132),
            (_, 3) => (1, Rate::ThreeQuarters, 1, 16, 132),
            (_, 4) => (2, Rate::Half, 1, 20, 132),
            (_, 5) => (2, Rate::TwoThirds, 2, 14, 132),
            (_, 6) => (3, Rate::Half, 2, 16, 132),
            (_, 7) => (3, Rate::TwoThirds, 2, 20, 132),
            _ => (3, Rate::ThreeQuarters, 2, 22, 132),
        };
        let cells =
            template(symbols)[2..].iter().flatten().filter(|&&it| it == Complex32::ZERO).count();
        let width = frames * cells * 2 * depth / rows;
        let place =
            |bit: usize| (width * ((3 * (bit % width) + bit / width) % rows) + bit % width) as u32;
        Self {
            pdus,
            scrambler: scrambler(length),
            code: Code::new(&COMMON_FIELD, 1, 1, parity),
            data: length / words,
            rate,
            depth,
            helix: (0..rows * width).map(place).collect(),
        }
    }

    /// Octets in a PHY-PDU with its parity.
    fn coded_length(&self) -> usize {
        self.scrambler.len() / self.data * (self.data + self.code.checks())
    }

    /// The size of the smallest level on an axis, for a mean power of one.
    fn unit(&self) -> f32 {
        [2.0_f32, 10.0, 42.0][self.depth - 1].sqrt().recip()
    }

    /// The data cells for `payload`.
    pub fn encode(&self, payload: &[u8]) -> Vec<Complex32> {
        let mut octets = vec![0; self.pdus * self.coded_length()];
        for (n, pdu) in payload.chunks(self.scrambler.len()).enumerate() {
            let scrambled = Vec::from_iter(pdu.iter().zip(&self.scrambler).map(|(a, b)| a ^ b));
            let words = scrambled.chunks(self.data).flat_map(|data| {
                let parity = self.code.parity(data.iter().copied());
                data.iter().copied().chain(parity.into_iter().take(self.code.checks()))
            });
            octets[n..].iter_mut().step_by(self.pdus).zip(words).for_each(|(to, from)| *to = from);
        }
        let mut bits = vec![0; self.helix.len()];
        let coded = terminated::encode(self.rate, &octets).zip(&self.helix);
        coded.for_each(|(bit, &place)| bits[place as usize] = bit);
        let level = |bits: &[u8]| {
            let size = match bits[1..] {
                [] | [0] | [0, 1] => 1.0,
                [1] | [0, 0] => 3.0,
                [1, 0] => 5.0,
                _ => 7.0,
            };
            self.unit() * if bits[0] == 1 { -size } else { size }
        };
        let cell =
            |bits: &[u8]| Complex32::new(level(&bits[..self.depth]), level(&bits[self.depth..]));
        bits.chunks(2 * self.depth).map(cell).collect()
    }

    /// Takes each cell times the conjugate of its channel, with that channel's power. Appends the payload
    /// to `frame`, and gives the octets corrected if all codewords hold.
    pub fn decode(
        &self,
        cells: &[(Complex32, f32)],
        viterbi: &mut Terminated,
        frame: &mut Vec<u8>,
    ) -> Option<usize> {
        let values = match self.depth {
            1 => soft_bits::<1>(cells, self.unit(), self.helix.len()),
            2 => soft_bits::<2>(cells, self.unit(), self.helix.len()),
            _ => soft_bits::<3>(cells, self.unit(), self.helix.len()),
        };
        let soft = self.helix.iter().map(|&place| values[place as usize]);
        let octets = viterbi.decode(self.rate, soft, self.pdus * self.coded_length());

        // Silence would decode to zeros, which are a codeword.
        let mut corrected = octets.iter().any(|&octet| octet != 0).then_some(0);
        for n in 0..self.pdus {
            let (mut words, start) =
                (Vec::from_iter(octets[n..].iter().copied().step_by(self.pdus)), frame.len());
            for word in words.chunks_mut(self.data + self.code.checks()) {
                corrected = corrected.and_then(|sum| Some(sum + self.code.correct(word)?));
                frame.extend(&word[..self.data]);
            }
            frame[start..].iter_mut().zip(&self.scrambler).for_each(|(octet, mask)| *octet ^= mask);
        }
        corrected
    }
}

/// So many bits of cells with `DEPTH` on each axis, scaled for the decoder.
fn soft_bits<const DEPTH: usize>(cells: &[(Complex32, f32)], unit: f32, count: usize) -> Vec<i8> {
    let mut values = vec![0.0; count];
    for (values, &(cell, power)) in values.as_chunks_mut::<DEPTH>().0.chunks_exact_mut(2).zip(cells)
    {
        for (values, axis) in values.iter_mut().zip([cell.re, cell.im]) {
            // Each further bit tells the outer half of what is left from the inner.
            let (mut value, mut middle) = (-axis, unit * power * (1 << (DEPTH - 1)) as f32);
            for place in values {
                (*place, value, middle) = (value, value.abs() - middle, middle / 2.0);
            }
        }
    }
    // A stride without a factor in common with a cell's bits meets all of them.
    let sample = values.iter().step_by(23).map(|value| value.abs());
    let gain = MEAN_SOFT * sample.len() as f32 / sample.sum::<f32>();
    let limit = f32::from(SOFT_LIMIT);
    let limited = values.iter().map(|value| (value * gain).clamp(-limit, limit));
    limited
        .map(|value| if value.is_nan() { 0 } else { (value + ROUNDER).to_bits() as i8 })
        .collect()
}

/// The coding of each slot under each scheme.
pub(super) struct Blocks(Vec<Option<Block>>);

impl Blocks {
    pub fn new() -> Self {
        Self((0..11).map(|_| None).collect())
    }

    pub fn get(&mut self, slot: Slot, scheme: Scheme) -> &Block {
        let kind = match slot.number() {
            0 | 2 => 0,
            1 => 9,
            _ if slot.has_control() => 10,
            _ => scheme.number(),
        };
        self.0[usize::from(kind)].get_or_insert_with(|| Block::new(slot, scheme))
    }
}
