//! The links of `downrange rx`: the one before its input, and those of `--link`.

use std::path::PathBuf;

use downrange_flowgraphs::{Mission, Profile, Tuning};
use downrange_station::PassLink;

use crate::args::{FurtherLink, Link, Rx};
use crate::failure::usage;
use crate::tables::Named;

/// What the options name.
pub struct Links {
    pub links: Vec<PassLink>,
    /// The files that they were read from.
    pub files: Vec<PathBuf>,
    pub input: PathBuf,
    /// The number of the satellite that comes first.
    pub norad: Option<u32>,
}

pub fn load(options: &Rx, mission: Option<&Mission>) -> anyhow::Result<Links> {
    let Link { link: first, transmitter, set, keys, .. } = &options.link;
    let mut files = Vec::from_iter(options.links.iter().map(|further| further.link.link.clone()));
    let (mut links, mut norad) = (Vec::new(), None);
    if options.input.is_some() {
        let named = Named::find(first)?;
        links = match (&named, options.links.is_empty()) {
            (Named::Search, _) => vec![search(options)?],
            (_, true) => options.link.load(&named)?,
            (_, false) => options.link.links(&named)?,
        };
        let mut tuning = Tuning::default();
        (tuning.offset_hz, tuning.frequency_hz, norad) =
            (options.offset, options.freq, named.norad());
        links.iter_mut().for_each(|link| link.tuning = tuning);
        files.push(first.clone());
    } else if !set.is_empty() || options.offset.is_some() || transmitter.is_some() {
        return Err(usage(
            "--set and --offset are for a link that is named before the input, and so is --transmitter; write --link LINK@OFFSET,KEY=VALUE",
        ));
    }
    for further in &options.links {
        let more = further_links(options, further, links.is_empty())?;
        let is_called = |other: &PassLink| {
            other.profile.name() == further.name
                || other.listed.as_ref().is_some_and(|it| it.satellite == further.name)
        };
        if links.iter().any(is_called) {
            return Err(usage(format!(
                "two links are called {}; give one of them name=NAME",
                further.name
            )));
        }
        links.extend(more);
    }
    if !options.links.is_empty() && keys.is_some() && !links.iter().any(|it| it.profile.has_keys())
    {
        return Err(usage("none of these links authenticates anything; leave --keys out"));
    }
    for link in &mut links {
        let it = link.profile.capabilities();
        link.profile = link
            .profile
            .clone()
            .with_mission(mission.filter(|_| !it.has_messages && !it.has_own_packets));
    }
    Ok(Links { links, files, input: options.input.clone().unwrap_or(first.clone()), norad })
}

fn search(options: &Rx) -> anyhow::Result<PassLink> {
    let Link { transmitter, set, keys, state, .. } = &options.link;
    let for_a_link = [
        ("--set", !set.is_empty()),
        ("--transmitter", transmitter.is_some()),
        ("--keys", keys.is_some()),
        ("--state", state.is_some()),
        ("--link", !options.links.is_empty()),
        ("--also", !options.also.is_empty()),
        ("--keep-damaged", options.keep_damaged),
        ("--dashboard or --report", options.dashboard.is_asked()),
    ];
    match for_a_link.iter().find(|(_, is_given)| *is_given) {
        Some((flag, _)) => Err(usage(format!(
            "{flag} needs a link that is known; run auto without it, and then the command that it gives"
        ))),
        None => Ok(PassLink::new(Profile::search()?)),
    }
}

/// The links of one `--link`.
fn further_links(
    options: &Rx,
    further: &FurtherLink,
    is_first: bool,
) -> anyhow::Result<Vec<PassLink>> {
    let FurtherLink { link: own, name, mut tuning } = further.clone();
    let (has_keys, named) = (own.keys.is_some(), Named::find(&own.link)?);
    let keys = own.keys.clone().or(options.link.keys.clone());
    let state = own.state.clone().or(options.link.state.clone());
    let mut links = Link { keys, state, ..own }.links(&named)?;
    if has_keys && !links.iter().any(|link| link.profile.has_keys()) {
        return Err(usage(format!("the link {name} authenticates nothing; leave its keys= out")));
    }
    // With no link before the input, --freq is where the offsets count from.
    if is_first && tuning.frequency_hz.is_none() {
        tuning.frequency_hz = options.freq.map(|hz| hz + tuning.offset_hz.unwrap_or(0.0));
    } else if is_first && options.freq.is_some() {
        return Err(usage("the first link has a frequency of its own; leave --freq out"));
    }
    for link in &mut links {
        let satellite =
            link.listed.as_mut().map(|it| std::mem::replace(&mut it.satellite, name.clone()));
        let transmitter = satellite.and_then(|it| link.profile.name().strip_prefix(&it));
        link.profile =
            link.profile.clone().with_name(name.clone() + transmitter.unwrap_or_default());
        link.tuning = tuning;
    }
    Ok(links)
}
