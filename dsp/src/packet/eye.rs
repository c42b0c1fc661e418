//! From a real two-level signal to soft symbols. Every packet modem ends here.

use super::clock::Clock;
use super::equaliser::equalise;
use super::levels::{Level, NOISE_SCATTER, levels};
use super::{POINTS, Symbol, runs};
use crate::series::{best_span, cubic, neighbours, weighted};

/// Rounds of deciding and equalising.
const ROUNDS: usize = 3;
/// Symbols to each side over which a wandering baseline is averaged.
const WANDER_HALVES: [usize; 3] = [256, 48, 12];
/// A signal that is nowhere cleaner than this is not worth equalising.
const HOPELESS_SCATTER: f32 = 0.3;

/// Symbols without a change that say nothing of which try is best.
const LONGEST_RUN: usize = 32;
/// An alternating pattern counts as no cleaner than this.
const PREAMBLE_SCATTER: f32 = 0.15;

/// A symbol under this share of the swing is in doubt. Some fifty are, for each that is wrong.
const DOUBTFUL_SWING: f32 = 0.3;

/// Once no decision changes in an eye as clean as this, a further round gains nothing.
const SETTLED_SCATTER: f32 = 0.16;

/// The symbols of a signal, and its levels round each before equalisation.
pub(super) struct Eye {
    pub symbols: Vec<Symbol>,
    pub levels: Vec<Level>,
}

pub(super) struct Slicer {
    clock: Clock,
    /// Whether the level halfway between the symbols is unknown.
    floating: bool,
    /// Whether one level may last for hundreds of symbols, as in a frame that is not whitened.
    has_runs: bool,
    stiffness: f32,
}

impl Slicer {
    pub fn new(floating: bool, coded: bool) -> Self {
        let stiffness = if coded { 400.0 } else { 40.0 };
        Self { clock: Clock::new(coded), floating, has_runs: false, stiffness }
    }

    pub fn with_runs(self) -> Self {
        Self { has_runs: true, ..self }
    }

    pub fn with_clock(self, clock: Clock) -> Self {
        Self { clock, ..self }
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// Slices a `signal` of [`POINTS`] samples a symbol that has been through its receive filter.
    pub fn slice(&self, signal: &[f32]) -> Eye {
        let eye_at = |times: &[f64]| {
            let on_time: Vec<f32> = times.iter().map(|&time| cubic(signal, time)).collect();
            let levels = levels(&on_time, self.floating, self.has_runs);
            (on_time, levels)
        };
        let (mut times, mut clocked) = self.clock.times(signal, &[]);
        let (mut on_time, mut first) = eye_at(&times);
        let runs = if self.has_runs { runs::find(&times, &on_time, &first) } else { Vec::new() };
        if !runs.is_empty() {
            (times, clocked) = self.clock.times(signal, &runs);
            let mut symbols = times.into_iter().zip(clocked).collect();
            runs::coast(&mut symbols, &runs);
            (times, clocked) = symbols.into_iter().unzip();
            (on_time, first) = eye_at(&times);
        }
        let mut points = Vec::with_capacity(2 * times.len());
        for ((&time, &value), level) in times.iter().zip(&on_time).zip(&first) {
            // A click from an FM receiver says no more than a clean symbol does.
            let scaled = |value: f32| ((value - level.centre) / level.swing).clamp(-3.0, 3.0);
            points.extend([value, cubic(signal, time + POINTS as f64 / 2.0)].map(scaled));
        }

        let mut values: Vec<f32> = points.iter().copied().step_by(2).collect();
        let (mut wander, mut eye) = (
            vec![0.0; values.len()],
            first.iter().map(|&level| Level { swing: 1.0, ..level }).collect::<Vec<_>>(),
        );
        let promising = first.iter().any(|level| level.scatter < HOPELESS_SCATTER);
        for round in (0..ROUNDS).filter(|_| promising) {
            let targets: Vec<f32> =
                values.iter().zip(&wander).map(|(value, wander)| value.signum() + wander).collect();
            values = equalise(&points, &targets, &eye, self.stiffness);
            if self.floating {
                wander = baseline(&values, &wander, &eye);
                values.iter_mut().zip(&wander).for_each(|(value, wander)| *value -= wander);
            }
            eye = levels(&values, false, self.has_runs);
            if values.iter().zip(&targets).zip(&eye).all(|((value, target), level)| {
                value * target > 0.0 || level.scatter > SETTLED_SCATTER
            }) && round > 0
            {
                break;
            }
        }
        let trace = |n: usize| {
            let scale = 32.0 / first[n].swing;
            let between =
                |shift: f64| cubic(signal, times[n] + shift * POINTS as f64) - first[n].centre;
            [
                32.0 * points[2 * n],
                scale * between(0.25),
                32.0 * points[2 * n + 1],
                scale * between(0.75),
            ]
        };
        let symbol = |n: usize| Symbol {
            trace: trace(n).map(|value| value as i8),
            time: times[n] / POINTS as f64,
            soft: values[n] / eye[n].swing * confidence(eye[n].scatter),
            scatter: eye[n].scatter,
            is_doubtful: values[n].abs() < DOUBTFUL_SWING * eye[n].swing,
            clocked: clocked[n],
            ..Symbol::default()
        };
        Eye { symbols: (0..times.len()).map(symbol).collect(), levels: first }
    }
}

/// Of several tries at the same samples, the one with the most and the cleanest signal.
pub(super) fn cleanest(tries: impl Iterator<Item = Vec<Symbol>>) -> Vec<Symbol> {
    tries
        .reduce(|best, next| if merit(&next, 0.01) > merit(&best, 0.01) { next } else { best })
        .unwrap_or_default()
}

/// The [`merit`] of those `symbols` whose clock is sure, and a little of that of the others. An
/// equaliser that a wrong filter has misled gives even noise a fairly clean eye.
pub(super) fn clocked_merit(symbols: &[Symbol]) -> f32 {
    let worth = |part: &[Symbol]| merit(part, 0.01) * if part[0].clocked { 1.0 } else { 0.1 };
    symbols.chunk_by(|a, b| a.clocked == b.clocked).map(worth).sum()
}

/// How much signal there is in `symbols`, and how clean, where less scatter than the `least`
/// counts no more.
pub(super) fn merit(symbols: &[Symbol], least: f32) -> f32 {
    let worth = |part: &[Symbol]| -> f32 {
        let changes = part.windows(2).filter(|pair| pair[0].soft * pair[1].soft < 0.0).count();
        let least = match changes {
            // Silence may pass for a long run of one level.
            0 => HOPELESS_SCATTER,
            // A preamble is one tone, and comes cleanest through a filter too narrow for data.
            _ if changes + 1 == part.len() => PREAMBLE_SCATTER.max(least),
            _ => least,
        };
        let of = |it: &Symbol| (HOPELESS_SCATTER / it.scatter.clamp(least, HOPELESS_SCATTER)).ln();
        part.iter().map(of).sum()
    };
    symbols.chunks(LONGEST_RUN).map(worth).sum()
}

/// The soft value of a symbol that lies right on its level.
pub(super) fn confidence(scatter: f32) -> f32 {
    (16.0 * NOISE_SCATTER / scatter).min(64.0)
}

/// What a coupling capacitor or a drifting carrier has added to `values`.
fn baseline(values: &[f32], earlier: &[f32], eye: &[Level]) -> Vec<f32> {
    let error = |(value, earlier): (&f32, &f32)| f64::from(value - (value - earlier).signum());
    let errors: Vec<f64> = values.iter().zip(earlier).map(error).collect();
    let weights: Vec<f64> = eye.iter().map(|level| level.weight().into()).collect();
    let mean = |half| weighted(&errors, &weights, |values| neighbours(values, half));
    let loss = |n: usize, estimate: f64| (errors[n] - estimate).powi(2) * weights[n];
    best_span(&WANDER_HALVES, mean, loss).into_iter().map(|value| value as f32).collect()
}
