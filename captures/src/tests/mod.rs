//! Tests through the public interface, and the readers that they share.

mod byte_file;
mod compression;
mod names;
mod properties;
mod raw;
mod sigmf;
mod sigmf_archive;
mod text;
mod wav;
mod writer;
mod xiph;

use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::time::UNIX_EPOCH;

use num_complex::Complex32;
use tempfile::TempDir;

use crate::{ByteFile, CaptureError, Hints, Recording, RecordingWriter};

/// The most octets that a pipe hands out at once.
const STEPS: [usize; 8] = [1, 2, 3, 4, 5, 6, 7, usize::MAX];

/// A pipe that gives `step` octets at a time, and is interrupted before each read.
struct Trickle {
    bytes: Cursor<Vec<u8>>,
    step: usize,
    interrupted: bool,
}

fn trickle(bytes: &[u8], step: usize) -> Trickle {
    Trickle { bytes: Cursor::new(bytes.to_vec()), step, interrupted: false }
}

impl Read for Trickle {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.interrupted ^= true;
        if self.interrupted {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let count = into.len().min(self.step);
        self.bytes.read(&mut into[..count])
    }
}

/// A pipe that is open and has nothing more to give yet.
struct Stalled;

impl Read for Stalled {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        panic!("waited for more input");
    }
}

fn file(name: &str, bytes: &[u8]) -> (TempDir, PathBuf) {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    (directory, path)
}

fn hints(format: &str) -> Hints {
    Hints { rate: Some(1e3), format: format.parse().ok(), live: false }
}

/// Opens `bytes` as a file called `name`, with no hints.
fn open_file(name: &str, bytes: &[u8]) -> Result<Recording, CaptureError> {
    let (_directory, path) = file(name, bytes);
    Recording::open(&path, &Hints::default())
}

fn open_pipe(name: &str, bytes: &[u8], step: usize) -> Result<Recording, CaptureError> {
    Recording::from_reader(name, trickle(bytes, step), &Hints::default())
}

/// Seconds from 1970 to the recording's start.
fn start(recording: &Recording) -> Option<f64> {
    Some(recording.info().start?.duration_since(UNIX_EPOCH).unwrap().as_secs_f64())
}

/// There is one warning for each of `words`, in any order, and no other.
#[track_caller]
fn assert_warns(recording: &mut Recording, words: &[&str]) {
    let warnings = recording.take_warnings();
    let found = |words: &&str| warnings.iter().any(|warning| warning.contains(words));
    assert!(warnings.len() == words.len() && words.iter().all(found), "{warnings:#?}");
}

/// Cut short or with an octet changed, every `step` octets, `whole` gives an error, a warning or
/// the same samples. A number of samples that is promised is kept.
#[track_caller]
fn assert_damage_is_noticed(name: &str, whole: &[u8], step: usize) {
    let expected = drain(&mut open_file(name, whole).unwrap());
    for at in (0..whole.len()).step_by(step) {
        let mut changed = whole.to_vec();
        changed[at] ^= 1 << (at % 8);
        for bytes in [&whole[..at], &changed] {
            let Ok(mut recording) = open_file(name, bytes) else { continue };
            let samples = drain(&mut recording);
            assert!(recording.info().samples.is_none_or(|count| count == samples.len() as u64));
            assert!(samples == expected || !recording.take_warnings().is_empty(), "{name} at {at}");
        }
    }
}

/// All samples, of which every other run is deferred where that can be done.
fn drain(recording: &mut Recording) -> Vec<(f32, f32)> {
    let (mut all, mut samples) = (Vec::new(), [Complex32::new(9.0, 9.0); 37]);
    while let count @ 1.. =
        recording.read(&mut samples[..if all.is_empty() { 1 } else { 37 }]).unwrap()
    {
        all.extend(samples[..count].iter().map(|sample| (sample.re, sample.im)));
        if let Some(stored) = recording.defer(23).unwrap() {
            let (first, rest) = samples[..stored.count()].split_at_mut(stored.count() / 2);
            stored.read(first.len(), rest).and_then(|()| stored.read(0, first)).unwrap();
            all.extend(samples[..stored.count()].iter().map(|sample| (sample.re, sample.im)));
        }
    }
    assert_eq!(recording.read(&mut samples).unwrap(), 0);
    all
}

#[track_caller]
fn assert_refused<T>(result: Result<T, CaptureError>, usage: bool, words: &str) {
    let error = result.err().expect("it should be refused");
    assert!(error.to_string().contains(words), "{error}");
    assert_eq!(error.is_usage(), usage, "{error}");
}

#[test]
fn files_and_errors_can_cross_threads() {
    fn send<T: Send>() {}
    fn error<T: std::error::Error + Send + Sync + 'static>() {}
    send::<(Recording, RecordingWriter, ByteFile)>();
    error::<CaptureError>();
}
