//! The options of `downrange rx` in a station network: as a station that publishes, or as the
//! collector.

use std::path::{Path, PathBuf};

use clap::Args;
use downrange_flowgraphs::{Profile, Tap};
use downrange_network::Server;
use downrange_station::NetworkPlan;

use super::Rx;
use crate::failure::usage;
use crate::number::{duration, parse_duration};

#[derive(Debug, Args)]
#[command(next_help_heading = "Station network")]
pub struct NetworkOptions {
    /// Publish the frames at nats://HOST:PORT/FEED, and share beacons' counters there. Put commas
    /// between the nodes of a cluster. With that as INPUT instead, rx is the collector of all
    /// stations
    #[arg(long, value_name = "URL")]
    network: Option<String>,
    /// What the collector calls this station
    #[arg(long, value_name = "NAME", requires = "network")]
    site: Option<String>,
    /// Where frames wait for the server [default: in --state, or in ~/.local/state/downrange]
    #[arg(long, value_name = "DIR", requires = "network")]
    spool: Option<PathBuf>,
    /// At the end, wait so long for a server that takes nothing [default: 5, or 30 for a cluster]
    #[arg(long, value_name = "SECONDS", value_parser = parse_duration, requires = "network")]
    linger: Option<f64>,
    /// A NATS .creds file, or TOML with user and password, token or nkey
    #[arg(long, value_name = "FILE")]
    network_credentials: Option<PathBuf>,
    /// Insist on TLS, with a server that this authority vouches for
    #[arg(long, value_name = "FILE")]
    network_ca: Option<PathBuf>,
    /// Show the server this certificate
    #[arg(long, value_name = "FILE", requires = "network_key")]
    network_cert: Option<PathBuf>,
    /// The key of that certificate
    #[arg(long, value_name = "FILE", requires = "network_cert")]
    network_key: Option<PathBuf>,
    /// Collector: how long a frame waits for earlier ones from other stations [default: 2]
    #[arg(long, value_name = "SECONDS", value_parser = parse_duration)]
    hold: Option<f64>,
    /// Collector: merge what the server has, and end
    #[arg(long, conflicts_with = "hold")]
    once: bool,
}

/// The part that `rx` has in a network, if any.
pub fn plan(rx: &Rx, input: &Path, profile: &Profile) -> anyhow::Result<Option<NetworkPlan>> {
    let (options, input) = (&rx.network, input.to_string_lossy());
    let is_collector = Server::is_named_by(&input);
    let has_frames = rx.to.is_none_or(|to| to >= Tap::Frames);
    let is_plain = rx.also.is_empty() && matches!(rx.from, Tap::Samples | Tap::Frames);
    let url = match (&options.network, is_collector) {
        (Some(_), true) => return Err(usage("a collector publishes nothing; leave --network out")),
        (_, false) if options.once || options.hold.is_some() => {
            return Err(usage("--once and --hold are for a collector, whose input is nats://"));
        }
        (Some(url), _) if has_frames => url,
        (None, true) if has_frames && is_plain => &*input,
        (None, false) => return Ok(None),
        _ => return Err(usage("the network carries frames; leave --from, --to and --also out")),
    };
    let link = Path::new(profile.name()).file_stem().unwrap_or_default().to_string_lossy();
    let mut server = Server::parse(url, link.trim_end_matches(".link"))?;
    (server.credentials, server.authority) =
        (options.network_credentials.clone(), options.network_ca.clone());
    server.identity = options.network_cert.clone().zip(options.network_key.clone());
    let mut plan = NetworkPlan::new(server, is_collector);
    (plan.site, plan.spool) = (options.site.clone(), options.spool.clone());
    plan.linger = options.linger.map(duration);
    plan.hold = options.hold.map(duration).or(plan.hold).filter(|_| !options.once);
    Ok(Some(plan))
}
