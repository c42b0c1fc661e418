//! The options that shape a transmitted signal, and the channel model.

use std::ops::Range;

use clap::Args;
use downrange_dsp::channel::{Cw, Echo, Fades, Impulses, Neighbour, Tilt};
use downrange_flowgraphs::{Profile, Signal};

use crate::failure::usage;
use crate::number::{parse, parse_positive, parse_short_time};

#[derive(Debug, Args)]
pub struct SignalOptions {
    /// Samples a second, such as 40e6 or 40M [default: what suits the link]
    #[arg(long, value_parser = parse_positive)]
    pub rate: Option<f64>,
    /// How far the signal is from the centre of the samples
    #[arg(long, value_name = "HZ", value_parser = parse, allow_hyphen_values = true)]
    pub offset: Option<f64>,
    #[command(flatten)]
    channel: ChannelOptions,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Channel model")]
struct ChannelOptions {
    /// Add white noise for this Eb/N0
    #[arg(long, value_name = "DB", allow_hyphen_values = true)]
    ebn0: Option<f64>,
    /// Move the carrier without telling the receiver
    #[arg(long, value_name = "HZ", value_parser = parse, allow_hyphen_values = true)]
    carrier_error: Option<f64>,
    /// Let the carrier drift
    #[arg(long, value_name = "HZ/S", value_parser = parse, allow_hyphen_values = true)]
    doppler_rate: Option<f64>,
    /// Run the transmitter's clock fast (or, below zero, slow)
    #[arg(long, value_name = "PPM", value_parser = parse, allow_hyphen_values = true)]
    clock_ppm: Option<f64>,
    /// Turn the carrier's phase
    #[arg(long, value_name = "RADIANS", value_parser = parse, allow_hyphen_values = true)]
    phase: Option<f64>,
    /// Add phase noise that gives the carrier this 3 dB width
    #[arg(long, value_name = "HZ", value_parser = parse)]
    linewidth: Option<f64>,
    /// Drop the level once a period, such as 0.1:0.002:30 (seconds, seconds, dB)
    #[arg(long, value_name = "PERIOD:LENGTH:DEPTH", value_parser = fades)]
    fades: Option<Fades>,
    /// Add a second path, such as 3.2e-6:-6:50 (its delay in seconds, its level in dB, and any shift in Hz)
    #[arg(long, value_name = "DELAY:GAIN[:SHIFT]", value_parser = echo)]
    echo: Option<Echo>,
    /// Add someone else's carrier, such as 2.5k:10 (its distance from the signal, its level against it, and any drift in Hz/s and period of keying). Up to four
    #[arg(long, value_name = "HZ:DB[:DRIFT[:PERIOD]]", value_parser = cw, allow_hyphen_values = true)]
    cw: Vec<Cw>,
    /// Add a neighbour, such as 25k:50:10k (its distance from the signal, its level against it, and its width). Up to two
    #[arg(long, value_name = "HZ:DB:WIDTH", value_parser = neighbour, allow_hyphen_values = true)]
    neighbour: Vec<Neighbour>,
    /// Add bursts of noise, such as 100:20us:30 (how many a second, their length, their level against the signal, and any jitter from 0 to 1)
    #[arg(long, value_name = "RATE:LENGTH:DB[:JITTER]", value_parser = impulses)]
    impulses: Option<Impulses>,
    /// Let the passband rise by so much across one symbol rate
    #[arg(long, value_name = "DB", value_parser = parse, allow_hyphen_values = true)]
    tilt: Option<f64>,
    /// The same seed gives the same noise and data
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

impl SignalOptions {
    pub fn signal(&self, profile: &Profile) -> anyhow::Result<Signal> {
        let mut signal = Signal::new(self.rate.unwrap_or(profile.usual_sample_rate()));
        signal.offset_hz = self.offset.unwrap_or(0.0);
        let (given, impairments) = (&self.channel, &mut signal.impairments);
        impairments.ebn0_db = given.ebn0;
        impairments.offset_hz = given.carrier_error.unwrap_or(0.0);
        impairments.doppler_hz_per_s = given.doppler_rate.unwrap_or(0.0);
        impairments.clock_ppm = given.clock_ppm.unwrap_or(0.0);
        impairments.phase_rad = given.phase.unwrap_or(0.0);
        impairments.linewidth_hz = given.linewidth.unwrap_or(0.0);
        impairments.fades = given.fades;
        impairments.echo = given.echo;
        impairments.seed = given.seed;
        impairments.carriers = up_to(&given.cw, "--cw")?;
        impairments.neighbours = up_to(&given.neighbour, "--neighbour")?;
        impairments.impulses = given.impulses;
        impairments.tilt = given.tilt.map(|rise_db| tilt(profile, rise_db));
        Ok(signal)
    }
}

/// A tilt across the symbol rate of `profile`.
pub fn tilt(profile: &Profile, rise_db: f64) -> Tilt {
    let mut tilt = Tilt::default();
    (tilt.rise_db, tilt.width_hz) = (rise_db, profile.signal_width_hz());
    tilt
}

fn up_to<T: Copy, const N: usize>(given: &[T], option: &str) -> anyhow::Result<[Option<T>; N]> {
    match given.len() <= N {
        true => Ok(std::array::from_fn(|n| given.get(n).copied())),
        false => Err(usage(format!("{option} can be given at most {N} times"))),
    }
}

pub fn fades(text: &str) -> Result<Fades, String> {
    match numbers(text, 0..2)?[..] {
        [period_s, length_s, depth_db] => Ok(Fades { period_s, length_s, depth_db }),
        _ => Err("write three numbers, such as 0.1:0.002:30".into()),
    }
}

fn echo(text: &str) -> Result<Echo, String> {
    match numbers(text, 0..1)?[..] {
        [delay_s, gain_db] => Ok(Echo { delay_s, gain_db, doppler_hz: 0.0 }),
        [delay_s, gain_db, doppler_hz] => Ok(Echo { delay_s, gain_db, doppler_hz }),
        _ => Err("write two or three numbers, such as 3.2e-6:-6".into()),
    }
}

fn cw(text: &str) -> Result<Cw, String> {
    let (mut cw, numbers) = (Cw::default(), numbers(text, 3..4)?);
    let ([offset_hz, level_db, more @ ..], ..=4) = (&numbers[..], numbers.len()) else {
        return Err("write two to four numbers, such as 2.5k:10".into());
    };
    (cw.offset_hz, cw.level_db) = (*offset_hz, *level_db);
    (cw.drift_hz_per_s, cw.period_s) = (more.first().copied().unwrap_or(0.0), more.get(1).copied());
    Ok(cw)
}

fn neighbour(text: &str) -> Result<Neighbour, String> {
    let mut it = Neighbour::default();
    [it.offset_hz, it.level_db, it.width_hz] =
        numbers(text, 0..0)?.try_into().map_err(|_| "write three numbers, such as 25k:50:10k")?;
    Ok(it)
}

fn impulses(text: &str) -> Result<Impulses, String> {
    /// That of a power line.
    const JITTER: f64 = 0.1;
    let mut it = Impulses::default();
    [it.per_s, it.length_s, it.level_db, it.jitter] = match numbers(text, 1..2)?[..] {
        [per_s, length_s, level_db] => [per_s, length_s, level_db, JITTER],
        [per_s, length_s, level_db, jitter] => [per_s, length_s, level_db, jitter],
        _ => return Err("write three or four numbers, such as 100:20us:30".into()),
    };
    Ok(it)
}

/// The numbers between colons, of which those at these places are `times`.
fn numbers(text: &str, times: Range<usize>) -> Result<Vec<f64>, String> {
    let read = |(n, part)| if times.contains(&n) { parse_short_time(part) } else { parse(part) };
    text.split(':').enumerate().map(read).collect()
}
