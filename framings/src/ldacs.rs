//! The slots of the LDACS forward link, whose OFDM modem does its own coding and gives whole
//! frames.

use std::sync::Arc;

use downrange_dsp::coding::Ambiguity;
use downrange_protocols::ldacs::{Scheme, Slot};

use crate::{Advice, Deframe, Enframe, FrameClock, FrameLength, Framing, FramingEntry, Key};
use crate::{Settings, SymbolStream, Transmission};

/// The key of the coding and modulation scheme, which decides the length of each frame.
pub const SCHEME: Key = Key::count("modem.cms", 8);
const OWN_CODING: &str = "LDACS has a coding of its own; set modem.cms";

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["ldacs"], &[SCHEME], |settings, _| {
    match settings.flag("coding.differential") {
        Some(true) => Err(OWN_CODING.into()),
        _ => Ok(Arc::new(Slots(scheme(settings)?))),
    }
});

/// The coding and modulation scheme that `settings` ask for.
pub fn scheme(settings: &Settings) -> Result<Scheme, String> {
    let number = settings.count(SCHEME.name()).unwrap_or(1);
    let found = Scheme::all().find(|scheme| usize::from(scheme.number()) == number);
    found.ok_or("modem.cms must be from 1 to 8".into())
}

/// The slots of a cell with this scheme.
#[derive(Clone, Copy, Debug)]
pub struct Slots(pub Scheme);

impl Framing for Slots {
    fn bit_deframer(&self, _: Ambiguity, _: bool) -> Option<Box<dyn Deframe>> {
        None
    }

    fn framer(&self, _: Transmission) -> Box<dyn Enframe> {
        Box::new(*self)
    }

    fn test_frame(&self, number: usize, random: &mut dyn FnMut(&mut [u8])) -> Vec<u8> {
        let slot = Slot::all().nth(number % Slot::all().count()).unwrap_or(Slot::FIRST);
        let mut frame = vec![slot.number(); slot.frame_length(self.0)];
        random(&mut frame[1..]);
        frame
    }

    fn advice(&self) -> Advice {
        Advice::new("no start of a super-frame", "modem.cms", "modem.cms")
    }

    fn length(&self) -> FrameLength {
        FrameLength::Stated
    }

    fn overhead(&self, _: usize) -> usize {
        0
    }

    fn check_stream(&self, stream: &SymbolStream) -> Result<(), String> {
        stream.code.map_or(Ok(()), |_| Err(OWN_CODING.into()))
    }

    fn needs_fill(&self) -> bool {
        false
    }

    fn frame_clock(&self) -> Option<FrameClock> {
        Some(Box::new(frame_clock()))
    }
}

impl Enframe for Slots {
    fn push(&mut self, frame: &[u8], output: &mut Vec<u8>) -> Result<(), String> {
        if Slot::of(frame).is_none_or(|slot| slot.frame_length(self.0) != frame.len()) {
            return Err("a frame does not have the length of the slot that its first octet names; check modem.cms".into());
        }
        output.extend_from_slice(frame);
        Ok(())
    }
}

/// Gives the start of each frame in seconds, if they come in order from the start of a super-frame.
fn frame_clock() -> impl FnMut(&[u8]) -> f64 {
    let (mut next, mut time_us) = (Slot::FIRST, 0);
    move |frame| {
        let Some(slot) = Slot::of(frame) else { return time_us as f64 / 1e6 };
        loop {
            let (this, start_us) = (next, time_us);
            (next, time_us) = (this.next(), time_us + this.length_us());
            if this == slot {
                return start_us as f64 / 1e6;
            }
        }
    }
}
