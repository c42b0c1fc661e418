//! The trials on one channel: which to start next, and which to end.
//!
//! They start a few at a time, likeliest first, on samples that have been kept. As a rule the first
//! gives frames that explain all the other measurements, which then cost nothing.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::Context;
use super::guesses::{Candidate, Guess};
use super::trial::{Catch, Feed, Trial};

/// The symbols a second of the trials that start in one step, unless one candidate has more.
const STARTED_RATE: f64 = 6e3;
/// The trials without a frame that run at once, and the candidates that wait.
const MOST_UNPROVEN: usize = 32;
const MOST_WAITING: usize = 24;
/// How long a frame shows that its signal is being decoded.
pub(super) const RECENT_S: f64 = 3.0;
/// How long a trial goes on after its last frame.
pub(super) const LOYALTY_S: f64 = 60.0;
/// How far from its frame a burst's preamble and tail may reach.
const PREAMBLE_S: f64 = 0.12;
/// The preamble of a slow link may take so many symbols, up to a limit in time.
const PREAMBLE_SYMBOLS: f64 = 500.0;
const LONGEST_PREAMBLE_S: f64 = 0.45;
/// The symbols of a long frame, and those by which a demodulator may lag behind its samples.
const SLOWEST_SYMBOLS: f64 = 8000.0;
/// Symbols by which a deframer may lag behind its demodulator.
const LAG_SYMBOLS: f64 = 300.0;

#[derive(Default)]
pub(super) struct Trials {
    pub running: Vec<Trial>,
    waiting: VecDeque<(Candidate, Feed)>,
    /// The first frames of trials, which wait for those of other modems at the same rate.
    held: Vec<Catch>,
    /// The times of the latest frames that were believed.
    decoded: VecDeque<Range<f64>>,
    /// How long the last of them took.
    frame_s: f64,
}

impl Trials {
    /// When the last frame was believed.
    pub fn fruitful_s(&self) -> Option<f64> {
        self.running.iter().filter_map(|trial| trial.fruitful_s).reduce(f64::max)
    }

    pub fn is_idle(&self) -> bool {
        self.running.is_empty() && self.waiting.is_empty()
    }

    pub fn start_no_more(&mut self) {
        self.waiting.clear();
    }

    /// The first sample of the channel that is still needed.
    pub fn position(&self) -> Option<u64> {
        let waiting = self.waiting.iter().map(|(_, feed)| feed.position);
        self.running.iter().map(|trial| trial.position).chain(waiting).min()
    }

    /// Whether a line that was seen then came from a burst that has been decoded.
    fn explains(decoded: &VecDeque<Range<f64>>, line: &Range<f64>) -> bool {
        let common_s = |frame: &Range<f64>| {
            (line.end.min(frame.end + PREAMBLE_S) - line.start.max(frame.start - PREAMBLE_S))
                .max(0.0)
        };
        decoded.iter().map(common_s).sum::<f64>() > 0.4 * (line.end - line.start)
    }

    /// Takes what a look has suggested. New trials would start with `feed`.
    pub fn propose(&mut self, candidates: Vec<Candidate>, feed: Feed, now_s: f64) {
        for mut candidate in candidates {
            if Self::explains(&self.decoded, &candidate.span_s) {
                continue;
            }
            candidate.guesses.retain(|guess| {
                let is_running =
                    |it: &&mut Trial| !it.is_ending && !it.is_narrowed && it.guess.is_same(guess);
                if let Some(trial) = self.running.iter_mut().find(is_running) {
                    (trial.measured_s, trial.line_s) = (now_s, candidate.span_s.clone());
                    return false;
                }
                let is_solved = |it: &Trial| {
                    // A slow link's frames come far apart.
                    let recent_s = RECENT_S + self.frame_s + SLOWEST_SYMBOLS / guess.symbol_rate();
                    // Audio may hold one station after another.
                    let may_be_it = feed.place.is_some() || it.guess.has_modem_of(guess);
                    may_be_it
                        && it.guess.has_rate_of(guess)
                        && it.fruitful_s.is_some_and(|it| now_s - it < recent_s)
                };
                let mut waiting = self.waiting.iter().flat_map(|(other, _)| &other.guesses);
                !self.running.iter().any(is_solved) && !waiting.any(|it| it.is_same(guess))
            });
            if !candidate.guesses.is_empty() && self.waiting.len() < MOST_WAITING {
                self.waiting.push_back((candidate, feed));
            }
        }
    }

    /// Starts the next trials, and ends those that have gone on for `patience_s` without cause. All
    /// end if there are no more samples.
    pub fn advance(&mut self, context: &Context, now_s: f64, patience_s: f64, has_ended: bool) {
        let (mut rate, unproven) =
            (0.0, self.running.iter().filter(|it| it.fruitful_s.is_none()).count());
        // A frame that is still to come from a proven trial may explain a line.
        let proven = self.running.iter().filter(|it| it.fruitful_s.is_some() && !it.is_ending);
        let judged_s = proven.map(Trial::time_s).fold(f64::INFINITY, f64::min) - self.frame_s;
        while rate < STARTED_RATE
            && self.waiting.front().is_some_and(|it| has_ended || it.0.span_s.end <= judged_s)
            && (unproven < MOST_UNPROVEN || has_ended)
            && let Some((Candidate { guesses, span_s }, feed)) = self.waiting.pop_front()
        {
            for guess in guesses {
                rate += guess.symbol_rate();
                self.running.extend(Trial::new(context, guess, feed, span_s.clone(), now_s));
            }
        }
        for trial in &mut self.running {
            let is_loyal = trial.fruitful_s.is_some_and(|then_s| now_s - then_s < LOYALTY_S);
            trial.is_ending |= has_ended || !is_loyal && now_s - trial.measured_s > patience_s;
        }
    }

    /// The frames that have been caught. Those of a trial that has given none before come once
    /// its rivals have got as far, so that the best modem is the one to be named.
    pub fn take_catches(&mut self) -> Vec<Catch> {
        let mut catches = Vec::new();
        for trial in &mut self.running {
            if trial.fruitful_s.is_some() { &mut catches } else { &mut self.held }
                .append(&mut trial.catches);
        }
        self.running.retain(|trial| !trial.is_ending);
        let is_due = |catch: &mut Catch| {
            let mut rivals = self.running.iter().filter(|it| it.guess.has_rate_of(&catch.guess));
            let until_s = catch.span_s.end + LAG_SYMBOLS / catch.guess.symbol_rate();
            rivals.all(|it| it.guess.has_modem_of(&catch.guess) || it.time_s() >= until_s)
        };
        let due = Vec::from_iter(self.held.extract_if(.., is_due));
        let with_rivals =
            |catch: &mut Catch| due.iter().any(|it| it.span_s.end > catch.span_s.start);
        catches.extend(self.held.extract_if(.., with_rivals));
        catches.extend(due);
        catches
    }

    /// Learns of a frame that has been believed, and ends the trials that it shows to be wrong.
    pub fn learn(&mut self, catch: &Catch, now_s: f64) {
        self.frame_s = catch.span_s.end - catch.span_s.start;
        self.decoded.retain(|span| catch.span_s.end - span.end < 2.0 * RECENT_S);
        let flags_s = (PREAMBLE_SYMBOLS / catch.guess.symbol_rate()).min(LONGEST_PREAMBLE_S);
        let start_s = catch.span_s.start - (flags_s - PREAMBLE_S).max(0.0);
        let adjoins = |last: &&mut Range<f64>| {
            catch.span_s.start + 0.01 >= last.end && start_s - last.end < 2.0 * PREAMBLE_S
        };
        match self.decoded.back_mut().filter(adjoins) {
            Some(last) => last.end = catch.span_s.end,
            None => self.decoded.push_back(start_s..catch.span_s.end),
        }
        // The demodulator that the link would have by name is the better one.
        let is_coded = catch.hypothesis.link.carries.is_coded;
        let is_apt = |it: &Guess| it.has_modem_of(&catch.guess) && it.is_coded == is_coded;
        let has_apt = self.running.iter().any(|it| !it.is_ending && is_apt(&it.guess));
        // It must have started in time for the next frame.
        let has_successor = self.running.iter().any(|it| {
            !it.is_ending && !it.is_narrowed && is_apt(&it.guess) && it.start_s <= catch.span_s.end
        });
        for trial in &mut self.running {
            let is_catcher = Arc::ptr_eq(&trial.guess, &catch.guess);
            // A new trial takes over from one that no longer tries all framings.
            if is_apt(&trial.guess) && trial.is_narrowed && has_successor {
                trial.is_ending = true;
            } else if is_apt(&trial.guess) || is_catcher && !has_apt {
                trial.confirm(&catch.hypothesis, now_s);
            } else if is_catcher || trial.fruitful_s.is_none() {
                let is_rival = trial.guess.has_rate_of(&catch.guess);
                trial.is_ending |= is_rival || Self::explains(&self.decoded, &trial.line_s);
            }
        }
        self.waiting.retain_mut(|(candidate, _)| {
            let is_explained = Self::explains(&self.decoded, &candidate.span_s);
            candidate
                .guesses
                .retain(|it| is_apt(it) || !is_explained && !it.has_rate_of(&catch.guess));
            !candidate.guesses.is_empty()
        });
    }
}
