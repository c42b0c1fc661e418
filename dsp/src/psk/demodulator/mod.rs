//! The PSK receiver: decides, stretch by stretch, whether to follow the signal or to look for it.
//!
//! Nothing feeds back from sample to sample. Carrier and clock are straight lines over a stretch,
//! applied by vector code and corrected between stretches. A stretch that comes out poorly is done
//! again after a look at the symbols ahead, so a signal is demodulated from its first symbols.

mod attempt;

use std::f64::consts::TAU;

use super::acquire::Acquirer;
use super::carrier::CarrierLoop;
use super::doze::{Doze, Duty};
use super::equaliser::Equaliser;
use super::filter::Strength;
use super::front::{Front, Sync};
use super::rails::{Quality, Stretch};
use super::schedule::Backoff;
use super::{Constellation, Psk};
use crate::clean::Wanted;
use crate::error::{ConfigError, within};
use crate::kernels::sample::variance;
use crate::snapshot::SHOWN;
use crate::{Demodulate, Measurement, Sample, SignalSnapshot, SignalStatus};
use attempt::Attempt;

/// Symbols in a stretch.
const STRETCH: usize = 2048;
/// Some three deviations of the contrast in noise, and half its value at an Es/N0 of 2 dB.
const LOCK_CONTRAST: f32 = 0.025;
/// A stretch with less than this share of the recent contrast has lost something.
const KEPT_CONTRAST: f32 = 0.6;
/// After this many stretches without a signal, searches overlap by a quarter and not by half.
const LONG_SILENCE: i32 = 256;
/// Stretches in a row that make a lock worth reporting. Noise manages one or two.
const SURE_LOCK: i32 = 3;
/// A stretch with less than this share of the recent signal-to-noise ratio may have met a carrier.
const KEPT_SNR: f32 = 0.6;
/// The longest waits for a look at the spectrum, while the signal is held and while it is not, and
/// for a lesson of the equaliser, without taps and with them: in seconds, and in stretches.
const HELD_WAIT: (f64, u32) = (0.2, 2048);
const LOST_WAIT: (f64, u32) = (0.02, 128);
const IDLE_WAIT: (f64, u32) = (0.1, 1024);
const ACTIVE_WAIT: (f64, u32) = (0.02, 128);
/// The same for a search, while the noise stays as it is.
const DOZE: (f64, u32) = (0.004, 32);
/// By how much taking lines out must raise the signal-to-noise ratio, if they may be the signal's own.
const DOUBTFUL_GAIN: f32 = 1.2;
/// Lessons that the equaliser may take on one stretch.
const LESSONS: usize = 6;
/// Stretches in a row that show that the signal has come, or gone.
const SETTLED: i32 = 8;

fn stretches_in((seconds, most): (f64, u32), baud: f64) -> u32 {
    ((seconds * baud) as u32 / STRETCH as u32).min(most)
}

/// The better try at a stretch, which of the demodulator's holds it, and whether it is in lock.
type Outcome = (Attempt, usize, bool);

/// Takes samples and gives soft symbols.
pub struct PskDemodulator<T> {
    constellation: Constellation,
    is_scrambled: bool,
    sample_rate: f64,
    nominal_period: f64,
    carrier: CarrierLoop,
    front: Front<T>,
    acquirer: Acquirer,
    equaliser: Equaliser,
    /// When the spectrum is next looked at, for a good stretch and for a poor one.
    examinations: [Backoff; 2],
    lessons: Backoff,
    doze: Doze,
    /// The stretch as it was followed, and as it was after a search.
    stretches: [Stretch; 2],
    /// Which of them was kept.
    latest: usize,
    sync: Sync,
    /// Averages over the last few stretches, while there is lock.
    recent: Option<Quality>,
    /// The mean magnitude of the last stretch, at the scale of the input.
    magnitude: f32,
    /// Stretches that the last search, which found nothing, has covered too.
    searched_ahead: u8,
    /// Stretches in a row that were in lock (above zero) or out of it (below).
    streak: i32,
    /// Samples before the start of the input slice.
    consumed: u64,
    /// Stretches over which the reported offset is averaged: a hundredth of a second.
    smoothing: f64,
    snr_sum: f64,
    locked_stretches: u64,
    status: SignalStatus,
    measurement: Option<Measurement>,
}

impl<T: Sample> PskDemodulator<T> {
    /// The most samples a symbol. A [`crate::Tuner`] brings faster samples down.
    pub const MAX_SAMPLES_PER_SYMBOL: f64 = 64.0;

    /// A receiver of `signal`, whose carrier lies up to `search_hz` from `offset_hz`.
    pub fn new(
        signal: Psk,
        sample_rate: f64,
        offset_hz: f64,
        search_hz: f64,
    ) -> Result<Self, ConfigError> {
        let period = signal.samples_per_symbol(sample_rate, Self::MAX_SAMPLES_PER_SYMBOL)?;
        within("the offset in Hz", offset_hz, -sample_rate / 2.0..=sample_rate / 2.0)?;
        within("the search range in Hz", search_hz, 0.0..=1e9)?;
        let (step_rad, reach_rad) = (TAU * offset_hz / sample_rate, TAU * search_hz / sample_rate);
        // Oscillators wander in real time, so slow links need the wider loop for each symbol.
        let (block, gain) = match signal.baud {
            ..1e6 => (16, 0.008),
            ..10e6 => (64, 0.0016),
            _ => (128, 0.0016),
        };
        let wanted = Wanted {
            sample_rate,
            samples_per_symbol: period,
            centre: offset_hz / sample_rate,
            reach: (search_hz + 0.3 * signal.baud) / sample_rate,
            half_width: 0.25 / period,
            fills_band: true,
        };
        Ok(Self {
            constellation: signal.constellation,
            is_scrambled: signal.is_scrambled,
            sample_rate,
            nominal_period: period,
            carrier: CarrierLoop { constellation: signal.constellation, block, gain },
            front: Front::new(&signal, wanted),
            equaliser: Equaliser::new(),
            examinations: [Backoff::DUE; 2],
            lessons: Backoff::DUE,
            doze: Doze::new(period, stretches_in(DOZE, signal.baud)),
            acquirer: Acquirer::new(signal.constellation, period, step_rad, reach_rad),
            stretches: Default::default(),
            latest: 0,
            sync: Sync { time: -2.0 * period, period, phase_rad: 0.0, step_rad },
            recent: None,
            magnitude: 0.0,
            searched_ahead: 0,
            streak: 0,
            consumed: 0,
            smoothing: (0.01 * signal.baud / STRETCH as f64).max(1.0),
            snr_sum: 0.0,
            locked_stretches: 0,
            status: SignalStatus::default(),
            measurement: None,
        })
    }

    fn stretches_in(&self, wait: (f64, u32)) -> u32 {
        stretches_in(wait, self.sample_rate / self.nominal_period)
    }

    /// [`Self::best_attempt`], with a new plan for the cleaner if one is due and does better. A
    /// line in the spectrum may be the signal's own, as when idle data is not scrambled.
    fn cleanest_attempt(&mut self, input: &[T]) -> Outcome {
        let first @ (attempt, index, locked) = self.best_attempt(input);
        let is_poor =
            !locked || self.recent.is_some_and(|it| attempt.quality.snr < KEPT_SNR * it.snr);
        let longest = self.stretches_in(if is_poor { LOST_WAIT } else { HELD_WAIT });
        if !self.examinations[usize::from(is_poor)].is_due(longest) {
            return first;
        }
        let plan = self.front.cleaned.examine(input, self.sync.time as isize);
        if plan.is_empty() && !self.front.cleaned.has_plan() {
            if !is_poor && self.is_plain(attempt, index) {
                self.examinations[0].settle();
            }
            return first;
        }
        let is_doubtful = !self.is_scrambled && plan.has_carriers();
        let least = match (locked, self.stretches[index].is_unmodulated()) {
            (false, true) => 0.0,
            _ if is_doubtful => attempt.quality.snr * DOUBTFUL_GAIN,
            (true, false) => attempt.quality.snr * if plan.is_empty() { 0.98 } else { 1.02 },
            _ => 0.0,
        };
        let (kept, old) =
            (std::mem::take(&mut self.stretches[index]), self.front.cleaned.adopt(plan));
        self.searched_ahead = 0;
        let second = self.best_attempt(input);
        if !locked && !is_doubtful || second.2 && second.0.quality.snr > least {
            return second;
        }
        self.front.cleaned.adopt(old);
        self.stretches[index] = kept;
        first
    }

    /// Whether a stretch is so good and even that what it does not show is not worth much search.
    fn is_plain(&self, attempt: Attempt, index: usize) -> bool {
        Strength::of(attempt.quality.snr) != Strength::Weak && self.stretches[index].is_even()
    }

    /// Teaches the equaliser if that is due, and tries the stretch again while it learns much.
    fn equalised(&mut self, input: &[T], mut attempt: Attempt, index: usize) -> Attempt {
        let wait = if self.equaliser.is_active() { ACTIVE_WAIT } else { IDLE_WAIT };
        let is_due = self.lessons.is_due(self.stretches_in(wait));
        if !is_due || !self.is_scrambled || !self.stretches[index].is_even() {
            return attempt;
        }
        for _ in 0..LESSONS {
            let (level, stretch) = (self.front.level, &self.stretches[index]);
            if !self.equaliser.learn(level, stretch, self.constellation, attempt.quality) {
                break;
            }
            self.lessons = Backoff::DUE;
            attempt = self.attempt(input, attempt.start, index);
        }
        if !self.equaliser.is_active() && self.is_plain(attempt, index) {
            self.lessons.settle();
        }
        attempt
    }

    fn best_attempt(&mut self, input: &[T]) -> Outcome {
        let followed = self.attempt(input, self.sync, 0);
        let contrast = followed.quality.contrast;
        let in_lock = contrast > LOCK_CONTRAST;
        if in_lock && self.recent.is_some_and(|recent| contrast > KEPT_CONTRAST * recent.contrast) {
            return (followed, 0, true);
        }
        let covered = std::mem::take(&mut self.searched_ahead);
        if covered > 0 && !in_lock {
            self.searched_ahead = covered - 1;
            return (followed, 0, false);
        }
        let Some(found) = self.acquirer.find(&mut self.front, input, self.sync) else {
            self.searched_ahead = if self.streak < -LONG_SILENCE { 2 } else { 1 };
            return (followed, 0, in_lock && self.recent.is_some());
        };
        // A search is trusted over a loop that had no lock, and otherwise has to do better.
        let fresh = self.attempt(input, found, 1);
        let allowance = if self.recent.is_some() { 0.0 } else { LOCK_CONTRAST };
        match fresh.quality.contrast + allowance > contrast {
            true => (fresh, 1, fresh.quality.contrast > LOCK_CONTRAST),
            false => (followed, 0, in_lock),
        }
    }

    fn duty(&mut self, input: &[T]) -> Duty {
        if self.streak >= 0 || self.front.cleaned.has_plan() {
            return self.doze.wake();
        }
        let place = |stretches: usize| {
            input
                .len()
                .min((self.sync.time + (stretches * STRETCH) as f64 * self.sync.period) as usize)
        };
        let ahead = T::wrap(&input[place(1)..place(2)]);
        self.doze.duty(|| variance(self.front.level, ahead))
    }

    /// Appends a stretch, where so many symbols are `left`, and returns the lines of the next.
    /// Appends nothing if it was only to be searched, and holds no signal.
    fn next_stretch(
        &mut self,
        input: &[T],
        left: f64,
        duty: Duty,
        soft: &mut Vec<i8>,
    ) -> Option<Sync> {
        if duty == Duty::Search {
            self.searched_ahead = 0;
        }
        let held = self.held_attempt(input, soft);
        let (mut attempt, index, locked) =
            held.map_or_else(|| self.cleanest_attempt(input), |it| (it, 0, true));
        let is_given = locked || duty == Duty::Awake;
        if held.is_none() && is_given {
            if locked && left > STRETCH as f64 {
                attempt = self.equalised(input, attempt, index);
            }
            self.stretches[index].soften(
                self.front.level,
                self.constellation,
                attempt.quality,
                soft,
            );
        }
        (self.latest, self.magnitude) = (index, attempt.magnitude);
        self.record(&attempt, locked, left.min(STRETCH as f64));
        // In noise the loops only wander, so the lines run on as they were.
        let coasting = attempt.start.after(STRETCH as f64 * attempt.start.period);
        is_given.then_some(if locked { attempt.next } else { coasting })
    }

    fn record_lines(&mut self, sync: Sync) {
        // The loop's own frequency jitters from stretch to stretch.
        let offset_hz = sync.step_rad / TAU * self.sample_rate;
        let shown_hz = self.status.offset_hz.unwrap_or(offset_hz);
        let weight = f64::from(self.streak - SURE_LOCK + 1).min(self.smoothing);
        self.status.offset_hz = Some(shown_hz + (offset_hz - shown_hz) / weight);
        self.status.clock_ppm = Some((self.nominal_period / sync.period - 1.0) * 1e6);
    }

    fn record(&mut self, attempt: &Attempt, locked: bool, symbols: f64) {
        let mut recent = self.recent.unwrap_or(attempt.quality);
        recent.contrast += (attempt.quality.contrast - recent.contrast) / 8.0;
        recent.snr += (attempt.quality.snr - recent.snr) / 8.0;
        self.recent = locked.then_some(recent);
        // A fade gets its filter at once.
        let has_faded = attempt.quality.snr < KEPT_SNR * recent.snr;
        self.front.adapt(if locked && !has_faded { recent.snr } else { 0.0 });
        self.streak = match locked {
            true => self.streak.max(0).saturating_add(1),
            false => self.streak.min(0).saturating_sub(1),
        };
        if self.streak == -SETTLED {
            self.equaliser.reset();
            (self.examinations[0], self.lessons) = (Backoff::DUE, Backoff::DUE);
        }
        if self.streak > 0 && self.streak % (8 * SETTLED) == SETTLED {
            self.examinations[1] = Backoff::DUE;
        }
        self.status.locked = self.streak >= SURE_LOCK;
        let rails = self.constellation.bits_per_symbol() as f32;
        self.measurement = locked.then(|| Measurement {
            time_s: self.time_s() + symbols / 2.0 * attempt.start.period / self.sample_rate,
            esn0: attempt.quality.snr * rails / 2.0,
            offset_hz: Some(attempt.next.step_rad / TAU * self.sample_rate),
        });
        if self.status.locked {
            self.snr_sum += f64::from(attempt.quality.snr);
            self.locked_stretches += 1;
            let rails = self.constellation.bits_per_symbol() as f64;
            let esn0 = self.snr_sum / self.locked_stretches as f64 * rails / 2.0;
            let earlier = if self.streak == SURE_LOCK { SURE_LOCK - 1 } else { 0 };
            let symbols = symbols + f64::from(earlier) * STRETCH as f64;
            self.status.locked_s += symbols * attempt.start.period / self.sample_rate;
            // Where the signal ends within a stretch, the loops have run on into the noise.
            if attempt.quality.snr > recent.snr / 2.0 || self.status.offset_hz.is_none() {
                self.record_lines(attempt.next);
            }
            self.status.esn0_db = Some(10.0 * esn0.max(1e-3).log10());
        }
    }
}

impl<T: Sample> Demodulate<T> for PskDemodulator<T> {
    fn look_ahead(&self) -> usize {
        self.front.needs().1
    }

    fn time_s(&self) -> f64 {
        (self.consumed as f64 + self.sync.time) / self.sample_rate
    }

    fn status(&self) -> SignalStatus {
        SignalStatus { interference: self.front.cleaned.report(), ..self.status }
    }

    fn measurements(&self) -> &[Measurement] {
        self.measurement.as_slice()
    }

    fn show(&mut self, snapshot: &mut SignalSnapshot) {
        let rails = self.constellation.bits_per_symbol() as f64;
        let esn0_db =
            |recent: Quality| 10.0 * (f64::from(recent.snr) * rails / 2.0).max(1e-3).log10();
        snapshot.locked = self.status.locked;
        snapshot.esn0_db = self.recent.filter(|_| snapshot.locked).map(esn0_db);
        if self.streak != 0 {
            snapshot.constellation = self.stretches[self.latest].points(self.constellation, SHOWN);
        }
    }

    fn demodulate(&mut self, input: &[T], last: bool, soft: &mut Vec<i8>) -> Option<usize> {
        let left = (input.len() as f64 - self.sync.time) / self.sync.period;
        if input.is_empty() || left <= 0.0 || !last && input.len() < self.look_ahead() {
            return None;
        }
        let end = soft.len() + (left as usize + 2) * self.constellation.bits_per_symbol();
        let next = match self.duty(input) {
            Duty::Skip => None,
            duty => self.next_stretch(input, left, duty, soft),
        };
        if next.is_none() {
            soft.resize(soft.len() + STRETCH * self.constellation.bits_per_symbol(), 0);
            self.examinations[1].pass();
        }
        soft.truncate(end);

        let from = self.sync.time as isize;
        self.sync = next.unwrap_or(self.sync.after(STRETCH as f64 * self.sync.period));
        let spent = (self.sync.time as usize).saturating_sub(self.front.needs().0).min(input.len());
        self.front
            .cleaned
            .advance(from..(self.sync.time as isize).min(input.len() as isize), spent);
        self.sync.time -= spent as f64;
        self.consumed += spent as u64;
        Some(spent)
    }
}
