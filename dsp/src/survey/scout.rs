//! Finds the signals in IQ samples, whatever their kind and their width.

use std::ops::Range;

use num_complex::Complex32;

use crate::fft::Planner;
use crate::line::hann;
use crate::series::quantile;

/// The width of a bin, at most, unless that takes more than so many bins.
const BIN_HZ: f64 = 600.0;
const MOST_BINS: usize = 8192;
/// What that may add to the width of a signal.
pub(super) const BLUR_HZ: f64 = 3.0 * BIN_HZ;
/// The length of a glance, which shows a short burst, and the spectra that are averaged in one.
const GLANCE_S: f64 = 0.04;
const AVERAGES: usize = 12;
/// How far to each side the noise floor is taken for the narrowest signals. Each further search
/// looks four times as far, for wider ones.
const FLOOR_HZ: f64 = 60e3;
/// The bins to each side over which power is averaged, to show a weak signal.
const HALVES: [usize; 4] = [0, 1, 4, 14];
/// The natural logarithm of how seldom noise may pass for a signal in a bin, and the least excess
/// over the floor, which is not known exactly.
const RARITY: f32 = 20.0;
const LEAST_EXCESS: f32 = 0.25;
/// What is weaker than this share of the strongest bin near it is that signal's skirt.
const SKIRT: f32 = 0.01;
const SKIRT_HZ: f64 = 15e3;
/// Two humps of like power that are this near may be the tones of one FM signal.
const TONES_HZ: f64 = 11e3;
/// A carrier has so many times the power of the bins this far from it.
const CARRIER: f32 = 15.0;
const LINE_REACH: usize = 4;
/// The share of a signal's power that may lie beyond each of its edges.
const BEYOND: f32 = 0.008;

/// Where a signal lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Signal {
    /// From the centre of the samples.
    pub centre_hz: f64,
    /// The band that has nearly all its power.
    pub width_hz: f64,
    /// Its power over that of the noise in one bin.
    pub power: f32,
}

/// The same in bins from the lowest frequency.
#[derive(Clone, Debug)]
struct Hump {
    bins: Range<usize>,
    power: f32,
    /// It is made of others, which may be signals of their own.
    is_joined: bool,
}

/// `glances` with each strong line that is in all of them cut down to its surroundings, if there are
/// such.
fn without_carriers(mut glances: Vec<Vec<f32>>) -> Option<Vec<Vec<f32>>> {
    let least = |bin: usize| glances.iter().fold(f32::MAX, |least, it| least.min(it[bin]));
    let most = |bin: usize| glances.iter().fold(0.0, |most: f32, it| most.max(it[bin]));
    let beside = |bin: usize| [bin - LINE_REACH, bin + LINE_REACH];
    let is_line = |&bin: &usize| {
        let is_peak = glances[0][bin] >= glances[0][bin - 1].max(glances[0][bin + 1]);
        is_peak
            && beside(bin).iter().all(|&it| {
                glances[0][bin] > CARRIER * glances[0][it] && least(bin) > CARRIER * most(it)
            })
    };
    let lines =
        Vec::from_iter((LINE_REACH..glances[0].len().saturating_sub(LINE_REACH)).filter(is_line));
    for glance in &mut glances {
        for [below, above] in lines.iter().map(|&bin| beside(bin)) {
            let level = (glance[below] + glance[above]) / 2.0;
            glance[below + 1..above].fill(level);
        }
    }
    (!lines.is_empty()).then_some(glances)
}

impl Hump {
    /// Whether most of `other` lies within it.
    fn holds(&self, other: &Self) -> bool {
        let common =
            self.bins.end.min(other.bins.end).saturating_sub(self.bins.start.max(other.bins.start));
        4 * common >= 3 * other.bins.len()
    }
}

/// Looks for signals in stretches of some tenths of a second.
pub struct Scout {
    rate: f64,
    planner: Planner,
    window: Vec<f32>,
    rarity: f32,
}

impl Scout {
    /// For so many samples a second.
    pub fn new(rate: f64) -> Self {
        let size = ((rate / BIN_HZ) as usize).clamp(128, MOST_BINS).next_power_of_two();
        Self { rate, planner: Planner::new(), window: hann(size), rarity: RARITY }
    }

    /// Makes noise pass for a signal so many `times` more seldom than at first.
    pub(super) fn set_caution(&mut self, times: f32) {
        self.rarity = RARITY + times.ln();
    }

    fn bins(&self, hz: f64) -> usize {
        (hz / self.rate * self.window.len() as f64) as usize
    }

    /// The signals in `samples`, which are finite, from the widest to the narrowest.
    pub fn signals(&mut self, samples: &[Complex32]) -> Vec<Signal> {
        let size = self.window.len();
        let length = ((GLANCE_S * self.rate) as usize).max(AVERAGES * size).min(samples.len());
        if length < size {
            return Vec::new();
        }
        let gain =
            samples.iter().step_by(61).fold(1e-30, |peak: f32, z| peak.max(z.l1_norm())).recip();
        let count = samples.len() / length;
        let averages = if count == 1 { 8 * AVERAGES } else { AVERAGES }.min(length / size);
        let glances = Vec::from_iter(
            samples.chunks_exact(samples.len() / count).map(|it| self.spectrum(it, averages, gain)),
        );
        let mut found = self.search(&glances, averages);
        // A strong carrier hides the signal that it lies in, which passes for its skirt.
        if let Some(glances) = without_carriers(glances) {
            let mut hidden = self.search(&glances, averages);
            hidden.retain(|hump| {
                !found.iter().any(|it| it.holds(hump) && it.bins.len() < 2 * hump.bins.len())
            });
            found.extend(hidden);
        }
        found.sort_by_key(|hump| std::cmp::Reverse(hump.bins.len()));
        let bin_hz = self.rate / size as f64;
        let signal = |Hump { bins, power, .. }| Signal {
            centre_hz: ((bins.start + bins.end - 1) as f64 - size as f64) / 2.0 * bin_hz,
            width_hz: bins.len().max(3) as f64 * bin_hz,
            power,
        };
        found.into_iter().map(signal).collect()
    }

    /// The humps in `glances`, each of which is the mean of so many spectra.
    fn search(&self, glances: &[Vec<f32>], averages: usize) -> Vec<Hump> {
        let size = self.window.len();
        let mean = |bin: usize| {
            glances.iter().map(|glance| glance[bin]).sum::<f32>() / glances.len() as f32
        };
        let (whole, all_averages) = (Vec::from_iter((0..size).map(mean)), averages * glances.len());

        let (mut found, mut reach, mut least) =
            (Vec::<Hump>::new(), self.bins(FLOOR_HZ).max(16), 0);
        while least < size {
            let floor = floor(&whole, reach, all_averages);
            let mut humps = self.humps(&whole, &floor, all_averages);
            if least == 0 && glances.len() > 1 {
                for glance in glances {
                    // An impulse or a change of gain lifts the whole floor for a moment.
                    let ratios = glance.iter().zip(&floor).map(|(power, floor)| power / floor);
                    let lift = quantile(&Vec::from_iter(ratios.step_by(3)), 0.4).max(1.0);
                    let lifted = Vec::from_iter(floor.iter().map(|it| it * lift));
                    humps.extend(self.humps(glance, &lifted, averages));
                }
            }
            humps.retain(|hump| hump.bins.len() > least.min(size / 2) / 3);
            humps.sort_by_key(|hump| std::cmp::Reverse(hump.bins.len()));
            let mut kept = Vec::<Hump>::new();
            for hump in humps {
                let is_part = |wider: &Hump| {
                    wider.is_joined
                        && 3 * hump.bins.len() < 2 * wider.bins.len()
                        && hump.bins.len() > 3
                };
                if !kept.iter().any(|wider| wider.holds(&hump) && !is_part(wider)) {
                    kept.push(hump);
                }
            }
            // The narrower search has seen the top of a wide signal, or a signal on a slope.
            found.retain(|it| {
                !kept.iter().any(|wider| {
                    wider.holds(it)
                        && 3 * it.bins.len() > wider.bins.len()
                        && wider.power < 8.0 * it.power
                })
            });
            found.extend(kept);
            (least, reach) = (reach, 4 * reach);
        }
        found
    }

    /// The mean power in each bin of so many transforms that are spread over `samples`.
    fn spectrum(&mut self, samples: &[Complex32], averages: usize, gain: f32) -> Vec<f32> {
        let size = self.window.len();
        let mut bins = Vec::with_capacity(averages * size);
        for frame in samples.chunks_exact(samples.len() / averages).take(averages) {
            bins.extend(frame.iter().zip(&self.window).map(|(z, weight)| z * (weight * gain)));
        }
        self.planner.forward(size).process(&mut bins);
        let mut powers = vec![1e-12; size];
        for frame in bins.chunks_exact(size) {
            powers
                .iter_mut()
                .zip(frame)
                .for_each(|(power, bin)| *power += bin.norm_sqr() / averages as f32);
        }
        // A radio's DC spike is no signal.
        let beside = (powers[2] + powers[size - 2]) / 2.0;
        [size - 1, 0, 1].into_iter().for_each(|bin| powers[bin] = powers[bin].min(2.0 * beside));
        powers.rotate_left(size / 2);
        powers
    }

    fn humps(&self, powers: &[f32], floor: &[f32], averages: usize) -> Vec<Hump> {
        let excess =
            Vec::from_iter(powers.iter().zip(floor).map(|(power, floor)| power / floor - 1.0));
        let mut sums = vec![0.0];
        excess.iter().for_each(|&it| sums.push(sums[sums.len() - 1] + f64::from(it)));
        let size = powers.len();
        let sum = |bin: usize, half: usize| {
            (sums[size.min(bin + half + 1)] - sums[bin.saturating_sub(half)]) as f32
        };
        let mut is_raised = vec![false; size];
        for half in HALVES {
            // Neighbouring bins are not quite independent. This bounds the tail of their mean.
            let share = self.rarity / (averages as f32 * (1.0 + 1.1 * half as f32));
            let least =
                ((2.0 * share).sqrt() + 0.7 * share).max(LEAST_EXCESS) * (2 * half + 1) as f32;
            is_raised.iter_mut().enumerate().for_each(|(bin, it)| *it |= sum(bin, half) > least);
        }
        let mut humps = Vec::<Hump>::new();
        for run in runs(0..size, |bin| is_raised[bin]) {
            let near = self.bins(SKIRT_HZ).max(2);
            let peaks = Vec::from_iter(
                excess[run.clone()]
                    .chunks(near)
                    .map(|it| it.iter().fold(0.0, |a: f32, &b| a.max(b))),
            );
            let is_signal = |bin: usize| {
                let place = (bin - run.start) / near;
                let peak = peaks[place.saturating_sub(1)..peaks.len().min(place + 2)]
                    .iter()
                    .fold(0.0, |a: f32, &b| a.max(b));
                peak < 8.0 || sum(bin, 1) / 3.0 > (SKIRT * peak).max(0.7)
            };
            for bins in runs(run.clone(), is_signal) {
                let bins = core(&excess, bins, (averages as f32).sqrt().recip());
                let power = (sums[bins.end] - sums[bins.start]) as f32;
                let below = |bin: usize| (sums[bin] - sums[bins.start]) as f32;
                let start =
                    bins.clone().rfind(|&bin| below(bin) <= BEYOND * power).unwrap_or(bins.start);
                let end = (start + 1..bins.end)
                    .find(|&bin| below(bin) >= (1.0 - BEYOND) * power)
                    .unwrap_or(bins.end);
                // Noise beside a strong signal is raised only by the averaging.
                if power * (averages as f32 / bins.len() as f32).sqrt() > 6.0 {
                    humps.push(Hump { bins: start..end, power, is_joined: false });
                }
            }
        }
        let are_tones = |a: &Hump, b: &Hump| {
            let gap = b.bins.start.saturating_sub(a.bins.end);
            let is_alike = a.power.max(b.power) < 8.0 * a.power.min(b.power);
            gap <= 2
                || is_alike
                    && gap <= self.bins(TONES_HZ)
                    && a.bins.len().max(b.bins.len()) <= self.bins(TONES_HZ)
        };
        let joined = humps.chunk_by(are_tones).filter(|parts| parts.len() > 1).map(|parts| Hump {
            bins: parts[0].bins.start..parts[parts.len() - 1].bins.end,
            power: parts.iter().map(|part| part.power).sum(),
            is_joined: true,
        });
        [joined.collect(), humps].concat()
    }
}

/// The part of `bins` whose `excess` is clearly above noise of this `deviation`. The averaging that
/// has shown a weak signal has also smeared it.
fn core(excess: &[f32], bins: Range<usize>, deviation: f32) -> Range<usize> {
    let (mut best, mut start, mut total) = ((0.0, bins.clone()), bins.start, 0.0);
    for bin in bins {
        total += excess[bin] - deviation;
        if total <= 0.0 {
            (start, total) = (bin + 1, 0.0);
        } else if total > best.0 {
            best = (total, start..bin + 1);
        }
    }
    best.1
}

/// The stretches of `bins` in which each `holds`.
fn runs(bins: Range<usize>, holds: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let mut runs = Vec::<Range<usize>>::new();
    for bin in bins.filter(|&bin| holds(bin)) {
        match runs.last_mut().filter(|run| run.end == bin) {
            Some(run) => run.end += 1,
            None => runs.push(bin..bin + 1),
        }
    }
    runs
}

/// The noise under each bin, judged within `reach` bins. Of the two sides it is the higher, so that
/// the edge of a receiver's passband is no signal. Beyond the whole band it is the lowest tenth.
fn floor(powers: &[f32], reach: usize, averages: usize) -> Vec<f32> {
    let deviation = (averages as f32).sqrt().recip().min(0.5);
    if reach >= powers.len() {
        return vec![quantile(powers, 0.1) / (1.0 - 1.2 * deviation); powers.len()];
    }
    let (stride, thinning) = (reach / 4, reach / 128 + 1);
    let side = |bins: Range<usize>| match bins.len() >= stride {
        true => quantile(&Vec::from_iter(powers[bins].iter().step_by(thinning).copied()), 0.3),
        false => 0.0,
    };
    let at = |middle: usize| {
        let middle = middle.min(powers.len());
        let higher = side(middle.saturating_sub(reach)..middle)
            .max(side(middle..powers.len().min(middle + reach)));
        vec![higher / (1.0 - 0.6 * deviation); stride]
    };
    (stride / 2..).step_by(stride).flat_map(at).take(powers.len()).collect()
}
