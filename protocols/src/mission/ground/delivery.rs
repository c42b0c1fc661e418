//! Getting one command through, without ever running it twice unless that does no harm.

use alloc::{vec, vec::Vec};

use super::exchange::{Answer, Obtained};
use super::reader::Heard;
use super::script::Order;
use super::{Ground, GroundSegment, Outcome};
use crate::mission::dictionary::{Action, Code, Standard, Values, packed};
use crate::mission::{Value, Verdict};

/// A spacecraft that cannot be heard may still be listening, so the command then goes all the same.
const TRIES_BEFORE: u32 = 3;

/// How one try has ended.
enum Fate {
    Answered(Answer),
    /// The command may have run.
    Silent,
    /// It has not, and another try may help.
    Lost,
    /// It has not, and all tries are spent.
    Abandoned,
}

/// What the spacecraft says of the commands that it has had.
#[derive(Clone, Copy)]
struct Record {
    count: u8,
    is_ours: bool,
    result: u16,
}

impl<S: GroundSegment> Ground<S> {
    pub(super) fn deliver(&mut self, order: &Order) -> Result<Outcome, S::Error> {
        let (dictionary, code) = (self.dictionary.clone(), order.code);
        let entries = &dictionary.0;
        let time = order.time.map(|when| when.from(self.station.now()));
        if self.is_blind {
            let pieces = self.pieces(code, time, &order.data);
            for place in 0..pieces.len() {
                self.expose(code, &pieces, place)?;
                self.idle(self.station.now().after(entries.limits.frame_period))?;
            }
            return Ok((Verdict::Unconfirmed, None));
        }
        if let Some((_, until)) = self.unsettled.take_if(|(other, _)| *other == code) {
            self.idle(until)?;
        }
        // A second entry in the schedule would run it twice.
        let is_repeatable = order.is_repeatable && time.is_none();
        let mut was_other = self.last_had.take().is_some_and(|last| last != code);
        let mut before =
            if is_repeatable || was_other { None } else { self.record(code, TRIES_BEFORE)? };
        let has_reply = entries.command(code).is_some_and(|command| command.reply.is_some());
        let (mut result, mut may_have_run) = (None, false);
        for _ in 0..entries.limits.tries {
            let pieces = self.pieces(code, time, &order.data);
            let fate = self.try_once(code, &pieces, time.is_some())?;
            if may_have_run || matches!(fate, Fate::Silent) {
                self.unsettled = Some((code, self.deadline(code, 1)));
            }
            match fate {
                Fate::Answered(answer) => {
                    result = answer.result;
                    let is_done = result == Some(entries.result_code(Standard::Done));
                    if !(is_repeatable && is_done && has_reply && answer.reply.is_none()) {
                        break;
                    }
                }
                Fate::Lost => {}
                Fate::Abandoned => break,
                Fate::Silent if is_repeatable => may_have_run = true,
                Fate::Silent => {
                    let after = self.record(code, entries.limits.tries)?;
                    let more = before.zip(after).map(|(a, b)| b.count.wrapping_sub(a.count));
                    match after {
                        Some(Record { is_ours: true, result: its, .. })
                            if more == Some(1) || more.is_none() && was_other =>
                        {
                            result = Some(its);
                            break;
                        }
                        Some(Record { is_ours, .. }) if more.map_or(!is_ours, |more| more == 0) => {
                            (before, was_other) = (after, !is_ours);
                        }
                        _ => return Ok((Verdict::Unconfirmed, None)),
                    }
                }
            }
        }
        let Some(result) = result else {
            return Ok((
                if may_have_run { Verdict::Unconfirmed } else { Verdict::Undelivered },
                None,
            ));
        };
        let is_good =
            matches!(entries.standard(result), Some(Standard::Done | Standard::Scheduled));
        let is_inquiry = entries.command(code).and_then(|c| c.does).is_some_and(Action::is_inquiry);
        self.last_had = Some(code).filter(|_| is_good && !is_inquiry);
        let verdict = if is_good { Verdict::Confirmed } else { Verdict::Failed };
        Ok((verdict, Some(entries.result_name(result))))
    }

    fn expose(&mut self, code: Code, pieces: &[Vec<u8>], place: usize) -> Result<(), S::Error> {
        self.is_exposed = true;
        self.send(code, pieces, place, None)
    }

    fn try_once(
        &mut self,
        code: Code,
        pieces: &[Vec<u8>],
        is_timed: bool,
    ) -> Result<Fate, S::Error> {
        if pieces.len() > 1 {
            return self.try_segments(code, pieces, is_timed);
        }
        self.expose(code, pieces, 0)?;
        let answer = self.answer(code, is_timed)?;
        match answer.result {
            None => Ok(Fate::Silent),
            Some(result) if result == self.dictionary.0.result_code(Standard::QueueFull) => {
                // Where one code stands for both, only a timed command can meet a full schedule.
                if is_timed && result == self.dictionary.0.result_code(Standard::ScheduleFull) {
                    return Ok(Fate::Answered(answer));
                }
                self.idle(self.deadline(code, 1)).map(|()| Fate::Lost)
            }
            Some(_) => Ok(Fate::Answered(answer)),
        }
    }

    fn try_segments(
        &mut self,
        code: Code,
        pieces: &[Vec<u8>],
        is_timed: bool,
    ) -> Result<Fate, S::Error> {
        let dictionary = self.dictionary.clone();
        let entries = &dictionary.0;
        let has_bitmap = entries.doing(Action::ReportAssembly).is_some();
        let window = if has_bitmap { entries.limits.queue.div_ceil(2) } else { 1 };
        let (mut missing, mut unsent) = (vec![true; pieces.len()], vec![true; pieces.len()]);
        let mut tries = 0;
        while tries < entries.limits.tries {
            // The rest would be refused without the first.
            let places = (0..pieces.len()).filter(|&place| missing[place]);
            let batch = Vec::from_iter(places.take(if missing[0] { 1 } else { window }));
            for &place in &batch {
                unsent[place] = false;
                self.expose(code, pieces, place)?;
            }
            let could_be_whole = !unsent.contains(&true);
            let (mut taken, mut answered, mut end) = (0, 0, None);
            self.hear(self.deadline(code, batch.len()), |heard| {
                let Heard::Response(to, result) = heard else { return false };
                match entries.standard(result) {
                    Some(Standard::NoFirstSegment) if to.0 == code.0 => end = Some(Fate::Silent),
                    _ if to != code => {}
                    Some(Standard::SegmentTaken | Standard::SegmentRepeated) => {
                        (taken, answered) = (taken + 1, answered + 1);
                    }
                    Some(Standard::QueueFull) => answered += 1,
                    Some(Standard::BadAssembledCrc) => end = Some(Fate::Lost),
                    Some(Standard::Done) if !could_be_whole => {}
                    _ if entries.ends(result, is_timed) => {
                        end = Some(Fate::Answered(Answer { result: Some(result), reply: None }));
                    }
                    _ => {}
                }
                end.is_some() || answered == batch.len()
            })?;
            let left = missing.iter().filter(|&&is_missing| is_missing).count();
            if end.is_none() && taken == batch.len() && taken < left {
                batch.iter().for_each(|&place| missing[place] = false);
            } else if end.is_none() && has_bitmap && !missing[0] {
                match self.bitmap(pieces.len())? {
                    Ok(Some(lacking)) => missing = lacking,
                    Ok(None) => end = Some(Fate::Silent),
                    Err(_) => tries = entries.limits.tries,
                }
            }
            match end {
                Some(Fate::Silent) if !could_be_whole => return Ok(Fate::Lost),
                Some(fate) => return Ok(fate),
                None if missing.iter().filter(|&&is_missing| is_missing).count() < left => {
                    tries = 0
                }
                None => tries += 1,
            }
        }
        Ok(if unsent.contains(&true) { Fate::Abandoned } else { Fate::Silent })
    }

    /// Which of `total` segments the spacecraft lacks, or `None` if it has no such assembly.
    fn bitmap(&mut self, total: usize) -> Result<Obtained<Option<Vec<bool>>>, S::Error> {
        self.insist(
            Action::ReportAssembly,
            &Values::new(),
            self.dictionary.0.limits.tries,
            |answer| {
                let reply = answer.reply.as_ref()?;
                let (segments, bits) =
                    (reply.get("segments")?.number()?, reply.get("received")?.octets()?);
                let lacks =
                    |n: usize| bits.get(n / 8).is_none_or(|octet| octet << (n % 8) & 0x80 == 0);
                Some((segments == total as f64).then(|| (0..total).map(lacks).collect()))
            },
        )
    }

    fn record(&mut self, code: Code, tries: u32) -> Result<Option<Record>, S::Error> {
        let (dictionary, mut token) = (self.dictionary.clone(), [0; 2]);
        let entries = &dictionary.0;
        if entries.doing(Action::ReportLastCommand).is_none() {
            return Ok(None);
        }
        // The token tells this report from a late one of before the command.
        self.station.random(&mut token)?;
        let token = Value::Integer(u16::from_be_bytes(token).into());
        let given = Values::from([("token".into(), token.clone())]);
        let record = self.insist(Action::ReportLastCommand, &given, tries, |answer| {
            let reply = answer.reply.as_ref().filter(|reply| reply.get("token") == Some(&token))?;
            let is_ours = match reply.get("last_command")? {
                Value::Name(name) => *name == entries.command_name(code),
                other => *other == Value::Integer(packed(code)),
            };
            let result = match reply.get("last_result")? {
                Value::Name(name) => *entries.results.get(name)?,
                other => other.number()? as u16,
            };
            Some(Record { count: reply.get("commands")?.number()? as u64 as u8, is_ours, result })
        });
        record.map(Result::ok)
    }
}
