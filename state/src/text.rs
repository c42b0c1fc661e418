//! Text as people write it and as editors and shells save it: UTF-8, or UTF-16 in either byte
//! order.

use std::io::{self, Read};

/// Some bytes are not text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8")]
pub struct NotText {
    line: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf16 { big_endian: bool },
}

impl Encoding {
    /// Judges by the first two octets: a byte-order mark, or an ASCII character beside a zero.
    pub fn detect(bytes: &[u8]) -> Self {
        match bytes {
            [0xFF, 0xFE, ..] | [b'\t'..=b'~', 0, ..] => Self::Utf16 { big_endian: false },
            [0xFE, 0xFF, ..] | [0, b'\t'..=b'~', ..] => Self::Utf16 { big_endian: true },
            _ => Self::Utf8,
        }
    }

    /// Octets in a code unit.
    pub fn width(self) -> usize {
        if self == Self::Utf8 { 1 } else { 2 }
    }

    /// The code units in `bytes`.
    pub fn units(self, bytes: &[u8]) -> impl Iterator<Item = u16> {
        bytes.chunks_exact(self.width()).map(move |unit| match self {
            Self::Utf8 => unit[0].into(),
            Self::Utf16 { big_endian: false } => u16::from_le_bytes([unit[0], unit[1]]),
            Self::Utf16 { big_endian: true } => u16::from_be_bytes([unit[0], unit[1]]),
        })
    }

    /// Appends `bytes` to `text`, with a NUL wherever they are not text.
    pub fn decode(self, bytes: &[u8], text: &mut String) {
        if self == Self::Utf8 {
            for chunk in bytes.utf8_chunks() {
                text.push_str(chunk.valid());
                text.extend((!chunk.invalid().is_empty()).then_some('\0'));
            }
        } else {
            text.extend(char::decode_utf16(self.units(bytes)).map(|c| c.unwrap_or('\0')));
            text.extend((bytes.len() % 2 == 1).then_some('\0'));
        }
    }
}

pub const BYTE_ORDER_MARK: char = '\u{FEFF}';

/// Decodes UTF-8 or UTF-16, and drops a byte-order mark. UTF-16 without a mark must start with an
/// ASCII character.
pub fn decode(bytes: &[u8]) -> Result<String, NotText> {
    let mut text = String::new();
    Encoding::detect(bytes).decode(bytes, &mut text);
    if let Some((before, _)) = text.split_once('\0') {
        let breaks = before.matches(['\r', '\n']).count() - before.matches("\r\n").count();
        return Err(NotText { line: breaks + 1 });
    }
    Ok(text.trim_start_matches(BYTE_ORDER_MARK).to_owned())
}

/// Appends all of `source` to `octets`, unless it is longer than `most`. It is then read no
/// further.
pub fn read_within(source: impl Read, most: u64, octets: &mut Vec<u8>) -> io::Result<()> {
    if source.take(most + 1).read_to_end(octets)? as u64 <= most {
        return Ok(());
    }
    let size = match most >> 20 {
        0 => format!("{} KiB", most >> 10),
        mib => format!("{mib} MiB"),
    };
    Err(io::Error::new(io::ErrorKind::FileTooLarge, format!("it is over {size} long")))
}

/// A whole number in decimal, or in hex after `0x`, if it fits `T`.
pub fn parse_integer<T: TryFrom<u64>>(text: &str) -> Option<T> {
    let number = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => text.parse(),
    };
    number.ok()?.try_into().ok()
}
