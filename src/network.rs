//! `downrange rx` in a station network: as a station that publishes, or as the collector.

use std::collections::VecDeque;
use std::env;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::ensure;
use clap::Args;
use downrange_flowgraphs::{Event, Frame, Input, Profile, Sites, Tap};
use downrange_network::{Collected, Collection, Collector, Connection, Counts};
use downrange_network::{Publisher, Server, Timing};
use downrange_protocols::beacon::{Claim, Keys};
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::args::Rx;
use crate::console::{self, summary::row};
use crate::failure::usage;
use crate::number::{counted, duration, parse_duration};
use crate::origin::Origin;

const USUAL_HOLD_S: f64 = 2.0;
const USUAL_LINGER: Duration = Duration::from_secs(5);
/// A radio's crystal drifts. Its frames are stamped by the system's clock again after such a silence.
const SILENCE_S: f64 = 10.0;
/// What the last try at a claim may take, with the rounding of a beacon's time.
const CLAIM_S: f64 = 3.0;
/// Even in the narrowest window, a claim waits while the station goes over to another node.
const RECONNECTING_S: f64 = 0.5;

#[derive(Debug, Args)]
#[command(next_help_heading = "Station network")]
pub struct NetworkOptions {
    /// Publish the frames at nats://HOST:PORT/FEED, and share beacons' counters there. Put commas
    /// between the nodes of a cluster. With that as INPUT instead, rx is the collector of all stations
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

pub fn is_collector(rx: &Rx) -> bool {
    Server::is_named_by(&rx.input.to_string_lossy())
}

/// The server that `rx` names, if any.
pub fn server(rx: &Rx, profile: &Profile) -> anyhow::Result<Option<Server>> {
    let (options, input) = (&rx.network, rx.input.to_string_lossy());
    let has_frames = rx.to.is_none_or(|to| to >= Tap::Frames);
    let is_plain = rx.also.is_empty() && matches!(rx.from, Tap::Samples | Tap::Frames);
    let url = match (&options.network, is_collector(rx)) {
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
    Ok(Some(server))
}

pub struct Network {
    connection: Connection,
    station: Option<Site>,
    beacon_window_s: Option<f64>,
    collected: Arc<Mutex<Collected>>,
}

struct Site {
    publisher: Publisher,
    start_us: i64,
    /// When a radio last gave a frame.
    live_s: Option<f64>,
    /// Its beacons are judged by the system's clock, and must be by the same time at the collector.
    is_now: bool,
    linger: Option<Duration>,
}

impl Network {
    pub fn open(server: Server, rx: &Rx, profile: &Profile) -> anyhow::Result<Self> {
        let has_claims = profile.has_beacons() && rx.link.keys.is_some() && !is_collector(rx);
        let meanwhile = match (is_collector(rx), has_claims) {
            (true, _) => "no frames come meanwhile",
            (_, true) => "frames go to the spool, and the replay check is local only",
            _ => "frames go to the spool",
        };
        let connection = Connection::open(server, meanwhile)?;
        if has_claims {
            connection.prepare_claims();
        }
        let beacon_window_s = profile.beacon_window_s();
        Ok(Self { connection, station: None, beacon_window_s, collected: Arc::default() })
    }

    pub fn is_station(&self) -> bool {
        self.station.is_some()
    }

    /// Lets a collector give what it holds, and end. Returns false for a station.
    pub fn end_collection(&self) -> bool {
        (!self.is_station()).then(|| self.connection.stop()).is_some()
    }

    /// The merged frames of all stations.
    pub fn collect(&self, rx: &Rx, profile: &Profile) -> Input {
        let mut plan = Collection::default();
        plan.since_us = rx.start.map(|start| start.time().as_microsecond());
        plan.hold = (!rx.network.once).then(|| duration(rx.network.hold.unwrap_or(USUAL_HOLD_S)));
        let [counted, stamped] = [(); 2].map(|()| profile.clone());
        let read = Box::new(move |frame: &[u8]| counted.count_of(frame));
        let stamp = Box::new(move |frame: &[u8]| stamped.stamp_of(frame));
        let counts =
            profile.count_cycle().map(|(modulus, cycle)| Counts { modulus, cycle, read, stamp });
        let mut collector = Collector::new(self.connection.clone(), counts, plan);
        let (collected, mut frames) = (self.collected.clone(), VecDeque::new());
        Input::MergedFrames(Box::new(std::iter::from_fn(move || {
            if frames.is_empty() {
                let polled = collector.poll_frames(&mut frames);
                *collected.lock().unwrap_or_else(PoisonError::into_inner) = collector.collected();
                match polled {
                    Ok(is_running) => is_running.then_some(())?,
                    Err(error) => return Some(Err(error.to_string())),
                }
            }
            Some(Ok(frames.pop_front().map(|merged| {
                let mut frame = Frame::new(merged.time_us as f64 / 1e6, &merged.bytes, true);
                frame.repaired = merged.repaired;
                frame
            })))
        })))
    }

    /// Starts publishing what comes from `input`, and gives the sites that share its beacons.
    /// If it `is_now`, each frame is stamped as it comes.
    pub fn publish(
        &mut self,
        rx: &Rx,
        input: &Input,
        origin: Origin,
        is_now: bool,
    ) -> anyhow::Result<Arc<dyn Sites>> {
        let options = &rx.network;
        let is_live = matches!(input, Input::Datagrams(..))
            || matches!(input, Input::Recording(recording, _) if recording.info().live);
        let timing = match origin.start {
            _ if is_live || is_now => Timing::Utc,
            _ if matches!(input, Input::File(file, _) if file.start().is_some()) => Timing::Utc,
            _ if rx.from >= Tap::Cadus => Timing::Order,
            start => start.map_or(Timing::Relative, |_| Timing::Utc),
        };
        let home = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
        let home = home.or_else(|| Some(env::home_dir()?.join(".local/state")));
        let usual =
            home.map(|it| it.join("downrange/spool").join(self.connection.server().label()));
        let spool = options.spool.clone().or(rx.link.state.as_ref().map(|it| it.join("spool")));
        let spool =
            spool.or(usual).ok_or_else(|| usage("there is no home folder; give --spool"))?;
        let site = options.site.as_deref().unwrap_or("station");
        self.station = Some(Site {
            publisher: Publisher::start(self.connection.clone(), &spool, site, timing)?,
            start_us: origin.start.unwrap_or_else(Timestamp::now).as_microsecond(),
            is_now,
            live_s: is_live.then_some(0.0),
            linger: options.linger.map(duration),
        });
        // Beacons that the system's clock judges must still be within their window after the wait.
        let window_s = self.beacon_window_s.filter(|_| is_now).unwrap_or(f64::INFINITY);
        let patience = duration(
            (window_s - CLAIM_S).clamp(RECONNECTING_S, Connection::FAILOVER.as_secs_f64()),
        );
        Ok(Arc::new(Others { connection: self.connection.clone(), patience }))
    }

    /// Takes the frames among `events`, and gives the warnings since the last call.
    pub fn take(&mut self, events: &[Event]) -> Vec<String> {
        for event in events {
            let (Event::Frame(frame), Some(station)) = (event, &mut self.station) else { continue };
            let time_us = (frame.time_s * 1e6).round() as i64;
            let last_s = station.live_s.as_mut().map(|it| std::mem::replace(it, frame.time_s));
            if station.is_now || last_s.is_some_and(|last_s| frame.time_s - last_s > SILENCE_S) {
                station.start_us = Timestamp::now().as_microsecond() - time_us;
            }
            if frame.intact {
                let time_us = station.start_us + time_us;
                station.publisher.push_marked(time_us, frame.bytes.clone(), frame.repaired);
            }
        }
        self.connection.take_warnings()
    }

    /// Gives the summary as a row and as JSON, and says whether frames were lost.
    pub fn finish(self) -> (String, Value, anyhow::Result<()>) {
        let say = || {
            let warnings = self.connection.take_warnings();
            warnings.iter().for_each(|warning| console::say(&format!("warning: {warning}")));
            crate::interrupt::is_asked()
        };
        let Some(Site { publisher, linger, .. }) = self.station else {
            let all = self.collected.lock().unwrap_or_else(PoisonError::into_inner);
            let sites = all.sites.iter().map(|(site, frames)| format!("{frames} from {site}, "));
            let (duplicates, late) = (all.duplicate_frames, all.late_frames);
            let text =
                format!("{}{duplicates} of them copies, {late} late", String::from_iter(sites));
            let object =
                json!({ "sites": all.sites, "duplicate_frames": duplicates, "late_frames": late });
            return (row("network", text), object, Ok(()));
        };
        let folder = publisher.folder().display().to_string();
        let usual = if self.connection.is_cluster() { Connection::FAILOVER } else { USUAL_LINGER };
        let done = publisher.finish(linger.unwrap_or(usual), say);
        say();
        let text = match done.spooled_batches {
            0 => format!("{} published", counted(done.frames, "frame")),
            _ => format!("not all is published; the next run sends what waits in {folder}"),
        };
        let object = json!({
            "frames": done.frames, "lost_frames": done.lost_frames, "spooled_batches": done.spooled_batches,
        });
        let check = || {
            ensure!(done.lost_frames == 0, "{} frames could not be spooled", done.lost_frames);
            Ok(())
        };
        (row("network", text), object, check())
    }
}

#[derive(Debug)]
struct Others {
    connection: Connection,
    /// How long a claim waits for a cluster to replace a node.
    patience: Duration,
}

impl Sites for Others {
    fn claim(&self, counters: &[(u16, u32)], keys: &Keys) -> Vec<Claim> {
        self.connection.claim_through_failover(counters, keys, self.patience)
    }
}
