//! Telecommand transfer frames (PSS-04-107 section 6, CCSDS 232.0-B section 4.1), and the checks
//! that make one DIRTY or ILLEGAL (PSS-04-151 section 10.5).

use alloc::vec::Vec;

use super::hamming::INFORMATION;
use crate::crc;

const HEADER: usize = 5;
const UNLOCK: [u8; 1] = [0x00];
const SET_VR: [u8; 2] = [0x82, 0x00];

/// Which standard a link follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variant {
    /// ESA PSS-04-151: one frame of up to 256 octets in a CLTU, with CRC and segment header.
    Pss,
    /// CCSDS 231.0-B and 232.0-B: frames of up to 1024 octets, and several in a CLTU.
    Ccsds {
        /// Frames end in a CRC.
        crc: bool,
        /// Their data starts with a segment header.
        segment_header: bool,
        /// They are randomized.
        randomized: bool,
    },
}

/// What a frame carries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Payload {
    /// A segment of the sequence-controlled service, with its N(S).
    Ad(u8, Vec<u8>),
    /// A segment of the expedited service.
    Bd(Vec<u8>),
    /// The control command that ends Lockout.
    Unlock,
    /// The control command that sets V(R).
    SetVr(u8),
}

/// A reason for a frame to be ILLEGAL. The values are its rank in the frame analysis report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Illegal {
    /// The version or a reserved field is not zero.
    FixedFields = 1,
    /// The control flag is set without the bypass flag.
    Flags,
    /// The frame is for another spacecraft.
    Spacecraft,
    /// The first five bits of the virtual channel are wrong.
    Channel,
    /// Its last bit is, as in a frame for the redundant decoder.
    ChannelBit,
    /// N(S) is not zero in a BD or BC frame.
    Sequence,
    /// A BC frame holds no known command.
    Command,
}

/// One virtual channel of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    /// The link's standard.
    pub variant: Variant,
    /// The spacecraft identifier, of 10 bits.
    pub spacecraft: u16,
    /// The virtual channel identifier, of 6 bits.
    pub virtual_channel: u8,
}

/// A frame's header, to be shown in words. It is not checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Heading([u8; HEADER]);

impl Heading {
    /// The header of `frame`, if it is long enough to have one.
    pub fn of(frame: &[u8]) -> Option<Self> {
        frame.first_chunk().copied().map(Self)
    }
}

impl core::fmt::Display for Heading {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let [first, second, third, _, sequence] = self.0;
        let spacecraft = u16::from_be_bytes([first, second]) & 0x3FF;
        write!(f, "spacecraft {spacecraft}, channel {}, ", third >> 2)?;
        match first >> 4 & 3 {
            0 => write!(f, "AD, N(S) {sequence}"),
            1 => f.write_str("no legal type"),
            2 => f.write_str("BD"),
            _ => f.write_str("BC"),
        }
    }
}

impl Variant {
    /// Octets in the longest frame.
    pub fn max_length(self) -> usize {
        if self == Self::Pss { 256 } else { 1024 }
    }

    /// Octets of a frame that are not its data.
    pub fn overhead(self) -> usize {
        HEADER + if matches!(self, Self::Ccsds { crc: false, .. }) { 0 } else { crc::LENGTH }
    }

    /// Whether the data of AD and BD frames starts with a segment header.
    pub fn has_segment_header(self) -> bool {
        !matches!(self, Self::Ccsds { segment_header: false, .. })
    }

    /// Splits the first frame off the octets of a CLTU, unless it is DIRTY. What is left is empty
    /// if it is only fill.
    pub fn split_clean(self, candidate: &[u8]) -> Option<(&[u8], &[u8])> {
        let [_, _, high, low, ..] = *candidate else { return None };
        let length = usize::from(u16::from_be_bytes([high, low])) % self.max_length() + 1;
        let (frame, rest) =
            candidate.split_at_checked(length).filter(|_| length > self.overhead())?;
        let is_fill = rest.len() < INFORMATION && !(self != Self::Pss && self.is_short_frame(rest));
        let holds = self.overhead() == HEADER || crc::holds(frame);
        (holds && (is_fill || self != Self::Pss))
            .then_some((frame, if is_fill { &[] } else { rest }))
    }

    /// Whether `frame` is shorter than it says, with no CRC to tell that from a whole one once the
    /// fill of its CLTU follows it.
    pub fn is_cut_unnoticeably(self, frame: &[u8]) -> bool {
        let said =
            frame.get(2..4).map(|field| usize::from(field[0] & 3) << 8 | usize::from(field[1]));
        self.overhead() == HEADER && said.is_none_or(|said| said >= frame.len())
    }

    /// Without a CRC, a frame can be as short as fill.
    fn is_short_frame(self, rest: &[u8]) -> bool {
        rest.len() > self.overhead()
            && rest[0] >> 6 == 0
            && rest[2] & 3 == 0
            && usize::from(rest[3]) + 1 == rest.len()
    }
}

impl Address {
    /// The frame that carries `payload`, unless its data is empty or too long.
    pub fn emit(&self, payload: &Payload) -> Option<Vec<u8>> {
        let (flags, sequence, data): (u16, u8, &[u8]) = match payload {
            Payload::Ad(sequence, data) => (0x0000, *sequence, data),
            Payload::Bd(data) => (0x2000, 0, data),
            Payload::Unlock => (0x3000, 0, &UNLOCK),
            Payload::SetVr(value) => (0x3000, 0, &[SET_VR[0], SET_VR[1], *value]),
        };
        let length = data.len() + self.variant.overhead();
        if data.is_empty() || length > self.variant.max_length() {
            return None;
        }
        let mut frame = Vec::with_capacity(length);
        frame.extend((flags | self.spacecraft & 0x3FF).to_be_bytes());
        frame.extend((u16::from(self.virtual_channel) << 10 | (length - 1) as u16).to_be_bytes());
        frame.push(sequence);
        frame.extend_from_slice(data);
        if length > frame.len() {
            crc::append(&mut frame);
        }
        Some(frame)
    }

    /// What a CLEAN `frame` carries, or the first reason that it is ILLEGAL and whether there are
    /// more.
    pub fn check(&self, frame: &[u8]) -> Result<Payload, (Illegal, bool)> {
        let end = frame.len().saturating_sub(self.variant.overhead() - HEADER);
        let [first, second, third, _, sequence, ref data @ ..] = frame[..end] else {
            return Err((Illegal::FixedFields, false));
        };
        let (is_pss, bypass, control) =
            (self.variant == Variant::Pss, first & 0x20 != 0, first & 0x10 != 0);
        let wrong_channel = third >> 2 ^ self.virtual_channel;
        let payload = match (bypass, control, data) {
            (false, ..) => Some(Payload::Ad(sequence, data.into())),
            (true, false, _) => Some(Payload::Bd(data.into())),
            (true, true, _) if data == UNLOCK => Some(Payload::Unlock),
            (true, true, &[a, b, value]) if [a, b] == SET_VR => Some(Payload::SetVr(value)),
            _ => None,
        };
        let reasons = [
            (first & 0xCC != 0 || is_pss && third & 3 != 0, Illegal::FixedFields),
            (control && !bypass, Illegal::Flags),
            (u16::from_be_bytes([first & 3, second]) != self.spacecraft, Illegal::Spacecraft),
            (wrong_channel > 1, Illegal::Channel),
            (wrong_channel & 1 != 0, Illegal::ChannelBit),
            (is_pss && bypass && sequence != 0, Illegal::Sequence),
            (payload.is_none(), Illegal::Command),
        ];
        let mut reasons = reasons.into_iter().filter_map(|(holds, reason)| holds.then_some(reason));
        match (reasons.next(), payload) {
            (None, Some(payload)) => Ok(payload),
            (reason, _) => Err((reason.unwrap_or(Illegal::Command), reasons.next().is_some())),
        }
    }
}
