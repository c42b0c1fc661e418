//! Text as editors and shells save it: UTF-8, or UTF-16 in either byte order.

use std::io::{self, Read};

use crate::disk::read_within;

/// Some bytes are not text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8")]
pub struct TextError {
    line: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    Utf8,
    Utf16 { big_endian: bool },
}

impl Encoding {
    /// Judges by the first two octets: a byte-order mark, or an ASCII character beside a zero.
    pub(crate) fn detect(bytes: &[u8]) -> Self {
        match bytes {
            [0xFF, 0xFE, ..] | [b'\t'..=b'~', 0, ..] => Self::Utf16 { big_endian: false },
            [0xFE, 0xFF, ..] | [0, b'\t'..=b'~', ..] => Self::Utf16 { big_endian: true },
            _ => Self::Utf8,
        }
    }

    /// Octets in a code unit.
    pub(crate) fn width(self) -> usize {
        if self == Self::Utf8 { 1 } else { 2 }
    }

    /// The code units in `bytes`.
    pub(crate) fn units(self, bytes: &[u8]) -> impl Iterator<Item = u16> {
        bytes.chunks_exact(self.width()).map(move |unit| match self {
            Self::Utf8 => unit[0].into(),
            Self::Utf16 { big_endian: false } => u16::from_le_bytes([unit[0], unit[1]]),
            Self::Utf16 { big_endian: true } => u16::from_be_bytes([unit[0], unit[1]]),
        })
    }

    /// Appends `bytes` to `text`, with a NUL wherever they are not text.
    pub(crate) fn decode(self, bytes: &[u8], text: &mut String) {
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

pub(crate) const BYTE_ORDER_MARK: char = '\u{FEFF}';

/// Decodes UTF-8 or UTF-16, and drops a byte-order mark. UTF-16 without a mark must start with an
/// ASCII character.
pub fn decode_text(bytes: &[u8]) -> Result<String, TextError> {
    let mut text = String::new();
    Encoding::detect(bytes).decode(bytes, &mut text);
    if let Some((before, _)) = text.split_once('\0') {
        let breaks = before.matches(['\r', '\n']).count() - before.matches("\r\n").count();
        return Err(TextError { line: breaks + 1 });
    }
    Ok(text.trim_start_matches(BYTE_ORDER_MARK).to_owned())
}

/// The text in at most `most` octets of `source`, with LF for every line ending.
pub fn read_text(source: impl Read, most: u64) -> io::Result<String> {
    let mut bytes = Vec::new();
    read_within(source, most, &mut bytes)?;
    let text = decode_text(&bytes).map_err(|it| io::Error::new(io::ErrorKind::InvalidData, it))?;
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}
