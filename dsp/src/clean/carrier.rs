//! Follows one carrier through a block: when it is on, its frequency, its level and its phase.
//!
//! What is taken out is that estimate and no band of frequencies, so a steady carrier costs the
//! signal under it next to nothing.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::Level;
use num_complex::{Complex32, Complex64};

use super::scan::Line;
use crate::kernels::tone::{self, Chirp};
use crate::line::ridge;
use crate::series::{angle, boxcar, narrowed, phasor, power, quantile, triangle, widened};

/// The groups to each side that its amplitude may be averaged over.
const HALVES: [usize; 4] = [256, 64, 16, 4];
/// Those over which it is judged to be on or off, and what a change must gain.
const KEYING_HALF: usize = 8;
const KEYING_COST: f32 = 12.0;
/// Parts of a block whose frequencies give its drift.
const PARTS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Follower {
    pub level: Level,
    /// Samples that share an amplitude.
    pub group: usize,
    /// Samples for which a carrier stays on at least, as a preamble seldom does.
    pub shortest: usize,
    /// The share of the power in the groups' means that a carrier may leave unexplained.
    pub most_loss: f64,
    /// It averages for as long as it can, so that it takes nothing of a carrier close by.
    pub is_steady: bool,
}

/// A carrier while it is on.
#[derive(Clone, Debug)]
struct Spell {
    span: Range<usize>,
    chirp: Chirp,
    amplitudes: Vec<Complex32>,
}

/// A carrier as it was followed.
#[derive(Clone, Debug)]
pub(super) struct Carrier {
    pub follower: Follower,
    spells: Vec<Spell>,
}

impl Follower {
    /// The carrier that makes `line` in `samples`, if that is one.
    pub fn follow(self, samples: &[Complex32], line: &Line) -> Option<Carrier> {
        let guess = Chirp { frequency: line.frequency, drift: 0.0 };
        let (chirp, means) = self.tune(samples, 0..samples.len(), guess, line.is_smeared)?;
        let noise = noise(&means);
        let keying = keying(&means, noise);
        if keying.iter().all(|&is_on| is_on) {
            let spell = self.spell(0..samples.len(), chirp, &means)?;
            return Some(Carrier { follower: self, spells: vec![spell] });
        }
        let (mut end, mut spells) = (0, Vec::<Spell>::new());
        for run in keying.chunk_by(|a, b| a == b) {
            let groups = end..end + run.len();
            end = groups.end;
            let is_cut = groups.start == 0 || groups.end == means.len();
            if !run[0] || !is_cut && groups.len() * self.group < self.shortest {
                continue;
            }
            let from = match groups.start {
                0 => 0,
                _ => self.edge(samples, chirp, &means, &groups, true),
            };
            let to = match groups.end == means.len() {
                true => samples.len(),
                false => self.edge(samples, chirp, &means, &groups, false),
            };
            let span = from.max(spells.last().map_or(0, |last| last.span.end))..to;
            let tuned = self.tune(samples, span.clone(), chirp, false);
            spells.extend(tuned.and_then(|(chirp, means)| self.spell(span, chirp, &means)));
        }
        (!spells.is_empty()).then_some(Carrier { follower: self, spells })
    }

    /// The chirp near `guess` that fits `span` of `samples`, and the means of their groups under it.
    fn tune(
        self,
        samples: &[Complex32],
        span: Range<usize>,
        guess: Chirp,
        is_rough: bool,
    ) -> Option<(Chirp, Vec<Complex32>)> {
        let samples = samples.get(span.clone()).filter(|it| it.len() >= 2 * self.group)?;
        let measure = |chirp| tone::means(self.level, samples, (chirp, span.start), self.group);
        let (mut means, mut chirp, group) = (measure(guess), guess, self.group as f64);
        let middle = |n: f64| span.start as f64 + (n + 0.5) * group - 0.5;
        let lags = [1, 4, 16, 64].into_iter().skip(usize::from(!is_rough));
        for lag in lags.take_while(|lag| (PARTS + 1) * lag * self.group <= samples.len()) {
            let (turn, bend) = drift(&means, lag);
            let drift = bend / group / group;
            let change = Chirp { frequency: turn / group - drift * middle(0.0), drift };
            for (n, mean) in means.iter_mut().enumerate() {
                *mean *= phasor(-TAU * change.cycles(middle(n as f64)));
            }
            chirp = Chirp {
                frequency: chirp.frequency + change.frequency,
                drift: chirp.drift + change.drift,
            };
        }
        // A tone that turns within a group is weaker in its mean.
        let turn = |n: usize| (chirp.frequency_at(n as f64) - guess.frequency_at(n as f64)) * group;
        let is_off = turn(span.start).abs().max(turn(span.end).abs()) > 0.01;
        Some((chirp, if is_off { measure(chirp) } else { means }))
    }

    /// The sample at which a carrier that is on in `groups` starts, or else ends.
    fn edge(
        self,
        samples: &[Complex32],
        chirp: Chirp,
        means: &[Complex32],
        groups: &Range<usize>,
        is_start: bool,
    ) -> usize {
        let doubt = (KEYING_HALF + 2).min(groups.len() / 2);
        let sure = (2 * KEYING_HALF).min(groups.len() - doubt);
        let (at, inside) = match is_start {
            true => (groups.start, groups.start + doubt..groups.start + doubt + sure),
            false => (groups.end, groups.end - doubt - sure..groups.end - doubt),
        };
        let amplitude = means[inside].iter().sum::<Complex32>() / sure as f32;
        let sign = if is_start { -1.0 } else { 1.0 };
        let gain = |value: Complex32, tone: Complex32| {
            sign * (value.norm_sqr() - (value - tone).norm_sqr())
        };
        let near = at.saturating_sub(KEYING_HALF + 2)..means.len().min(at + KEYING_HALF + 2);
        let at = near.start + summit(means[near].iter().map(|&mean| gain(mean, amplitude)));
        let places = at.saturating_sub(1) * self.group..samples.len().min((at + 1) * self.group);
        let mut tone = vec![Complex32::ZERO; places.len()];
        tone::add(self.level, &mut tone, (chirp, places.start), self.group, &[amplitude]);
        places.start + summit(samples[places].iter().zip(tone).map(|(&it, tone)| gain(it, tone)))
    }
}

/// How many of `gains` have the greatest sum.
fn summit(gains: impl Iterator<Item = f32>) -> usize {
    let (mut total, mut best) = (0.0, (0.0, 0));
    for (gain, count) in gains.zip(1..) {
        total += gain;
        best = if total > best.0 { (total, count) } else { best };
    }
    best.1
}

pub(super) fn mean_power(values: &[Complex32]) -> f32 {
    power(values) / values.len() as f32
}

/// The variance of `means` about a level that changes slowly.
fn noise(means: &[Complex32]) -> f32 {
    let steps = Vec::from_iter(means.array_windows().map(|[a, b]| (a - b).norm_sqr()));
    // So much of an exponential distribution lies under its mean.
    (quantile(&steps, 0.63) / 2.0).max(1e-30)
}

/// Whether a carrier is on in each of the groups that have these `means`.
fn keying(means: &[Complex32], noise: f32) -> Vec<bool> {
    let deviation = noise.sqrt();
    if means.iter().all(|mean| mean.norm_sqr() > 4.0 * noise) {
        return vec![true; means.len()];
    }
    let wide = Vec::from_iter(means.iter().map(|&mean| widened(mean)));
    let counts = boxcar(&vec![1.0; means.len()], KEYING_HALF);
    let size = |(sum, count): (Complex64, f64)| (sum.norm_sqr().sqrt() / count) as f32 / deviation;
    let sizes = Vec::from_iter(boxcar(&wide, KEYING_HALF).into_iter().zip(counts).map(size));
    let on = quantile(&sizes, 0.9).min(2.0);
    let scores = sizes.iter().flat_map(|size| [0.0, (on * (2.0 * size - on)).min(4.0)]);
    ridge(&Vec::from_iter(scores), 2, KEYING_COST, KEYING_COST)
        .into_iter()
        .map(|it| it == 1)
        .collect()
}

/// The cycles by which `means` turn from the first to the next, and what that gains with each, from
/// sums `lag` apart.
fn drift(means: &[Complex32], lag: usize) -> (f64, f64) {
    let sums = Vec::from_iter(means.chunks_exact(lag).map(|it| it.iter().sum::<Complex32>()));
    let products = Vec::from_iter(sums.array_windows().map(|[a, b]| b * a.conj()));
    let (length, mut moments) = (products.len().div_ceil(PARTS), [0.0; 5]);
    for (n, part) in products.chunks(length).enumerate() {
        let sum: Complex32 = part.iter().sum();
        let places = part.iter().zip(n * length + 1..).map(|(it, n)| it.l1_norm() * n as f32);
        let place =
            places.sum::<f32>() / (part.iter().map(Complex32::l1_norm).sum::<f32>() + 1e-30);
        let (x, y) =
            (f64::from(place) * lag as f64 - 0.5, f64::from(angle(sum)) / TAU / lag as f64);
        for (moment, term) in moments.iter_mut().zip([1.0, x, x * x, y, x * y]) {
            *moment += term * widened(sum).norm_sqr();
        }
    }
    let [_, x, square, y, product] = moments.map(|moment| moment / moments[0].max(1e-300));
    // A carrier that shows in one part alone is taken not to drift.
    let bend = (product - x * y) / (square - x * x + 1e-5 * (means.len() as f64).powi(2));
    (y - bend * x, bend)
}

impl Follower {
    /// Averages `means` for as long as that predicts them best. `None` if they hold no carrier.
    fn spell(self, span: Range<usize>, chirp: Chirp, means: &[Complex32]) -> Option<Spell> {
        let (wide, ones) =
            (Vec::from_iter(means.iter().map(|&it| widened(it))), vec![1.0; means.len()]);
        let smoothed = |half: usize| {
            let (sums, weights, own) =
                (triangle(&wide, half), triangle(&ones, half), (half + 1) as f64);
            let mut loss = 0.0;
            let mean = |((sum, weight), value): ((Complex64, f64), &Complex64)| {
                // Near the ends a value has less than its usual weight in its own sum.
                let own = own.min(weight / 2.0);
                loss += (value - (sum - value * own) / (weight - own)).norm_sqr();
                narrowed(sum / weight)
            };
            (Vec::from_iter(sums.into_iter().zip(weights).zip(&wide).map(mean)), loss)
        };
        let mut halves = HALVES.into_iter().filter(|&half| half <= means.len().max(HALVES[3]));
        let (mut amplitudes, mut loss) = smoothed(halves.next()?);
        let power = wide.iter().map(Complex64::norm_sqr).sum::<f64>();
        for half in halves {
            if self.is_steady && loss < 0.7 * power {
                break;
            }
            match smoothed(half) {
                shorter if shorter.1 < 0.95 * loss => (amplitudes, loss) = shorter,
                _ if loss < 0.5 * power => break,
                _ => {}
            }
        }
        (loss < self.most_loss * power).then_some(Spell { span, chirp, amplitudes })
    }
}

impl Carrier {
    /// Adds it to `samples`, times `sign`.
    pub fn add_to(&self, samples: &mut [Complex32], sign: f32) {
        let Follower { level, group, .. } = self.follower;
        for Spell { span, chirp, amplitudes } in &self.spells {
            let amplitudes = Vec::from_iter(amplitudes.iter().map(|amplitude| amplitude * sign));
            tone::add(level, &mut samples[span.clone()], (*chirp, span.start), group, &amplitudes);
        }
    }

    /// When it is on.
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        self.spells.iter().map(|spell| spell.span.clone())
    }

    /// Its power in each of [`Self::spans`].
    pub fn powers(&self) -> impl Iterator<Item = f32> {
        self.spells.iter().map(|spell| mean_power(&spell.amplitudes))
    }

    /// Whether it is on for nearly all of a block of `length` samples.
    pub fn lasts(&self, length: usize) -> bool {
        10 * self.samples_in(&(0..length)) >= 9 * length
    }

    /// Whether it also keeps its level.
    pub fn is_steady(&self, length: usize) -> bool {
        let powers = || self.spells.iter().flat_map(|it| &it.amplitudes).map(Complex32::norm_sqr);
        self.lasts(length) && powers().fold(f32::MAX, f32::min) > 0.6 * powers().fold(0.0, f32::max)
    }

    /// For how many of the samples in `span` it is on.
    pub fn samples_in(&self, span: &Range<usize>) -> usize {
        self.spells
            .iter()
            .map(|it| (it.span.start.max(span.start)..it.span.end.min(span.end)).len())
            .sum()
    }

    /// Its frequency in the middle of its last spell, and its power then.
    pub fn line(&self, was: &Line) -> Line {
        let measured = |Spell { span, chirp, amplitudes }: &Spell| Line {
            frequency: chirp.frequency_at((span.start + span.end) as f64 / 2.0),
            power: mean_power(amplitudes),
            ..*was
        };
        self.spells.iter().max_by_key(|spell| spell.span.len()).map_or(*was, measured)
    }
}
