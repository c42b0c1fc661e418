//! Writing samples to a raw, WAV or SigMF file.

use std::fmt;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use num_complex::Complex32;

use crate::compression::{self, Packer};
use crate::convert::{self, BATCH};
use crate::error::{CaptureError, Name, Problem};
use crate::format::{SampleFormat, Scalar};
use crate::recording::check_rate;
use crate::sigmf::{self, Pair};
use crate::wav;

/// What is to be recorded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Target {
    /// Samples a second.
    pub rate: f64,
    /// The layout of the samples. It overrides a raw file's ending.
    pub format: Option<SampleFormat>,
    /// The samples are real, so a WAV has one channel and SigMF a real type.
    pub audio: bool,
    /// The radio frequency at the centre of the samples. Only SigMF keeps it.
    pub centre_hz: Option<f64>,
    /// When the first sample was taken. Only SigMF keeps it.
    pub start: Option<SystemTime>,
}

impl Target {
    /// IQ at `rate` samples a second, in the form that the file's ending names.
    pub fn new(rate: f64) -> Self {
        Self { rate, format: None, audio: false, centre_hz: None, start: None }
    }
}

enum Sink {
    Stream(Box<dyn Write + Send>),
    /// A regular file, whose header can be completed at the end.
    Wav(File, wav::WavLayout),
    Archive(File, sigmf::Archive),
}

impl Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Stream(stream) => stream.write_all(bytes),
            Self::Wav(file, _) | Self::Archive(file, _) => file.write_all(bytes),
        }
    }

    fn finish(self, length: u64) -> io::Result<()> {
        match self {
            Self::Stream(mut stream) => stream.flush(),
            Self::Archive(mut file, archive) => archive.finish(&mut file, length),
            Self::Wav(mut file, layout) => {
                if length % 2 == 1 {
                    file.write_all(&[0])?;
                }
                file.rewind()?;
                file.write_all(&layout.header(Some(length)))
            }
        }
    }
}

/// A recording that is being made. Unless it compresses, it holds no samples back, so hand it
/// many at a time.
///
/// One that is never finished can still be read, though its header may give no length.
pub struct RecordingWriter {
    name: Name,
    sink: Sink,
    format: SampleFormat,
    /// Octets of samples written.
    length: u64,
    scratch: Vec<u8>,
}

impl RecordingWriter {
    /// Creates or replaces a file. If the target and the name settle no form, the file is left as
    /// it was.
    ///
    /// A `.wav` has 16-bit samples unless the format is `cu8` or `cf32`, and above 192 kHz becomes
    /// RF64 past 4 GiB.
    ///
    /// A `.sigmf-meta` or `.sigmf-data` makes that pair and a `.sigmf` an archive, with
    /// 16-bit samples by default. Any other file is raw, and compressed if it ends in `.zst`.
    pub fn create(path: &Path, target: &Target) -> Result<Self, CaptureError> {
        let name = Name::of(path);
        check_rate(&name, Some(target.rate))?;
        if let Some(directory) = Self::files(path).iter().find(|path| path.is_dir()) {
            return Err(Name::of(directory).error(Problem::Directory));
        }
        let (format, form) = choose_form(path, target).map_err(|why| name.error(why))?;
        let sink = match form {
            Form::Raw => Sink::Stream(Box::new(begin(path, &[])?)),
            Form::Zstd => Sink::Stream(Box::new(Packer::new(begin(path, &[])?))),
            Form::Wav(layout) => match begin(path, &layout.header(None))? {
                file if path.is_file() => Sink::Wav(file, layout),
                pipe => Sink::Stream(Box::new(pipe)),
            },
            Form::Pair(pair, metadata) => {
                begin(&pair.meta, metadata.as_bytes())?;
                Sink::Stream(Box::new(begin(&pair.data, &[])?))
            }
            Form::Archive(archive) => Sink::Archive(begin(path, &archive.header(None))?, archive),
        };
        Ok(Self::new(name, sink, format))
    }

    /// All the files that creating `path` would replace: for a SigMF pair, both.
    pub fn files(path: &Path) -> Vec<PathBuf> {
        Pair::named(path).map_or_else(|| vec![path.to_owned()], |pair| vec![pair.meta, pair.data])
    }

    /// Writes raw samples in the target's format to a stream such as standard output. `name`
    /// stands in for the path.
    pub fn to_writer(
        name: &str,
        writer: impl Write + Send + 'static,
        target: &Target,
    ) -> Result<Self, CaptureError> {
        let name = Name::new(name);
        check_rate(&name, Some(target.rate))?;
        let format = target.format.ok_or_else(|| name.error(Problem::NoOutputFormat))?;
        Ok(Self::new(name, Sink::Stream(Box::new(writer)), format))
    }

    fn new(name: Name, sink: Sink, format: SampleFormat) -> Self {
        Self { name, sink, format, length: 0, scratch: vec![0; BATCH] }
    }

    /// Appends samples with a full scale of 1.0. Whole-number formats round and saturate, and
    /// real formats take `re`.
    pub fn write(&mut self, samples: &[Complex32]) -> Result<(), CaptureError> {
        let size = self.format.size();
        for batch in samples.chunks(BATCH / size) {
            let bytes: &[u8] = if self.format.is_native(Scalar::F32) {
                bytemuck::cast_slice(batch)
            } else {
                let bytes = &mut self.scratch[..batch.len() * size];
                convert::encode(self.format, batch, bytes);
                bytes
            };
            self.sink.write(bytes).map_err(|error| self.name.error(Problem::Write(error)))?;
            self.length += bytes.len() as u64;
        }
        Ok(())
    }

    /// Flushes the stream, or completes the header.
    pub fn finish(self) -> Result<(), CaptureError> {
        self.sink.finish(self.length).map_err(|error| self.name.error(Problem::Write(error)))
    }
}

impl fmt::Debug for RecordingWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RecordingWriter").field("name", &self.name).finish_non_exhaustive()
    }
}

/// A kind of file, with what is needed to begin it.
enum Form {
    Raw,
    Zstd,
    Wav(wav::WavLayout),
    /// With the text of the metadata.
    Pair(Pair, String),
    Archive(sigmf::Archive),
}

fn choose_form(path: &Path, target: &Target) -> Result<(SampleFormat, Form), Problem> {
    if let Some(pair) = Pair::named(path) {
        return Ok((sigmf::format(target), Form::Pair(pair, sigmf::metadata(target)?)));
    }
    let name = Name::of(path);
    let (outer, inner) = (name.ending(), compression::inner_ending(&name));
    let form = match (&*inner, &*outer) {
        (_, "wav") => {
            let layout = wav::WavLayout::new(target.rate, target.format, target.audio)?;
            return Ok((layout.format, Form::Wav(layout)));
        }
        (_, "sigmf") if path.exists() && !path.is_file() => return Err(Problem::ArchivePipe),
        (_, "sigmf") => {
            let archive = sigmf::Archive::new(name.stem().file_name(), target)?;
            return Ok((sigmf::format(target), Form::Archive(archive)));
        }
        ("flac", _) => Err("a FLAC"),
        ("ogg" | "oga" | "opus", _) => Err("an Ogg"),
        ("mp3", _) => Err("an MP3"),
        ("wav", _) => Err("a compressed WAV"),
        ("sigmf" | "sigmf-meta" | "sigmf-data", _) => Err("a compressed SigMF"),
        (_, "gz" | "xz" | "bz2" | "zip") => Err("a gzip, xz, bzip2 or zip"),
        (_, "zst" | "zstd") => Ok(Form::Zstd),
        _ => Ok(Form::Raw),
    };
    let form = form.map_err(Problem::Unwritable)?;
    let format = target.format.or_else(|| SampleFormat::from_ending(&inner));
    Ok((format.ok_or(Problem::NoOutputFormat)?, form))
}

/// Creates or replaces a file that starts with `header`.
fn begin(path: &Path, header: &[u8]) -> Result<File, CaptureError> {
    let name = Name::of(path);
    let mut file = File::create(path).map_err(|error| name.error(Problem::Create(error)))?;
    file.write_all(header).map_err(|error| name.error(Problem::Write(error)))?;
    Ok(file)
}
