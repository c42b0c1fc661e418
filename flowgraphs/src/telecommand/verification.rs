//! What a decoder's reports say of the frames of one line.
//!
//! The FAR is of the last CLTU alone, and the CPDU report of the last packet. So a line that only
//! these can vouch for is sent *alone*: nothing else is under way until it has its outcome. The AU
//! report counts every signed segment, and the CLCW every AD frame, so plain data need not be.

use std::time::Duration;

use downrange_blocks::tc::Outcome;
use downrange_protocols::tc::auth::{AuStatus, Command, TAIL_LENGTH};
use downrange_protocols::tc::clcw::Clcw;
use downrange_protocols::tc::cpdu::Cpdu;
use downrange_protocols::tc::frame::Payload;
use downrange_protocols::tc::report::{Analysis, Authorisation, Far, PacketVerdict, Status};
use downrange_protocols::tc::segment;

use super::commanding::Commanding;
use super::damage::Damage;
use super::expectation::Report;
use super::script::Line;
use super::sender::Batch;

/// A decoder acknowledges a frame before its other units have seen it. A report that would look the
/// same before and after is believed once this has passed.
const LAG: Duration = Duration::from_millis(300);
/// Telemetry is not taken to have stopped after less than this.
const SILENCE: Duration = Duration::from_secs(1);
/// The longest that a unit's report is waited for, unless T1 is shorter.
pub(super) const PATIENCE: Duration = Duration::from_secs(5);

/// What the sender knows of the decoder at one moment.
#[derive(Clone, Copy)]
pub(super) struct View {
    pub now: Duration,
    pub clcw: Clcw,
    /// The latest reports, if the telemetry has any.
    pub status: Option<Status>,
    /// When the CLCW came, and when those did.
    pub clcw_at: Duration,
    pub status_at: Duration,
    /// The AU status after all that has been signed.
    pub mirror: Option<AuStatus>,
}

/// Where the frames of a line go in the decoder.
#[derive(Clone, Copy)]
pub(super) struct Route {
    /// How many there are, if they are BD or BC frames, which only FARM-B counts.
    bypassing: Option<u8>,
    is_signed: bool,
    /// Through the authentication unit.
    is_guarded: bool,
    is_for_au: bool,
    /// The authentication unit may refuse it, and only the FAR would show that.
    needs_far: bool,
    pub pulses: Option<Pulses>,
}

/// What our own model of the CPDU makes of a packet.
#[derive(Clone, Copy)]
pub(super) struct Pulses {
    /// Its name, if it is LEGAL.
    name: Option<u16>,
    pub length: Duration,
}

/// How a line has ended.
pub(super) struct Finding {
    pub outcome: Outcome,
    /// Its own reports, if they were seen before a later frame's.
    pub status: Option<Status>,
    /// Why the run must fail, with the unit whose refusal an `expect` may foresee.
    pub fault: Option<(Option<Report>, String)>,
}

/// A line that is under way.
pub(super) struct Verification {
    pub line: Line,
    pub route: Route,
    /// The tag of its last frame.
    pub last_tag: u64,
    /// What was known when it was queued, but with the mirror as this line has left it.
    before: View,
    sent_at: Option<Duration>,
    has_farm_b_moved: bool,
    arrived_at: Option<Duration>,
    own: Option<Status>,
}

/// How far the FOP has got with a line.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Progress {
    UnderWay,
    /// Its AD frames are acknowledged, or its others are radiated.
    Done,
    /// So is a frame of a later line.
    Overtaken,
}

impl Route {
    pub fn of(batch: &Batch, link: &Commanding) -> Self {
        let (last, is_signed) = (batch.payloads.last(), batch.is_signed);
        let segment = match last {
            Some(Payload::Ad(_, data) | Payload::Bd(data))
                if link.variant().has_segment_header() =>
            {
                &data[..]
            }
            _ => &[],
        };
        let map = segment.first().map(|&header| segment::map(header));
        let is_guarded = link.authenticated
            && map.is_some_and(|map| segment::is_authenticated(map, link.decoder.pointer));
        let is_for_au = is_guarded && map == Some(segment::AU_MAP);
        let body = &segment[..segment.len() - if is_signed { TAIL_LENGTH } else { 0 }];
        let pulses = link.decoder.cpdu.filter(|cpdu| Some(cpdu.map) == map).map(|settings| {
            let mut cpdu = Cpdu::new(settings);
            cpdu.push(body, Duration::ZERO);
            let is_legal = cpdu.status().verdict == PacketVerdict::Legal;
            Pulses { name: is_legal.then_some(cpdu.status().name), length: cpdu.ready_at() }
        });
        Self {
            bypassing: (!matches!(last, Some(Payload::Ad(..))))
                .then_some(batch.payloads.len().min(255) as u8),
            is_signed,
            is_guarded,
            is_for_au,
            needs_far: is_guarded && !is_signed || is_for_au && Command::parse(body).is_none(),
            pulses,
        }
    }

    /// Whether the decoder may acknowledge it and yet refuse it.
    pub fn may_be_refused(&self) -> bool {
        self.is_guarded || self.pulses.is_some()
    }

    /// Whether only the FAR or the CPDU report can say what has become of it.
    pub fn must_go_alone(&self) -> bool {
        self.bypassing.is_some() || self.needs_far || self.is_for_au || self.pulses.is_some()
    }
}

impl View {
    /// The reports, if they are of the same moment as the CLCW.
    pub fn current(&self) -> Option<Status> {
        self.status.filter(|status| status.clcw == self.clcw)
    }

    /// How the AU status differs from the mirror, if both exist and it does.
    pub fn disagreement(&self) -> Option<String> {
        let (reported, expected) = (self.status?.au, self.mirror?);
        let line = hex::encode(reported.to_bytes());
        (reported != expected).then(|| {
            format!("it reports {reported}, and the mirror has {expected}; check --keys and --state, or start with `assume {line}` or `recover power-loss`")
        })
    }
}

impl Verification {
    /// `before` has the mirror as this line has left it.
    pub fn new(line: Line, route: Route, last_tag: u64, before: View) -> Self {
        Self {
            line,
            route,
            last_tag,
            before,
            sent_at: None,
            has_farm_b_moved: false,
            arrived_at: None,
            own: None,
        }
    }

    pub fn is_signed(&self) -> bool {
        self.route.is_signed
    }

    /// Whether the FARM has it, and the other reports are still awaited.
    pub fn has_arrived(&self) -> bool {
        self.arrived_at.is_some()
    }

    /// The outcome, once the reports have shown it or T1 has passed without.
    pub fn judge(&mut self, view: View, progress: Progress, t1: Duration) -> Option<Finding> {
        self.has_farm_b_moved |= view.clcw.farm_b != self.before.clcw.farm_b;
        if progress == Progress::UnderWay {
            return None;
        }
        let sent_at = *self.sent_at.get_or_insert(view.now);
        let is_overdue = view.now > sent_at + t1;
        // Older reports may be from before the frame arrived.
        let is_deaf = view.status.is_some()
            && (view.status_at <= sent_at || view.status_at + SILENCE.max(t1 / 2) < view.now);
        if is_overdue && is_deaf && self.arrived_at.is_none() {
            let fault = "the telemetry has stopped, so it may or may not have arrived";
            return Some(self.found(Outcome::Unconfirmed, Some((None, fault.into()))));
        }
        if let Some(analysis) = self.line.damage.and_then(Damage::analysis) {
            return self.judge_stray(view, analysis, is_overdue);
        }
        if let (Some(frames), None) = (self.route.bypassing, self.arrived_at) {
            let is_counted = view.clcw.farm_b == self.before.clcw.farm_b.wrapping_add(frames) % 4;
            let has_arrived = self.has_farm_b_moved && (is_counted || frames == 1 || is_overdue)
                || is_overdue && self.route.is_signed && self.is_counted_by_au(view);
            if !has_arrived {
                let fault = view.disagreement().filter(|_| self.route.is_signed);
                let is_untested = self.line.damage.is_some() && view.status.is_some();
                let fault = fault
                    .map(|advice| format!("its signed BD frames did not arrive: {advice}"))
                    .or(is_untested.then(|| "its damaged frame was not seen to arrive".into()))
                    .map(|cause| (None, cause));
                return (is_overdue || view.status.is_none())
                    .then(|| self.found(Outcome::Unconfirmed, fault));
            }
        }
        let waited = view.now - *self.arrived_at.get_or_insert(view.now);
        let is_late = waited > t1.min(PATIENCE);
        let Some(status) = view.current() else {
            let is_open = view.status.is_some() && self.route.must_go_alone();
            let fault = "no report packet has caught up with the CLCW, so its outcome is unknown";
            return (view.status.is_none() || is_late)
                .then(|| self.found(Outcome::Acknowledged, is_open.then(|| (None, fault.into()))));
        };
        if progress == Progress::Done && status.far.analysis == Analysis::Accepted {
            self.own = Some(status);
        }
        match self.judge_authentication(view, waited, is_late)? {
            Finding { outcome: Outcome::Accepted | Outcome::Acknowledged, fault: None, .. }
                if let Some(pulses) = self.route.pulses =>
            {
                self.judge_pulses(pulses, status, waited, is_late)
            }
            finding => Some(finding),
        }
    }

    /// Lets a line that the decoder has not reported wait for T1 again, as it is sent again.
    pub fn note_repeat(&mut self) {
        self.sent_at = None;
    }

    fn found(&self, outcome: Outcome, fault: Option<(Option<Report>, String)>) -> Finding {
        Finding { outcome, status: self.own, fault }
    }

    /// A frame that must not reach the FARM shows only as a new FAR.
    fn judge_stray(&mut self, view: View, analysis: Analysis, is_overdue: bool) -> Option<Finding> {
        let Some(status) = view.status else { return Some(self.found(Outcome::Unconfirmed, None)) };
        let read_out = |mut far: Far| {
            far.old = true;
            far
        };
        let is_new = self.before.status.is_none_or(|before| {
            read_out(status.far) != read_out(before.far) || !status.far.old && before.far.old
        });
        // The next report without the mark of an earlier reading is of a new CLTU.
        self.before.status.iter_mut().for_each(|before| before.far.old |= status.far.old);
        if is_new && status.far.analysis == analysis {
            self.own = Some(status);
            return Some(self.found(Outcome::Refused, None));
        }
        let fault = format!("no new FAR has shown the damage; the last says {}", status.far);
        is_overdue.then(|| self.found(Outcome::Unconfirmed, Some((None, fault))))
    }

    /// Whether the AU's counts lie between those after this line and those after the latest.
    fn is_counted_by_au(&self, view: View) -> bool {
        let (Some(Status { au, .. }), Some(after), Some(latest)) =
            (view.status, self.before.mirror, view.mirror)
        else {
            return true;
        };
        let counts =
            |it: AuStatus| [it.principal << 2, it.auxiliary << 2, u32::from(it.recovery) << 24];
        let mut each = counts(au).into_iter().zip(counts(after)).zip(counts(latest));
        au.programmable == after.programmable
            && each.all(|((now, from), to)| now.wrapping_sub(from) <= to.wrapping_sub(from))
    }

    fn judge_authentication(&self, view: View, waited: Duration, is_late: bool) -> Option<Finding> {
        let verdict = self.own.and_then(|own| own.far.authorisation);
        let refusal = |cause: String| {
            let advice = match (self.own, verdict) {
                (_, Some(Authorisation::WrongSignature)) => Some("check --keys and --state".into()),
                (Some(_), None) => Some(
                    "its authentication unit has not seen them; check that it is enabled, and that \
                     decoder.map_pointer is the same at both ends"
                        .into(),
                ),
                _ => view.disagreement(),
            };
            let advice = advice.filter(|_| self.route.is_signed);
            let text = [cause].into_iter().chain(advice).collect::<Vec<_>>().join(": ");
            Some(self.found(Outcome::Refused, Some((Some(Report::Au), text))))
        };
        let is_refused = verdict.is_some_and(Authorisation::is_refusal);
        let is_counted = self.route.is_signed && self.is_counted_by_au(view);
        let has_copies = self.route.bypassing > Some(1);
        match (self.own, verdict) {
            _ if is_refused && self.line.damage == Some(Damage::Signature) => {
                Some(self.found(Outcome::Refused, None))
            }
            // Each copy after the first that arrives is a replay.
            (_, Some(Authorisation::WrongLac)) if has_copies && is_counted => {
                Some(self.found(Outcome::Accepted, None))
            }
            (Some(own), _) if is_refused => {
                refusal(format!("the decoder has refused it ({})", own.far))
            }
            (None, _) if self.route.needs_far => {
                let fault = "a repeat of its frame replaced its FAR before that was heard, so it \
                             may have been refused; raise sender.t1_s";
                Some(self.found(Outcome::Acknowledged, Some((None, fault.into()))))
            }
            _ if is_counted => Some(self.found(Outcome::Accepted, None)),
            _ if self.route.is_signed => is_late
                .then(|| refusal("the decoder has refused or missed signed segments".into()))
                .flatten(),
            (None, _) => Some(self.found(Outcome::Acknowledged, None)),
            (_, None) if self.route.is_guarded && waited < LAG => None,
            _ if self.line.damage == Some(Damage::Signature) => {
                let fault = "the decoder has not refused its wrong signature".into();
                Some(self.found(Outcome::Accepted, Some((None, fault))))
            }
            _ => Some(self.found(Outcome::Accepted, None)),
        }
    }

    fn judge_pulses(
        &self,
        pulses: Pulses,
        status: Status,
        waited: Duration,
        is_late: bool,
    ) -> Option<Finding> {
        let has_changed = self.before.status.is_none_or(|before| before.cpdu != status.cpdu);
        let is_named = pulses.name.is_none_or(|name| name == status.cpdu.name);
        let is_taken = match status.cpdu.verdict {
            PacketVerdict::Legal => is_named,
            // Once a pulse has disabled the AU, the copies after it reach the CPDU with their
            // tails.
            PacketVerdict::NotClean => {
                is_named
                    && pulses.name.is_some()
                    && self.route.is_signed
                    && self.route.bypassing > Some(1)
            }
            _ => false,
        };
        let is_as_modelled = is_taken == pulses.name.is_some();
        if !(has_changed && (is_taken || status.cpdu.verdict != PacketVerdict::Legal)
            || is_as_modelled && waited >= LAG
            || is_late)
        {
            return None;
        }
        let fault = format!("the CPDU has not executed it, and reports: {}", status.cpdu);
        let fault = (!is_taken).then_some((Some(Report::Cpdu), fault));
        let outcome = if is_taken { Outcome::Accepted } else { Outcome::Refused };
        Some(Finding { outcome, status: self.own.or(Some(status)), fault })
    }
}
