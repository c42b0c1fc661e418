//! Decides which frames of a search to believe, and to which link each belongs.
//!
//! A search tries thousands of links, so a frame that a named link would give may be chance here.
//! And one burst may pass under several framings, or in several trials, and is to be given once.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::Arc;

use downrange_blocks::{Event, FoundLink, Handle, Meter};
use toml::Table;

use super::trial::Catch;
use crate::profile::describe;
use crate::security::Arrival;
use crate::security::timebase::Timebase;
use crate::{Profile, Receiving};

/// The evidence, in bits, of one frame that shows a link, and of each of two different ones. A
/// frame without a check must have that of a code.
const SURE: u32 = 44;
const LIKELY: u32 = 26;
const SURE_UNCHECKED: u32 = 100;
/// What it counts for that a frame's link is known already, when another explains the frame too.
const KNOWN: u32 = 12;
/// How long a frame waits for a second, and is remembered in case it is found again.
const MEMORY_S: f64 = 60.0;
/// The frames that are remembered, at most.
const MOST_REMEMBERED: usize = 4096;
/// A trial whose clock is further off has a neighbour's symbol rate.
const TRUE_CLOCK_PPM: f64 = 16e3;
/// How far a link's signal may have moved from one frame to the next.
const DRIFT_HZ: f64 = 12e3;
/// How far it may have moved while two trials got to the same frame.
const NEAR_HZ: f64 = 1e3;

struct KnownLink {
    found: Arc<FoundLink>,
    /// Its latest frame.
    last: Catch,
    extractor: Option<Box<dyn Handle>>,
}

pub(super) struct Ledger {
    links: Vec<KnownLink>,
    given: Vec<Catch>,
    waiting: Vec<Catch>,
    wants_packets: bool,
    meter: Meter,
}

impl Catch {
    fn offset_hz(&self) -> Option<f64> {
        self.place.map(|place| self.status.offset_hz.unwrap_or(place.centre_hz))
    }

    /// How far apart their carriers were. One that drifts has left the centre of its channel.
    fn distance_hz(&self, other: &Self) -> f64 {
        self.offset_hz().zip(other.offset_hz()).map_or(0.0, |(a, b)| (a - b).abs())
    }

    /// How long both were on the air together.
    fn common_s(&self, other: &Self) -> f64 {
        self.span_s.end.min(other.span_s.end) - self.span_s.start.max(other.span_s.start)
    }

    /// Whether both are made of the same stretch of the same signal.
    fn clashes_with(&self, other: &Self) -> bool {
        let (a, b) = (&self.span_s, &other.span_s);
        let is_same_signal = self.place.zip(other.place).is_none_or(|(ours, theirs)| {
            let (narrower, wider) =
                (ours.width_hz.min(theirs.width_hz), ours.width_hz.max(theirs.width_hz));
            // Signals side by side also lie together within a wider channel.
            let is_centred = 4.0 * (ours.centre_hz - theirs.centre_hz).abs() < narrower;
            match self.frame.bytes == other.frame.bytes {
                true => ours.overlaps(theirs) || self.distance_hz(other) < wider + NEAR_HZ,
                false => ours == theirs || is_centred && self.guess.has_rate_of(&other.guess),
            }
        });
        is_same_signal && self.common_s(other) > 0.5 * (a.end - a.start).min(b.end - b.start)
    }

    fn has_link_of(&self, other: &Self) -> bool {
        self.place.is_none_or(|it| self.distance_hz(other) < DRIFT_HZ.max(it.width_hz / 4.0))
            && self.guess.has_rate_of(&other.guess)
            && self.hypothesis.sections == other.hypothesis.sections
    }

    fn sections(&self) -> Table {
        let mut sections = self.hypothesis.sections.clone();
        sections.insert("modem".into(), self.guess.modem.clone().into());
        sections
    }

    /// How far its octets are from random, in steps that chance does not reach. The CCSDS
    /// randomizer is a Reed-Solomon codeword, so only this shows whether a frame has had it.
    fn order(&self) -> u32 {
        let mut counts = [0usize; 256];
        self.frame.bytes.iter().for_each(|&octet| counts[usize::from(octet)] += 1);
        let length = self.frame.bytes.len().max(2);
        let pairs: usize = counts.iter().map(|count| count * count.saturating_sub(1)).sum();
        (256 * pairs / (length * (length - 1))).max(1).ilog2()
    }
}

impl Ledger {
    pub fn new(wants_packets: bool, meter: &Meter) -> Self {
        Self {
            links: Vec::new(),
            given: Vec::new(),
            waiting: Vec::new(),
            wants_packets,
            meter: meter.clone(),
        }
    }

    fn link_of(&self, catch: &Catch) -> Option<usize> {
        let distance = |n: &usize| self.links[*n].last.distance_hz(catch) as u64;
        // One link has one frame at a time.
        let is_free = |last: &Catch| last.place == catch.place || last.common_s(catch) < 0.01;
        (0..self.links.len())
            .filter(|&n| self.links[n].last.has_link_of(catch) && is_free(&self.links[n].last))
            .min_by_key(distance)
    }

    /// Appends the events of those `catches` that are believed, and gives them. With them come
    /// their copies from other channels, one of which takes over when a signal drifts.
    pub fn enter(&mut self, mut catches: Vec<Catch>, events: &mut Vec<Event>) -> Vec<Catch> {
        catches
            .retain(|it| it.evidence >= if it.frame.unchecked { SURE_UNCHECKED } else { LIKELY });
        catches.sort_by(|a, b| a.span_s.start.total_cmp(&b.span_s.start));
        let mut believed = Vec::new();
        let mut rest = VecDeque::from(catches.clone());
        while let Some(first) = rest.pop_front() {
            let near = rest.iter().take_while(|it| it.span_s.start < first.span_s.end).count();
            let (mut rivals, others): (Vec<_>, Vec<_>) =
                rest.drain(..near).partition(|it| it.clashes_with(&first));
            others.into_iter().rev().for_each(|it| rest.push_front(it));
            rivals.insert(0, first);
            rivals.retain(|rival| !self.given.iter().rev().any(|it| it.clashes_with(rival)));
            let Some(best) = self.best(&rivals).cloned() else { continue };
            let mut earlier = Vec::from_iter(
                self.waiting.extract_if(.., |it| it.has_link_of(&best) && !it.clashes_with(&best)),
            );
            let is_shown = best.evidence >= SURE
                || earlier.iter().any(|it| it.frame.bytes != best.frame.bytes);
            if !is_shown && self.link_of(&best).is_none() {
                self.waiting.extend(earlier.into_iter().chain([best]));
                continue;
            }
            rivals.retain(|it| {
                it.frame.bytes == best.frame.bytes
                    && it.hypothesis.sections != best.hypothesis.sections
            });
            earlier.push(best);
            for catch in earlier {
                self.give(&catch, &rivals, events);
                believed.push(catch);
            }
        }
        let is_copy = |it: &Catch| {
            self.given.iter().rev().any(|given| {
                given.place != it.place
                    && given.clashes_with(it)
                    && given.guess.has_modem_of(&it.guess)
                    && given.hypothesis.sections == it.hypothesis.sections
            })
        };
        believed.extend(catches.into_iter().filter(is_copy));
        if let Some(now_s) = believed.last().or(self.waiting.last()).map(|it| it.span_s.end) {
            for list in [&mut self.given, &mut self.waiting] {
                list.retain(|it| now_s - it.span_s.end < MEMORY_S);
                list.drain(..list.len().saturating_sub(MOST_REMEMBERED));
            }
        }
        believed
    }

    /// The one of `rivals` to believe: the octets with the most evidence, from the link that is
    /// likeliest to have sent them.
    fn best<'a>(&self, rivals: &'a [Catch]) -> Option<&'a Catch> {
        let is_known = |it: &Catch| self.link_of(it).is_some();
        let merit = |it: &&Catch| {
            (it.evidence + KNOWN * u32::from(is_known(it)), it.order(), Reverse(it.rank))
        };
        let surest = rivals.iter().max_by_key(merit)?;
        // A framing with a further check is told from its twin by that check's evidence.
        let is_peer = |it: &&Catch| {
            it.frame.bytes == surest.frame.bytes
                && (it.evidence >= surest.evidence
                    || it.evidence >= SURE && !Arc::ptr_eq(&it.guess, &surest.guess)
                    || is_known(it))
        };
        rivals.iter().filter(is_peer).max_by_key(|it| {
            (
                is_known(it),
                it.status.clock_ppm.is_none_or(|ppm| ppm.abs() < TRUE_CLOCK_PPM),
                !it.rank.0,
                Reverse(it.rank.1),
                it.evidence,
                Reverse(it.rank),
            )
        })
    }

    fn give(&mut self, catch: &Catch, twins: &[Catch], events: &mut Vec<Event>) {
        let number = self.link_of(catch).unwrap_or_else(|| {
            let link = self.open(catch, twins);
            events.push(Event::Found(link.found.clone()));
            self.links.push(link);
            self.links.len() - 1
        });
        let KnownLink { found, last, extractor } = &mut self.links[number];
        let (mut frame, first) = (catch.frame.clone(), events.len());
        frame.link = Some(found.clone());
        self.meter.count(&frame);
        match extractor {
            Some(extractor) => extractor.handle(Event::Frame(frame), events),
            None => events.push(Event::Frame(frame)),
        }
        claim(found, &mut events[first..], &self.meter);
        self.meter.update(|totals| totals.signal = catch.status);
        *last = catch.clone();
        self.given.push(catch.clone());
    }

    fn open(&self, catch: &Catch, twins: &[Catch]) -> KnownLink {
        let sections = catch.sections();
        let offset_hz = catch.offset_hz().map(|hz| (hz / 100.0).round() * 100.0 + 0.0);
        let mut name = describe(&sections)
            + &offset_hz.map_or(String::new(), |hz| format!(" at {:+} kHz", hz / 1e3));
        if self.links.iter().any(|link| link.found.name == name) {
            name += &format!(" #{}", self.links.len() + 1);
        }
        // A framing that is not built in is known only to the link that was the hint.
        let profile = Profile::parse(&name, &sections.to_string(), &[]).ok();
        let text = profile.as_ref().map_or(sections.to_string(), Profile::to_toml);
        let mut found =
            FoundLink::new(catch.span_s.start, name, text, catch.hypothesis.link.framing.clone());
        (found.offset_hz, found.twins) =
            (offset_hz, twins.iter().map(|it| it.sections().to_string()).collect());
        found.bit_rate = profile.as_ref().map_or(catch.guess.symbol_rate(), Profile::bit_rate);
        let (meter, arrival) = (&self.meter.aside(), Arrival::of_signal(Timebase::Unknown));
        let profile = profile.as_ref().filter(|_| self.wants_packets);
        let extractor =
            profile.and_then(|profile| Receiving { profile, meter, arrival }.extractor());
        KnownLink { found: found.into(), last: catch.clone(), extractor }
    }

    pub fn finish(&mut self, events: &mut Vec<Event>) {
        for KnownLink { found, extractor, .. } in &mut self.links {
            let first = events.len();
            extractor.iter_mut().for_each(|extractor| extractor.finish(events));
            claim(found, &mut events[first..], &self.meter);
        }
    }
}

/// Marks the packets among `events` as those of `link`, and counts them.
fn claim(link: &Arc<FoundLink>, events: &mut [Event], meter: &Meter) {
    for event in events {
        if let Event::Packet(packet) = event {
            packet.link = Some(link.clone());
            meter.update(|totals| totals.packets.packets += 1);
        }
    }
}
