//! TM transfer frames (CCSDS 132.0-B section 4.1) and AOS transfer frames (CCSDS 732.0-B
//! section 4.1) that carry packets.

use alloc::vec::Vec;

use crate::crc;

#[allow(deprecated)]
pub use crate::compat::Layout;

const PRIMARY_HEADER: usize = 6;
const AOS_HEADER_CHECK: usize = 2;
const MPDU_HEADER: usize = 2;
const CONTROL_FIELD: usize = 4;
const AOS_IDLE_CHANNEL: u8 = 63;
const NO_PACKET_START: u16 = 0x7FF;
const ONLY_IDLE_DATA: u16 = 0x7FE;
/// The segment length identifier of a TM frame that carries packets (section 4.1.2.7.5).
const TM_PACKET_STATUS: u16 = 0x1800;
/// Both standards stop here, since the first header pointer has 11 bits.
const MAX_LENGTH: usize = 2048;

/// Which standard a frame follows, and the options that its header does not announce.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standard {
    /// A TM frame.
    Tm {
        /// The master and virtual channel counts form one 16-bit count.
        merged_count: bool,
    },
    /// An AOS frame.
    Aos {
        /// Octets in the insert zone.
        insert_zone: usize,
        /// The header is followed by its own two-octet error control field.
        header_check: bool,
    },
}

/// Which count shows that no frame is missing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Counting {
    /// Each virtual channel counts its own frames, as the standards require.
    #[default]
    Channel,
    /// One count runs over all channels of a spacecraft. In a TM frame it is the master count.
    Master,
    /// No count can be trusted.
    None,
}

/// Why a layout cannot be, or why some bytes are not a frame of it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The layout leaves no room for data, or more than the pointer can reach.
    #[error("a frame with these fields has {min} to {MAX_LENGTH} octets, not {found}")]
    Layout {
        /// The shortest frame that holds one octet of data.
        min: usize,
        /// The length asked for.
        found: usize,
    },
    /// The bytes have another length than the layout.
    #[error("the frame has {found} octets, and this link's frames have {expected}")]
    Length {
        /// The layout's length.
        expected: usize,
        /// The number of bytes given.
        found: usize,
    },
    /// The version field belongs to another standard.
    #[error("the frame's version field is {0}; TM frames have 0 and AOS frames 1")]
    Version(u8),
    /// The optional fields that the header announces do not fit.
    #[error("the frame's secondary header is longer than the frame")]
    SecondaryHeader,
    /// An identifier is too wide for its field.
    #[error("the {field} is {found}, and this kind of frame allows 0 to {max}")]
    Identifier {
        /// Which identifier.
        field: &'static str,
        /// The largest value allowed.
        max: u16,
        /// The value given.
        found: u16,
    },
    /// Frames of this layout can be read but not made.
    #[error("AOS frames with a header error control field can be received but not built")]
    HeaderCheck,
}

/// One virtual channel of one spacecraft.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Channel {
    /// The spacecraft identifier.
    pub spacecraft: u16,
    /// The virtual channel identifier.
    pub virtual_channel: u8,
}

/// What a frame's data field holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content<'a> {
    /// A slice of the channel's packet stream.
    Packets {
        /// The slice.
        zone: &'a [u8],
        /// Where the first packet that starts in it does so.
        first_header: Option<usize>,
    },
    /// Fill.
    Idle,
    /// Data that is not cut into packets.
    Other,
}

/// The fields of one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// Whose frame it is.
    pub channel: Channel,
    /// The frame count that the layout goes by.
    pub count: u32,
    /// The data field.
    pub content: Content<'a>,
    /// The operational control field.
    pub control: Option<[u8; CONTROL_FIELD]>,
}

/// The shape that every frame of a link shares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameLayout {
    standard: Standard,
    length: usize,
    crc: bool,
    /// One bit for each virtual channel whose frames have the control field.
    control: u64,
    counting: Counting,
}

impl FrameLayout {
    /// Frames of `length` octets in all, which may end with an operational `control` field and a
    /// `crc`. A received TM frame says for itself whether it has the control field.
    pub fn new(
        standard: Standard,
        length: usize,
        crc: bool,
        control: bool,
    ) -> Result<Self, FrameError> {
        let layout = Self { standard, length, crc, control: 0, counting: Counting::Channel };
        layout.with_control_on((0..=AOS_IDLE_CHANNEL).filter(|_| control))
    }

    /// The same with the control field on just these `virtual_channels`.
    pub fn with_control_on(
        self,
        virtual_channels: impl IntoIterator<Item = u8>,
    ) -> Result<Self, FrameError> {
        let control = virtual_channels.into_iter().try_fold(0, |all, channel| {
            let (field, max) = ("virtual channel", AOS_IDLE_CHANNEL.into());
            let bit = 1_u64.checked_shl(channel.into());
            Ok(all | bit.ok_or(FrameError::Identifier { field, max, found: channel.into() })?)
        })?;
        let min = self.header_length().saturating_add(self.trailer_length(control != 0) + 1);
        if !(min..=MAX_LENGTH).contains(&self.length) {
            return Err(FrameError::Layout { min, found: self.length });
        }
        Ok(Self { control, ..self })
    }

    /// The same for a spacecraft that counts its frames in this way.
    pub fn with_counting(self, counting: Counting) -> Self {
        Self { counting, ..self }
    }

    /// Which count shows that no frame is missing.
    pub fn counting(&self) -> Counting {
        self.counting
    }

    /// Octets in a frame.
    pub fn length(&self) -> usize {
        self.length
    }

    /// The value at which the frame count wraps to zero.
    pub fn count_modulus(&self) -> u32 {
        match self.standard {
            Standard::Tm { merged_count: false } => 1 << 8,
            Standard::Tm { merged_count: true } => 1 << 16,
            Standard::Aos { .. } => 1 << 24,
        }
    }

    /// Octets of packets in each frame of `channel` that [`Self::emit`] makes.
    pub(crate) fn zone_length(&self, channel: Channel) -> usize {
        let trailer = self.trailer_length(self.has_control(channel.virtual_channel));
        self.length - self.header_length() - trailer
    }

    fn has_control(&self, virtual_channel: u8) -> bool {
        self.control.wrapping_shr(virtual_channel.into()) & 1 == 1
    }

    fn header_length(&self) -> usize {
        match self.standard {
            Standard::Tm { .. } => PRIMARY_HEADER,
            Standard::Aos { insert_zone, header_check } => insert_zone.saturating_add(
                PRIMARY_HEADER + usize::from(header_check) * AOS_HEADER_CHECK + MPDU_HEADER,
            ),
        }
    }

    fn trailer_length(&self, control: bool) -> usize {
        usize::from(control) * CONTROL_FIELD + usize::from(self.crc) * crc::LENGTH
    }

    /// Reads the fields of a frame. The CRC is not checked here.
    pub fn parse<'a>(&self, bytes: &'a [u8]) -> Result<Frame<'a>, FrameError> {
        if bytes.len() != self.length {
            return Err(FrameError::Length { expected: self.length, found: bytes.len() });
        }
        match (self.standard, bytes[0] >> 6) {
            (Standard::Tm { merged_count }, 0) => self.parse_tm(bytes, merged_count),
            (Standard::Aos { .. }, 1) => Ok(self.parse_aos(bytes)),
            (_, version) => Err(FrameError::Version(version)),
        }
    }

    fn parse_tm<'a>(&self, bytes: &'a [u8], merged_count: bool) -> Result<Frame<'a>, FrameError> {
        let (identifier, status) = (word(bytes, 0), word(bytes, 4));
        let has_control = identifier & 1 != 0;
        let secondary = match status & 0x8000 {
            0 => 0,
            _ => usize::from(bytes[PRIMARY_HEADER] & 0x3F) + 1,
        };
        let end = self.length - self.trailer_length(has_control);
        let zone = bytes.get(PRIMARY_HEADER + secondary..end).ok_or(FrameError::SecondaryHeader)?;
        Ok(Frame {
            channel: Channel {
                spacecraft: identifier >> 4 & 0x3FF,
                virtual_channel: bytes[1] >> 1 & 7,
            },
            count: match (merged_count, self.counting) {
                (true, _) => word(bytes, 2).into(),
                (false, Counting::Master) => bytes[2].into(),
                (false, _) => bytes[3].into(),
            },
            content: if status & 0x4000 == 0 { content(status, zone) } else { Content::Other },
            control: bytes[end..].first_chunk().copied().filter(|_| has_control),
        })
    }

    fn parse_aos<'a>(&self, bytes: &'a [u8]) -> Frame<'a> {
        let start = self.header_length();
        let virtual_channel = bytes[1] & 0x3F;
        let has_control = self.has_control(virtual_channel);
        let end = self.length - self.trailer_length(has_control);
        Frame {
            channel: Channel { spacecraft: word(bytes, 0) >> 6 & 0xFF, virtual_channel },
            count: u32::from_be_bytes([0, bytes[2], bytes[3], bytes[4]]),
            content: match virtual_channel {
                AOS_IDLE_CHANNEL => Content::Idle,
                _ => content(word(bytes, start - MPDU_HEADER), &bytes[start..end]),
            },
            control: bytes[end..].first_chunk().copied().filter(|_| has_control),
        }
    }

    /// Checks that [`Self::emit`] can make frames of `channel`.
    pub(crate) fn check_sender(&self, channel: Channel) -> Result<(), FrameError> {
        let (spacecraft, virtual_channel) = match self.standard {
            Standard::Tm { .. } => (0x3FF, 7),
            Standard::Aos { header_check: true, .. } => return Err(FrameError::HeaderCheck),
            Standard::Aos { .. } => (0xFF, u16::from(AOS_IDLE_CHANNEL) - 1),
        };
        [
            ("spacecraft identifier", spacecraft, channel.spacecraft),
            ("virtual channel", virtual_channel, channel.virtual_channel.into()),
        ]
        .into_iter()
        .find(|(_, max, found)| found > max)
        .map_or(Ok(()), |(field, max, found)| Err(FrameError::Identifier { field, max, found }))
    }

    /// Makes a frame round a `zone` of [`Self::zone_length`] octets. The insert zone is zero.
    pub(crate) fn emit(
        &self,
        channel: Channel,
        count: u32,
        first_header: Option<usize>,
        zone: &[u8],
        control: [u8; CONTROL_FIELD],
    ) -> Vec<u8> {
        let pointer = first_header.map_or(NO_PACKET_START, |offset| offset as u16);
        let virtual_channel = u16::from(channel.virtual_channel);
        let has_control = self.has_control(channel.virtual_channel);
        let [_, high, middle, low] = count.to_be_bytes();
        let mut bytes = Vec::with_capacity(self.length);
        match self.standard {
            Standard::Tm { merged_count } => {
                let identifier =
                    channel.spacecraft << 4 | virtual_channel << 1 | u16::from(has_control);
                bytes.extend(identifier.to_be_bytes());
                bytes.extend([if merged_count { middle } else { low }, low]);
                bytes.extend((TM_PACKET_STATUS | pointer).to_be_bytes());
            }
            Standard::Aos { .. } => {
                bytes.extend((0x4000 | channel.spacecraft << 6 | virtual_channel).to_be_bytes());
                bytes.extend([high, middle, low]);
                bytes.resize(self.header_length() - MPDU_HEADER, 0);
                bytes.extend(pointer.to_be_bytes());
            }
        }
        bytes.extend_from_slice(zone);
        bytes.extend(control.into_iter().filter(|_| has_control));
        if self.crc {
            crc::append(&mut bytes);
        }
        bytes
    }
}

fn word(bytes: &[u8], at: usize) -> u16 {
    u16::from_be_bytes([bytes[at], bytes[at + 1]])
}

fn content(pointer_word: u16, zone: &[u8]) -> Content<'_> {
    match pointer_word & 0x7FF {
        ONLY_IDLE_DATA => Content::Idle,
        NO_PACKET_START => Content::Packets { zone, first_header: None },
        offset => Content::Packets { zone, first_header: Some(offset.into()) },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TM: Standard = Standard::Tm { merged_count: false };
    const AOS: Standard = Standard::Aos { insert_zone: 1, header_check: false };

    #[test]
    fn a_tm_frame_announces_its_optional_fields() {
        let bytes = [0x2A, 0xB7, 9, 5, 0x98, 0x01, 0x01, 0xEE, 10, 11, 12, 1, 2, 3, 4, 0xCC, 0xCC];
        let frame = FrameLayout::new(TM, 17, true, false).unwrap().parse(&bytes).unwrap();
        assert_eq!(frame.channel, Channel { spacecraft: 0x2AB, virtual_channel: 3 });
        assert_eq!((frame.count, frame.control), (5, Some([1, 2, 3, 4])));
        assert_eq!(frame.content, Content::Packets { zone: &[10, 11, 12], first_header: Some(1) });
    }

    #[test]
    fn an_aos_frame_skips_its_insert_zone() {
        let layout = FrameLayout::new(AOS, 11, false, false).unwrap();
        let bytes = [0x67, 0x50, 1, 2, 3, 0, 0, 0x07, 0xFF, 8, 9];
        let frame = layout.parse(&bytes).unwrap();
        assert_eq!(frame.channel, Channel { spacecraft: 157, virtual_channel: 16 });
        assert_eq!(frame.content, Content::Packets { zone: &[8, 9], first_header: None });
        assert_eq!(layout.emit(frame.channel, 0x010203, None, &[8, 9], [0; 4]), bytes);
    }

    #[test]
    fn both_kinds_of_idle_frame_are_known() {
        let tm = FrameLayout::new(TM, 7, false, false).unwrap();
        assert_eq!(tm.parse(&[0, 0, 0, 0, 0x1F, 0xFE, 0]).unwrap().content, Content::Idle);
        let aos = FrameLayout::new(AOS, 10, false, false).unwrap();
        let bytes = [0x40, 0x3F, 0, 0, 0, 0, 0, 0, 0, 0];
        assert_eq!(aos.parse(&bytes).unwrap().content, Content::Idle);
    }

    #[test]
    fn impossible_layouts_and_foreign_frames_are_refused() {
        assert_eq!(
            FrameLayout::new(TM, 8, true, false),
            Err(FrameError::Layout { min: 9, found: 8 })
        );
        let tm = FrameLayout::new(TM, 8, false, false).unwrap();
        assert_eq!(tm.parse(&[0x40; 8]), Err(FrameError::Version(1)));
        assert_eq!(tm.parse(&[0, 0, 0, 0, 0x80, 0, 0x3F, 0]), Err(FrameError::SecondaryHeader));
    }
}
