//! What a modem may do to its bits before it sends them: differential coding, inversion and
//! Manchester coding, in that order.

use num_complex::Complex32;

use super::Symbol;
use crate::Modulate;
use crate::coding::NrzmEncoder;
use crate::line::ridge;

/// What it takes to believe that the halves of Manchester symbols have come to pair up the other
/// way, in clean symbols that only the other pairing explains.
const SLIP_COST: f32 = 8.0;

/// How a modem's bits become its symbols.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Precoding {
    /// A one is no change from the symbol before, as in DBPSK.
    pub is_differential: bool,
    /// Ones and zeros change places.
    pub is_inverted: bool,
    /// Each bit is sent as two symbols, itself and then its opposite.
    pub is_manchester: bool,
}

impl Precoding {
    pub(super) fn before(self, modulator: Box<dyn Modulate>) -> Box<dyn Modulate> {
        match self == Self::default() {
            true => modulator,
            false => {
                Box::new(Precoder { precoding: self, nrzm: NrzmEncoder::default(), modulator })
            }
        }
    }

    fn symbols_per_bit(self) -> usize {
        1 + usize::from(self.is_manchester)
    }
}

struct Precoder {
    precoding: Precoding,
    nrzm: NrzmEncoder,
    modulator: Box<dyn Modulate>,
}

impl Modulate for Precoder {
    fn push(&mut self, bits: &[u8], output: &mut Vec<Complex32>) {
        let Precoding { is_differential, is_inverted, is_manchester } = self.precoding;
        let mut symbols = Vec::new();
        for &octet in bits {
            let octet = if is_inverted { !octet } else { octet };
            let octet = if is_differential { self.nrzm.encode(!octet) } else { octet };
            let halves = |all: u16, n: u8| all << 2 | (1 + u16::from(octet >> n & 1));
            match is_manchester {
                true => symbols.extend((0..8).rev().fold(0, halves).to_be_bytes()),
                false => symbols.push(octet),
            }
        }
        self.modulator.push(&symbols, output);
    }

    fn pause(&mut self, octets: usize, output: &mut Vec<Complex32>) {
        self.modulator.pause(octets * self.precoding.symbols_per_bit(), output);
    }

    fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.modulator.finish(output);
    }

    fn samples_per_bit(&self) -> f64 {
        self.modulator.samples_per_bit() * self.precoding.symbols_per_bit() as f64
    }
}

/// Undoes a precoding on the symbols of overlapping windows.
pub(super) struct Postcoder {
    precoding: Precoding,
    /// The time and the value of the last bit given, before any difference is taken.
    last: Option<(f64, f32)>,
}

impl Postcoder {
    pub fn new(precoding: Precoding) -> Self {
        Self { precoding, last: None }
    }

    /// Appends the bits that are new in a window's `symbols`, as far as the time `end`.
    pub fn push(&mut self, symbols: &[Symbol], end: f64, soft: &mut Vec<i8>) {
        let Precoding { is_differential, is_inverted, is_manchester } = self.precoding;
        let spacing = self.precoding.symbols_per_bit() as f64;
        let from = self.last.map_or(-0.5, |(time, _)| time + spacing / 2.0);
        let mut give = |(time, value): (f64, f32)| {
            if !(from..end).contains(&time) {
                return;
            }
            let before = self.last.replace((time, value)).map_or(0.0, |last| last.1);
            let value = match is_differential {
                true => value.abs().min(before.abs()).copysign(value * before),
                false => value,
            };
            // The smallest values keep their sign.
            let value = value.abs().clamp(1.0, 127.0).copysign(value) as i8;
            soft.push(if is_inverted { -value } else { value });
        };
        match is_manchester {
            true => paired(symbols).for_each(give),
            false => symbols.iter().for_each(|symbol| give((symbol.time, symbol.soft))),
        }
    }
}

/// The Manchester bits in `symbols`. The halves of a bit always differ, and those of two bits only
/// now and then.
fn paired(symbols: &[Symbol]) -> impl Iterator<Item = (f64, f32)> {
    let differs = |a: &Symbol, b: &Symbol| {
        -(a.soft.abs().min(b.soft.abs()) / 64.0).min(0.5).copysign(a.soft * b.soft)
    };
    let triples = || symbols.array_windows::<3>().step_by(2);
    let scores = Vec::from_iter(triples().flat_map(|[a, b, c]| [differs(a, b), differs(b, c)]));
    let pairings =
        if scores.is_empty() { Vec::new() } else { ridge(&scores, 2, f32::INFINITY, SLIP_COST) };
    triples().zip(pairings).map(|(it, n)| (it[n].time, (it[n].soft - it[n + 1].soft) / 2.0))
}
