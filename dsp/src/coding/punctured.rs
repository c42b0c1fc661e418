//! The punctured code on a stream, whose decoder must find where the pattern starts and how the
//! rails lie.

use fearless_simd::Level;

use super::{ASM, Ambiguity, Convention, ConvolutionalEncoder, Rate};
use crate::kernels::normalise;
use crate::kernels::trellis::{HEAD, Job, MAX_LANES, Pairing, SLACK, TAIL, Trellis};
use crate::sync::{Reading, SyncWord};

/// The bits that one lane settles: whole octets, and whole rounds of every pattern.
const UNIT: usize = 840;
/// The steps of its segment, and those before and after the unit in all. Paths merge slowly at
/// these rates.
const SEGMENT: usize = 1024;
const BEFORE: usize = HEAD + 120;
const STEPS: usize = HEAD + SEGMENT + TAIL;
/// Symbols that are kept before a unit's first: more than those steps take.
const HISTORY: usize = 2 * BEFORE + 16;
const BATCH_S: f64 = 0.05;

/// Encodes a stream, from the start of the pattern.
#[derive(Clone, Debug)]
pub struct PuncturedEncoder {
    encoder: ConvolutionalEncoder,
    rate: Rate,
    place: usize,
    /// Symbols that fill no octet yet, behind a leading one.
    pending: u32,
}

impl PuncturedEncoder {
    /// An encoder for `rate`. As the standard has it, no output is inverted.
    pub fn new(rate: Rate) -> Self {
        Self {
            encoder: ConvolutionalEncoder::new(Convention::CcsdsUninverted),
            rate,
            place: 0,
            pending: 1,
        }
    }

    /// Takes eight bits, and gives each octet of symbols that they complete.
    pub fn encode(&mut self, octet: u8, mut give: impl FnMut(u8)) {
        let (coded, pattern) =
            (u16::from_be_bytes(self.encoder.encode(octet)), self.rate.pattern());
        for shift in (0..16).rev() {
            self.pending = self.pending << pattern[self.place]
                | u32::from(coded >> shift) & u32::from(pattern[self.place]);
            self.place = if self.place + 1 == pattern.len() { 0 } else { self.place + 1 };
            if self.pending >= 0x100 {
                give(std::mem::replace(&mut self.pending, 1) as u8);
            }
        }
    }

    /// Whether some symbols wait for more to fill their octet.
    pub fn is_midway(&self) -> bool {
        self.pending > 1
    }
}

/// For each value of a job, the symbol that it is and its sign, which is zero if it is not sent.
type Depuncturing = Vec<(u16, i8)>;

/// Takes soft symbols and gives packed bits of unknown polarity.
#[derive(Debug)]
pub struct PuncturedViterbi {
    level: Level,
    trellis: Trellis,
    /// Symbols in a unit, and units in a batch.
    stride: usize,
    batch: usize,
    readings: Vec<Depuncturing>,
    current: usize,
    /// What a wrong reading has cost of late.
    wrong_cost: u32,
    soft: Vec<i8>,
    scaled: usize,
    spread: Vec<i8>,
    twin: Option<Twin>,
}

/// At rate 5/6, negating one rail gives another path without any cost. Only the ASM tells the two
/// apart.
#[derive(Debug)]
struct Twin {
    /// What a unit's bits differ by, and whether that is being taken off.
    mask: Vec<u8>,
    is_taken: bool,
    /// The latest bits as decoded, and with the mask.
    windows: [u64; 2],
}

impl Twin {
    fn settle(&mut self, unit: &mut [u8]) {
        let asm = SyncWord::new(u32::from_be_bytes(ASM).into(), 32);
        for (octet, mask) in unit.iter().zip(&self.mask) {
            for (window, is_taken) in self.windows.iter_mut().zip([false, true]) {
                *window = *window << 8 | u64::from(if is_taken { octet ^ mask } else { *octet });
                if (0..8).any(|shift| asm.is_in(*window >> shift, 0)) {
                    self.is_taken = is_taken;
                }
            }
        }
        unit.iter_mut()
            .zip(&self.mask)
            .filter(|_| self.is_taken)
            .for_each(|(octet, mask)| *octet ^= mask);
    }
}

impl PuncturedViterbi {
    /// A decoder whose latency suits `bit_rate`, in decoded bits a second.
    pub fn new(rate: Rate, ambiguity: Ambiguity, bit_rate: f64) -> Self {
        let (pattern, period, level) = (rate.pattern(), rate.bits() + 1, crate::kernels::level());
        let reading = |rails: Reading, phase: usize| {
            let kept =
                |n: usize| pattern[(n + pattern.len() * BEFORE - 2 * BEFORE) % pattern.len()];
            let mut symbol =
                HISTORY + phase - (0..2 * BEFORE).map(|n| usize::from(kept(n))).sum::<usize>();
            let value = |n: usize| {
                let (place, sign) = (
                    rails.source(symbol as u64),
                    if rails.negates(symbol as u64) { -1 } else { 1 },
                );
                symbol += usize::from(kept(n));
                (place as u16, kept(n) as i8 * sign)
            };
            Vec::from_iter((0..2 * STEPS).map(value))
        };
        let mut decoder = Self {
            level,
            trellis: Trellis::new(level, SEGMENT),
            stride: UNIT / rate.bits() * period,
            batch: ((bit_rate * BATCH_S) as usize / UNIT).clamp(1, MAX_LANES),
            readings: (ambiguity.readings().iter())
                .flat_map(|&rails| (0..period).map(move |it| reading(rails, it)))
                .collect(),
            current: 0,
            wrong_cost: 0,
            soft: vec![0; HISTORY],
            scaled: HISTORY,
            spread: Vec::new(),
            twin: None,
        };
        if ambiguity.readings().contains(&Reading::NEGATED) {
            decoder.soft.resize(HISTORY + 2 * decoder.stride, -10);
            decoder.soft.fill(-10);
            let (bits, costs) = decoder.run(&[(0, period)]);
            let mask = bits[(BEFORE - HEAD) / 8..][..UNIT / 8].into();
            decoder.twin =
                (costs[0] == 0).then_some(Twin { mask, is_taken: false, windows: [0; 2] });
            decoder.soft = vec![0; HISTORY];
        }
        decoder
    }

    /// Takes more symbols, and appends the bits that are settled to `output`.
    pub fn push(&mut self, mut symbols: &[i8], output: &mut Vec<u8>) {
        // Half a unit beyond the batch covers the tail.
        let full = HISTORY + self.batch * self.stride + self.stride / 2;
        while let Some((now, later)) = symbols.split_at_checked(full - self.soft.len()) {
            self.soft.extend_from_slice(now);
            symbols = later;
            self.decode(self.batch, output);
        }
        self.soft.extend_from_slice(symbols);
    }

    /// Ends the stream, and appends the remaining bits to `output`.
    pub fn finish(&mut self, output: &mut Vec<u8>) {
        let symbols = self.soft.len() - HISTORY;
        let end = output.len() + (symbols * UNIT / self.stride).div_ceil(8);
        self.decode(symbols.div_ceil(self.stride), output);
        output.truncate(end);
        (self.soft, self.scaled) = (vec![0; HISTORY], HISTORY);
    }

    fn decode(&mut self, units: usize, output: &mut Vec<u8>) {
        for values in self.soft[self.scaled..].chunks_mut(self.stride) {
            normalise(self.level, values);
        }
        self.soft.resize(HISTORY + units * self.stride + self.stride / 2, 0);
        let under = |reading: usize| Vec::from_iter((0..units).map(|unit| (unit, reading)));
        let (mut bits, costs) = self.run(&under(self.current));
        // The latest is tried, because a signal that has just begun shows only there.
        if let Some(unit) = (0..units).rev().find(|&unit| 5 * costs[unit] >= 2 * self.wrong_cost) {
            let (_, all) = self.run(&Vec::from_iter((0..self.readings.len()).map(|it| (unit, it))));
            let best = (0..all.len()).min_by_key(|&it| all[it]).unwrap_or(0);
            self.wrong_cost = (all.iter().sum::<u32>() - all[best]) / (all.len() - 1) as u32;
            if 10 * all[best] < 9 * all[self.current] {
                self.current = best;
                let (others, their_costs) = self.run(&under(best));
                for unit in (0..units).filter(|&unit| their_costs[unit] < costs[unit]) {
                    bits[unit * SEGMENT / 8..][..SEGMENT / 8]
                        .copy_from_slice(&others[unit * SEGMENT / 8..][..SEGMENT / 8]);
                }
            }
        }
        for lane in bits.chunks_mut(SEGMENT / 8) {
            let unit = &mut lane[(BEFORE - HEAD) / 8..][..UNIT / 8];
            self.twin.iter_mut().for_each(|twin| twin.settle(unit));
            output.extend_from_slice(unit);
        }
        self.soft.drain(..units * self.stride);
        self.scaled = self.soft.len();
    }

    /// The bits and the cost of each unit under a reading.
    fn run(&mut self, wanted: &[(usize, usize)]) -> (Vec<u8>, Vec<u32>) {
        self.spread.clear();
        for &(unit, reading) in wanted {
            let soft = &self.soft[unit * self.stride..];
            self.spread.extend(
                self.readings[reading].iter().map(|&(place, sign)| soft[usize::from(place)] * sign),
            );
        }
        self.spread.resize(self.spread.len() + SLACK, 0);
        let jobs = Vec::from_iter(
            (0..wanted.len()).map(|n| Job { start: 2 * STEPS * n, pairing: Pairing::default() }),
        );
        let (mut bits, mut costs) = (Vec::new(), Vec::new());
        self.trellis.decode(&self.spread, &jobs, &mut bits, &mut costs);
        (bits, costs)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn text(octets: &[u8]) -> String {
        octets.iter().map(|octet| format!("{octet:08b}")).collect()
    }

    #[test]
    fn each_rate_is_found_from_any_start_and_with_the_rails_any_way_round() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
        let mut data = Vec::from_iter((0..1500).map(|_| rng.random::<u8>()));
        data[20..24].copy_from_slice(&ASM);
        for rate in [Rate::TwoThirds, Rate::ThreeQuarters, Rate::FiveSixths, Rate::SevenEighths] {
            let (mut encoder, mut coded) = (PuncturedEncoder::new(rate), Vec::new());
            data.iter().for_each(|&octet| encoder.encode(octet, |it| coded.push(it)));
            for change in 0..32 {
                let noisy = |bit: char| {
                    let level = if bit == '1' { 40.0 } else { -40.0 };
                    (level + 12.0 * rng.sample::<f32, _>(StandardNormal)) as i8
                };
                let mut soft = Vec::from_iter(text(&coded).chars().skip(change / 4).map(noisy));
                soft.iter_mut().step_by(2).filter(|_| change & 1 != 0).for_each(|it| *it = -*it);
                soft.chunks_exact_mut(2).filter(|_| change & 2 != 0).for_each(|it| it.swap(0, 1));
                let bit_rate = if change % 3 == 0 { 9600.0 } else { 20e6 };
                let mut decoder = PuncturedViterbi::new(rate, Ambiguity::StaggeredRails, bit_rate);
                let mut found = Vec::new();
                soft.chunks(777).for_each(|part| decoder.push(part, &mut found));
                decoder.finish(&mut found);
                let (inverse, sent) =
                    (Vec::from_iter(found.iter().map(|it| !it)), text(&data[8..1490]));
                assert!(
                    text(&found).contains(&sent) || text(&inverse).contains(&sent),
                    "{rate:?} {change}"
                );
            }
        }
    }
}
