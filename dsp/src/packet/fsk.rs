//! FSK: a discriminator, or a filter for each tone, finds the clock and a first guess at the
//! symbols. Where that eye is not clean, the sequence detector decides again from the IQ samples.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::band::Band;
use super::clock::Clock;
use super::coherent::Coherent;
use super::eye::{Eye, Slicer};
use super::{POINTS, Symbol};
use crate::series::{angle, filtered, low_pass_taps, shifted};

/// The narrowest filter before the discriminator, and the one after it, in symbol rates.
const NARROWEST: f64 = 0.62;
/// In a wider signal the phase depends too much on the shape of the transitions to be followed.
const WIDEST_COHERENT: f64 = 1.6;

pub(super) struct Fsk {
    smoothing: Vec<f32>,
    slicer: Slicer,
    coherent: Coherent,
}

impl Fsk {
    /// For a transmitter whose Gaussian filter has about this `bt`.
    pub fn new(bt: f64, coded: bool) -> Self {
        Self {
            smoothing: low_pass_taps(NARROWEST / POINTS as f64, 2 * POINTS),
            slicer: Slicer::new(true, coded),
            coherent: Coherent { bt },
        }
    }

    /// For a carrier that is keyed itself, with this `clock`. Unlike a tone in audio, it cannot be
    /// mistaken for silence when it stays on one side.
    pub fn on_carrier(self, clock: Clock) -> Self {
        Self { slicer: self.slicer.with_clock(clock).with_runs(), ..self }
    }

    /// The symbols in a discriminator's output of [`POINTS`] samples a symbol.
    pub fn demodulate_audio(&self, audio: &[f32]) -> Vec<Symbol> {
        self.slicer.slice(&filtered(audio, &self.smoothing)).symbols
    }

    /// The symbols of a `channel` of [`POINTS`] samples a symbol that is too weak for an eye, if
    /// its modulation index is near `index`.
    pub fn demodulate_weak(&self, channel: &[Complex32], index: f64) -> Vec<Symbol> {
        self.coherent.acquire(channel, self.slicer.clock(), index)
    }

    /// The eye of a signal of `points` samples a symbol.
    fn slice(&self, fine: &[f32], points: usize) -> Eye {
        let group = points / POINTS;
        let coarse: Vec<f32> =
            fine.chunks_exact(group).map(|part| part.iter().sum::<f32>() / group as f32).collect();
        self.slicer.slice(&filtered(&coarse, &self.smoothing))
    }

    /// The symbols of a `channel` by the coming and going of one `tone` alone, which is that of a
    /// one if it lies above the centre.
    pub fn demodulate_tone(&self, channel: &[Complex32], points: usize, tone: f64) -> Vec<Symbol> {
        let levels =
            Vec::from_iter(tone_levels(channel, points, tone).map(|it| it.copysign(tone as f32)));
        let mut symbols = self.slice(&levels, points).symbols;
        let delay = (points / POINTS - 1) as f64 / 2.0 / points as f64;
        symbols.iter_mut().for_each(|symbol| symbol.time += delay);
        symbols
    }

    /// The symbols of a `channel` of `points` samples a symbol.
    pub fn demodulate(&self, channel: &[Complex32], points: usize, band: Band) -> Vec<Symbol> {
        let fine = match band.tones {
            Some(tones) => compare_tones(channel, points, tones),
            None => discriminate(channel, points, band.half_width.max(NARROWEST)),
        };
        let (group, mut eye) = (points / POINTS, self.slice(&fine, points));

        let mut indices = Vec::with_capacity(eye.symbols.len());
        for (symbol, level) in eye.symbols.iter_mut().zip(&eye.levels) {
            // A group stands for its middle, and the discriminator looks half a sample ahead.
            symbol.time += (group - usize::from(band.tones.is_some())) as f64 / 2.0 / points as f64;
            let tones =
                band.tones.map(|[low, high]| (((low + high) / 2.0) as f32, (high - low) as f32));
            let (carrier, index) = tones.unwrap_or((level.centre, 2.0 * level.swing));
            symbol.carrier = carrier;
            indices.push(index);
        }
        if band.half_width < WIDEST_COHERENT {
            self.coherent.refine(channel, points, &mut eye.symbols, &indices);
        }
        eye.symbols
    }
}

/// The frequency from each sample to the next, in symbol rates.
pub(super) fn discriminate(channel: &[Complex32], points: usize, half_width: f64) -> Vec<f32> {
    let cutoff = (half_width / points as f64).min(0.45);
    let passed = filtered(channel, &low_pass_taps(cutoff, (1.5 / cutoff) as usize + 2));
    let gain = (points as f64 / TAU) as f32;
    let mut turns: Vec<f32> =
        passed.array_windows().map(|[now, next]| angle(next * now.conj()) * gain).collect();
    turns.push(0.0);
    turns
}

/// How much stronger the upper tone is than the lower.
fn compare_tones(channel: &[Complex32], points: usize, tones: [f64; 2]) -> Vec<f32> {
    let [low, high] = tones.map(|tone| tone_levels(channel, points, tone));
    low.zip(high).map(|(low, high)| high - low).collect()
}

/// The strength of a `tone`, over one symbol round each sample.
fn tone_levels(channel: &[Complex32], points: usize, tone: f64) -> impl Iterator<Item = f32> {
    let mut symbol = vec![1.0; points + 1];
    (symbol[0], symbol[points]) = (0.5, 0.5);
    let sums = filtered(&shifted(channel, -TAU * tone / points as f64), &symbol);
    sums.into_iter().map(|sum| sum.norm_sqr().sqrt())
}
