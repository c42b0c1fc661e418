//! What is read or checked at the start of a file before symphonia sees it.

use super::feed::PAGE_HEADER;
use crate::error::{CaptureError, Problem};
use crate::input::Input;

const ID3_HEADER: usize = 10;
/// Octets in FLAC's marker and first block, the stream information (RFC 9639 section 8.2).
const FLAC_START: usize = 42;
const LAST_BLOCK: u8 = 0x80;

/// Moves past the ID3v2 tag that some programs put before a FLAC stream.
pub(crate) fn skip_tag(input: &mut Input) -> Result<(), CaptureError> {
    if let &[b'I', b'D', b'3', _, _, flags, a, b, c, d, ..] = input.peek(ID3_HEADER)? {
        let length = [a, b, c, d].iter().fold(0, |sum, part| sum << 7 | u64::from(part & 0x7F));
        let footer = if flags & 0x10 == 0 { 0 } else { ID3_HEADER };
        input.skip(length + (ID3_HEADER + footer) as u64)?;
    }
    Ok(())
}

/// Moves to the first frame, and gives a header without the tags and pictures. A fault in those
/// must not keep the samples from being read.
pub(super) fn flac(input: &mut Input) -> Result<Vec<u8>, CaptureError> {
    let name = input.name().clone();
    let cut = || name.error(Problem::CutHeader("FLAC"));
    let mut header = input.peek(FLAC_START)?.get(..FLAC_START).ok_or_else(cut)?.to_vec();
    input.consume(FLAC_START);
    let mut kind = header[4];
    header[4] |= LAST_BLOCK;
    while kind & LAST_BLOCK == 0 {
        let &[next, a, b, c] = input.peek(4)?.first_chunk().ok_or_else(cut)?;
        let length = 4 + u64::from(u32::from_be_bytes([0, a, b, c]));
        if input.skip(length)? < length {
            return Err(cut());
        }
        kind = next;
    }
    Ok(header)
}

/// Refuses an Ogg file whose first packet names a codec that cannot be decoded.
pub(super) fn check_ogg(input: &mut Input) -> Result<(), CaptureError> {
    let segments = input.peek(PAGE_HEADER)?.get(PAGE_HEADER - 1).copied().unwrap_or(0);
    let at = PAGE_HEADER + usize::from(segments);
    let problem = match input.peek(at + 7)?.get(at..at + 7) {
        // The skeleton stream only describes the others.
        Some(b"\x01vorbis" | [0x7F, b'F', b'L', b'A', b'C', ..] | b"fishead") => return Ok(()),
        Some(b"OpusHea") => Problem::Codec("Ogg Opus"),
        Some(_) => Problem::Codec("Ogg data that does not start as Vorbis or FLAC"),
        None => Problem::CutHeader("Ogg"),
    };
    Err(input.error(problem))
}
