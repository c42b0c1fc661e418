//! `downrange archive`, and the same for `downrange rx`.

mod add;

mod export;
mod missing;
mod status;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use downrange_captures::archive::{Shape, Slots};
use downrange_flowgraphs::{Mission, Profile, Tap, parse_integer};
use downrange_protocols::mission::GpsTime;
use downrange_protocols::packet::IDLE_APID;
use downrange_station::ArchivePlan;

use crate::args::Rx;
use crate::failure::usage;

#[derive(Debug, Subcommand)]
pub enum ArchiveCommand {
    /// Add one transfer from a file of frames; for a capture, use rx --archive
    Add(Add),
    /// Write the packets, once each and in order
    Export(Export),
    /// Print the commands that ask for what is still missing
    Missing(Missing),
    /// Say what the archive holds
    Status(Status),
}

#[derive(Debug, Args)]
pub struct Add {
    /// The archive, which is made if need be
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Frames in a binary, .hex or .kiss file, with their times in a .jsonl file of rx, or - for
    /// standard input
    input: PathBuf,
    /// The range that was asked for
    #[arg(long, value_name = "FIRST:COUNT")]
    slots: Option<Slots>,
    /// The mission whose ring the slots are of: demo or a dictionary [default: as last time]
    #[arg(long)]
    mission: Option<PathBuf>,
    /// The link that the frames are from [default: as last time, or the mission's, or mission-data]
    #[arg(long)]
    link: Option<PathBuf>,
    /// Override one key of the link, such as frame.length=1024
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Print one event a line as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Args)]
pub struct Export {
    /// The archive
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Only these APIDs, such as 80,0x51; may be repeated
    #[arg(long, value_delimiter = ',', value_parser = apid)]
    apid: Vec<u16>,
    /// Only packets from this time on, such as 2025-03-01T12:00:00Z
    #[arg(long, value_name = "TIME")]
    from: Option<GpsTime>,
    /// Only packets from before this time
    #[arg(long, value_name = "TIME")]
    until: Option<GpsTime>,
    /// Leave out the packets that were salvaged from damaged frames
    #[arg(long)]
    no_salvaged: bool,
    /// Where the packets go, as for rx; may be repeated [default: as hex to standard output]
    #[arg(long, value_name = "DEST")]
    packets: Vec<PathBuf>,
    /// Start only when each tcp:// and kiss:// server has a client
    #[arg(long)]
    wait_for_client: bool,
    /// Print one event a line as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Args)]
pub struct Missing {
    /// The archive
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The newest slot, from housekeeping: also ask for all up to it
    #[arg(long, value_name = "SLOT")]
    newest: Option<u64>,
    /// Start at this slot [default: the first that was ever asked for]
    #[arg(long, value_name = "SLOT")]
    oldest: Option<u64>,
    /// Ask for two gaps at once if no more than so many slots lie between them
    #[arg(long, value_name = "SLOTS", default_value_t = 1000)]
    bridge: u64,
    /// Also ask for so many slots on both sides of each gap, for the receiver to lock on
    #[arg(long, value_name = "SLOTS", default_value_t = 0)]
    overlap: u64,
    /// The mission whose commands to write [default: the one that the archive remembers]
    #[arg(long)]
    mission: Option<PathBuf>,
    /// Print one range a line as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Args)]
pub struct Status {
    /// The archive
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Also read every frame, to find damage to the files
    #[arg(long)]
    verify: bool,
    /// Print one stretch a line as JSON
    #[arg(long)]
    json: bool,
}

/// The options of `rx`.
#[derive(Debug, Args)]
pub struct ArchiveOptions {
    /// Also add the frames to this archive, as one transfer
    #[arg(long, value_name = "DIR", help_heading = "Archive")]
    archive: Option<PathBuf>,
    /// The range that was asked for
    #[arg(long, value_name = "FIRST:COUNT", requires = "archive", help_heading = "Archive")]
    slots: Option<Slots>,
}

pub fn archive(command: &ArchiveCommand) -> anyhow::Result<()> {
    match command {
        ArchiveCommand::Add(options) => add::add(options),
        ArchiveCommand::Export(options) => export::export(options),
        ArchiveCommand::Missing(options) => missing::missing(options),
        ArchiveCommand::Status(options) => status::status(options),
    }
}

/// The transfer that `rx` is to add, if there is one.
pub fn for_rx(
    rx: &Rx,
    mission: Option<&Mission>,
    profile: &Profile,
) -> anyhow::Result<Option<ArchivePlan>> {
    let Some(folder) = &rx.archive.archive else { return Ok(None) };
    if let Some(to) = rx.to.filter(|&to| to < Tap::Frames) {
        return Err(usage(format!("--to {to} stops before there are frames for --archive")));
    }
    let mut plan =
        ArchivePlan::new(folder.clone(), with_mission(profile.archive_shape()?, mission));
    (plan.slots, plan.announces_commits) = (rx.archive.slots, rx.json);
    Ok(Some(plan))
}

fn with_mission(shape: Shape, mission: Option<&Mission>) -> Shape {
    match mission {
        Some(mission) => mission.add_ring(shape),
        None => shape,
    }
}

fn apid(text: &str) -> Result<u16, &'static str> {
    parse_integer(text)
        .filter(|&apid| apid < IDLE_APID)
        .ok_or("an APID is from 0 to 2046, or to 0x7FE")
}
