//! From the options of `downrange rx` to the plan of a pass.

use std::path::{Path, PathBuf};

use downrange_flowgraphs::{Capabilities, Event, Mission, Profile, Tap};
use downrange_hardware::check_pair;
use downrange_station::overwriting::is_standard;
use downrange_station::{Destination, Listing, Pass, PassLink, Subject, radio};

use super::links::Links;
use crate::args::{Rx, network};
use crate::commands::archive;
use crate::console;
use crate::failure::usage;
use crate::number::duration;

/// Faster links would scroll their frames past unread.
const LISTED_BIT_RATE: f64 = 200e3;
/// In a destination, it stands for the name of each link.
const EACH_LINK: &str = "{link}";

const TEXT: Listing = Listing(|event, origin| {
    let is_fast = matches!(event, Event::Frame(_) | Event::Packet(_))
        && event.found_link().is_some_and(|it| it.bit_rate >= LISTED_BIT_RATE);
    (!is_fast && origin.link.as_deref().is_some_and(is_listed))
        .then(|| console::line(event, origin))?
});

fn is_listed(profile: &Profile) -> bool {
    profile.bit_rate() < LISTED_BIT_RATE || profile.capabilities().sends_fill
}

/// Refuses options that do not fit the links, and an output that would overwrite an input.
pub fn pass(options: &Rx, mission: Option<&Mission>) -> anyhow::Result<Pass> {
    let Links { links, files, input, norad } = super::links::load(options, mission)?;
    let mut pass = Pass::new(links[0].clone(), input);
    pass.links = links.clone();
    if links.len() > 1 && options.dashboard.is_asked() {
        return Err(usage(format!(
            "--dashboard and --report show one link; {}",
            pass.advice_for_one()
        )));
    }
    let profile = &links[0].profile;
    pass.destinations = destinations(options, &links)?;
    pass.downlink = options.downlink.plan(profile, &options.telemetry, "--telemetry")?;
    match (&mut pass.downlink, radio::named(&pass.input)?) {
        (Some(downlink), input) => {
            input.iter().try_for_each(|input| check_pair(&downlink.radio, input))?;
            downlink.request.cabled = options.cabled;
        }
        (None, _) if options.cabled => {
            return Err(usage("--cabled is for --telemetry through a radio"));
        }
        (None, _) => {}
    }
    let is_output_taken =
        pass.destinations.iter().filter_map(|(_, it)| it.path()).any(|it| is_standard(&it));
    pass.listing = match options.json {
        true => Some(Listing::JSON),
        false => {
            (!is_output_taken && links.iter().any(|it| is_listed(&it.profile))).then_some(TEXT)
        }
    };
    pass.network = network::plan(options, &pass.input, profile)?;
    pass.archive = archive::for_rx(options, mission, profile)?;

    pass.request = options.radio.request();
    (pass.request.rate, pass.request.format) = (options.rate, options.format);
    (pass.request.reconnect, pass.duration) = (options.reconnect, options.duration.map(duration));
    (pass.from, pass.to) = (options.from, last_stage(options, profile, pass.network.is_some()));
    (pass.also, pass.record, pass.start) =
        (options.also.clone(), options.record.clone(), options.start);
    (pass.keeps_damaged, pass.waits_for_clients) = (options.keep_damaged, options.wait_for_client);
    let dictionary = mission.map_or(&[][..], Mission::files);
    pass.also_read =
        [&files, dictionary, &options.downlink.files(), &options.steering.files()].concat();
    pass.also_written =
        options.dashboard.files().into_iter().chain(options.save_profile.clone()).collect();
    let is_search = profile.capabilities().is_search;
    if is_search && (pass.network.is_some() || pass.archive.is_some()) {
        return Err(usage(
            "an archive and a station network need a link that is known; name it in place of auto",
        ));
    }
    match &options.save_profile {
        Some(_) if !is_search => {
            return Err(usage(
                "--save-profile is for auto; `downrange links` prints the profile of any other link",
            ));
        }
        Some(path) => super::findings::check_new(path)?,
        None => {}
    }
    pass.check()?;
    pass.doppler = options.steering.plan_for(norad)?;
    Ok(pass)
}

fn last_stage(options: &Rx, profile: &Profile, has_network: bool) -> Tap {
    // A site that is not trusted with the keys can still pass the frames on.
    let is_relay = profile.capabilities().has_messages
        && has_network
        && profile.key_file().is_err()
        && options.packets.is_empty();
    match options.to {
        Some(to) => to,
        None if is_relay => {
            console::say(
                "warning: without --keys, frames are passed on and no message is verified",
            );
            Tap::Frames
        }
        None => Tap::Packets,
    }
}

fn destinations(options: &Rx, links: &[PassLink]) -> anyhow::Result<Vec<(Subject, Destination)>> {
    let to = options.to.unwrap_or(Tap::Packets);
    let has =
        |subject: Subject| links.iter().any(|link| gives(link.profile.capabilities(), subject));
    let wants_packets = !options.packets.is_empty()
        || options.mission.is_some()
        || options.to == Some(Tap::Packets);
    if wants_packets && !has(Subject::Packets) {
        return Err(usage("this link's frames carry no packets; use --frames"));
    }
    if options.mission.is_some() && !has(Subject::Values) {
        let units =
            if links[0].profile.capabilities().has_own_packets { "packets" } else { "messages" };
        return Err(usage(format!("this link's {units} have no dictionary; leave --mission out")));
    }
    if !options.telemetry.is_empty() && !has(Subject::Telemetry) {
        return Err(usage("only a telecommand decoder has --telemetry"));
    }
    let mut all = Vec::new();
    for (subject, paths, first, flag) in [
        (Subject::Frames, &options.frames, Tap::Cadus, "--frames"),
        (Subject::Packets, &options.packets, Tap::Packets, "--packets"),
        (Subject::Telemetry, &options.telemetry, Tap::Packets, "--telemetry"),
        (Subject::Values, &options.values, Tap::Packets, "--values"),
    ] {
        if to < first && !paths.is_empty() {
            return Err(usage(format!(
                "--to {to} stops before there is anything for {flag}; leave one out"
            )));
        }
        for path in paths {
            if !(subject == Subject::Telemetry && options.downlink.has_samples(path)?) {
                all.extend(named(options, links, subject, path)?);
            }
        }
    }
    // The last stage goes to standard output unless it has somewhere else to go.
    let placed = to >= Tap::Frames && (options.json || !all.is_empty());
    let fallback = options.to.filter(|_| !placed).map(|_| Path::new("-"));
    let subject = match to {
        Tap::Frames => Subject::Frames,
        Tap::Packets => Subject::Packets,
        _ => Subject::Octets,
    };
    if let Some(path) = options.output.as_deref().or(fallback) {
        all.extend(named(options, links, subject, path)?);
    }
    Ok(all)
}

fn gives(link: Capabilities, subject: Subject) -> bool {
    match subject {
        Subject::Packets => link.has_packets,
        Subject::Values => link.has_packets && !link.has_messages && !link.has_own_packets,
        Subject::Telemetry => link.has_return_path,
        _ => true,
    }
}

/// The destination at `path`, or one for each link that has the subject if the path asks for that.
fn named(
    options: &Rx,
    links: &[PassLink],
    subject: Subject,
    path: &Path,
) -> anyhow::Result<Vec<(Subject, Destination)>> {
    let read = match subject {
        Subject::Values => Destination::for_values,
        Subject::Octets => Destination::for_octets,
        _ => Destination::for_units,
    };
    if links[0].profile.capabilities().is_search && path.to_string_lossy().contains(EACH_LINK) {
        return Err(usage(
            "with auto the links are not known beforehand; a .jsonl file names that of each frame",
        ));
    }
    let Some(pattern) = path.to_str().filter(|it| {
        (links.len() > 1 || !options.links.is_empty() || links[0].listed.is_some())
            && it.contains(EACH_LINK)
    }) else {
        return Ok(vec![(subject, read(path)?)]);
    };
    let is_plain = |c: char| c.is_alphanumeric() || "@+-._".contains(c);
    let givers =
        links.iter().enumerate().filter(|(_, link)| gives(link.profile.capabilities(), subject));
    let each = givers.map(|(n, link)| {
        let name = link.profile.name().replace(|c| !is_plain(c), "_");
        Ok((subject, read(&PathBuf::from(pattern.replace(EACH_LINK, &name)))?.only_for(n)))
    });
    each.collect()
}
