//! The options that set a radio up.

use clap::Args;
use downrange_hardware::{Gain, Request};

use crate::number::parse;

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
