//! Takes other people's signals out of a block of samples: neighbours, carriers and impulses.
//!
//! Each hides the others. An impulse may lie under a strong neighbour, and blanking it there would
//! punch a hole in that neighbour which is worse than the impulse. So the filter comes first, then
//! the carriers go, and the impulses that then show are worked back through the filter.
//!
//! A block is first examined, which gives a [`Plan`]. A demodulator that can judge its own symbols
//! keeps a plan only if they come out better for it.

pub(crate) mod blanker;
mod carrier;
mod channel_filter;
pub(crate) mod early;
mod ownership;
mod plan;
mod report;
mod scan;
pub(crate) mod stream;
#[cfg(test)]
mod tests;

use std::ops::Range;

use num_complex::Complex32;

use crate::kernels::Plane;
use blanker::Blanker;
use carrier::{Carrier, Follower};
use channel_filter::ChannelFilter;
use ownership::{take_own, takes_turns};
pub(crate) use plan::Plan;
pub use report::{Interference, Interferer};
use scan::{Line, Scan, Scanner};

/// Symbols in each segment of the spectrum, at least, and the groups of a carrier in one.
const SEGMENT: f64 = 64.0;
const GROUPS: usize = 16;
/// At a high rate the segments have more, up to this long and so many samples, which saves work.
const FAST_SEGMENT: (f64, f64) = (200e-6, 4096.0);
/// Symbols for which a line must last to be taken for a carrier.
const SHORTEST_CARRIER: f64 = 384.0;
/// An impulse that adds this much to the mean of a segment, against the usual power, has spoilt the
/// estimate of a carrier.
const SPOILING: f32 = 1e-3;
/// The least power of a carrier that is followed, against all else in one symbol rate.
const FAINTEST: f64 = 0.012;
/// A line with less than this share of the signal's power is faint, and with less than this it
/// does a continuous signal no harm.
const FAINT: f32 = 0.08;
const HARMLESS: f32 = 0.01;
/// Lines within so many bins of each other spoil each other's estimates, and within so few they
/// are one.
const CROWDED_BINS: f64 = 6.0;
const SAME_BINS: f64 = 0.3;
/// Within so many they are reported as one.
const LISTED_BINS: f64 = 4.0;
/// One so near to zero is not reported.
const DC_BINS: f64 = 0.1;

/// What the wanted signal may look like. Frequencies are in cycles a sample.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wanted {
    pub sample_rate: f64,
    pub samples_per_symbol: f64,
    /// Where it is expected, and how far from there the middle of any part of it may lie.
    pub centre: f64,
    pub reach: f64,
    /// How much further its power goes.
    pub half_width: f64,
    /// Whether its spectrum is always as wide as its symbol rate, and it comes in no short bursts.
    pub fills_band: bool,
}

impl Wanted {
    fn distance(&self, frequency: f64) -> f64 {
        let cycles = frequency - self.centre;
        (cycles - cycles.round()).abs()
    }
}

/// What was taken out of one block, besides the neighbours of its plan.
#[derive(Clone, Debug, Default)]
pub(crate) struct Removed {
    pub impulses: Vec<Range<usize>>,
    /// These are placed within the samples that the filter has not silenced.
    carriers: Vec<(Line, Carrier)>,
    inner: Range<usize>,
}

impl Removed {
    pub fn forget_carriers(&mut self) {
        self.carriers.clear();
    }
}

pub(crate) struct Cleaner {
    wanted: Wanted,
    scanner: Scanner,
    follower: Follower,
    blanker: Blanker,
    unfiltered: Plane<Complex32>,
    pub report: Interference,
}

impl Cleaner {
    pub fn new(wanted: Wanted) -> Self {
        let Wanted { sample_rate, samples_per_symbol, fills_band, .. } = wanted;
        let fast = (FAST_SEGMENT.0 * sample_rate).min(FAST_SEGMENT.1) * f64::from(fills_band);
        let bins =
            ((SEGMENT * samples_per_symbol).max(fast).max(512.0) as usize).next_power_of_two();
        let shortest = ((SHORTEST_CARRIER * samples_per_symbol) as usize).max(bins);
        // A burst outlasts the longest impulse, or else is told from it by its spectrum.
        let block = samples_per_symbol * if fills_band { 256.0 } else { 8.0 };
        let shortest_burst = if fills_band { block as usize / 2 } else { usize::MAX };
        Self {
            wanted,
            scanner: Scanner::new(bins),
            follower: Follower {
                level: crate::kernels::level(),
                group: bins / GROUPS,
                shortest,
                most_loss: (1.0 + FAINTEST * (bins / GROUPS) as f64 / samples_per_symbol)
                    .recip()
                    .max(0.5),
                is_steady: false,
            },
            blanker: Blanker::new(block as usize).sparing_from(shortest_burst),
            unfiltered: Plane::default(),
            report: Interference::default(),
        }
    }

    /// Samples at each end of a block that cleaning spoils.
    pub const MARGIN: usize = channel_filter::LONGEST_HALF + 1;

    /// The plan for `samples`, and for those that follow while nothing changes.
    pub fn examine(&mut self, samples: &[Complex32]) -> Plan {
        let impulses = self.blanker.find(samples);
        let mut work = Vec::new();
        if !impulses.is_empty() {
            work.extend_from_slice(samples);
            impulses.into_iter().for_each(|impulse| work[impulse].fill(Complex32::ZERO));
        }
        let Some(scan) = self.scanner.scan(if work.is_empty() { samples } else { &work }) else {
            return Plan::default();
        };
        let neighbours = scan.neighbours(&self.wanted);
        let has_impulses = !work.is_empty();
        let mut plan = Plan { neighbours, noise: scan.noise(), has_impulses, ..Plan::default() };
        plan.lines = scan.lines().into_iter().filter(|line| self.matters(line, &plan)).collect();
        self.design(&mut plan, &scan);
        if plan.is_empty() {
            return plan;
        }

        // What is left shows the true noise, and weaker lines.
        let load = |work: &mut [Complex32]| work.copy_from_slice(samples);
        work.resize(samples.len(), Complex32::ZERO);
        let mut removed =
            self.carry_out(&plan, &load, &mut work, Follower { is_steady: true, ..self.follower });
        if plan.filter.is_none() && removed.carriers.is_empty() {
            return Plan { lines: Vec::new(), ..plan };
        }
        let Some(rest) = self.scanner.scan(&work) else { return plan };
        if rest.noise() < plan.noise / 2.0 && !removed.impulses.is_empty() {
            plan.noise = rest.noise();
            self.design(&mut plan, &scan);
        }
        let is_new = |line: &Line| {
            removed.carriers.iter().all(|it| self.bins_between(&it.0, line) > SAME_BINS)
        };
        let weaker = Vec::from_iter(
            rest.lines().into_iter().filter(|it| is_new(it) && self.matters(it, &plan)),
        );
        let may_hide = |it: &(Line, Carrier)| {
            it.1.lasts(removed.inner.len()) || it.0.power > rest.excess(plan.noise)
        };
        if !weaker.is_empty() && (plan.filter.is_some() || removed.carriers.iter().any(may_hide)) {
            plan.lines = removed.carriers.iter().map(|it| it.0).chain(weaker).collect();
            removed = self.clean(&plan, &load, &mut work);
        }
        removed.carriers.sort_by(|a, b| b.0.power.total_cmp(&a.0.power));
        let (length, signal) = (removed.inner.len(), rest.excess(plan.noise));
        let first = removed.inner.start;
        let (work, carriers) = (&mut work[removed.inner], &mut removed.carriers);
        if self.wanted.fills_band {
            carriers.retain(|it| {
                it.0.power > HARMLESS * signal
                    && it.1.samples_in(&(0..length)) > length / 4
                    && !takes_turns(&it.1, work)
            });
        } else {
            let signal = signal + take_own(carriers, work, signal);
            // Taking the mean off a signal whose carrier is at zero leaves a line there.
            let is_dc = |line: &Line| line.frequency.abs() * (self.scanner.bins() as f64) < 1.0;
            let is_doubtful = |(line, carrier): &mut (Line, Carrier)| {
                line.power < FAINT * signal || !carrier.lasts(length) || is_dc(line)
            };
            for (line, carrier) in carriers.extract_if(.., is_doubtful) {
                plan.doubtful.push(line);
                plan.has_strong_doubt |= line.power > 2.0 * signal;
                plan.doubtful_spells
                    .extend(carrier.spans().map(|it| it.start + first..it.end + first));
            }
        }
        plan.lines = carriers.iter().map(|it| it.0).collect();
        plan
    }

    fn bins_between(&self, a: &Line, b: &Line) -> f64 {
        (a.frequency - b.frequency).abs() * self.scanner.bins() as f64
    }

    /// Whether `plan` takes out a signal that lies only just beyond where the wanted one may.
    pub fn has_near_neighbour(&self, plan: &Plan) -> bool {
        let Wanted { reach, half_width, .. } = self.wanted;
        plan.neighbours
            .iter()
            .any(|hump| self.wanted.distance(hump.frequency) < reach + 1.5 * half_width)
    }

    fn design(&self, plan: &mut Plan, scan: &Scan) {
        if !plan.neighbours.is_empty() {
            plan.filter = ChannelFilter::design(scan, &plan.neighbours, plan.noise, &self.wanted);
        }
    }

    /// Whether `line` outlives the filter, and is within the channel or strong enough to harm it.
    fn matters(&self, line: &Line, plan: &Plan) -> bool {
        let Wanted { reach, half_width, .. } = self.wanted;
        let is_near = self.wanted.distance(line.frequency) < reach + half_width;
        (is_near || line.power > plan.noise)
            && !plan.neighbours.iter().any(|hump| hump.covers(line))
    }

    /// Carries out `plan`, and blanks the impulses. `load` fills a slice as long as `output` with
    /// the samples, which saves a copy.
    pub fn clean(
        &mut self,
        plan: &Plan,
        load: &dyn Fn(&mut [Complex32]),
        output: &mut [Complex32],
    ) -> Removed {
        self.carry_out(plan, load, output, self.follower)
    }

    fn carry_out(
        &mut self,
        plan: &Plan,
        load: &dyn Fn(&mut [Complex32]),
        samples: &mut [Complex32],
        follower: Follower,
    ) -> Removed {
        match &plan.filter {
            Some(filter) => {
                self.unfiltered.resize(samples.len());
                load(&mut self.unfiltered);
                filter.apply(follower.level, &self.unfiltered, samples);
            }
            None => load(samples),
        }
        let margin = plan.filter.as_ref().map_or(0, ChannelFilter::margin).min(samples.len() / 2);
        let end = samples.len() - margin;
        let samples = &mut samples[margin..end];
        let is_crowded = |(n, line): (usize, &Line)| {
            plan.lines[..n].iter().any(|it| self.bins_between(it, line) < CROWDED_BINS)
        };
        let is_crowded = plan.lines.iter().enumerate().any(is_crowded);
        let mut carriers = Vec::from_iter(plan.lines.iter().map(|&line| (line, None)));
        cancel(
            Follower { is_steady: is_crowded || follower.is_steady, ..follower },
            &mut carriers,
            samples,
        );
        let response = plan.filter.as_ref().map_or(&[Complex32::ONE][..], ChannelFilter::response);
        if is_crowded {
            cancel(follower, &mut carriers, samples);
        }
        let mut impulses = self.blanker.blank(samples, response);
        if self.blanker.energy(&impulses) > SPOILING * (self.scanner.bins() as f32).powi(2) {
            cancel(follower, &mut carriers, samples);
        }
        impulses.iter_mut().for_each(|it| *it = it.start + margin..it.end + margin);
        let measured =
            |(line, carrier): (Line, Option<Carrier>)| carrier.map(|it| (it.line(&line), it));
        Removed {
            impulses,
            carriers: carriers.into_iter().filter_map(measured).collect(),
            inner: margin..end,
        }
    }

    /// Adds to the report what `plan` has `removed` from `span` of a block.
    pub fn note(&mut self, plan: &Plan, removed: &Removed, span: Range<usize>) {
        let Wanted { sample_rate, samples_per_symbol, .. } = self.wanted;
        for impulse in removed.impulses.iter().filter(|it| span.contains(&it.start)) {
            self.report.impulses += 1;
            self.report.blanked_s += impulse.len() as f64 / sample_rate;
        }
        let seen = |frequency: f64, power: f32, samples: usize| Interferer {
            offset_hz: frequency * sample_rate,
            level_db: 10.0 * (f64::from(power / plan.noise) * samples_per_symbol).log10(),
            duration_s: samples as f64 / sample_rate,
        };
        let bin_hz = sample_rate / self.scanner.bins() as f64;
        let [from, to] = [span.start, span.end].map(|it| it.saturating_sub(removed.inner.start));
        let inner = from..to;
        for (n, (line, carrier)) in removed.carriers.iter().enumerate() {
            // At zero it is the radio's DC spike, or what is left of taking that off.
            if line.frequency.abs() * (self.scanner.bins() as f64) < DC_BINS {
                continue;
            }
            // One that wavers may have been taken out as several.
            if removed.carriers[..n].iter().any(|it| self.bins_between(&it.0, line) < LISTED_BINS) {
                continue;
            }
            self.report.carriers.note(
                seen(line.frequency, line.power, carrier.samples_in(&inner)),
                LISTED_BINS * bin_hz,
            );
        }
        for hump in plan.neighbours.iter().filter(|_| plan.filter.is_some()) {
            self.report
                .neighbours
                .note(seen(hump.frequency, hump.power, span.len()), sample_rate / 32.0);
        }
    }
}

/// Follows each of `lines` and takes it out of `samples`, in place of its last estimate.
fn cancel(follower: Follower, lines: &mut [(Line, Option<Carrier>)], samples: &mut [Complex32]) {
    for (line, carrier) in lines {
        carrier.iter().for_each(|it| it.add_to(samples, 1.0));
        *carrier = follower.follow(samples, line);
        carrier.iter().for_each(|it| it.add_to(samples, -1.0));
    }
}

/// `samples` without the carriers that are surely no part of a signal `width_hz` wide, if they have
/// any.
pub(crate) fn without_strays(
    samples: &[Complex32],
    sample_rate: f64,
    width_hz: f64,
) -> Option<Vec<Complex32>> {
    let samples_per_symbol = sample_rate / width_hz;
    let wanted = Wanted {
        sample_rate,
        samples_per_symbol,
        centre: 0.0,
        reach: 1.0,
        half_width: 0.0,
        fills_band: false,
    };
    let mut cleaner = Cleaner::new(wanted);
    let plan = Some(cleaner.examine(samples)).filter(Plan::has_carriers)?;
    let mut clean = vec![Complex32::ZERO; samples.len()];
    cleaner.clean(&plan, &|it| it.copy_from_slice(samples), &mut clean);
    Some(clean)
}
