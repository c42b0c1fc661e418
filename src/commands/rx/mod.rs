//! `downrange rx`.

mod ending;
mod plan;
mod source;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use downrange_flowgraphs::{Beaconing, Input, Mission, Profile, Tap, radiate_telemetry, receive};

use super::drive::{Drive, Pace};
use crate::args::Rx;
use crate::console::{self, Progress};
use crate::dashboard::Dashboard;
use crate::failure::usage;
use crate::network::{Network, is_collector};
use crate::number::duration;
use crate::origin::Origin;
use crate::outputs::Prepared;
use crate::radio;
use crate::start::Judging;
use ending::Ending;
use plan::Plan;
use source::Source;

pub fn rx(options: &Rx) -> anyhow::Result<()> {
    let started = Instant::now();
    let mission = options.mission.as_ref().map(Mission::load).transpose()?;
    let profile = options.link.load()?.with_mission(mission.as_ref());
    let plan = Plan::new(options, &profile, mission.as_ref())?;

    let mut network = plan.server.map(|it| Network::open(it, options, &profile)).transpose()?;
    let mut archiver = super::archive::for_rx(options, mission.as_ref(), &profile, &plan.written)?;
    let mut dashboard = Dashboard::open(&options.dashboard, &profile)?;
    let mut prepared = Prepared::new(plan.destinations)?;
    let Opened { mut sources, has_radio, waited } =
        open(options, &profile, network.as_ref(), &mut prepared)?;

    let origin = Origin::received(&profile, &sources[0].input, options.start);
    let (frequency_hz, is_live) = (sources[0].frequency_hz(options), sources[0].is_live());
    if let Some((steering, hz)) = options.steering.open(frequency_hz, origin.start, is_live)? {
        sources.iter_mut().try_for_each(|source| source.follow(&steering, hz))?;
    }
    let first = &mut sources[0];
    let record = |path: &PathBuf| first.record(path, origin.start, frequency_hz);
    let recorder = options.record.as_ref().map(record).transpose()?;
    if let Some(dashboard) = &mut dashboard {
        dashboard.describe(first.name.clone(), frequency_hz, origin);
    }
    let Judging { start, is_now } = Judging::new(options, &profile, origin, is_live);
    let station = network.as_mut().filter(|_| !is_collector(options));
    let mut beaconing = Beaconing::default();
    beaconing.sites =
        station.map(|it| it.publish(options, &first.input, origin, is_now)).transpose()?;
    let profile = profile.with_beaconing(beaconing).with_start(start);

    let pace = if first.is_live_stream(options) { Pace::Stream } else { Pace::of_radio(has_radio) };
    let (length, rate) = (first.length, first.rate);
    let mut inputs = Vec::from_iter(sources.into_iter().map(|source| source.input));
    let input = if inputs.len() == 1 { inputs.remove(0) } else { Input::Several(inputs) };
    let mut run = receive(&profile, input, last_stage(options, &profile, network.is_some()))?;
    if let Some(downlink) = &plan.downlink {
        run = radiate_telemetry(run, &profile, &downlink.link, downlink.air(options.cabled)?)?;
    }
    let mut outputs = prepared.open(origin, plan.listing, options.keep_damaged)?;
    let (totals, outcome) = Drive {
        pace,
        recorder: recorder.as_ref().filter(|_| pace != Pace::File),
        until: options.duration.and_then(|seconds| Instant::now().checked_add(duration(seconds))),
        dashboard: dashboard.as_mut(),
        archiver: archiver.as_mut(),
        network: network.as_mut(),
        ..Drive::new(&mut outputs, Progress::new(length, |totals| totals.read))
    }
    .run(run);

    let wall = (!has_radio).then(|| started.elapsed().saturating_sub(waited));
    Ending { outputs, recorder, archiver, network, dashboard, rate, wall }
        .conclude(options, &profile, &totals, outcome)
}

struct Opened {
    /// The input, and then those of `--also`.
    sources: Vec<Source>,
    has_radio: bool,
    /// The time that `--wait-for-client` took.
    waited: Duration,
}

fn open(
    options: &Rx,
    profile: &Profile,
    network: Option<&Network>,
    prepared: &mut Prepared,
) -> anyhow::Result<Opened> {
    let collector = network.filter(|_| is_collector(options));
    let has_radio = collector.is_none()
        && radio::named(&options.input)?.is_some()
        && options.from == Tap::Samples;
    let mut wait = |is_due: bool| match options.wait_for_client && is_due {
        true => prepared.wait_for_clients(),
        false => Ok(Duration::ZERO),
    };
    let open = |path: &PathBuf| match collector {
        Some(it) => Ok(Source::merged(it.collect(options, profile), path.display().to_string())),
        None => Source::open(options, path, profile),
    };
    // A radio would not wait for the clients, and a pipe may be what they wait for.
    let mut waited = wait(has_radio)?;
    let paths = [&options.input].into_iter().chain(&options.also);
    let sources = paths.map(open).collect::<anyhow::Result<_>>()?;
    waited += wait(!has_radio)?;
    if options.duration.is_some() && !has_radio && collector.is_none() {
        return Err(usage(
            "--duration is for a radio or a collector; a file or a pipe is read to its end",
        ));
    }
    Ok(Opened { sources, has_radio, waited })
}

fn last_stage(options: &Rx, profile: &Profile, has_network: bool) -> Tap {
    // A site that is not trusted with the keys can still pass the frames on.
    let is_relay = profile.has_messages()
        && has_network
        && options.link.keys.is_none()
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
