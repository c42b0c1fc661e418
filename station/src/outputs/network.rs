//! A pass in a station network: as a site that publishes, or as the collector.

use std::collections::VecDeque;
use std::env;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use downrange_flowgraphs::{Event, Frame, Input, Profile, Sites, Tap};
use downrange_network::{Collected, Collection, Collector, Connection, Counts};
use downrange_network::{Publisher, Server, Timing};
use downrange_protocols::beacon::{Claim, Keys};
use jiff::Timestamp;
use serde_json::json;

use super::{Batch, Demand, Output, Summary};
use crate::error::{Result, usage};
use crate::text::counted;
use crate::{Error, Operator, Pass};

const USUAL_HOLD: Duration = Duration::from_secs(2);
const USUAL_LINGER: Duration = Duration::from_secs(5);

/// A radio's crystal drifts. Its frames are stamped by the system's clock again after such a
/// silence.
const SILENCE_S: f64 = 10.0;

/// What the last try at a claim may take, with the rounding of a beacon's time.
const CLAIM_S: f64 = 3.0;

/// Even in the narrowest window, a claim waits while the station goes over to another node.
const RECONNECTING_S: f64 = 0.5;

pub(crate) struct Network {
    plan: NetworkPlan,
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
    pub fn open(plan: &NetworkPlan, profile: &Profile) -> Result<Self> {
        let has_claims =
            profile.capabilities().has_assets && profile.key_file().is_ok() && !plan.is_collector;
        let meanwhile = match (plan.is_collector, has_claims) {
            (true, _) => "no frames come meanwhile",
            (_, true) => "frames go to the spool, and the replay check is local only",
            _ => "frames go to the spool",
        };
        let connection = Connection::open(plan.server.clone(), meanwhile)?;
        if has_claims {
            connection.prepare_claims();
        }
        let beacon_window_s = profile.beacon_window_s();
        Ok(Self {
            plan: plan.clone(),
            connection,
            station: None,
            beacon_window_s,
            collected: Arc::default(),
        })
    }

    /// The merged frames of all stations.
    pub fn collect(&self, pass: &Pass, profile: &Profile) -> Input {
        let mut plan = Collection::default();
        plan.since_us = pass.start.map(|start| start.time().as_microsecond());
        plan.hold = self.plan.hold;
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
        pass: &Pass,
        input: &Input,
        start: Option<Timestamp>,
        is_now: bool,
    ) -> Result<Arc<dyn Sites>> {
        let options = &self.plan;
        let is_live = matches!(input, Input::Datagrams(..))
            || matches!(input, Input::Recording(recording, _) if recording.info().live);
        let timing = match start {
            _ if is_live || is_now => Timing::Utc,
            _ if matches!(input, Input::File(file, _) if file.start().is_some()) => Timing::Utc,
            _ if pass.from >= Tap::Cadus => Timing::Order,
            start => start.map_or(Timing::Relative, |_| Timing::Utc),
        };
        let home = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
        let home = home.or_else(|| Some(env::home_dir()?.join(".local/state")));
        let usual =
            home.map(|it| it.join("downrange/spool").join(self.connection.server().label()));
        let spool = options
            .spool
            .clone()
            .or(pass.links[0].profile.state_folder().map(|it| it.join("spool")));
        let spool =
            spool.or(usual).ok_or_else(|| usage("there is no home folder; give --spool"))?;
        let site = options.site.as_deref().unwrap_or("station");
        self.station = Some(Site {
            publisher: Publisher::start(self.connection.clone(), &spool, site, timing)?,
            start_us: start.unwrap_or_else(Timestamp::now).as_microsecond(),
            is_now,
            live_s: is_live.then_some(0.0),
            linger: options.linger,
        });
        // Beacons that the system's clock judges must still be within their window after the wait.
        let window_s = self.beacon_window_s.filter(|_| is_now).unwrap_or(f64::INFINITY);
        let patience = Duration::from_secs_f64(
            (window_s - CLAIM_S).clamp(RECONNECTING_S, Connection::FAILOVER.as_secs_f64()),
        );
        Ok(Arc::new(Others { connection: self.connection.clone(), patience }))
    }

    fn take(&mut self, events: &[Event]) {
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
    }

    /// Fails if frames were lost.
    fn finish(self, summary: &mut Summary, operator: &dyn Operator) -> Result<()> {
        let say = || {
            let warnings = self.connection.take_warnings();
            warnings.iter().for_each(|warning| operator.warn(warning));
            operator.is_interrupting()
        };
        let Some(Site { publisher, linger, .. }) = self.station else {
            let all = self.collected.lock().unwrap_or_else(PoisonError::into_inner);
            let sites = all.sites.iter().map(|(site, frames)| format!("{frames} from {site}, "));
            let (duplicates, late) = (all.duplicate_frames, all.late_frames);
            let text =
                format!("{}{duplicates} of them copies, {late} late", String::from_iter(sites));
            let object =
                json!({ "sites": all.sites, "duplicate_frames": duplicates, "late_frames": late });
            summary.add("network", text, object);
            return Ok(());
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
        summary.add("network", text, object);
        match done.lost_frames {
            0 => Ok(()),
            lost => Err(Error::Failed(format!("{lost} frames could not be spooled"))),
        }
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

/// A pass's part in a station network.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NetworkPlan {
    /// The NATS server.
    pub server: Server,
    /// The frames of all sites are the pass's input, and it publishes nothing.
    pub is_collector: bool,
    /// What the collector calls this site.
    pub site: Option<String>,
    /// Where frames wait for the server, if not in the state folder or the user's own.
    pub spool: Option<PathBuf>,
    /// How long to wait at the end for a server that takes nothing, if not as usual.
    pub linger: Option<Duration>,
    /// How long a collector holds a frame for earlier ones. With `None` it merges what the server
    /// has, and ends.
    pub hold: Option<Duration>,
}

impl NetworkPlan {
    /// The usual plan of a site, or of the collector.
    pub fn new(server: Server, is_collector: bool) -> Self {
        Self { server, is_collector, site: None, spool: None, linger: None, hold: Some(USUAL_HOLD) }
    }
}

impl Output for Network {
    fn write(&mut self, batch: &Batch<'_>) -> Result<()> {
        self.take(batch.events);
        Ok(())
    }

    fn attend(&mut self) -> Vec<String> {
        self.connection.take_warnings()
    }

    fn demand(&self) -> Demand {
        if self.station.is_some() { Demand::Wanted } else { Demand::Indifferent }
    }

    /// A collector gives what it holds, and then ends.
    fn ends_input(&mut self) -> bool {
        self.station.is_none().then(|| self.connection.stop()).is_some()
    }

    fn close(self: Box<Self>, summary: &mut Summary, operator: &dyn Operator) -> Result<()> {
        self.finish(summary, operator)
    }
}
