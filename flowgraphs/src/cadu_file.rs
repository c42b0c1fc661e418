//! A file of CADUs, which may be as they were on the air or, as SatDump writes them, derandomized.
//!
//! The randomizer is itself a word of the full-length Reed-Solomon code, so the code passes both.
//! The first frames are therefore read both ways, and their contents decide.

use std::collections::BTreeMap;

use downrange_blocks::{Detect, Event, FrameSync, Meter, Timeline};
use downrange_dsp::coding::{Ambiguity, Codeblock, DecodedFrame, Deframer};

use crate::profile::link::Link;

/// Frames that must fit only when taken as derandomized, unless the file ends before.
const CONVINCING: usize = 2;
/// Octets after which the profile is believed.
const MOST_HELD: usize = 4 << 20;

/// Finds the frames in a file of CADUs.
pub(crate) struct CaduFile {
    link: Link,
    code: Codeblock,
    state: State,
    timeline: Timeline,
    meter: Meter,
}

enum State {
    Probing(Box<Probe>),
    Reading(Box<FrameSync>),
}

struct Probe {
    held: Vec<u8>,
    /// With the randomizer, and without.
    readers: Vec<Deframer>,
    /// Whether each of them has found a fitting frame, by the frame's place.
    fits: BTreeMap<u64, [bool; 2]>,
}

fn deframer(code: Codeblock) -> Deframer {
    Deframer::new(code, false, Ambiguity::Polarity)
}

fn frame_sync(link: &Link, code: Codeblock, timeline: &Timeline, meter: &Meter) -> Box<FrameSync> {
    FrameSync::new(deframer(code), link.stream.symbols_per_bit(), timeline, meter).into()
}

impl CaduFile {
    pub fn new(link: &Link, code: Codeblock, timeline: &Timeline, meter: &Meter) -> Self {
        let state = if code.is_randomized() {
            let readers = vec![deframer(code), deframer(code.with_randomizer(false))];
            State::Probing(Probe { held: Vec::new(), readers, fits: BTreeMap::new() }.into())
        } else {
            State::Reading(frame_sync(link, code, timeline, meter))
        };
        Self { link: link.clone(), code, state, timeline: timeline.clone(), meter: meter.clone() }
    }

    /// Takes more of the file, or its end, and starts reading once it is clear how.
    fn take(&mut self, input: Option<&[u8]>, events: &mut Vec<Event>) {
        if let State::Probing(probe) = &mut self.state {
            probe.take(&self.link, input);
            let is_over = input.is_none() || probe.held.len() > MOST_HELD;
            let Some(fits) = probe.verdict(is_over) else { return };
            let is_derandomized = fits == [false, true];
            let warning = match fits {
                [false, true] => Some(
                    "the CADUs are derandomized already, and are read as with coding.scrambler=none",
                ),
                [true, true] => Some(
                    "nothing shows whether the CADUs are still randomized, and they are taken to be; \
                     for those of SatDump, give --set coding.scrambler=none",
                ),
                _ => None,
            };
            self.meter.log.warn(warning.map(String::from).into_iter().collect());
            let code = if is_derandomized { self.code.with_randomizer(false) } else { self.code };
            let mut sync = frame_sync(&self.link, code, &self.timeline, &self.meter);
            sync.push(&probe.held, events);
            self.state = State::Reading(sync);
        } else if let (State::Reading(sync), Some(input)) = (&mut self.state, input) {
            sync.push(input, events);
        }
    }
}

impl Probe {
    fn take(&mut self, link: &Link, input: Option<&[u8]>) {
        let mut note = |reader: usize, bit: u64, frame: DecodedFrame<'_>| {
            // A header has only two bits to show for it, so it does not overrule the profile alone.
            let is_vouched = link.packets().is_some() && reader == 0;
            let fits = link.transport.owns(frame.bytes)
                && (is_vouched || !Codeblock::shows_randomizer(frame.bytes));
            if frame.intact && fits {
                self.fits.entry(bit).or_default()[reader] = true;
            }
        };
        for (n, mut reader) in std::mem::take(&mut self.readers).into_iter().enumerate() {
            let Some(input) = input else {
                reader.finish(|bit, frame| note(n, bit, frame));
                continue;
            };
            reader.push(input, |bit, frame| note(n, bit, frame));
            self.readers.push(reader);
        }
        self.held.extend(input.unwrap_or_default());
    }

    /// Which readings fit, once that is known or the search `is_over`.
    fn verdict(&self, is_over: bool) -> Option<[bool; 2]> {
        let mut first = self.fits.values().copied().take(CONVINCING);
        let is_done = is_over || self.fits.len() >= CONVINCING;
        let otherwise = is_done.then_some([false, !self.fits.is_empty()]);
        first.find(|&[as_sent, _]| as_sent).or(otherwise)
    }
}

impl Detect for CaduFile {
    type In = u8;

    fn push(&mut self, input: &[u8], events: &mut Vec<Event>) {
        self.take(Some(input), events);
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        self.take(None, events);
        if let State::Reading(sync) = &mut self.state {
            sync.finish(events);
        }
    }
}
