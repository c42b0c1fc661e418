//! What `downrange rx` will read and write, settled before anything is opened.

use std::path::{Path, PathBuf};

use downrange_captures::{Recorder, Recording};
use downrange_flowgraphs::{Mission, Profile, Tap};
use downrange_hardware::check_pair;
use downrange_network::Server;

use crate::args::Rx;
use crate::downlink::Downlink;
use crate::failure::usage;
use crate::guard::{self, is_standard};
use crate::outputs::{Destination, Listing, Subject};
use crate::{network, radio};

/// Faster links would scroll their frames past unread.
const LISTED_BIT_RATE: f64 = 200e3;

pub struct Plan {
    pub destinations: Vec<(Subject, Destination)>,
    pub listing: Option<Listing>,
    /// Every file that will be written, but for an archive's.
    pub written: Vec<PathBuf>,
    pub server: Option<Server>,
    pub downlink: Option<Downlink>,
}

impl Plan {
    /// Refuses options that do not fit the link, and an output that would overwrite an input.
    pub fn new(options: &Rx, profile: &Profile, mission: Option<&Mission>) -> anyhow::Result<Self> {
        let destinations = destinations(options, profile)?;
        let downlink = options.downlink.plan(profile, &options.telemetry, "--telemetry")?;
        match (&downlink, radio::named(&options.input)?) {
            (Some(downlink), Some(input)) => check_pair(&downlink.radio, &input)?,
            (None, _) if options.cabled => {
                return Err(usage("--cabled is for --telemetry through a radio"));
            }
            _ => {}
        }
        let mut written = Vec::from_iter(destinations.iter().filter_map(|(_, each)| each.path()));
        let listing = match options.json {
            true => Some(Listing::Json),
            false if written.iter().any(|path| is_standard(path)) => None,
            false if profile.has_broadcasts() => Some(Listing::Brief),
            false => (profile.bit_rate() < LISTED_BIT_RATE).then_some(Listing::Text),
        };
        written.extend(listing.map(|_| "-".into()));
        written.extend(options.record.iter().flat_map(|path| Recorder::files(path)));
        written.extend(options.dashboard.files());
        let server = network::server(options, profile)?;
        let read = [
            options.link.files(),
            mission.into_iter().flat_map(Mission::files).cloned().collect(),
            options.steering.files(),
            options.downlink.files(),
            server.iter().flat_map(|server| server.files()).collect(),
            Recording::files(&options.input),
            options.also.iter().flat_map(|path| Recording::files(path)).collect(),
        ];
        guard::check(&read.concat(), &written)?;
        Ok(Self { destinations, listing, written, server, downlink })
    }
}

fn destinations(options: &Rx, profile: &Profile) -> anyhow::Result<Vec<(Subject, Destination)>> {
    let to = options.to.unwrap_or(Tap::Packets);
    if !profile.has_packets()
        && (!options.packets.is_empty()
            || options.mission.is_some()
            || options.to == Some(Tap::Packets))
    {
        return Err(usage("this link's frames carry no packets; use --frames"));
    }
    if profile.has_messages() && options.mission.is_some() {
        return Err(usage("this link's messages have no dictionary; leave --mission out"));
    }
    if !profile.is_telecommand() && !options.telemetry.is_empty() {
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
            if subject == Subject::Telemetry && options.downlink.has_samples(path)? {
                continue;
            }
            let name = if subject == Subject::Values {
                Destination::for_values
            } else {
                Destination::for_units
            };
            all.push((subject, name(path)?));
        }
    }
    // The last stage goes to standard output unless it has somewhere else to go.
    let placed = to >= Tap::Frames && (options.json || !all.is_empty());
    let fallback = options.to.filter(|_| !placed).map(|_| Path::new("-"));
    all.extend(match (options.output.as_deref().or(fallback), to) {
        (None, _) => None,
        (Some(path), Tap::Frames) => Some((Subject::Frames, Destination::for_units(path)?)),
        (Some(path), Tap::Packets) => Some((Subject::Packets, Destination::for_units(path)?)),
        (Some(path), _) => Some((Subject::Octets, Destination::for_octets(path)?)),
    });
    Ok(all)
}
