//! FOP-1 (CCSDS 232.1-B-2 section 5), the sending end of COP-1 for one virtual channel.
//!
//! The lower layer pulls frames with [`Fop::next_frame`], which stands for the standard's transmit
//! request and its accept response together.

mod service;
mod table;
#[cfg(test)]
mod tests;

use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::time::Duration;

pub use service::{Alert, Directive, Notice, Refused, Settings, State};

use super::clcw::Clcw;
use super::frame::Payload;
use table::Event;

/// A frame data unit, and the name that its sender knows it by.
#[derive(Clone, Debug)]
struct Fdu {
    tag: u64,
    data: Vec<u8>,
}

/// The master copy of a frame on the sent queue.
#[derive(Clone, Debug)]
struct Sent<T> {
    content: T,
    /// The lower layer is to pull it, for the first time or again.
    due: bool,
    radiated: bool,
}

impl<T> Sent<T> {
    fn new(content: T) -> Self {
        Self { content, due: true, radiated: false }
    }

    /// Notes that the lower layer has pulled it, and says whether it had before.
    fn radiate(&mut self) -> bool {
        self.due = false;
        core::mem::replace(&mut self.radiated, true)
    }
}

/// The frame operation procedure. Times may count from any fixed moment.
#[derive(Clone, Debug)]
pub struct Fop {
    settings: Settings,
    state: State,
    /// The state to resume in, SS.
    suspended: Option<State>,
    /// NN(R), which is N(S) of the first frame in `sent`.
    oldest: u8,
    sent: VecDeque<Sent<Fdu>>,
    waiting: Option<Fdu>,
    bc: Option<Sent<Payload>>,
    bd: Option<Fdu>,
    transmissions: u32,
    deadline: Option<Duration>,
    notices: VecDeque<Notice>,
}

impl Fop {
    /// Starts in the Initial state with V(S) = 0. A window or a limit of zero counts as one.
    pub fn new(mut settings: Settings) -> Self {
        settings.window = settings.window.max(1);
        settings.transmission_limit = settings.transmission_limit.max(1);
        Self {
            settings,
            state: State::Initial,
            suspended: None,
            oldest: 0,
            sent: VecDeque::new(),
            waiting: None,
            bc: None,
            bd: None,
            transmissions: 1,
            deadline: None,
            notices: VecDeque::new(),
        }
    }

    /// The state, which is Initial while the service is suspended.
    pub fn state(&self) -> State {
        self.state
    }

    /// V(S), the number that the next new AD frame gets.
    pub fn next_sequence(&self) -> u8 {
        self.oldest.wrapping_add(self.sent.len() as u8)
    }

    /// Whether nothing is waiting, to be radiated or unacknowledged.
    pub fn is_idle(&self) -> bool {
        self.sent.is_empty() && self.waiting.is_none() && self.bc.is_none() && self.bd.is_none()
    }

    /// Carries out a directive. One that initiates is confirmed by [`Notice::Initiated`].
    pub fn direct(&mut self, directive: Directive, now: Duration) -> Result<(), Refused> {
        self.handle(Event::Directive(directive), now)
    }

    /// Whether [`Self::send_ad`] would take data now.
    pub fn can_send(&self) -> bool {
        self.state.is_running() && self.waiting.is_none()
    }

    /// Takes data for the sequence-controlled service. Notices name it by `tag`.
    pub fn send_ad(&mut self, tag: u64, data: Vec<u8>, now: Duration) -> Result<(), Refused> {
        self.handle(Event::Ad(Fdu { tag, data }), now)
    }

    /// Takes data for the expedited service, which works in every state.
    pub fn send_bd(&mut self, tag: u64, data: Vec<u8>) -> Result<(), Refused> {
        // No timer runs for a BD frame.
        self.handle(Event::Bd(Fdu { tag, data }), Duration::ZERO)
    }

    /// Takes a CLCW of this virtual channel.
    pub fn clcw(&mut self, clcw: Clcw, now: Duration) {
        self.observe(self.classify(clcw), now);
    }

    /// Reports a CLCW with an invalid pattern of bits.
    pub fn invalid_clcw(&mut self, now: Duration) {
        self.observe(Event::E15, now);
    }

    /// Reports that the lower layer could not radiate a frame.
    pub fn lower_layer_failed(&mut self, now: Duration) {
        self.observe(Event::Rejected, now);
    }

    /// Lets the timer expire if it is due.
    pub fn advance(&mut self, now: Duration) {
        if self.deadline.take_if(|deadline| *deadline <= now).is_some() {
            self.observe(self.expiry(), now);
        }
    }

    /// When [`Self::advance`] next has something to do.
    pub fn poll_at(&self) -> Option<Duration> {
        self.deadline
    }

    /// The frame to radiate now. BD frames go first, and no AD frame goes while the FARM waits.
    pub fn next_frame(&mut self, now: Duration) -> Option<Payload> {
        if let Some(Fdu { tag, data }) = self.bd.take() {
            self.notices.push_back(Notice::Radiated { tag, sequence: None, again: false });
            return Some(Payload::Bd(data));
        }
        let payload = match self.state {
            State::InitialisingWithBc => {
                let bc = self.bc.as_mut().filter(|bc| bc.due)?;
                bc.radiate();
                bc.content.clone()
            }
            State::Active | State::RetransmitWithoutWait => {
                let (place, frame) = self.sent.iter_mut().enumerate().find(|(_, sent)| sent.due)?;
                let (sequence, again) = (self.oldest.wrapping_add(place as u8), frame.radiate());
                let tag = frame.content.tag;
                self.notices.push_back(Notice::Radiated { tag, sequence: Some(sequence), again });
                Payload::Ad(sequence, frame.content.data.clone())
            }
            _ => return None,
        };
        self.start_timer(now);
        self.observe(Event::Accepted, now);
        Some(payload)
    }

    /// The oldest notice that has not been read.
    pub fn next_notice(&mut self) -> Option<Notice> {
        self.notices.pop_front()
    }

    /// Handles an event that is no request, and so is never refused.
    fn observe(&mut self, event: Event, now: Duration) {
        let _ = self.handle(event, now);
    }
}

/// The actions of section 5.2. Those that decide the next state return it.
impl Fop {
    fn start_timer(&mut self, now: Duration) {
        self.deadline = Some(now.saturating_add(self.settings.t1));
    }

    fn initialise(&mut self) {
        for Sent { content: Fdu { tag, .. }, .. } in self.sent.drain(..) {
            self.notices.push_back(Notice::Abandoned { tag, sequence: Some(self.oldest) });
            self.oldest = self.oldest.wrapping_add(1);
        }
        let waiting = self.waiting.take();
        self.abandon(waiting);
        (self.bc, self.deadline, self.suspended, self.transmissions) = (None, None, None, 1);
    }

    fn abandon(&mut self, unnumbered: Option<Fdu>) {
        self.notices
            .extend(unnumbered.map(|Fdu { tag, .. }| Notice::Abandoned { tag, sequence: None }));
    }

    fn confirm(&mut self) -> State {
        (self.bc, self.deadline) = (None, None);
        self.notices.push_back(Notice::Initiated);
        State::Active
    }

    fn alert(&mut self, alert: Alert) -> State {
        self.initialise();
        if alert == Alert::LowerLayer {
            let bd = self.bd.take();
            self.abandon(bd);
        }
        self.notices.push_back(Notice::Alert(alert));
        State::Initial
    }

    fn suspend(&mut self) -> State {
        self.suspended = Some(self.state);
        self.notices.push_back(Notice::Suspended);
        State::Initial
    }

    fn transmit_bc(&mut self, command: Payload, now: Duration) -> State {
        self.bc = Some(Sent::new(command));
        self.start_timer(now);
        State::InitialisingWithBc
    }

    /// Initiates AD or BC retransmission, whichever the sent queue holds.
    fn retransmit(&mut self, now: Duration) {
        self.transmissions = self.transmissions.saturating_add(1);
        self.start_timer(now);
        self.sent.iter_mut().for_each(|frame| frame.due = true);
        self.bc.iter_mut().for_each(|frame| frame.due = true);
    }

    fn remove_acknowledged(&mut self, count: usize) {
        for frame in self.sent.drain(..count) {
            self.notices.push_back(Notice::Acknowledged { tag: frame.content.tag });
        }
        self.oldest = self.oldest.wrapping_add(count as u8);
        self.transmissions = 1;
    }

    fn look_for_fdu(&mut self, now: Duration) {
        let has_room = self.sent.len() < usize::from(self.settings.window)
            && self.sent.iter().all(|frame| !frame.due);
        if let Some(fdu) = self.waiting.take_if(|_| has_room) {
            if self.sent.is_empty() {
                self.transmissions = 1;
            }
            self.sent.push_back(Sent::new(fdu));
            self.start_timer(now);
        }
    }
}
