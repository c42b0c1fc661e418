//! The keys and counts of an authentication unit, and the supervisor that changes them (PSS-04-151
//! section 8.3). The sending end keeps a second set as its mirror.

use alloc::vec::Vec;
use core::fmt::{self, Display, Formatter};

use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::command::{self, COUNT_MASK, Command, Lac};
use super::key::{COEFFICIENTS, Key, LAST_COEFFICIENT, SIGNATURE_LENGTH};
use crate::tc::report::Authorisation;
use crate::tc::segment::{self, AU_MAP};

/// Octets in an authentication tail: the LAC and the signature.
pub const TAIL_LENGTH: usize = 4 + SIGNATURE_LENGTH;

/// The counts that are expected next, and the key in use: the report of section 10.4.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AuStatus {
    /// The principal LAC, of 30 bits.
    pub principal: u32,
    /// The auxiliary LAC, of 30 bits.
    pub auxiliary: u32,
    /// The last 8 bits of the recovery LAC.
    pub recovery: u8,
    /// The programmable key is in use, and not the fixed one.
    pub programmable: bool,
}

impl AuStatus {
    /// The state of a new unit. After a loss of power only the recovery LAC differs from it.
    pub const COLD: Self =
        Self { principal: COUNT_MASK, auxiliary: COUNT_MASK, recovery: 0xFF, programmable: false };

    /// Reads the 80 bits.
    pub fn parse(report: [u8; 10]) -> Self {
        let [a, b, c, d, e, f, g, h, key, recovery] = report;
        let count = |field| u32::from_be_bytes(field) & COUNT_MASK;
        Self {
            principal: count([a, b, c, d]),
            auxiliary: count([e, f, g, h]),
            recovery,
            programmable: key >> 7 == 1,
        }
    }

    /// The 80 bits.
    pub fn to_bytes(self) -> [u8; 10] {
        let ([a, b, c, d], [e, f, g, h]) =
            (Lac::Principal.field(self.principal), Lac::Auxiliary.field(self.auxiliary));
        [a, b, c, d, e, f, g, h, u8::from(self.programmable) << 7, self.recovery]
    }

    fn count(&self, lac: Lac) -> u32 {
        match lac {
            Lac::Principal => self.principal,
            Lac::Auxiliary => self.auxiliary,
            Lac::Recovery => COUNT_MASK & !0xFF | u32::from(self.recovery),
        }
    }

    fn set(&mut self, lac: Lac, count: u32) {
        match lac {
            Lac::Principal => self.principal = count & COUNT_MASK,
            Lac::Auxiliary => self.auxiliary = count & COUNT_MASK,
            Lac::Recovery => self.recovery = count as u8,
        }
    }
}

impl Display for AuStatus {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { principal, auxiliary, recovery, programmable } = self;
        let key = if *programmable { "programmable" } else { "fixed" };
        write!(
            f,
            "{key} key, LACs {principal:#x} principal, {auxiliary:#x} auxiliary, {recovery:#x} recovery"
        )
    }
}

/// All that an authentication unit holds.
#[derive(Clone)]
pub struct Registers {
    fixed: Key,
    /// The key that can be changed in flight.
    pub programmable: Key,
    /// The counts, and which key is in use.
    pub status: AuStatus,
}

impl Registers {
    /// The registers after a cold start, with what the `recovery` LAC has kept.
    pub fn new(fixed: Key, recovery: u8) -> Self {
        Self { programmable: fixed.clone(), fixed, status: AuStatus { recovery, ..AuStatus::COLD } }
    }

    /// Loses all that a loss of power takes.
    pub fn lose_power(&mut self) {
        *self = Self::new(self.fixed.clone(), self.status.recovery);
    }

    /// A command that selects a key is signed with that key (section 8.4.4).
    fn key(&self, message: &[u8]) -> &Key {
        let programmable = match *message {
            [header, command::SELECT_FIXED, ..] if segment::map(header) == AU_MAP => false,
            [header, command::SELECT_PROGRAMMABLE, ..] if segment::map(header) == AU_MAP => true,
            _ => self.status.programmable,
        };
        if programmable { &self.programmable } else { &self.fixed }
    }

    /// Checks a segment with its tail. Only if it is authorised do the registers change.
    pub fn authorise(&mut self, segment: &[u8]) -> Authorisation {
        let Some((signed, signature)) = segment.split_last_chunk::<SIGNATURE_LENGTH>() else {
            return Authorisation::TooShort;
        };
        let Some((message @ [header, ..], lac)) = signed.split_last_chunk() else {
            return Authorisation::TooShort;
        };
        let expected = Zeroizing::new(self.key(message).sign(signed.iter().copied()));
        if !bool::from(expected.ct_eq(signature)) {
            return Authorisation::WrongSignature;
        }
        let Some((lac, count)) =
            Lac::parse(*lac).filter(|&(lac, count)| count == self.status.count(lac))
        else {
            return Authorisation::WrongLac;
        };
        self.status.set(lac, count + 1);
        if segment::map(*header) != AU_MAP {
            return Authorisation::Data;
        }
        match Command::parse(message) {
            None => return Authorisation::NotExecutable,
            Some(Command::Dummy) => return Authorisation::Dummy,
            Some(Command::SelectFixedKey) => self.status.programmable = false,
            Some(Command::SelectProgrammableKey) => self.status.programmable = true,
            Some(Command::LoadFixedKey) => self.programmable = self.fixed.clone(),
            Some(Command::SetLac(lac, count)) => self.status.set(lac, count),
            Some(Command::ChangeKeyBlock(address, _)) => {
                let block = self.pseudo_signature(signed);
                self.programmable.load(address.into(), &block);
            }
        }
        Authorisation::Command
    }

    fn pseudo_signature(&self, signed: &[u8]) -> Zeroizing<[u8; SIGNATURE_LENGTH]> {
        Zeroizing::new(self.key(signed).sign(signed.iter().map(|octet| !octet)))
    }

    /// Gives `message` its tail under `lac`, and changes the registers as receiving it will.
    pub fn sign(&mut self, message: &[u8], lac: Lac) -> Vec<u8> {
        let mut segment = [message, &lac.field(self.status.count(lac))].concat();
        segment.extend(self.key(message).sign(segment.iter().copied()));
        self.authorise(&segment);
        segment
    }

    /// Whether `command`, if signed next under `lac`, would leave the hash a stage short.
    pub(in crate::tc) fn would_shorten_hash(&self, command: Command, lac: Lac) -> bool {
        let signed = [&command.to_segment()[..], &lac.field(self.status.count(lac))].concat();
        matches!(command, Command::ChangeKeyBlock(address, _) if usize::from(address) == COEFFICIENTS)
            && self.pseudo_signature(&signed)[SIGNATURE_LENGTH - 1] & LAST_COEFFICIENT == 0
    }
}
