//! Reading the chunks that come before a WAV file's samples.

use super::{CHUNK_HEADER, FLOAT, NO_LENGTH, PCM, auxi};
use crate::error::{CaptureError, Problem};
use crate::facts::Facts;
use crate::format::{SampleFormat, Scalar};
use crate::input::Input;

const EXTENSIBLE: u16 = 0xFFFE;
/// Octets in the longest chunk whose fields matter, an `auxi` of XML.
const FIELDS: usize = 16 << 10;

/// What a header says. Its lengths may be wrong.
pub(super) struct Header {
    /// Stereo is complex.
    pub(super) format: SampleFormat,
    pub(super) facts: Facts,
    pub(super) data_length: u64,
    pub(super) file_length: u64,
}

/// Reads from the start of the file to its first sample.
pub(super) fn parse(input: &mut Input) -> Result<Header, CaptureError> {
    take::<4>(input)?;
    let riff_length = u32::from_le_bytes(take(input)?);
    if take(input)? != *b"WAVE" {
        return Err(input.error(damaged("it is a RIFF file of another kind")));
    }
    let (mut described, mut long_riff, mut long_data) = (None, None, None);
    let mut facts = Facts::default();
    loop {
        let id = take(input)?;
        let length = u32::from_le_bytes(take(input)?);
        if id == *b"data" {
            let missing = damaged("no format chunk comes before the samples");
            let (format, rate) = described.ok_or_else(|| input.error(missing))?;
            let widen = |short, long: Option<u64>| {
                long.filter(|_| short == NO_LENGTH).unwrap_or(u64::from(short))
            };
            let file_length = widen(riff_length, long_riff).saturating_add(CHUNK_HEADER);
            facts.rate = Some(f64::from(rate)).filter(|rate| *rate > 0.0);
            return Ok(Header {
                format,
                facts,
                data_length: widen(length, long_data),
                file_length,
            });
        }
        if !is_chunk_id(&id) {
            return Err(input.error(damaged("a chunk has no name")));
        }
        let mut fields = Vec::new();
        let keep = |piece: &[u8]| fields.extend(piece.iter().take(FIELDS - fields.len()));
        if !input.pass(length.into(), keep)? {
            return Err(input.error(Problem::CutHeader("WAV")));
        }
        match &id {
            b"fmt " => described = Some(describe(&fields).map_err(|why| input.error(why))?),
            b"auxi" => facts = auxi::parse(&fields),
            b"ds64" => {
                long_riff = field(&fields, 0).map(u64::from_le_bytes);
                long_data = field(&fields, 8).map(u64::from_le_bytes);
            }
            _ => {}
        }
        // Some writers leave out the octet that pads a chunk to an even length.
        if length % 2 == 1 && !matches!(input.peek(4)?.first_chunk(), Some(b"data" | b"fmt ")) {
            take::<1>(input)?;
        }
    }
}

pub(super) fn is_chunk_id(id: &[u8; 4]) -> bool {
    id.iter().all(|octet| (b' '..=b'~').contains(octet))
}

/// The format and rate in a `fmt ` chunk.
fn describe(fields: &[u8]) -> Result<(SampleFormat, u32), Problem> {
    let short = || damaged("its format chunk is too short");
    let word = |at| field(fields, at).map(u16::from_le_bytes).ok_or_else(short);
    let (channels, block, bits) = (word(2)?, word(12)?, word(14)?);
    let rate = field(fields, 4).map(u32::from_le_bytes).ok_or_else(short)?;
    let tag = match word(0)? {
        EXTENSIBLE => word(24)?,
        tag => tag,
    };
    if !matches!(channels, 1 | 2) {
        return Err(Problem::Channels(channels));
    }
    let scalar = match (tag, bits.div_ceil(8)) {
        (PCM, 1) => Scalar::Pcm8,
        (PCM, 2) => Scalar::I16,
        (PCM, 3) if block != 4 * channels => Scalar::I24,
        (PCM, 3 | 4) => Scalar::I32,
        (FLOAT, 4) => Scalar::F32,
        (FLOAT, 8) => Scalar::F64,
        _ => return Err(Problem::Encoding { tag, bits }),
    };
    Ok((SampleFormat::little(channels == 2, scalar), rate))
}

fn damaged(why: &str) -> Problem {
    Problem::Header("WAV", why.to_owned())
}

pub(super) fn field<const N: usize>(fields: &[u8], at: usize) -> Option<[u8; N]> {
    fields.get(at..)?.first_chunk().copied()
}

fn take<const N: usize>(input: &mut Input) -> Result<[u8; N], CaptureError> {
    let bytes = field(input.peek(N)?, 0).ok_or_else(|| input.error(Problem::CutHeader("WAV")))?;
    input.consume(N);
    Ok(bytes)
}
