//! Faults that are put into a command on purpose.

use downrange_protocols::tc::report::Analysis;

/// An octet of a CLTU's first codeblock.
const IN_FIRST_CODEBLOCK: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Damage {
    /// One wrong bit in the CLTU, which the decoder corrects.
    Bit,
    /// Two in its first codeblock, so that it is abandoned.
    Cltu,
    /// A wrong CRC, so that the frame is DIRTY.
    Crc,
    /// The FARM accepts the frame, and the authentication unit refuses its segment.
    Signature,
}

impl Damage {
    pub fn parse(word: &str) -> Result<Self, String> {
        match word {
            "bit" => Ok(Self::Bit),
            "cltu" => Ok(Self::Cltu),
            "crc" => Ok(Self::Crc),
            "signature" => Ok(Self::Signature),
            _ => Err(format!("{word:?} is no damage; there are bit, cltu, crc and signature")),
        }
    }

    /// What becomes of a frame that this keeps from the FARM.
    pub fn analysis(self) -> Option<Analysis> {
        match self {
            Self::Cltu => Some(Analysis::Abandoned),
            Self::Crc => Some(Analysis::Dirty),
            Self::Bit | Self::Signature => None,
        }
    }

    pub fn is_in_cltu(self) -> bool {
        matches!(self, Self::Bit | Self::Cltu)
    }

    pub fn to_frame(self, frame: &mut [u8]) {
        frame.last_mut().filter(|_| self == Self::Crc).into_iter().for_each(|last| *last ^= 1);
    }

    pub fn to_cltu(self, cltu: &mut [u8]) {
        cltu[IN_FIRST_CODEBLOCK] ^= match self {
            Self::Bit => 0x10,
            Self::Cltu => 0x11,
            Self::Crc | Self::Signature => 0,
        };
    }
}
