//! Telling what kind of file a recording is. Each kind has a module that gives [`Contents`].

use crate::error::{CaptureError, Problem};
use crate::facts::{Facts, Given};
use crate::file_name::Signal;
use crate::format::SampleFormat;
use crate::input::Input;
use crate::marks::History;
use crate::payload::Payload;
use crate::{compression, sigmf, wav, xiph};

/// The samples in a file, and what the file says of them.
pub(crate) struct Contents {
    pub(crate) payload: Payload,
    pub(crate) format: Option<SampleFormat>,
    pub(crate) facts: Facts,
    pub(crate) history: History,
    /// Octets of samples, if that is known exactly and they do not come through a pipe.
    pub(crate) length: Option<u64>,
    /// The samples are the two channels of a stereo file, of which the first alone counts.
    pub(crate) left_only: bool,
}

/// Reads up to the first sample.
pub(crate) fn open(input: Input, given: &Given) -> Result<Contents, CaptureError> {
    let mut input = compression::unpack(input)?;
    let name = input.name().clone();
    let ending = compression::inner_ending(&name);
    if ending == "flac" {
        xiph::skip_tag(&mut input)?;
    }
    // A live pipe of known format is not waited on for a whole tar header.
    let known = given.format.is_some() && input.origin().is_none() && ending != "sigmf";
    let head = input.peek(4)?;
    let head = match head.first_chunk() {
        Some(b"RIFF" | b"RF64" | b"BW64") => return wav::open(input, given),
        Some(b"fLaC") => return xiph::open(input, xiph::Container::Flac, given),
        Some(b"OggS") => return xiph::open(input, xiph::Container::Ogg, given),
        _ if known || SampleFormat::from_ending(&ending).is_some() => head,
        _ => input.peek(sigmf::BLOCK)?,
    };
    if sigmf::is_archive(head) {
        return sigmf::open_archive(input, given);
    }
    match refusal(head, &ending) {
        Some(problem) => Err(name.error(problem)),
        None => raw(input, &ending, given),
    }
}

/// Why a file that starts with `head` and is no known container is not raw samples either.
fn refusal(head: &[u8], ending: &str) -> Option<Problem> {
    Some(match (head, ending) {
        ([b'R', b'I', b'F', b'X', ..], _) => Problem::Unreadable("big-endian WAV"),
        ([0xFD, b'7', b'z', b'X', ..], _) => Problem::Packed("xz"),
        ([b'P', b'K', 3, 4, ..], _) => Problem::Packed("zip"),
        ([b'B', b'Z', b'h', ..], "bz2") => Problem::Packed("bzip2"),
        ([b'7', b'z', 0xBC, 0xAF, ..], _) => Problem::Packed("7z"),
        _ if compression::is_compressed(head) => Problem::Packed("two compressors in turn"),
        ([b'Z', b'I', b'Q', b'_', ..], _) => Problem::Unreadable("SatDump ZIQ"),
        (_, "mp3") => Problem::Codec("MP3"),
        (_, "m4a" | "aac") => Problem::Codec("AAC"),
        (_, "aif" | "aiff") => Problem::Codec("AIFF"),
        (_, "sigmf-meta" | "sigmf-collection") => Problem::OnlyMetadata,
        ([_, _, _, _, ..], "wav") => Problem::NoHeader("WAV"),
        ([_, _, _, _, ..], "flac") => Problem::NoHeader("FLAC"),
        ([_, _, _, _, ..], "ogg" | "oga" | "opus") => Problem::NoHeader("Ogg"),
        (_, "wav") => Problem::CutHeader("WAV"),
        (_, "flac") => Problem::CutHeader("FLAC"),
        (_, "ogg" | "oga" | "opus") => Problem::CutHeader("Ogg"),
        (_, "sigmf") if head.len() < sigmf::BLOCK => Problem::CutHeader("tar"),
        (_, "sigmf") => Problem::NoHeader("tar"),
        _ => return None,
    })
}

/// Samples and nothing else, in the format that the hint or the name gives.
pub(crate) fn raw(input: Input, ending: &str, given: &Given) -> Result<Contents, CaptureError> {
    let named = given.named.format.or_else(|| SampleFormat::from_ending(ending));
    // SatDump writes IQ under these endings, and sox writes audio.
    let either = matches!(ending, "u8" | "s8" | "s16" | "f32");
    match (given.format, named) {
        (None, _) if given.named.signal == Some(Signal::Audio) && (either || named.is_none()) => {
            return Err(input.error(Problem::RawAudio));
        }
        (Some(hint), Some(named)) if hint != named && !(either && hint.scalar == named.scalar) => {
            let predicate =
                format!("is read as {hint} as --format asks, but its name says {named}");
            input.warnings().add(predicate);
        }
        _ => {}
    }
    let length = input.length();
    let payload = Payload::new(input.warnings().clone(), input);
    let format = given.format.or(named);
    Ok(Contents {
        payload,
        format,
        facts: Facts::default(),
        history: History::default(),
        length,
        left_only: false,
    })
}
