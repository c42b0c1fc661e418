//! `downrange command`.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::Context;
use clap::Args;
use downrange_captures::read_text;
use downrange_dsp::channel::Fades;
use downrange_flowgraphs::{Clock, Mission, Run, Session, Simulation, operate, simulate};
use downrange_protocols::mission::ground::Step;
use downrange_station::Origin;
use downrange_station::Start;
use downrange_station::outputs::{Destination, Listing, Prepared, Subject};
use downrange_station::overwriting::{self, is_standard};

use super::ports::{self, Ports, Route, Transmitters};
use super::{Named, follow, summarise};
use crate::args::SteeringOptions;
use crate::console;
use crate::failure::usage;
use crate::number::{duration, parse_time};

const MAX_SCRIPT: u64 = 16 << 20;
/// A longer lead would run the counter against its end, where it stops following the clock.
const MAX_LEAD_DAYS: f64 = 4e6;

#[derive(Debug, Args)]
pub struct Commanding {
    #[command(flatten)]
    named: Named,
    /// A command and its arguments, such as set_beacon_period 10; or change_key; or wait SECONDS
    #[arg(allow_negative_numbers = true, required_unless_present = "file")]
    words: Vec<String>,
    /// Have it run at this time, such as 2025-03-01T12:00:00Z or +600
    #[arg(long, value_name = "TIME", conflicts_with = "file")]
    at: Option<String>,
    /// A file with one such line each, or - for standard input
    #[arg(long, value_name = "FILE", conflicts_with = "words")]
    file: Option<PathBuf>,
    /// Go on after a command that is not confirmed
    #[arg(long)]
    keep_going: bool,
    /// Keep the GCM counter so far ahead of the clock from now on, such as 1830d, after a wrong
    /// clock has left the spacecraft's ahead. Give the same at every station
    #[arg(long, value_name = "SECONDS", value_parser = parse_lead, conflicts_with = "simulate")]
    counter_lead: Option<Duration>,
    /// Only check the commands
    #[arg(long)]
    check: bool,
    /// Send the telemetry packets there, as `rx` does; may be repeated
    #[arg(long, value_name = "DEST")]
    packets: Vec<PathBuf>,
    /// Write their named values to a .csv or .jsonl file; may be repeated
    #[arg(long, value_name = "DEST")]
    values: Vec<PathBuf>,
    /// Print one event a line as JSON
    #[arg(long)]
    json: bool,
    /// When a session on a virtual clock starts [default: now]
    #[arg(long, value_name = "TIME")]
    start: Option<Start>,
    #[command(flatten)]
    ports: Ports,
    #[command(flatten)]
    steering: SteeringOptions,
    #[command(flatten)]
    simulated: Simulated,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Simulation")]
// Without this, clap would excuse the missing --simulate because it conflicts with --tx.
#[group(conflicts_with_all = ["Ports", "tle", "rigctld"])]
struct Simulated {
    /// Command the emulator through the modems and the channel model, on a virtual clock
    #[arg(long, required_unless_present_any = ["tx", "check"])]
    simulate: bool,
    /// Lose this share of the packets in each direction, such as 0.2
    #[arg(long, value_name = "SHARE", requires = "simulate")]
    loss: Option<f64>,
    /// The same seed gives the same losses
    #[arg(long, requires = "simulate")]
    seed: Option<u64>,
    /// Fade each transfer of mission data, such as 0.1:0.002:30 (seconds, seconds, dB)
    #[arg(long, value_name = "PERIOD:LENGTH:DEPTH", value_parser = crate::args::fades, requires = "simulate")]
    fades: Option<Fades>,
    /// Begin with the start-up sequence
    #[arg(long, requires = "simulate")]
    launch: bool,
    /// Put the transfers into this archive
    #[arg(long, value_name = "DIR", requires = "simulate")]
    archive: Option<PathBuf>,
}

pub fn command(options: &Commanding) -> anyhow::Result<()> {
    let mission = options.named.load()?;
    let steps = steps(options, &mission)?;
    if options.check {
        console::say(&format!(
            "{} checked, and nothing sent",
            crate::number::counted(steps.len() as u64, "line")
        ));
        return Ok(());
    }
    let packets =
        options.packets.iter().map(|path| Ok((Subject::Packets, Destination::for_units(path)?)));
    let values =
        options.values.iter().map(|path| Ok((Subject::Values, Destination::for_values(path)?)));
    let destinations = packets.chain(values).collect::<anyhow::Result<Vec<_>>>()?;
    let mut paths = Vec::from_iter(destinations.iter().filter_map(|(_, each)| each.path()));
    let listing = match options.json {
        true => Some(Listing::JSON),
        false => (!paths.iter().any(|path| is_standard(path))).then_some(crate::console::TEXT),
    };
    paths.extend(listing.map(|_| "-".into()).into_iter().chain(ports::files(&options.ports.tx)?));
    let folder = options.file.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
    let inputs = [
        options.named.files(&mission),
        options.steering.files(),
        Vec::from_iter(options.file.clone()),
        steps.iter().flat_map(Step::files).map(|name| folder.join(name)).collect(),
    ];
    overwriting::check(&inputs.concat(), &paths)?;
    let prepared = Prepared::new(destinations, crate::console::Console::shared())?;

    let mut transmitters = Transmitters::default();
    let (run, start) = start(options, &mission, steps, &mut transmitters)?;
    let origin = Origin::new(mission.down(), start.try_into().ok());
    let (totals, outcome) = follow(run, prepared.open(&[origin], listing, false)?);
    summarise(&mission, (totals, transmitters.join(outcome)), options.json)
}

fn parse_lead(text: &str) -> Result<Duration, String> {
    let seconds =
        Some(parse_time(text)?).filter(|it| (0.0..=MAX_LEAD_DAYS * 86_400.0).contains(it));
    seconds.map(duration).ok_or_else(|| format!("it must be from 0 to {MAX_LEAD_DAYS} days"))
}

fn steps(options: &Commanding, mission: &Mission) -> anyhow::Result<Vec<Step>> {
    let Some(path) = &options.file else {
        let at = options.at.iter().flat_map(|time| ["at".into(), time.clone()]);
        return Ok(vec![mission.step(&Vec::from_iter(at.chain(options.words.clone())))?]);
    };
    let text = match is_standard(path) {
        true => read_text(io::stdin(), MAX_SCRIPT),
        false => File::open(path).and_then(|file| read_text(file, MAX_SCRIPT)),
    };
    Ok(mission.script(&text.with_context(|| format!("cannot read {}", path.display()))?, path)?)
}

/// Gives the run, and when its time starts.
fn start(
    options: &Commanding,
    mission: &Mission,
    steps: Vec<Step>,
    transmitters: &mut Transmitters,
) -> anyhow::Result<(Run, SystemTime)> {
    let (ports, links) = (&options.ports, mission.dictionary().links());
    ports.check()?;
    let is_live = ports::is_live(&ports.tx)? || ports.rx.is_some();
    if ports.rx.is_some() && !ports::is_live(&ports.rx)? {
        return Err(usage(
            "answers come through a radio or a socket; to read a file use `downrange rx` with --mission",
        ));
    }
    if is_live && options.start.is_some() {
        return Err(usage("a radio or a socket works in real time; leave --start out"));
    }
    let begin = options.start.unwrap_or(Start::Now).time();
    let session = |start: SystemTime| {
        let clock = if is_live { Clock::real(start) } else { Clock::virtual_from(start) };
        let mut session = Session::new(steps, clock?);
        (session.keeps_going, session.counter_lead) = (options.keep_going, options.counter_lead);
        anyhow::Ok(session)
    };
    let start = Start::At(begin).system_time();
    let Some(tx) = &ports.tx else {
        let (given, mut simulation) = (&options.simulated, Simulation::default());
        (simulation.loss, simulation.seed) = (given.loss.unwrap_or(0.0), given.seed.unwrap_or(1));
        (simulation.fades, simulation.is_launched) = (given.fades, given.launch);
        simulation.archive.clone_from(&given.archive);
        return Ok((simulate(mission, session(start)?, simulation)?, start));
    };
    mission.check_secrets()?;
    let (up_hz, down_hz) = (ports.tx_freq.or(links.up_hz), ports.rx_freq.or(links.down_hz));
    let steering = options.steering.open(
        if ports.rx.is_some() { up_hz.and(down_hz) } else { up_hz },
        Some(begin),
        is_live,
    )?;
    let steering = steering.as_ref().map(|(steering, _)| (steering, &options.steering));
    let down = ports.listen(Route { profile: mission.down(), frequency_hz: down_hz, steering })?;
    // A file keeps the pace at which the spacecraft takes frames.
    let gap = if is_live { Default::default() } else { mission.dictionary().frame_period() };
    let profile = &mission.up().clone().with_gap(gap);
    let up =
        ports.send(tx, Route { profile, frequency_hz: up_hz, steering }, true, transmitters)?;
    let start = if is_live { SystemTime::now() } else { start };
    Ok((operate(mission, session(start)?, up, down.map(|(run, _)| run))?, start))
}
