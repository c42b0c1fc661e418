//! The control commands of the authentication unit (PSS-04-151 section 8.4).

use alloc::vec::Vec;

use super::key::KEY_LENGTH;

/// The segment header of every control command: whole, on MAP 63.
pub(super) const HEADER: u8 = 0xFF;
pub(super) const SELECT_FIXED: u8 = 0x05;
pub(super) const SELECT_PROGRAMMABLE: u8 = 0x06;
/// The bits of a LAC's count.
pub(super) const COUNT_MASK: u32 = (1 << 30) - 1;
const BANK: u16 = 256;

/// A logical authentication channel. The values are its identifier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Lac {
    /// The one for normal use.
    #[default]
    Principal,
    /// The second.
    Auxiliary,
    /// The one that survives a loss of power. Only its last 8 bits count.
    Recovery,
}

/// A control command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    /// Does nothing but use a count.
    Dummy,
    /// Selects the fixed key, and is signed with it.
    SelectFixedKey,
    /// Selects the programmable key, and is signed with it.
    SelectProgrammableKey,
    /// Copies the fixed key over the programmable one.
    LoadFixedKey,
    /// Sets a count.
    SetLac(Lac, u32),
    /// Changes five octets of the programmable key. Addresses from 256 on are those of bank B.
    ChangeKeyBlock(u16, [u8; 7]),
}

impl Lac {
    pub(super) fn parse(field: [u8; 4]) -> Option<(Self, u32)> {
        let lac =
            [Self::Principal, Self::Auxiliary, Self::Recovery].get(usize::from(field[0] >> 6))?;
        Some((*lac, u32::from_be_bytes(field) & COUNT_MASK))
    }

    pub(super) fn field(self, count: u32) -> [u8; 4] {
        ((self as u32) << 30 | count & COUNT_MASK).to_be_bytes()
    }
}

impl Command {
    /// Reads a segment without its tail, unless it is not executable.
    pub fn parse(segment: &[u8]) -> Option<Self> {
        Some(match *segment.strip_prefix(&[HEADER])? {
            [0x00] => Self::Dummy,
            [SELECT_FIXED] => Self::SelectFixedKey,
            [SELECT_PROGRAMMABLE] => Self::SelectProgrammableKey,
            [0x07] => Self::LoadFixedKey,
            [0x09, a, b, c, d] => {
                Lac::parse([a, b, c, d]).map(|(lac, count)| Self::SetLac(lac, count))?
            }
            [bank @ (0x0A | 0x0B), start, ref pattern @ ..] => {
                let address = u16::from(bank - 0x0A) * BANK + u16::from(start);
                let pattern =
                    pattern.try_into().ok().filter(|_| usize::from(address) < KEY_LENGTH)?;
                Self::ChangeKeyBlock(address, pattern)
            }
            _ => return None,
        })
    }

    /// The segment, without its tail.
    pub fn to_segment(self) -> Vec<u8> {
        match self {
            Self::Dummy => [HEADER, 0x00].into(),
            Self::SelectFixedKey => [HEADER, SELECT_FIXED].into(),
            Self::SelectProgrammableKey => [HEADER, SELECT_PROGRAMMABLE].into(),
            Self::LoadFixedKey => [HEADER, 0x07].into(),
            Self::SetLac(lac, count) => [&[HEADER, 0x09][..], &lac.field(count)].concat(),
            Self::ChangeKeyBlock(address, pattern) => {
                [&[HEADER, 0x0A + (address / BANK) as u8, address as u8][..], &pattern].concat()
            }
        }
    }
}
