//! The options of `downrange rx`.

use std::path::PathBuf;

use clap::Args;
use downrange_captures::SampleFormat;
use downrange_flowgraphs::Tap;
use downrange_station::Start;

use super::link::Link;
use crate::args::RadioOptions;
use crate::args::SteeringOptions;
use crate::args::downlink::DownlinkOptions;
use crate::dashboard::DashboardOptions;
use crate::number::{parse, parse_duration, parse_positive};

#[derive(Debug, Args)]
#[command(
    override_usage = "downrange rx [OPTIONS] <LINK> <INPUT> [OUTPUT]\n       downrange rx [OPTIONS] auto <INPUT> [OUTPUT]\n       downrange rx [OPTIONS] <INPUT> --link <LINK@OFFSET>..."
)]
pub struct Rx {
    #[command(flatten)]
    pub link: Link,
    /// A recording, - for standard input, soapy:driver=NAME, rtl_tcp://HOST:PORT, or
    /// udp://HOST:PORT to listen at; or nats://HOST:PORT to collect from all stations
    #[arg(required_unless_present = "links")]
    pub input: Option<PathBuf>,
    /// Where the stage named by --to goes [default: standard output]
    #[arg(requires = "to")]
    pub output: Option<PathBuf>,
    /// Samples a second, such as 40e6 or 40M, where the file does not say or is wrong
    #[arg(long, value_parser = parse_positive)]
    pub rate: Option<f64>,
    /// cu8, cs8, cs16, cf32 or a SigMF type (ri16 for audio), where the file does not say
    #[arg(long)]
    pub format: Option<SampleFormat>,
    /// The signal's frequency, for a radio or a recording that says where its centre is
    #[arg(long, value_name = "HZ", value_parser = parse_positive)]
    pub freq: Option<f64>,
    /// How far the signal is from the centre of the samples
    #[arg(long, value_name = "HZ", value_parser = parse, allow_hyphen_values = true)]
    pub offset: Option<f64>,
    /// Decode this link too, such as ax25-bpsk@-25k, with any freq=HZ, name=NAME,
    /// transmitter=WHICH, keys=FILE, state=DIR or profile keys after commas. In a destination, {link} stands for each link's
    /// name; may be repeated
    #[arg(long = "link", value_name = "LINK@OFFSET")]
    pub links: Vec<super::FurtherLink>,
    /// What the input holds: samples, symbols, bits, cadus, cltus or frames
    #[arg(long, value_name = "STAGE", default_value = "samples")]
    pub from: Tap,
    /// Stop at symbols, bits, cadus, cltus, frames or packets, and write those to OUTPUT
    #[arg(long, value_name = "STAGE")]
    pub to: Option<Tap>,
    /// Send frames to a .hex, .bin, .kiss, .pcap or .jsonl file, as hex to -, as datagrams to
    /// udp://HOST:PORT, to the clients of a server at tcp://HOST:PORT or kiss://HOST:PORT, or to
    /// another program's server at tcp-client://HOST:PORT; may be repeated
    #[arg(long, value_name = "DEST")]
    pub frames: Vec<PathBuf>,
    /// Send packets there likewise
    #[arg(long, value_name = "DEST")]
    pub packets: Vec<PathBuf>,
    /// Read the packets by this dictionary, or demo
    #[arg(long, value_name = "MISSION")]
    pub mission: Option<PathBuf>,
    /// Write their named values to a .csv or .jsonl file; may be repeated
    #[arg(long, value_name = "DEST", requires = "mission")]
    pub values: Vec<PathBuf>,
    /// Send a telecommand decoder's TM frames, with its CLCW and reports, there likewise, or
    /// through a radio
    #[arg(long, value_name = "DEST")]
    pub telemetry: Vec<PathBuf>,
    /// A further input of a telecommand decoder, like the first; up to seven
    #[arg(long, value_name = "INPUT")]
    pub also: Vec<PathBuf>,
    /// Start decoding only when each tcp:// and kiss:// server has a client
    #[arg(long)]
    pub wait_for_client: bool,
    /// When the input starts, such as 2025-03-01T12:00:00Z, or now [default: what the recording
    /// says]
    #[arg(long, value_name = "TIME")]
    pub start: Option<Start>,
    /// Also give the frames that fail their checks
    #[arg(long)]
    pub keep_damaged: bool,
    /// Print one event a line as JSON
    #[arg(long)]
    pub json: bool,
    /// Also save the samples as SigMF: NAME.sigmf-meta with NAME.sigmf-data, or one NAME.sigmf
    #[arg(long, value_name = "NAME")]
    pub record: Option<PathBuf>,
    /// With auto, write the profile of the link that is found to this new file. Further links get
    /// -2, -3 and so on before its ending
    #[arg(long, value_name = "FILE")]
    pub save_profile: Option<PathBuf>,
    #[command(flatten)]
    pub archive: crate::commands::ArchiveOptions,
    #[command(flatten)]
    pub network: crate::args::network::NetworkOptions,
    #[command(flatten)]
    pub dashboard: DashboardOptions,
    #[command(flatten)]
    pub radio: RadioOptions,
    /// Keep trying when the radio or its connection is lost
    #[arg(long, help_heading = "Radio")]
    pub reconnect: bool,
    /// Stop receiving after so long, such as 90, 10min or 2h
    #[arg(long, value_name = "SECONDS", value_parser = parse_duration, help_heading = "Radio")]
    pub duration: Option<f64>,
    #[command(flatten)]
    pub downlink: DownlinkOptions,
    /// Its radio feeds a cable and no antenna, so the protected bands are allowed
    #[arg(long, requires = "telemetry", help_heading = "Telecommand downlink")]
    pub cabled: bool,
    #[command(flatten)]
    pub steering: SteeringOptions,
}
