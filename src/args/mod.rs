//! The command line.

mod downlink;
mod further_link;
mod link;
mod loopback;
pub mod network;
mod radio;
mod rx;
mod signal;
mod steering;
mod tracking;
mod tx;

pub use further_link::FurtherLink;
pub use link::Link;
pub use loopback::Loopback;
pub use radio::RadioOptions;
pub use rx::Rx;
pub use signal::{fades, tilt};
pub use steering::SteeringOptions;
pub use tracking::Tracking;
pub use tx::Tx;

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use downrange_dsp::VectorPath;
use downrange_flowgraphs::parse_integer;

/// Both ends of a space link in software: radio samples in, packets out, and the way back.
#[derive(Debug, Parser)]
#[command(version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// The widest vector code to use: portable, avx2 or avx512 [default: the widest this CPU has]
    #[arg(long, global = true, value_name = "PATH", value_parser = vector_path, display_order = 900)]
    pub simd: Option<VectorPath>,
    /// The threads to spread signal processing over; no output depends on it [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = threads, display_order = 901)]
    pub threads: Option<NonZeroUsize>,
}

#[derive(Debug, Subcommand)]
#[allow(clippy::enum_variant_names)]
pub enum Command {
    /// Simulate a pass over every built-in link; needs no file and no radio
    Demo(Demo),
    /// List the built-in link profiles, or print one
    Links(Links),
    /// List the satellites that can be named, or those that match a word
    Satellites(crate::commands::Satellites),
    /// Receive: samples to frames and packets. With auto for the link, find it in the samples
    Rx(Box<Rx>),
    /// Transmit: packets or frames to samples
    Tx(Tx),
    /// Send known frames through a channel model or two radios, and report the errors
    Loopback(Loopback),
    /// Check a mission's dictionary, and show its commands and telemetry
    Mission(crate::commands::Describing),
    /// Command a spacecraft by name, and read its answers
    Command(crate::commands::Commanding),
    /// Be the spacecraft of a mission
    Emulate(crate::commands::Emulating),
    /// Keep transfers of mission data on disk: merge them, export, and ask for the rest
    #[command(subcommand)]
    Archive(crate::commands::ArchiveCommand),
    /// Build and read the 202-bit messages of emergency beacons
    #[command(subcommand)]
    Beacon(crate::commands::BeaconCommand),
    /// Measure TESLA's latency over LDACS, and print it beside the paper's
    Latency(crate::commands::Latency),
    /// List the radios that are plugged in, and what they can do, or test one
    Radios(Radios),
    /// Write fresh keys for a link; never overwrites
    Keygen(Keygen),
    /// Predict when a satellite is above a station
    Passes(crate::commands::Passes),
    /// Print the completions for a shell
    Completions(crate::commands::Completions),
    /// Write the man pages into a folder
    Man(crate::commands::Man),
}

#[derive(Debug, Args)]
pub struct Keygen {
    /// A built-in link or a TOML file
    pub link: PathBuf,
    /// The key file to create
    pub file: PathBuf,
    /// Beacons: the assets to make keys for, such as 513,600-699 [default: 1]
    #[arg(long, value_delimiter = ',', value_parser = assets)]
    pub asset: Vec<RangeInclusive<u16>>,
    /// Override one key of the profile
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

#[derive(Debug, Args)]
pub struct Radios {
    /// Only the SoapySDR devices that match these arguments, such as driver=rtlsdr
    pub args: Option<String>,
    /// Print each radio, or the test's report, as a line of JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub checkup: crate::commands::CheckupOptions,
}

#[derive(Debug, Args)]
pub struct Demo {
    /// Print each link's summary as a line of JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct Links {
    /// A built-in link, a satellite or a file, to check and print
    pub link: Option<PathBuf>,
    /// Only this transmitter of a satellite, by its number or by words such as "9600 FSK"
    #[arg(long, value_name = "WHICH", requires = "link")]
    pub transmitter: Option<String>,
    /// Override one key of the profile
    #[arg(long, value_name = "KEY=VALUE", requires = "link")]
    pub set: Vec<String>,
}

fn asset(text: &str) -> Result<u16, &'static str> {
    parse_integer(text).ok_or("an asset is from 0 to 65535")
}

fn assets(text: &str) -> Result<RangeInclusive<u16>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    Some(asset(first)?..=asset(last)?).filter(|all| !all.is_empty()).ok_or("write FIRST-LAST")
}

fn threads(text: &str) -> Result<NonZeroUsize, String> {
    const MOST: usize = 256;
    let count = text.parse().ok().filter(|count: &NonZeroUsize| count.get() <= MOST);
    count.ok_or_else(|| format!("give a whole number from 1 to {MOST}"))
}

fn vector_path(text: &str) -> Result<VectorPath, String> {
    let name = |path: &VectorPath| format!("{path:?}").to_lowercase();
    VectorPath::available().find(|path| name(path) == text).ok_or_else(|| {
        let names: Vec<_> = VectorPath::available().map(|path| name(&path)).collect();
        format!("this CPU runs {}", names.join(", "))
    })
}
