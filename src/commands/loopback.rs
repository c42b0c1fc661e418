//! `downrange loopback`.

use std::path::PathBuf;

use clap::Args;
use downrange_captures::SampleFormat;
use downrange_flowgraphs::{
    Profile, RadioOutput, Run, Score, Scoreboard, Totals, Trial, TrialUnit, bench, capture,
};
use downrange_hardware::{Gain, Radio, Request, check_pair};
use downrange_station::drive::Pace;
use downrange_station::outputs::{Outputs, Stream};
use downrange_station::{json, overwriting, radio};
use serde_json::{Value, json};

use super::sweep::{Knob, Step, Sweep};
use super::{conclude, see_through};
use crate::args::Loopback;
use crate::console::print;
use crate::console::{Console, Progress, printable, summary};
use crate::dashboard::Dashboard;
use crate::failure::usage;
use crate::interrupt;
use crate::number::{parse, parse_positive};

#[derive(Debug, Args)]
#[command(next_help_heading = "Two radios")]
pub struct BenchOptions {
    /// Send through this radio, such as soapy:driver=hackrf
    #[arg(long, value_name = "RADIO", requires = "rx")]
    tx: Option<PathBuf>,
    /// Receive with this one
    #[arg(long, value_name = "RADIO", requires = "tx")]
    rx: Option<PathBuf>,
    /// The frequency to send on
    #[arg(long, value_name = "HZ", value_parser = parse_positive, requires = "tx")]
    freq: Option<f64>,
    /// The radios are joined by a cable and have no antenna, so the protected bands are allowed
    #[arg(long, requires = "tx")]
    cabled: bool,
    /// The transmitter's gain [default: its lowest]
    #[arg(
        long,
        value_name = "GAIN",
        visible_alias = "gain",
        allow_hyphen_values = true,
        requires = "tx"
    )]
    tx_gain: Option<Gain>,
    /// The receiver's gain [default: its preset's]
    #[arg(long, value_name = "GAIN", allow_hyphen_values = true, requires = "tx")]
    rx_gain: Option<Gain>,
    /// The transmitter's sample rate, in place of --rate
    #[arg(long, value_name = "RATE", value_parser = parse_positive, requires = "tx")]
    tx_rate: Option<f64>,
    /// The receiver's
    #[arg(long, value_name = "RATE", value_parser = parse_positive, requires = "tx")]
    rx_rate: Option<f64>,
    /// The transmitter's antenna port
    #[arg(long, value_name = "NAME", requires = "tx")]
    tx_antenna: Option<String>,
    /// The receiver's
    #[arg(long, value_name = "NAME", requires = "tx")]
    rx_antenna: Option<String>,
    /// How fast the receiver's crystal runs against the transmitter's, in parts per million
    #[arg(long, value_parser = parse, allow_hyphen_values = true, requires = "tx")]
    ppm: Option<f64>,
    /// The samples in datagrams, if an end is udp:// [default: cs16]
    #[arg(long, requires = "tx")]
    format: Option<SampleFormat>,
}

/// Both radios, and what is asked of each.
#[derive(Clone)]
struct Ends {
    tx: (Radio, Request),
    rx: (Radio, Request),
}

pub fn loopback(options: &Loopback) -> anyhow::Result<()> {
    let profiles = options.link.profiles()?;
    let is_for_one =
        options.sweep.is_some() || options.dashboard.is_asked() || options.bench.tx.is_some();
    if profiles.len() > 1 && is_for_one {
        return Err(usage(
            "a sweep, the dashboard and two radios are for one link; choose one with --transmitter",
        ));
    }
    profiles
        .into_iter()
        .take_while(|_| !interrupt::is_asked())
        .try_for_each(|profile| try_link(options, profile))
}

fn try_link(options: &Loopback, profile: Profile) -> anyhow::Result<()> {
    let files = options.plot.iter().cloned().chain(options.dashboard.files());
    overwriting::check(&options.link.files(), &Vec::from_iter(files))?;
    let mut trial = Trial::new(options.count, options.signal.signal(&profile)?);
    (trial.loss, trial.drill) = (options.loss, options.drill);
    let ends = Ends::new(options, &profile)?;
    let knob = options.sweep.as_ref().map(|sweep| sweep.knob);
    trial.open_loop = ends.is_some() || knob.is_some_and(|knob| knob != Knob::Loss);
    let refusal = match knob {
        Some(Knob::Loss) if trial.open_loop || !profile.capabilities().has_return_path => {
            Some("a sweep over loss is for the closed loop of a telecommand link, without radios")
        }
        Some(Knob::Loss) if trial.loss != 0.0 => Some("the sweep sets the loss; leave --loss out"),
        Some(Knob::CarrierError) if trial.signal.impairments.offset_hz != 0.0 => {
            Some("the sweep sets the carrier's error; leave --carrier-error out")
        }
        Some(Knob::Tilt) if trial.signal.impairments.tilt.is_some() => {
            Some("the sweep sets the tilt; leave --tilt out")
        }
        _ => None,
    };
    refusal.map_or(Ok(()), |refusal| Err(usage(refusal)))?;
    match &options.sweep {
        Some(sweep) => run_sweep(options, &profile, sweep, trial, ends),
        None => {
            let dashboard = Dashboard::open(&options.dashboard, &profile)?;
            if let Some(dashboard) = &dashboard {
                let way = if ends.is_some() { "two radios" } else { "the channel model" };
                let source = format!("loopback through {way}");
                dashboard.describe(source, options.bench.freq);
            }
            let started = Started { dashboard, ..start(&profile, trial, ends.as_ref(), false)? };
            report(&profile, trial, started, profile.name(), options.json).map(drop)
        }
    }
}

impl Ends {
    fn new(options: &Loopback, profile: &Profile) -> anyhow::Result<Option<Self>> {
        let (bench, signal) = (&options.bench, &options.signal);
        let end =
            |path: &PathBuf, gain: &Option<Gain>, rate: Option<f64>, antenna: &Option<String>| {
                let (radio, mut request) = (radio::required(path)?, Request::default());
                (request.frequency_hz, request.offset_hz, request.cabled) =
                    (bench.freq, signal.offset, bench.cabled);
                (request.gain, request.rate, request.antenna) =
                    (gain.clone(), rate.or(signal.rate), antenna.clone());
                if radio.is_udp() {
                    request.format = bench.format;
                    radio::fit_datagrams(&mut request, profile);
                }
                anyhow::Ok((radio, request))
            };
        let Some((tx, rx)) = bench.tx.as_ref().zip(bench.rx.as_ref()) else { return Ok(None) };
        let tx = end(tx, &bench.tx_gain, bench.tx_rate, &bench.tx_antenna)?;
        let mut rx = end(rx, &bench.rx_gain, bench.rx_rate, &bench.rx_antenna)?;
        rx.1.ppm = bench.ppm;
        check_pair(&tx.0, &rx.0)?;
        Ok(Some(Self { tx, rx }))
    }
}

fn start(
    profile: &Profile,
    trial: Trial,
    ends: Option<&Ends>,
    quiet: bool,
) -> anyhow::Result<Started> {
    let Some(Ends { tx, rx }) = ends else { return Started::simulated(profile, trial) };
    let impairments = trial.signal.impairments;
    let mut need = profile.transmitter_requirements();
    need.half_band_hz += impairments.offset_hz.abs();
    let air = RadioOutput::new(
        radio::transmitter(&tx.0, need, &tx.1, &Console::new(quiet))?,
        impairments,
    );
    let receiver =
        radio::receiver(&rx.0, profile.receiver_requirements(), &rx.1, &Console::new(quiet))?;
    let (run, board) = bench(profile, trial, air, capture(profile, receiver))?;
    Ok(Started { run, board, is_live: true, dashboard: None })
}

/// A trial that is under way.
pub(super) struct Started {
    run: Run,
    board: Scoreboard,
    is_live: bool,
    dashboard: Option<Dashboard>,
}

impl Started {
    pub fn simulated(profile: &Profile, trial: Trial) -> anyhow::Result<Self> {
        let (run, board) = downrange_flowgraphs::loopback(profile, trial)?;
        Ok(Self { run, board, is_live: false, dashboard: None })
    }

    fn complete(self, profile: &Profile, trial: Trial) -> (Totals, Score, anyhow::Result<()>) {
        let progress =
            Progress::new(Some(trial.frames as u64), profile.trial_unit(&trial).arrived());
        let mut outputs = Outputs::new(Console::showing(progress));
        outputs.all.extend(self.dashboard.as_ref().map(Dashboard::output));
        let (totals, outcome) = see_through(self.run, &mut outputs, Pace::of_radio(self.is_live));
        let reported =
            self.dashboard.map_or(Ok(()), |dashboard| dashboard.close(&totals, &outcome));
        (totals, self.board.score(), outcome.and(reported))
    }
}

/// Sees a trial through, and prints how it went under `heading` or as JSON.
pub(super) fn report(
    profile: &Profile,
    trial: Trial,
    started: Started,
    heading: &str,
    as_json: bool,
) -> anyhow::Result<Score> {
    let (totals, score, outcome) = started.complete(profile, trial);
    let unit = profile.trial_unit(&trial);
    if as_json {
        let mut summary = json::scored(profile.name(), &totals, &score);
        if unit != TrialUnit::Frame {
            summary = json::reported(summary, profile, &totals);
        }
        conclude(summary, &outcome)?;
    } else {
        let rows = summary::received(profile, &totals, unit != TrialUnit::Frame).join("\n");
        let result = summary::scored(&score, unit.name());
        print(&printable(&format!("{heading}\n{rows}\n{result}")))?;
    }
    outcome.map(|()| score)
}

fn run_sweep(
    options: &Loopback,
    profile: &Profile,
    sweep: &Sweep,
    mut trial: Trial,
    mut ends: Option<Ends>,
) -> anyhow::Result<()> {
    if let Some(path) = &options.plot {
        if !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("svg")) {
            return Err(usage("the plot is SVG, so its name must end in .svg"));
        }
        Stream::probe(path)?;
    }
    let mut steps: Vec<Step> = Vec::new();
    let mut take = |&value: &f64| {
        match (sweep.knob, &mut ends) {
            (Knob::Ebn0, _) => trial.signal.impairments.ebn0_db = Some(value),
            (Knob::CarrierError, _) => trial.signal.impairments.offset_hz = value,
            (Knob::Loss, _) => trial.loss = value,
            (Knob::Tilt, _) => {
                trial.signal.impairments.tilt = Some(crate::args::tilt(profile, value))
            }
            (Knob::Cw | Knob::Neighbour | Knob::Impulses | Knob::Echo, _) => {
                sweep.knob.set_level(&mut trial.signal.impairments, value).map_err(usage)?;
            }
            (Knob::TxGain, Some(ends)) => ends.tx.1.gain = Some(Gain::Db(value)),
            (Knob::RxGain, Some(ends)) => ends.rx.1.gain = Some(Gain::Db(value)),
            (_, None) => return Err(usage("a sweep over gain needs --tx and --rx")),
        }
        let started = start(profile, trial, ends.as_ref(), !steps.is_empty())?;
        if steps.is_empty() && !options.json {
            print(&sweep.heading())?;
        }
        let (totals, score, outcome) = started.complete(profile, trial);
        let step = Step { value, totals, score };
        outcome?;
        print(&if options.json {
            json::line(&step_event(profile, sweep, &step))
        } else {
            step.row(sweep.knob)
        })?;
        steps.push(step);
        Ok(())
    };
    let outcome =
        sweep.values.iter().take_while(|_| !interrupt::is_asked()).try_for_each(&mut take);
    let plot = options.plot.as_ref().filter(|_| !steps.is_empty());
    let outcome = outcome.and(plot.map_or(Ok(()), |path| sweep.plot(profile.name(), &steps, path)));
    if options.json {
        conclude(
            json!({ "event": "summary", "link": profile.name(), "steps": steps.len() }),
            &outcome,
        )?;
    }
    outcome
}

fn step_event(profile: &Profile, sweep: &Sweep, step: &Step) -> Value {
    let mut object = json::scored(profile.name(), &step.totals, &step.score);
    (object["event"], object[sweep.knob.key()]) = ("step".into(), step.value.into());
    match sweep.knob {
        Knob::Loss => json::reported(object, profile, &step.totals),
        _ => object,
    }
}
