//! `downrange tx`.

use std::io::{self, IsTerminal};
use std::path::Path;
use std::time::Instant;

use anyhow::ensure;
use downrange_captures::{RecordingWriter, Target};
use downrange_flowgraphs::{
    Beaconing, Output, Profile, RadioOutput, ReturnPath, Tap, TcCounts, command, transmit,
};
use downrange_hardware::{Radio, check_pair};
use downrange_station::Origin;
use downrange_station::drive::Pace;
use downrange_station::input::{listen, open_octets};
use downrange_station::outputs::{Destination, Listing, Prepared, Subject};
use downrange_station::overwriting::{self, is_standard};
use downrange_station::{Downlink, Start, Summary};
use downrange_station::{json, radio};
use jiff::Timestamp;

use super::{conclude, see_through};
use crate::args::Tx;
use crate::console::{self, Console, summary};
use crate::failure::usage;
use crate::start::{Stamping, system_time};

pub fn tx(options: &Tx) -> anyhow::Result<()> {
    let started = Instant::now();
    let (mut profiles, path) = (options.link.profiles()?, options.output.as_path());
    if profiles.len() > 1 {
        console::say(&format!("sending as {}; --transmitter chooses another", profiles[0].name()));
    }
    let profile = profiles.remove(0);
    let radio = radio::named(path)?.filter(|radio| options.to == Tap::Samples || !radio.is_udp());
    let link = profile.capabilities();
    if !link.has_assets && (options.asset.is_some() || options.counter_above.is_some()) {
        return Err(usage("--asset and --counter-above are for a link with beacons"));
    }
    if !link.has_services && !options.also.is_empty() {
        return Err(usage("--also is for the further services of an LDACS link"));
    }
    let stamping = Stamping::new(options, &profile);
    let mut beaconing = Beaconing::default();
    (beaconing.asset, beaconing.counter_above) =
        (options.asset, options.counter_above.unwrap_or(0));
    let profile = profile.with_start(stamping.start);
    let profile = profile.with_beaconing(beaconing).with_services(options.also.clone());
    let mut paths = if radio.is_some() { Vec::new() } else { RecordingWriter::files(path) };
    paths.extend(options.json.then(|| "-".into()));
    let inputs = [
        options.link.files(),
        options.steering.files(),
        options.downlink.files(),
        vec![options.input.clone()],
        options.also.clone(),
    ];
    overwriting::check(&inputs.concat(), &paths)?;

    let is_noisy = options.signal.signal(&profile)?.impairments.ebn0_db.is_some();
    let needs_samples = [
        ("the channel model", is_noisy),
        ("Doppler", options.steering.is_asked()),
        ("a radio", radio.is_some()),
    ];
    if let Some((what, _)) =
        needs_samples.iter().find(|(_, is_asked)| *is_asked && options.to != Tap::Samples)
    {
        return Err(usage(format!(
            "{what} works on samples, and --to {} stops before them",
            options.to
        )));
    }
    if radio.is_none() {
        radio::refuse_for_file(&options.radio.request(), path)?;
    }
    let downlink = options.downlink.plan(&profile, options.clcw.as_slice(), "--clcw")?;
    if let Some((uplink, downlink)) = radio.as_ref().zip(downlink.as_ref()) {
        check_pair(uplink, &downlink.radio)?;
    }
    let destination = match options.to {
        Tap::Samples => None,
        Tap::Frames => Some((Subject::Frames, Destination::for_units(path)?)),
        _ => Some((Subject::Octets, Destination::for_octets(path)?)),
    };
    let from = options.from.unwrap_or_else(|| usual_input(&profile, &options.input));
    let console = Console::shared();
    let prepared = Prepared::new(Vec::from_iter(destination), console.clone())?;
    let (output, rate) = match (&radio, options.to) {
        (Some(radio), _) => air(options, &profile, radio)?,
        (None, Tap::Samples) => recording(options, &profile, stamping.recording)?,
        (None, to) => (Output::Events(to), None),
    };
    let input = open_octets(&options.input, &profile, from)?;
    let length = input.length();
    let run = match &options.clcw {
        Some(source) => {
            let seed = options.signal.signal(&profile)?.impairments.seed;
            let path = return_path(source, downlink)?.with_loss(options.loss.unwrap_or(0.0), seed);
            command(&profile, input, from, output, path)?
        }
        None => transmit(&profile, input, from, output)?,
    };
    // Under FOP-1 the operator wants to see what has been radiated and acknowledged.
    let listing = if options.json { Listing::JSON } else { crate::console::TEXT };
    let listing = (options.clcw.is_some() && !is_standard(path)).then_some(listing);
    let mut outputs = prepared.open(&[Origin::new(&profile, None)], listing, false)?;
    console.started(length);
    let (totals, outcome) = see_through(run, &mut outputs, Pace::of_radio(radio.is_some()));
    let has_lost_reader = outputs.has_lost_reader();
    let (Summary { dropped_units: dropped, .. }, closed) = outputs.close(true);
    let outcome = outcome.and(closed.map_err(Into::into)).and(check_delivery(
        &totals.telecommand,
        dropped > 0,
        has_lost_reader,
    ));

    let frames = totals.sent_frames.max(totals.frames);
    let mut rows = vec![profile.name().to_owned()];
    rows.extend((from >= Tap::Frames).then(|| summary::row("frames", format!("{frames} sent"))));
    rows.extend(options.clcw.as_ref().map(|_| summary::fop(&totals.telecommand)));
    rows.extend(summary::expected(&totals.telecommand));
    rows.extend(rate.map(|rate| {
        summary::pace(totals.written, rate, radio.is_none().then(|| started.elapsed()))
    }));
    rows.extend(summary::mishaps(&totals));
    console::say(&rows.join("\n"));
    if options.json {
        let mut summary = json::sent(profile.name(), frames, totals.written, rate);
        summary["underflows"] = totals.underflows.into();
        summary["dropped_units"] = dropped.into();
        if link.has_return_path {
            summary = json::reported(summary, &profile, &totals);
        }
        conclude(summary, &outcome)?;
    }
    outcome
}

/// Fails if commands are known not to have all gone through.
fn check_delivery(
    counts: &TcCounts,
    has_dropped: bool,
    has_lost_reader: bool,
) -> anyhow::Result<()> {
    const ADVICE: &str = "so the decoder's counts may now be behind the sender's; start the next \
                          run with `assume` and the decoder's AU status";
    // The graph was not waited for, and may have signed more since it was counted.
    ensure!(
        !has_lost_reader || !counts.owes_signed(),
        "the output's reader has left while commands were being signed, {ADVICE}"
    );
    ensure!(
        !has_dropped || counts.unconfirmed_signed == 0,
        "the output has dropped commands, and some were signed, {ADVICE}"
    );
    ensure!(counts.open_lines == 0, "the run was stopped before all that was read had its outcome");
    Ok(())
}

fn return_path(source: &Path, downlink: Option<Downlink>) -> anyhow::Result<ReturnPath> {
    if let Some(downlink) = downlink {
        return Ok(downlink.receive(&*Console::shared())?.into());
    }
    let socket = listen(source, "telemetry", &*Console::shared())?;
    Ok(socket.ok_or_else(|| usage("--clcw takes udp://HOST:PORT or a radio"))?.into())
}

/// An output of samples, and their rate.
type Samples<'a> = (Output<'a>, Option<f64>);

fn recording<'a>(
    options: &'a Tx,
    profile: &Profile,
    start: Option<Timestamp>,
) -> anyhow::Result<Samples<'a>> {
    let (mut signal, path) = (options.signal.signal(profile)?, options.output.as_path());
    if is_standard(path) && io::stdout().is_terminal() {
        return Err(usage("samples cannot go to a terminal; name a file or use a pipe"));
    }
    let is_wav = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("wav"));
    signal.audio =
        options.format.map_or(is_wav && profile.has_audio(), |format| !format.is_complex());
    let steering = options.steering.open(options.freq, start, false)?;
    let track = steering.map(|(steering, frequency_hz)| steering.uplink(frequency_hz));
    let mut target = Target::new(signal.rate);
    (target.format, target.audio, target.start) =
        (options.format, signal.audio, start.and_then(system_time));
    target.centre_hz = options.freq.map(|frequency_hz| frequency_hz - signal.offset_hz);
    let open = move || match is_standard(path) {
        true => RecordingWriter::to_writer("standard output", io::stdout(), &target),
        false => RecordingWriter::create(path, &target),
    };
    Ok((Output::Recording(signal, track, Box::new(open)), Some(signal.rate)))
}

fn air(options: &Tx, profile: &Profile, radio: &Radio) -> anyhow::Result<Samples<'static>> {
    if matches!(options.start, Some(Start::At(_))) {
        return Err(usage("a radio transmits now; --start is for a recording"));
    }
    let (mut request, impairments) =
        (options.radio.request(), options.signal.signal(profile)?.impairments);
    (request.frequency_hz, request.offset_hz) = (options.freq, options.signal.offset);
    (request.rate, request.format, request.cabled) =
        (options.signal.rate, options.format, options.cabled);
    // The decoder's demodulator needs samples behind a CLTU before it gives it up.
    request.sends_silence = options.clcw.is_some();
    let mut need = profile.transmitter_requirements();
    need.half_band_hz += impairments.offset_hz.abs() + options.steering.reach_hz(options.freq);
    let transmitter = radio::transmitter(radio, need, &request, &*Console::shared())?;
    let rate = transmitter.settings().rate;
    let steering = options.steering.open(options.freq, Some(Start::Now.time()), true)?;
    let track = steering.map(|(steering, frequency_hz)| steering.uplink(frequency_hz));
    Ok((
        Output::Radio(Box::new(RadioOutput::new(transmitter, impairments).following(track))),
        Some(rate),
    ))
}

/// Packets, unless the link has no Space Packets or the file is named like `pass.frames`, `pass.cltus.hex` or
/// `pass.tc`.
fn usual_input(profile: &Profile, input: &Path) -> Tap {
    let name = input.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    if profile.capabilities().has_return_path && name.ends_with(".tc") {
        return Tap::Commands;
    }
    if name.split('.').skip(1).any(|ending| ending.starts_with("cltu")) {
        return Tap::Cltus;
    }
    let named_frames = name.split('.').skip(1).any(|ending| ending == "frames");
    // A name must not make a message go out unsealed.
    let named_frames = named_frames && !profile.capabilities().protects_any_file;
    if profile.has_packets() && !named_frames && !profile.capabilities().has_own_packets {
        Tap::Packets
    } else {
        Tap::Frames
    }
}
