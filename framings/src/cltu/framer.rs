//! CLTUs on the air, with the acquisition and idle sequences round them.

use downrange_dsp::coding::Ambiguity;
use downrange_dsp::sync::Reading;
use downrange_protocols::tc::cltu::{self, IDLE, START, START_ERRORS};
use downrange_protocols::tc::frame::Variant;

use crate::{Enframe, Transmission};

/// Octets of the idle sequence after each CLTU, on one rail and on two.
const IDLE_LENGTHS: [usize; 2] = [2, 24];

/// `length` octets to send between CLTUs. On two rails alternating bits would be a bare carrier, so
/// there they are pseudo-random, and hold no start sequence however the rails are read.
pub fn idle_sequence(ambiguity: Ambiguity, length: usize) -> Vec<u8> {
    const ODD: u64 = 0x5555_5555_5555_5555;
    let read = |word: u64, reading: &Reading| reading.apply(word.into()) as u64;
    // The demodulator arranges the rails in one way, and then each reading in another.
    let holds_start = |history: u64| {
        let arrivals = ambiguity.readings().iter().map(|reading| read(history, reading));
        let mut words = arrivals
            .flat_map(|word| ambiguity.readings().iter().map(move |reading| read(word, reading)));
        words.any(|word| (2..32).any(|shift| START.is_in(word >> shift, START_ERRORS)))
    };
    let (mut history, mut register, mut octets) = (ODD, 1u32, Vec::with_capacity(length));
    while ambiguity != Ambiguity::Polarity && octets.len() + 2 < length {
        register = register.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let next = history << 8 | u64::from(register >> 24);
        // Whatever octet is the last, the alternating ones that end the sequence must be safe too.
        if !holds_start(next << 16 | ODD >> 48) {
            history = next;
            octets.push(next as u8);
        }
    }
    octets.resize(length, IDLE);
    octets
}

/// The idle sequence after each CLTU.
pub fn idle_between(ambiguity: Ambiguity) -> Vec<u8> {
    idle_sequence(ambiguity, IDLE_LENGTHS[usize::from(ambiguity != Ambiguity::Polarity)])
}

/// The CLTU of a frame that may be too long or cut short.
pub fn encode_checked(variant: Variant, frame: &[u8]) -> Result<Vec<u8>, String> {
    if variant.is_cut_unnoticeably(frame) {
        return Err(format!("the frame {} is shorter than its length field", hex::encode(frame)));
    }
    match variant.max_length() {
        most if frame.len() > most => {
            Err(format!("a frame has {} octets, and the most is {most}", frame.len()))
        }
        _ => Ok(cltu::encode(variant, frame)),
    }
}

/// What a [`CltuFramer`] is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Given {
    /// Frames, which it encodes.
    Frames(Variant),
    /// Whole CLTUs.
    Cltus,
    /// Pieces of a stream of CLTUs, between which nothing may be put.
    Pieces,
}

/// Puts the acquisition sequence before each transmission, and the idle sequence after each CLTU.
#[derive(Clone, Debug)]
pub struct CltuFramer {
    given: Given,
    acquisition: Vec<u8>,
    idle: Vec<u8>,
    has_bursts: bool,
    has_started: bool,
}

impl CltuFramer {
    /// A framer of what is `given`.
    pub fn new(
        given: Given,
        Transmission { ambiguity, preamble, has_bursts }: Transmission,
    ) -> Self {
        let is_whole = given != Given::Pieces;
        Self {
            given,
            acquisition: idle_sequence(ambiguity, preamble),
            idle: if is_whole { idle_between(ambiguity) } else { Vec::new() },
            has_bursts: has_bursts && is_whole,
            has_started: false,
        }
    }
}

impl Enframe for CltuFramer {
    fn push(&mut self, unit: &[u8], output: &mut Vec<u8>) -> Result<(), String> {
        let encoded = match self.given {
            Given::Frames(variant) => Some(encode_checked(variant, unit)?),
            Given::Cltus | Given::Pieces => None,
        };
        if !std::mem::replace(&mut self.has_started, true) || self.has_bursts {
            output.extend(&self.acquisition);
        }
        output.extend(encoded.as_deref().unwrap_or(unit).iter().chain(&self.idle));
        Ok(())
    }

    fn lead(&self) -> &[u8] {
        &self.acquisition
    }
}
