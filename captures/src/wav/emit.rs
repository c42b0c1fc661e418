//! Making the header of a WAV file.

use super::{CHUNK_HEADER, FLOAT, NO_LENGTH, PCM};
use crate::error::Problem;
use crate::format::{SampleFormat, Scalar};

/// The share by which a rate may be rounded: less than a radio's own clock error.
const RATE_TOLERANCE: f64 = 1e-5;
/// Octets in a `ds64` chunk with no table.
const DS64: usize = 28;
/// The highest rate of a sound card. Programs for such files often take only the plain header.
const SOUND_CARD_RATE: u32 = 192_000;

/// The samples of a WAV file that is being written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WavLayout {
    pub(crate) format: SampleFormat,
    rate: u32,
}

impl WavLayout {
    /// 16-bit samples, unless `asked` is unsigned 8-bit or 32-bit float.
    pub(crate) fn new(
        rate: f64,
        asked: Option<SampleFormat>,
        audio: bool,
    ) -> Result<Self, Problem> {
        let whole = rate.round() as u32;
        if (f64::from(whole) - rate).abs() > rate * RATE_TOLERANCE {
            return Err(Problem::WavRate(rate));
        }
        let scalar = match asked.map(|format| format.scalar) {
            Some(Scalar::U8) => Scalar::Pcm8,
            Some(Scalar::F32) => Scalar::F32,
            _ => Scalar::I16,
        };
        let stereo = !audio && asked.is_none_or(|format| format.complex);
        Ok(Self { format: SampleFormat::little(stereo, scalar), rate: whole })
    }

    /// The header for `length` octets of samples. Its own length is always the same.
    ///
    /// With no length it says "unknown", so that a file that is never finished can still be read.
    pub(crate) fn header(&self, length: Option<u64>) -> Vec<u8> {
        let Some(data) = length else {
            return self.assemble(None, [NO_LENGTH; 3]);
        };
        let riff = self.header(None).len() as u64 - CHUNK_HEADER + data + data % 2;
        let lengths = [riff, data, data / self.format.size() as u64];
        match riff < u64::from(NO_LENGTH) {
            true => self.assemble(None, lengths.map(|length| length as u32)),
            false => self.assemble(self.may_become_rf64().then_some(lengths), [NO_LENGTH; 3]),
        }
    }

    fn may_become_rf64(&self) -> bool {
        self.rate > SOUND_CARD_RATE
    }

    fn assemble(&self, long: Option<[u64; 3]>, [riff, data, samples]: [u32; 3]) -> Vec<u8> {
        let (form, reserved) = if long.is_some() { (b"RF64", b"ds64") } else { (b"RIFF", b"JUNK") };
        let mut header = [*form, riff.to_le_bytes(), *b"WAVE"].concat();
        let mut ds64 = long.unwrap_or_default().map(u64::to_le_bytes).concat();
        ds64.resize(DS64, 0);
        if self.may_become_rf64() {
            chunk(&mut header, reserved, &ds64);
        }

        let float = self.format.scalar == Scalar::F32;
        let block = self.format.size() as u16;
        let mut fields = Vec::new();
        fields.extend(if float { FLOAT } else { PCM }.to_le_bytes());
        fields.extend((1 + u16::from(self.format.complex)).to_le_bytes());
        fields.extend(self.rate.to_le_bytes());
        fields.extend(self.rate.saturating_mul(block.into()).to_le_bytes());
        fields.extend(block.to_le_bytes());
        fields.extend((8 * self.format.scalar.size() as u16).to_le_bytes());
        // Every encoding but PCM has an extension length, and a chunk that counts the samples.
        if float {
            fields.extend([0, 0]);
        }
        chunk(&mut header, b"fmt ", &fields);
        if float {
            chunk(&mut header, b"fact", &samples.to_le_bytes());
        }
        header.extend(b"data");
        header.extend(data.to_le_bytes());
        header
    }
}

fn chunk(header: &mut Vec<u8>, id: &[u8; 4], body: &[u8]) {
    header.extend(id);
    header.extend((body.len() as u32).to_le_bytes());
    header.extend(body);
}
