//! BPSK: takes the carrier off, which squaring lays bare, and slices what is left.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::clock::Clock;
use super::eye::Slicer;
use super::{POINTS, Symbol};
use crate::Pulse;
use crate::line::{self, Tracker};
use crate::series::{cubic, derotated, filtered, linear, low_pass_taps, widened};

/// How far from the middle of its channel the carrier is followed, in symbol rates.
const REACH: f64 = 0.36;
/// Samples for each value of the carrier's line while its frequency is unknown.
const PAIR: usize = 2;

pub(super) struct Bpsk {
    wide: Vec<f32>,
    matched: Vec<f32>,
    tracker: Tracker,
    halves: &'static [usize],
    slicer: Slicer,
}

impl Bpsk {
    pub fn new(pulse: Pulse, coded: bool) -> Self {
        let (shape, half) = (pulse.shape(), 6 * POINTS);
        let tap =
            |n: usize| (shape.at((n as f64 - half as f64) / POINTS as f64) / POINTS as f64) as f32;
        Self {
            wide: low_pass_taps(0.75 / POINTS as f64, 3 * POINTS),
            matched: (0..=2 * half).map(tap).collect(),
            tracker: Tracker::new(
                128 * POINTS / PAIR,
                2.0 * REACH * PAIR as f64 / POINTS as f64,
                2.0,
            ),
            halves: if coded { &[96, 32, 10] } else { &[64, 20, 8, 2] },
            slicer: Slicer::new(false, coded),
        }
    }

    pub fn with_clock(self, clock: Clock) -> Self {
        Self { slicer: self.slicer.with_clock(clock), ..self }
    }

    /// The symbols of a `channel` of [`POINTS`] samples a symbol.
    pub fn demodulate(&self, channel: &[Complex32]) -> Vec<Symbol> {
        let squares = |samples: &[Complex32], group: usize| -> Vec<Complex32> {
            samples.chunks_exact(group).map(|group| group.iter().map(|z| z * z).sum()).collect()
        };
        let halved = |phases: Vec<f64>| -> Vec<f64> {
            phases.into_iter().map(|phase| phase / 2.0).collect()
        };
        let advance = halved(self.tracker.advance(&squares(&filtered(channel, &self.wide), PAIR)));
        let steady = filtered(&derotated(channel, &advance, PAIR), &self.matched);
        let line: Vec<Complex64> = squares(&steady, POINTS).into_iter().map(widened).collect();
        let phase = halved(line::phase(&line, self.halves));
        let plane = derotated(&steady, &phase, POINTS);
        let signal: Vec<f32> = plane.iter().map(|z| z.re).collect();

        let mut symbols = self.slicer.slice(&signal).symbols;
        for symbol in &mut symbols {
            let at = |time: f64| linear(&advance, time * (POINTS / PAIR) as f64);
            symbol.carrier = ((at(symbol.time + 0.5) - at(symbol.time - 0.5)) / TAU) as f32;
            symbol.point = cubic(&plane, symbol.time * POINTS as f64);
        }
        symbols
    }
}
