//! The key change. Neither key is forgotten until a proof shows which one is acting.

use alloc::format;

use super::exchange::Answer;
use super::{Ground, GroundSegment, Outcome};
use crate::mission::dictionary::{Action, Standard, Values};
use crate::mission::key::{Claim, Ephemeral};
use crate::mission::{Key, KeyNews, Notice, Value, Verdict};

fn given(variable: &str, octets: &[u8]) -> Values {
    Values::from([(variable.into(), Value::Bytes(octets.into()))])
}

impl<S: GroundSegment> Ground<S> {
    pub(super) fn change_key(&mut self) -> Result<Outcome, S::Error> {
        let dictionary = self.dictionary.clone();
        let (entries, mut entropy) = (&dictionary.0, Key::default());
        let (tries, done) = (entries.limits.tries, entries.result_code(Standard::Done));
        let kept = |refusal: Option<u16>| match refusal.map(|code| entries.result_name(code)) {
            Some(result) => (Verdict::Failed, Some(format!("{result}; the old key stays"))),
            None => (Verdict::Undelivered, Some("the old key stays".into())),
        };
        if self.is_blind {
            return Ok((Verdict::Undelivered, Some("a key change needs the downlink".into())));
        }
        self.station.random(entropy.octets_mut())?;
        let (ephemeral, acting) = (Ephemeral::new(&entropy), self.keyring.key.clone());
        let offer = given("public_key", &ephemeral.public());
        let candidate = match self.insist(Action::KeyOffer, &offer, tries, |answer| {
            ephemeral.agree(&acting, answer.reply.as_ref()?.get("public_key")?.octets()?, true)
        })? {
            Ok(candidate) => candidate,
            Err(refusal) => return Ok(kept(refusal)),
        };
        (self.keyring.candidate, self.is_exposed) = (Some(candidate.clone()), true);
        self.station.save(&self.keyring)?;
        self.station.note(Notice::Key(KeyNews::Candidate))?;

        let is_done = |answer: &Answer| (answer.result == Some(done)).then_some(());
        let proof = given("proof", &candidate.prove(Claim::Validate));
        let validated = self.insist(Action::KeyValidate, &proof, tries, is_done)?;
        Ok(match self.settle_key(validated.is_ok())? {
            Some(KeyNews::Changed) => (Verdict::Confirmed, Some(entries.result_name(done))),
            Some(_) => kept(validated.err().flatten()),
            None => {
                let advice = "both keys are kept, and the next session finds out which is acting";
                (Verdict::Unconfirmed, Some(advice.into()))
            }
        })
    }

    /// Commits or discards the candidate if there is one, and leaves the acting key alone in the
    /// keyring. `None` if the spacecraft has given no proof.
    pub(super) fn settle_key(&mut self, commits: bool) -> Result<Option<KeyNews>, S::Error> {
        let Some(candidate) = self.keyring.candidate.clone() else {
            return Ok(Some(KeyNews::Discarded));
        };
        let (old, mut challenge) = (self.keyring.key.clone(), [0; 16]);
        self.station.random(&mut challenge)?;
        let commit = given("proof", &candidate.prove(Claim::Commit));
        let (mut is_open, mut tries_candidate) = (commits, false);
        for _ in 0..if self.is_blind { 0 } else { 3 * self.dictionary.0.limits.tries } {
            if is_open {
                let step = if commits { Action::KeyCommit } else { Action::KeyDiscard };
                self.ask(step, &commit, Some(&old))?;
                tries_candidate = commits;
            }
            let key = if tries_candidate { &candidate } else { &old };
            let reply =
                self.ask(Action::KeyProve, &given("challenge", &challenge), Some(key))?.reply;
            let proof = reply.as_ref().and_then(|reply| reply.get("proof")?.octets());
            // The proof may have waited in the queue behind the commit, so either key can sign it.
            let shows = |key: &Key, has_candidate| {
                let claim = Claim::Acting { challenge: &challenge, has_candidate };
                proof.is_some_and(|proof| key.confirms(claim, proof))
            };
            let news = if shows(&candidate, false) || shows(&candidate, true) {
                self.keyring.key = candidate;
                KeyNews::Changed
            } else if shows(&old, false) {
                KeyNews::Discarded
            } else {
                // While the spacecraft holds a candidate, a late commit could still make it act.
                (is_open, tries_candidate) = (shows(&old, true), !tries_candidate);
                continue;
            };
            self.keyring.candidate = None;
            self.station.save(&self.keyring)?;
            return self.station.note(Notice::Key(news)).map(|()| Some(news));
        }
        Ok(None)
    }
}
