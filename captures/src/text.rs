//! Text as editors and shells save it: UTF-8, or UTF-16 in either byte order.

use std::io::{self, Read};

pub(crate) use downrange_state::text::{BYTE_ORDER_MARK, Encoding};
use downrange_state::text::{NotText, decode, read_within};

/// Some bytes are not text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct TextError(NotText);

/// Decodes UTF-8 or UTF-16, and drops a byte-order mark. UTF-16 without a mark must start with an
/// ASCII character.
pub fn decode_text(bytes: &[u8]) -> Result<String, TextError> {
    decode(bytes).map_err(TextError)
}

/// The text in at most `most` octets of `source`, with LF for every line ending.
pub fn read_text(source: impl Read, most: u64) -> io::Result<String> {
    let mut bytes = Vec::new();
    read_within(source, most, &mut bytes)?;
    let text = decode_text(&bytes).map_err(|it| io::Error::new(io::ErrorKind::InvalidData, it))?;
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}
