//! Learns an FSK transmitter's carrier, modulation index and steadiness from a first guess at its
//! symbols, and then lets the sequence detector decide them again.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};

use super::POINTS;
use super::Symbol;
use super::clock::{self, Clock};
use super::levels::weight;
use super::posterior::{Belief, odds};
use super::sequence::{Step, gains, pattern, search};
use crate::line;
use crate::pulse::gaussian_step;
use crate::series::{
    angle, cubic, filtered, low_pass_taps, narrowed, phasor, triangle, weighted, widened,
};

/// An eye with less scatter has no errors to correct, and one with more has no signal.
const CLEAN_SCATTER: f32 = 0.025;
const HOPELESS_SCATTER: f32 = 0.42;
/// Symbols that share a set of waveforms, and the blocks to each side that those are learned from.
const BLOCK: usize = 32;
const HALF: usize = 8;
const WEAK_HALF: usize = 32;
/// Times that a weak signal's carrier and index are corrected by its own symbols.
const WEAK_ROUNDS: usize = 4;
/// Symbols for each value of the carrier's error, and the spans of those that it is averaged over.
const GROUP: usize = 4;
const CARRIER_HALVES: [usize; 3] = [64, 14, 4];
/// The share of the phase reference that a trial keeps from symbol to symbol.
const TRIAL_MEMORY: f32 = 0.7;
/// The soft value of odds of e to one.
const SOFT_PER_NEPER: f32 = 4.0;
/// Where the phase holds so well, as from an Es/N0 of 11 dB on, the search makes no errors. Its bits
/// then get this soft value.
const SURE_COHERENCE: f64 = 0.925;
const SURE_SOFT: f32 = 100.0;
/// A symbol whose odds have a smaller logarithm is in doubt.
const DOUBTFUL_ODDS: f32 = 6.0;
/// Symbols over which the phase is compared once the symbols are nearly all right.
const LONG_LAG: usize = 5;

/// Where the phase holds less well than this over that lag, the first guess stands.
const LEAST_COHERENCE: f64 = 0.25;

/// What is known of the transmitter in each block.
struct Model {
    /// The carrier, in symbol rates.
    carrier: Vec<f64>,
    index: Vec<f64>,
    /// How much the block counts.
    trust: Vec<f64>,
    /// Blocks to each side that those are learned from.
    half: usize,
}

/// The sequence detector for one kind of transmitter.
#[derive(Clone, Copy)]
pub(super) struct Coherent {
    pub bt: f64,
}

impl Coherent {
    /// Decides again those `symbols` that are in doubt. Each comes with a guess at its carrier,
    /// and with one at the modulation index in `indices`.
    pub fn refine(
        self,
        channel: &[Complex32],
        points: usize,
        symbols: &mut [Symbol],
        indices: &[f32],
    ) {
        if !symbols.iter().any(|symbol| (CLEAN_SCATTER..HOPELESS_SCATTER).contains(&symbol.scatter))
        {
            return;
        }
        let trust = block_means(symbols, |symbol| weight(symbol.scatter).into());
        let mut model = Model { carrier: Vec::new(), index: Vec::new(), trust, half: HALF };
        model.carrier = model.smooth(&block_means(symbols, |symbol| symbol.carrier.into()), HALF);
        model.index = model.smooth(&block_means(indices, |&index| index.into()), HALF);
        let samples = between(channel, points, symbols);
        let bits: Vec<bool> = symbols.iter().map(|symbol| symbol.soft > 0.0).collect();
        model.correct(&model.steps(&samples, points, self.bt), &bits, 1);
        let mut steps = model.steps(&samples, points, self.bt);
        model.steer(&mut steps, &bits, 1);
        model.decide(steps, symbols);
    }

    /// The symbols in a `channel` of [`POINTS`] samples a symbol that is too weak for a
    /// discriminator. The modulation index must be near `index`.
    ///
    /// The search is run at four times within the symbol. How much each gains gives the clock.
    pub fn acquire(self, channel: &[Complex32], clock: &Clock, index: f64) -> Vec<Symbol> {
        let (carrier, trust) = rough_carrier(channel);
        let mut model = Model { index: vec![index; trust.len()], carrier, trust, half: WEAK_HALF };
        let mut line = vec![Complex32::ZERO; channel.len() / POINTS / clock::GROUP];
        let sizes = Vec::from_iter(
            channel
                .chunks(POINTS * clock::GROUP)
                .map(|it| it.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt() + 1e-15),
        );
        for first in 0..POINTS {
            let gains = gains(&model.steps(&channel[first..], POINTS, self.bt), TRIAL_MEMORY);
            let turn = phasor(-TAU * (first as f64 - 0.5) / POINTS as f64);
            for ((value, gains), size) in
                line.iter_mut().zip(gains.chunks_exact(clock::GROUP)).zip(&sizes)
            {
                *value += turn * gains.iter().sum::<f32>() / size;
            }
        }
        let (times, clocked) = clock.follow(&line);
        let symbol = |(time, clocked)| Symbol {
            time: time / POINTS as f64,
            clocked,
            scatter: 1.0,
            ..Symbol::default()
        };
        let mut symbols: Vec<Symbol> = times.into_iter().zip(clocked).map(symbol).collect();
        if symbols.len() < 2 * BLOCK {
            return Vec::new();
        }

        let blocks = |values: &[f64]| {
            let block = |it: &[Symbol]| values[(it[0].time as usize / BLOCK).min(values.len() - 1)];
            Vec::from_iter(symbols.chunks(BLOCK).map(block))
        };
        model = Model {
            carrier: blocks(&model.carrier),
            index: blocks(&model.index),
            trust: blocks(&model.trust),
            ..model
        };
        let samples = between(channel, POINTS, &symbols);
        for _ in 0..WEAK_ROUNDS {
            let steps = model.steps(&samples, POINTS, self.bt);
            model.correct(&steps, &search(&steps, TRIAL_MEMORY), LONG_LAG);
            (model.carrier, model.index) =
                (model.smooth(&model.carrier, model.half), model.smooth(&model.index, model.half));
        }
        let steps = model.steps(&samples, POINTS, self.bt);
        model.decide(steps, &mut symbols);
        symbols
    }
}

/// `channel` at `points` times from each of `symbols` to the next.
fn between(channel: &[Complex32], points: usize, symbols: &[Symbol]) -> Vec<Complex32> {
    let mut samples = Vec::with_capacity(symbols.len() * points);
    for pair in symbols.windows(2) {
        let (start, step) = (pair[0].time * points as f64, pair[1].time - pair[0].time);
        samples.extend((0..points).map(|n| cubic(channel, start + step * (n as f64 + 0.5))));
    }
    samples
}

/// In each block of a weak signal, the middle of its spectrum and how much of it there is. Noise
/// that is two symbol rates wide adds nothing to the product of samples half a symbol apart.
fn rough_carrier(channel: &[Complex32]) -> (Vec<f64>, Vec<f64>) {
    let passed = filtered(channel, &low_pass_taps(1.0 / POINTS as f64, 4 * POINTS));
    let product = |block: &[Complex32]| {
        widened(
            block.iter().skip(POINTS / 2).zip(block).map(|(late, early)| late * early.conj()).sum(),
        )
    };
    let products = Vec::from_iter(passed.chunks(BLOCK * POINTS).map(product));
    let sizes = Vec::from_iter(triangle(&products, 4).iter().map(Complex64::norm_sqr));
    let most = sizes.iter().fold(1e-300, |most, &size| size.max(most));
    let carrier = triangle(&products, WEAK_HALF).iter().map(|sum| sum.arg() / PI).collect();
    (carrier, sizes.iter().map(|size| size / most + 1e-6).collect())
}

/// The variance that the phase gains in a symbol, if it holds so well over one and over
/// [`LONG_LAG`].
fn walk(near: f64, far: f64) -> f32 {
    /// What wrong symbols and chance take off the ratio of the two.
    const ALLOWANCE: f64 = 0.07;
    let (near, far) = (near.clamp(0.05, 0.99), far.max(0.05));
    (2.0 * ((near / far).ln() - ALLOWANCE).max(0.0) / (LONG_LAG - 1) as f64) as f32
}

fn block_means<T>(items: &[T], value: impl Fn(&T) -> f64) -> Vec<f64> {
    items
        .chunks(BLOCK)
        .map(|block| block.iter().map(&value).sum::<f64>() / block.len() as f64)
        .collect()
}

/// For each symbol, the phase that `bits` do not explain between two steps `lag` apart round it.
/// Its size is near one where the steps are alike in size.
fn leftovers(steps: &[Step], bits: &[bool], lag: usize) -> Vec<Complex32> {
    let chosen =
        |(n, step): (usize, &Step)| (step.matches[pattern(bits, n)], step.turns[pattern(bits, n)]);
    let chosen: Vec<_> = steps.iter().enumerate().map(chosen).collect();
    let left = |span: &[(Complex32, Complex32)]| {
        let (from, to) = (span[0].0, span[lag].0);
        let expected = span[..lag].iter().fold(from, |sum, (_, turn)| sum * turn);
        to * expected.conj() * (2.0 / (from.norm_sqr() + to.norm_sqr() + 1e-30))
    };
    let mut all = vec![Complex32::ZERO; lag / 2];
    all.extend(chosen.windows(lag + 1).map(left));
    all.resize(bits.len(), Complex32::ZERO);
    all
}

impl Model {
    fn smooth(&self, values: &[f64], half: usize) -> Vec<f64> {
        weighted(values, &self.trust, |values| triangle(values, half))
    }

    fn steps(&self, samples: &[Complex32], points: usize, bt: f64) -> Vec<Step> {
        // How far each of the two symbols has turned the phase, in half turns for an index of one.
        let time = |n: usize| (n as f64 + 0.5) / points as f64;
        let shares =
            |n| (time(n), gaussian_step(time(n), bt) - 0.5, gaussian_step(time(n) - 1.0, bt));
        let shares: Vec<_> = (0..points).map(shares).collect();
        let (mut steps, mut waveforms) = (Vec::with_capacity(samples.len() / points), Vec::new());
        for (block, samples) in samples.chunks(BLOCK * points).enumerate() {
            let (carrier, swing) = (TAU * self.carrier[block], PI * self.index[block]);
            let four = |time: f64, same: f64, differing: f64| {
                let (carrier, same, differing) =
                    (phasor(carrier * time), phasor(swing * same), phasor(swing * differing));
                [same.conj(), differing.conj(), differing, same].map(|data| data * carrier)
            };
            let turns = four(1.0, 1.0, 0.0);
            waveforms.clear();
            waveforms.extend(shares.iter().map(|&(time, a, b)| {
                let back = four(-time, -a - b, b - a);
                (back, back.map(|z| z * Complex32::I))
            }));
            steps.extend(samples.chunks_exact(points).map(|stretch| {
                let mut matches = [Complex32::ZERO; 4];
                for (sample, (for_re, for_im)) in stretch.iter().zip(&waveforms) {
                    matches = std::array::from_fn(|n| {
                        matches[n] + for_re[n] * sample.re + for_im[n] * sample.im
                    });
                }
                Step { matches, turns }
            }));
        }
        steps
    }

    /// Corrects carrier and index by the phase that is left over `lag` symbols, and returns the
    /// change of the index.
    fn correct(&mut self, steps: &[Step], bits: &[bool], lag: usize) -> Vec<f64> {
        let mut terms: [Vec<f64>; 6] = std::array::from_fn(|_| vec![0.0; self.trust.len()]);
        let lefts = leftovers(steps, bits, lag);
        for (n, (span, left)) in bits.windows(lag + 2).zip(&lefts[lag / 2..]).enumerate() {
            // The data's share of the phase between the middles of the two steps.
            let ones = |bits: &[bool]| bits.iter().filter(|&&bit| bit).count() as f64;
            let ends = ones(&[span[0], span[lag + 1]]) - ones(&[span[1], span[lag]]);
            let data = 2.0 * ones(&span[1..=lag]) - lag as f64 + ends / 4.0;
            let error = f64::from(left.im);
            let values = [1.0, data, data * data, error, error * data, left.re.into()];
            terms
                .iter_mut()
                .zip(values)
                .for_each(|(term, value)| term[n / BLOCK] += value * self.trust[n / BLOCK]);
        }
        let [total, data, square, error, product, held] =
            terms.map(|term| triangle(&term, self.half));
        let change = |n: usize| {
            let mean = |sums: &[f64]| sums[n] / total[n].max(1e-9);
            let (data, error, gain) = (mean(&data), mean(&error), mean(&held).max(0.5).recip());
            let slope = (mean(&product) - error * data) / (mean(&square) - data * data + 0.02);
            self.index[n] += gain * slope / PI;
            self.carrier[n] += gain * (error - slope * data) / TAU / lag as f64;
            gain * slope / PI
        };
        (0..total.len()).map(change).collect()
    }

    /// Gives `symbols` their odds, unless their eye is clean or the phase does not hold. Those of a
    /// weak signal have no eye, and also get their scatter.
    fn decide(&mut self, mut steps: Vec<Step>, symbols: &mut [Symbol]) {
        let bits = search(&steps, TRIAL_MEMORY);
        let changes = self.correct(&steps, &bits, LONG_LAG);
        for (block, change) in steps.chunks_mut(BLOCK).zip(changes) {
            let turn = phasor(PI * change);
            block.iter_mut().for_each(|step| {
                (step.turns[0], step.turns[3]) = (step.turns[0] * turn.conj(), step.turns[3] * turn)
            });
        }
        let is_weak = self.half == WEAK_HALF;
        if !is_weak {
            self.steer(&mut steps, &bits, LONG_LAG);
        }

        let half = if is_weak { WEAK_HALF / 2 } else { 2 };
        let [near, far] = [1, LONG_LAG].map(|lag| {
            let held = block_means(&leftovers(&steps, &bits, lag), |left| left.re.into());
            self.smooth(&held, half)
        });
        let chosen =
            |n: usize| steps.get(n).map_or(0.0, |it| it.matches[pattern(&bits, n)].norm_sqr());
        let each = Vec::from_iter((0..bits.len()).map(chosen));
        let powers = self.smooth(&block_means(&each, |&power| power.into()), half);
        let esn0 = |n: usize| (near[n] / (1.0 - near[n]).max(0.01)).max(0.1);
        let belief = |n: usize| Belief {
            weight: (2.0 * (esn0(n) * (1.0 + esn0(n)) / powers[n].max(1e-30)).sqrt()) as f32,
            walk: walk(near[n], far[n]),
        };
        for (n, symbol) in symbols.iter_mut().enumerate() {
            symbol.carrier = self.carrier[n / BLOCK] as f32;
            symbol.scatter =
                if is_weak { (0.5 / esn0(n / BLOCK)).min(1.0) as f32 } else { symbol.scatter };
        }
        // The odds take long, so they are worked out only round the blocks that have a use for them.
        let is_open = |n: usize, symbol: &Symbol| {
            is_weak || symbol.scatter > CLEAN_SCATTER && far[n / BLOCK] > LEAST_COHERENCE
        };
        let is_sure = |n: usize| {
            let weakest =
                each[n * BLOCK..].iter().take(BLOCK).fold(f32::MAX, |least, &it| least.min(it));
            near[n].min(far[n]) > SURE_COHERENCE && f64::from(weakest) > powers[n] / 4.0
        };
        let is_sure = Vec::from_iter((0..near.len()).map(is_sure));
        for (n, symbol) in symbols.iter_mut().enumerate() {
            if is_open(n, symbol) && is_sure[n / BLOCK] {
                (symbol.soft, symbol.is_doubtful) =
                    (if bits[n] { SURE_SOFT } else { -SURE_SOFT }, false);
            }
        }
        let has_use = |(n, block): (usize, &[Symbol])| {
            !is_sure[n] && block.iter().any(|it| is_open(n * BLOCK, it))
        };
        let (uses, mut end) = (Vec::from_iter(symbols.chunks(BLOCK).enumerate().map(has_use)), 0);
        for run in uses.chunk_by(|a, b| a == b) {
            let start = end;
            end += run.len() * BLOCK;
            let span = start.saturating_sub(BLOCK / 2)..steps.len().min(end + BLOCK / 2);
            if !run[0] || span.is_empty() {
                continue;
            }
            let beliefs = Vec::from_iter(
                (span.start / BLOCK..near.len())
                    .flat_map(|n| [belief(n); BLOCK])
                    .skip(span.start % BLOCK)
                    .take(span.len()),
            );
            for (n, odds) in (span.start + 1..).zip(odds(&steps[span], &beliefs)) {
                if (start..end).contains(&n) && is_open(n, &symbols[n]) {
                    symbols[n].soft = odds * SOFT_PER_NEPER;
                    symbols[n].is_doubtful = odds.abs() < DOUBTFUL_ODDS;
                }
            }
        }
    }

    /// Turns `steps` by what is left of the carrier, which may jump within a block.
    fn steer(&self, steps: &mut [Step], bits: &[bool], lag: usize) {
        let lefts = leftovers(steps, bits, lag);
        let sum = |(n, group): (usize, &[Complex32])| {
            widened(group.iter().sum()) * self.trust[n * GROUP / BLOCK]
        };
        let sums: Vec<Complex64> = lefts.chunks(GROUP).enumerate().map(sum).collect();
        for (group, left) in steps.chunks_mut(GROUP).zip(line::phasors(&sums, &CARRIER_HALVES)) {
            let turn = phasor(f64::from(angle(narrowed(left))) / lag as f64);
            group.iter_mut().for_each(|step| step.turns = step.turns.map(|other| other * turn));
        }
    }
}
