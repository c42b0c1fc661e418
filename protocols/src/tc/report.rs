//! The decoder's telemetry (PSS-04-151 section 10), as bits and in words.

use core::fmt::{self, Display, Formatter};

use super::auth::AuStatus;
use super::clcw::Clcw;
use super::frame::Illegal;

/// What became of a CLTU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Analysis {
    /// It was abandoned, or none has come yet.
    Abandoned,
    /// Its frame was DIRTY.
    Dirty,
    /// It was ILLEGAL for this reason, and maybe for more.
    Illegal(Illegal, bool),
    /// An AD frame was discarded in Lockout.
    Lockout,
    /// An AD frame was discarded in Wait.
    Wait,
    /// An AD frame was discarded for its N(S).
    Sequence,
    /// The FARM accepted it.
    Accepted,
}

/// The type of a LEGAL frame. The values are its code in the report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Service {
    /// Sequence-controlled data.
    Ad = 0,
    /// Expedited data.
    Bd = 2,
    /// A control command.
    Bc = 3,
}

/// What the authentication unit made of a segment. The values are its code in the report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Authorisation {
    /// It is authorised data.
    Data = 1,
    /// It was an authorised control command, and has been executed.
    Command,
    /// It was the authorised dummy segment.
    Dummy,
    /// Its signature is wrong.
    WrongSignature,
    /// Its count is not the one expected, as in a replay.
    WrongLac,
    /// It is an authorised control command that cannot be executed.
    NotExecutable,
    /// It is too short to have an authentication tail.
    TooShort,
}

/// The frame analysis report (section 10.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Far {
    /// It has been read out before.
    pub old: bool,
    /// What became of the CLTU.
    pub analysis: Analysis,
    /// Codeblocks accepted.
    pub codeblocks: usize,
    /// Codeblocks corrected.
    pub corrections: usize,
    /// The type of a LEGAL frame.
    pub service: Option<Service>,
    /// The input selected.
    pub input: u8,
    /// The MAP of the last segment accepted.
    pub last_map: u8,
    /// The authentication unit's verdict, if it was asked.
    pub authorisation: Option<Authorisation>,
}

/// What became of the CPDU's last packet. The values are its code in the report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PacketVerdict {
    /// None has come.
    ColdStart,
    /// It is being executed, or has been.
    Legal,
    /// It had no errors, but a wrong header.
    NotLegal,
    /// Its length, flags or CRC were wrong.
    NotClean,
}

/// The CPDU status report (section 10.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CpduStatus {
    /// What became of the last packet.
    pub verdict: PacketVerdict,
    /// The name of the last LEGAL packet.
    pub name: u16,
}

/// All four reports of one decoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The FARM's.
    pub clcw: Clcw,
    /// The last CLTU's.
    pub far: Far,
    /// The authentication unit's.
    pub au: AuStatus,
    /// The CPDU's.
    pub cpdu: CpduStatus,
}

impl Far {
    pub(super) const COLD: Self = Self {
        old: false,
        analysis: Analysis::Abandoned,
        codeblocks: 0,
        corrections: 0,
        service: None,
        input: 7,
        last_map: 63,
        authorisation: None,
    };

    /// Reads the 32 bits.
    pub fn parse(report: [u8; 4]) -> Self {
        use Authorisation::{
            Command, Data, Dummy, NotExecutable, TooShort, WrongLac, WrongSignature,
        };
        let bits = u32::from_be_bytes(report);
        let field = |shift: u32, width: u32| (bits >> shift & ((1 << width) - 1)) as usize;
        let reason = match field(25, 3) {
            2 => Illegal::Flags,
            3 => Illegal::Spacecraft,
            4 => Illegal::Channel,
            5 => Illegal::ChannelBit,
            6 => Illegal::Sequence,
            7 => Illegal::Command,
            _ => Illegal::FixedFields,
        };
        let verdicts = [Data, Command, Dummy, WrongSignature, WrongLac, NotExecutable, TooShort];
        Self {
            old: field(31, 1) == 1,
            analysis: match field(28, 3) {
                0 => Analysis::Abandoned,
                1 => Analysis::Dirty,
                4 => Analysis::Lockout,
                5 => Analysis::Wait,
                6 => Analysis::Sequence,
                7 => Analysis::Accepted,
                code => Analysis::Illegal(reason, code == 3),
            },
            codeblocks: field(19, 6),
            corrections: field(16, 3),
            service: [Some(Service::Ad), None, Some(Service::Bd), Some(Service::Bc)][field(14, 2)],
            input: field(11, 3) as u8,
            last_map: field(5, 6) as u8,
            authorisation: field(1, 3).checked_sub(1).map(|code| verdicts[code]),
        }
    }

    /// The 32 bits.
    pub fn to_bytes(self) -> [u8; 4] {
        let (analysis, illegal) = match self.analysis {
            Analysis::Abandoned => (0, 0),
            Analysis::Dirty => (1, 0),
            Analysis::Illegal(reason, more) => (2 + u32::from(more), reason as u32),
            Analysis::Lockout => (4, 0),
            Analysis::Wait => (5, 0),
            Analysis::Sequence => (6, 0),
            Analysis::Accepted => (7, 0),
        };
        let fields = [
            (1, self.old.into()),
            (3, analysis),
            (3, illegal),
            (6, self.codeblocks.min(63) as u32),
            (3, self.corrections.min(7) as u32),
            (2, self.service.map_or(1, |service| service as u32)),
            (3, self.input.into()),
            (6, self.last_map.into()),
            (1, 0),
            (3, self.authorisation.map_or(0, |verdict| verdict as u32)),
            (1, 0),
        ];
        fields.into_iter().fold(0, |bits, (width, value)| bits << width | value).to_be_bytes()
    }
}

impl CpduStatus {
    pub(super) const COLD: Self = Self { verdict: PacketVerdict::ColdStart, name: 0x3FFF };

    /// Reads the 16 bits.
    pub fn parse(report: [u8; 2]) -> Self {
        use PacketVerdict::{ColdStart, Legal, NotClean, NotLegal};
        let verdict = [ColdStart, Legal, NotLegal, NotClean][usize::from(report[0] >> 6)];
        Self { verdict, name: u16::from_be_bytes(report) & 0x3FFF }
    }

    /// The 16 bits.
    pub fn to_bytes(self) -> [u8; 2] {
        ((self.verdict as u16) << 14 | self.name).to_be_bytes()
    }
}

impl Authorisation {
    /// Whether the segment was refused.
    pub fn is_refusal(self) -> bool {
        self as u8 >= Self::WrongSignature as u8
    }
}

impl Display for Far {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let frame = match self.service {
            Some(Service::Ad) => "AD frame",
            Some(Service::Bd) => "BD frame",
            Some(Service::Bc) => "BC frame",
            None => "frame",
        };
        match self.analysis {
            Analysis::Abandoned => f.write_str("CLTU abandoned"),
            Analysis::Dirty => f.write_str("frame DIRTY"),
            Analysis::Illegal(reason, more) => {
                let reason = match reason {
                    Illegal::FixedFields => "version or reserved bits",
                    Illegal::Flags => "control flag without bypass",
                    Illegal::Spacecraft => "wrong spacecraft",
                    Illegal::Channel => "wrong virtual channel",
                    Illegal::ChannelBit => "last bit of the virtual channel",
                    Illegal::Sequence => "N(S) not zero",
                    Illegal::Command => "unknown control command",
                };
                write!(f, "frame ILLEGAL ({reason}{})", if more { ", and more" } else { "" })
            }
            Analysis::Lockout => write!(f, "{frame} discarded in Lockout"),
            Analysis::Wait => write!(f, "{frame} discarded in Wait"),
            Analysis::Sequence => write!(f, "{frame} discarded for its N(S)"),
            Analysis::Accepted => write!(f, "{frame} accepted"),
        }?;
        if let Some(verdict) = self.authorisation {
            f.write_str(match verdict {
                Authorisation::Data => ", segment authorised",
                Authorisation::Command => ", AU command executed",
                Authorisation::Dummy => ", dummy segment authorised",
                Authorisation::WrongSignature => ", segment refused: wrong signature",
                Authorisation::WrongLac => ", segment refused: wrong LAC",
                Authorisation::NotExecutable => ", AU command not executable",
                Authorisation::TooShort => ", segment refused: too short to be signed",
            })?;
        }
        let Self { codeblocks, corrections, input, last_map, .. } = self;
        write!(
            f,
            "; codeblocks {codeblocks}, corrected {corrections}, input {input}, last MAP {last_map}"
        )
    }
}

impl Display for CpduStatus {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let verdict = match self.verdict {
            PacketVerdict::ColdStart => return f.write_str("cold start"),
            PacketVerdict::Legal => "LEGAL",
            PacketVerdict::NotLegal => "NOT LEGAL",
            PacketVerdict::NotClean => "NOT CLEAN",
        };
        write!(f, "last packet {verdict}, last LEGAL name {:#06x}", self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_report_is_read_as_it_is_written() {
        for bits in (0..1u32 << 20).map(|n| n.wrapping_mul(0x9E37_79B9) & !0x11) {
            let (is_illegal, reason) = (bits >> 29 & 3 == 1, bits >> 25 & 7);
            if is_illegal == (reason != 0) {
                assert_eq!(Far::parse(bits.to_be_bytes()).to_bytes(), bits.to_be_bytes());
            }
            let cpdu = (bits as u16).to_be_bytes();
            assert_eq!(CpduStatus::parse(cpdu).to_bytes(), cpdu);
        }
    }
}
