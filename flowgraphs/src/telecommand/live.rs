//! The sending end in real time, under FOP-1.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use downrange_blocks::tc::Tc;
use downrange_blocks::{Event, Failure, Frame, Meter};
use downrange_captures::ByteFile;
use downrange_protocols::tc::cltu;
use downrange_protocols::tc::fop::Notice;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::agenda::Agenda;
use super::commanding::Commanding;
use super::damage::Damage;
use super::ground::Ground;
use super::input::{self, Means};
use super::return_path::{ReturnPath, TmFrames};
use super::sender::TcSender;
use crate::chain::Chain;
use crate::encoder::Encoder;
use crate::{Error, Output, Profile, Run, Tap};

/// The longest that the timer goes unwatched.
const POLL: Duration = Duration::from_millis(10);
/// The least time that the first CLCW is waited for.
const PATIENCE: Duration = Duration::from_secs(5);
/// Octets of idle sequence and silence after a CLTU on the air, at most.
const BURST_TAIL: usize = 48;

struct Live {
    link: Commanding,
    agenda: Agenda,
    ground: Ground,
    telemetry: TmFrames,
    /// The share of the frames that is wrecked in each direction.
    loss: f64,
    rng: Xoshiro256PlusPlus,
    to: Tap,
    octet_s: f64,
    /// The octets round each CLTU, if they go through a radio.
    overhead: Option<usize>,
    started: Instant,
    /// When the last frame will have left, at the link's bit rate.
    free_at: Duration,
    events: VecDeque<Event>,
    /// It follows the events.
    failure: Option<Failure>,
    meter: Meter,
}

/// Starts sending the commands or packets in `input` under FOP-1 in real time, as frames or CLTUs
/// or through a radio. It reads the decoder's reports from the TM frames of `telemetry`. It fails
/// on an alert, on a refusal, and on an `expect` line that is not met.
pub fn command(
    profile: &Profile,
    input: ByteFile,
    from: Tap,
    output: Output<'_>,
    telemetry: impl Into<ReturnPath>,
) -> Result<Run, Error> {
    let (to, air) = match output {
        Output::Events(to) => (to, None),
        Output::Radio(air) => (Tap::Cltus, Some(air)),
        Output::Recording(..) => (Tap::Samples, None),
    };
    let fits = from >= Tap::Packets && matches!(to, Tap::Cltus | Tap::Frames);
    let Some(mut link) = profile.link.commanding().filter(|_| fits) else {
        return Err(Error::Options("FOP-1 takes commands or packets on a telecommand link, and needs a radio, --to cltus or --to frames".into()));
    };
    let telemetry: ReturnPath = telemetry.into();
    let (loss, rng) = (telemetry.loss, Xoshiro256PlusPlus::seed_from_u64(telemetry.seed));
    if !super::LOSSES.contains(&loss) {
        return Err(Error::Options("--loss must be from 0 to 0.9".into()));
    }
    if air.is_some() || telemetry.has_samples() {
        link.fop.t1 = link.t1_through_radios;
    }
    let (sender, meter) = (TcSender::open(profile, &link)?, Meter::default());
    let lines =
        input::lines(&sender, &link, (input, from), Means { has_telemetry: true, to }, &meter)?;
    let (telemetry, companion) = telemetry.open(&meter)?;
    let live = Live {
        link,
        agenda: Agenda::new(link, sender, lines, &meter),
        ground: Ground::new(link),
        telemetry,
        loss,
        rng,
        to,
        octet_s: 8.0 / profile.bit_rate(),
        overhead: air.as_ref().map(|_| profile.link.preamble + BURST_TAIL),
        started: Instant::now(),
        free_at: Duration::ZERO,
        events: VecDeque::new(),
        failure: None,
        meter: meter.clone(),
    };
    let encoder = Encoder { link: &profile.link, to: Tap::Samples, is_live: true, meter: &meter };
    let run = match air {
        Some(air) => air.send(&profile.link, encoder.cltus(Box::new(live.cltus()), true)),
        None => Chain::events(live, &meter).start(),
    };
    run.map(|run| run.with_companion(companion)).inspect_err(|_| meter.control.stop())
}

impl Live {
    /// The CLTUs alone. The other events go by way of the meter.
    fn cltus(self) -> impl Iterator<Item = Result<Vec<u8>, Failure>> {
        let (meter, notes) = (self.meter.clone(), self.meter.clone());
        self.take_while(move |_| !meter.control.is_stopped()).filter_map(move |event| match event {
            Ok(Event::Octets(cltu)) => Some(Ok(cltu.to_vec())),
            Ok(other) => {
                notes.log.note(other);
                None
            }
            Err(failure) => Some(Err(failure)),
        })
    }

    fn step(&mut self) -> Result<(), Failure> {
        let frame = self.telemetry.next(POLL)?.filter(|_| !self.rng.random_bool(self.loss));
        let now = self.started.elapsed();
        frame.into_iter().for_each(|frame| self.ground.hear(&frame, now));
        self.ground.news(now, &self.meter, &mut self.events);
        match (self.ground.halted, self.ground.heard) {
            (Some(Notice::Alert(alert)), _) => {
                let (count, place) = (self.ground.unconfirmed(), self.agenda.place());
                let from = place.map_or(String::new(), |place| format!(", from {place} on"));
                return Err(Failure::Unconfirmed(format!(
                    "FOP-1 alert: {alert}; frames not confirmed: {count}{from}; compare the decoder's reports with the events before sending again"
                )));
            }
            (None, Some(clcw)) if self.ground.is_stopped() => {
                self.agenda.sender.next_sequence = clcw.report;
                self.ground.start(clcw, now);
            }
            (_, None) if now > self.link.fop.t1.max(PATIENCE) => {
                return Err(Failure::Unconfirmed("no CLCW came for this spacecraft and virtual channel; check the address of --clcw, that both ends agree on frames or samples there, and the identifiers".into()));
            }
            _ => {}
        }
        self.agenda.advance(&mut self.ground, now, &mut self.events)?;
        if let Some(frame) = (now >= self.free_at).then(|| self.ground.next_frame(now)).flatten() {
            self.radiate(frame, now);
        }
        self.ground.news(now, &self.meter, &mut self.events);
        self.events.push_back(Tc::Tick.at(now));
        Ok(())
    }

    fn radiate(&mut self, mut frame: Vec<u8>, now: Duration) {
        let (damage, is_lost) = (self.agenda.damage(), self.rng.random_bool(self.loss));
        damage.into_iter().for_each(|damage| damage.to_frame(&mut frame));
        let mut cltu = cltu::encode(self.link.variant(), &frame);
        is_lost.then_some(Damage::Cltu).or(damage).into_iter().for_each(|it| it.to_cltu(&mut cltu));
        let octets = cltu.len() + self.overhead.unwrap_or(0);
        self.free_at = now + Duration::from_secs_f64(octets as f64 * self.octet_s);
        // A radio's framer counts for itself.
        self.meter.update(|totals| totals.sent_frames += u64::from(self.overhead.is_none()));
        self.events.extend(match self.to {
            Tap::Frames => {
                (!is_lost).then(|| Event::Frame(Frame::new(now.as_secs_f64(), &frame, true)))
            }
            _ => Some(Event::Octets(cltu.into())),
        });
    }
}

impl Iterator for Live {
    type Item = Result<Event, Failure>;

    fn next(&mut self) -> Option<Self::Item> {
        let is_done = self.agenda.is_done() && self.ground.is_done();
        if self.events.is_empty() && self.failure.is_none() && !is_done {
            self.failure = self.step().err();
        }
        self.events.pop_front().map(Ok).or_else(|| self.failure.take().map(Err))
    }
}
