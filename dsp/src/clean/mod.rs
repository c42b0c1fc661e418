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
mod report;
mod scan;
pub(crate) mod stream;
#[cfg(test)]
mod tests;

use std::ops::Range;

use num_complex::Complex32;

use blanker::Blanker;
use carrier::{Carrier, Follower};
use channel_filter::ChannelFilter;
pub use report::{Interference, Interferer};
use scan::{Hump, Line, Scan, Scanner};

/// Symbols in each segment of the spectrum, at least, and the groups of a carrier in one.
const SEGMENT: f64 = 64.0;
const GROUPS: usize = 16;
/// At a high rate the segments have more, up to this long and so many samples, which saves work.
const FAST_SEGMENT: (f64, f64) = (200e-6, 4096.0);
/// Symbols for which a line must last to be taken for a carrier.
const SHORTEST_CARRIER: f64 = 384.0;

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

/// What is to be taken out, besides impulses. The default has nothing.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    filter: Option<ChannelFilter>,
    neighbours: Vec<Hump>,
    lines: Vec<Line>,
    /// The density of the noise.
    noise: f32,
    /// Whether impulses showed in the samples as they came.
    pub has_impulses: bool,
}

impl Plan {
    pub fn is_empty(&self) -> bool {
        self.filter.is_none() && self.lines.is_empty()
    }

    pub fn has_carriers(&self) -> bool {
        !self.lines.is_empty()
    }

    /// The share of the power at `frequency`, in cycles a sample, that it lets through.
    pub fn gain(&self, frequency: f64) -> f32 {
        self.filter.as_ref().map_or(1.0, |filter| filter.gain(frequency))
    }

    pub fn without_carriers(&self) -> Self {
        Self { lines: Vec::new(), ..self.clone() }
    }
}

/// What was taken out of one block, besides the neighbours of its plan.
#[derive(Clone, Debug, Default)]
pub(crate) struct Removed {
    pub impulses: Vec<Range<usize>>,
    carriers: Vec<(Line, Carrier)>,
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
    spare: Vec<Complex32>,
    pub report: Interference,
}

impl Cleaner {
    pub fn new(wanted: Wanted) -> Self {
        let Wanted { sample_rate, samples_per_symbol, fills_band, .. } = wanted;
        let fast = (FAST_SEGMENT.0 * sample_rate).min(FAST_SEGMENT.1) * f64::from(fills_band);
        let bins =
            ((SEGMENT * samples_per_symbol).max(fast).max(512.0) as usize).next_power_of_two();
        let shortest = ((SHORTEST_CARRIER * samples_per_symbol) as usize).max(bins);
        // A burst must outlast the longest impulse.
        let block = samples_per_symbol * if fills_band { 256.0 } else { 8.0 };
        Self {
            wanted,
            scanner: Scanner::new(bins),
            follower: Follower { level: crate::kernels::level(), group: bins / GROUPS, shortest },
            blanker: Blanker::new(block as usize),
            spare: Vec::new(),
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
        let mut removed = self.rehearse(&plan, samples, &mut work);
        let has_acted = plan.filter.is_some() || !removed.carriers.is_empty();
        if let Some(rest) = has_acted.then(|| self.scanner.scan(&work)).flatten() {
            let near = 3.0 / self.scanner.bins() as f64;
            let is_known = |line: &Line| {
                plan.lines.iter().any(|it| (it.frequency - line.frequency).abs() < near)
            };
            let weaker = Vec::from_iter(
                rest.lines().into_iter().filter(|it| !is_known(it) && self.matters(it, &plan)),
            );
            let is_quieter = rest.noise() < plan.noise / 2.0 && !removed.impulses.is_empty();
            if is_quieter {
                plan.noise = rest.noise();
                self.design(&mut plan, &scan);
            }
            if !weaker.is_empty() {
                plan.lines.extend(weaker);
                removed = self.rehearse(&plan, samples, &mut work);
            }
        }
        let is_stray = |it: &(Line, Carrier)| it.1.lasts() && !it.1.is_part_of(&work);
        plan.lines = removed.carriers.into_iter().filter(is_stray).map(|it| it.0).collect();
        plan
    }

    /// Whether `plan` takes out a signal that lies only just beyond where the wanted one may.
    pub fn has_near_neighbour(&self, plan: &Plan) -> bool {
        let Wanted { reach, half_width, .. } = self.wanted;
        plan.neighbours
            .iter()
            .any(|hump| self.wanted.distance(hump.frequency) < reach + 1.5 * half_width)
    }

    fn rehearse(
        &mut self,
        plan: &Plan,
        samples: &[Complex32],
        work: &mut Vec<Complex32>,
    ) -> Removed {
        samples.clone_into(work);
        self.clean(plan, work)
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

    /// Carries out `plan` on `samples`, and blanks their impulses.
    pub fn clean(&mut self, plan: &Plan, samples: &mut Vec<Complex32>) -> Removed {
        if let Some(filter) = &plan.filter {
            filter.apply(self.follower.level, samples, &mut self.spare);
        }
        let margin =
            plan.filter.as_ref().map_or(0, |it| it.response().len() / 2).min(samples.len() / 2);
        let end = samples.len() - margin;
        let samples = &mut samples[margin..end];
        let mut carriers = self.cancel(&plan.lines, samples);
        let response = plan.filter.as_ref().map_or(&[Complex32::ONE][..], ChannelFilter::response);
        let mut impulses = self.blanker.blank(samples, response);
        if !impulses.is_empty() && !plan.lines.is_empty() {
            // The impulses have spoilt the first estimates.
            carriers.iter().for_each(|(_, carrier)| carrier.add_to(samples, 1.0));
            carriers = self.cancel(&plan.lines, samples);
        }
        impulses.iter_mut().for_each(|it| *it = it.start + margin..it.end + margin);
        Removed { impulses, carriers }
    }

    fn cancel(&self, lines: &[Line], samples: &mut [Complex32]) -> Vec<(Line, Carrier)> {
        let cancel = |line: &Line| {
            let carrier = self.follower.follow(samples, line)?;
            carrier.add_to(samples, -1.0);
            Some((carrier.line(line), carrier))
        };
        lines.iter().filter_map(cancel).collect()
    }

    /// Adds to the report what `plan` has `removed` from `span` of a block.
    pub fn note(&mut self, plan: &Plan, removed: &Removed, span: Range<usize>) {
        let Wanted { sample_rate, samples_per_symbol, .. } = self.wanted;
        for impulse in removed.impulses.iter().filter(|it| span.contains(&it.start)) {
            self.report.impulses += 1;
            self.report.blanked_s += impulse.len() as f64 / sample_rate;
        }
        let seen = |frequency: f64, power: f32| Interferer {
            offset_hz: frequency * sample_rate,
            level_db: 10.0 * (f64::from(power / plan.noise) * samples_per_symbol).log10(),
            duration_s: span.len() as f64 / sample_rate,
        };
        let bin_hz = sample_rate / self.scanner.bins() as f64;
        for (line, _) in &removed.carriers {
            self.report.carriers.note(seen(line.frequency, line.power), 4.0 * bin_hz);
        }
        for hump in plan.neighbours.iter().filter(|_| plan.filter.is_some()) {
            self.report.neighbours.note(seen(hump.frequency, hump.power), sample_rate / 32.0);
        }
    }
}
