//! The front end: from samples to filtered values at given times, with a given carrier taken off.

use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;

use super::Psk;
use super::acquire::WINDOW;
use super::cleaned::Cleaned;
use super::equaliser::EDGE;
use super::filter::{Specification, Strength};
use crate::VectorPath;
use crate::clean::blanker::SUSPECT_PEAK;
use crate::clean::{Cleaner, Wanted};
use crate::kernels::mixer::{self, Oscillator};
use crate::kernels::polyphase::Polyphase;
use crate::kernels::skewed::SkewedBank;
use crate::kernels::{Planes, Sample};

/// The DC estimate follows over some sixteen calls.
const DC_GAIN: f32 = 1.0 / 16.0;
/// A change of DC by this share of the signal's peak is no chance, and is followed at once.
const DC_STEP: f32 = 0.04;

/// Symbol clock and carrier, as straight lines from one symbol on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sync {
    /// The symbol's time, in samples from the start of the input slice.
    pub time: f64,
    /// Samples in a symbol.
    pub period: f64,
    /// The carrier's phase at `time`.
    pub phase_rad: f64,
    /// The carrier's step from sample to sample.
    pub step_rad: f64,
}

impl Sync {
    /// The same lines, `samples` further on.
    pub fn after(self, samples: f64) -> Self {
        let phase_rad = (self.phase_rad + samples * self.step_rad) % std::f64::consts::TAU;
        Self { time: self.time + samples, phase_rad, ..self }
    }
}

pub(super) struct Front<T> {
    pub level: Level,
    pub cleaned: Cleaned,
    /// The peak of recent samples without impulses, beyond their DC.
    usual_peak: f32,
    specification: Specification,
    filter: Arc<Polyphase>,
    dc: Complex32,
    padded: Vec<T>,
    mixed: Planes<i16>,
    /// The factor from the input to that.
    pub gain: f32,
    /// The input sample that `mixed` starts at.
    start: isize,
}

impl<T: Sample> Front<T> {
    pub fn new(signal: &Psk, wanted: Wanted) -> Self {
        let samples_per_symbol = wanted.samples_per_symbol;
        let (path, strength) = (VectorPath::current(), Strength::Weak);
        let specification =
            Specification { path, pulse: signal.pulse, samples_per_symbol, strength };
        let margin = specification.reach() + mixer::GRAIN;
        let longest = ((WINDOW + 64) as f64 * samples_per_symbol) as usize + 2 * margin;
        Self {
            level: path.or_portable(),
            cleaned: Cleaned::new(wanted, longest),
            usual_peak: 0.0,
            specification,
            filter: specification.filter(),
            dc: Complex32::ZERO,
            padded: Vec::new(),
            mixed: Planes::default(),
            gain: 1.0,
            start: 0,
        }
    }

    /// Samples needed on each side of the symbols that are asked for.
    pub fn margin(&self, period: f64) -> usize {
        self.specification.reach() + 2 * period.ceil() as usize + mixer::GRAIN
    }

    /// Samples that must be at hand before a stretch, and from there on.
    pub fn needs(&self) -> (usize, usize) {
        // The equaliser reaches a few symbols further than the filter.
        let period = self.specification.samples_per_symbol;
        let before = self.margin(period) + (EDGE as f64 * period) as usize;
        (before + Cleaner::MARGIN, before + Cleaner::MARGIN + self.cleaned.length() + mixer::GRAIN)
    }

    /// Takes the filter that suits a rail's signal-to-noise ratio.
    pub fn adapt(&mut self, snr: f32) {
        let strength = Strength::of(snr);
        if std::mem::replace(&mut self.specification.strength, strength) != strength {
            self.filter = self.specification.filter();
        }
    }

    /// Takes the carrier off all that `symbols` symbols from `sync` on need, give or take one.
    /// Beyond the ends of `input` there is silence, at the level of its DC.
    pub fn mix(&mut self, input: &[T], sync: Sync, symbols: usize) {
        let side = (self.margin(sync.period) - mixer::GRAIN) as isize;
        self.start = sync.time.floor() as isize - side;
        let length = (symbols as f64 * sync.period) as usize + 2 * side as usize;
        let length = length.next_multiple_of(mixer::GRAIN);
        let phase_rad = sync.after(self.start as f64 - sync.time).phase_rad;
        let carrier = Oscillator { phase_rad, step_rad: sync.step_rad };
        if self.cleaned.get(self.start, length).is_none() {
            if !self.cleaned.has_plan() {
                let peak = self.mix_as_it_is(input, length, carrier);
                if peak <= SUSPECT_PEAK * self.usual_peak {
                    self.usual_peak += (peak - self.usual_peak) / 8.0;
                    return;
                }
            }
            self.cleaned.fill(input, self.start);
        }
        let peak = match self.cleaned.get(self.start, length) {
            Some(clean) => {
                let mut dc = Complex32::ZERO;
                let peak;
                (peak, self.gain) =
                    mix_without_dc(self.level, clean, &mut dc, carrier, &mut self.mixed);
                peak
            }
            None => self.mix_as_it_is(input, length, carrier),
        };
        self.usual_peak = peak;
    }

    /// Mixes `length` samples from `self.start` on, and returns their peak.
    fn mix_as_it_is(&mut self, input: &[T], length: usize, carrier: Oscillator) -> f32 {
        let whole = usize::try_from(self.start).ok().and_then(|at| input.get(at..at + length));
        let samples = whole.unwrap_or_else(|| {
            let sample = |n: isize| input.get(usize::try_from(n).ok()?).copied();
            let inside = |n: isize| n.clamp(0, input.len() as isize) as usize;
            let silence = T::mean(&input[inside(self.start)..inside(self.start + length as isize)]);
            self.padded.clear();
            self.padded.extend((self.start..).take(length).map(|n| sample(n).unwrap_or(silence)));
            &self.padded
        });
        let peak;
        (peak, self.gain) =
            mix_without_dc(self.level, samples, &mut self.dc, carrier, &mut self.mixed);
        peak
    }

    /// The samples of the last [`Self::mix`].
    pub fn mixed(&self) -> &Planes<i16> {
        &self.mixed
    }

    /// Filters what was last mixed at `symbols` times from `lag` symbols after `sync` on, and
    /// again half a symbol after each.
    pub fn filter(&self, sync: Sync, lag: f64, symbols: usize, outputs: [&mut Planes<f32>; 2]) {
        self.filter.resample_twice(
            &self.mixed,
            self.times(sync.after(lag * sync.period)),
            symbols,
            outputs,
        );
    }

    /// The time of `sync` among the samples that were last mixed, and its period.
    pub fn times(&self, sync: Sync) -> (f64, f64) {
        (sync.time - self.start as f64, sync.period)
    }

    /// Its filter, if that can be part of a fused pass.
    pub fn skewed(&self) -> Option<&SkewedBank> {
        if let Polyphase::Skewed(bank) = &*self.filter { Some(bank) } else { None }
    }
}

/// Mixes `samples` and brings the estimate of their `dc` up to date. Returns their peak beyond it,
/// and the gain.
fn mix_without_dc<T: Sample>(
    level: Level,
    samples: &[T],
    dc: &mut Complex32,
    carrier: Oscillator,
    output: &mut Planes<i16>,
) -> (f32, f32) {
    let mut mix = |dc| match (carrier.phase_rad, carrier.step_rad) == (0.0, 0.0) {
        true => mixer::part(level, samples, dc, output),
        false => mixer::mix(level, samples, dc, carrier, output),
    };
    let mut mixed = mix(*dc);
    let peak = mixed.peak - mixed.mean.re.abs().max(mixed.mean.im.abs());
    if (mixed.mean - mixed.dc).norm() > DC_STEP * (mixed.peak - mixed.mean.norm()) {
        mixed = mix(mixed.mean);
    }
    *dc = mixed.dc + (mixed.mean - mixed.dc) * DC_GAIN;
    (peak, mixed.gain)
}
