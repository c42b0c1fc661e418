//! Released names, which stay for the programs that use them.

#![allow(deprecated)]

use downrange_dsp::SignalSnapshot;
use downrange_dsp::coding::{Ambiguity, Codeblock, CodedDeframer, HdlcDeframer};
use downrange_framings::hdlc::Hdlc;
use downrange_framings::{Framing, Transmission};

use crate::{Detect, Event, Failure, FrameDetector, Framer, Frames, Meter};
use crate::{StreamTags, StreamToPdu, Timeline};

/// The released name of [`StreamTags`].
#[deprecated = "it is now `StreamTags`"]
pub type Course = StreamTags;

/// The released name of [`StreamToPdu`].
#[deprecated = "it is now `StreamToPdu`"]
pub type Cutter<T> = StreamToPdu<T>;

#[allow(missing_docs)]
impl Meter {
    #[deprecated = "use `control.hold`"]
    pub fn hold(&self, held: bool) {
        self.control.hold(held);
    }

    #[deprecated = "use `control.is_held`"]
    pub fn is_held(&self) -> bool {
        self.control.is_held()
    }

    #[deprecated = "use `control.is_stuck`"]
    pub fn is_stuck(&self) -> bool {
        self.control.is_stuck()
    }

    #[deprecated = "use `control.stop`"]
    pub fn stop(&self) {
        self.control.stop();
    }

    #[deprecated = "use `control.is_stopped`"]
    pub fn is_stopped(&self) -> bool {
        self.control.is_stopped()
    }

    #[deprecated = "use `control.check`"]
    pub fn check<T>(&self, result: Result<T, impl Into<Failure>>) -> Option<T> {
        self.control.check(result)
    }

    #[deprecated = "use `control.take_failure`"]
    pub fn take_failure(&self) -> Option<Failure> {
        self.control.take_failure()
    }

    #[deprecated = "use `log.warn`"]
    pub fn warn(&self, warnings: Vec<String>) {
        self.log.warn(warnings);
    }

    #[deprecated = "use `log.take_warnings`"]
    pub fn take_warnings(&self) -> Vec<String> {
        self.log.take_warnings()
    }

    #[deprecated = "use `log.note`"]
    pub fn note(&self, event: Event) {
        self.log.note(event);
    }

    #[deprecated = "use `log.take_notes`"]
    pub fn take_notes(&self, events: &mut Vec<Event>) {
        self.log.take_notes(events);
    }

    #[deprecated = "use `monitor.watch`"]
    pub fn watch(&self) {
        self.monitor.watch();
    }

    #[deprecated = "use `monitor.take_snapshots`"]
    pub fn take_glances(&self) -> Vec<SignalSnapshot> {
        self.monitor.take_snapshots()
    }
}

#[allow(missing_docs)]
impl Timeline {
    #[deprecated = "use `tags`"]
    pub fn course(&self) -> &StreamTags {
        self.tags()
    }
}

/// Finds CADUs in the soft symbols of the rate 1/2 code.
#[deprecated = "use `FrameDetector`"]
pub struct CodedSync(FrameDetector<CodedDeframer>);

impl CodedSync {
    /// A detector round `deframer`.
    pub fn new(deframer: CodedDeframer, timeline: &Timeline, meter: &Meter) -> Self {
        let is_checked = deframer.code().is_checked();
        Self(FrameDetector::new(deframer.into(), is_checked, 2.0, timeline, meter))
    }
}

impl Detect for CodedSync {
    type In = i8;

    fn push(&mut self, input: &[i8], events: &mut Vec<Event>) {
        self.0.push(input, events);
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        self.0.finish(events);
    }
}

/// Finds HDLC frames in soft bits.
#[deprecated = "use `FrameDetector`"]
pub struct HdlcSync(FrameDetector<HdlcDeframer>);

impl HdlcSync {
    /// A detector round `deframer`.
    pub fn new(
        deframer: HdlcDeframer,
        symbols_per_bit: f64,
        timeline: &Timeline,
        meter: &Meter,
    ) -> Self {
        Self(FrameDetector::new(deframer.into(), true, symbols_per_bit, timeline, meter))
    }
}

impl Detect for HdlcSync {
    type In = i8;

    fn push(&mut self, input: &[i8], events: &mut Vec<Event>) {
        self.0.push(input, events);
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        self.0.finish(events);
    }
}

#[allow(missing_docs)]
impl Framer {
    #[deprecated = "use `Framer::new`"]
    pub fn cadus(frames: Frames, code: Codeblock) -> Self {
        Self::new(frames, Box::new(code))
    }

    #[deprecated = "use `Framer::new`"]
    pub fn hdlc(frames: Frames, scrambled: bool, preamble: usize) -> Self {
        Self::new(
            frames,
            Hdlc::new(scrambled).framer(Transmission::new(Ambiguity::Polarity, preamble)),
        )
    }
}

/// `length` octets to send between CLTUs.
#[deprecated = "use `downrange_framings::cltu::idle_sequence`"]
pub fn idle_sequence(ambiguity: Ambiguity, length: usize) -> Vec<u8> {
    downrange_framings::cltu::idle_sequence(ambiguity, length)
}
