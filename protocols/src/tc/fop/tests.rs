//! Scripts for the rows of the table, and a lossy link to a model of FARM-1.

use core::iter::from_fn;

use super::Directive::*;
use super::Notice::{Initiated, Suspended};
use super::State::*;
use super::*;

const T1: Duration = Duration::from_secs(10);
const SETTINGS: Settings =
    Settings { window: 4, t1: T1, transmission_limit: 3, suspend_on_timeout: false };

/// Data is one octet, and that is its tag.
struct Script {
    fop: Fop,
    now: Duration,
}

impl Script {
    fn new() -> Self {
        Self { fop: Fop::new(SETTINGS), now: Duration::ZERO }
    }

    /// Active, with the first `count` frames radiated.
    fn flying(count: u8) -> Self {
        let mut script = Self::new();
        script.direct(Initiate).notices(&[Initiated]);
        for n in 0..count {
            script.send(n).frames(&[n]);
        }
        script
    }

    fn direct(&mut self, directive: Directive) -> &mut Self {
        self.fop.direct(directive, self.now).unwrap();
        self
    }

    #[track_caller]
    fn refuses(&mut self, directive: Directive, why: Refused) -> &mut Self {
        assert_eq!(self.fop.direct(directive, self.now), Err(why));
        self
    }

    fn send(&mut self, tag: u8) -> &mut Self {
        self.fop.send_ad(tag.into(), vec![tag], self.now).unwrap();
        self
    }

    /// `flags` holds L, W and R for Lockout, Wait and Retransmit.
    fn clcw(&mut self, report: u8, flags: &str) -> &mut Self {
        let [lockout, wait, retransmit] = ['L', 'W', 'R'].map(|flag| flags.contains(flag));
        self.fop.clcw(Clcw { report, lockout, wait, retransmit, ..Clcw::default() }, self.now);
        self
    }

    fn expire(&mut self) -> &mut Self {
        self.now = self.fop.poll_at().unwrap();
        self.fop.advance(self.now);
        self
    }

    #[track_caller]
    fn payloads(&mut self, expected: &[Payload]) -> &mut Self {
        assert_eq!(from_fn(|| self.fop.next_frame(self.now)).collect::<Vec<_>>(), expected);
        self
    }

    /// Expects AD frames whose data equals their N(S), and forgets that they were radiated.
    #[track_caller]
    fn frames(&mut self, expected: &[u8]) -> &mut Self {
        self.payloads(&expected.iter().map(|&n| Payload::Ad(n, vec![n])).collect::<Vec<_>>());
        self.fop.notices.retain(|notice| !matches!(notice, Notice::Radiated { .. }));
        self
    }

    #[track_caller]
    fn notices(&mut self, expected: &[Notice]) -> &mut Self {
        assert_eq!(from_fn(|| self.fop.next_notice()).collect::<Vec<_>>(), expected);
        self
    }

    #[track_caller]
    fn is(&mut self, state: State) -> &mut Self {
        assert_eq!(self.fop.state(), state);
        self
    }

    #[track_caller]
    fn alerts(&mut self, alert: Alert) {
        assert_eq!(from_fn(|| self.fop.next_notice()).last(), Some(Notice::Alert(alert)));
        assert!(self.is(Initial).fop.is_idle() && self.fop.poll_at().is_none());
    }
}

fn acked(tag: u64) -> Notice {
    Notice::Acknowledged { tag }
}

fn lost(tag: u8) -> Notice {
    Notice::Abandoned { tag: tag.into(), sequence: Some(tag) }
}

#[test]
fn the_window_holds_data_back_until_frames_are_acknowledged() {
    let mut s = Script::flying(4);
    s.send(4).frames(&[]);
    assert!(!s.fop.can_send());
    assert_eq!(s.fop.send_ad(5, vec![5], s.now), Err(Refused::Busy));
    s.clcw(0, "").frames(&[]).clcw(2, "").notices(&[acked(0), acked(1)]).frames(&[4]);
    s.direct(SetWindow(1)).send(5).frames(&[]).direct(SetWindow(9)).frames(&[5]);
    s.clcw(6, "").notices(&[2, 3, 4, 5].map(acked)).clcw(6, "").is(Active);
    assert!(s.fop.is_idle() && s.fop.poll_at().is_none());
}

#[test]
fn sequence_numbers_wrap() {
    let mut s = Script::new();
    s.direct(SetVs(254)).direct(Initiate).send(254).send(255).frames(&[254, 255]).send(0);
    s.frames(&[0]).clcw(255, "R").frames(&[255, 0]).clcw(1, "");
    s.notices(&[Initiated, acked(254), acked(255), acked(0)]);
    assert_eq!(s.fop.next_sequence(), 1);
}

#[test]
fn a_retransmit_flag_is_answered_once_and_acknowledged_frames_are_skipped() {
    let mut s = Script::flying(3);
    s.clcw(0, "R").is(RetransmitWithoutWait).frames(&[0, 1, 2]).clcw(0, "R").frames(&[]);
    s.clcw(1, "R").send(3).clcw(2, "").is(Active).frames(&[2, 3]);
}

#[test]
fn nothing_is_sent_while_the_farm_waits() {
    let mut s = Script::flying(3);
    s.clcw(0, "WR").is(RetransmitWithWait).clcw(1, "WR").notices(&[acked(0)]);
    s.send(3).expire().frames(&[]).is(RetransmitWithWait).clcw(1, "R").frames(&[1, 2, 3]);

    let mut s = Script::flying(3);
    s.clcw(0, "WR").expire().clcw(1, "").is(Active).expire().frames(&[1, 2]);
}

#[test]
fn the_timer_runs_from_the_last_frame_pulled() {
    let mut s = Script::flying(0);
    s.send(0).now = T1 / 2;
    let radiated = |again| Notice::Radiated { tag: 0, sequence: Some(0), again };
    s.payloads(&[Payload::Ad(0, vec![0])]).fop.advance(T1);
    s.payloads(&[]).expire().payloads(&[Payload::Ad(0, vec![0])]);
    assert_eq!(s.notices(&[radiated(false), radiated(true)]).now, T1 * 3 / 2);
    s.direct(SetT1(Duration::MAX)).expire().frames(&[0]).expire().alerts(Alert::T1);
}

#[test]
fn at_the_limit_a_retransmit_flag_only_changes_the_state() {
    let mut s = Script::flying(1);
    s.expire().frames(&[0]).expire().frames(&[0]).clcw(0, "WR").is(RetransmitWithWait);
    s.clcw(0, "R").is(RetransmitWithoutWait).frames(&[]).expire().alerts(Alert::T1);
}

#[test]
fn an_alert_follows_its_abandoned_data_in_sending_order() {
    let mut s = Script::flying(2);
    s.direct(SetTransmissionLimit(1)).send(2).send(3).clcw(1, "R");
    let unnumbered = Notice::Abandoned { tag: 3, sequence: None };
    s.notices(&[acked(0), lost(1), lost(2), unnumbered, Notice::Alert(Alert::Limit)]).frames(&[]);
}

#[test]
fn each_alert_has_its_cause() {
    Script::flying(2).direct(SetTransmissionLimit(1)).clcw(0, "R").alerts(Alert::Limit);
    Script::flying(0).clcw(0, "R").alerts(Alert::Synch);
    Script::flying(2).clcw(0, "R").clcw(0, "").alerts(Alert::Synch);
    Script::flying(2).clcw(2, "W").alerts(Alert::Clcw);
    Script::flying(2).clcw(1, "W").alerts(Alert::Clcw);
    Script::flying(2).clcw(3, "").alerts(Alert::NnR);
    Script::flying(2).clcw(255, "").alerts(Alert::NnR);
    Script::flying(2).send(2).clcw(3, "").alerts(Alert::NnR);
    Script::flying(2).clcw(1, "L").alerts(Alert::Lockout);
    Script::flying(2).direct(Terminate).alerts(Alert::Terminated);
    let mut s = Script::flying(2);
    s.fop.invalid_clcw(s.now);
    s.alerts(Alert::Clcw);
    s.fop.invalid_clcw(s.now);
    s.clcw(9, "LW").direct(Terminate).notices(&[]);
}

#[test]
fn a_check_needs_a_clcw_that_agrees() {
    Script::new().direct(InitiateWithCheck).clcw(0, "").notices(&[Initiated]).is(Active);
    Script::new().direct(InitiateWithCheck).clcw(1, "").alerts(Alert::NnR);
    Script::new().direct(InitiateWithCheck).clcw(0, "L").alerts(Alert::Lockout);
    Script::new().direct(InitiateWithCheck).expire().alerts(Alert::T1);
}

#[test]
fn stale_clcws_are_ignored_while_a_bc_frame_is_on_its_way() {
    let mut s = Script::new();
    s.direct(InitiateWithSetVr(7)).clcw(7, "").payloads(&[Payload::SetVr(7)]);
    s.clcw(3, "").clcw(7, "L").clcw(7, "WR").is(InitialisingWithBc).notices(&[]);
    assert_eq!(s.fop.send_ad(7, vec![7], s.now), Err(Refused::NotRunning));
    s.expire().clcw(7, "").notices(&[Initiated]).send(7).frames(&[7]);

    let mut s = Script::new();
    s.direct(SetSuspendOnTimeout(true)).direct(InitiateWithUnlock);
    for _ in 0..3 {
        s.payloads(&[Payload::Unlock]).clcw(0, "L").expire();
    }
    s.alerts(Alert::T1);
}

#[test]
fn a_suspended_service_keeps_its_frames() {
    let suspended = || {
        let mut s = Script::flying(2);
        s.direct(SetSuspendOnTimeout(true)).clcw(0, "R").expire().frames(&[0, 1]).expire();
        s.notices(&[Suspended]).is(Initial).clcw(2, "").notices(&[]);
        s
    };
    let mut s = suspended();
    s.refuses(SetVs(0), Refused::Suspended).direct(Resume).is(RetransmitWithoutWait);
    s.clcw(1, "R").notices(&[acked(0)]).frames(&[1]);
    suspended().direct(Initiate).notices(&[lost(0), lost(1), Initiated]);
    suspended().direct(Terminate).alerts(Alert::Terminated);

    let mut s = Script::new();
    s.direct(SetSuspendOnTimeout(true)).direct(InitiateWithCheck).expire().notices(&[Suspended]);
    s.direct(Resume).is(InitialisingWithoutBc).clcw(0, "").is(Active);
}

#[test]
fn directives_out_of_place_are_refused() {
    let mut s = Script::flying(1);
    for directive in [Initiate, InitiateWithCheck, InitiateWithUnlock, InitiateWithSetVr(1)] {
        s.refuses(directive, Refused::Initiated);
    }
    s.refuses(SetVs(1), Refused::Initiated).refuses(Resume, Refused::NotSuspended);
    s.refuses(SetWindow(0), Refused::Zero("the window")).is(Active).notices(&[]);
}

#[test]
fn bd_frames_go_in_any_state_unless_the_lower_layer_fails() {
    let mut s = Script::new();
    assert_eq!(s.fop.send_bd(1, vec![]), Err(Refused::Empty));
    s.fop.send_bd(1, vec![1]).unwrap();
    assert_eq!(s.fop.send_bd(2, vec![2]), Err(Refused::Busy));
    s.payloads(&[Payload::Bd(vec![1])]);
    s.notices(&[Notice::Radiated { tag: 1, sequence: None, again: false }]);
    s.fop.send_bd(2, vec![2]).unwrap();
    s.fop.lower_layer_failed(s.now);
    s.notices(&[Notice::Abandoned { tag: 2, sequence: None }, Notice::Alert(Alert::LowerLayer)]);
}

/// FARM-1 with PW = NW = 64, and a back-end buffer of one frame.
struct Farm {
    clcw: Clcw,
    buffer: Option<Vec<u8>>,
}

impl Farm {
    fn receive(&mut self, payload: Payload) {
        let clcw = &mut self.clcw;
        match payload {
            Payload::Ad(sequence, data) => match sequence.wrapping_sub(clcw.report) {
                64..192 => clcw.lockout = true,
                _ if clcw.lockout || clcw.wait => {}
                0 if self.buffer.is_some() => (clcw.retransmit, clcw.wait) = (true, true),
                0 => {
                    self.buffer = Some(data);
                    (clcw.report, clcw.retransmit) = (sequence.wrapping_add(1), false);
                }
                1..64 => clcw.retransmit = true,
                192.. => {}
            },
            Payload::Unlock => *clcw = Clcw { report: clcw.report, ..Clcw::default() },
            Payload::SetVr(report) if !clcw.lockout => *clcw = Clcw { report, ..Clcw::default() },
            Payload::SetVr(_) | Payload::Bd(_) => {}
        }
    }

    fn release(&mut self) -> Option<Vec<u8>> {
        self.clcw.wait = false;
        self.buffer.take()
    }
}

#[test]
fn a_lossy_link_delivers_everything_once_and_in_order() {
    const COUNT: u64 = 1000;
    for mut seed in 0..20u64 {
        let mut chance = |percent: u64| {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (seed >> 33) % 100 < percent
        };
        let mut fop = Fop::new(Settings { window: 10, transmission_limit: 50, ..SETTINGS });
        let mut farm = Farm { clcw: Clcw { lockout: true, ..Clcw::default() }, buffer: None };
        let (mut up, mut down) = (VecDeque::from(vec![None; 3]), VecDeque::from(vec![None; 3]));
        let (mut next, mut delivered, mut acknowledged) = (0, Vec::new(), Vec::new());
        fop.direct(InitiateWithUnlock, Duration::ZERO).unwrap();
        for now in (0..30_000).map(Duration::from_secs) {
            if next < COUNT && fop.can_send() {
                fop.send_ad(next, next.to_be_bytes().into(), now).unwrap();
                next += 1;
            }
            fop.advance(now);
            up.push_back(fop.next_frame(now).filter(|_| chance(80)));
            up.pop_front().flatten().into_iter().for_each(|payload| farm.receive(payload));
            down.push_back(Some(farm.clcw).filter(|_| chance(80)));
            down.pop_front().flatten().into_iter().for_each(|clcw| fop.clcw(clcw, now));
            delivered.extend(chance(70).then(|| farm.release()).flatten());
            for notice in from_fn(|| fop.next_notice()) {
                match notice {
                    Notice::Acknowledged { tag } => acknowledged.push(tag),
                    other => assert!(matches!(other, Notice::Radiated { .. } | Initiated)),
                }
            }
        }
        assert!(acknowledged.into_iter().eq(0..COUNT) && fop.is_idle());
        assert!(delivered.into_iter().eq((0..COUNT).map(u64::to_be_bytes)));
    }
}
