//! What each action does on board.

use alloc::{string::String, vec::Vec};

use super::{Continuous, Craft, Dump, Output, TICK};
use crate::mission::dictionary::{Action, Role, Standard, Values};
use crate::mission::key::{Claim, Ephemeral};
use crate::mission::{Key, Notice, Value};

/// A key change under way.
pub(super) struct Offer {
    theirs: Vec<u8>,
    ours: [u8; 32],
    candidate: Key,
    is_validated: bool,
}

/// The steps towards the end of life.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Farewell {
    #[default]
    Disarmed,
    Armed,
    Confirmed,
}

fn unless(holds: bool, result: Standard) -> Result<(), Standard> {
    if holds { Ok(()) } else { Err(result) }
}

impl Craft {
    /// Gives the variables that only the reply shows, or the result that refuses the command.
    pub(super) fn perform(
        &mut self,
        does: Option<Action>,
        mut given: Values,
    ) -> Result<Values, Standard> {
        use Standard::{BadTransition, Malformed, NoDataYet, NotInSchedule};
        let Some(does) = does else {
            self.ram.variables.append(&mut given);
            return Ok(given);
        };
        let dictionary = self.dictionary.clone();
        let entries = &dictionary.0;
        let name = |variable: &str| given.get(variable).and_then(Value::name).ok_or(Malformed);
        let number = |variable: &str| given.get(variable).and_then(Value::number).ok_or(Malformed);
        match does {
            Action::SetMode => {
                let (mode, from) = (name("mode")?, &entries.modes[&self.ram.mode]);
                unless(*mode == self.ram.mode || from.to.contains(mode), BadTransition)?;
                self.enter(mode.clone(), "command");
            }
            Action::SetPower => {
                let units = self.memory.power.entry(name("mode")?.clone()).or_default();
                units.insert(name("unit")?.clone(), number("on")? != 0.0);
            }
            Action::Fault => self.enter_role(Role::Safe, "fault"),
            Action::ArmEndOfLife => {
                unless(self.is_in(Role::Safe), BadTransition)?;
                self.ram.farewell = Farewell::Armed;
            }
            Action::ConfirmEndOfLife => {
                unless(self.ram.farewell != Farewell::Disarmed, BadTransition)?;
                self.ram.farewell = Farewell::Confirmed;
            }
            Action::EndLife => unless(self.ram.farewell == Farewell::Confirmed, BadTransition)?,
            Action::DisarmEndOfLife => self.ram.farewell = Farewell::Disarmed,
            Action::DropNext => unless(self.ram.schedule.pop_first().is_some(), NotInSchedule)?,
            Action::DropAt => {
                let Some(Value::Time(time)) = given.get("time") else { return Err(Malformed) };
                unless(self.ram.schedule.remove(time).is_some(), NotInSchedule)?;
            }
            Action::ClearSchedule => self.ram.schedule.clear(),
            Action::ResetAssembly => self.ram.assembly = None,
            Action::Continuous => {
                let span = |seconds: f64| {
                    let most = entries.limits.continuous;
                    core::time::Duration::try_from_secs_f64(seconds).map(|span| span.min(most))
                };
                let (period, duration) = (span(number("period_s")?), span(number("duration_s")?));
                let (Ok(period), Ok(duration)) = (period, duration) else { return Err(Malformed) };
                let (period, next, ends) = (period.max(TICK), self.now, self.now.after(duration));
                let stream = Continuous { period, next, ends };
                self.ram.continuous.insert(name("telemetry")?.clone(), stream);
            }
            Action::PrepareData => {
                let (first_slot, count) = (number("first_slot")? as u64, number("count")? as u64);
                let dump = Dump::new(entries, self.memory.epoch(), self.now, first_slot, count)?;
                self.ram.prepared = Some(dump);
            }
            Action::TransmitData => unless(self.ram.prepared.is_some(), NoDataYet)?,
            Action::KeyOffer
            | Action::KeyValidate
            | Action::KeyCommit
            | Action::KeyDiscard
            | Action::KeyProve => {
                return self.change_key(does, &given).ok_or(Standard::CryptoFailure);
            }
            Action::ReportLastCommand => return Ok(given),
            Action::Reset | Action::ReportAssembly => {}
        }
        Ok(Values::new())
    }

    /// What must wait until the response has left.
    pub(super) fn follow_up(&mut self, does: Option<Action>) {
        match (does, self.ram.prepared.clone()) {
            (Some(Action::Reset), _) => self.boot(),
            (Some(Action::EndLife), _) => {
                self.memory.is_retired = true;
                self.enter_role(Role::EndOfLife, "command");
            }
            (Some(Action::TransmitData), Some(dump)) if !self.is_silent() => {
                let (first_slot, count) = dump.slots();
                self.note(Notice::Transfer { first_slot, count });
                self.outputs.push_back((self.now, Output::Dump(dump)));
            }
            _ => {}
        }
    }

    fn change_key(&mut self, step: Action, given: &Values) -> Option<Values> {
        let octets = |variable: &str| given.get(variable).and_then(Value::octets);
        let shown = |name: &str, octets: &[u8]| {
            Values::from([(String::from(name), Value::Bytes(octets.into()))])
        };
        let (offer, acting) = (&mut self.ram.offer, &mut self.memory.key);
        match step {
            Action::KeyOffer => {
                let theirs = octets("public_key")?;
                // A repeated offer gets the same answer, since either may be the one that is heard.
                if offer.as_ref().is_none_or(|offer| offer.theirs != theirs) {
                    let ephemeral = Ephemeral::new(&self.entropy.draw());
                    let (candidate, ours) =
                        (ephemeral.agree(acting, theirs, false)?, ephemeral.public());
                    *offer =
                        Some(Offer { theirs: theirs.into(), ours, candidate, is_validated: false });
                }
                return Some(shown("public_key", &offer.as_ref()?.ours));
            }
            Action::KeyValidate => {
                let offer = offer.as_mut()?;
                offer.candidate.confirms(Claim::Validate, octets("proof")?).then_some(())?;
                offer.is_validated = true;
            }
            Action::KeyCommit => {
                let proof = octets("proof")?;
                let holds =
                    |o: &mut Offer| o.is_validated && o.candidate.confirms(Claim::Commit, proof);
                *acting = offer.take_if(holds)?.candidate;
            }
            Action::KeyProve => {
                let claim = Claim::Acting {
                    challenge: octets("challenge")?,
                    has_candidate: offer.is_some(),
                };
                return Some(shown("proof", &acting.prove(claim)));
            }
            _ => *offer = None,
        }
        Some(Values::new())
    }
}
