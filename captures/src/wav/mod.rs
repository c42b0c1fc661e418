//! WAV files, and their 64-bit forms RF64 (EBU Tech 3306) and BW64 (ITU-R BS.2088).

mod auxi;
mod data;
mod emit;
mod header;

pub(crate) use emit::WavLayout;

use crate::container::Contents;
use crate::error::CaptureError;
use crate::facts::Given;
use crate::format::{SampleFormat, Scalar};
use crate::input::Input;
use crate::payload::Payload;
use crate::stereo::{self, Fidelity};

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const CHUNK_HEADER: u64 = 8;
/// A length field's value when the length is in the `ds64` chunk, or is not known.
const NO_LENGTH: u32 = u32::MAX;

/// Reads up to the first sample. A hinted format overrides the header's.
pub(crate) fn open(mut input: Input, given: &Given) -> Result<Contents, CaptureError> {
    let warnings = input.warnings().clone();
    let header = header::parse(&mut input)?;
    let mut data = data::Data::new(input, &header);
    let length = data.measure()?;
    let mut payload = Payload::new(warnings, data);

    let own = header.format;
    let left_only = own.complex && stereo::is_audio(&mut payload, own, Fidelity::Exact, given)?;
    let mut format = own;
    if let Some(hint) = given.format {
        let scalar = match (hint.scalar, own.scalar) {
            (Scalar::U8, Scalar::Pcm8) => Scalar::Pcm8,
            _ => hint.scalar,
        };
        format = SampleFormat { complex: hint.complex || own.complex, scalar, ..hint };
        if format != own {
            let predicate = format!("is read as {hint} as --format asks, but says it is {own}");
            payload.warnings().add(predicate);
        }
    }
    Ok(Contents {
        payload,
        format: Some(format),
        facts: header.facts,
        history: Default::default(),
        length,
        left_only,
    })
}
