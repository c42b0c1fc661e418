//! Line codes and self-synchronising scramblers. In each, a data bit is the sum of the channel bit
//! and some of those before it.

use downrange_dsp::Llr;

use crate::{Deframe, Deliver};

/// The furthest that any reaches back.
const MEMORY: usize = 31;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LineCode {
    /// Bit d is set if the channel bit d places back is in the sum.
    taps: u32,
    inverts: bool,
}

impl LineCode {
    pub const NONE: Self = Self { taps: 1, inverts: false };
    /// A one is the lower frequency.
    pub const INVERTED: Self = Self { taps: 1, inverts: true };
    pub const NRZI: Self = Self { taps: 0b11, inverts: true };
    pub const NRZM: Self = Self { taps: 0b11, inverts: false };
    pub const G3RUH: Self = Self { taps: 1 | 1 << 12 | 1 << 17, inverts: false };
    pub const G3RUH_NRZI: Self = Self { taps: Self::G3RUH.taps * 0b11, inverts: true };

    pub fn has_memory(self) -> bool {
        self.taps != 1
    }

    /// The channel bit for `bit`. `history` has the earlier ones with the newest lowest, and takes
    /// this one.
    pub fn encode(self, bit: bool, history: &mut u32) -> bool {
        let sent = bit ^ self.inverts ^ ((*history & self.taps >> 1).count_ones() % 2 == 1);
        *history = *history << 1 | u32::from(sent);
        sent
    }

    /// The data bit of a channel bit likewise.
    pub fn decode(self, sent: bool, history: &mut u32) -> bool {
        *history = *history << 1 | u32::from(sent);
        self.inverts ^ ((*history & self.taps).count_ones() % 2 == 1)
    }

    /// The soft data bits of all but the first [`MEMORY`] of `channel`. Each is as sure as the least
    /// sure of its terms.
    pub fn undo(self, channel: &[Llr]) -> Vec<Llr> {
        let mut data =
            vec![if self.inverts { Llr::MAX } else { -Llr::MAX }; channel.len() - MEMORY];
        for delay in (0..=MEMORY).filter(|delay| self.taps >> delay & 1 == 1) {
            for (sum, &term) in data.iter_mut().zip(&channel[MEMORY - delay..]) {
                let size = sum.abs().min(term.saturating_abs()).max(1);
                *sum = if (*sum > 0) != (term > 0) { size } else { -size };
            }
        }
        data
    }
}

/// Undoes a line code before a deframer.
pub(crate) struct LineDecoded {
    code: LineCode,
    /// The last [`MEMORY`] channel bits.
    channel: Vec<Llr>,
    next: Box<dyn Deframe>,
}

impl LineDecoded {
    pub fn before(code: LineCode, next: Box<dyn Deframe>) -> Box<dyn Deframe> {
        // Each deframer takes either polarity.
        match code.has_memory() {
            true => Box::new(Self { code, channel: vec![-Llr::MAX; MEMORY], next }),
            false => next,
        }
    }
}

impl Deframe for LineDecoded {
    fn push(&mut self, soft: &[Llr], deliver: Deliver<'_>) {
        self.channel.extend_from_slice(soft);
        let data = self.code.undo(&self.channel);
        self.channel.drain(..soft.len());
        self.next.push(&data, deliver);
    }

    fn finish(self: Box<Self>, deliver: Deliver<'_>) {
        self.next.finish(deliver);
    }
}
