//! One signal, or the audio: its latest samples, what is measured in them, and the trials on them.

use std::ops::Range;

use downrange_dsp::Tuner;
use downrange_dsp::survey::{Analyser, Signal};
use num_complex::Complex32;

use super::Context;
use super::trial::{Catch, Feed, Trial};

/// The length of a look, and the most samples in one. Each look has the end of the one before.
const LOOK_S: f64 = 2.7;
const LONGEST_LOOK: usize = 1 << 18;
const NEW_SHARE: f64 = 0.7;
/// The least time from one look to the next.
const LEAST_PAUSE_S: f64 = 0.5;
/// How far before its look a trial starts. A weak frame may have begun before its rate showed.
const LEAD_S: f64 = 4.0;
/// The trials without a frame that run at once.
const MOST_UNPROVEN: usize = 32;
/// How long a trial or a channel goes on after its signal was last seen, and after its last frame.
const PATIENCE_S: f64 = 3.0;
const LOYALTY_S: f64 = 60.0;
/// The looks without any symbol rate after which a signal is given up.
const SILENT_LOOKS: usize = 2;

/// The part of the spectrum that a channel follows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Place {
    pub centre_hz: f64,
    pub width_hz: f64,
}

impl Place {
    /// How far its carrier may move.
    pub fn search_hz(self) -> f64 {
        (0.3 * self.width_hz).clamp(2e3, 300e3)
    }

    /// Whether `signal` lies within it, as far as a demodulator follows.
    fn holds(self, signal: Signal) -> bool {
        let reach_hz = (signal.centre_hz - self.centre_hz).abs() + signal.width_hz / 2.0;
        reach_hz <= self.width_hz / 2.0 + 0.6 * self.search_hz()
    }

    /// Whether `signal` is also about as wide.
    pub fn is_same(self, signal: Signal) -> bool {
        self.holds(signal) && signal.width_hz >= 0.5 * self.width_hz
    }

    pub fn overlaps(self, other: Self) -> bool {
        2.0 * (self.centre_hz - other.centre_hz).abs() < self.width_hz + other.width_hz
    }
}

pub(super) struct Channel {
    context: Context,
    /// `None` for audio.
    place: Option<Place>,
    /// `None` if the samples are taken as they come.
    tuner: Option<Tuner<Complex32>>,
    rate: f64,
    start_s: f64,
    /// The samples of the search that it has taken.
    taken: u64,
    /// Its own latest samples, the number of those before them, and the number at the last look.
    samples: Vec<Complex32>,
    origin: u64,
    looked: u64,
    analyser: Analyser,
    trials: Vec<Trial>,
    seen_s: f64,
    silent_looks: usize,
    /// The times of the frames since the last look.
    decoded: Vec<Range<f64>>,
    is_closed: bool,
}

impl Channel {
    pub fn of_audio(context: &Context) -> Self {
        Self {
            context: context.clone(),
            place: None,
            tuner: None,
            rate: context.rate,
            start_s: 0.0,
            taken: 0,
            samples: Vec::new(),
            origin: 0,
            looked: 0,
            analyser: Analyser::default(),
            trials: Vec::new(),
            seen_s: f64::INFINITY,
            silent_looks: 0,
            decoded: Vec::new(),
            is_closed: false,
        }
    }

    /// A channel that starts at the sample `first` of the search.
    pub fn of_signal(context: &Context, signal: Signal, first: u64, now_s: f64) -> Option<Self> {
        let mut place = Place { centre_hz: signal.centre_hz, width_hz: signal.width_hz };
        let half_band_hz = 0.8 * place.width_hz + place.search_hz();
        let is_whole_band =
            3.0 * place.width_hz > context.rate && place.centre_hz.abs() < place.search_hz() / 4.0;
        place.centre_hz = if is_whole_band { 0.0 } else { place.centre_hz };
        let tuner = (!is_whole_band)
            .then(|| Tuner::new(context.rate, place.centre_hz, half_band_hz))
            .transpose()
            .ok()?;
        Some(Self {
            place: Some(place),
            rate: tuner.as_ref().map_or(context.rate, Tuner::output_rate),
            tuner,
            start_s: first as f64 / context.rate,
            taken: first,
            seen_s: now_s,
            ..Self::of_audio(context)
        })
    }

    fn fruitful_s(&self) -> Option<f64> {
        self.trials.iter().filter_map(|trial| trial.fruitful_s).reduce(f64::max)
    }

    /// Whether `signal` is this channel's. One that gives frames also owns the parts of its signal.
    pub fn takes(&mut self, signal: Signal, now_s: f64) -> bool {
        let is_decoding = self.fruitful_s().is_some_and(|then_s| now_s - then_s < PATIENCE_S);
        let is_own =
            self.place.is_some_and(|it| it.is_same(signal) || is_decoding && it.holds(signal));
        self.seen_s = if is_own { now_s } else { self.seen_s };
        is_own
    }

    fn end(&self) -> u64 {
        self.origin + self.samples.len() as u64
    }

    fn look_length(&self) -> usize {
        (1 << (LOOK_S * self.rate).log2().round() as u32).min(LONGEST_LOOK)
    }

    /// Takes the new ones of the search's `samples`, which start at `origin`, and starts and ends
    /// trials by what it measures.
    pub fn listen(&mut self, samples: &[Complex32], origin: u64, now_s: f64, is_last: bool) {
        let (look, lead) =
            (self.look_length(), ((LEAD_S * self.rate) as usize).min(2 * LONGEST_LOOK));
        let needed = self.trials.iter().map(|trial| trial.position).min().unwrap_or(u64::MAX);
        let spent = (needed
            .min(self.end().saturating_sub((look + lead) as u64))
            .saturating_sub(self.origin)) as usize;
        if spent > self.samples.len() / 4 {
            self.samples.drain(..spent);
            self.origin += spent as u64;
        }
        let new = &samples[(self.taken - origin) as usize..];
        self.taken += new.len() as u64;
        match &mut self.tuner {
            Some(tuner) => tuner.push(new, &mut self.samples),
            None => self.samples.extend_from_slice(new),
        }

        let is_wanted = now_s - self.seen_s < PATIENCE_S
            || self.fruitful_s().is_some_and(|it| now_s - it < LOYALTY_S);
        self.is_closed = is_last || !is_wanted || self.silent_looks >= SILENT_LOOKS;
        if let Some(tuner) = self.tuner.as_mut().filter(|_| self.is_closed) {
            tuner.finish(&mut self.samples);
        }
        let pause = match self.looked {
            0 => (LEAST_PAUSE_S * self.rate).min(look as f64),
            _ => (LEAST_PAUSE_S * self.rate).max(NEW_SHARE * look as f64),
        };
        if self.is_closed && self.silent_looks < SILENT_LOOKS
            || (self.end() - self.looked) as f64 >= pause
        {
            self.look(lead, now_s);
        }
        let patience_s = PATIENCE_S.min(3.0 * pause / self.rate).max(1.2 * pause / self.rate);
        for trial in &mut self.trials {
            let is_loyal = trial.fruitful_s.is_some_and(|then_s| now_s - then_s < LOYALTY_S);
            trial.is_ending |= self.is_closed
                || !is_loyal && now_s - trial.measured_s > patience_s.max(LEAST_PAUSE_S + 0.3);
        }
    }

    fn look(&mut self, lead: usize, now_s: f64) {
        let first = self.samples.len().saturating_sub(self.look_length());
        let time_s = |sample: u64| self.start_s + sample as f64 / self.rate;
        let (first_s, since_s) = (
            self.context.tags.time_s(time_s(self.origin + first as u64)),
            now_s - time_s(self.looked),
        );
        let start = self.origin + first.saturating_sub(lead) as u64;
        let feed =
            Feed { rate: self.rate, place: self.place, position: start, start_s: time_s(start) };
        let decoded = std::mem::take(&mut self.decoded);
        self.looked = self.end();
        // A signal that is being decoded, or that has gone, needs no measuring.
        let is_explained =
            decoded.iter().map(|span| span.end - span.start).sum::<f64>() > 0.5 * since_s;
        if self.place.is_some() && (is_explained || now_s - self.seen_s > since_s + LEAST_PAUSE_S) {
            return;
        }
        let mut all = match self.place {
            None => self.analyser.audio(&self.samples[first..], self.rate),
            Some(Place { width_hz, .. }) => self.analyser.iq(
                &self.samples[first..],
                self.rate,
                Signal { centre_hz: 0.0, width_hz, power: 0.0 },
            ),
        };
        let is_silent = all.is_empty() && self.trials.is_empty() && self.place.is_some();
        self.silent_looks = if is_silent { self.silent_looks + 1 } else { 0 };
        let guesser = self.context.guesser.clone();
        all.retain(|it| {
            let middle_s = first_s + (it.span_s.start + it.span_s.end) / 2.0;
            !decoded.iter().any(|span| span.contains(&middle_s))
        });
        for guess in guesser.guesses(&all) {
            let is_same = |it: &&mut Trial| {
                !it.is_ending
                    && it.guess.has_modem_of(&guess)
                    && it.guess.is_coded == guess.is_coded
            };
            if let Some(trial) = self.trials.iter_mut().find(is_same) {
                trial.measured_s = now_s;
                continue;
            }
            let is_solved = |it: &Trial| {
                it.guess.has_rate_of(&guess)
                    && it.fruitful_s.is_some_and(|it| now_s - it < PATIENCE_S)
            };
            let unproven = self.trials.iter().filter(|it| it.fruitful_s.is_none()).count();
            if unproven < MOST_UNPROVEN && !self.trials.iter().any(is_solved) {
                self.trials.extend(Trial::new(&self.context, guess, feed, now_s));
            }
        }
    }

    /// What its trials have to do now.
    pub fn work(&mut self) -> impl Iterator<Item = impl FnOnce() + Send> {
        let (samples, origin) = (&self.samples, self.origin);
        self.trials
            .iter_mut()
            .map(move |trial| move || trial.run(&samples[(trial.position - origin) as usize..]))
    }

    pub fn take_catches(&mut self) -> Vec<Catch> {
        let catches = self.trials.iter_mut().flat_map(|trial| trial.catches.drain(..)).collect();
        self.trials.retain(|trial| !trial.is_ending);
        catches
    }

    /// Learns of a frame that has been believed, here or elsewhere, and ends the trials that it
    /// shows to be wrong.
    pub fn learn(&mut self, catch: &Catch, now_s: f64) {
        if catch.place != self.place {
            return;
        }
        self.decoded.push(catch.span_s.clone());
        // The demodulator that the link would have by name is the better one, if it runs.
        let is_coded = catch.hypothesis.link.carries.is_coded;
        let is_apt =
            |it: &Trial| it.guess.has_modem_of(&catch.guess) && it.guess.is_coded == is_coded;
        for trial in self.trials.iter_mut().filter(|it| it.guess.has_rate_of(&catch.guess)) {
            if is_apt(trial) || std::sync::Arc::ptr_eq(&trial.guess, &catch.guess) {
                trial.confirm(&catch.hypothesis, now_s);
            } else if trial.fruitful_s.is_none() {
                trial.is_ending = true;
            }
        }
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// Its place, if it has been given up for showing no symbol rate.
    pub fn silent_place(&self) -> Option<Place> {
        self.place.filter(|_| self.silent_looks >= SILENT_LOOKS)
    }
}
