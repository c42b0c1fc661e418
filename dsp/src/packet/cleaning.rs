//! Demodulates a window with and without what the cleaner finds in it, and keeps the better.
//!
//! A line in the spectrum may be the signal's own, as in an idle pattern or a long run of one tone.
//! And a neighbour may be the signal itself, a little off its frequency.

use std::borrow::Cow;
use std::ops::Range;

use num_complex::Complex32;

use super::detector::Detector;
use super::eye::{clocked_merit, merit};
use super::{Form, Modem, Symbol};
use crate::clean::{Cleaner, Plan, Removed, Wanted};

/// The factor and the amount by which a less likely plan must give symbols more merit.
const LEAST_GAIN: (f32, f32) = (1.08, 20.0);
/// The further factor for a line that is faint or brief.
const DOUBTFUL_GAIN: f32 = 1.2;
/// An eye with more scatter may gain from the loss of one.
const SPOILT_SCATTER: f32 = 0.13;
/// An eye with less scatter is no better for it.
const LEAST_SCATTER: f32 = 0.01;
/// The most merit that a window of noise has.
const NOISE_MERIT: f32 = 100.0;

pub(super) struct Window {
    /// What the input has of it, and the real part of the DC that has been taken off that.
    pub samples: Vec<Complex32>,
    pub dc: f32,
    /// The silent samples before those, and its whole length in samples and in symbols.
    pub lead: usize,
    pub length: usize,
    pub symbols: usize,
    /// The samples whose symbols are given.
    pub given: Range<usize>,
    /// In an FM receiver's audio, a brief line is no stray carrier.
    pub has_carrier: bool,
    /// Data with more ones than zeros, or the reverse, have lines that outlast the window.
    pub has_long_runs: bool,
}

struct Attempt {
    plan: Plan,
    removed: Removed,
    symbols: Vec<Symbol>,
    merit: f32,
    has_signal: bool,
}

/// A cleaner that knows where the signal of `modem` may lie in samples of `form`.
pub(super) fn cleaner(modem: Modem, sample_rate: f64, form: Form) -> Cleaner {
    let (centre_hz, search_hz) = match form {
        Form::Iq { offset_hz, search_hz } => (offset_hz, search_hz),
        Form::Audio => (0.0, sample_rate),
    };
    Cleaner::new(Wanted {
        sample_rate,
        samples_per_symbol: sample_rate / modem.baud,
        centre: centre_hz / sample_rate,
        reach: (search_hz + modem.furthest_part_hz()) / sample_rate,
        half_width: 0.7 * modem.baud / sample_rate,
        fills_band: false,
    })
}

impl Window {
    /// Its symbols, timed from its start.
    pub fn symbols(&self, cleaner: &mut Cleaner, detector: &mut Detector) -> Vec<Symbol> {
        let plan = cleaner.examine(&self.samples);
        let mut best = self.attempt(plan.clone(), cleaner, detector);
        let per_symbol = self.length as f64 / self.symbols as f64;
        let times = |span: &Range<usize>| {
            [span.start, span.end].map(|it| (it + self.lead) as f64 / per_symbol)
        };
        let spells = Vec::from_iter(plan.doubtful_spells.iter().map(times));
        let is_spoilt =
            |part: &&[Symbol]| part[0].scatter > SPOILT_SCATTER && !detector.is_gap(&part[0]);
        let may_gain = self.has_carrier
            && (plan.has_strong_doubt || best.within(&spells).filter(is_spoilt).count() > 1);
        if let Some(plan) = plan.with_doubtful_lines().filter(|_| may_gain) {
            let other = self.attempt(plan, cleaner, detector);
            // A brief line weighs little in a whole window, so it is also judged where it is.
            let [with, without] = [&best, &other].map(|it| it.merit_within(&spells));
            let is_better = |merit: f32, than: f32| is_clearly_more(merit, DOUBTFUL_GAIN * than);
            if other.has_signal && (is_better(without, with) || is_better(other.merit, best.merit))
            {
                best = other;
            }
        }
        if self.has_long_runs {
            for plan in best.plan.with_fewer_carriers() {
                best = self.attempt(plan, cleaner, detector).or(best);
            }
        }
        let last_resorts = [
            plan.without_idle_lines(),
            // With long runs this has just been tried.
            plan.without_carriers().filter(|_| !self.has_long_runs),
            cleaner.has_near_neighbour(&plan).then(Plan::default),
        ];
        for plan in last_resorts.into_iter().flatten() {
            if !best.has_signal {
                best = best.or(self.attempt(plan, cleaner, detector));
            }
        }
        // With no signal under it, a carrier may be that of the transmitter at rest.
        if best.plan.has_carriers() && !best.has_signal {
            best.removed.forget_carriers();
        }
        let place = |sample: usize| sample.saturating_sub(self.lead).min(self.samples.len());
        cleaner.note(&best.plan, &best.removed, place(self.given.start)..place(self.given.end));
        best.symbols
    }

    fn attempt(&self, plan: Plan, cleaner: &mut Cleaner, detector: &mut Detector) -> Attempt {
        let load = |it: &mut [Complex32]| it.copy_from_slice(&self.samples);
        let (mut samples, mut removed) = (Cow::from(&self.samples), Removed::default());
        if plan.has_impulses || !plan.is_empty() || samples.len() < self.length {
            samples = vec![Complex32::ZERO; self.length].into();
            removed = cleaner.clean(
                &plan,
                &load,
                &mut samples.to_mut()[self.lead..][..self.samples.len()],
            );
        }
        let symbols = detector.detect(&samples, self.symbols, &plan, self.dc);
        let clocked = symbols.iter().filter(|symbol| symbol.clocked).count();
        let has_signal = clocked_merit(&symbols) > NOISE_MERIT || clocked > symbols.len() / 8;
        Attempt { merit: merit(&symbols, LEAST_SCATTER), has_signal, plan, removed, symbols }
    }
}

fn is_clearly_more(merit: f32, than: f32) -> bool {
    merit > LEAST_GAIN.0 * than + LEAST_GAIN.1
}

impl Attempt {
    /// Runs of the symbols from the first time of each of `spells` to its second.
    fn within(&self, spells: &[[f64; 2]]) -> impl Iterator<Item = &[Symbol]> {
        self.symbols.chunks(32).filter(|part| {
            spells.iter().any(|&[from, to]| (from..to).contains(&part[part.len() / 2].time))
        })
    }

    /// Their merit, but for preambles.
    /// Their eye may be the cleaner for the loss of a line of their own.
    fn merit_within(&self, spells: &[[f64; 2]]) -> f32 {
        let is_data = |part: &&[Symbol]| part.array_windows().any(|[a, b]| a.soft * b.soft > 0.0);
        self.within(spells).filter(is_data).map(|part| merit(part, LEAST_SCATTER)).sum()
    }

    /// This one, unless `other` is clearly better.
    fn or(self, other: Self) -> Self {
        let is_cleaner = is_clearly_more(other.merit, self.merit);
        if is_cleaner && (other.has_signal || !self.has_signal) { other } else { self }
    }
}
