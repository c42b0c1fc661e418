//! The options for the way back of a telecommand link, when that is samples: `tx --clcw` and
//! `rx --telemetry`.

use std::path::{Path, PathBuf};

use clap::Args;
use downrange_captures::SampleFormat;
use downrange_flowgraphs::{Profile, Tap};
use downrange_hardware::{Gain, Radio, Request};
use downrange_station::{Downlink, radio};

use crate::failure::usage;
use crate::number::{parse, parse_positive};
use crate::tables;

#[derive(Debug, Default, PartialEq, Args)]
#[command(next_help_heading = "Telecommand downlink")]
pub struct DownlinkOptions {
    /// What carries the decoder's telemetry at a udp:// address: frames or samples [default:
    /// frames]
    #[arg(long, value_name = "STAGE")]
    downlink_over: Option<Tap>,
    #[command(flatten)]
    samples: SampleOptions,
}

#[derive(Debug, Default, PartialEq, Args)]
struct SampleOptions {
    /// The link of its TM frames, built in or a TOML file [default: BPSK at twice the uplink's baud
    /// rate]
    #[arg(long, value_name = "LINK")]
    downlink: Option<PathBuf>,
    /// Its frequency, which a radio needs
    #[arg(long, value_name = "HZ", value_parser = parse_positive)]
    downlink_freq: Option<f64>,
    /// Its sample rate [default: what suits the link]
    #[arg(long, value_name = "RATE", value_parser = parse_positive)]
    downlink_rate: Option<f64>,
    /// Its samples in datagrams [default: cs16]
    #[arg(long, value_name = "FORMAT")]
    downlink_format: Option<SampleFormat>,
    /// Its radio's gain [default: the preset's to receive, and the lowest to transmit]
    #[arg(long, value_name = "GAIN", allow_hyphen_values = true)]
    downlink_gain: Option<Gain>,
    /// Its radio's antenna port
    #[arg(long, value_name = "NAME")]
    downlink_antenna: Option<String>,
    /// How fast its radio's crystal runs, in parts per million
    #[arg(long, value_name = "PPM", value_parser = parse, allow_hyphen_values = true)]
    downlink_ppm: Option<f64>,
}

impl DownlinkOptions {
    /// The files that it reads.
    pub fn files(&self) -> Vec<PathBuf> {
        Vec::from_iter(self.samples.downlink.clone().filter(|path| path.is_file()))
    }

    /// Whether the telemetry at `path` is samples.
    pub fn has_samples(&self, path: &Path) -> anyhow::Result<bool> {
        let is_radio = |radio: Radio| !radio.is_udp() || self.downlink_over == Some(Tap::Samples);
        Ok(radio::named(path)?.is_some_and(is_radio))
    }

    /// The one of `paths`, which `flag` has given, that has samples.
    pub fn plan(
        &self,
        profile: &Profile,
        paths: &[PathBuf],
        flag: &str,
    ) -> anyhow::Result<Option<Downlink>> {
        let mut radios = Vec::new();
        for path in paths {
            radios.extend(self.has_samples(path)?.then(|| radio::required(path)).transpose()?);
        }
        let (over, given) = (self.downlink_over, &self.samples);
        let refusal = match (over, radios.len()) {
            _ if paths.is_empty() && *self != Self::default() => {
                format!("the --downlink options need {flag}")
            }
            (None | Some(Tap::Frames), 0) if *given == SampleOptions::default() => return Ok(None),
            (None | Some(Tap::Samples), 1) => return self.of(profile, radios.remove(0)).map(Some),
            (Some(Tap::Frames), 1..) => "a radio carries samples; leave --downlink-over out".into(),
            (None | Some(Tap::Frames | Tap::Samples), 0) => format!(
                "the --downlink options are for samples; give {flag} a radio, or udp:// with --downlink-over samples"
            ),
            (None | Some(Tap::Samples), _) => format!("only one {flag} can have samples"),
            _ => "--downlink-over takes frames or samples".into(),
        };
        Err(usage(refusal))
    }

    fn of(&self, profile: &Profile, radio: Radio) -> anyhow::Result<Downlink> {
        let given = &self.samples;
        let usual = profile
            .telemetry_link()
            .ok_or_else(|| usage("only a telecommand link has a downlink of reports"))?;
        let link = given.downlink.as_ref().map_or(Ok(usual), |link| tables::load(link, &[]))?;
        let mut request = Request::default();
        (request.frequency_hz, request.rate) = (given.downlink_freq, given.downlink_rate);
        (request.gain, request.antenna) =
            (given.downlink_gain.clone(), given.downlink_antenna.clone());
        (request.ppm, request.format) = (given.downlink_ppm, given.downlink_format);
        let has_settings =
            request.gain.is_some() || request.antenna.is_some() || request.ppm.is_some();
        match radio.is_udp() {
            true if has_settings => {
                return Err(usage(
                    "datagrams have no gain, antenna or crystal; leave those --downlink options out",
                ));
            }
            true => radio::fit_datagrams(&mut request, &link),
            false if request.format.is_some() => {
                return Err(usage("a radio has its own format; leave --downlink-format out"));
            }
            false if request.frequency_hz.is_none() => {
                return Err(usage("give the downlink's frequency with --downlink-freq"));
            }
            false => {}
        }
        Ok(Downlink::new(radio, link, request))
    }
}
