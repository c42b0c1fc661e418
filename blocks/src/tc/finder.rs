//! Finds CLTUs in soft symbols. It stands for the radio's Channel Active lines, and on two rails
//! also finds out their order.

use std::collections::VecDeque;
use std::time::Duration;

use downrange_dsp::coding::Ambiguity;
use downrange_protocols::tc::cltu::{Cltu, IDLE, Searcher};
use downrange_protocols::tc::frame::Variant;

use super::Tc;
use crate::{Event, Handle};

/// Symbols by which an input is judged: half the shortest acquisition sequence.
const WINDOW: usize = 64;
/// The square of their mean size over their mean square, which is 0.64 in noise, at which an input
/// becomes active and inactive. Noise would hold two start sequences in a thousand bits.
const ACTIVE: f32 = 0.8;
const INACTIVE: f32 = 0.7;

/// A way to read two rails: where pairs start if their bits are exchanged, and whether every second
/// bit is inverted.
type Reading = (Option<u64>, bool);

fn readings(ambiguity: Ambiguity) -> impl Iterator<Item = Reading> + Clone {
    let all =
        [None, Some(0), Some(1)].into_iter().flat_map(|pairs| [(pairs, false), (pairs, true)]);
    all.take(match ambiguity {
        Ambiguity::Polarity => 1,
        Ambiguity::Rails => 4,
        _ => 6,
    })
}

/// `length` octets to send between CLTUs. On two rails alternating bits would be a bare carrier, so
/// there they are pseudo-random, and hold no start sequence however the rails are read.
pub fn idle_sequence(ambiguity: Ambiguity, length: usize) -> Vec<u8> {
    const ODD: u64 = 0x5555_5555_5555_5555;
    let read = |word: u64, (pairs, alternate): Reading| {
        let swapped = |parity: u64| (word & ODD << parity) << 1 | word >> 1 & ODD << parity;
        pairs.map_or(word, swapped) ^ (ODD * u64::from(alternate))
    };
    // The demodulator arranges the rails in one way, and then each reading in another.
    let holds_start = |history: u64| {
        let arrivals = readings(ambiguity).map(|reading| read(history, reading));
        let mut words =
            arrivals.flat_map(|word| readings(ambiguity).map(move |reading| read(word, reading)));
        words.any(|word| {
            (2..32).any(|shift| !(2..=14).contains(&((word >> shift) as u16 ^ 0xEB90).count_ones()))
        })
    };
    let (mut history, mut register, mut octets) = (ODD, 1u32, Vec::with_capacity(length));
    while ambiguity != Ambiguity::Polarity && octets.len() + 2 < length {
        register = register.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let next = history << 8 | u64::from(register >> 24);
        // Whatever octet is the last, the alternating ones that end the sequence must be safe too.
        if !holds_start(next << 16 | ODD >> 48) {
            history = next;
            octets.push(next as u8);
        }
    }
    octets.resize(length, IDLE);
    octets
}

#[derive(Clone, Debug, Default)]
struct Input {
    sizes: VecDeque<u8>,
    sums: (u32, u32),
    active: bool,
    symbols: u64,
    last: bool,
}

/// Takes soft symbols, or [`Tc::Transmission`]s, and gives CLTUs.
#[derive(Clone, Debug)]
pub struct Finder {
    searcher: Searcher,
    ambiguity: Ambiguity,
    inputs: [Input; downrange_protocols::tc::cltu::MAX_INPUTS],
}

impl Finder {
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
            (line.symbols, soft > 0, std::mem::replace(&mut line.last, soft > 0));
        line.symbols += 1;
        if active != line.active {
            self.set_active(input, active, found);
        }
        for ((pairs, alternate), lane) in readings(self.ambiguity).zip(input..) {
            let (first, second) = (alternate && place % 2 == 0, alternate && place % 2 == 1);
            let bits = match pairs {
                None => [Some(bit ^ first), None],
                Some(parity) if place % 2 != parity => [Some(bit ^ second), Some(last ^ first)],
                Some(_) => [None; 2],
            };
            for bit in bits.into_iter().flatten() {
                let cltu = self.searcher.push(lane, bit, now);
                self.report(cltu, found);
            }
        }
    }

    /// Sets an input's Channel Active line, until its next symbol does.
    pub fn set_active(&mut self, input: u8, active: bool, found: &mut Vec<Cltu>) {
        let Some(line) = self.inputs.get_mut(usize::from(input)) else { return };
        line.active = active;
        for (_, lane) in readings(self.ambiguity).zip(input..) {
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

impl Handle for Finder {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let Event::Tc(now, happened) = &event else { return events.push(event) };
        let Tc::Transmission(octets, ends) = &**happened else { return events.push(event) };
        let mut found = Vec::new();
        for soft in octets
            .iter()
            .flat_map(|octet| (0..8).map(move |n| if octet << n & 0x80 != 0 { 1 } else { -1 }))
        {
            // The octets come all at once, so no clock is lost between two lots of them.
            self.push(0, soft, Duration::ZERO, &mut found);
        }
        if *ends {
            self.set_active(0, false, &mut found);
        }
        events.extend(found.into_iter().map(|mut cltu| {
            cltu.span = (*now, *now);
            Tc::Cltu(cltu).at(*now)
        }));
    }
}
