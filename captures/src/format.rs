//! How samples are laid out in bytes, and what the layouts are called.

use std::fmt;
use std::str::FromStr;

/// The type of one number in a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    /// Zero is 127.5, as an RTL-SDR has it.
    U8,
    /// Zero is 128, as WAV has it.
    Pcm8,
    I8,
    U16,
    I16,
    I24,
    U32,
    I32,
    F32,
    F64,
}

impl Scalar {
    /// The types that SigMF names.
    const NAMED: [Self; 8] =
        [Self::U8, Self::I8, Self::U16, Self::I16, Self::U32, Self::I32, Self::F32, Self::F64];

    pub(crate) fn size(self) -> usize {
        match self {
            Self::U8 | Self::Pcm8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::I24 => 3,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::U8 | Self::Pcm8 => "u8",
            Self::I8 => "i8",
            Self::U16 => "u16",
            Self::I16 => "i16",
            Self::I24 => "i24",
            Self::U32 => "u32",
            Self::I32 => "i32",
            Self::F32 => "f32",
            Self::F64 => "f64",
        }
    }
}

/// The layout of raw samples.
///
/// It is parsed, in any letter case, from `cu8`, `cs8`, `cs16`, `cf32` or a SigMF data type such
/// as `ri16_be`. A name without a byte order is little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleFormat {
    pub(crate) complex: bool,
    pub(crate) scalar: Scalar,
    pub(crate) big_endian: bool,
}

impl SampleFormat {
    /// Unsigned 8-bit IQ, with zero at 127.5.
    pub const CU8: Self = Self::little(true, Scalar::U8);
    /// Signed 8-bit IQ.
    pub const CS8: Self = Self::little(true, Scalar::I8);
    /// Signed 16-bit IQ, little-endian.
    pub const CS16: Self = Self::little(true, Scalar::I16);
    /// 32-bit float IQ, little-endian.
    pub const CF32: Self = Self::little(true, Scalar::F32);

    const SHORT_NAMES: [(&str, Self); 4] =
        [("cu8", Self::CU8), ("cs8", Self::CS8), ("cs16", Self::CS16), ("cf32", Self::CF32)];

    pub(crate) const fn little(complex: bool, scalar: Scalar) -> Self {
        Self { complex, scalar, big_endian: false }
    }

    /// Each sample has an I and a Q.
    pub fn is_complex(&self) -> bool {
        self.complex
    }

    /// Octets in a sample.
    pub fn size(self) -> usize {
        self.scalar.size() << usize::from(self.complex)
    }

    /// The octets of `samples` zeros.
    pub fn silence(self, samples: usize) -> Vec<u8> {
        let mut bytes = vec![0; samples * self.size()];
        crate::convert::encode(self, &vec![num_complex::Complex32::ZERO; samples], &mut bytes);
        bytes
    }

    /// A sample is the bytes of a `Complex` of `scalar` on this machine.
    pub(crate) fn is_native(self, scalar: Scalar) -> bool {
        self == Self { complex: true, scalar, big_endian: cfg!(target_endian = "big") }
    }

    /// The format that a lower-case file ending stands for.
    pub(crate) fn from_ending(ending: &str) -> Option<Self> {
        match ending {
            "u8" => Some(Self::CU8),
            "sc8" | "s8" => Some(Self::CS8),
            "sc16" | "s16" => Some(Self::CS16),
            "cfile" | "fc32" | "f32" => Some(Self::CF32),
            _ => ending.parse().ok(),
        }
    }

    pub(crate) fn sigmf_name(self) -> String {
        let order = match (self.scalar.size(), self.big_endian) {
            (1, _) => "",
            (_, false) => "_le",
            (_, true) => "_be",
        };
        format!("{}{}{order}", if self.complex { 'c' } else { 'r' }, self.scalar.name())
    }

    fn from_sigmf(name: &str) -> Option<Self> {
        let (kind, order) = name.split_once('_').unwrap_or((name, "le"));
        let (domain, scalar) = kind.split_at_checked(1)?;
        let scalar = Scalar::NAMED.into_iter().find(|known| known.name() == scalar)?;
        (matches!(domain, "c" | "r") && matches!(order, "le" | "be")).then_some(Self {
            complex: domain == "c",
            scalar,
            big_endian: order == "be" && scalar.size() > 1,
        })
    }
}

/// A name that is no sample format.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is not a sample format; use cu8, cs8, cs16, cf32, or a SigMF type such as ri16_le: \
     c or r, then f32, f64, i32, i16, u32, u16, i8 or u8, then _le or _be"
)]
pub struct FormatError(String);

impl FromStr for SampleFormat {
    type Err = FormatError;

    fn from_str(name: &str) -> Result<Self, FormatError> {
        let lower = name.to_ascii_lowercase();
        let short = Self::SHORT_NAMES.into_iter().find(|(short, _)| *short == lower);
        short
            .map(|(_, format)| format)
            .or_else(|| Self::from_sigmf(&lower))
            .ok_or_else(|| FormatError(name.to_owned()))
    }
}

impl fmt::Display for SampleFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((short, _)) = Self::SHORT_NAMES.iter().find(|(_, format)| format == self) {
            return f.write_str(short);
        }
        f.write_str(&self.sigmf_name())
    }
}
