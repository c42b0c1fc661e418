//! FLAC and Ogg Vorbis files, which symphonia decodes.

mod feed;
mod header;
mod packets;

pub(crate) use header::skip_tag;

use symphonia::core::codecs::audio::{AudioDecoder, AudioDecoderOptions};

use self::packets::{Packets, Step};
use crate::container::Contents;
use crate::error::{CaptureError, Problem};
use crate::facts::{Facts, Given};
use crate::format::{SampleFormat, Scalar};
use crate::input::Input;
use crate::payload::{Body, Payload};
use crate::stereo::{self, Fidelity};
use crate::warnings::Warnings;

/// The longest file, in octets, that is gone through once beforehand to count its samples. The
/// count in a header is wrong if the file was cut short.
const MAX_COUNTED: u64 = 256 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Container {
    Flac,
    Ogg,
}

impl Container {
    fn name(self) -> &'static str {
        if self == Self::Flac { "FLAC" } else { "Ogg" }
    }
}

/// Reads up to the first sample. Of a hinted format, only whether it is complex counts.
pub(crate) fn open(
    mut input: Input,
    container: Container,
    given: &Given,
) -> Result<Contents, CaptureError> {
    let mut samples = None;
    if let (Some(origin), Some(..=MAX_COUNTED)) = (input.origin(), input.length()) {
        let start = input.position();
        samples = Some(Packets::new(input, container)?.count()?);
        input = origin.reopen()?;
        input.skip(start)?;
    }
    let warnings = input.warnings().clone();
    let packets = Packets::new(input, container)?;
    let stream = packets.stream();
    let (fidelity, scalar) = match stream.bits {
        Some(..=16) => (Fidelity::Exact, Scalar::I16),
        Some(_) => (Fidelity::Exact, Scalar::I32),
        None => (Fidelity::Lossy, Scalar::F32),
    };
    let big_endian = cfg!(target_endian = "big");
    let own = SampleFormat { complex: stream.channels == 2, scalar, big_endian };
    let decoder = decoder(&packets, &warnings)?;
    let mut payload = Payload::new(
        warnings.clone(),
        Decoded {
            packets,
            decoder,
            format: own,
            silence: 0,
            bytes: Vec::new(),
            start: 0,
            warnings,
        },
    );

    let left_only = own.complex && stereo::is_audio(&mut payload, own, fidelity, given)?;
    let complex = own.complex || given.format.is_some_and(|hint| hint.complex);
    if complex != own.complex {
        payload.warnings().add("is read as I and Q in turn as --format asks, but has one channel");
    }
    Ok(Contents {
        history: Default::default(),
        payload,
        format: Some(SampleFormat { complex, ..own }),
        facts: Facts { rate: stream.rate.map(f64::from), ..Facts::default() },
        length: samples.map(|samples| samples * own.size() as u64),
        left_only,
    })
}

fn decoder(packets: &Packets, warnings: &Warnings) -> Result<Box<dyn AudioDecoder>, CaptureError> {
    let (codecs, options) = (symphonia::default::get_codecs(), AudioDecoderOptions::default());
    codecs.make_audio_decoder(packets.parameters(), &options).map_err(|error| {
        warnings.name().error(Problem::Header(packets.container().name(), error.to_string()))
    })
}

/// The samples of all packets, with silence where some are lost.
struct Decoded {
    packets: Packets,
    decoder: Box<dyn AudioDecoder>,
    format: SampleFormat,
    /// Octets of silence that come before `bytes[start..]`.
    silence: u64,
    bytes: Vec<u8>,
    start: usize,
    warnings: Warnings,
}

impl Decoded {
    /// Gives exactly the samples that `step` stands for, so that the count made beforehand holds.
    fn decode(&mut self, step: &Step) -> Result<(), CaptureError> {
        if step.new_stream {
            self.decoder = decoder(&self.packets, &self.warnings)?;
        }
        let size = self.format.size();
        (self.silence, self.start) = (step.gap * size as u64, 0);
        self.bytes.clear();
        match (self.decoder.decode(&step.packet), self.format.scalar) {
            (Ok(audio), Scalar::I16) => {
                audio.copy_bytes_to_vec_interleaved_as::<i16>(&mut self.bytes)
            }
            (Ok(audio), Scalar::I32) => {
                audio.copy_bytes_to_vec_interleaved_as::<i32>(&mut self.bytes)
            }
            (Ok(audio), _) => audio.copy_bytes_to_vec_interleaved_as::<f32>(&mut self.bytes),
            (Err(_), _) => self.packets.note_damage(),
        }
        self.bytes.resize(step.packet.dur.get() as usize * size, 0);
        Ok(())
    }
}

impl Body for Decoded {
    fn read(&mut self, into: &mut [u8]) -> Result<usize, CaptureError> {
        while self.silence == 0 && self.start == self.bytes.len() {
            match self.packets.next()? {
                Some(step) => self.decode(&step)?,
                None => return Ok(0),
            }
        }
        if self.silence > 0 {
            let count = self.silence.min(into.len() as u64) as usize;
            into[..count].fill(0);
            self.silence -= count as u64;
            return Ok(count);
        }
        let count = into.len().min(self.bytes.len() - self.start);
        into[..count].copy_from_slice(&self.bytes[self.start..][..count]);
        self.start += count;
        Ok(count)
    }
}
