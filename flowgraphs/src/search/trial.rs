//! One modem on one channel, with every framing behind it.

use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

use downrange_blocks::{Frame, Timeline};
use downrange_dsp::packet::{Form, PacketDemodulator};
use downrange_dsp::{Demodulate, Llr, SignalStatus};
use downrange_framings::cadu::Cadu;
use downrange_framings::{Deframe, Deframed};
use num_complex::Complex32;

use super::Context;
use super::channel::Place;
use super::guesses::{Guess, Guesser};
use super::hypotheses::Hypothesis;
use super::markers::MarkerProbe;
use crate::Profile;
use crate::modems::{Band, Carries, Demodulation};
use crate::profile::link::Link;

/// The soft symbols that are kept for a framing which is thought of later.
const KEPT_SYMBOLS: usize = 1 << 19;
/// The fastest link that may have a small satellite's framing.
const FASTEST_BURSTS: f64 = 250e3;
/// The evidence, in bits, of a CADU's marker and CRC, of its marker and Reed-Solomon code, and of a
/// frame whose framing has not reckoned it.
const CADU_CRC_EVIDENCE: u32 = 46;
const CADU_CODE_EVIDENCE: u32 = 76;
const OTHER_EVIDENCE: u32 = 30;

/// A frame that has passed its checks in a trial.
#[derive(Clone)]
pub(super) struct Catch {
    pub frame: Frame,
    pub span_s: Range<f64>,
    /// Noise gives such a frame at one place in 2 to this power.
    pub evidence: u32,
    pub guess: Arc<Guess>,
    pub hypothesis: Arc<Hypothesis>,
    /// `None` in audio.
    pub place: Option<Place>,
    pub status: SignalStatus,
    /// Whether no satellite has its modem with its framing, and the places of both in the order of
    /// preference.
    pub rank: (bool, (u8, usize), usize),
}

/// A deframer, and the symbols that came before its first.
struct Reader {
    hypothesis: Arc<Hypothesis>,
    deframer: Box<dyn Deframe>,
    symbols_per_bit: f64,
    origin: u64,
}

pub(super) struct Trial {
    pub guess: Arc<Guess>,
    /// When its symbol rate was last measured, and when it last gave a frame that was believed.
    pub measured_s: f64,
    pub fruitful_s: Option<f64>,
    /// When the line of that rate was seen.
    pub line_s: Range<f64>,
    /// It is to finish with the samples that it has.
    pub is_ending: bool,
    /// It no longer tries all framings.
    pub is_narrowed: bool,
    /// The samples of its channel that it has used up.
    pub position: u64,
    /// The time of its first sample.
    pub start_s: f64,
    guesser: Arc<Guesser>,
    place: Option<Place>,
    modem: Link,
    demodulator: Box<dyn Demodulate<Complex32>>,
    timeline: Timeline,
    /// The latest soft symbols, and the number of all.
    soft: Vec<Llr>,
    symbols: u64,
    readers: Vec<Reader>,
    probes: Vec<MarkerProbe>,
    pub catches: Vec<Catch>,
}

/// The samples that a trial is to take.
#[derive(Clone, Copy)]
pub(super) struct Feed {
    pub rate: f64,
    /// `None` for audio.
    pub place: Option<Place>,
    /// The first sample's number in its channel, and its time.
    pub position: u64,
    pub start_s: f64,
}

impl Trial {
    /// `None` if the modem cannot take these samples.
    pub fn new(
        context: &Context,
        guess: Guess,
        feed: Feed,
        line_s: Range<f64>,
        now_s: f64,
    ) -> Option<Self> {
        let mut section = guess.modem.clone();
        section.extend(
            feed.place.map(|it| {
                ("search_hz".into(), it.search_hz().min(10.0 * guess.symbol_rate()).into())
            }),
        );
        let text = format!(
            "modem = {}\nframe = {{ kind = 'raw', length = 8 }}",
            toml::Value::from(section)
        );
        let link = Profile::parse("search", &text, &[]).ok()?.link;
        let carries =
            Carries { is_coded: guess.is_coded, has_long_runs: false, is_scrambled: true };
        let modem = link.modem.carrying(carries).unwrap_or(link.modem.clone());
        let demodulator = match feed.place {
            None => {
                let demodulator = PacketDemodulator::new(modem.audio()?, feed.rate, Form::Audio);
                Box::new(demodulator.ok()?.prompt(context.is_live))
            }
            Some(_) => {
                let band = Band {
                    rate: feed.rate,
                    offset_hz: 0.0,
                    is_live: context.is_live,
                    is_tuned: false,
                };
                let Ok(Demodulation::Symbols(it)) = modem.demodulator(band) else { return None };
                it
            }
        };
        let (guesser, timeline) =
            (&context.guesser, Timeline::new(link.stream.symbol_rate).with_tags(&context.tags));
        timeline.mark(0, feed.start_s + demodulator.time_s());
        let has_bursts = modem.bits_per_symbol() == 1 && modem.baud() <= FASTEST_BURSTS;
        let own = guesser.tries_own(&guess).then_some(&guesser.own);
        let usual =
            if guess.precedence() == 0 { &guesser.hypotheses } else { &guesser.psk_hypotheses };
        let hypotheses = own.into_iter().chain(usual.iter().filter(|_| has_bursts));
        let is_psk = matches!(guess.modulation(), "bpsk" | "qpsk" | "oqpsk");
        Some(Self {
            readers: hypotheses.filter_map(|it| Reader::new(it, &link, 0)).collect(),
            probes: if is_psk && guess.is_coded { MarkerProbe::all(&link) } else { Vec::new() },
            guess: guess.into(),
            measured_s: now_s,
            fruitful_s: None,
            line_s,
            is_ending: false,
            is_narrowed: false,
            position: feed.position,
            start_s: feed.start_s,
            guesser: guesser.clone(),
            place: feed.place,
            modem: link,
            demodulator,
            timeline,
            soft: Vec::new(),
            symbols: 0,
            catches: Vec::new(),
        })
    }

    /// Takes its channel's samples from its position on.
    pub fn run(&mut self, mut samples: &[Complex32]) {
        if self.soft.len() > 2 * KEPT_SYMBOLS || self.probes.is_empty() {
            self.soft
                .drain(..self.soft.len() - if self.probes.is_empty() { 0 } else { KEPT_SYMBOLS });
        }
        let (old, before) = (self.soft.len(), self.symbols);
        let centre_hz = self.place.map_or(0.0, |it| it.centre_hz);
        while let Some(spent) = self.demodulator.demodulate(samples, self.is_ending, &mut self.soft)
        {
            (samples, self.position) = (&samples[spent..], self.position + spent as u64);
            self.symbols = before + (self.soft.len() - old) as u64;
            self.timeline.mark(self.symbols, self.start_s + self.demodulator.time_s());
            self.timeline.measure(self.demodulator.measurements(), self.start_s, centre_hz);
        }
        if self.soft.len() == old && !self.is_ending {
            return;
        }
        let (known, first) = (self.readers.len(), self.symbols - self.soft.len() as u64);
        for probe in &mut self.probes {
            let suggested = probe.push(&self.soft[old..], self.is_ending);
            self.readers
                .extend(suggested.iter().filter_map(|it| Reader::new(it, &self.modem, first)));
        }
        let status = self.demodulator.status().shifted(centre_hz);
        for (n, Reader { hypothesis, mut deframer, symbols_per_bit, origin }) in
            std::mem::take(&mut self.readers).into_iter().enumerate()
        {
            let symbol = |bit: u64| origin + (bit as f64 * symbols_per_bit) as u64;
            let time_s = |bit: u64| self.timeline.time_s(symbol(bit));
            let mut catch = |found: Deframed<'_>| {
                if found.intact && hypothesis.link.transport.owns(found.bytes) {
                    let span_s = time_s(found.span.start)..time_s(found.span.end);
                    let mut frame = Frame::new(span_s.start, found.bytes, true);
                    (frame.corrected, frame.repaired, frame.unchecked) =
                        (found.corrected, found.repaired, found.unchecked);
                    self.timeline
                        .describe(&mut frame, symbol(found.span.start)..symbol(found.span.end));
                    let (evidence, guess) = (evidence(&hypothesis, &found), self.guess.clone());
                    let rank = (
                        !self.guesser.is_listed(&guess, &hypothesis),
                        (guess.precedence(), guess.rarity),
                        n,
                    );
                    let (hypothesis, place) = (hypothesis.clone(), self.place);
                    self.catches.push(Catch {
                        frame,
                        span_s,
                        evidence,
                        guess,
                        hypothesis,
                        place,
                        status,
                        rank,
                    });
                }
            };
            deframer.push(&self.soft[if n < known { old } else { 0 }..], &mut catch);
            match self.is_ending {
                true => deframer.finish(&mut catch),
                false => {
                    self.readers.push(Reader { hypothesis, deframer, symbols_per_bit, origin })
                }
            }
        }
    }

    /// How far it has got.
    pub fn time_s(&self) -> f64 {
        self.timeline.time_s(self.symbols)
    }

    /// Notes that `hypothesis` is right. In IQ, where many signals may share the time, only the
    /// framings stay that a satellite has beside it.
    pub fn confirm(&mut self, hypothesis: &Arc<Hypothesis>, now_s: f64) {
        self.fruitful_s = Some(now_s);
        let is_own = |reader: &Reader| Arc::ptr_eq(&reader.hypothesis, hypothesis);
        if !self.is_narrowed && self.readers.iter().any(is_own) {
            self.probes.clear();
            if self.place.is_some() {
                let siblings = self.guesser.siblings(&self.guess, hypothesis);
                self.readers.retain(|it| is_own(it) || siblings.contains(&&it.hypothesis.sections));
                self.is_narrowed = true;
            }
        }
    }
}

impl Reader {
    fn new(hypothesis: &Arc<Hypothesis>, modem: &Link, origin: u64) -> Option<Self> {
        let (deframer, symbols_per_bit) = hypothesis.deframer(modem)?;
        Some(Self { hypothesis: hypothesis.clone(), deframer, symbols_per_bit, origin })
    }
}

fn evidence(hypothesis: &Hypothesis, found: &Deframed<'_>) -> u32 {
    let cadu = (&*hypothesis.link.framing as &dyn Any).downcast_ref::<Cadu>();
    found.evidence.unwrap_or(match cadu {
        Some(_) if found.repaired => OTHER_EVIDENCE,
        Some(cadu) if cadu.has_fecf() => CADU_CRC_EVIDENCE,
        // Of two lengths that both decode, the true one needs less correction.
        Some(_) => CADU_CODE_EVIDENCE + 128u32.saturating_sub(found.corrected as u32),
        None => OTHER_EVIDENCE,
    })
}
