//! Known messages from one end to the other, under a key of their own.

use std::task::Poll;

use downrange_blocks::{Broadcast, Event, Handle, Meter};
use downrange_protocols::tesla::{Clock, public_key};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::UNTIMED_US;
use super::receive::with_key;
use super::send::broadcast;
use crate::loopback::air;
use crate::profile::cell::Cell;
use crate::{Error, Profile, Run, Scoreboard, Trial};
use downrange_state::fresh_key;

pub(crate) fn start(
    profile: &Profile,
    cell: Cell,
    trial: Trial,
    board: &Scoreboard,
) -> Result<Run, Error> {
    let (private, meter, log) = (fresh_key()?, Meter::default(), board.clone());
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(!trial.signal.impairments.seed);
    let mut messages = (0..trial.frames).map(move |_| {
        let mut message = vec![0; cell.length];
        rng.fill(&mut message[..]);
        log.note_sent(&message);
        Ok(message)
    });
    let frames = broadcast(
        cell,
        &private,
        Some(UNTIMED_US),
        false,
        vec![Box::new(move || Poll::Ready(messages.next()))],
    )?;
    let verifier = with_key(cell, &public_key(&private), Clock::Utc, Some(UNTIMED_US), &meter)?;
    air(profile, frames, trial.signal, meter)?
        .1
        .relay(verifier)
        .relay(Scorer(board.clone()))
        .start()
}

struct Scorer(Scoreboard);

impl Handle for Scorer {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        if let Event::Broadcast(_, broadcast) = &event
            && let Broadcast::Message(message) = &**broadcast
        {
            self.0.note_received(&message.data);
        }
        events.push(event);
    }
}
