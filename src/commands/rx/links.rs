//! The links of `downrange rx`: the one before its input, and those of `--link`.

use std::path::PathBuf;

use downrange_flowgraphs::Mission;
use downrange_station::PassLink;

use crate::args::{FurtherLink, Link, Rx};
use crate::failure::usage;
use crate::tables;

/// The links, the files that they were read from, and the input.
pub fn load(
    options: &Rx,
    mission: Option<&Mission>,
) -> anyhow::Result<(Vec<PassLink>, Vec<PathBuf>, PathBuf)> {
    let Link { link: named, set, keys, state } = &options.link;
    let mut files = Vec::from_iter(options.links.iter().map(|further| further.link.link.clone()));
    let mut links = Vec::new();
    if options.input.is_some() {
        let profile = match options.links.is_empty() {
            true => options.link.load()?,
            false => tables::load(named, set)?.with_keys(keys.clone()).with_state(state.clone()),
        };
        let mut first = PassLink::new(profile);
        (first.tuning.offset_hz, first.tuning.frequency_hz) = (options.offset, options.freq);
        files.push(named.clone());
        links.push(first);
    } else if !set.is_empty() || options.offset.is_some() {
        return Err(usage(
            "--set and --offset are for a link that is named before the input; write --link LINK@OFFSET,KEY=VALUE",
        ));
    }
    for FurtherLink { link: own, name, tuning } in &options.links {
        let profile = tables::load(&own.link, &own.set)?.with_name(name.clone());
        if own.keys.is_some() && !profile.has_keys() {
            return Err(usage(format!(
                "the link {name} authenticates nothing; leave its keys= out"
            )));
        }
        if links.iter().any(|other| other.profile.name() == name) {
            return Err(usage(format!("two links are called {name}; give one of them name=NAME")));
        }
        let mut link = PassLink::new(
            profile
                .with_keys(own.keys.clone().or(keys.clone()))
                .with_state(own.state.clone().or(state.clone())),
        );
        link.tuning = *tuning;
        // With no link before the input, --freq is where the offsets count from.
        if links.is_empty() && tuning.frequency_hz.is_none() {
            link.tuning.frequency_hz = options.freq.map(|hz| hz + tuning.offset_hz.unwrap_or(0.0));
        } else if links.is_empty() && options.freq.is_some() {
            return Err(usage("the first link has a frequency of its own; leave --freq out"));
        }
        links.push(link);
    }
    if !options.links.is_empty() && keys.is_some() && !links.iter().any(|it| it.profile.has_keys())
    {
        return Err(usage("none of these links authenticates anything; leave --keys out"));
    }
    for link in links.iter_mut().filter(|link| !link.profile.capabilities().has_messages) {
        link.profile = link.profile.clone().with_mission(mission);
    }
    Ok((links, files, options.input.clone().unwrap_or(named.clone())))
}
