//! The computer's work: frames from the queue, segments, validation, the schedule and forwarding.

use core::time::Duration;

use super::{Craft, Running};
use crate::mission::dictionary::{Action, Code, Command, Standard, Values, decode, packed};
use crate::mission::packet::{Part, Piece};
use crate::mission::segments::{Added, Assembly};

/// How long another computer takes to answer.
const BUS_DELAY: Duration = Duration::from_millis(200);

impl Craft {
    /// One cycle.
    pub(super) fn work(&mut self) {
        if let Some(ended) = self.ram.running.iter().position(|running| running.ends <= self.now) {
            let Running { code, values, is_direct, .. } = self.ram.running.remove(ended);
            return self.complete(code, values, is_direct);
        }
        let (clock, entries) = (self.clock(), &self.dictionary.0);
        if self.ram.running.iter().any(|running| entries.forwards_to(running.code.0).is_none()) {
            return;
        }
        if let Some(due) = self.ram.schedule.first_entry().filter(|entry| *entry.key() <= clock) {
            let (code, values) = due.remove();
            return self.start(code, values, false);
        }
        // The report must not say that a command never came while another computer has it.
        let must_wait = |packet: &alloc::vec::Vec<u8>| {
            let does = entries.command(self.code_of(packet)).and_then(|command| command.does);
            does == Some(Action::ReportLastCommand) && self.ram.running.iter().any(|r| r.is_direct)
        };
        if self.now >= self.ram.free_at
            && !self.ram.queue.front().is_some_and(must_wait)
            && let Some(packet) = self.ram.queue.pop_front()
        {
            self.ram.free_at = self.now.after(entries.limits.frame_period);
            self.take(&packet);
        }
    }

    /// What the response to a frame names. An ID that cannot be known is 0.
    pub(super) fn code_of(&self, packet: &[u8]) -> Code {
        let Some(piece) = Piece::parse(packet) else { return (0, 0) };
        let id = match piece.part {
            Part::Whole | Part::First => {
                piece.contents().and_then(|(_, data)| data.first().copied())
            }
            Part::Middle | Part::Last => {
                let codes = self.ram.assembly.iter().map(|(code, _)| *code);
                codes.filter(|(apid, _)| *apid == piece.apid()).map(|(_, id)| id).next()
            }
        };
        (piece.apid(), id.unwrap_or(0))
    }

    fn take(&mut self, packet: &[u8]) {
        let (Some(piece), code) = (Piece::parse(packet), self.code_of(packet)) else { return };
        let result = match piece.part {
            Part::Whole => return self.accept(&piece, code),
            Part::First | Part::Middle if packet.len() != self.uplink.cutting.longest => {
                Standard::WrongSegmentLength
            }
            Part::First => match Assembly::start(&piece) {
                Some(assembly) => {
                    if let Some((cancelled, _)) = self.ram.assembly.replace((code, assembly)) {
                        self.respond(cancelled, Standard::AssemblyRestarted);
                    }
                    Standard::SegmentTaken
                }
                None => Standard::Malformed,
            },
            Part::Middle | Part::Last => {
                let open = self.ram.assembly.as_mut().filter(|(open, _)| *open == code);
                match open.map(|(_, assembly)| assembly.add(&piece)) {
                    None => Standard::NoFirstSegment,
                    Some(Added::Taken) => Standard::SegmentTaken,
                    Some(Added::Repeated) => Standard::SegmentRepeated,
                    Some(Added::Misfit) => Standard::Malformed,
                    Some(Added::Completed(whole)) => {
                        self.ram.assembly = None;
                        let Some(whole) = whole else {
                            return self.respond(code, Standard::BadAssembledCrc);
                        };
                        self.respond(code, Standard::SegmentCompleting);
                        return self.take(&whole);
                    }
                }
            }
        };
        self.respond(code, result);
    }

    fn accept(&mut self, piece: &Piece<'_>, code: Code) {
        let (dictionary, clock) = (self.dictionary.clone(), self.clock());
        let (entries, schedule) = (&dictionary.0, &mut self.ram.schedule);
        let contents = piece.contents().and_then(|(time, data)| Some((time, data.get(1..)?)));
        let arguments = |command: &Command| {
            let (time, data) = contents?;
            let (values, are_allowed) = decode(&command.args, data)?;
            are_allowed.then_some((time, values))
        };
        let result = match entries.command(code).map(|command| (command, arguments(command))) {
            _ if entries.computer(code.0).is_none() => Standard::UnknownApid,
            _ if contents.is_none() => Standard::Malformed,
            None => Standard::UnknownId,
            Some((_, None)) => Standard::Malformed,
            Some((_, Some((None, values)))) => return self.start(code, values, true),
            Some((command, _)) if !command.schedulable => Standard::NotSchedulable,
            Some((_, Some((Some(time), _)))) if time < clock => Standard::TimeInPast,
            Some(_) if schedule.len() >= entries.limits.schedule => Standard::ScheduleFull,
            Some((_, Some((Some(mut time), values)))) => {
                while schedule.contains_key(&time) {
                    time = time.after(Duration::from_millis(1));
                }
                schedule.insert(time, (code, values));
                Standard::Scheduled
            }
        };
        self.conclude(code, result, true);
    }

    fn start(&mut self, code: Code, values: Values, is_direct: bool) {
        let dictionary = self.dictionary.clone();
        let entries = &dictionary.0;
        let Some(command) = entries.command(code) else { return };
        if command.modes.as_ref().is_some_and(|modes| !modes.contains(&self.ram.mode)) {
            return self.conclude(code, Standard::WrongMode, is_direct);
        }
        let timeout = entries.limits.forward_timeout;
        let (takes, values) = match entries.forwards_to(code.0) {
            None if command.takes.is_zero() => return self.complete(code, Some(values), is_direct),
            None => (command.takes, Some(values)),
            Some(computer) => {
                let takes = command.takes + BUS_DELAY;
                let answers = takes <= timeout && computer.unit.iter().all(|u| self.is_powered(u));
                if answers { (takes, Some(values)) } else { (timeout, None) }
            }
        };
        self.ram.running.push(Running { ends: self.now.after(takes), code, values, is_direct });
    }

    fn complete(&mut self, code: Code, values: Option<Values>, is_direct: bool) {
        let dictionary = self.dictionary.clone();
        let Some((command, values)) = dictionary.0.command(code).zip(values) else {
            return self.conclude(code, Standard::TimedOut, is_direct);
        };
        let outcome = match command.needs.iter().all(|unit| self.is_powered(unit)) {
            true => self.perform(command.does, values),
            false => Err(Standard::NoDataYet),
        };
        if let (Ok(shown), Some(layout)) = (&outcome, dictionary.0.reply_to(command)) {
            self.report(layout, shown);
        }
        self.conclude(code, outcome.as_ref().err().copied().unwrap_or(Standard::Done), is_direct);
        if outcome.is_ok() {
            self.follow_up(command.does);
        }
    }

    fn conclude(&mut self, code: Code, result: Standard, is_direct: bool) {
        let entries = &self.dictionary.0;
        let does = entries.command(code).and_then(|command| command.does);
        if is_direct && !does.is_some_and(Action::is_inquiry) {
            self.memory.commands = self.memory.commands.wrapping_add(1);
            self.memory.last_command = packed(code);
            self.memory.last_result = entries.result_code(result);
        }
        self.respond(code, result);
    }
}
