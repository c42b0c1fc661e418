//! What every framing does.

use std::any::Any;
use std::fmt::Debug;

use downrange_dsp::coding::Ambiguity;

use crate::{Deframe, SymbolStream};

/// How frames are marked off in a stream of bits, and checked.
pub trait Framing: Any + Debug + Send + Sync {
    /// A deframer of soft bits that still have `ambiguity`, or `None` if the modem itself gives
    /// frames. If it `repairs`, it may give a frame that fails its CRC further tries.
    fn bit_deframer(&self, ambiguity: Ambiguity, repairs: bool) -> Option<Box<dyn Deframe>>;

    /// A framer for one run of the transmitter.
    fn framer(&self, transmission: Transmission) -> Box<dyn Enframe>;

    /// The frame with this `number` in a test, whose data come from `random`.
    fn test_frame(&self, number: usize, random: &mut dyn FnMut(&mut [u8])) -> Vec<u8>;

    /// What to say when it finds nothing.
    fn advice(&self) -> Advice;

    /// How long its frames are.
    fn length(&self) -> FrameLength;

    /// Octets on the air for each frame beyond its own, if `preamble` is as in [`Transmission`].
    fn overhead(&self, preamble: usize) -> usize;

    /// A deframer of the demodulator's symbols. Override it only to fuse the convolutional decoder
    /// with the deframer.
    fn deframer(&self, stream: &SymbolStream, repairs: bool) -> Option<Box<dyn Deframe>> {
        Some(stream.before(self.bit_deframer(stream.bit_ambiguity(), repairs)?))
    }

    /// If its frames have one length, and can be found from anywhere in a stream: a deframer of one
    /// piece of the stream, which may begin `midway`. A fast link then splits time across cores.
    fn piece_deframer(
        &self,
        _stream: &SymbolStream,
        _repairs: bool,
        _is_midway: bool,
    ) -> Option<Box<dyn Deframe>> {
        None
    }

    /// Says why it cannot be carried by `stream`, if it cannot.
    fn check_stream(&self, stream: &SymbolStream) -> Result<(), String> {
        stream.check_without_asm()
    }

    /// Whether damage to a frame shows.
    fn is_checked(&self) -> bool {
        true
    }

    /// Whether it has a code of its own for signals so weak that a demodulator must average for
    /// longer.
    fn is_coded(&self) -> bool {
        false
    }

    /// Whether a frame that comes from a file or a network passes the check that it holds itself.
    fn holds(&self, _frame: &[u8]) -> bool {
        true
    }

    /// The default of `frame.preamble`.
    fn usual_preamble(&self, _ambiguity: Ambiguity) -> usize {
        512
    }

    /// Whether the transmitter is to put pseudo-random fill round each transmission, for receivers
    /// to lock on. A framer that makes a preamble of its own needs none.
    fn needs_fill(&self) -> bool {
        true
    }

    /// Whether the transmitter is to apply NRZ-M, which the deframer undoes.
    fn is_differential(&self) -> bool {
        false
    }

    /// Whether its bits may stay the same for long, which a demodulator must then allow for.
    fn has_long_runs(&self) -> bool {
        false
    }

    /// Whether its bits look random whatever its frames hold.
    fn is_scrambled(&self) -> bool {
        true
    }

    /// If its frames have fixed times on the air: what gives each its time.
    fn frame_clock(&self) -> Option<FrameClock> {
        None
    }

    /// A whole frame as text, where that reads better than hex.
    fn monitor(&self, _frame: &[u8]) -> Option<String> {
        None
    }

    /// A few words on a frame, for a list that has its hex at hand.
    fn heading(&self, frame: &[u8], _intact: bool) -> Option<String> {
        self.monitor(frame)
    }

    /// The named fields of a frame's header.
    fn fields(&self, _frame: &[u8]) -> Vec<(&'static str, Field)> {
        Vec::new()
    }

    /// The link type that pcap files have for its frames.
    fn pcap_link_type(&self) -> Option<u32> {
        None
    }
}

/// Gives the start in seconds of each frame in turn.
pub type FrameClock = Box<dyn FnMut(&[u8]) -> f64 + Send>;

/// Takes frames and gives bits, packed with the first highest.
pub trait Enframe: Send {
    /// Appends the bits of `frame` to `output`, or says why it cannot be sent.
    fn push(&mut self, frame: &[u8], output: &mut Vec<u8>) -> Result<(), String>;

    /// Appends what ends a transmission.
    fn end(&mut self, _output: &mut Vec<u8>) {}

    /// What a radio sends before the next frame, after it has fallen silent for want of one.
    fn lead(&self) -> &[u8] {
        &[]
    }
}

/// What a framer is told of its transmitter.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Transmission {
    /// What the receiver's demodulator will leave open.
    pub ambiguity: Ambiguity,
    /// The value of `frame.preamble`.
    pub preamble: usize,
    /// Each frame is a transmission of its own.
    pub has_bursts: bool,
}

impl Transmission {
    /// A continuous one.
    pub fn new(ambiguity: Ambiguity, preamble: usize) -> Self {
        Self { ambiguity, preamble, has_bursts: false }
    }
}

/// How long frames are, which decides how a file or a socket has to part them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FrameLength {
    /// Always so many octets.
    Fixed(usize),
    /// As each frame's header says.
    Stated,
    /// Any, and nothing in a frame tells. They travel as lines or in KISS.
    Free,
}

/// The value of a field in a frame's header.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Field {
    Text(String),
    List(Vec<String>),
}

/// A framing's part of a diagnosis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Advice {
    /// What is missing when there are symbols and no frame, such as `no marker`.
    pub missing: &'static str,
    /// The profile keys to check then.
    pub sync_keys: &'static str,
    /// Those to check when every frame is damaged.
    pub check_keys: &'static str,
}

impl Advice {
    /// Advice with these fields.
    pub const fn new(
        missing: &'static str,
        sync_keys: &'static str,
        check_keys: &'static str,
    ) -> Self {
        Self { missing, sync_keys, check_keys }
    }
}
