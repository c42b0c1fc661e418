//! A look at samples that give no frames: is there a signal at all, where, and how fast?

mod analyser;
mod clock_lines;
mod scout;

use num_complex::Complex32;

use crate::series::quantile;

#[doc(hidden)]
pub use analyser::{Analyser, Keying, Measured};
#[doc(hidden)]
pub use scout::{Scout, Signal};

/// Samples a second that are looked at, at most, and in one look.
const BUDGET: f64 = 400e3;
const LOOK: std::ops::RangeInclusive<usize> = 1 << 14..=1 << 17;
/// The strength of a clock line that hours of noise do not reach.
const SURE_STRENGTH: f32 = 40.0;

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
    /// Its likeliest symbol rate, if it shows one. Only a decoded frame can confirm it.
    pub baud: Option<f64>,
    /// When it was seen, from the first sample.
    pub time_s: f64,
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
    scout: Scout,
    look: Vec<Complex32>,
    length: usize,
    /// Samples to let pass before the next look.
    rest: usize,
    /// The samples that have been taken, and those before the look.
    taken: u64,
    look_start: u64,
    looks: u64,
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
            analyser: Analyser::default(),
            scout: Scout::new(sample_rate),
            taken: 0,
            look_start: 0,
            looks: 0,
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
        self.taken += samples.len() as u64;
        while let Some(after_rest) = samples.get(self.rest..).filter(|left| !left.is_empty()) {
            // A look is examined only when the next is due, by when a frame may have spared that.
            if self.look.len() == self.length {
                self.finish();
            }
            let (now, later) =
                after_rest.split_at(after_rest.len().min(self.length - self.look.len()));
            if self.look.is_empty() {
                self.look_start = self.taken - after_rest.len() as u64;
            }
            self.look.extend(now.iter().map(&convert).map(finite));
            (samples, self.rest) = (later, 0);
            if self.look.len() == self.length {
                self.rest = (self.length as f64 * (self.sample_rate / BUDGET - 1.0)) as usize;
            }
        }
        self.rest -= samples.len();
    }

    /// How many of the next samples it has no use for.
    #[doc(hidden)]
    pub fn resting(&self) -> usize {
        self.rest
    }

    /// Lets up to [`Self::resting`] samples pass unseen.
    #[doc(hidden)]
    pub fn pass(&mut self, count: usize) {
        (self.taken, self.rest) = (self.taken + count as u64, self.rest.saturating_sub(count));
    }

    /// Looks at the samples that are waiting.
    pub fn finish(&mut self) {
        let mut look = std::mem::take(&mut self.look);
        if look.len() < self.length / 4 {
            return;
        }
        clip_impulses(&mut look);
        if look.iter().any(|z| (z - look[0]).l1_norm() > 1e-30) {
            let time_s = self.look_start as f64 / self.sample_rate;
            let seen = self.examine(&look).map(|seen| Sighting { time_s, ..seen });
            if seen.map(|seen| seen.rank()) > self.best.map(|best| best.rank()) {
                self.best = seen;
            }
        }
    }

    fn examine(&mut self, look: &[Complex32]) -> Option<Sighting> {
        let rate = self.sample_rate;
        let clocked = |guesses: Vec<Measured>| {
            let best = guesses.into_iter().find(|it| it.strength > SURE_STRENGTH)?;
            Some(Sighting { baud: Some(best.baud), strength: best.strength, ..Sighting::default() })
        };
        let Scene::Iq { offset_hz, search_hz } = self.scene else {
            return clocked(self.analyser.audio(look, rate));
        };
        let is_far = |signal: &Signal| (signal.centre_hz - offset_hz).abs() > search_hz;
        // The sum of 1 / n² is 1.64, so noise of any length misleads hardly more than one look does.
        self.looks += 1;
        self.scout.set_caution((self.looks as f32).powi(2));
        let mut signals = self.scout.signals(look);
        signals.sort_by(|a, b| b.power.total_cmp(&a.power));
        let strongest = [false, true].map(|far| signals.iter().find(|it| is_far(it) == far));
        let sight = |signal: &Signal| {
            let bare = Sighting { strength: signal.power, ..Sighting::default() };
            let seen = clocked(self.analyser.iq(look, rate, *signal)).unwrap_or(bare);
            Sighting { offset_hz: Some(signal.centre_hz), out_of_reach: is_far(signal), ..seen }
        };
        strongest
            .into_iter()
            .flatten()
            .map(sight)
            .reduce(|a, b| if b.rank() > a.rank() { b } else { a })
    }
}

/// A few huge samples have a spectrum with peaks, which would pass for signals.
fn clip_impulses(look: &mut [Complex32]) {
    let most = 2.0 * quantile(&Vec::from_iter(look.iter().step_by(7).map(Complex32::l1_norm)), 0.9);
    let large = look.iter_mut().filter(|z| most > 0.0 && z.l1_norm() > most);
    large.for_each(|z| *z *= most / z.l1_norm());
}

/// `sample`, or zero if it is no number or so large that sums of it would overflow.
#[inline]
fn finite(sample: Complex32) -> Complex32 {
    if sample.l1_norm() < 1e30 { sample } else { Complex32::ZERO }
}

/// Appends `samples` to `all`, with zeros for those that are not finite.
#[doc(hidden)]
pub fn extend_finite(all: &mut Vec<Complex32>, samples: &[Complex32]) {
    all.extend(samples.iter().copied().map(finite));
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn long_noise_is_no_signal_and_a_weak_tone_after_it_is_one() {
        // An hour of a packet link's samples, and eight minutes of X band's.
        for (rate, looks, seed) in [(48e3, 10_000, 0), (48e3, 10_000, 1), (40e6, 1500, 0)] {
            let mut survey = Survey::new(rate, Scene::Iq { offset_hz: 0.0, search_hz: 1e3 });
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
            let mut pairs = vec![[0u8; 2]; survey.length];
            let centred =
                |&[i, q]: &[u8; 2]| Complex32::new(f32::from(i) - 127.5, f32::from(q) - 127.5);
            for _ in 0..looks {
                rng.fill(pairs.as_flattened_mut());
                survey.push(&pairs, centred);
                survey.pass(survey.resting());
            }
            survey.finish();
            assert_eq!(survey.sighting(), None, "{rate}, seed {seed}");

            // This tone is 14 dB under the noise.
            let with_tone = |(n, pair)| centred(pair) + 20.0 * Complex32::I.powu(n as u32 % 4);
            survey.push(&Vec::from_iter(pairs.iter().enumerate().map(with_tone)), |&z| z);
            survey.finish();
            let offset_hz = survey.sighting().and_then(|it| it.offset_hz).unwrap();
            assert!((offset_hz / rate - 0.25).abs() < 0.01, "{rate}: {offset_hz}");
        }
    }
}
