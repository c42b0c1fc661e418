//! `downrange emulate`.

use std::path::PathBuf;
use std::time::SystemTime;

use clap::Args;
use downrange_captures::Recording;
use downrange_flowgraphs::{Clock, Emulation, Tap};
use downrange_station::Origin;
use downrange_station::Start;
use downrange_station::outputs::{Listing, Prepared};
use downrange_station::overwriting;

use super::ports::{self, Ports, Route, Transmitters};
use super::{Named, follow, summarise};
use crate::number::{duration, parse_duration, parse_positive};

#[derive(Debug, Args)]
pub struct Emulating {
    #[command(flatten)]
    named: Named,
    /// Begin with the start-up sequence, unless --state has a spacecraft already
    #[arg(long)]
    launch: bool,
    /// End after so long, such as 90 or 10min [default: with the input, or a minute after the last
    /// frame of a file]
    #[arg(long, value_name = "SECONDS", value_parser = parse_duration)]
    duration: Option<f64>,
    /// The spacecraft's time at the start [default: the recording's, or now]
    #[arg(long, value_name = "TIME")]
    start: Option<Start>,
    /// Print one event a line as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    ports: Ports,
    /// Send mission data there, like --tx
    #[arg(long, value_name = "OUTPUT", help_heading = "Links")]
    data: Option<PathBuf>,
    /// On this frequency [default: the dictionary's]
    #[arg(long, value_name = "HZ", value_parser = parse_positive, requires = "data", help_heading = "Links")]
    data_freq: Option<f64>,
}

pub fn emulate(options: &Emulating) -> anyhow::Result<()> {
    let (mission, ports) = (options.named.load()?, &options.ports);
    ports.check()?;
    mission.check_secrets()?;
    let inputs = ports.rx.iter().flat_map(|path| Recording::files(path));
    overwriting::check(
        &Vec::from_iter(inputs.chain(options.named.files(&mission))),
        &[ports::files(&ports.tx)?, ports::files(&options.data)?, vec!["-".into()]].concat(),
    )?;
    let links = mission.dictionary().links();
    let route = |profile, frequency_hz| Route { profile, frequency_hz, steering: None };
    let up = ports.listen(route(mission.up(), ports.rx_freq.or(links.up_hz)))?;
    let mut transmitters = Transmitters::default();
    let mut send = |path: &Option<PathBuf>, route, is_first| {
        path.as_ref().map(|path| ports.send(path, route, is_first, &mut transmitters)).transpose()
    };
    let down = send(&ports.tx, route(mission.down(), ports.tx_freq.or(links.down_hz)), true)?;
    let data =
        send(&options.data, route(mission.data(), options.data_freq.or(links.data_hz)), false)?;

    let is_live =
        if ports.rx.is_some() { ports::is_live(&ports.rx)? } else { ports::is_live(&ports.tx)? };
    let recorded = up.as_ref().and_then(|(_, start)| *start).filter(|_| !is_live);
    let start = options.start.map(Start::system_time).or(recorded).unwrap_or_else(SystemTime::now);
    let mut emulation =
        Emulation::new(if is_live { Clock::real(start) } else { Clock::virtual_from(start) }?);
    (emulation.up, emulation.down, emulation.data) = (up.map(|(run, _)| run), down, data);
    emulation.is_launched = options.launch;
    emulation.duration = options.duration.map(duration);
    if ports.over == Tap::Frames {
        emulation.spacing = mission.dictionary().frame_period();
    }
    let listing = if options.json { Listing::JSON } else { crate::console::TEXT };
    let origin = Origin::new(mission.down(), start.try_into().ok());
    let outputs = Prepared::new(Vec::new(), crate::console::Console::shared())?.open(
        &[origin],
        Some(listing),
        false,
    )?;
    let (totals, outcome) = follow(downrange_flowgraphs::emulate(&mission, emulation)?, outputs);
    summarise(&mission, (totals, transmitters.join(outcome)), options.json)
}
