//! A look at samples that give no frames: is there a signal at all, where, and how fast?

mod lines;

use num_complex::Complex32;

use crate::packet::band::{medians, occupied, quantile};
use lines::Analyser;

/// Samples a second that are looked at, at most, and in one look.
const BUDGET: f64 = 400e3;
const LOOK: std::ops::RangeInclusive<usize> = 1 << 14..=1 << 17;
/// Spectra averaged in a look.
const AVERAGES: usize = 32;
/// How far a signal's spectrum must stand over the floor.
const SIGNAL_LEVEL: f32 = 2.5;

/// What the samples are.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Scene {
    /// IQ.
    Iq {
        /// Where the receiver expects the carrier.
        offset_hz: f64,
        /// How far from there it looks.
        search_hz: f64,
    },
    /// Audio that holds a modulated tone.
    Tone,
    /// Audio that holds the symbols themselves.
    Baseband,
}

/// A signal that was seen.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sighting {
    /// Its distance from the centre of IQ samples.
    pub offset_hz: Option<f64>,
    /// Whether it lies beyond the receiver's search.
    pub out_of_reach: bool,
    /// Its symbol rate, if it shows one.
    pub baud: Option<f64>,
    strength: f32,
}

impl Sighting {
    fn rank(&self) -> (bool, bool, f32) {
        (self.baud.is_some(), !self.out_of_reach, self.strength)
    }
}

/// Takes samples, and keeps the most telling signal among them.
pub struct Survey {
    sample_rate: f64,
    scene: Scene,
    analyser: Analyser,
    look: Vec<Complex32>,
    length: usize,
    /// Samples to let pass before the next look.
    rest: usize,
    best: Option<Sighting>,
}

impl Survey {
    /// A survey of `scene`.
    pub fn new(sample_rate: f64, scene: Scene) -> Self {
        let length =
            ((sample_rate / 4.0) as usize).clamp(*LOOK.start(), *LOOK.end()).next_power_of_two();
        Self {
            sample_rate,
            scene,
            analyser: Analyser::new(),
            look: Vec::new(),
            length,
            rest: 0,
            best: None,
        }
    }

    /// The most telling signal so far.
    pub fn sighting(&self) -> Option<Sighting> {
        self.best
    }

    /// Takes more samples, which `convert` makes floats of.
    pub fn push<T>(&mut self, mut samples: &[T], convert: impl Fn(&T) -> Complex32) {
        while let Some(after_rest) = samples.get(self.rest..).filter(|left| !left.is_empty()) {
            // A look is examined only when the next is due, by when a frame may have spared that.
            if self.look.len() == self.length {
                self.finish();
            }
            let (now, later) =
                after_rest.split_at(after_rest.len().min(self.length - self.look.len()));
            let finite = |z: Complex32| if z.l1_norm() < 1e30 { z } else { Complex32::ZERO };
            self.look.extend(now.iter().map(&convert).map(finite));
            (samples, self.rest) = (later, 0);
            if self.look.len() == self.length {
                self.rest = (self.length as f64 * (self.sample_rate / BUDGET - 1.0)) as usize;
            }
        }
        self.rest -= samples.len();
    }

    /// Looks at the samples that are waiting.
    pub fn finish(&mut self) {
        let mut look = std::mem::take(&mut self.look);
        let peak = look.iter().fold(0.0, |peak, z| z.l1_norm().max(peak));
        if look.len() >= self.length / 4 && peak > 1e-30 {
            let mean = look.iter().map(|z| z / peak).sum::<Complex32>() / look.len() as f32;
            look.iter_mut().for_each(|z| *z = *z / peak - mean);
            let seen = self.examine(&look);
            if seen.map(|seen| seen.rank()) > self.best.map(|best| best.rank()) {
                self.best = seen;
            }
        }
    }

    fn examine(&mut self, look: &[Complex32]) -> Option<Sighting> {
        let rate = self.sample_rate;
        let audio =
            |(strength, baud)| Sighting { baud: Some(baud), strength, ..Sighting::default() };
        let (offset_hz, search_hz) = match self.scene {
            Scene::Iq { offset_hz, search_hz } => (offset_hz, search_hz),
            Scene::Tone | Scene::Baseband => {
                let tone =
                    (self.scene == Scene::Tone).then(|| self.analyser.rate_of_tone(look, rate));
                let levels =
                    || self.analyser.rate_of_levels(look.iter().map(|z| z.re).collect(), rate);
                return tone.flatten().or_else(levels).map(audio);
            }
        };
        let size = self.length / AVERAGES;
        let mut powers = self.analyser.spectrum(look, size);
        powers.rotate_left(size / 2);
        let frequency = |bin: f64| (bin / size as f64 - 0.5) * rate;
        let (broad, floor) = (medians(&powers, 2), quantile(&powers, 0.2).max(1e-12));
        let strongest = |allowed: &dyn Fn(f64) -> bool| {
            let bins = (0..size).filter(|&bin| allowed(frequency(bin as f64)));
            let level = |bin: usize| broad[bin] + 0.01 * powers[bin];
            bins.max_by(|&a, &b| level(a).total_cmp(&level(b)))
                .filter(|&bin| level(bin) > SIGNAL_LEVEL * floor)
        };
        let seeds = [strongest(&|hz| (hz - offset_hz).abs() <= search_hz), strongest(&|_| true)];
        let mut bands: Vec<_> = seeds
            .into_iter()
            .flatten()
            .map(|seed| (occupied(&broad, seed, 2.0), broad[seed]))
            .collect();
        bands.dedup_by(|a, b| a.0.start < b.0.end && b.0.start < a.0.end);
        let sight = |(bins, level): (std::ops::Range<usize>, f32)| {
            let centre_hz = frequency((bins.start + bins.end - 1) as f64 / 2.0);
            let width_hz = (bins.len() + 2) as f64 / size as f64 * rate;
            let line = self.analyser.rate_of_carrier(look, rate, centre_hz, width_hz);
            let (strength, baud) =
                (line.map_or(level / floor, |line| line.0), line.map(|line| line.1));
            let out_of_reach = (centre_hz - offset_hz).abs() > search_hz;
            Sighting { offset_hz: Some(centre_hz), out_of_reach, baud, strength }
        };
        bands.into_iter().map(sight).reduce(|a, b| if b.rank() > a.rank() { b } else { a })
    }
}
