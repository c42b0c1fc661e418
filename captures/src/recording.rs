//! Reading samples from a recording of any kind.

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use num_complex::{Complex, Complex32};
use serde_json::json;

use crate::container::{self, Contents};
use crate::convert::{self, BATCH, Value};
use crate::error::{CaptureError, Name, Problem};
use crate::facts::Given;
use crate::file_name::Named;
use crate::format::{SampleFormat, Scalar};
use crate::info::{Hints, Info};
use crate::input::Input;
use crate::live::{Feed, Live};
use crate::marks::{self, Mark, StreamTags, Track};
use crate::payload::Payload;
use crate::recorder::{Recorder, Tee};
use crate::sigmf::{Journal, Pair};
use crate::stored::Stored;
use crate::warnings::Warnings;
use crate::writer::Target;

enum Origin {
    File(Payload),
    Live(Live),
}

/// A stream of samples from a raw, WAV, SigMF, FLAC or Ogg Vorbis file, a pipe or a radio.
pub struct Recording {
    info: Info,
    origin: Origin,
    course: StreamTags,
    /// Marks in `course` that the tee has had.
    tee: Option<(Tee, usize)>,
    warnings: Warnings,
    format: SampleFormat,
    left_only: bool,
    scratch: Vec<u8>,
}

impl Recording {
    /// Opens a file or a named pipe. A container or compressor is known by its content, and a raw
    /// format by the hint or the name. SigMF goes by either of its files or their base name.
    ///
    /// This waits for the first octets. In a stereo file it looks on, through at most 16 MiB,
    /// until it can tell IQ from audio. It goes through a compressed SigMF archive once in full.
    pub fn open(path: &Path, hints: &Hints) -> Result<Self, CaptureError> {
        let name = Name::of(path);
        let given = given(&name, hints)?;
        let contents = match Pair::find(path) {
            Some(pair) => pair.open(&given)?,
            None => container::open(Input::open(&single_file(path))?, &given)?,
        };
        Self::new(&name, contents, &given)
    }

    /// All the files that opening `path` would read: for a SigMF pair its metadata and dataset.
    pub fn files(path: &Path) -> Vec<PathBuf> {
        Pair::find(path).map_or_else(|| vec![single_file(path)], |pair| pair.files())
    }

    /// As [`Self::open`], for standard input. `name` stands in for the path.
    pub fn from_standard_input(name: &str, hints: &Hints) -> Result<Self, CaptureError> {
        Self::from_stream(Input::standard(name), hints)
    }

    /// The same for any other stream.
    pub fn from_reader(
        name: &str,
        reader: impl Read + Send + 'static,
        hints: &Hints,
    ) -> Result<Self, CaptureError> {
        Self::from_stream(Input::from_reader(name, reader), hints)
    }

    fn from_stream(input: Input, hints: &Hints) -> Result<Self, CaptureError> {
        let name = input.name().clone();
        let given = given(&name, hints)?;
        Self::new(&name, container::open(input, &given)?, &given)
    }

    fn new(name: &Name, contents: Contents, given: &Given) -> Result<Self, CaptureError> {
        let Contents { payload, format, facts, history, length, left_only } = contents;
        let audio = left_only || format.is_some_and(|format| !format.complex);
        let facts = given.settle(facts, audio, payload.warnings());
        let (rate, format) = match (facts.rate, format) {
            (Some(rate), Some(format)) => (rate, format),
            (Some(_), None) => return Err(name.error(Problem::NoFormat)),
            (None, _) if given.named.rate_is_unclear => {
                return Err(name.error(Problem::UnclearRate));
            }
            (None, Some(_)) => return Err(name.error(Problem::NoRate)),
            (None, None) => return Err(name.error(Problem::NoRateOrFormat)),
        };
        let info = Info {
            rate,
            audio,
            centre_hz: facts.centre_hz,
            start: facts.start.and_then(system_time),
            samples: length.map(|length| length / format.size() as u64),
            whole_numbers: !audio && format.scalar.size() <= 2,
            offset_hz: history.offset_hz,
            live: history.was_live || given.live,
            tracked: false,
        };
        let warnings = payload.warnings().clone();
        let mut recording =
            Self { left_only, ..Self::of(Origin::File(payload), info, format, warnings) };
        recording.course.ahead = history.marks;
        marks::recorded_track(history.shifts).into_iter().for_each(|track| recording.follow(track));
        Ok(recording)
    }

    /// The samples of `feed`, which have `format`. Up to `flush` of an outage is filled with zeros,
    /// to carry what came before it through a receiver.
    pub fn live(feed: Box<dyn Feed>, format: SampleFormat, info: Info, flush: Duration) -> Self {
        let live = Live::new(feed, format, (flush.as_secs_f64() * info.rate) as u64);
        Self::of(Origin::Live(live), info, format, Warnings::new(Name::new("the radio")))
    }

    fn of(origin: Origin, info: Info, format: SampleFormat, warnings: Warnings) -> Self {
        let mut course = StreamTags::default();
        course.centre_hz = info.centre_hz;
        let scratch = vec![0; BATCH];
        Self { info, origin, course, tee: None, warnings, format, left_only: false, scratch }
    }

    /// Takes the signal's shift from `track`, in place of any that was recorded.
    pub fn follow(&mut self, track: Track) {
        (self.course.track, self.info.tracked) = (Some(track), true);
    }

    /// Saves all that is read from now on as SigMF, with its marks. The centre, start and offset of
    /// `noted` stand for the recording's own. A `.sigmf` is an archive, and any other name a pair.
    ///
    /// A disk that is full gives a warning, and one that is slow never holds up a radio.
    pub fn record(&mut self, path: &Path, noted: &Info) -> Result<Recorder, CaptureError> {
        let (Info { rate, audio, live, .. }, &Info { centre_hz, start, offset_hz, .. }) =
            (self.info.clone(), noted);
        let format = Some(if self.is_copied() { self.format } else { SampleFormat::CF32 });
        let target = Target { rate, format, audio, centre_hz, start };
        let mut fields = json!({ "live": live });
        if let Some(offset_hz) = offset_hz {
            fields["offset_hz"] = offset_hz.into();
        }
        let journal = Journal::create(path, &target, fields)?;
        let (recorder, tee) = Recorder::start(journal, self.is_radio(), self.warnings.clone())?;
        self.tee = Some((tee, self.course.news.len()));
        Ok(recorder)
    }

    /// Whether SigMF can hold the samples as they are.
    fn is_copied(&self) -> bool {
        !self.left_only && !matches!(self.format.scalar, Scalar::Pcm8 | Scalar::I24)
    }

    /// Whether it is a [`Feed`].
    pub fn is_radio(&self) -> bool {
        matches!(self.origin, Origin::Live(_))
    }

    /// Tells a radio to stop. What it has captured can still be read.
    pub fn stop(&mut self) {
        if let Origin::Live(live) = &mut self.origin {
            live.feed.stop();
        }
    }

    /// Waits a moment for a radio, and says whether it has samples or has ended. There may be marks
    /// and warnings either way. Of a file it says true.
    pub fn wait(&mut self) -> Result<bool, CaptureError> {
        let Origin::Live(live) = &mut self.origin else { return Ok(true) };
        let is_ready = live.wait(&mut self.course, &self.warnings);
        is_ready.map_err(|sentence| self.warnings.name().error(Problem::Sentence(sentence)))
    }

    /// The marks up to the last sample read, each given once, with the number of samples before it.
    pub fn take_marks(&mut self) -> Vec<(u64, Mark)> {
        if let Some((tee, had)) = self.tee.as_mut() {
            let marks = &self.course.news[std::mem::take(had)..];
            if !marks.is_empty() {
                tee.send(marks.iter().map(|(_, mark)| *mark), &[], 0, &self.warnings);
            }
        }
        std::mem::take(&mut self.course.news)
    }

    /// What is known of the recording.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// Reads samples with a full scale of 1.0, and returns how many. Audio comes in `re`, with
    /// `im` zero.
    ///
    /// It waits for one sample and no more. Zero means the end, or that `samples` is empty.
    pub fn read(&mut self, samples: &mut [Complex32]) -> Result<usize, CaptureError> {
        self.read_as(samples)
    }

    /// As [`Self::read`], with a full scale of 32768 whatever the format. Samples wider than 16
    /// bits are rounded and saturated.
    pub fn read_whole(&mut self, samples: &mut [Complex<i16>]) -> Result<usize, CaptureError> {
        self.read_as(samples)
    }

    /// Passes over up to `most` samples, and says where they can be read later and on any thread.
    /// `None` if the next ones have to be read now: they are compressed, or come from a pipe or a
    /// radio, or are being recorded. Nor does it tell the end.
    pub fn defer(&mut self, most: usize) -> Result<Option<Stored>, CaptureError> {
        let Origin::File(payload) = &mut self.origin else { return Ok(None) };
        if self.tee.is_some() || self.left_only {
            return Ok(None);
        }
        let Some(extent) = payload.defer(most.min(self.course.clear_run()), self.format.size())?
        else {
            return Ok(None);
        };
        let stored = Stored { extent, format: self.format, name: self.warnings.name().clone() };
        self.advance(stored.count()).map(|()| Some(stored))
    }

    /// Sentences on what was amiss but could be read past, each given once. Some arise only at
    /// the end of the recording.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.take()
    }

    fn advance(&mut self, count: usize) -> Result<(), CaptureError> {
        let advanced = self.course.advance(count, self.info.rate);
        advanced.map_err(|sentence| self.warnings.name().error(Problem::Sentence(sentence)))
    }

    fn read_as<T: Value>(&mut self, samples: &mut [Complex<T>]) -> Result<usize, CaptureError> {
        while !self.wait()? {}
        let (size, is_native, is_copied) =
            (self.format.size(), self.format.is_native(T::SCALAR), self.is_copied());
        let most = samples.len().min(self.course.clear_run());
        let bytes = match is_native {
            true => bytemuck::cast_slice_mut(&mut samples[..most]),
            false => &mut self.scratch[..most.min(BATCH / size) * size],
        };
        let count = match &mut self.origin {
            Origin::File(payload) => payload.read(bytes, size)?,
            Origin::Live(live) => live.read(bytes),
        };
        self.advance(count)?;
        let bytes = match is_native {
            true => bytemuck::cast_slice(&samples[..count]),
            false => &self.scratch[..count * size],
        };
        if let Some((tee, had)) = &mut self.tee {
            let marks = &self.course.news[std::mem::replace(had, self.course.news.len())..];
            let floats =
                (!is_copied).then(|| convert::as_floats(self.format, bytes, self.info.audio));
            let marks = marks.iter().map(|(_, mark)| *mark);
            tee.send(marks, floats.as_deref().unwrap_or(bytes), count, &self.warnings);
        }
        if !is_native {
            convert::decode(self.format, &mut self.scratch[..count * size], &mut samples[..count]);
        }
        if self.left_only {
            samples[..count].iter_mut().for_each(|sample| sample.im = T::zeroed());
        }
        Ok(count)
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording").field("info", &self.info).finish_non_exhaustive()
    }
}

fn given(name: &Name, hints: &Hints) -> Result<Given, CaptureError> {
    check_rate(name, hints.rate)?;
    Ok(Given { rate: hints.rate, format: hints.format, live: hints.live, named: Named::of(name) })
}

/// `path`, or the SigMF archive of which it is the base name.
fn single_file(path: &Path) -> PathBuf {
    Pair::archive(path).unwrap_or_else(|| path.to_owned())
}

/// `time`, if the system's clock reaches that far.
fn system_time(time: Timestamp) -> Option<SystemTime> {
    let since = time.as_duration();
    match since.is_negative() {
        true => SystemTime::UNIX_EPOCH.checked_sub(since.unsigned_abs()),
        false => SystemTime::UNIX_EPOCH.checked_add(since.unsigned_abs()),
    }
}

/// Refuses a rate that is not a positive, finite number.
pub(crate) fn check_rate(name: &Name, rate: Option<f64>) -> Result<(), CaptureError> {
    match rate {
        Some(rate) if !(rate.is_finite() && rate > 0.0) => Err(name.error(Problem::Rate(rate))),
        _ => Ok(()),
    }
}
