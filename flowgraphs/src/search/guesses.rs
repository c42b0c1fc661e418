//! From what was measured of a signal to the modems that are worth a trial.

use std::sync::Arc;

use downrange_dsp::survey::{Keying, Measured};
use toml::{Table, Value};

use super::hypotheses::{self, Hypothesis};
use crate::profile::{number, value};
use crate::{Catalogue, Error, Profile};

/// A measured symbol rate is taken for a known one that is this near: on a packet modem, whose
/// clock follows that far, and on continuous PSK.
const NEAR: f64 = 0.016;
const NEAR_PSK: f64 = 4e-4;
/// Known tones are taken for those measured if each is within this share of the symbol rate.
const NEAR_TONE: f64 = 0.3;
/// The fastest symbols that may be halves of Manchester bits.
const MANCHESTER_BAUD: f64 = 20e3;
/// The pulse of PSK is not measured. This one costs little on any.
const ROLLOFF: f64 = 0.5;

/// A link that is tried before all others.
pub(crate) enum Hint {
    /// The main link, where a signal has its symbol rate.
    XBand,
    /// A link that has given nothing. What is measured is put into its own modem.
    Link(Box<Profile>),
}

/// A modem to try.
#[derive(Clone, Debug)]
pub(super) struct Guess {
    /// The profile's section.
    pub modem: Table,
    /// The demodulator is set for the weak signal of a strong code.
    pub is_coded: bool,
}

impl Guess {
    pub fn modulation(&self) -> &str {
        self.modem.get("modulation").and_then(Value::as_str).unwrap_or_default()
    }

    /// Symbols a second on the air.
    pub fn symbol_rate(&self) -> f64 {
        let halves = if self.modem.get("manchester") == Some(&true.into()) { 2.0 } else { 1.0 };
        halves * number(self.modem.get("baud")).unwrap_or(0.0)
    }

    pub fn has_rate_of(&self, other: &Self) -> bool {
        (self.symbol_rate() / other.symbol_rate() - 1.0).abs() < NEAR
    }

    /// Whether both would take the same signal.
    pub fn has_modem_of(&self, other: &Self) -> bool {
        let tones_agree = ["mark_hz", "space_hz"].iter().all(|&key| {
            let tones = number(self.modem.get(key)).zip(number(other.modem.get(key)));
            tones.is_none_or(|(a, b)| (a - b).abs() < NEAR_TONE / 3.0 * self.symbol_rate())
        });
        let same = |key| self.modem.get(key) == other.modem.get(key);
        same("modulation") && same("manchester") && self.has_rate_of(other) && tones_agree
    }
}

fn whole_if_possible(number: f64) -> Value {
    if number.fract() == 0.0 { (number as i64).into() } else { number.into() }
}

fn rounded(number: f64, digits: i32) -> f64 {
    let unit = 10f64.powi((number.log10() as i32 + 1 - digits).max(0));
    (number / unit).round() * unit
}

pub(super) struct Guesser {
    /// The framings for each trial on one rail.
    pub hypotheses: Vec<Arc<Hypothesis>>,
    /// That of the hint.
    pub own: Arc<Hypothesis>,
    own_modem: Table,
    is_diagnosis: bool,
    /// The symbol rates of the catalogue and the pairs of tones at each, commonest first.
    known: Vec<(f64, Option<[f64; 2]>)>,
}

impl Guesser {
    pub fn new(hint: Hint) -> Result<Self, Error> {
        let refuse = |error: crate::ProfileError| Error::Options(error.to_string());
        let (own, is_diagnosis) = match hint {
            Hint::XBand => (Profile::load("xband", &[]).map_err(refuse)?, false),
            Hint::Link(profile) => (*profile, true),
        };
        let (catalogue, mut known) = (Catalogue::built_in().map_err(refuse)?, Vec::new());
        for transmitter in catalogue.satellites().iter().flat_map(|it| &it.transmitters) {
            let [baud, mark, space] = ["modem.baud", "modem.mark_hz", "modem.space_hz"]
                .map(|key| number(value(&transmitter.sections, key)));
            known.extend(
                baud.map(|baud| (baud, mark.zip(space).map(|(a, b)| [a.min(b), a.max(b)]))),
            );
        }
        let all = known.clone();
        known.sort_by_cached_key(|it| {
            std::cmp::Reverse(all.iter().filter(|other| *other == it).count())
        });
        let own_modem =
            own.sections().get("modem").and_then(Value::as_table).cloned().unwrap_or_default();
        Ok(Self {
            hypotheses: hypotheses::all(&catalogue),
            own: Hypothesis::of(&own),
            own_modem,
            is_diagnosis,
            known,
        })
    }

    /// Whether the hint's framing is to be tried on `guess`.
    pub fn tries_own(&self, guess: &Guess) -> bool {
        self.own.link.framing.is_checked()
            && (self.is_diagnosis || guess.symbol_rate() == self.own.link.modem.baud())
    }

    /// The rate that `measured` stands for, and whether that is a known one.
    pub fn baud(&self, measured: &Measured) -> (f64, bool) {
        let is_continuous =
            matches!(measured.keying, Keying::Qpsk | Keying::Oqpsk) || measured.baud > 250e3;
        let near = if is_continuous { NEAR_PSK } else { NEAR };
        let has_tones = matches!(measured.keying, Keying::Afsk(_));
        let known = self
            .known
            .iter()
            .filter(|(_, tones)| tones.is_some() == has_tones)
            .map(|(baud, _)| *baud);
        let mut usual = [self.own.link.modem.baud()].into_iter().chain(known).chain([800.0]);
        match usual.find(|baud| (measured.baud / baud - 1.0).abs() < near) {
            Some(baud) => (baud, true),
            None => {
                let mut roundings = (2..=5).map(|digits| rounded(measured.baud, digits));
                (
                    roundings
                        .find(|baud| (measured.baud / baud - 1.0).abs() < near.min(2e-3))
                        .unwrap_or(measured.baud),
                    false,
                )
            }
        }
    }

    pub fn guesses(&self, measured: &Measured) -> Vec<Guess> {
        let (baud, _) = self.baud(measured);
        let guess = |modulation: &str, is_coded: bool, baud: f64, more: &[(&str, Value)]| {
            let is_own = self.is_diagnosis
                || baud == self.own.link.modem.baud()
                    && self.own_modem.get("modulation") == Some(&modulation.into());
            let mut modem = if is_own { self.own_modem.clone() } else { Table::new() };
            let is_fsk = |it: &Value| matches!(it.as_str(), Some("fsk" | "gfsk" | "gmsk" | "msk"));
            if !(modulation == "fsk" && modem.get("modulation").is_some_and(is_fsk)) {
                modem.insert("modulation".into(), modulation.into());
            }
            modem.insert("baud".into(), whole_if_possible(baud));
            if modem.contains_key("manchester") {
                modem.insert("manchester".into(), false.into());
            }
            if modulation.ends_with("qpsk") && !is_own {
                modem.insert("rolloff".into(), ROLLOFF.into());
            }
            modem.extend(more.iter().map(|(key, value)| (key.to_string(), value.clone())));
            Guess { modem, is_coded }
        };
        match measured.keying {
            Keying::Fsk => vec![guess("fsk", false, baud, &[]), guess("fsk", true, baud, &[])],
            Keying::Afsk(tones) => {
                let known = self
                    .known
                    .iter()
                    .filter(|(other, _)| *other == baud)
                    .filter_map(|(_, tones)| *tones);
                let is_near =
                    |it: &[f64; 2]| (0..2).all(|n| (it[n] - tones[n]).abs() < NEAR_TONE * baud);
                // Noise and de-emphasis bias the measured tones, so the usual ones are tried too.
                let all = [
                    known.clone().next(),
                    known.clone().find(is_near),
                    Some(tones.map(|hz| (hz / 50.0).round() * 50.0)),
                ];
                let keys = |[low, high]: [f64; 2]| {
                    [("mark_hz", whole_if_possible(low)), ("space_hz", whole_if_possible(high))]
                };
                all.into_iter()
                    .flatten()
                    .map(|tones| guess("afsk", false, baud, &keys(tones)))
                    .collect()
            }
            Keying::Bpsk => {
                let mut all = vec![
                    guess("bpsk", false, baud, &[]),
                    guess("bpsk", true, baud, &[]),
                    guess("dbpsk", true, baud, &[]),
                ];
                if baud <= MANCHESTER_BAUD {
                    let halved =
                        |name| guess(name, true, baud / 2.0, &[("manchester", true.into())]);
                    all.extend(["dbpsk", "bpsk"].map(halved));
                }
                all
            }
            Keying::Qpsk => vec![guess("qpsk", true, baud, &[])],
            Keying::Oqpsk => vec![guess("oqpsk", true, baud, &[])],
        }
    }
}
