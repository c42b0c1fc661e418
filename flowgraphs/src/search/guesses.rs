//! From what was measured of a signal to the modems that are worth a trial.

use std::mem::discriminant;
use std::ops::Range;
use std::sync::Arc;

use downrange_dsp::survey::{Keying, Measured};
use toml::{Table, Value};

use super::hypotheses::{self, Hypothesis, common_form, commonest_first};
use crate::profile::{number, value};
use crate::{Catalogue, Error, Profile, Transmitter};

/// A measured symbol rate is taken for a known one that is this near: on a packet modem, whose
/// clock follows that far, and on continuous PSK.
const NEAR: f64 = 0.016;
const NEAR_PSK: f64 = 4e-4;
/// Tones that differ by less than this share of the symbol rate are taken by one demodulator.
const NEAR_TONE: f64 = 0.1;
/// The fastest symbols that may be halves of Manchester bits.
const MANCHESTER_BAUD: f64 = 5e3;
/// The known rates and the others that one look may lead to, and how strong the line of such
/// another must be.
const MOST_KNOWN: usize = 5;
const MOST_UNKNOWN: usize = 3;
const SURE_STRENGTH: f32 = 35.0;
/// FSK that is so slow costs too little to be counted among them.
const CHEAP_BAUD: f64 = 1250.0;
/// From here up QPSK is as likely as FSK.
const USUAL_QPSK_BAUD: f64 = 50e3;
/// The rate and the tones of packet radio on short wave, which no satellite has.
const HF_PACKET: (f64, Option<[f64; 2]>) = (300.0, Some([1600.0, 1800.0]));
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
    /// The place of its tones among those of its rate, commonest first.
    pub rarity: usize,
}

/// Modems of one symbol rate.
pub(super) struct Candidate {
    pub guesses: Vec<Guess>,
    /// When the line of that rate was seen.
    pub span_s: Range<f64>,
}

impl Guess {
    /// Whether it is needed only for a signal that is weak or seldom met.
    fn is_rare(&self) -> bool {
        match self.modulation() {
            "qpsk" | "oqpsk" => self.symbol_rate() < USUAL_QPSK_BAUD,
            "dbpsk" => self.symbol_rate() > CHEAP_BAUD,
            _ => self.is_coded,
        }
    }

    /// Whether its signal can be as narrow as `width_hz`.
    fn fits(&self, width_hz: f64) -> bool {
        let tone_hz = number(self.modem.get("space_hz")).filter(|_| self.modulation() == "afsk");
        tone_hz.is_none_or(|hz| 1.5 * hz < width_hz)
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.has_modem_of(other) && self.is_coded == other.is_coded
    }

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

    /// Its place among modems that decode the same signal, as MSK is also a kind of PSK.
    pub fn precedence(&self) -> u8 {
        match self.modulation() {
            _ if self.symbol_rate() != number(self.modem.get("baud")).unwrap_or(0.0) => 3,
            "dbpsk" => 2,
            "bpsk" => 1,
            _ => 0,
        }
    }

    /// Whether both would take the same signal.
    pub fn has_modem_of(&self, other: &Self) -> bool {
        let tones_agree = ["mark_hz", "space_hz"].iter().all(|&key| {
            let tones = number(self.modem.get(key)).zip(number(other.modem.get(key)));
            tones.is_none_or(|(a, b)| (a - b).abs() < NEAR_TONE * self.symbol_rate())
        });
        let same = |key| self.modem.get(key) == other.modem.get(key);
        same("modulation") && same("manchester") && self.has_rate_of(other) && tones_agree
    }
}

fn whole_if_possible(number: f64) -> Value {
    if number.fract() == 0.0 { (number as i64).into() } else { number.into() }
}

/// Adds `line` to `list` as one of this `baud` and `keying`, unless that has such a one.
fn add(list: &mut Vec<Measured>, line: &Measured, baud: f64, keying: Keying) {
    if !list.iter().any(|it| it.baud == baud && discriminant(&it.keying) == discriminant(&keying)) {
        list.push(Measured { baud, keying, ..line.clone() });
    }
}

/// The lowest among `all` of which `line` may be a harmonic.
fn fundamental<'a>(line: &'a Measured, all: &'a [Measured]) -> &'a Measured {
    let is_fundamental = |other: &&Measured| {
        let multiple = line.baud / other.baud;
        other.keying == line.keying
            && (multiple / multiple.round() - 1.0).abs() < 0.004
            && 4.0 * other.weight > line.weight
    };
    all.iter().filter(is_fundamental).min_by(|a, b| a.baud.total_cmp(&b.baud)).unwrap_or(line)
}

/// The share by which a demodulator's symbol rate may be off.
fn tolerance(baud: f64, keying: Keying) -> f64 {
    if matches!(keying, Keying::Qpsk | Keying::Oqpsk) || baud > 250e3 { NEAR_PSK } else { NEAR }
}

/// The roundest number that a measured `baud` may stand for.
fn round(baud: f64, keying: Keying) -> f64 {
    let units = (0..=baud.log10() as i32).rev().map(|power| 10f64.powi(power));
    let is_near = |it: &f64| (baud / it - 1.0).abs() < tolerance(baud, keying).min(2e-3);
    units.map(|unit| (baud / unit).round() * unit).find(is_near).unwrap_or(baud)
}

/// A transmitter in the catalogue.
struct Listing {
    satellite: usize,
    modulation: Value,
    baud: f64,
    form: Table,
}

impl Listing {
    fn has_modem(&self, guess: &Guess) -> bool {
        Some(self.baud) == number(guess.modem.get("baud"))
            && self.modulation.as_str() == Some(guess.modulation())
    }
}

pub(super) struct Guesser {
    /// The framings for each trial of FSK or AFSK, and those among them for BPSK.
    pub hypotheses: Vec<Arc<Hypothesis>>,
    pub psk_hypotheses: Vec<Arc<Hypothesis>>,
    /// That of the hint.
    pub own: Arc<Hypothesis>,
    own_modem: Table,
    is_diagnosis: bool,
    /// The symbol rates of the catalogue and the pairs of tones at each, commonest first.
    known: Vec<(f64, Option<[f64; 2]>)>,
    listed: Vec<Listing>,
}

impl Guesser {
    pub fn new(hint: Hint) -> Result<Self, Error> {
        let refuse = |error: crate::ProfileError| Error::Options(error.to_string());
        let (own, is_diagnosis) = match hint {
            Hint::XBand => (Profile::load("xband", &[]).map_err(refuse)?, false),
            Hint::Link(profile) => (*profile, true),
        };
        let catalogue = Catalogue::built_in().map_err(refuse)?;
        let transmitters = catalogue.satellites().iter().flat_map(|it| &it.transmitters);
        let mut known = commonest_first(transmitters.filter_map(|it| {
            let [baud, mark, space] = ["modem.baud", "modem.mark_hz", "modem.space_hz"]
                .map(|key| number(value(&it.sections, key)));
            Some((baud?, mark.zip(space).map(|(a, b)| [a.min(b), a.max(b)])))
        }));
        known.push(HF_PACKET);
        let mut listed = Vec::new();
        for (satellite, entry) in catalogue.satellites().iter().enumerate() {
            listed.extend(entry.transmitters.iter().filter_map(
                |Transmitter { sections, .. }| {
                    let (modulation, baud) = (
                        value(sections, "modem.modulation")?.clone(),
                        number(value(sections, "modem.baud"))?,
                    );
                    Some(Listing { satellite, modulation, baud, form: common_form(sections) })
                },
            ));
        }
        let own_modem =
            own.sections().get("modem").and_then(Value::as_table).cloned().unwrap_or_default();
        let hypotheses = hypotheses::all(&catalogue);
        Ok(Self {
            psk_hypotheses: hypotheses.iter().filter(|it| it.goes_on_psk()).cloned().collect(),
            hypotheses,
            own: Hypothesis::of(&own),
            own_modem,
            is_diagnosis,
            known,
            listed,
        })
    }

    /// The satellites that have this framing on this modem, by their places in the catalogue.
    fn owners(&self, guess: &Guess, hypothesis: &Hypothesis) -> impl Iterator<Item = usize> {
        let has_both = |it: &&Listing| it.form == hypothesis.sections && it.has_modem(guess);
        self.listed.iter().filter(has_both).map(|it| it.satellite)
    }

    pub fn is_listed(&self, guess: &Guess, hypothesis: &Hypothesis) -> bool {
        self.owners(guess, hypothesis).next().is_some()
    }

    /// The framings that those satellites have on this modem.
    pub fn siblings(&self, guess: &Guess, hypothesis: &Hypothesis) -> Vec<&Table> {
        let owners = Vec::from_iter(self.owners(guess, hypothesis));
        let theirs =
            self.listed.iter().filter(|it| owners.contains(&it.satellite) && it.has_modem(guess));
        theirs.map(|it| &it.form).collect()
    }

    /// Whether the hint's framing is to be tried on `guess`.
    pub fn tries_own(&self, guess: &Guess) -> bool {
        self.own.link.framing.is_checked()
            && (self.is_diagnosis || guess.symbol_rate() == self.own.link.modem.baud())
    }

    /// The known rate that a `line` of this `keying` stands for.
    fn known_baud(&self, line: f64, keying: Keying) -> Option<f64> {
        let has_tones = matches!(keying, Keying::Afsk(_));
        let known = self
            .known
            .iter()
            .filter(|(_, tones)| tones.is_some() == has_tones)
            .map(|(baud, _)| *baud);
        let others = match keying {
            Keying::Bpsk => &[800.0][..],
            Keying::Qpsk | Keying::Oqpsk => &[72e3, 80e3],
            _ => &[],
        };
        let mut usual =
            [self.own.link.modem.baud()].into_iter().chain(known).chain(others.iter().copied());
        usual.find(|baud| (line / baud - 1.0).abs() < tolerance(line, keying))
    }

    /// The modems to try for all that one look has `measured`, likeliest first.
    ///
    /// Sharp symbols make lines at multiples of their rate too, and repeating data at fractions. So
    /// known rates come first, and of the others only the weightiest are tried.
    pub fn candidates(&self, measured: &[Measured], width_hz: f64) -> Vec<Candidate> {
        let (mut known, mut unknown) = (Vec::new(), Vec::new());
        for it in measured {
            match self.known_baud(it.baud, it.keying) {
                Some(baud) => add(&mut known, it, baud, it.keying),
                None if it.strength > SURE_STRENGTH => {
                    let lowest = fundamental(it, measured);
                    for line in [it, lowest]
                        .into_iter()
                        .filter(|it| self.known_baud(it.baud, it.keying).is_none())
                    {
                        add(&mut unknown, line, round(line.baud, it.keying), it.keying);
                    }
                }
                None => {}
            }
        }
        let mut places = 0..MOST_KNOWN;
        known.retain(|it| {
            it.keying == Keying::Fsk && it.baud <= CHEAP_BAUD || places.next().is_some()
        });
        // Tones that are close or unequal show their rate better in other ways than by themselves.
        for it in measured.iter().filter(|it| matches!(it.keying, Keying::Fsk | Keying::Bpsk)) {
            let usual = Keying::Afsk([f64::NAN; 2]);
            self.known_baud(it.baud, usual)
                .into_iter()
                .for_each(|baud| add(&mut known, it, baud, usual));
        }
        unknown.truncate(MOST_UNKNOWN);

        // The modems of one rate start together, and the rare ones after those of all rates.
        let mut rounds = [Vec::<Candidate>::new(), Vec::new()];
        for Measured { keying, baud, span_s, .. } in known.into_iter().chain(unknown) {
            for guess in self.modems(baud, keying).into_iter().filter(|it| it.fits(width_hz)) {
                let round = &mut rounds[usize::from(guess.is_rare())];
                match round.iter_mut().find(|it| it.guesses[0].has_rate_of(&guess)) {
                    Some(it) if it.guesses.iter().any(|other| other.is_same(&guess)) => {}
                    Some(it) => it.guesses.push(guess),
                    None => round.push(Candidate { guesses: vec![guess], span_s: span_s.clone() }),
                }
            }
        }
        rounds.into_iter().flatten().collect()
    }

    fn modems(&self, baud: f64, keying: Keying) -> Vec<Guess> {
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
            Guess { modem, is_coded, rarity: 0 }
        };
        match keying {
            Keying::Fsk => vec![guess("fsk", false, baud, &[]), guess("fsk", true, baud, &[])],
            Keying::Afsk(tones) => {
                let known = self
                    .known
                    .iter()
                    .filter(|(other, _)| *other == baud)
                    .filter_map(|(_, tones)| *tones);
                // Noise and de-emphasis bias the measured tones, so the known ones come first.
                let measured =
                    Some(tones.map(|hz| (hz / 50.0).round() * 50.0)).filter(|it| it[0] < it[1]);
                let keys = |[low, high]: [f64; 2]| {
                    [("mark_hz", whole_if_possible(low)), ("space_hz", whole_if_possible(high))]
                };
                known
                    .chain(measured)
                    .zip(0..)
                    .map(|(it, rarity)| Guess { rarity, ..guess("afsk", false, baud, &keys(it)) })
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
