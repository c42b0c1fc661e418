//! Finds impulses, which are far above the level round them and soon over, and takes them out.

use std::ops::Range;

use fearless_simd::{Level, f32x16, prelude::*};
use num_complex::{Complex32, Complex64};

use crate::kernels::dispatch;
use crate::series::{narrowed, widened};
use crate::toeplitz;

/// A peak so far above the usual one may be an impulse. Samples without one need no closer look.
pub(crate) const SUSPECT_PEAK: f32 = 1.4;
/// Blocks on each side that decide what is usual. A level that lasts for more is a signal.
const CONTEXT: usize = 4;
/// An impulse has a sample with so many times the usual power, as noise has once in 500 million.
const TRIGGER: f32 = 20.0;
/// It goes on while there are samples with this, and with no more than a gap of so many between.
const SKIRT: f32 = 4.0;
const GAP: usize = 2;
/// Behind a filter, how far down from its peak an impulse is told from its ringing, and how
/// far away that peak may be.
const RINGING: f32 = 0.25;
const RINGING_SAMPLES: usize = 64;
/// Times that what is left is looked at again.
const ROUNDS: usize = 6;
/// Keeps the equations solvable where the filter lets nothing through.
const RIDGE: f64 = 1e-4;
/// More than one in so many samples are no impulses, but samples that were read in a wrong format.
const DENSEST: usize = 50;
/// The longest impulse whose ringing is worked out.
const LONGEST_SOLVED: usize = 96;

#[derive(Debug)]
pub(crate) struct Blanker {
    level: Level,
    /// Samples in a block.
    block: usize,
    /// From this length on, what is not white is a burst and no impulse.
    shortest_burst: usize,
    /// The usual power in each block, and the greatest.
    usual: Vec<f32>,
    peaks: Vec<f32>,
}

impl Blanker {
    /// For impulses of up to about twice `block` samples.
    pub fn new(block: usize) -> Self {
        let block = block.max(64).next_multiple_of(16);
        Self {
            level: crate::kernels::level(),
            block,
            shortest_burst: usize::MAX,
            usual: Vec::new(),
            peaks: Vec::new(),
        }
    }

    /// The same for a signal that may come in bursts of so few `samples`.
    pub fn sparing_from(self, samples: usize) -> Self {
        Self { shortest_burst: samples, ..self }
    }

    /// Samples on each side of an impulse that decide whether it is one.
    pub fn context(&self) -> usize {
        (CONTEXT + 1) * self.block
    }

    /// The impulses in `samples`, in order.
    pub fn find(&mut self, samples: &[Complex32]) -> Vec<Range<usize>> {
        self.measure(samples);
        self.runs(samples, 0.0)
    }

    /// Blanks the impulses in `samples` that have been through a filter with this `response`, and
    /// says where they were. Each is worked out as it was before, so its ringing goes with it.
    pub fn blank(
        &mut self,
        samples: &mut [Complex32],
        response: &[Complex32],
    ) -> Vec<Range<usize>> {
        self.measure(samples);
        if self.usual.iter().all(|&usual| usual == f32::MAX) {
            return Vec::new();
        }
        let (half, mut impulses) = (response.len() / 2, Vec::<Range<usize>>::new());
        let mut column = Vec::from_iter(response[half..].iter().map(|&tap| widened(tap)));
        column.resize(LONGEST_SOLVED.max(column.len()), Complex64::ZERO);
        column[0] += RIDGE;
        for round in 0..ROUNDS {
            let ringing = if half == 0 || round + 1 == ROUNDS { 0.0 } else { RINGING };
            let mut new = self.runs(samples, ringing);
            if round == 0 && new.len() * DENSEST > samples.len() {
                break;
            }
            // The faint ends of an impulse show only once its ringing has gone.
            for impulse in impulses.iter().filter(|_| half > 0) {
                let usual = self.usual[impulse.start / self.block]
                    .min(self.usual[(impulse.end - 1) / self.block]);
                let is_over =
                    |n: &usize| samples.get(*n).is_some_and(|it| it.norm_sqr() > SKIRT * usual);
                new.extend(
                    [impulse.start.wrapping_sub(1), impulse.end]
                        .into_iter()
                        .filter(is_over)
                        .map(|n| n..n + 1),
                );
            }
            new.sort_by_key(|run| run.start);
            if new.is_empty() {
                break;
            }
            impulses.extend(new.iter().cloned());
            impulses.sort_by_key(|impulse| impulse.start);
            impulses.dedup_by(|next, last| {
                let is_joined = next.start <= last.end + GAP;
                last.end = if is_joined { last.end.max(next.end) } else { last.end };
                is_joined
            });
            let is_new = |it: &&Range<usize>| {
                new.get(new.partition_point(|run| run.start < it.start))
                    .is_some_and(|run| run.start < it.end)
            };
            for impulse in impulses.iter().filter(is_new) {
                let seen =
                    || Vec::from_iter(samples[impulse.clone()].iter().map(|&it| widened(it)));
                let is_short = half > 0 && impulse.len() <= LONGEST_SOLVED;
                let Some(values) = is_short.then(|| toeplitz::solve(&column, &seen())).flatten()
                else {
                    samples[impulse.clone()].fill(Complex32::ZERO);
                    continue;
                };
                for (place, value) in impulse.clone().zip(values) {
                    let places = (place.saturating_sub(half)..samples.len())
                        .zip(&response[half.saturating_sub(place)..]);
                    for (n, tap) in places {
                        samples[n] -= narrowed(value) * tap;
                    }
                }
            }
        }
        impulses
    }

    /// The most that `impulses` had, in samples of the usual power.
    pub fn energy(&self, impulses: &[Range<usize>]) -> f32 {
        let energy = |it: &Range<usize>| {
            let blocks = it.start / self.block..=(it.end - 1) / self.block;
            blocks.map(|n| self.peaks[n] / self.usual[n]).fold(0.0, f32::max) * it.len() as f32
        };
        impulses.iter().map(energy).fold(0.0, f32::max)
    }

    fn measure(&mut self, samples: &[Complex32]) {
        let (mut means, mut measured) =
            (Vec::with_capacity(samples.len() / self.block + 1), Vec::new());
        dispatch!(self.level, simd => for block in samples.chunks(self.block) {
            measured.push(mean_and_peak(simd, block));
        });
        self.peaks.clear();
        for (block, (mut mean, peak)) in samples.chunks(self.block).zip(measured) {
            // Impulses must not raise the level that they are judged by.
            let mut limit = peak;
            while limit > 12.0 * mean && mean > 0.0 {
                limit = 6.0 * mean;
                let powers = block.iter().map(Complex32::norm_sqr).filter(|&power| power < limit);
                let (sum, count) =
                    powers.fold((0.0, 0.0), |sum, power| (sum.0 + power, sum.1 + 1.0));
                mean = sum / f32::max(count, 1.0);
            }
            means.push(mean);
            self.peaks.push(peak);
        }
        let median = |means: &[f32]| {
            let mut sorted = [f32::MAX; CONTEXT + 1];
            sorted[..means.len()].copy_from_slice(means);
            sorted.sort_by(f32::total_cmp);
            sorted[means.len() / 2]
        };
        let least = means.iter().fold(f32::MAX, |least, &mean| least.min(mean));
        let usual = |(n, &peak): (usize, &f32)| match peak > TRIGGER * least {
            true => median(&means[n.saturating_sub(CONTEXT)..=n])
                .max(median(&means[n..means.len().min(n + CONTEXT + 1)])),
            false => f32::MAX,
        };
        self.usual = self.peaks.iter().enumerate().map(usual).collect();
    }

    /// The runs round each sample over the trigger, down to `ringing` times the peak nearby.
    fn runs(&self, samples: &[Complex32], ringing: f32) -> Vec<Range<usize>> {
        let (mut runs, power) = (Vec::<Range<usize>>::new(), |n: usize| samples[n].norm_sqr());
        for (block, (&usual, &peak)) in self.usual.iter().zip(&self.peaks).enumerate() {
            // Beside digital silence there is nothing to judge by.
            if peak / TRIGGER <= usual || usual == 0.0 {
                continue;
            }
            let span =
                |from: usize, to: usize| from * self.block..samples.len().min(to * self.block);
            let hits =
                Vec::from_iter(span(block, block + 1).filter(|&n| power(n) > TRIGGER * usual));
            let (Some(&first), Some(&last)) = (hits.first(), hits.last()) else { continue };
            let near =
                first.saturating_sub(RINGING_SAMPLES)..samples.len().min(last + RINGING_SAMPLES);
            let least = ringing * near.map(power).fold(0.0, f32::max);
            let is_over = |n: &usize| power(*n) > least.max(SKIRT * usual);
            for place in hits.into_iter().filter(|&n| power(n) > least) {
                let free = runs.last().map_or(0, |last| last.end);
                if place < free {
                    continue;
                }
                let (mut first, mut last) = (place, place);
                let reach = span(block.saturating_sub(CONTEXT), block + CONTEXT);
                let (from, to) = (reach.start.max(free), reach.end);
                while let Some(n) = (first.saturating_sub(GAP + 1).max(from)..first).find(is_over) {
                    first = n;
                }
                while let Some(n) = (last + 1..to.min(last + GAP + 2)).rfind(is_over) {
                    last = n;
                }
                runs.push(first..last + 1);
            }
        }
        runs.retain(|run| run.len() < self.shortest_burst || is_white(&samples[run.clone()]));
        runs
    }
}

fn is_white(samples: &[Complex32]) -> bool {
    let alike: Complex32 = samples.array_windows().map(|[early, late]| late * early.conj()).sum();
    alike.norm() < 0.3 * samples.iter().map(Complex32::norm_sqr).sum::<f32>()
}

#[inline(always)]
fn mean_and_peak<S: Simd>(simd: S, samples: &[Complex32]) -> (f32, f32) {
    let (mut sum, mut peak) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
    let (whole, rest) = samples.as_chunks::<16>();
    for samples in whole {
        let (first, second) = bytemuck::cast_slice(samples).split_at(16);
        let (re, im) =
            f32x16::from_slice(simd, first).deinterleave(f32x16::from_slice(simd, second));
        let power = re.mul_add(re, im * im);
        (sum, peak) = (sum + power, peak.max(power));
    }
    let powers = || rest.iter().map(Complex32::norm_sqr);
    let mean = (sum.reduce_sum() + powers().sum::<f32>()) / samples.len() as f32;
    (mean, powers().fold(peak.reduce_max(), f32::max))
}
