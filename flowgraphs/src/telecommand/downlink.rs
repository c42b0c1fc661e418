//! A decoder's reports on the air: a steady stream of TM frames through a radio.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{iter, thread};

use downrange_blocks::tc::Tc;
use downrange_blocks::{Event, Meter};
use downrange_protocols::tc::report::Status;
use downrange_protocols::tc::telemetry::Reporter;

use crate::encoder::Encoder;
use crate::profile::link::Link;
use crate::run::spawn;
use crate::{Error, Profile, RadioOutput, Run, Tap};

/// How far ahead of the radio's own queue a frame is made. All of that delays the CLCW.
const LEAD_S: f64 = 0.1;
/// Bits that a modulator may hold back until it is given more.
const HELD_BITS: f64 = 128.0;
const POLL: Duration = Duration::from_millis(5);
/// Reports that may wait for their frame. An uplink that is faster than the downlink loses the
/// older.
const BACKLOG: usize = 4;

/// The reports that are yet to be read out. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Readout(Arc<Mutex<Reports>>);

#[derive(Default)]
struct Reports {
    new: VecDeque<Status>,
    /// Each decoder's latest, by its virtual channel.
    latest: BTreeMap<u8, Status>,
    turn: usize,
}

impl Readout {
    pub fn take(&self, events: &[Event]) {
        let reports = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for event in events {
            let Event::Tc(_, happened) = event else { continue };
            let (Tc::Report(mut status) | Tc::Status(mut status)) = **happened else { continue };
            if matches!(**happened, Tc::Report(_)) {
                reports.new.push_back(status);
                reports.new.drain(..reports.new.len().saturating_sub(BACKLOG));
            }
            status.far.old = true;
            reports.latest.insert(status.clcw.virtual_channel, status);
        }
    }

    /// A CLTU's report, or else the latest of each decoder in turn.
    fn next(&self) -> Option<Status> {
        let reports = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        reports.turn = (reports.turn + 1) % reports.latest.len().max(1);
        reports.new.pop_front().or_else(|| reports.latest.values().nth(reports.turn).copied())
    }
}

/// Makes the run of a telecommand `decoder` send its TM frames through `air`, as the link
/// `downlink`.
pub fn radiate_telemetry(
    decoder: Run,
    profile: &Profile,
    downlink: &Profile,
    air: RadioOutput,
) -> Result<Run, Error> {
    let (link, readout, meter) = (downlink.link.clone(), Readout::default(), Meter::default());
    let Some(shape) = profile.link.commanding().map(|commanding| commanding.downlink) else {
        return Err(Error::Options("only a telecommand decoder has telemetry".into()));
    };
    if link.codeblock().map(|code| code.frame_length()) != Some(shape.frame_length()) {
        return Err(Error::Options(format!(
            "the downlink must carry TM frames of {} octets; change its frame.length, or downlink.length",
            shape.frame_length()
        )));
    }
    let (mut reporter, reports, rate, watch) =
        (Reporter::new(shape), readout.clone(), air.rate(), meter.clone());
    let paced = link.clone();
    let frames = iter::from_fn(move || {
        while !watch.control.is_stopped() {
            let totals = watch.totals();
            let ahead_s = encoder(&paced, &watch).elapsed_s() - totals.written as f64 / rate;
            let is_due =
                totals.sent_frames == 0 || ahead_s < LEAD_S.max(HELD_BITS / paced.bit_rate());
            match is_due.then(|| reports.next()).flatten() {
                Some(mut status) => return Some(Ok(reporter.read_out(&mut status))),
                None => thread::sleep(POLL),
            }
        }
        None
    });
    let sending = air.send(&link, encoder(&link, &meter).frames(Box::new(frames)))?;
    let watch = decoder.meter();
    let companion = spawn("downlink", move || {
        let outcome = sending.accompany(&watch, |_, own, all| all.underflows = own.underflows);
        // As after any failed output of a live run, reception goes on and fails at its end.
        if let Err(failure) = &outcome
            && !watch.control.is_stopped()
        {
            watch.log.warn(vec![format!("{failure}; decoding goes on without its downlink")]);
        }
        while !watch.control.is_stopped() {
            thread::sleep(POLL);
        }
        watch.control.check(outcome);
    })?;
    Ok(decoder.with_companion(Some(companion)).with_readout(readout))
}

/// The radio paces the frames, so that its clock and ours cannot drift apart.
fn encoder<'a>(link: &'a Link, meter: &'a Meter) -> Encoder<'a> {
    Encoder { link, to: Tap::Samples, is_live: false, meter }
}
