//! One source that feeds any number of links, in one graph.

use downrange_blocks::Meter;
use downrange_captures::{Info, Recording};

use crate::chain::Graph;
use crate::front::{Demodulated, Front, Samples, band_of};
use crate::receive::{Receiver, Symbols};
use crate::security::Arrival;
use crate::{Error, Profile, Run, Tap, Tuning};

/// How much wider than a link needs a tuner may be, and still cost less than one of its own.
const WIDER: f64 = 2.5;

/// Starts receiving each of `links` from one `recording`, as far as [`Tap::Frames`] or
/// [`Tap::Packets`]. [`Run::poll_links`] keeps their events apart. Links that have the same modem
/// on the same frequency share its demodulator, and other slow ones there share a tuner.
pub fn receive_links(
    recording: Recording,
    links: &[(Profile, Tuning)],
    to: Tap,
) -> Result<Run, Error> {
    if links.is_empty() || !matches!(to, Tap::Frames | Tap::Packets) {
        return Err(Error::Options(
            "several links are received as far as frames or packets".into(),
        ));
    }
    if links.iter().any(|(profile, _)| profile.capabilities().is_search) {
        return Err(Error::Options("auto finds all the links by itself; leave --link out".into()));
    }
    let (graph, source, info) = (Graph::new(), Meter::default(), recording.info().clone());
    // For each link, the first whose soft symbols are the same.
    let owners = Vec::from_iter(links.iter().enumerate().map(|(n, (profile, tuning))| {
        let is_same = |(other, theirs): &(Profile, Tuning)| {
            profile.shares_modem_with(other) && tuning.offset_in(&info) == theirs.offset_in(&info)
        };
        links.iter().position(is_same).filter(|_| profile.link.modem.has_symbols()).unwrap_or(n)
    }));
    let mut receivers = Vec::<Receiver>::new();
    for ((profile, _), &owner) in links.iter().zip(&owners) {
        let meter = receivers
            .get(owner)
            .iter()
            .fold(source.beside(), |meter, it| meter.with_demodulator_of(&it.meter));
        receivers.push(Receiver::new(profile, meter, Arrival::of_recording(profile, &info)));
    }
    let fronts =
        Vec::from_iter(receivers.iter().zip(links).map(|(it, (_, tuning))| (it.front(), *tuning)));
    let mut samples = Samples::open(&graph, recording, &source, &fronts)?;
    let is_tuned = band_of(&info, links[0].1).is_tuned;
    let (mut shared, mut ends) = (Vec::new(), Vec::new());
    let mut channels = Vec::from_iter(links.iter().map(|_| None));
    for ((receiver, &(front, tuning)), owner) in receivers.iter().zip(&fronts).zip(owners) {
        let name = receiver.profile.name();
        let blame = |error| match error {
            Error::Options(text) => Error::Options(format!("link {name}: {text}")),
            other => other,
        };
        let branch = |it: &Symbols| Symbols {
            chain: it.chain.branch(&receiver.meter),
            timeline: it.timeline.clone(),
            ..*it
        };
        // Each reports its carrier from its own frequency, as if the radio were tuned to it.
        if is_tuned {
            samples.info.offset_hz = tuning.offset_in(&info);
        }
        let demodulated = match (shared.get(owner), widest(&fronts, front, tuning, &info)) {
            (Some(Some(symbols)), _) => Demodulated::Symbols(branch(symbols)),
            (_, Some(n)) => {
                let channel = match &mut channels[n] {
                    Some(channel) => channel,
                    none => none.insert(fronts[n].0.channel(&samples, tuning).map_err(blame)?),
                };
                front.demodulate_channel(channel).map_err(blame)?.of(&info)
            }
            _ => front.demodulate_recording(&samples, tuning).map_err(blame)?,
        };
        shared.push(if let Demodulated::Symbols(it) = &demodulated {
            Some(branch(it))
        } else {
            None
        });
        let (verifier, frames) =
            (receiver.verifier(to).map_err(blame)?, receiver.decode(demodulated, to)?);
        let mut end = receiver.deliver(frames, verifier, to).end();
        end.name = Some(name.into());
        ends.push(end);
    }
    graph.start(source, ends)
}

/// The one of `all` whose tuner serves `front` too: the widest on the same frequency.
fn widest(
    all: &[(Front<'_>, Tuning)],
    front: Front<'_>,
    tuning: Tuning,
    info: &Info,
) -> Option<usize> {
    let own_hz = front.shared_half_band_hz(info)?;
    let beside = all
        .iter()
        .enumerate()
        .filter(|(_, (_, theirs))| theirs.offset_in(info) == tuning.offset_in(info));
    let widths = beside.filter_map(|(n, (other, _))| Some((other.shared_half_band_hz(info)?, n)));
    widths
        .filter(|(hz, _)| *hz <= WIDER * own_hz)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, n)| n)
}
