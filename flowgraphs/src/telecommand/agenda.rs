//! The lines of a run under FOP-1, from their turn to their outcome.

use std::collections::VecDeque;
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, TryRecvError};
use downrange_blocks::tc::{LineReport, Outcome, Tc};
use downrange_blocks::{Event, Failure, Meter};
use downrange_protocols::tc::Order;
use downrange_protocols::tc::frame::Payload;
use downrange_protocols::tc::report::Status;

use super::commanding::Commanding;
use super::damage::Damage;
use super::expectation::{Expectation, Report};
use super::ground::Ground;
use super::input::Lines;
use super::script::{Line, Step};
use super::sender::TcSender;
use super::verification::{Finding, PATIENCE, Progress, Route, Verification, View};

/// Lines that are read before their turn.
const READ_AHEAD: usize = 16;
/// How often a frame that FOP-1 does not watch over is sent, until the decoder reports it.
const STRAY_TRIES: u8 = 8;

pub(super) struct Agenda {
    link: Commanding,
    pub sender: TcSender,
    /// `None` at their end. A thread reads them, since a pipe must not hold up FOP-1.
    lines: Option<Receiver<Result<Line, Failure>>>,
    /// The line whose turn it is, and since when nothing has been under way before it.
    next: Option<(Line, Option<Duration>)>,
    under_way: VecDeque<Verification>,
    /// What is under way must end before another line starts.
    is_alone: bool,
    /// A frame that FOP-1 will not repeat and that is harmless to repeat, and how often it has been
    /// sent: a BC frame, or one so damaged that it can have no effect.
    stray: Option<(Payload, u8)>,
    /// The decoder has taken a segment under the mirror's key and counts.
    is_mirror_proven: bool,
    /// When the CPDU will have given its last pulse.
    pulses_end: Duration,
    /// The reports of the last line that was sent.
    last: Option<Status>,
    /// When a `wait` since then has ended. Older reports meet no `expect`.
    waited_until: Duration,
    /// The operator has been told that there is no report packet.
    has_warned: bool,
    /// The last line was not seen to arrive, so the reports are still those of an earlier one.
    is_last_unconfirmed: bool,
    /// Its refusal, unless one of the `expect` lines behind it foresees that.
    refusal: Option<(Report, Failure)>,
    meter: Meter,
}

impl Agenda {
    pub fn new(link: Commanding, sender: TcSender, mut lines: Lines, meter: &Meter) -> Self {
        let (ahead, receiver) = crossbeam_channel::bounded(READ_AHEAD);
        thread::spawn(move || lines.try_for_each(|line| ahead.send(line)).is_ok());
        Self {
            link,
            sender,
            lines: Some(receiver),
            next: None,
            under_way: VecDeque::new(),
            is_alone: false,
            stray: None,
            is_mirror_proven: false,
            pulses_end: Duration::ZERO,
            last: None,
            waited_until: Duration::ZERO,
            has_warned: false,
            is_last_unconfirmed: false,
            refusal: None,
            meter: meter.clone(),
        }
    }

    pub fn is_done(&self) -> bool {
        self.lines.is_none()
            && self.next.is_none()
            && self.under_way.is_empty()
            && self.refusal.is_none()
    }

    /// The damage that the frames which are radiated now must have.
    pub fn damage(&self) -> Option<Damage> {
        self.under_way.front()?.line.damage
    }

    /// Where the oldest line without an outcome stands.
    pub fn place(&self) -> Option<String> {
        self.under_way.front().map(|oldest| oldest.line.place())
    }

    /// Reports the lines that have their outcome, and starts those whose turn it is.
    pub fn advance(
        &mut self,
        ground: &mut Ground,
        now: Duration,
        events: &mut VecDeque<Event>,
    ) -> Result<(), Failure> {
        while let Some(view) = ground.view(now, self.sender.expected())
            && (self.conclude_oldest(ground, view, events)?
                || self.start_next(ground, view, events)?)
        {}
        let waiting =
            self.lines.as_ref().map_or(0, Receiver::len) + usize::from(self.next.is_some());
        let open = self.under_way.len() + waiting + usize::from(self.refusal.is_some());
        self.meter.update(|totals| totals.telecommand.open_lines = open as u64);
        Ok(())
    }

    fn conclude_oldest(
        &mut self,
        ground: &mut Ground,
        view: View,
        events: &mut VecDeque<Event>,
    ) -> Result<bool, Failure> {
        let Some(oldest) = self.under_way.front_mut() else { return Ok(false) };
        let progress = match self.stray {
            Some(_) if ground.is_done() => Progress::Done,
            Some(_) => Progress::UnderWay,
            None => ground.progress(oldest.last_tag),
        };
        let Some(Finding { outcome, status, fault }) =
            oldest.judge(view, progress, self.link.fop.t1)
        else {
            return Ok(false);
        };
        let unheard =
            self.stray.take().filter(|_| outcome == Outcome::Unconfirmed && view.status.is_some());
        let lost = format!("it was sent {STRAY_TRIES} times, and not seen to arrive");
        let fault = fault.or(unheard.is_some().then_some((None, lost)));
        if let Some((payload, tries @ ..STRAY_TRIES)) = unheard {
            ground.send_stray(payload.clone());
            oldest.note_repeat();
            self.stray = Some((payload, tries + 1));
            return Ok(false);
        }
        if oldest.is_signed() {
            self.is_mirror_proven = outcome == Outcome::Accepted;
            let has_arrived = u64::from(outcome != Outcome::Unconfirmed);
            self.meter.update(|totals| totals.telecommand.unconfirmed_signed -= has_arrived);
        }
        let pulses = oldest.route.pulses.filter(|_| outcome == Outcome::Accepted);
        self.pulses_end = pulses.map_or(self.pulses_end, |pulses| view.now + pulses.length);
        let Some(Verification { line, .. }) = self.under_way.pop_front() else { return Ok(false) };
        self.report(&line, outcome, View { status, ..view }, events);
        (self.last, self.is_last_unconfirmed) = (status, outcome == Outcome::Unconfirmed);
        let Some((unit, cause)) = fault else { return Ok(true) };
        let failure = Failure::Unconfirmed(format!("{}: {cause}", line.place()));
        match unit.filter(|_| self.under_way.is_empty()) {
            Some(unit) => self.refusal = Some((unit, failure)),
            None => return Err(failure),
        }
        Ok(true)
    }

    fn report(&self, line: &Line, outcome: Outcome, view: View, events: &mut VecDeque<Event>) {
        let Some(number) = line.number else { return };
        let clcw = view.status.map_or(view.clcw, |status| status.clcw);
        let report = Tc::Line(LineReport::new(number, &line.text, outcome, clcw, view.status));
        self.meter.update(|totals| totals.telecommand.add(&report));
        events.push_back(report.at(view.now));
    }

    /// The line whose turn it is, if it has been read.
    fn take_next(&mut self) -> Result<Option<(Line, Option<Duration>)>, Failure> {
        if let Some(next) = self.next.take() {
            return Ok(Some(next));
        }
        match self.lines.as_ref().map(Receiver::try_recv) {
            Some(Ok(line)) => return Ok(Some((line?, None))),
            Some(Err(TryRecvError::Empty)) => return Ok(None),
            _ => self.lines = None,
        }
        self.refusal.take().map_or(Ok(None), |(_, failure)| Err(failure))
    }

    fn start_next(
        &mut self,
        ground: &mut Ground,
        view: View,
        events: &mut VecDeque<Event>,
    ) -> Result<bool, Failure> {
        let is_awaited = self.under_way.front().is_some_and(|it| self.is_alone || it.has_arrived());
        if is_awaited || !ground.wants_more() {
            return Ok(false);
        }
        let Some((line, mut since)) = self.take_next()? else { return Ok(false) };
        if !matches!(line.step, Step::Expect(_)) {
            self.refusal.take().map_or(Ok(()), |(_, failure)| Err(failure))?;
        }
        let is_clear = self.under_way.is_empty() && ground.is_done();
        let waited = is_clear.then(|| view.now - *since.get_or_insert(view.now));
        let is_over = match (&line.step, waited) {
            (Step::Wait(length), Some(waited)) => {
                (self.last, self.waited_until) = (None, view.now);
                waited >= *length
            }
            (Step::Expect(expectation), Some(waited)) => {
                self.expect(&line, expectation, view, waited, events)?
            }
            (Step::Assume(_), Some(_)) => {
                self.is_mirror_proven = false;
                self.sender.batch(&line).map(|_| true)?
            }
            (Step::Wait(_) | Step::Expect(_) | Step::Assume(_), None) => false,
            _ => return self.send(line, ground, view, is_clear),
        };
        self.next = (!is_over).then_some((line, since));
        Ok(is_over)
    }

    fn expect(
        &mut self,
        line: &Line,
        expectation: &Expectation,
        view: View,
        waited: Duration,
        events: &mut VecDeque<Event>,
    ) -> Result<bool, Failure> {
        let own = self.last.map(|status| View { clcw: status.clcw, status: Some(status), ..view });
        let is_stale = self.is_last_unconfirmed && expectation.needs_status();
        let heard_at = if expectation.needs_status() { view.status_at } else { view.clcw_at };
        let is_silent = heard_at < self.waited_until;
        if let Some(met) = own
            .into_iter()
            .chain((!is_silent).then_some(view))
            .find(|it| !is_stale && expectation.is_met(it.clcw, it.status))
        {
            self.refusal.take_if(|(unit, _)| expectation.foresees_refusal(*unit));
            self.report(line, Outcome::Met, met, events);
            return Ok(true);
        }
        if waited < expectation.within.unwrap_or(self.link.fop.t1.min(PATIENCE)) {
            return Ok(false);
        }
        self.report(line, Outcome::Unmet, view, events);
        let found = match view.status {
            None if expectation.needs_status() => {
                "the telemetry has no report packet; check downlink.apid".into()
            }
            _ if is_silent => "no telemetry has come since the wait".into(),
            None => format!("the CLCW has {}", view.clcw),
            Some(_) if is_stale => "the line before it was not seen to arrive".into(),
            Some(Status { far, cpdu, au, .. }) => {
                format!(
                    "the decoder reports FAR: {far}; CLCW: {}; CPDU: {cpdu}; AU: {au}",
                    view.clcw
                )
            }
        };
        Err(Failure::Unconfirmed(format!("{}: `{}` is not met: {found}", line.place(), line.text)))
    }

    fn send(
        &mut self,
        line: Line,
        ground: &mut Ground,
        view: View,
        is_clear: bool,
    ) -> Result<bool, Failure> {
        let trial = self.sender.trial().batch(&line)?;
        let (route, is_unproven) =
            (Route::of(&trial, &self.link), trial.is_signed && !self.is_mirror_proven);
        let is_alone = line.damage.is_some()
            || view.status.is_some() && (route.must_go_alone() || is_unproven);
        // A busy CPDU would hold the packet back, and its report would be of the one before.
        let is_early =
            view.status.is_some() && route.pulses.is_some() && view.now < self.pulses_end;
        if is_alone && !is_clear || is_early {
            self.next = Some((line, None));
            return Ok(false);
        }
        // After a loss of power the two are expected to differ.
        let is_recovery = matches!(line.step, Step::Send(Order::RecoverFromPowerLoss, _));
        if let Some(advice) = view.disagreement().filter(|_| is_unproven && !is_recovery) {
            return Err(Failure::Unconfirmed(format!(
                "{}: nothing was signed: {advice}",
                line.place()
            )));
        }
        let mut batch = self.sender.batch(&line)?;
        self.meter
            .update(|totals| totals.telecommand.unconfirmed_signed += u64::from(batch.is_signed));
        if let Some(payload) =
            batch.payloads.pop_if(|_| line.damage.and_then(Damage::analysis).is_some())
        {
            ground.send_stray(payload.clone());
            self.stray = Some((payload, 1));
        }
        if let ([harmless @ (Payload::Unlock | Payload::SetVr(_))], _)
        | ([harmless @ Payload::Bd(_)], Some(Damage::Signature)) =
            (&batch.payloads[..], line.damage)
        {
            self.stray = Some((harmless.clone(), 1));
        }
        let is_unchecked =
            view.status.is_none() && (line.damage.is_some() || route.may_be_refused());
        if is_unchecked && !std::mem::replace(&mut self.has_warned, true) {
            let warning = "the telemetry has no report packet, so what becomes of signatures, pulses \
                           and damage is not checked; if it should have one, check downlink.apid";
            self.meter.log.warn(vec![warning.into()]);
        }
        let last_tag = ground.send(batch.payloads);
        let before = View { mirror: self.sender.expected(), ..view };
        self.under_way.push_back(Verification::new(line, route, last_tag, before));
        self.is_alone = is_alone;
        Ok(true)
    }
}
