//! One signal, or the audio: its latest samples, what is measured in them, and the trials on them.

use downrange_dsp::Tuner;
use downrange_dsp::survey::{Analyser, Signal};
use num_complex::Complex32;

use super::Context;
use super::trial::{Catch, Feed};
use super::trials::{LOYALTY_S, RECENT_S, Trials};

/// The length of a look, and the most samples in one. Each look has the end of the one before.
const LOOK_S: f64 = 2.7;
const LONGEST_LOOK: usize = 1 << 18;
const NEW_SHARE: f64 = 0.7;
/// The least time from one look to the next.
const LEAST_PAUSE_S: f64 = 0.5;
/// How far before its look a trial starts. A weak frame may have begun before its rate showed.
const LEAD_S: f64 = 4.0;
/// How long a channel goes on after its signal was last seen.
const PATIENCE_S: f64 = 3.0;
/// While a signal in IQ gives frames, only one look in so many is taken, for a change of rate.
const THINNING: usize = 3;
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

    /// Whether `signal` may be a part of it, or a rough measurement of the whole.
    fn may_own(self, signal: Signal) -> bool {
        let is_rough = signal.width_hz < 1.7 * self.width_hz
            && (signal.centre_hz - self.centre_hz).abs() < 0.8 * self.search_hz();
        self.holds(signal) || is_rough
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
    trials: Trials,
    seen_s: f64,
    silent_looks: usize,
    /// The looks that were due since the last was taken.
    skipped_looks: usize,
    /// It takes no more samples.
    has_ended: bool,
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
            trials: Trials::default(),
            seen_s: f64::INFINITY,
            silent_looks: 0,
            skipped_looks: 0,
            has_ended: false,
        }
    }

    /// A channel that starts at the sample `first` of the search.
    pub fn of_signal(context: &Context, signal: Signal, first: u64, now_s: f64) -> Option<Self> {
        let mut place = Place { centre_hz: signal.centre_hz, width_hz: signal.width_hz };
        let half_band_hz = 0.8 * place.width_hz + place.search_hz();
        let is_central = place.centre_hz.abs() < place.search_hz() / 4.0;
        let is_whole_band = is_central && 3.0 * place.width_hz > context.rate;
        place.centre_hz = if is_central { 0.0 } else { place.centre_hz };
        let tuner = (!is_whole_band)
            .then(|| Tuner::new(context.rate, place.centre_hz, half_band_hz))
            .transpose()
            .ok()?
            .map(Tuner::before_demodulator);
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

    fn is_decoding(&self, now_s: f64, within_s: f64) -> bool {
        self.trials.fruitful_s().is_some_and(|then_s| now_s - then_s < within_s)
    }

    /// Whether `signal` is this channel's. One that gives frames also owns the parts of its signal.
    pub fn takes(&mut self, signal: Signal, now_s: f64) -> bool {
        let is_own = |it: Place| {
            it.is_same(signal) || self.is_decoding(now_s, RECENT_S) && it.may_own(signal)
        };
        let is_own = !self.has_ended && self.place.is_some_and(is_own);
        self.seen_s = if is_own { now_s } else { self.seen_s };
        is_own
    }

    fn end(&self) -> u64 {
        self.origin + self.samples.len() as u64
    }

    fn look_length(&self) -> usize {
        (1 << (LOOK_S * self.rate).log2().round() as u32).min(LONGEST_LOOK)
    }

    /// The samples before a look that its trials get too.
    fn lead(&self) -> usize {
        ((LEAD_S * self.rate) as usize).min(4 * LONGEST_LOOK)
    }

    /// Takes the new ones of the search's `samples`, which start at `origin`, and starts and ends
    /// trials by what it measures.
    pub fn listen(&mut self, samples: &[Complex32], origin: u64, now_s: f64, is_last: bool) {
        let pause_s = LEAST_PAUSE_S.max(NEW_SHARE * self.look_length() as f64 / self.rate);
        if !self.has_ended {
            let is_wanted = now_s - self.seen_s < PATIENCE_S || self.is_decoding(now_s, LOYALTY_S);
            self.has_ended = is_last || !is_wanted || self.silent_looks >= SILENT_LOOKS;
            self.take(&samples[(self.taken - origin) as usize..]);
            let due = match self.looked {
                0 => (LEAST_PAUSE_S * self.rate).min(self.look_length() as f64),
                _ => pause_s * self.rate,
            };
            if self.has_ended || (self.end() - self.looked) as f64 >= due {
                self.look(now_s);
            }
        }
        self.trials.advance(&self.context, now_s, 1.5 * pause_s + 0.1, self.has_ended);
    }

    fn take(&mut self, new: &[Complex32]) {
        let kept = self.end().saturating_sub((self.look_length() + self.lead()) as u64);
        let spent =
            self.trials.position().map_or(kept, |it| it.min(kept)).saturating_sub(self.origin);
        if spent as usize > self.samples.len() / 4 {
            self.samples.drain(..spent as usize);
            self.origin += spent;
        }
        self.taken += new.len() as u64;
        match &mut self.tuner {
            Some(tuner) => tuner.push(new, &mut self.samples),
            None => self.samples.extend_from_slice(new),
        }
        if let Some(tuner) = self.tuner.as_mut().filter(|_| self.has_ended) {
            tuner.finish(&mut self.samples);
        }
    }

    fn look(&mut self, now_s: f64) {
        let (start_s, rate) = (self.start_s, self.rate);
        let time_s = |sample: u64| start_s + sample as f64 / rate;
        let since_s = now_s
            - time_s(std::mem::replace(&mut self.looked, self.origin + self.samples.len() as u64));
        self.skipped_looks += 1;
        let is_needless = now_s - self.seen_s > since_s + LEAST_PAUSE_S
            || self.silent_looks >= SILENT_LOOKS
            || self.is_decoding(now_s, RECENT_S) && self.skipped_looks < THINNING;
        if self.place.is_some() && is_needless {
            return;
        }
        self.skipped_looks = 0;
        let first = self.samples.len().saturating_sub(self.look_length());
        let mut measured = match self.place {
            None => self.analyser.audio(&self.samples[first..], rate),
            Some(Place { width_hz, .. }) => self.analyser.iq(
                &self.samples[first..],
                rate,
                Signal { centre_hz: 0.0, width_hz, power: 0.0 },
            ),
        };
        let is_silent = measured.is_empty() && self.trials.is_idle() && self.place.is_some();
        self.silent_looks = if is_silent { self.silent_looks + 1 } else { 0 };
        let first_s = self.context.tags.time_s(time_s(self.origin + first as u64));
        measured
            .iter_mut()
            .for_each(|it| it.span_s = first_s + it.span_s.start..first_s + it.span_s.end);
        let position = self.origin + first.saturating_sub(self.lead()) as u64;
        let feed = Feed { rate, place: self.place, position, start_s: time_s(position) };
        self.trials.propose(
            self.context
                .guesser
                .candidates(&measured, self.place.map_or(f64::INFINITY, |it| it.width_hz)),
            feed,
            now_s,
        );
    }

    /// What its trials have to do now.
    pub fn work(&mut self) -> impl Iterator<Item = impl FnOnce() + Send> {
        let (samples, origin) = (&self.samples, self.origin);
        let trials = self.trials.running.iter_mut();
        trials.map(move |trial| move || trial.run(&samples[(trial.position - origin) as usize..]))
    }

    pub fn take_catches(&mut self) -> Vec<Catch> {
        self.trials.take_catches()
    }

    /// Learns of a frame that has been believed, here or elsewhere.
    pub fn learn(&mut self, catch: &Catch, now_s: f64) {
        match (self.place, catch.place) {
            (ours, theirs) if ours == theirs => self.trials.learn(catch, now_s),
            // Another channel has got this signal first, or the signal of which this is a part.
            (Some(ours), Some(theirs)) if self.trials.fruitful_s().is_none() => {
                let Place { centre_hz, width_hz } = ours;
                if theirs.holds(Signal { centre_hz, width_hz, power: 0.0 }) {
                    self.has_ended = true;
                    self.trials.start_no_more();
                }
            }
            _ => {}
        }
    }

    pub fn is_closed(&self) -> bool {
        self.has_ended && self.trials.is_idle()
    }

    /// Its place, if it has been given up for showing no symbol rate.
    pub fn silent_place(&self) -> Option<Place> {
        self.place.filter(|_| self.silent_looks >= SILENT_LOOKS)
    }
}
