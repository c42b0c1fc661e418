//! Finds CLTUs in soft symbols. It stands for the radio's Channel Active lines, and on two rails
//! also finds out their order.

use std::collections::VecDeque;
use std::time::Duration;

use downrange_dsp::coding::Ambiguity;
use downrange_protocols::tc::cltu::{Cltu, MAX_INPUTS, Searcher};
use downrange_protocols::tc::frame::Variant;

/// Symbols by which an input is judged: half the shortest acquisition sequence.
const WINDOW: usize = 64;
/// The square of their mean size over their mean square, which is 0.64 in noise, at which an input
/// becomes active and inactive. Noise would hold two start sequences in a thousand bits.
const ACTIVE: f32 = 0.8;
const INACTIVE: f32 = 0.7;
/// The place of the first symbol, which leaves room for one before it.
const FIRST: u64 = 2;

#[derive(Clone, Debug, Default)]
struct Input {
    sizes: VecDeque<u8>,
    sums: (u32, u32),
    active: bool,
    symbols: u64,
    last: bool,
}

/// Takes soft symbols and gives CLTUs.
#[derive(Clone, Debug)]
pub struct CltuFinder {
    searcher: Searcher,
    ambiguity: Ambiguity,
    inputs: [Input; MAX_INPUTS],
}

impl CltuFinder {
    /// A finder for up to eight inputs, or for one on two rails.
    pub fn new(variant: Variant, ambiguity: Ambiguity) -> Self {
        Self { searcher: Searcher::new(variant), ambiguity, inputs: Default::default() }
    }

    /// Takes the next symbol of an input, and appends the CLTU that it ends to `found`.
    pub fn push(&mut self, input: u8, soft: i8, now: Duration, found: &mut Vec<Cltu>) {
        let Some(line) = self.inputs.get_mut(usize::from(input)) else { return };
        line.sizes.push_back(soft.unsigned_abs());
        let gone = if line.sizes.len() > WINDOW { line.sizes.pop_front().unwrap_or(0) } else { 0 };
        let (new, old) = (u32::from(soft.unsigned_abs()), u32::from(gone));
        line.sums = (line.sums.0 + new - old, line.sums.1 + new * new - old * old);
        let clarity =
            (line.sums.0 as f32).powi(2) / (line.sums.1 as f32 * line.sizes.len() as f32).max(1.0);
        let active = clarity > if line.active { INACTIVE } else { ACTIVE };
        let (place, bit, last) =
            (FIRST + line.symbols, soft > 0, std::mem::replace(&mut line.last, soft > 0));
        line.symbols += 1;
        if active != line.active {
            self.set_active(input, active, found);
        }
        for (reading, lane) in self.ambiguity.readings().iter().zip(input..) {
            for read in reading.completed_by(place) {
                let bit =
                    if reading.source(read) == place { bit } else { last } ^ reading.negates(read);
                let cltu = self.searcher.push(lane, bit, now);
                self.report(cltu, found);
            }
        }
    }

    /// Sets an input's Channel Active line, until its next symbol does.
    pub fn set_active(&mut self, input: u8, active: bool, found: &mut Vec<Cltu>) {
        let Some(line) = self.inputs.get_mut(usize::from(input)) else { return };
        line.active = active;
        for (_, lane) in self.ambiguity.readings().iter().zip(input..) {
            let cltu = self.searcher.set_active(lane, active);
            self.report(cltu, found);
        }
    }

    fn report(&self, cltu: Option<Cltu>, found: &mut Vec<Cltu>) {
        found.extend(cltu.map(|mut cltu| {
            // The readings of two rails take up the searcher's inputs, but are all the first.
            cltu.input *= u8::from(self.ambiguity == Ambiguity::Polarity);
            cltu
        }));
    }
}
