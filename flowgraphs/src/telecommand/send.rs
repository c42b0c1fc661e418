//! The sending end without a way back: commands or packets, to frames, to CLTUs, to bits.

use std::time::{Duration, Instant};
use std::{iter, thread};

use downrange_blocks::{Failure, Frames, Meter};
use downrange_captures::{ByteFile, Unit};
use downrange_framings::cltu::{encode_checked, idle_sequence};
use downrange_protocols::tc::cltu;

use super::commanding::Commanding;
use super::input::{self, Means};
use super::script::{Line, Step};
use super::sender::TcSender;
use crate::profile::link::Link;
use crate::transmit::units;
use crate::{Error, Profile, Tap};

/// On the air, a `wait` is made of pauses of this length, or of one octet.
const PAUSE_S: f64 = 0.01;

/// The frames of a file of commands or packets if those are what goes `to` the output, and else
/// their CLTUs. Packets go after Unlock and Set V(R), so that a decoder in any state takes them.
///
/// A `wait` gives empty units, each for one [`pause`], where there is a signal to keep time by.
pub(crate) fn units_of(
    profile: &Profile,
    link: &Commanding,
    (file, from): (ByteFile, Tap),
    to: Tap,
    meter: &Meter,
) -> Result<Frames, Error> {
    let (mut sender, address) = (TcSender::open(profile, link)?, link.decoder.address);
    let opening = [Step::Unlock, Step::SetVr(sender.next_sequence)]
        .into_iter()
        .filter(move |_| from == Tap::Packets);
    let lines =
        input::lines(&sender, link, (file, from), Means { has_telemetry: false, to }, meter)?;
    let (meter, pause_s) =
        (meter.clone(), 8.0 * pause(&profile.link).len() as f64 / profile.bit_rate());
    let mut units = move |line: Line| -> Result<Frames, Failure> {
        match line.step {
            Step::Wait(length) if to >= Tap::Cltus => {
                sleep(length, &meter);
                if meter.control.is_stopped() {
                    let cause = "the run was stopped in this wait, and no later line was sent";
                    return Err(Failure::Interrupted(format!("{}: {cause}", line.place())));
                }
            }
            Step::Wait(length) => {
                let count = (length.as_secs_f64() / pause_s).round() as usize;
                return Ok(Box::new(iter::repeat_with(|| Ok(Vec::new())).take(count)));
            }
            _ => {}
        }
        let batch = sender.batch(&line)?;
        if batch.is_signed {
            meter.update(|totals| totals.telecommand.unconfirmed_signed += 1);
        }
        let frames = batch.payloads.into_iter().filter_map(move |payload| address.emit(&payload));
        Ok(Box::new(frames.map(move |mut unit| {
            line.damage.into_iter().for_each(|damage| damage.to_frame(&mut unit));
            if to != Tap::Frames {
                unit = cltu::encode(address.variant, &unit);
                line.damage.into_iter().for_each(|damage| damage.to_cltu(&mut unit));
            }
            Ok(unit)
        })))
    };
    Ok(Box::new(opening.map(|step| Ok(Line::at("", step))).chain(lines).flat_map(move |line| {
        line.and_then(&mut units).unwrap_or_else(|failure| Box::new(iter::once(Err(failure))))
    })))
}

fn sleep(length: Duration, meter: &Meter) {
    let end = Instant::now() + length;
    while !meter.control.is_stopped() && Instant::now() < end {
        thread::sleep(end.saturating_duration_since(Instant::now()).min(Duration::from_millis(50)));
    }
}

/// The idle sequence of one pause.
pub(crate) fn pause(link: &Link) -> Vec<u8> {
    idle_sequence(link.modem.ambiguity(), (PAUSE_S * link.bit_rate() / 8.0).ceil() as usize)
}

/// The CLTUs of `frames`.
pub(crate) fn cltus(link: &Commanding, frames: Frames) -> Frames {
    let variant = link.variant();
    Box::new(frames.map(move |frame| encode_checked(variant, &frame?).map_err(Failure::Input)))
}

/// The lines of a file of CLTUs, or the pieces of a binary one.
pub(crate) fn file_cltus(mut file: ByteFile, meter: &Meter) -> Frames {
    if file.marks_units() {
        return Box::new(units(file, Unit::Line, meter).map(|unit| unit.map(|(bytes, _)| bytes)));
    }
    let meter = meter.clone();
    Box::new(iter::from_fn(move || {
        let mut part = vec![0; 4096];
        let count = file.read(&mut part);
        meter.update(|totals| totals.read = file.position());
        count
            .map(|count| (count > 0).then(|| part[..count].to_vec()))
            .map_err(Failure::from)
            .transpose()
    }))
}
