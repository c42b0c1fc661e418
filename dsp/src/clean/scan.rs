//! The spectrum of a block, and the lines and the humps in it that may be someone else's.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::Fft;

use super::Wanted;
use crate::fft::Planner;
use crate::line::hann;
use crate::memo::Memo;
use crate::series::quantile;

/// Bins whose median is what a line stands out from.
const SURROUND: usize = 32;
/// How far it must, however long the average.
const LEAST_PROMINENCE: f32 = 2.0;
const MOST_LINES: usize = 16;
/// Bins of the coarse spectrum, and the fine ones that a line fills.
const COARSE_BINS: usize = 512;
const LINE_BINS: usize = 7;
/// How far a hump stands out at least, and how far down its slopes it is followed.
const HUMP_PROMINENCE: f32 = 10.0;
const HUMP_FOOT: f32 = 1.5;

pub(super) struct Scanner {
    fft: Arc<dyn Fft<f32>>,
    window: Arc<[f32]>,
}

/// A mean spectrum from zero frequency up, in power for each cycle a sample.
pub(super) struct Scan {
    powers: Vec<f32>,
    segments: usize,
    coarse: Vec<f32>,
}

/// A narrow peak.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    /// In cycles a sample.
    pub frequency: f64,
    /// It is wider than a steady tone, so it may drift.
    pub is_smeared: bool,
    /// It may belong to an idle pattern, which is all lines.
    pub may_be_own: bool,
    pub power: f32,
}

/// A wider one, in bins of the coarse spectrum, round whose end it may wrap.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hump {
    first: usize,
    bins: usize,
    /// In cycles a sample.
    pub frequency: f64,
    pub power: f32,
}

impl Hump {
    pub fn holds(&self, bin: usize) -> bool {
        (bin + COARSE_BINS - self.first) % COARSE_BINS < self.bins
    }

    pub fn covers(&self, line: &Line) -> bool {
        self.holds((line.frequency.rem_euclid(1.0) * COARSE_BINS as f64) as usize)
    }
}

impl Scanner {
    /// One with a power of two of `bins`, from [`COARSE_BINS`] up.
    pub fn new(bins: usize) -> Self {
        static WINDOWS: Memo<usize, Arc<[f32]>> = Memo::new(4);
        Self { fft: Planner::new().forward(bins), window: WINDOWS.get(bins, || hann(bins).into()) }
    }

    pub fn bins(&self) -> usize {
        self.window.len()
    }

    /// `None` if there are too few `samples`, or nothing in them.
    pub fn scan(&self, samples: &[Complex32]) -> Option<Scan> {
        let size = self.bins();
        let (mut powers, mut bins, mut segments) = (vec![0.0; size], Vec::new(), 0);
        let mut scratch = vec![Complex32::ZERO; self.fft.get_inplace_scratch_len()];
        for segment in samples.windows(size).step_by(size / 2) {
            bins.clear();
            bins.extend(segment.iter().zip(&*self.window).map(|(sample, weight)| sample * weight));
            self.fft.process_with_scratch(&mut bins, &mut scratch);
            powers.iter_mut().zip(&bins).for_each(|(power, bin)| *power += bin.norm_sqr());
            segments += 1;
        }
        let total: f32 = powers.iter().sum();
        if segments < 3 || !total.is_normal() {
            return None;
        }
        // What lies 100 dB under the mean is rounding.
        let (least, scale) =
            (1e-10 * total / size as f32, (0.375 * (size * segments) as f32).recip());
        powers.iter_mut().for_each(|power| *power = (*power + least) * scale);
        let pool = |bins: &[f32]| bins.iter().sum::<f32>() / bins.len() as f32;
        let coarse = powers.chunks(size / COARSE_BINS).map(pool).collect();
        Some(Scan { powers, segments, coarse })
    }
}

/// `count` of `values` from `first` on, round their end.
fn wrapped(values: &[f32], first: usize, count: usize) -> impl Iterator<Item = f32> {
    (first..first + count).map(|n| values[n & (values.len() - 1)])
}

/// The median of `count` of `values` round the one in the `middle`.
fn median(values: &[f32], middle: usize, count: usize) -> f32 {
    // Positive numbers order as their bits do, and those compare faster.
    let mut around =
        Vec::from_iter(wrapped(values, middle + values.len() - count / 2, count).map(f32::to_bits));
    f32::from_bits(*around.select_nth_unstable(count / 2).1)
}

fn signed(cycles: f64) -> f64 {
    cycles - cycles.round()
}

impl Scan {
    pub fn coarse(&self) -> &[f32] {
        &self.coarse
    }

    pub fn coarse_frequency(&self, bin: f64) -> f64 {
        let pooled = (self.powers.len() / COARSE_BINS) as f64;
        signed((bin * pooled + (pooled - 1.0) / 2.0) / self.powers.len() as f64)
    }

    /// The density of the noise, as long as that fills most of the band.
    pub fn noise(&self) -> f32 {
        quantile(&self.coarse, 0.3)
    }

    /// The power above `noise`.
    pub fn excess(&self, noise: f32) -> f32 {
        let above = self.coarse.iter().filter(|&&power| power > HUMP_FOOT * noise);
        above.map(|power| power - noise).sum::<f32>() / COARSE_BINS as f32
    }

    /// The strongest lines, from the strongest down.
    pub fn lines(&self) -> Vec<Line> {
        let (size, stride) = (self.powers.len(), SURROUND / 2);
        let least = |bins: &[f32]| {
            bins.iter().fold(f32::MAX, |least, &it| if it < least { it } else { least })
        };
        let means = Vec::from_iter(
            self.powers.chunks(stride).map(|it| it.iter().sum::<f32>() / stride as f32),
        );
        // Noise stays under this in all but one bin in some millions.
        let chance = 1.0 + 6.0 / (self.segments as f32).sqrt() + 12.0 / self.segments as f32;
        let at = |bin: usize| self.powers[bin & (size - 1)];
        let (mut lines, mut medians) = (Vec::new(), vec![None; means.len() + 1]);
        for (bin, &peak) in self.powers.iter().enumerate() {
            // Medians take long, and the means beside most bins settle it.
            let beside =
                [means.len() - 1, 0, 1].map(|n| means[(bin / stride + n) & (means.len() - 1)]);
            if peak < 0.8 * least(&beside) * chance.max(LEAST_PROMINENCE) || peak < at(bin + 1) {
                continue;
            }
            let [below, above] = [bin / stride, bin / stride + 1].map(|n| {
                *medians[n].get_or_insert_with(|| median(&self.powers, n * stride, SURROUND))
            });
            let floor = below.max(above);
            if peak < floor * chance.max(LEAST_PROMINENCE) {
                continue;
            }
            let reach = |sign: isize| {
                let bins =
                    (1..SURROUND as isize).map(move |n| at(bin.wrapping_add_signed(sign * n)));
                bins.take_while(move |&power| power - floor > (peak - floor) / 6.0)
            };
            if reach(-1).any(|power| power >= peak) || reach(1).any(|power| power > peak) {
                continue;
            }
            let (below, above) = (reach(-1).count(), reach(1).count());
            let excess = || {
                wrapped(&self.powers, bin + size - below - 1, below + above + 3)
                    .map(|it| (it - floor).max(0.0))
            };
            let total: f32 = excess().sum();
            let middle = excess().zip(0..).map(|(power, n)| power / total * n as f32).sum::<f32>();
            let frequency =
                signed(((bin + size - below - 1) as f64 + f64::from(middle)) / size as f64);
            lines.push(Line {
                frequency,
                is_smeared: below + above > 3,
                may_be_own: false,
                power: total / size as f32,
            });
        }
        lines.sort_by(|a, b| b.power.total_cmp(&a.power));
        lines.truncate(MOST_LINES);
        lines
    }

    /// The humps that cannot be the `wanted` signal, and are strong enough to harm it.
    pub fn neighbours(&self, wanted: &Wanted) -> Vec<Hump> {
        let (noise, pooled) = (self.noise(), self.powers.len() / COARSE_BINS);
        // A signal that fills its band is this strong over half its symbol rate, at least.
        let level = quantile(&self.coarse, 1.0 - 0.5 / wanted.samples_per_symbol.max(1.0));
        let is_harmless = |(bin, &power): (usize, &f32)| {
            let reach = wanted.reach + if wanted.fills_band { wanted.half_width } else { 0.0 };
            let is_inside = || wanted.distance(self.coarse_frequency(bin as f64)) < reach;
            power < HUMP_PROMINENCE * noise
                || is_inside() && (!wanted.fills_band || power < 3.0 * level)
        };
        if self.coarse.iter().enumerate().all(is_harmless) {
            return Vec::new();
        }
        let broad = |(bin, &mean): (usize, &f32)| match mean > HUMP_FOOT * noise {
            true => median(&self.powers, bin * pooled, 2 * LINE_BINS + 1).min(mean),
            false => mean,
        };
        let broad = Vec::from_iter(self.coarse.iter().enumerate().map(broad));
        // A signal that fills its band is never narrower than this, so it stays in the median.
        let widest = (0.9 * COARSE_BINS as f64 / wanted.samples_per_symbol) as usize;
        let mut peaks =
            Vec::from_iter((0..COARSE_BINS).filter(|&n| broad[n] > HUMP_PROMINENCE * noise));
        peaks.sort_by(|&a, &b| broad[b].total_cmp(&broad[a]));

        let (mut humps, mut seen) = (Vec::new(), Vec::<Hump>::new());
        for peak in peaks {
            if seen.iter().any(|hump| hump.holds(peak)) {
                continue;
            }
            let under = wanted.fills_band.then(|| median(&broad, peak, widest.max(3)));
            let under = under.filter(|under| broad[peak] > HUMP_PROMINENCE * under);
            let hump = self.hump(&broad, peak, under.unwrap_or(noise));
            // A sidelobe's hump runs on over the main one, and stands for both.
            humps.retain(|it: &Hump| !hump.holds((it.first + it.bins / 2) % COARSE_BINS));
            seen.push(hump);
            // A carrier that is keyed has wide skirts, and is better cancelled than filtered.
            let all: f32 = wrapped(&self.coarse, hump.first, hump.bins).sum();
            let is_narrow = under.is_some() && hump.power > 0.1 * all / COARSE_BINS as f32;
            if is_narrow || wanted.distance(hump.frequency) > wanted.reach {
                humps.push(hump);
            }
        }
        // One that is weaker than all else does no harm, and may be a sidelobe of the signal.
        let is_rest = |bin: &usize| !humps.iter().any(|hump| hump.holds(*bin));
        let rest = (0..COARSE_BINS).filter(is_rest).map(|bin| broad[bin]).sum::<f32>();
        let share = if wanted.fills_band { 0.2 } else { 1.0 };
        humps.retain(|hump| hump.power > share * rest / COARSE_BINS as f32);
        humps
    }

    /// The hump round `peak`, down to `floor` or to where another starts.
    fn hump(&self, broad: &[f32], peak: usize, floor: f32) -> Hump {
        let reach = |sign: isize| {
            let (mut lowest, mut valley) = (broad[peak], 0);
            for n in 1..COARSE_BINS / 2 {
                let power = broad[peak.wrapping_add_signed(sign * n as isize) % COARSE_BINS];
                if power < HUMP_FOOT * floor || power > 3.0 * lowest && lowest < broad[peak] / 30.0
                {
                    break;
                }
                // A level stretch far below the peak is another signal.
                if power < 0.7 * lowest || power > broad[peak] / 30.0 {
                    (lowest, valley) = (lowest.min(power), n);
                }
            }
            valley
        };
        let (below, above) = (reach(-1), reach(1));
        let (first, bins) = ((peak + COARSE_BINS - below) % COARSE_BINS, below + above + 1);
        let total: f32 = wrapped(broad, first, bins).sum();
        let middle: f32 =
            wrapped(broad, first, bins).zip(0..).map(|(it, n)| it / total * n as f32).sum();
        let frequency = self.coarse_frequency(first as f64 + f64::from(middle));
        Hump { first, bins, frequency, power: total / COARSE_BINS as f32 }
    }
}
