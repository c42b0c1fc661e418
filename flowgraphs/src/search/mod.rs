//! The search for links that nobody has described, which is `rx auto` and the diagnosis.
//!
//! ```text
//! samples > scout > a channel for each signal > measured kinds and rates > a trial of each, with
//! all framings > ledger > frames
//! ```
//!
//! Measurements only say what to try. A link is found when its frames pass their checks.

mod channel;
mod command;
mod guesses;
mod hypotheses;
mod ledger;
mod markers;
mod parallel;
mod transport;
mod trial;
mod trials;

use downrange_blocks::{Detect, Event, Meter, StreamTags};
use downrange_dsp::survey::{Scout, extend_finite};
use num_complex::Complex32;

pub(crate) use command::changes;
pub use command::{Recognised, place_options, shell_words};
pub(crate) use guesses::Hint;

use crate::Error;
use channel::Channel;
use guesses::Guesser;
use ledger::Ledger;

/// Samples are searched in steps of this length, or of so many. That makes the outcome independent
/// of how they come.
const STEP_S: f64 = 0.25;
const LONGEST_STEP: usize = 1 << 20;
/// The signals that are followed at once, at most.
const MOST_CHANNELS: usize = 24;
/// How long a signal is left alone that has shown no symbol rate, such as a bare carrier.
const SNOOZE_S: f64 = 8.0;
/// How far from a given offset signals are taken.
const REACH_HZ: f64 = 25e3;

/// What all the parts of a search know of its samples.
#[derive(Clone)]
struct Context {
    rate: f64,
    is_live: bool,
    tags: StreamTags,
    guesser: std::sync::Arc<Guesser>,
}

/// Takes samples, and gives the links that it finds with their frames and packets.
pub(crate) struct Search {
    context: Context,
    /// `None` for audio, which is one channel.
    scout: Option<Scout>,
    /// Only the signals near this offset are wanted.
    around_hz: Option<f64>,
    /// The last step and the samples that have come since, and the number of those before them.
    samples: Vec<Complex32>,
    origin: u64,
    searched: usize,
    channels: Vec<Channel>,
    snoozed: Vec<(channel::Place, f64)>,
    ledger: Ledger,
}

/// What a search is told.
pub(crate) struct Brief {
    pub rate: f64,
    pub is_audio: bool,
    pub is_live: bool,
    pub around_hz: Option<f64>,
    pub hint: Hint,
    /// Frames are followed by their packets.
    pub wants_packets: bool,
}

impl Search {
    pub fn new(brief: Brief, tags: &StreamTags, meter: &Meter) -> Result<Self, Error> {
        let Brief { rate, is_audio, is_live, around_hz, hint, wants_packets } = brief;
        if !(2e3..=1e9).contains(&rate) {
            return Err(Error::Options(format!(
                "a search needs 2000 to 1e9 samples a second, not {rate}"
            )));
        }
        let context =
            Context { rate, is_live, tags: tags.clone(), guesser: Guesser::new(hint)?.into() };
        Ok(Self {
            scout: (!is_audio).then(|| Scout::new(rate)),
            channels: Vec::from_iter(is_audio.then(|| Channel::of_audio(&context))),
            ledger: Ledger::new(wants_packets, meter),
            samples: Vec::new(),
            origin: 0,
            searched: 0,
            snoozed: Vec::new(),
            context,
            around_hz,
        })
    }

    fn step_length(&self) -> usize {
        ((STEP_S * self.context.rate) as usize).min(LONGEST_STEP)
    }

    fn step(&mut self, is_last: bool, events: &mut Vec<Event>) {
        let now_s = (self.origin + self.samples.len() as u64) as f64 / self.context.rate;
        self.open_channels(is_last, now_s);
        self.run_channels(is_last, now_s, events);
        while is_last && !self.channels.is_empty() {
            self.run_channels(is_last, now_s, events);
        }
        // A signal is noticed only after it has started, so a new channel needs the step before.
        self.samples.drain(..self.searched);
        (self.origin, self.searched) = (self.origin + self.searched as u64, self.samples.len());
    }

    fn run_channels(&mut self, is_last: bool, now_s: f64, events: &mut Vec<Event>) {
        let (samples, origin) = (&self.samples[..], self.origin);
        parallel::each(self.channels.iter_mut(), |channel| {
            channel.listen(samples, origin, now_s, is_last)
        });
        parallel::each(self.channels.iter_mut().flat_map(Channel::work), |work| work());

        let catches = Vec::from_iter(self.channels.iter_mut().flat_map(Channel::take_catches));
        for catch in self.ledger.enter(catches, events) {
            self.channels.iter_mut().for_each(|channel| channel.learn(&catch, now_s));
        }
        self.snoozed.retain(|(_, until_s)| *until_s > now_s);
        for channel in self.channels.extract_if(.., |channel| channel.is_closed()) {
            self.snoozed.extend(channel.silent_place().map(|place| (place, now_s + SNOOZE_S)));
        }
    }

    fn open_channels(&mut self, is_last: bool, now_s: f64) {
        let Some(scout) = &mut self.scout else { return };
        // The last step may be short.
        let first = if is_last { 0 } else { self.searched };
        for signal in scout.signals(&self.samples[first..]) {
            let is_wanted =
                |hz: f64| (signal.centre_hz - hz).abs() <= REACH_HZ.max(signal.width_hz / 2.0);
            let is_followed = self.channels.iter_mut().any(|channel| channel.takes(signal, now_s));
            let is_snoozed = self.snoozed.iter().any(|(place, _)| place.is_same(signal));
            if !is_followed
                && !is_snoozed
                && self.around_hz.is_none_or(is_wanted)
                && self.channels.len() < MOST_CHANNELS
            {
                self.channels.extend(Channel::of_signal(&self.context, signal, self.origin, now_s));
            }
        }
    }
}

impl Detect for Search {
    type In = Complex32;

    fn push(&mut self, mut input: &[Complex32], events: &mut Vec<Event>) {
        while !input.is_empty() {
            let room = self.searched + self.step_length() - self.samples.len();
            let (now, later) = input.split_at(room.min(input.len()));
            extend_finite(&mut self.samples, now);
            input = later;
            if now.len() == room {
                self.step(false, events);
            }
        }
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        self.step(true, events);
        self.ledger.finish(events);
    }
}
