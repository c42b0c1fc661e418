//! What can go wrong with a file, and how it is put to the operator.

use std::fmt::{self, Write};
use std::io;
use std::path::Path;

use crate::hex::LineFault;

/// Why a file cannot be read or written. The message names the file and includes the system's
/// reason.
#[derive(Debug, thiserror::Error)]
pub struct CaptureError {
    name: Name,
    problem: Problem,
}

impl fmt::Display for CaptureError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.problem {
            Problem::Sentence(sentence) => f.write_str(sentence),
            problem => write!(f, "{} {problem}", self.name),
        }
    }
}

impl CaptureError {
    /// A flag is missing or wrong, and the file itself may be sound.
    pub fn is_usage(&self) -> bool {
        matches!(
            self.problem,
            Problem::NoFormat
                | Problem::NoRate
                | Problem::NoRateOrFormat
                | Problem::UnclearRate
                | Problem::RawAudio
                | Problem::NoMetadata(_)
                | Problem::SigmfRange(_)
                | Problem::ArchivePipe
                | Problem::Rate(_)
                | Problem::WavRate(_)
                | Problem::NoOutputFormat
                | Problem::Unwritable(_)
                | Problem::Recorded
                | Problem::Unmarked
                | Problem::EmptyUnit
        )
    }

    /// The system has failed in the middle of a file, as on a full disk, and may not on another
    /// try.
    pub fn is_transient(&self) -> bool {
        let is_passing = |error: &io::Error| {
            use io::ErrorKind::{ConnectionReset, QuotaExceeded, StorageFull, TimedOut};
            matches!(error.kind(), StorageFull | QuotaExceeded | TimedOut | ConnectionReset)
        };
        matches!(&self.problem, Problem::Read(it) | Problem::Create(it) | Problem::Write(it) if is_passing(it))
    }

    /// The reader at the other end of a pipe has gone.
    pub fn is_broken_pipe(&self) -> bool {
        matches!(&self.problem, Problem::Write(error) if error.kind() == io::ErrorKind::BrokenPipe)
    }
}

/// The rest of a sentence that starts with the file's name.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Problem {
    #[error("does not exist; check the path")]
    Missing,
    #[error("is a directory; name a file instead")]
    Directory,
    #[error("cannot be opened: {0}; check the path and its permissions")]
    Open(io::Error),
    #[error("cannot be read: {0}")]
    Read(io::Error),
    #[error("cannot be created: {0}; check that its directory exists and can be written to")]
    Create(io::Error),
    #[error("cannot be written: {0}")]
    Write(io::Error),
    #[error(
        "does not say its sample format; give --format cu8, cs8, cs16 or cf32, or for audio a \
         real type such as ri16"
    )]
    NoFormat,
    #[error("does not say its sample rate; give it with --rate, such as --rate 2.4M")]
    NoRate,
    #[error(
        "does not say its sample rate or format; give both, such as --rate 2.4M --format cs16 \
         (or cu8, cs8, cf32, or ri16 for audio)"
    )]
    NoRateOrFormat,
    #[error("has a name that can be read as more than one sample rate; give it with --rate")]
    UnclearRate,
    #[error(
        "is named as audio but has no header; give a real --format such as ri16 or rf32, or a \
         complex one if it is IQ"
    )]
    RawAudio,
    #[error("cannot have a sample rate of {0}; give --rate a positive number")]
    Rate(f64),
    #[error(
        "cannot hold a sample rate of {0}, as a WAV's is a whole number below 2^32; change \
         --rate or write a raw format such as .cs16"
    )]
    WavRate(f64),
    #[error(
        "needs a sample format; give --format, or a file name that ends in .cu8, .cs8, .cs16, \
         .cf32, .wav or .sigmf"
    )]
    NoOutputFormat,
    #[error(
        "names {0} file, which cannot be written; use .wav, .sigmf or a raw format such as .cs16 \
         or .cs16.zst"
    )]
    Unwritable(&'static str),
    #[error("cannot hold {0}, which SigMF does not allow; correct it or write a raw format")]
    SigmfRange(&'static str),
    #[error("is not a regular file, which a SigMF archive must be; write a raw format to it")]
    ArchivePipe,
    #[error("holds {0} data, which cannot be read; convert it to plain WAV or raw samples first")]
    Unreadable(&'static str),
    #[error("holds {0}, which cannot be read; convert it first, as with `ffmpeg -i FILE out.wav`")]
    Codec(&'static str),
    #[error("is packed with {0}, which cannot be read; unpack it first")]
    Packed(&'static str),
    #[error("has {method} data that is {fault} before its first sample; copy or record it again")]
    NothingUnpacked { method: &'static str, fault: &'static str },
    #[error("has no {0} header; if it holds raw samples, give it their ending, such as .cs16")]
    NoHeader(&'static str),
    #[error("is empty or ends inside its {0} header; copy or record it again")]
    CutHeader(&'static str),
    #[error("has a damaged {0} header ({1}); copy or record it again")]
    Header(&'static str, String),
    #[error("ends before its first {0} samples; copy or record it again")]
    NoSamples(&'static str),
    #[error("has SigMF metadata that cannot be used ({0}); correct it or copy it again")]
    Metadata(String),
    #[error("has a core:datatype of {0:?}, which is no SigMF type; correct it or give --format")]
    Datatype(String),
    #[error(
        "has no metadata, as {0} does not exist; put that beside it, or give --format and --rate"
    )]
    NoMetadata(Name),
    #[error("describes the dataset {0}, which is missing; put the two side by side")]
    NoDataset(Name),
    #[error(
        "has metadata that describes {0} instead; name the .sigmf-meta file, or correct its \
         core:dataset"
    )]
    OtherDataset(Name),
    #[error(
        "holds only SigMF metadata; give the path of a recording that has its samples beside it"
    )]
    OnlyMetadata,
    #[error(
        "is a tar archive with no .sigmf-meta file; check that it is whole, or unpack it with \
         `tar xf`"
    )]
    NoRecording,
    #[error("holds several recordings ({0}); unpack it with `tar xf` and name one")]
    SeveralRecordings(Name),
    #[error(
        "has its samples before its metadata, and cannot be copied to a temporary file: {0}; give \
         its path instead of a pipe, or set TMPDIR"
    )]
    Spool(io::Error),
    #[error(
        "holds {bits}-bit samples in WAV encoding {tag:#06x}; convert it to PCM of 8, 16, 24 or \
         32 bits, or float of 32 or 64"
    )]
    Encoding { tag: u16, bits: u16 },
    #[error("has {0} channels; convert it to one channel for audio or two for IQ")]
    Channels(u16),
    #[error("line {line}{fault}")]
    Line { line: u64, fault: LineFault },
    #[error(
        "is cut short: the unit at octet {at} has {found} of its {expected} octets; check that \
         the file is whole and belongs to this link"
    )]
    CutUnit { at: u64, found: usize, expected: usize },
    #[error(
        "is cut short: the packet at octet {at} has {found} of its header's 6 octets; check that \
         the file is whole and holds Space Packets"
    )]
    CutPacketHeader { at: u64, found: usize },
    #[error(
        "is a binary file, which does not mark where such frames end; use a .hex or .kiss file with one \
         frame a line"
    )]
    Unmarked,
    /// What a radio or a track has to say, which needs no name before it.
    #[error("{0}")]
    Sentence(String),
    #[error("holds a recording already; remove it, or give --record another name")]
    Recorded,
    #[error("has no more room for its metadata; for so long a run, record to a .sigmf-meta")]
    ArchiveFull,
    #[error("cannot be cut into units of no octets; give a length of at least 1")]
    EmptyUnit,
}

/// A file's name, safe to print on a terminal.
#[derive(Clone, Debug)]
pub(crate) struct Name(String);

impl Name {
    pub(crate) fn new(name: &str) -> Self {
        Self(name.to_owned())
    }

    pub(crate) fn of(path: &Path) -> Self {
        Self(path.to_string_lossy().into_owned())
    }

    /// What follows the last dot, in lower case.
    pub(crate) fn ending(&self) -> String {
        self.0.rsplit_once('.').map_or("", |(_, ending)| ending).to_ascii_lowercase()
    }

    /// What comes before the last dot.
    pub(crate) fn stem(&self) -> Self {
        Self::new(self.0.rsplit_once('.').map_or(&self.0, |(stem, _)| stem))
    }

    /// What follows the directory.
    pub(crate) fn file_name(&self) -> &str {
        self.0.rsplit(std::path::is_separator).next().unwrap_or_default()
    }

    pub(crate) fn error(&self, problem: Problem) -> CaptureError {
        CaptureError { name: self.clone(), problem }
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return f.write_str("\"\"");
        }
        self.0.chars().try_for_each(|c| match c.is_control() {
            true => write!(f, "{}", c.escape_default()),
            false => f.write_char(c),
        })
    }
}
