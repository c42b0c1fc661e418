//! The options that set a radio up, and opening one.

use std::path::Path;

use clap::Args;
use downrange_captures::SampleFormat;
use downrange_flowgraphs::Profile;
use downrange_hardware::{Gain, Radio, RadioRequirements, Receiver, Request, Transmitter};

use crate::failure::usage;
use crate::number::parse;
use crate::{console, interrupt};

#[derive(Debug, Args)]
#[command(next_help_heading = "Radio")]
pub struct RadioOptions {
    /// Decibels, stages such as LNA=16,VGA=20, or auto [default: the preset's to receive, and the
    /// lowest to transmit]
    #[arg(long, allow_hyphen_values = true)]
    gain: Option<Gain>,
    /// How fast the radio's crystal runs, in parts per million
    #[arg(long, value_parser = parse, allow_hyphen_values = true)]
    ppm: Option<f64>,
    /// Feed power up the antenna cable
    #[arg(long)]
    bias_tee: bool,
    /// The antenna port (see `downrange radios`)
    #[arg(long, value_name = "NAME")]
    antenna: Option<String>,
    /// The radio's channel, from 0
    #[arg(long, value_name = "N")]
    channel: Option<usize>,
}

impl RadioOptions {
    pub fn request(&self) -> Request {
        let mut request = Request::default();
        (request.gain, request.ppm, request.bias_tee) =
            (self.gain.clone(), self.ppm, self.bias_tee);
        (request.antenna, request.channel) = (self.antenna.clone(), self.channel.unwrap_or(0));
        request
    }
}

/// The radio that `path` names, if it is no file.
pub fn named(path: &Path) -> anyhow::Result<Option<Radio>> {
    Ok(Radio::parse(&path.to_string_lossy())?)
}

/// The same where a file will not do.
pub fn required(path: &Path) -> anyhow::Result<Radio> {
    let no_radio =
        || usage(format!("{} is no radio; `downrange radios` lists them", path.display()));
    named(path)?.ok_or_else(no_radio)
}

/// Fills in what datagrams between two of our own programs hold, unless `request` says.
pub fn fit_datagrams(request: &mut Request, profile: &Profile) {
    request.format.get_or_insert(SampleFormat::CS16);
    request.rate.get_or_insert(profile.usual_sample_rate());
}

/// Refuses a `request` that would be ignored, because `path` is no radio.
pub fn refuse_for_file(request: &Request, path: &Path) -> anyhow::Result<()> {
    let given = [
        ("--gain", request.gain.is_some()),
        ("--ppm", request.ppm.is_some()),
        ("--bias-tee", request.bias_tee),
        ("--antenna", request.antenna.is_some()),
        ("--channel", request.channel > 0),
        ("--reconnect", request.reconnect),
    ];
    match given.iter().find(|(_, is_given)| *is_given) {
        Some((flag, _)) => {
            Err(usage(format!("{flag} is for a radio, and {} is none", path.display())))
        }
        None => Ok(()),
    }
}

/// Starts capturing, and says with what settings.
pub fn receiver(
    radio: &Radio,
    need: RadioRequirements,
    request: &Request,
    quiet: bool,
) -> anyhow::Result<Receiver> {
    let receiver = Receiver::open(radio, need, request)?;
    interrupt::be_patient();
    if let Some(address) = receiver.local_address().filter(|_| !quiet) {
        console::say(&format!("input: listening on udp://{address}"));
    }
    if !quiet {
        console::say(&format!("receiving with {}", receiver.settings()));
    }
    Ok(receiver)
}

/// Opens a transmitter, which stays off the air until it has samples, and says with what settings.
pub fn transmitter(
    radio: &Radio,
    need: RadioRequirements,
    request: &Request,
    quiet: bool,
) -> anyhow::Result<Transmitter> {
    let transmitter = Transmitter::open(radio, need, request)?;
    interrupt::be_patient();
    if !quiet {
        console::say(&format!("transmitting with {}", transmitter.settings()));
    }
    Ok(transmitter)
}
