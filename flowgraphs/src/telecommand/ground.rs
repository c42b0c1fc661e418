//! The sending end with a way back: a FOP, and the frames that wait for it.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use downrange_blocks::tc::Tc;
use downrange_blocks::{Event, Meter};
use downrange_protocols::tc::auth::AuStatus;
use downrange_protocols::tc::clcw::Clcw;
use downrange_protocols::tc::fop::{Directive, Fop, Notice, State};
use downrange_protocols::tc::frame::Payload;
use downrange_protocols::tc::report::Status;

use super::commanding::Commanding;
use super::verification::{Progress, View};

pub(super) struct Ground {
    link: Commanding,
    fop: Fop,
    /// What the FOP has not been given yet, each with its tag.
    waiting: VecDeque<(u64, Payload)>,
    /// The AD frames that it has, until they are acknowledged, with the N(S) of those it gave up.
    given: BTreeMap<u64, (Vec<u8>, Option<u8>)>,
    next_tag: u64,
    /// The latest tag that has been acknowledged.
    acknowledged: Option<u64>,
    /// A frame that goes past the FOP.
    stray: Option<Payload>,
    /// The latest CLCW, and the latest frame's with a report packet.
    pub heard: Option<Clcw>,
    pub status: Option<Status>,
    /// When each of the two came.
    heard_at: [Duration; 2],
    /// What has ended the service, until [`Self::start`].
    pub halted: Option<Notice>,
}

impl Ground {
    pub fn new(link: Commanding) -> Self {
        let (waiting, given) = Default::default();
        Self {
            link,
            fop: Fop::new(link.fop),
            waiting,
            given,
            next_tag: 0,
            acknowledged: None,
            stray: None,
            heard: None,
            status: None,
            heard_at: [Duration::ZERO; 2],
            halted: None,
        }
    }

    /// Queues frames. The FOP numbers them afresh. Gives the tag of the last.
    pub fn send(&mut self, payloads: Vec<Payload>) -> u64 {
        for payload in payloads {
            self.waiting.push_back((self.next_tag, payload));
            self.next_tag += 1;
        }
        self.next_tag.saturating_sub(1)
    }

    /// Queues a frame that goes past the FOP, and so uses up no sequence number.
    pub fn send_stray(&mut self, payload: Payload) {
        self.stray = Some(match payload {
            Payload::Ad(_, data) => Payload::Ad(self.fop.next_sequence(), data),
            other => other,
        });
    }

    pub fn progress(&self, tag: u64) -> Progress {
        match self.acknowledged {
            Some(latest) if latest > tag => Progress::Overtaken,
            Some(latest) if latest == tag => Progress::Done,
            _ if self.is_done() => Progress::Done,
            _ => Progress::UnderWay,
        }
    }

    /// What is known of the decoder, once anything is.
    pub fn view(&self, now: Duration, mirror: Option<AuStatus>) -> Option<View> {
        let [clcw_at, status_at] = self.heard_at;
        Some(View { now, clcw: self.heard?, status: self.status, clcw_at, status_at, mirror })
    }

    pub fn wants_more(&self) -> bool {
        self.waiting.is_empty() && self.fop.can_send()
    }

    pub fn is_done(&self) -> bool {
        let is_queued = !self.waiting.is_empty() || self.stray.is_some();
        !is_queued && self.fop.is_idle() && self.fop.state() == State::Active
    }

    /// Frames that are not known to have arrived.
    pub fn unconfirmed(&self) -> usize {
        self.waiting.len() + self.given.len()
    }

    /// Whether the service has never been started, or has ended.
    pub fn is_stopped(&self) -> bool {
        self.fop.state() == State::Initial
    }

    /// Drops all that has not been acknowledged.
    pub fn forget(&mut self) {
        (self.waiting, self.given) = Default::default();
    }

    /// Starts the service where the FARM's `clcw` stands, and sends again what that has not taken.
    pub fn start(&mut self, clcw: Clcw, now: Duration) {
        let taken =
            |sequence: u8| (1..=self.link.fop.window).contains(&clcw.report.wrapping_sub(sequence));
        for (tag, (data, sequence)) in std::mem::take(&mut self.given).into_iter().rev() {
            if !sequence.is_some_and(taken) {
                self.waiting.push_front((tag, Payload::Ad(0, data)));
            }
        }
        // Set V(R) clears Wait and Retransmit, as Unlock does.
        let opening = match clcw {
            Clcw { lockout: true, .. } => Directive::InitiateWithUnlock,
            Clcw { wait: false, retransmit: false, .. } => Directive::InitiateWithCheck,
            _ => Directive::InitiateWithSetVr(clcw.report),
        };
        self.restart(clcw.report, opening, now);
    }

    fn restart(&mut self, sequence: u8, opening: Directive, now: Duration) {
        (self.fop, self.halted) = (Fop::new(self.link.fop), None);
        // A new FOP is in the one state that refuses neither.
        [Directive::SetVs(sequence), opening]
            .into_iter()
            .for_each(|directive| self.fop.direct(directive, now).unwrap_or_default());
    }

    /// Takes a frame of the downlink.
    pub fn hear(&mut self, frame: &[u8], now: Duration) {
        let own = |(clcw, _): &(Clcw, _)| {
            clcw.virtual_channel == self.link.decoder.address.virtual_channel
        };
        if let Some(heard) = self.link.downlink.read(frame).filter(own) {
            self.heard = Some(heard.0);
            let status = self.link.downlink.read_status(frame);
            self.heard_at = [now, status.map_or(self.heard_at[1], |_| now)];
            self.status = status.or(self.status);
            if self.halted.take_if(|notice| *notice == Notice::Suspended).is_some() {
                self.fop.direct(Directive::Resume, now).unwrap_or_default();
            }
            self.fop.clcw(heard.0, now);
        }
    }

    /// The frame to radiate now, if there is one.
    pub fn next_frame(&mut self, now: Duration) -> Option<Vec<u8>> {
        self.fop.advance(now);
        if let Some(payload) = self.stray.take() {
            return self.link.decoder.address.emit(&payload);
        }
        while let Some((tag, payload)) = self.waiting.front().cloned() {
            let settled = self.fop.is_idle() && self.fop.state() == State::Active;
            let sequence = self.fop.next_sequence();
            match payload {
                Payload::Ad(_, data) if self.fop.send_ad(tag, data.clone(), now).is_ok() => {
                    self.given.insert(tag, (data, None));
                }
                // Counts must arrive in order, so a BD frame does not overtake.
                Payload::Bd(data) if settled && self.fop.send_bd(tag, data.clone()).is_ok() => {}
                Payload::Unlock if settled => {
                    self.restart(sequence, Directive::InitiateWithUnlock, now)
                }
                Payload::SetVr(value) if settled => {
                    self.restart(value, Directive::InitiateWithSetVr(value), now)
                }
                _ => break,
            }
            self.waiting.pop_front();
        }
        self.link.decoder.address.emit(&self.fop.next_frame(now)?)
    }

    /// Appends the FOP's news to `events`.
    pub fn news(&mut self, now: Duration, meter: &Meter, events: &mut impl Extend<Event>) {
        while let Some(notice) = self.fop.next_notice() {
            match notice {
                Notice::Acknowledged { tag } => {
                    self.given.remove(&tag);
                    self.acknowledged = Some(tag);
                }
                Notice::Abandoned { tag, sequence } => {
                    self.given.entry(tag).and_modify(|given| given.1 = sequence);
                }
                Notice::Alert(_) | Notice::Suspended => self.halted = Some(notice),
                _ => {}
            }
            meter.update(|totals| totals.telecommand.add(&Tc::Notice(notice)));
            events.extend([Tc::Notice(notice).at(now)]);
        }
    }
}
