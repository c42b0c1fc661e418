//! The sending end in real time, with its telemetry coming in as datagrams.

use std::collections::VecDeque;
use std::net::UdpSocket;
use std::time::{Duration, Instant};

use downrange_blocks::tc::Tc;
use downrange_blocks::{Event, Failure, Frame, Meter};
use downrange_captures::ByteFile;
use downrange_protocols::tc::fop::Notice;
use downrange_protocols::tc::{Order, cltu};

use super::ground::Ground;
use super::script::Step;
use super::send::{Desk, Steps};
use crate::chain::Chain;
use crate::datagrams::datagram;
use crate::encoder::Encoder;
use crate::profile::commanding::Commanding;
use crate::{Error, Output, Profile, Run, Tap};

/// The longest that the timer goes unwatched.
const POLL: Duration = Duration::from_millis(10);
/// The least time that the first CLCW is waited for.
const PATIENCE: Duration = Duration::from_secs(5);
/// Octets of idle sequence and silence after a CLTU on the air, at most.
const BURST_TAIL: usize = 48;

struct Live {
    link: Commanding,
    desk: Desk,
    /// `None` once all have been taken.
    steps: Option<Steps>,
    ground: Ground,
    telemetry: UdpSocket,
    to: Tap,
    octet_s: f64,
    /// The octets round each CLTU, if they go through a radio.
    overhead: Option<usize>,
    started: Instant,
    /// When the last frame will have left, at the link's bit rate.
    free_at: Duration,
    /// Something has been signed, and since when the last of it has been due in the AU status.
    signed: bool,
    due_since: Option<Duration>,
    events: VecDeque<Event>,
    meter: Meter,
}

/// Starts sending the commands or packets in `input` under FOP-1 in real time, as frames or CLTUs
/// or through a radio. It reads the CLCWs from the TM frames that arrive at `telemetry`, and fails
/// on an alert.
pub fn command(
    profile: &Profile,
    input: ByteFile,
    from: Tap,
    output: Output<'_>,
    telemetry: UdpSocket,
) -> Result<Run, Error> {
    let (to, air) = match output {
        Output::Events(to) => (to, None),
        Output::Radio(air) => (Tap::Cltus, Some(air)),
        Output::Recording(..) => (Tap::Samples, None),
    };
    let fits = from >= Tap::Packets && matches!(to, Tap::Cltus | Tap::Frames);
    let Some(link) = profile.link.commanding().filter(|_| fits) else {
        return Err(Error::Options("FOP-1 takes commands or packets on a telecommand link, and needs a radio, --to cltus or --to frames".into()));
    };
    let (desk, meter) = (Desk::open(profile, &link)?, Meter::default());
    let live = Live {
        steps: Some(desk.steps(&link, input, from, &meter)?),
        link,
        desk,
        ground: Ground::new(link),
        telemetry,
        to,
        octet_s: 8.0 / profile.bit_rate(),
        overhead: air.as_ref().map(|_| profile.link.preamble + BURST_TAIL),
        started: Instant::now(),
        free_at: Duration::ZERO,
        signed: false,
        due_since: None,
        events: VecDeque::new(),
        meter: meter.clone(),
    };
    let Some(air) = air else { return Chain::events(live, &meter).start() };
    let encoder = Encoder { link: &profile.link, to: Tap::Samples, is_live: true, meter: &meter };
    air.send(&profile.link, encoder.cltus(Box::new(live.cltus()), true))
}

impl Live {
    /// The CLTUs alone. The other events go by way of the meter.
    fn cltus(self) -> impl Iterator<Item = Result<Vec<u8>, Failure>> {
        let (meter, notes) = (self.meter.clone(), self.meter.clone());
        self.take_while(move |_| !meter.is_stopped()).filter_map(move |event| match event {
            Ok(Event::Octets(cltu)) => Some(Ok(cltu.to_vec())),
            Ok(other) => {
                notes.note(other);
                None
            }
            Err(failure) => Some(Err(failure)),
        })
    }

    fn is_all_sent(&self) -> bool {
        self.steps.is_none() && self.ground.is_done()
    }

    /// How the AU status in the telemetry differs from the mirror, if both exist and it does.
    fn disagreement(&self) -> Option<String> {
        let (reported, expected) = (self.ground.heard?.1?, self.desk.expected()?);
        let line = hex::encode(reported.to_bytes());
        (reported != expected).then(|| {
            format!("it reports {reported}, and the mirror has {expected}; check --keys and --state, or start with `assume {line}` or `recover power-loss`")
        })
    }

    fn step(&mut self) -> Result<(), Failure> {
        let frame = datagram(&self.telemetry, POLL)?;
        let now = self.started.elapsed();
        frame.into_iter().for_each(|frame| self.ground.hear(&frame, now));
        match (self.ground.halted, self.ground.heard) {
            (Some(Notice::Alert(alert)), _) => {
                let count = self.ground.unconfirmed();
                return Err(Failure::Unit(format!(
                    "FOP-1 alert: {alert}; frames not confirmed: {count}; compare the decoder's reports with the events before sending again"
                )));
            }
            (None, Some((clcw, _))) if self.ground.is_stopped() => {
                self.desk.next_sequence = clcw.report;
                self.ground.start(clcw, now);
            }
            (_, None) if now > self.link.fop.t1.max(PATIENCE) => {
                return Err(Failure::Unit("no CLCW came for this spacecraft and virtual channel; check the address of --clcw, and the identifiers".into()));
            }
            _ => {}
        }
        if self.ground.wants_more() {
            match self.steps.as_mut().and_then(Iterator::next).transpose()? {
                Some((step, place)) => {
                    if !self.signed && self.desk.would_sign(&self.link, &step) {
                        // After a loss of power the two are expected to differ.
                        let differs = self.disagreement().filter(|_| {
                            !matches!(step, Step::Send(Order::RecoverFromPowerLoss, _))
                        });
                        differs.map_or(Ok(()), |advice| {
                            Err(Failure::Unit(format!("nothing was signed: {advice}")))
                        })?;
                        self.signed = true;
                    }
                    self.ground.send(self.desk.payloads(&step, &place)?);
                }
                None => self.steps = None,
            }
        }
        // A frame is acknowledged before its signature is checked.
        if let Some(advice) = self.disagreement().filter(|_| self.signed && self.is_all_sent())
            && now > *self.due_since.get_or_insert(now) + self.link.fop.t1.min(PATIENCE)
        {
            return Err(Failure::Unit(format!(
                "the decoder has refused or missed signed segments: {advice}"
            )));
        }
        if let Some(frame) = (now >= self.free_at).then(|| self.ground.next_frame(now)).flatten() {
            let cltu = cltu::encode(self.link.variant(), &frame);
            let octets = cltu.len() + self.overhead.unwrap_or(0);
            self.free_at = now + Duration::from_secs_f64(octets as f64 * self.octet_s);
            // A radio's framer counts for itself.
            self.meter.update(|totals| totals.sent_frames += u64::from(self.overhead.is_none()));
            self.events.push_back(match self.to {
                Tap::Frames => Event::Frame(Frame::new(now.as_secs_f64(), &frame, true)),
                _ => Event::Octets(cltu.into()),
            });
        }
        self.ground.news(now, &self.meter, &mut self.events);
        self.events.push_back(Tc::Tick.at(now));
        Ok(())
    }
}

impl Iterator for Live {
    type Item = Result<Event, Failure>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.events.is_empty()
            && (!self.is_all_sent() || self.signed && self.disagreement().is_some())
            && let Err(failure) = self.step()
        {
            return Some(Err(failure));
        }
        self.events.pop_front().map(Ok)
    }
}
