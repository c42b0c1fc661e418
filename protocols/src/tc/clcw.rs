//! The command link control word (CCSDS 232.0-B section 4.2), by which a FARM reports to its FOP.

use core::fmt::{self, Display, Formatter};

/// The first 16 bits without the virtual channel: type 0, version 0 and COP-1.
const FIXED: u16 = 0x0100;
const FIXED_MASK: u16 = 0xE300;

/// The fields of a CLCW.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Clcw {
    /// The telecommand channel that it is about.
    pub virtual_channel: u8,
    /// No radio signal is available.
    pub no_rf: bool,
    /// There is no bit lock.
    pub no_bit_lock: bool,
    /// The FARM is in Lockout.
    pub lockout: bool,
    /// The back-end buffer is taken.
    pub wait: bool,
    /// A frame has been missed.
    pub retransmit: bool,
    /// The last two bits of the count of BD and BC frames.
    pub farm_b: u8,
    /// The next frame expected, N(R).
    pub report: u8,
}

impl Clcw {
    /// Reads a TM frame's operational control field, if that holds a CLCW of COP-1.
    pub fn parse(field: [u8; 4]) -> Option<Self> {
        let flag = |bit: u8| field[2] << bit & 0x80 != 0;
        (u16::from_be_bytes([field[0], field[1]]) & FIXED_MASK == FIXED).then_some(Self {
            virtual_channel: field[1] >> 2,
            no_rf: flag(0),
            no_bit_lock: flag(1),
            lockout: flag(2),
            wait: flag(3),
            retransmit: flag(4),
            farm_b: field[2] >> 1 & 3,
            report: field[3],
        })
    }

    /// The operational control field. Its last two octets are the report of PSS-04-151 section 10.2.
    pub fn to_bytes(self) -> [u8; 4] {
        let flags = [self.no_rf, self.no_bit_lock, self.lockout, self.wait, self.retransmit];
        let flags = flags.into_iter().fold(0, |bits, flag| bits << 1 | u8::from(flag));
        [
            (FIXED >> 8) as u8,
            self.virtual_channel << 2,
            flags << 3 | (self.farm_b & 3) << 1,
            self.report,
        ]
    }
}

impl Display for Clcw {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "N(R) {}, FARM-B {}", self.report, self.farm_b)?;
        let flags = [
            (self.no_rf, "no RF"),
            (self.no_bit_lock, "no bit lock"),
            (self.lockout, "Lockout"),
            (self.wait, "Wait"),
            (self.retransmit, "Retransmit"),
        ];
        flags.iter().filter(|(set, _)| *set).try_for_each(|(_, name)| write!(f, ", {name}"))
    }
}
