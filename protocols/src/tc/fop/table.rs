//! The state table of FOP-1 (CCSDS 232.1-B-2 table 5-1).

use core::time::Duration;

use super::{Alert, Clcw, Directive, Fdu, Fop, Payload, Refused, State};

/// The table's rows. A count is that of the frames that a CLCW newly acknowledges.
pub(super) enum Event {
    E1,
    E2(usize),
    E3,
    E4,
    E5,
    E6(usize),
    E7,
    E101(usize),
    E102,
    E8(usize),
    E9(usize),
    E10,
    E11,
    E12,
    E103,
    E13,
    E14,
    E15,
    E16,
    E104,
    E17,
    E18,
    /// E19 and E20.
    Ad(Fdu),
    /// E21 and E22.
    Bd(Fdu),
    /// E23 to E39. The type leaves no room for E40, the invalid directive.
    Directive(Directive),
    /// E41, E43 and E45.
    Accepted,
    /// E42, E44 and E46.
    Rejected,
}

impl Fop {
    /// The row for a valid CLCW.
    pub(super) fn classify(&self, clcw: Clcw) -> Event {
        use Event::*;
        let count = usize::from(clcw.report.wrapping_sub(self.oldest));
        // A frame that the lower layer has yet to pull cannot have arrived.
        let radiated = self.sent.iter().take_while(|frame| frame.radiated).count();
        let (all, new) = (count == self.sent.len(), count > 0);
        let limit = self.settings.transmission_limit;
        let spent = self.transmissions >= limit;
        match (all, clcw.retransmit, clcw.wait, new) {
            _ if clcw.lockout => E14,
            _ if count > radiated => E13,
            (true, false, false, false) => E1,
            (true, false, false, true) => E2(count),
            (true, false, true, _) => E3,
            (true, true, _, _) => E4,
            (false, false, false, false) => E5,
            (false, false, false, true) => E6(count),
            (false, false, true, _) => E7,
            (false, true, _, true) if limit == 1 => E101(count),
            (false, true, _, false) if limit == 1 => E102,
            (false, true, false, true) => E8(count),
            (false, true, true, true) => E9(count),
            (false, true, false, false) if !spent => E10,
            (false, true, true, false) if !spent => E11,
            (false, true, false, false) => E12,
            (false, true, true, false) => E103,
        }
    }

    /// The row for the timer's expiry.
    pub(super) fn expiry(&self) -> Event {
        let spent = self.transmissions >= self.settings.transmission_limit;
        match (spent, self.settings.suspend_on_timeout) {
            (false, false) => Event::E16,
            (false, true) => Event::E104,
            (true, false) => Event::E17,
            (true, true) => Event::E18,
        }
    }

    pub(super) fn handle(&mut self, event: Event, now: Duration) -> Result<(), Refused> {
        self.state = self.transition(event, now)?;
        if matches!(self.state, State::Active | State::RetransmitWithoutWait) {
            // The table's "look for FDU", which only ever comes on the way to S1 or S2.
            self.look_for_fdu(now);
            // S3 lets the timer run out. Leaving it by E6 would then wait for ever on a lost frame.
            if !self.sent.is_empty() && self.deadline.is_none() {
                self.start_timer(now);
            }
        }
        Ok(())
    }

    /// Takes the actions of one cell, and gives its next state. Cells that the standard marks as
    /// not applicable are ignored.
    fn transition(&mut self, event: Event, now: Duration) -> Result<State, Refused> {
        use Event::*;
        use State::{
            Active as S1, Initial as S6, InitialisingWithBc as S5, InitialisingWithoutBc as S4,
            RetransmitWithWait as S3, RetransmitWithoutWait as S2,
        };

        use super::Directive as D;

        let same = self.state;
        Ok(match (event, self.state) {
            (E1, S1 | S6) => same,
            (E1, S2 | S3) => self.alert(Alert::Synch),
            // A CLCW from before the BC frame was radiated says nothing about it.
            (E1, S5) if self.bc.as_ref().is_some_and(|bc| !bc.radiated) => same,
            (E1, S4 | S5) => self.confirm(),

            (E2(count), S1 | S2 | S3) => {
                self.remove_acknowledged(count);
                self.deadline = None;
                S1
            }
            (E3, S1 | S2 | S3 | S4 | S5) => self.alert(Alert::Clcw),
            (E4, S1 | S2 | S3 | S4) => self.alert(Alert::Synch),
            (E5, S2 | S3) => self.alert(Alert::Synch),
            (E6(count), S1 | S2 | S3) => {
                self.remove_acknowledged(count);
                S1
            }
            (E7, S1 | S2 | S3) => self.alert(Alert::Clcw),
            (E101(count), S1 | S2 | S3) => {
                self.remove_acknowledged(count);
                self.alert(Alert::Limit)
            }
            (E102, S1 | S2 | S3) => self.alert(Alert::Limit),
            (E8(count), S1 | S2 | S3) => {
                self.remove_acknowledged(count);
                self.retransmit(now);
                S2
            }
            (E9(count), S1 | S2 | S3) => {
                self.remove_acknowledged(count);
                S3
            }
            (E10, S1 | S3) => {
                self.retransmit(now);
                S2
            }
            (E11 | E103, S1 | S2 | S3) => S3,
            (E12, S1 | S2 | S3) => S2,
            (E13, S1 | S2 | S3 | S4) => self.alert(Alert::NnR),
            (E14, S1 | S2 | S3 | S4) => self.alert(Alert::Lockout),
            (E15, S1 | S2 | S3 | S4 | S5) => self.alert(Alert::Clcw),
            (E2(_) | E6(_) | E101(_) | E8(_) | E9(_), S4 | S5 | S6)
            | (E7 | E102 | E11 | E12 | E103, S4 | S5 | S6)
            | (E5, S1 | S4 | S5 | S6)
            | (E10, S2 | S4 | S5 | S6)
            | (E4 | E13 | E14, S5 | S6)
            | (E3 | E15, S6) => same,

            (E16 | E104, S1 | S2 | S5) => {
                self.retransmit(now);
                same
            }
            (E16, S4) => self.alert(Alert::T1),
            (E104, S4) => self.suspend(),
            (E17, S1 | S2 | S3 | S4 | S5) | (E18, S5) => self.alert(Alert::T1),
            (E18, S1 | S2 | S3 | S4) => self.suspend(),
            (E16 | E104, S3 | S6) | (E17 | E18, S6) => same,

            (Ad(fdu) | Bd(fdu), _) if fdu.data.is_empty() => return Err(Refused::Empty),
            // E19, E20
            (Ad(_), S4 | S5 | S6) => return Err(Refused::NotRunning),
            (Ad(fdu), S1 | S2 | S3) if self.waiting.is_none() => {
                self.waiting = Some(fdu);
                same
            }
            (Ad(_), S1 | S2 | S3) => return Err(Refused::Busy),
            // E21, E22
            (Bd(fdu), _) if self.bd.is_none() => {
                self.bd = Some(fdu);
                same
            }
            (Bd(_), _) => return Err(Refused::Busy),

            // E23
            (Directive(D::Initiate), S6) => {
                self.initialise();
                self.confirm()
            }
            // E24
            (Directive(D::InitiateWithCheck), S6) => {
                self.initialise();
                self.start_timer(now);
                S4
            }
            // E25. E26 and E28 cannot arise, as no BC frame is left with the lower layer in S6.
            (Directive(D::InitiateWithUnlock), S6) => {
                self.initialise();
                self.transmit_bc(Payload::Unlock, now)
            }
            // E27
            (Directive(D::InitiateWithSetVr(value)), S6) => {
                self.initialise();
                self.oldest = value;
                self.transmit_bc(Payload::SetVr(value), now)
            }
            // E29. The standard leaves a suspended service alone, and its data unaccounted for.
            (Directive(D::Terminate), S6) if self.suspended.is_none() => same,
            (Directive(D::Terminate), _) => self.alert(Alert::Terminated),
            // E30 to E34
            (Directive(D::Resume), _) => {
                let state = self.suspended.take().ok_or(Refused::NotSuspended)?;
                self.start_timer(now);
                state
            }
            // E35
            (Directive(D::SetVs(_)), S6) if self.suspended.is_some() => {
                return Err(Refused::Suspended);
            }
            (Directive(D::SetVs(value)), S6) => {
                self.oldest = value;
                same
            }
            // E23 to E28, and E35
            (Directive(D::Initiate | D::InitiateWithCheck | D::InitiateWithUnlock), _)
            | (Directive(D::InitiateWithSetVr(_) | D::SetVs(_)), _) => {
                return Err(Refused::Initiated);
            }
            // E36
            (Directive(D::SetWindow(window)), _) => {
                self.settings.window = positive(window, "the window")?;
                same
            }
            // E37
            (Directive(D::SetT1(t1)), _) => {
                self.settings.t1 = positive(t1, "T1")?;
                same
            }
            // E38
            (Directive(D::SetTransmissionLimit(limit)), _) => {
                self.settings.transmission_limit = positive(limit, "the transmission limit")?;
                same
            }
            // E39
            (Directive(D::SetSuspendOnTimeout(suspend)), _) => {
                self.settings.suspend_on_timeout = suspend;
                same
            }

            // E41 to E46
            (Accepted, _) => same,
            (Rejected, _) => self.alert(Alert::LowerLayer),
        })
    }
}

fn positive<T: Default + PartialEq>(value: T, name: &'static str) -> Result<T, Refused> {
    if value == T::default() { Err(Refused::Zero(name)) } else { Ok(value) }
}
