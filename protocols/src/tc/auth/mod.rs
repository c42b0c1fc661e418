//! The authentication layer (PSS-04-151 section 8).
//!
//! Its 40-bit knapsack signature is weak by today's measure. It is here to match existing equipment.

mod command;
mod key;
mod registers;

use alloc::boxed::Box;

pub use command::{Command, Lac};
pub use key::{KEY_LENGTH, Key};
pub use registers::{AuStatus, Registers, TAIL_LENGTH};

use super::report::Authorisation;

/// The interface behind which another unit can replace the knapsack (section 3.4.6).
pub trait AuthenticationUnit: Send {
    /// Judges a segment with its tail, and executes it if it is a control command. `None` means
    /// that the unit has failed, after which the decoder lets no segment pass.
    fn process(&mut self, segment: &[u8]) -> Option<Authorisation>;

    /// Octets in the tail, which the decoder deletes from authorised data.
    fn tail_length(&self) -> usize;

    /// The status report.
    fn status(&self) -> AuStatus;
}

/// The unit of section 8.
pub struct KnapsackUnit {
    registers: Registers,
    keep: Box<dyn FnMut(u8) -> bool + Send>,
}

impl KnapsackUnit {
    /// A unit after a cold start. `keep` is its non-volatile memory: it is given each new value of
    /// the recovery LAC before the segment has any effect, and says whether that is now safe.
    pub fn new(fixed: Key, recovery: u8, keep: impl FnMut(u8) -> bool + Send + 'static) -> Self {
        Self { registers: Registers::new(fixed, recovery), keep: Box::new(keep) }
    }
}

impl AuthenticationUnit for KnapsackUnit {
    fn process(&mut self, segment: &[u8]) -> Option<Authorisation> {
        let mut after = self.registers.clone();
        let verdict = after.authorise(segment);
        let recovery = after.status.recovery;
        (recovery == self.registers.status.recovery || (self.keep)(recovery)).then(|| {
            self.registers = after;
            verdict
        })
    }

    fn tail_length(&self) -> usize {
        TAIL_LENGTH
    }

    fn status(&self) -> AuStatus {
        self.registers.status
    }
}
