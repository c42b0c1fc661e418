//! The radios, sockets or files through which one end of a mission sends and listens.

use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};
use std::time::SystemTime;

use anyhow::anyhow;
use clap::Args;
use downrange_captures::{Hints, Recording, RecordingWriter, SampleFormat, Target};
use downrange_flowgraphs::{Input, Output, Profile, RadioOutput, Run, Signal, Tap, Tuning, Wire};
use downrange_flowgraphs::{capture, receive, wire};
use downrange_hardware::{Gain, Request, check_pair};
use downrange_station::Origin;
use downrange_station::drive::Pace;
use downrange_station::input::{listen, open_octets};
use downrange_station::outputs::{Destination, Prepared, Subject};
use downrange_station::overwriting::is_standard;
use downrange_station::radio;
use downrange_station::steering::Steering;

use crate::args::SteeringOptions;
use crate::commands::see_through;
use crate::console::Console;
use crate::failure::usage;
use crate::number::{parse, parse_positive};

#[derive(Debug, Args)]
#[command(next_help_heading = "Links")]
pub struct Ports {
    /// Send through soapy:driver=NAME, to udp://HOST:PORT or into a file
    #[arg(long, value_name = "OUTPUT")]
    pub tx: Option<PathBuf>,
    /// Listen with soapy:driver=NAME, rtl_tcp://HOST:PORT or at udp://HOST:PORT; the emulator also
    /// reads a file
    #[arg(long, value_name = "INPUT")]
    pub rx: Option<PathBuf>,
    /// What they carry: samples or frames
    #[arg(long, value_name = "STAGE", default_value = "samples")]
    pub over: Tap,
    /// The frequency to send on [default: the dictionary's]
    #[arg(long, value_name = "HZ", value_parser = parse_positive, requires = "tx")]
    pub tx_freq: Option<f64>,
    /// The frequency to listen on [default: the dictionary's]
    #[arg(long, value_name = "HZ", value_parser = parse_positive, requires = "rx")]
    pub rx_freq: Option<f64>,
    /// The transmitter's sample rate [default: what suits the link]
    #[arg(long, value_name = "RATE", value_parser = parse_positive, requires = "tx")]
    tx_rate: Option<f64>,
    /// The receiver's
    #[arg(long, value_name = "RATE", value_parser = parse_positive, requires = "rx")]
    rx_rate: Option<f64>,
    /// The transmitter's gain [default: its lowest]
    #[arg(long, value_name = "GAIN", allow_hyphen_values = true, requires = "tx")]
    tx_gain: Option<Gain>,
    /// The receiver's gain [default: its preset's]
    #[arg(long, value_name = "GAIN", allow_hyphen_values = true, requires = "rx")]
    rx_gain: Option<Gain>,
    /// The transmitter's antenna port
    #[arg(long, value_name = "NAME", requires = "tx")]
    tx_antenna: Option<String>,
    /// The receiver's
    #[arg(long, value_name = "NAME", requires = "rx")]
    rx_antenna: Option<String>,
    /// How fast the transmitter's crystal runs, in parts per million
    #[arg(long, value_name = "PPM", value_parser = parse, allow_hyphen_values = true, requires = "tx")]
    tx_ppm: Option<f64>,
    /// The receiver's
    #[arg(long, value_name = "PPM", value_parser = parse, allow_hyphen_values = true, requires = "rx")]
    rx_ppm: Option<f64>,
    /// The samples in datagrams and files, where the name does not say [default: cs16]
    #[arg(long)]
    format: Option<SampleFormat>,
    /// The radio feeds a cable and no antenna, so the protected bands are allowed
    #[arg(long)]
    cabled: bool,
}

/// A link, the frequency that it is on, and what steers that.
#[derive(Clone, Copy)]
pub struct Route<'a> {
    pub profile: &'a Profile,
    pub frequency_hz: Option<f64>,
    pub steering: Option<(&'a Steering, &'a SteeringOptions)>,
}

/// The transmitters, each driven by a thread until its wire is dropped.
#[derive(Default)]
pub struct Transmitters(Vec<JoinHandle<anyhow::Result<()>>>);

impl Ports {
    pub fn check(&self) -> anyhow::Result<()> {
        if !matches!(self.over, Tap::Samples | Tap::Frames) {
            return Err(usage("--over takes samples or frames"));
        }
        if self.tx.as_deref().is_some_and(is_standard) {
            return Err(usage(
                "standard output has the events; give --tx a file, a socket or a radio",
            ));
        }
        match (radio(&self.tx)?, radio(&self.rx)?) {
            (Some(tx), Some(rx)) if self.over == Tap::Samples => Ok(check_pair(&tx, &rx)?),
            _ => Ok(()),
        }
    }

    /// Starts a transmitter into `path`. The radio's settings are those of `--tx` if it `is_first`.
    pub fn send(
        &self,
        path: &Path,
        link: Route<'_>,
        is_first: bool,
        transmitters: &mut Transmitters,
    ) -> anyhow::Result<Wire> {
        let (profile, mut destinations) = (link.profile, Vec::new());
        let track =
            link.steering.zip(link.frequency_hz).map(|((steering, _), hz)| steering.uplink(hz));
        let rate = self.tx_rate.filter(|_| is_first);
        let output = match radio::named(path)? {
            _ if self.over == Tap::Frames => {
                destinations.push((Subject::Frames, Destination::for_units(path)?));
                Output::Events(Tap::Frames)
            }
            Some(radio) => {
                let (mut request, mut need) =
                    (self.request(&radio, link, rate), profile.transmitter_requirements());
                (request.gain, request.cabled) = (self.tx_gain.clone(), self.cabled);
                if is_first {
                    (request.antenna, request.ppm) = (self.tx_antenna.clone(), self.tx_ppm);
                }
                need.half_band_hz += link.reach_hz();
                let transmitter = radio::transmitter(&radio, need, &request, &*Console::shared())?;
                Output::Radio(Box::new(
                    RadioOutput::new(transmitter, Default::default()).following(track),
                ))
            }
            None => {
                let signal = Signal::new(rate.unwrap_or(profile.usual_sample_rate()));
                let mut target = Target::new(signal.rate);
                (target.format, target.centre_hz) = (self.format, link.frequency_hz);
                Output::Recording(
                    signal,
                    track,
                    Box::new(move || RecordingWriter::create(path, &target)),
                )
            }
        };
        let (prepared, origin) = (
            Prepared::new(destinations, crate::console::Console::shared())?,
            Origin::new(profile, None),
        );
        let (run, wire) = wire(profile, output)?;
        transmitters.0.push(thread::spawn(move || {
            let mut outputs = prepared.open(&[origin], None, false)?;
            let (_, outcome) = see_through(run, &mut outputs, Pace::File);
            outcome.and(outputs.close(true).1.map_err(Into::into))
        }));
        Ok(wire)
    }

    /// Starts the receiver, if there is one. With it comes when a recording starts.
    pub fn listen(&self, link: Route<'_>) -> anyhow::Result<Option<(Run, Option<SystemTime>)>> {
        let (Some(path), profile) = (&self.rx, link.profile) else { return Ok(None) };
        let (mut recording, remote) = match (radio::named(path)?, self.over) {
            (_, Tap::Frames) => {
                let input = match listen(path, "input", &*Console::shared())? {
                    Some(socket) => Input::Datagrams(socket, Tap::Frames),
                    None => Input::File(open_octets(path, profile, Tap::Frames)?, Tap::Frames),
                };
                return Ok(Some((receive(profile, input, Tap::Frames)?, None)));
            }
            (Some(radio), _) => {
                let (mut request, mut need) =
                    (self.request(&radio, link, self.rx_rate), profile.receiver_requirements());
                (request.gain, request.antenna) = (self.rx_gain.clone(), self.rx_antenna.clone());
                request.ppm = self.rx_ppm;
                need.half_band_hz += link.reach_hz();
                let receiver = radio::receiver(&radio, need, &request, &*Console::shared())?;
                let remote = receiver.remote();
                (capture(profile, receiver), Some(remote))
            }
            (None, _) => {
                let mut hints = Hints::default();
                (hints.rate, hints.format) = (self.rx_rate, self.format);
                (Recording::open(path, &hints)?, None)
            }
        };
        let (start, mut tuning) = (recording.info().start, Tuning::default());
        tuning.frequency_hz = link.frequency_hz.filter(|_| remote.is_none());
        if let Some(((steering, _), hz)) = link.steering.zip(link.frequency_hz) {
            let offset_hz = tuning.offset_in(recording.info()).unwrap_or(0.0);
            recording.follow(steering.downlink(hz, offset_hz, remote));
        }
        Ok(Some((receive(profile, Input::Recording(recording, tuning), Tap::Frames)?, start)))
    }

    fn request(
        &self,
        radio: &downrange_hardware::Radio,
        link: Route<'_>,
        rate: Option<f64>,
    ) -> Request {
        let mut request = Request::default();
        (request.frequency_hz, request.rate) = (link.frequency_hz, rate);
        if radio.is_udp() {
            request.format = self.format;
            radio::fit_datagrams(&mut request, link.profile);
        }
        request
    }
}

impl Route<'_> {
    fn reach_hz(self) -> f64 {
        self.steering.map_or(0.0, |(_, options)| options.reach_hz(self.frequency_hz))
    }
}

impl Transmitters {
    /// Waits until all has left. A transmitter's failure comes before the `outcome` that it caused.
    pub fn join(self, outcome: anyhow::Result<()>) -> anyhow::Result<()> {
        let join = |thread: JoinHandle<_>| {
            thread.join().unwrap_or_else(|_| Err(anyhow!("a transmitter failed")))
        };
        self.0.into_iter().map(join).fold(Ok(()), Result::and).and(outcome)
    }
}

fn radio(path: &Option<PathBuf>) -> anyhow::Result<Option<downrange_hardware::Radio>> {
    Ok(path.as_deref().map_or(Ok(None), radio::named)?)
}

/// Whether `path` is a radio or a socket, and so lives in real time.
pub fn is_live(path: &Option<PathBuf>) -> anyhow::Result<bool> {
    let is_server = path.iter().any(|path| path.to_string_lossy().contains("://"));
    Ok(is_server || radio(path)?.is_some())
}

/// The files that would be written for `path`.
pub fn files(path: &Option<PathBuf>) -> anyhow::Result<Vec<PathBuf>> {
    Ok(if is_live(path)? {
        Vec::new()
    } else {
        path.iter().flat_map(|path| RecordingWriter::files(path)).collect()
    })
}
