//! The receive filter: the linear equaliser with the least mean square error, at any timing.
//!
//! For a root-raised-cosine pulse this is the matched filter. For a Butterworth pulse it also
//! takes out most of the intersymbol interference, which is worth a third of a decibel.

use std::sync::Arc;

use crate::kernels::polyphase::Polyphase;
use crate::memo::Memo;
use crate::pulse::{HALF_SPAN, Shape};
use crate::{Pulse, VectorPath};

/// The signals that a filter is made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Strength {
    Weak,
    Fair,
    Strong,
    /// So strong that only the long filter measures its Es/N0 truly.
    Clear,
}

impl Strength {
    /// That of a rail with this signal-to-noise ratio.
    pub fn of(snr: f32) -> Self {
        match snr {
            64.0.. => Self::Clear,
            16.0.. => Self::Strong,
            5.0.. => Self::Fair,
            _ => Self::Weak,
        }
    }

    /// The signal-to-noise ratio of the design, and its timing steps in a symbol.
    fn design(self) -> (f64, f64) {
        match self {
            Self::Weak => (2.8, 128.0),
            Self::Fair => (12.0, 32.0),
            Self::Strong => (40.0, 64.0),
            Self::Clear => (200.0, 128.0),
        }
    }
}

/// All that decides a filter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Specification {
    pub path: VectorPath,
    pub pulse: Pulse,
    pub samples_per_symbol: f64,
    pub strength: Strength,
}

impl Specification {
    /// Its number of taps. Above the threshold of the codes a shorter filter, which loses a tenth
    /// of a decibel, is worth its speed.
    fn length(&self) -> usize {
        let symbols = match (self.strength, self.pulse.half_bandwidth() < 0.67) {
            (Strength::Weak | Strength::Clear, true) => 11.5,
            (Strength::Weak | Strength::Clear, false) | (_, true) => 7.5,
            (_, false) => 4.9,
        };
        (symbols * self.samples_per_symbol).round() as usize
    }

    /// Samples that it may read on each side of a symbol, at any strength.
    pub fn reach(&self) -> usize {
        Polyphase::reach(Self { strength: Strength::Weak, ..*self }.length())
    }

    pub fn filter(self) -> Arc<Polyphase> {
        static DESIGNED: Memo<Specification, Arc<Polyphase>> = Memo::new(12);
        DESIGNED.get(self, || Arc::new(self.design()))
    }

    fn design(self) -> Polyphase {
        let Self { path, pulse, samples_per_symbol, strength } = self;
        let (shape, (snr, steps)) = (pulse.shape(), strength.design());
        let size = (self.length(), (steps / samples_per_symbol).ceil() as usize);
        let design = |length, time| taps(&shape, samples_per_symbol, length, snr, time);
        Polyphase::new(path.or_portable(), samples_per_symbol, size, design)
    }
}

/// The taps for a symbol at `time`, that are best where a rail's signal-to-noise ratio is `snr`.
fn taps(shape: &Shape, samples_per_symbol: f64, length: usize, snr: f64, time: f64) -> Vec<f64> {
    let reach = (length as f64 / samples_per_symbol / 2.0) as i32 + HALF_SPAN as i32;
    let response = |symbol: i32| -> Vec<f64> {
        let at = |n: usize| (n as f64 - time) / samples_per_symbol - f64::from(symbol);
        (0..length).map(|n| shape.at(at(n))).collect()
    };
    // The samples' covariance is the noise plus one outer product for each symbol. Starting from
    // the noise alone, the Sherman-Morrison formula adds these to its inverse in turn, and only
    // the inverse's effect on the responses is ever needed.
    let responses = (-reach..=reach).filter(|&s| s != 0).chain([0]).map(response);
    let responses = Vec::from_iter(responses.filter(|it| dot(it, it) > 1e-5));
    let mut whitened = responses.clone();
    let noise = samples_per_symbol / snr;
    for (n, interferer) in responses[..responses.len() - 1].iter().enumerate() {
        let (done, rest) = whitened.split_at_mut(n + 1);
        let weight = noise + dot(interferer, &done[n]);
        for other in rest {
            let share = dot(interferer, other) / weight;
            other.iter_mut().zip(&done[n]).for_each(|(tap, part)| *tap -= share * part);
        }
    }
    let (taps, wanted) = (&whitened[whitened.len() - 1], &responses[responses.len() - 1]);
    let gain = dot(taps, wanted);
    taps.iter().map(|tap| tap / gain).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
