//! One frame out, and what comes back.

use alloc::{string::String, vec::Vec};
use core::time::Duration;

use super::reader::Heard;
use super::{Ground, GroundSegment};
use crate::mission::dictionary::{Action, Code, Standard, Values, encode};
use crate::mission::packet::{self, COUNTS, Part, Piece};
use crate::mission::{GpsTime, Key, Notice};

/// The longest that the segments of a reply can put off a timeout.
const LONGEST_REPLY: Duration = Duration::from_secs(300);

/// What was asked for, or else the result that refused it, if one came.
pub(super) type Obtained<T> = Result<T, Option<u16>>;

/// What came back for one command.
#[derive(Default)]
pub(super) struct Answer {
    pub result: Option<u16>,
    pub reply: Option<Values>,
}

impl<S: GroundSegment> Ground<S> {
    /// The pieces of a command. `data` follows its ID.
    pub(super) fn pieces(
        &mut self,
        code: Code,
        time: Option<GpsTime>,
        data: &[u8],
    ) -> Vec<Vec<u8>> {
        let (data, count) = ([&[code.1], data].concat(), &mut self.keyring.count);
        let packet = packet::emit(true, code.0, *count, time, &data);
        let pieces = self.uplink.cutting.cut(&packet).unwrap_or_default();
        if pieces.len() == 1 {
            *count = count.wrapping_add(1) % COUNTS;
        }
        pieces
    }

    /// Sends the `place`-th of `pieces` under a new IV, and under `key` or else the acting one.
    pub(super) fn send(
        &mut self,
        code: Code,
        pieces: &[Vec<u8>],
        place: usize,
        key: Option<&Key>,
    ) -> Result<(), S::Error> {
        let (mut random, packet) = ([0; 16], pieces[place].clone());
        self.station.random(&mut random)?;
        self.keyring.follow_clock(self.station.true_time());
        let payload = self.keyring.seal_under(key, self.uplink.cipher, random, &packet);
        self.station.save(&self.keyring)?;
        let segment = (pieces.len() > 1).then_some((place + 1, pieces.len()));
        let command = self.dictionary.0.command_name(code);
        self.station.note(Notice::Sent { command, segment, packet, payload: payload.clone() })?;
        self.station.radiate(&payload)
    }

    /// When the answers to so many frames of a command should all have come.
    pub(super) fn deadline(&self, code: Code, frames: usize) -> GpsTime {
        let (entries, limits) = (&self.dictionary.0, &self.dictionary.0.limits);
        let takes = match entries.forwards_to(code.0) {
            Some(_) => limits.forward_timeout,
            None => entries.command(code).map(|command| command.takes).unwrap_or_default(),
        };
        let waits = limits.frame_period * frames as u32;
        self.station.now().after(limits.response_timeout + waits + takes)
    }

    /// Passes all that is heard to the station, until `is_last` says so or the time is up.
    pub(super) fn hear(
        &mut self,
        mut until: GpsTime,
        mut is_last: impl FnMut(Heard) -> bool,
    ) -> Result<(), S::Error> {
        let latest = until.after(LONGEST_REPLY);
        while let Some(payload) = self.station.listen(until)? {
            if Piece::parse(&payload).is_some_and(|piece| piece.part != Part::Whole) {
                let next = self.station.now().after(self.dictionary.0.limits.response_timeout);
                until = next.clamp(until, latest);
            }
            let whole = self.reassembler.push_marked(&payload, self.station.was_repaired());
            let Some((packet, repaired)) = whole else { continue };
            (if repaired { S::keep_repaired } else { S::keep })(&mut self.station, &packet)?;
            let mut notices = Vec::new();
            let heard = self.reader.understand(&packet, &mut notices);
            notices.iter_mut().filter(|_| repaired).for_each(Notice::mark_repaired);
            notices.into_iter().try_for_each(|notice| self.station.note(notice))?;
            if heard.is_some_and(&mut is_last) {
                break;
            }
        }
        Ok(())
    }

    pub(super) fn idle(&mut self, until: GpsTime) -> Result<(), S::Error> {
        self.hear(until, |_| false)
    }

    /// Waits for the response to a whole command.
    pub(super) fn answer(&mut self, code: Code, is_timed: bool) -> Result<Answer, S::Error> {
        let (dictionary, mut answer) = (self.dictionary.clone(), Answer::default());
        let entries = &dictionary.0;
        let reply: Option<&String> = entries.command(code).and_then(|c| c.reply.as_ref());
        self.hear(self.deadline(code, 1), |heard| {
            match heard {
                Heard::Reply(name, values) if Some(&name) == reply => answer.reply = Some(values),
                Heard::Response(to, result) if to == code && entries.ends(result, is_timed) => {
                    answer.result = Some(result);
                }
                _ => {}
            }
            answer.result.is_some()
        })?;
        Ok(answer)
    }

    /// Sends the command that does `action` once, if the mission has one.
    pub(super) fn ask(
        &mut self,
        action: Action,
        given: &Values,
        key: Option<&Key>,
    ) -> Result<Answer, S::Error> {
        let dictionary = self.dictionary.clone();
        let Some(command) = dictionary.0.doing(action) else { return Ok(Answer::default()) };
        let (code, data) =
            (command.code(), encode(&command.args, &|name| given.get(name).cloned()));
        let pieces = self.pieces(code, None, &data);
        (0..pieces.len()).try_for_each(|place| self.send(code, &pieces, place, key))?;
        if !action.is_inquiry() {
            self.last_had = None;
        }
        let mut answer = self.answer(code, false)?;
        if answer.result == Some(dictionary.0.result_code(Standard::QueueFull)) {
            answer.result = None;
            self.idle(self.deadline(code, 1))?;
        }
        Ok(answer)
    }

    /// Asks up to `tries` times, until `take` has what it wants or the command is refused.
    pub(super) fn insist<T>(
        &mut self,
        action: Action,
        given: &Values,
        tries: u32,
        take: impl Fn(&Answer) -> Option<T>,
    ) -> Result<Obtained<T>, S::Error> {
        let done = self.dictionary.0.result_code(Standard::Done);
        for _ in 0..tries {
            let answer = self.ask(action, given, None)?;
            match (take(&answer), answer.result) {
                (Some(taken), _) => return Ok(Ok(taken)),
                (None, Some(result)) if result != done => return Ok(Err(Some(result))),
                _ => {}
            }
        }
        Ok(Err(None))
    }
}
