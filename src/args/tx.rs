//! The options of `downrange tx`.

use std::path::PathBuf;

use clap::Args;
use downrange_captures::SampleFormat;
use downrange_flowgraphs::Tap;
use downrange_station::Start;

use super::asset;
use super::link::Link;
use super::signal::SignalOptions;
use crate::args::RadioOptions;
use crate::args::SteeringOptions;
use crate::args::downlink::DownlinkOptions;
use crate::number::parse_positive;

#[derive(Debug, Args)]
pub struct Tx {
    #[command(flatten)]
    pub link: Link,
    /// A .hex file with one unit a line, a .kiss file, a binary file, or - for standard input
    pub input: PathBuf,
    /// The recording to write, - for standard output, soapy:driver=NAME, or udp://HOST:PORT; frames
    /// and CLTUs can also go to a TCP server at tcp-client://HOST:PORT
    pub output: PathBuf,
    /// cu8, cs8, cs16, cf32 or a SigMF type. A real one such as ri16 gives audio, as .wav does by
    /// default on FSK, AFSK, PM and slow BPSK links
    #[arg(long)]
    pub format: Option<SampleFormat>,
    /// The signal's frequency, which a radio needs and a recording may note
    #[arg(long, value_name = "HZ", value_parser = parse_positive)]
    pub freq: Option<f64>,
    /// What the input holds: commands, packets, frames, cltus, cadus, bits or symbols [default:
    /// packets, or frames on a link without Space Packets]
    #[arg(long, value_name = "STAGE")]
    pub from: Option<Tap>,
    /// What to write: frames, cltus, cadus, bits, symbols or samples
    #[arg(long, value_name = "STAGE", default_value = "samples")]
    pub to: Tap,
    /// Send telecommands under FOP-1 in real time, with the decoder's telemetry arriving at
    /// udp://HOST:PORT or through a radio
    #[arg(long, value_name = "SOURCE")]
    pub clcw: Option<PathBuf>,
    /// Under FOP-1, wreck this share of the frames in each direction, such as 0.2
    #[arg(long, value_name = "SHARE", requires = "clcw")]
    pub loss: Option<f64>,
    /// LDACS: the messages of a further service, like INPUT; may be repeated
    #[arg(long, value_name = "FILE")]
    pub also: Vec<PathBuf>,
    /// Beacons: the asset to send as [default: the only one in the key file]
    #[arg(long, value_parser = asset)]
    pub asset: Option<u16>,
    /// Beacons: go on above this counter, unless the state folder is beyond it already
    #[arg(long, value_name = "COUNTER")]
    pub counter_above: Option<u32>,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
    /// When the recording starts, such as 2025-03-01T12:00:00Z, or now
    #[arg(long, value_name = "TIME")]
    pub start: Option<Start>,
    #[command(flatten)]
    pub signal: SignalOptions,
    #[command(flatten)]
    pub radio: RadioOptions,
    /// The radio feeds a cable and no antenna, so the protected bands are allowed
    #[arg(long, help_heading = "Radio")]
    pub cabled: bool,
    #[command(flatten)]
    pub downlink: DownlinkOptions,
    #[command(flatten)]
    pub steering: SteeringOptions,
}
