//! The sender's input, read as a stream: the lines of a command file, or packets.

use std::collections::VecDeque;
use std::iter;

use downrange_blocks::{Failure, Meter};
use downrange_captures::{ByteFile, Unit};
use downrange_protocols::tc::{Order, segment};

use super::commanding::Commanding;
use super::script::{self, Line, Manner, Step};
use super::sender::TcSender;
use crate::transmit::units;
use crate::{Error, Tap};

/// Octets of a pipe that are checked together, at most.
const MOST_AT_ONCE: u64 = 1 << 20;

pub(super) type Lines = Box<dyn Iterator<Item = Result<Line, Failure>> + Send>;

/// What a run can do beyond sending frames.
#[derive(Clone, Copy)]
pub(super) struct Means {
    pub has_telemetry: bool,
    /// The stage that it writes.
    pub to: Tap,
}

/// The lines of `file`. Those of a command file have been tried out: all of them before the first
/// is given, or from a pipe all that have come.
pub(super) fn lines(
    sender: &TcSender,
    link: &Commanding,
    (file, from): (ByteFile, Tap),
    means: Means,
    meter: &Meter,
) -> Result<Lines, Error> {
    let (lines, is_signing) = match from {
        Tap::Packets => packets(link, file, meter),
        _ => commands(sender, link, file, means, meter)?,
    };
    meter.update(|totals| totals.telecommand.is_signing = is_signing);
    let meter = meter.clone();
    Ok(Box::new(lines.chain(iter::from_fn(move || {
        meter.update(|totals| totals.telecommand.is_signing = false);
        None
    }))))
}

/// The lines of a command file, and whether any may be signed.
fn commands(
    sender: &TcSender,
    link: &Commanding,
    file: ByteFile,
    means: Means,
    meter: &Meter,
) -> Result<(Lines, bool), Error> {
    let mut script = Script {
        is_signing: link.authenticated && file.length().is_none(),
        file,
        link: *link,
        means,
        trial: Some(sender.trial()),
        has_state: sender.has_state(),
        ready: VecDeque::new(),
    };
    if script.file.length().is_some() {
        while script.read()? {
            script.ready.clear();
        }
        (script.file, script.trial) = (script.file.rewound()?, None);
    }
    script.read()?;
    let (meter, is_signing) = (meter.clone(), script.is_signing);
    let lines = iter::from_fn(move || {
        while script.ready.is_empty() {
            match script.read() {
                Ok(true) => meter.update(|totals| totals.read = script.file.position()),
                Ok(false) => return None,
                Err(error) => return Some(Err(error.into_failure())),
            }
        }
        script.ready.pop_front().map(Ok)
    });
    Ok((Box::new(lines), is_signing))
}

/// A line for each packet, and whether they are signed.
fn packets(link: &Commanding, file: ByteFile, meter: &Meter) -> (Lines, bool) {
    let map = link.map;
    let is_signing = link.authenticated && segment::is_authenticated(map, link.decoder.pointer);
    if link.authenticated && !is_signing {
        meter.log.warn(vec![format!("MAP {map} is not authenticated, so the packets go unsigned; raise decoder.map_pointer at both ends to sign them")]);
    }
    let line = move |(bytes, place)| {
        Line::at(place, Step::Send(Order::Data(map, bytes), Manner::default()))
    };
    (Box::new(units(file, Unit::SpacePacket, meter).map(move |unit| unit.map(line))), is_signing)
}

struct Script {
    file: ByteFile,
    link: Commanding,
    means: Means,
    /// `None` once all the lines have been tried out.
    trial: Option<TcSender>,
    has_state: bool,
    /// A line was signed when it was tried out, or a pipe may yet bring one.
    is_signing: bool,
    ready: VecDeque<Line>,
}

impl Script {
    /// Waits for a line, and takes those that are at hand after it. False at the end.
    fn read(&mut self) -> Result<bool, Error> {
        let (start, mut lines) = (self.file.position(), Vec::new());
        while let Some((number, text)) = self.file.next_line()? {
            let line = script::parse(number, text, &self.link)
                .map_err(|cause| Failure::Input(format!("{}: {cause}", script::place(number))))?;
            line.iter().try_for_each(|line| self.try_out(line))?;
            lines.extend(line);
            if !self.file.has_text_at_hand() || self.file.position() - start > MOST_AT_ONCE {
                break;
            }
        }
        self.ready.extend(lines);
        Ok(self.file.position() > start)
    }

    fn try_out(&mut self, line: &Line) -> Result<(), Error> {
        let Some(trial) = &mut self.trial else { return Ok(()) };
        self.is_signing |= trial.batch(line)?.is_signed;
        let cause = match &line.step {
            Step::Send(Order::Data(..) | Order::Segment(_), _) => None,
            Step::Send(..) if !self.has_state => {
                Some("the new key would be lost without --state DIR")
            }
            Step::Expect(_) if !self.means.has_telemetry => {
                Some("expect needs the decoder's telemetry; give --clcw")
            }
            _ => None,
        };
        let is_cut_off =
            self.means.to == Tap::Frames && line.damage.is_some_and(|it| it.is_in_cltu());
        let cause = cause.or(is_cut_off.then_some("it damages a CLTU, and --to frames makes none"));
        cause.map_or(Ok(()), |cause| Err(Error::Options(format!("{}: {cause}", line.place()))))
    }
}
