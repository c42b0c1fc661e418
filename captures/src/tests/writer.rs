use std::fs;

use super::*;
use crate::{Target, wav};

pub(super) fn target(format: &str) -> Target {
    Target { format: format.parse().ok(), ..Target::new(48e3) }
}

pub(super) fn written(name: &str, target: &Target, samples: &[(f32, f32)]) -> Vec<u8> {
    let (_directory, path) = file(name, b"old");
    let mut writer = RecordingWriter::create(&path, target).unwrap();
    writer
        .write(&samples.iter().map(|&(re, im)| Complex32::new(re, im)).collect::<Vec<_>>())
        .unwrap();
    writer.finish().unwrap();
    fs::read(path).unwrap()
}

#[test]
fn samples_are_rounded_and_saturated() {
    let samples = [(1.6 / 128.0, -1.6 / 128.0), (1.0, f32::NEG_INFINITY), (f32::NAN, 0.0)];
    assert_eq!(written("a.cs8", &target(""), &samples), [2, 0xFE, 0x7F, 0x80, 0, 0]);
    assert_eq!(written("a.CU8", &target(""), &samples), [129, 126, 255, 0, 128, 128]);
    assert_eq!(written("a.cs8", &target("ri16_be"), &samples), [1, 0x9A, 0x7F, 0xFF, 0, 0]);
}

#[test]
fn every_format_reads_back() {
    let ramp: Vec<_> = (0..70_000).map(|n| ((n % 199) as f32 / 100.0 - 1.0, 0.25)).collect();
    let scalars = ["f32", "f64", "i32", "i16", "u32", "u16", "i8", "u8"];
    let raw = scalars.into_iter().flat_map(|s| [format!("c{s}"), format!("c{s}_be")]);
    let wavs = ["", "cu8", "cf32"].map(|format| ("a.wav", format.to_owned()));
    for (name, format) in raw.map(|format| ("a", format)).chain(wavs) {
        let bytes = Cursor::new(written(name, &target(&format), &ramp));
        let hints = Hints { rate: Some(48e3), ..hints(&format) };
        let mut recording = Recording::from_reader(name, bytes, &hints).unwrap();
        let back = drain(&mut recording);
        let tolerance = if format.contains('8') { 4e-3 } else { 2e-5 };
        let close = |(a, b): (&(f32, f32), &(f32, f32))| {
            (a.0 - b.0).abs() < tolerance && (a.1 - b.1).abs() < tolerance
        };
        assert!(back.len() == ramp.len() && back.iter().zip(&ramp).all(close), "{format}");
        assert!(recording.take_warnings().is_empty());
    }
}

#[test]
fn a_wav_has_the_standard_header() {
    let expected: [&[u8]; 3] = [
        b"RIFF\x28\0\0\0WAVE",
        b"fmt \x10\0\0\0\x01\0\x02\0\x80\xBB\0\0\0\xEE\x02\0\x04\0\x10\0",
        b"data\x04\0\0\0\0\x40\0\x80",
    ];
    assert_eq!(written("a.wav", &target(""), &[(0.5, -1.0)]), expected.concat());
    let mono = written("a.wav", &Target { audio: true, ..target("cu8") }, &[(0.5, -1.0)]);
    assert_eq!((mono[4], mono[22], &mono[40..]), (38, 1, &[1, 0, 0, 0, 0xC0, 0][..]));
}

#[test]
fn a_long_wav_becomes_rf64_in_place() {
    let layout = wav::WavLayout::new(2.4e6, None, false).unwrap();
    assert!(layout.header(Some((1 << 32) - 76)).starts_with(b"RIFF\xFC\xFF\xFF\xFF"));
    let header = layout.header(Some(1 << 32));
    assert!(header.starts_with(b"RF64\xFF\xFF\xFF\xFFWAVEds64\x1C\0\0\0"));
    assert_eq!(header[20..44], [(1 << 32) + 72, 1 << 32, 1 << 30].map(u64::to_le_bytes).concat());
    assert_eq!(header[72..], *b"data\xFF\xFF\xFF\xFF");
    assert_eq!(header.len(), layout.header(None).len());
}

#[test]
fn an_unfinished_wav_can_be_read() {
    let (_directory, path) = file("a.wav", &[]);
    let mut writer = RecordingWriter::create(&path, &target("")).unwrap();
    writer.write(&[Complex32::new(0.5, -1.0)]).unwrap();
    drop(writer);
    assert_eq!(drain(&mut Recording::open(&path, &Hints::default()).unwrap()), [(0.5, -1.0)]);
}

#[test]
fn a_refused_target_leaves_the_file_alone() {
    for (name, target, words) in [
        ("a.txt", target(""), "--format"),
        ("a.flac", target("cs16"), "FLAC"),
        ("a.wav.zst", target(""), "compressed WAV"),
        ("a.sigmf.gz", target("cs16"), "compressed SigMF"),
        ("a.cs16.gz", target(""), "gzip"),
        ("a.zst", target(""), "--format"),
        ("a.sigmf", Target::new(1e13), "SigMF does not allow"),
        ("a.sigmf-data", Target { centre_hz: Some(f64::NAN), ..target("") }, "frequency"),
        ("a.cs8", Target::new(f64::NAN), "positive"),
        ("a.wav", Target::new(1e10), "whole number"),
        ("a.wav", Target::new(1200.5), "whole number"),
    ] {
        let (_directory, path) = file(name, b"old");
        assert_refused(RecordingWriter::create(&path, &target), true, words);
        assert_eq!(fs::read(path).unwrap(), b"old");
    }
    assert_refused(RecordingWriter::to_writer("-", io::sink(), &target("")), true, "--format");
}

#[test]
fn a_closed_pipe_and_a_full_disk_are_told_apart() {
    struct Failing(io::ErrorKind);
    impl io::Write for Failing {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Err(self.0.into())
        }
        fn flush(&mut self) -> io::Result<()> {
            Err(self.0.into())
        }
    }
    for (kind, pipe) in [(io::ErrorKind::BrokenPipe, true), (io::ErrorKind::StorageFull, false)] {
        let mut writer = RecordingWriter::to_writer("out", Failing(kind), &target("cs8")).unwrap();
        assert_eq!(writer.write(&[Complex32::ZERO]).unwrap_err().is_broken_pipe(), pipe);
        assert_refused(writer.finish(), false, "out cannot be written");
    }
}
