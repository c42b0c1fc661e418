//! The convolutional code on a block that starts and ends in state zero.

use super::{Convention, ConvolutionalEncoder, Rate};
use crate::kernels::trellis::{HEAD, Job, Pairing, SLACK, SOFT_LIMIT, TAIL, Trellis};

/// The zeros that end a block.
const FLUSH: usize = 6;
/// Steps that a lane decodes, and how many of them only add to its head, for the punctured rates.
const SEGMENT: usize = 256;
const OVERLAP: usize = 32;

/// The symbols for `octets`, each as 0 or 1.
pub(crate) fn encode(rate: Rate, octets: &[u8]) -> impl Iterator<Item = u8> {
    let mut encoder = ConvolutionalEncoder::new(Convention::CcsdsUninverted);
    let coded = octets.iter().chain(&[0]).flat_map(move |&octet| encoder.encode(octet));
    let symbols = coded.flat_map(|octet| (0..8).rev().map(move |n| octet >> n & 1));
    let symbols = symbols.take(2 * (8 * octets.len() + FLUSH)).zip(rate.pattern().iter().cycle());
    symbols.filter(|(_, is_sent)| **is_sent == 1).map(|(symbol, _)| symbol)
}

pub(crate) struct Terminated {
    trellis: Trellis,
    soft: Vec<i8>,
}

impl Terminated {
    pub fn new() -> Self {
        Self { trellis: Trellis::new(crate::kernels::level(), SEGMENT), soft: Vec::new() }
    }

    /// So many octets, from soft symbols that are scaled for the trellis.
    pub fn decode(
        &mut self,
        rate: Rate,
        mut symbols: impl Iterator<Item = i8>,
        octets: usize,
    ) -> Vec<u8> {
        let (lead, stride) = (2 * (HEAD + OVERLAP), SEGMENT - OVERLAP);
        let job = |n: usize| Job { start: 2 * n * stride, pairing: Pairing::default() };
        let jobs = Vec::from_iter((0..(8 * octets).div_ceil(stride)).map(job));
        // Before and after the block, the coder gives zeros for certain.
        self.soft.clear();
        self.soft.resize(lead + 2 * (jobs.len() * stride + TAIL) + SLACK, -SOFT_LIMIT);
        let places = self.soft[lead..][..2 * (8 * octets + FLUSH)].iter_mut();
        for (place, &is_sent) in places.zip(rate.pattern().iter().cycle()) {
            *place = if is_sent == 1 { symbols.next().unwrap_or(0) } else { 0 };
        }
        let mut bits = Vec::new();
        self.trellis.decode(&self.soft, &jobs, &mut bits, &mut Vec::new());
        bits.chunks(SEGMENT / 8)
            .flat_map(|lane| &lane[OVERLAP / 8..])
            .copied()
            .take(octets)
            .collect()
    }
}
