//! Runs the search of `rx auto` on some of a link's samples, so as to advise only what has given a
//! frame.

use std::sync::Arc;

use downrange_blocks::{Detect, Event, FoundLink, Meter, StreamTags};
use downrange_captures::Recording;
use num_complex::Complex32;
use toml::Table;

use super::{Diagnosis, UNKNOWN};
use crate::profile::{assignments, number, value};
use crate::search::{Brief, Hint, Search, changes, place_options, shell_words};
use crate::{Catalogue, Profile};

/// The stretch that is searched: its length, its most samples, and those if no signal was seen.
const SEARCHED_S: f64 = 60.0;
const MOST_SAMPLES: f64 = (1 << 25) as f64;
const MOST_NOISE: f64 = (1 << 22) as f64;
/// The last for a fast link, whose frames take few samples.
const MOST_FAST_NOISE: f64 = (1 << 19) as f64;

/// What is asked of a search for the cause.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inquiry<'a> {
    /// The link that has given nothing.
    pub profile: &'a Profile,
    /// Where it was looked for, from the centre of the samples.
    pub offset_hz: f64,
    /// When a signal was seen in the samples.
    pub sighted_s: Option<f64>,
    /// Signals elsewhere are those of other links.
    pub stays_in_place: bool,
    /// The frequency at the centre, if the samples came from a radio that `--freq` tunes.
    pub radio_centre_hz: Option<f64>,
}

impl<'a> Inquiry<'a> {
    /// An inquiry from the start of the samples, and in all their band.
    pub fn new(profile: &'a Profile, offset_hz: f64) -> Self {
        Self { profile, offset_hz, sighted_s: None, stays_in_place: false, radio_centre_hz: None }
    }

    /// Searches `recording`, and completes `diagnosis` with the outcome.
    pub fn conclude(&self, diagnosis: Diagnosis, recording: Recording) -> Diagnosis {
        let Some((found, frame)) = self.search(recording) else {
            let searched = format!(
                "{UNKNOWN}: a search for other modems, symbol rates and framings decoded nothing either"
            );
            return Diagnosis {
                advice: diagnosis.advice.replacen(UNKNOWN, &searched, 1),
                ..diagnosis
            };
        };
        let own = self.profile.sections();
        let is_own_kind = |it: &Table| value(&own, "frame.kind") == value(it, "frame.kind");
        // Of the links that gave the same frames, the one that needs no other framing.
        let forms = [&found.profile].into_iter().chain(&found.twins);
        let sections = forms.filter_map(|it| it.parse().ok()).min_by_key(|it| !is_own_kind(it));
        let sections = sections.unwrap_or_default();
        let place = if self.is_far(&found) {
            place_options(&found, self.radio_centre_hz)
        } else {
            Vec::new()
        };
        let sets = changes(&own, &sections).filter(|_| is_own_kind(&sections));
        let options = sets.iter().flatten().flat_map(|it| ["--set".into(), it.clone()]);
        let mut words = Vec::from_iter(options.chain(place.iter().cloned()));
        let advice = match (&sets, Catalogue::built_in()) {
            (Some(_), _) if found.offset_hz.is_none() && self.offset_hz != 0.0 => {
                let more =
                    (!words.is_empty()).then(|| format!(", and try {}", shell_words(&words)));
                format!("leave --offset out{}", more.unwrap_or_default())
            }
            (Some(_), _) if !words.is_empty() => format!("try {}", shell_words(&words)),
            (None, Ok(catalogue)) => {
                let recognised = catalogue.recognise(&found, &[&frame], None);
                words = [vec![recognised.link], recognised.options, place].concat();
                format!(
                    "in place of this link and its options, give auto, or {}",
                    shell_words(&words)
                )
            }
            _ => "in place of this link and its options, give auto".into(),
        };
        let has_other_modem = assignments(&sections, &own)
            .iter()
            .any(|it| it.starts_with("modem.baud") || it.starts_with("modem.modulation"));
        let stage = match diagnosis.stage {
            _ if self.is_far(&found) => "no_carrier",
            _ if has_other_modem => "no_clock",
            "bad_crc" => "bad_crc",
            _ => "no_marker",
        };
        let finding = format!("no frame of this link, but a search has decoded {}", found.name);
        Diagnosis { stage, finding, advice, baud: number(value(&sections, "modem.baud")) }
    }

    fn is_far(&self, found: &FoundLink) -> bool {
        found.offset_hz.is_some_and(|hz| {
            (hz - self.offset_hz).abs() > 0.9 * self.profile.link.modem.search_hz()
        })
    }

    /// The link that is likeliest to be meant, with its first frame.
    fn search(&self, mut recording: Recording) -> Option<(Arc<FoundLink>, Arc<[u8]>)> {
        let (rate, is_audio) = (recording.info().rate, recording.info().audio);
        let modem = &self.profile.link.modem;
        let length = (SEARCHED_S * rate).min(match self.sighted_s {
            Some(_) => MOST_SAMPLES,
            None if modem.splits() && rate < 4.0 * modem.baud() => MOST_FAST_NOISE,
            None => MOST_NOISE,
        });
        let start =
            self.sighted_s.map_or(0.0, |time_s| (time_s * rate - length / 3.0).max(0.0)) as usize;
        let around_hz = self.stays_in_place.then_some(self.offset_hz);
        let hint = Hint::Link(self.profile.clone().into());
        let brief = Brief { rate, is_audio, is_live: false, around_hz, hint, wants_packets: false };
        let mut search = Search::new(brief, &StreamTags::default(), &Meter::default()).ok()?;

        let (mut samples, mut events, mut position) =
            (vec![Complex32::ZERO; 1 << 16], Vec::new(), 0);
        let first_frames = |events: &[Event]| {
            let frame = |event: &Event| match event {
                Event::Frame(frame) => Some((frame.link.clone()?, frame.bytes.clone())),
                _ => None,
            };
            events.iter().filter_map(frame).min_by_key(|(link, _)| {
                let has_own_framing = std::ptr::addr_eq(&*link.framing, self.profile.framing());
                (self.is_far(link), !has_own_framing)
            })
        };
        while position < start + length as usize
            && first_frames(&events).is_none_or(|it| self.is_far(&it.0))
        {
            let Ok(count @ 1..) = recording.read(&mut samples) else { break };
            search.push(&samples[start.saturating_sub(position).min(count)..count], &mut events);
            position += count;
        }
        search.finish(&mut events);
        first_frames(&events)
    }
}
