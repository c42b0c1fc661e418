//! What to tell an operator of a link that a search has found: whose it may be, and how to ask for
//! it next time.

use downrange_blocks::FoundLink;
use downrange_protocols::ax25::Ax25Frame;
use toml::Table;

use super::hypotheses::common_form;
use crate::profile::{assignments, number, value};
use crate::{Catalogue, Profile, Satellite, Transmitter};

/// How far a found symbol rate may be from the catalogue's, and a found frequency.
const NEAR_BAUD: f64 = 0.02;
const NEAR_HZ: f64 = 25e3;
/// The built-in links that others are described from. The last has no key but those that all have.
const BASES: [&str; 4] = ["xband", "ax25-fsk", "ax25-bpsk", "ax25-afsk"];

/// A found link in the words of the command line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recognised<'a> {
    /// The satellites that have such a transmitter. If its frequency or a call sign in its frames
    /// points to some of them, only those.
    pub satellites: Vec<&'a Satellite>,
    /// What takes the place of `auto`: a satellite's name if only one fits, or a built-in link.
    pub link: String,
    /// The options that go with that.
    pub options: Vec<String>,
}

impl Catalogue {
    /// Recognises `found`, which has given `frames` and was heard at `frequency_hz`.
    pub fn recognise(
        &self,
        found: &FoundLink,
        frames: &[&[u8]],
        frequency_hz: Option<f64>,
    ) -> Recognised<'_> {
        let forms = Vec::from_iter(
            [&found.profile].into_iter().chain(&found.twins).filter_map(|it| it.parse().ok()),
        );
        let fits = |it: &&Transmitter| forms.iter().any(|form| is_same_link(form, &it.sections));
        let mut likely = Vec::from_iter(
            self.satellites().iter().filter(|it| it.transmitters.iter().any(|it| fits(&it))),
        );
        let is_named = |it: &Satellite| frames.iter().any(|frame| names(frame, it));
        let is_there = |satellite: &Satellite| {
            let mut frequencies =
                satellite.transmitters.iter().filter(fits).filter_map(|it| it.frequency_hz);
            frequencies
                .any(|hz| frequency_hz.is_some_and(|heard_hz| (hz - heard_hz).abs() < NEAR_HZ))
        };
        for clue in [&is_named as &dyn Fn(&Satellite) -> bool, &is_there] {
            if likely.iter().any(|it| clue(it)) {
                likely.retain(|it| clue(it));
            }
        }
        let only = likely.first().filter(|_| likely.len() == 1).and_then(|only| {
            let words = [only.name.clone()].into_iter().chain(only.norad.map(|it| it.to_string()));
            words.into_iter().find(|word| self.find(word) == Ok(Some(*only)))
        });
        let (link, sets) = only.map_or_else(|| from_base(forms.first()), |name| (name, Vec::new()));
        let options = sets.into_iter().flat_map(|it| ["--set".into(), it]).collect();
        Recognised { satellites: likely, link, options }
    }
}

/// The options that place a receiver on `found`, for a radio if that was tuned to
/// `radio_centre_hz`.
#[doc(hidden)]
pub fn place_options(found: &FoundLink, radio_centre_hz: Option<f64>) -> Vec<String> {
    match (found.offset_hz, radio_centre_hz) {
        (Some(hz), Some(centre_hz)) => {
            vec!["--freq".into(), format!("{}M", ((centre_hz + hz) / 100.0).round() / 1e4)]
        }
        (Some(hz), None) => vec!["--offset".into(), hz.to_string()],
        (None, _) => Vec::new(),
    }
}

/// `words` as a shell would have to be given them.
#[doc(hidden)]
pub fn shell_words(words: &[String]) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "-_=+.,/:@%".contains(c);
    let quoted = words.iter().map(|word| match word.chars().all(is_plain) {
        true => word.clone(),
        false => format!("'{}'", word.replace('\'', "'\\''")),
    });
    Vec::from_iter(quoted).join(" ")
}

/// The assignments that make the link with the sections `base` decode as the one with `sections`
/// does, unless a key of its coding or its frames cannot be taken back.
pub(crate) fn changes(base: &Table, sections: &Table) -> Option<Vec<String>> {
    let mut all = assignments(sections, base);
    for left in assignments(base, sections) {
        match left.split_once('=')? {
            (key, word) if word == "none" || value(sections, key).is_some() => {}
            ("coding.interleave", "1") | ("coding.differential", "false") => {}
            (key @ ("coding.scrambler" | "coding.convolutional" | "coding.reed_solomon"), _) => {
                all.push(format!("{key}=none"))
            }
            _ => return None,
        }
    }
    Some(all)
}

/// A built-in link, and the fewest assignments that make it the one with `sections`.
fn from_base(sections: Option<&Table>) -> (String, Vec<String>) {
    let way = |name: &&str| {
        Some((name.to_string(), changes(&Profile::load(name, &[]).ok()?.sections(), sections?)?))
    };
    let modulation = sections.and_then(|it| value(it, "modem.modulation")?.as_str());
    let family = modulation.map(|it| if it.ends_with("psk") { "bpsk" } else { it });
    // A link that is named after another modulation would mislead.
    let is_kin = |name: &str| name.strip_prefix("ax25-").is_none_or(|it| Some(it) == family);
    let ways = BASES.iter().filter_map(way);
    ways.min_by_key(|(name, sets)| (!is_kin(name), sets.len())).unwrap_or_default()
}

fn is_same_link(found: &Table, listed: &Table) -> bool {
    let same = |key| value(found, key) == value(listed, key);
    let bauds = number(value(found, "modem.baud")).zip(number(value(listed, "modem.baud")));
    same("modem.modulation")
        && same("modem.manchester")
        && bauds.is_some_and(|(a, b)| (a / b - 1.0).abs() < NEAR_BAUD)
        && common_form(found) == common_form(listed)
}

/// Whether `frame` has one of the satellite's names as its AX.25 source, or its Mobitex call sign.
fn names(frame: &[u8], satellite: &Satellite) -> bool {
    let source = Ax25Frame::parse(frame).map(|it| it.source.to_string());
    let is_called = |source: String| {
        satellite.is_called(&source)
            || source.split_once('-').is_some_and(|(call, _)| satellite.is_called(call))
    };
    let mut callsigns = satellite
        .transmitters
        .iter()
        .filter_map(|it| value(&it.sections, "frame.callsign")?.as_str());
    source.is_some_and(is_called) || callsigns.any(|it| frame.get(2..8) == Some(it.as_bytes()))
}
