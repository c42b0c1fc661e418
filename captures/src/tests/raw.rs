use num_complex::Complex;

use super::*;
use crate::SampleFormat;

fn drain_whole(recording: &mut Recording) -> Vec<(i16, i16)> {
    let (mut all, mut samples) = (Vec::new(), [Complex::new(9, 9); 5]);
    while let count @ 1.. = recording.read_whole(&mut samples).unwrap() {
        all.extend(samples[..count].iter().map(|sample| (sample.re, sample.im)));
    }
    all
}

#[test]
fn format_names_parse_and_print() {
    for (name, shown) in [
        ("CU8", "cu8"),
        ("cu8_be", "cu8"),
        ("ci8", "cs8"),
        ("Ci16_LE", "cs16"),
        ("cf32_le", "cf32"),
        ("cf32_be", "cf32_be"),
        ("ri16", "ri16_le"),
        ("ru8", "ru8"),
    ] {
        let format: SampleFormat = name.parse().unwrap();
        assert_eq!((format.to_string().as_str(), shown.parse()), (shown, Ok(format)));
    }
    for name in ["", "c", "éf32", "ci24", "xf32", "cf32_", "cf32_le_le"] {
        assert!(name.parse::<SampleFormat>().unwrap_err().to_string().contains("cs16"));
    }
}

#[test]
fn every_scalar_is_read_however_the_bytes_arrive() {
    let cases: [(&str, &[u8]); 9] = [
        ("cs8", &[0x40, 0x80]),
        ("cs16", &[0, 0x40, 0, 0x80]),
        ("ci16_be", &[0x40, 0, 0x80, 0]),
        ("cu16", &[0, 0xC0, 0, 0]),
        ("ci32", &[0, 0, 0, 0x40, 0, 0, 0, 0x80]),
        ("cu32_be", &[0xC0, 0, 0, 0, 0, 0, 0, 0]),
        ("cf32", &[0, 0, 0, 0x3F, 0, 0, 0x80, 0xBF]),
        ("cf32_be", &[0x3F, 0, 0, 0, 0xBF, 0x80, 0, 0]),
        ("cf64", &[0, 0, 0, 0, 0, 0, 0xE0, 0x3F, 0, 0, 0, 0, 0, 0, 0xF0, 0xBF]),
    ];
    for (format, sample) in cases {
        for step in STEPS {
            let pipe = || trickle(&sample.repeat(100), step);
            let open = || Recording::from_reader("pipe", pipe(), &hints(format)).unwrap();
            assert_eq!(drain(&mut open()), [(0.5, -1.0); 100], "{format}");
            assert_eq!(drain_whole(&mut open()), [(16_384, -32_768); 100], "{format}");
            assert_eq!(open().info().whole_numbers, sample.len() <= 4);
        }
    }
}

#[test]
fn cu8_is_symmetric_about_its_zero() {
    let open = || Recording::from_reader("pipe", &[0, 255, 127, 128][..], &hints("cu8")).unwrap();
    assert_eq!(drain_whole(&mut open()), [(-32_640, 32_640), (-128, 128)]);
    assert_eq!(drain(&mut open())[1], (-0.5 / 128.0, 0.5 / 128.0));
}

#[test]
fn real_samples_are_audio() {
    let mut recording = Recording::from_reader("pipe", &[64, 128][..], &hints("ri8")).unwrap();
    assert!(recording.info().audio && !recording.info().whole_numbers);
    assert_eq!(drain(&mut recording), [(0.5, 0.0), (-1.0, 0.0)]);
}

#[test]
fn a_cut_last_sample_is_dropped_with_one_warning() {
    for step in STEPS {
        let pipe = trickle(&[1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6], step);
        let mut recording = Recording::from_reader("pipe", pipe, &hints("cs16")).unwrap();
        assert_eq!(recording.read(&mut []).unwrap(), 0);
        assert_eq!(drain_whole(&mut recording), [(1, 2), (3, 4)]);
        assert_eq!(drain(&mut recording), []);
        let warnings = recording.take_warnings();
        assert!(matches!(&warnings[..], [one] if one.contains("middle of a sample")));
        assert!(recording.take_warnings().is_empty());
    }
}

#[test]
fn a_pipe_is_not_waited_on_to_fill_the_slice() {
    let pipe = [1, 0, 2, 0, 3, 0].chain(Stalled);
    let mut recording = Recording::from_reader("pipe", pipe, &hints("cs16")).unwrap();
    assert_eq!(recording.read_whole(&mut [Complex::ZERO; 64]).unwrap(), 1);
    assert_eq!(recording.info().samples, None);
}

#[test]
fn the_ending_gives_the_format_unless_a_hint_does() {
    for (name, format, samples) in [
        ("a.CU8", "", 8),
        ("a.b.s16", "", 4),
        ("a.ci16", "", 4),
        ("a.cfile", "", 2),
        ("a.f32", "", 2),
        ("a.cf32", "cs8", 8),
    ] {
        let (_directory, path) = file(name, &[0; 16]);
        let recording = Recording::open(&path, &hints(format)).unwrap();
        assert_eq!((recording.info().samples, recording.info().audio), (Some(samples), false));
    }
    let (_directory, path) = file("empty.cs16", &[]);
    assert_eq!(drain(&mut Recording::open(&path, &hints("")).unwrap()), []);
}

#[test]
fn what_is_missing_is_named() {
    let (directory, path) = file("a.raw", &[0; 16]);
    let open = |rate, format| Recording::open(&path, &Hints { rate, format, live: false });
    assert_refused(open(None, None), true, "a.raw does not say its sample rate or format");
    assert_refused(open(Some(1.0), None), true, "--format");
    assert_refused(open(None, Some(SampleFormat::CS8)), true, "--rate");
    for rate in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_refused(open(Some(rate), Some(SampleFormat::CS8)), true, "positive");
    }
    assert_refused(Recording::open(directory.path(), &hints("cs8")), false, "is a directory");
    let missing = directory.path().join("b\x1B\n.cs8");
    assert_refused(Recording::open(&missing, &hints("")), false, r"b\u{1b}\n.cs8 does not exist");
}

#[test]
fn other_kinds_of_file_are_not_taken_for_samples() {
    for (name, head, words) in [
        ("a", &b"RIFX"[..], "big-endian WAV"),
        ("a.sigmf.xz", b"\xFD7zXZ\0", "xz, which cannot be read; unpack"),
        ("a.sigmf.zip", b"PK\x03\x04", "zip"),
        ("a.ziq", b"ZIQ_", "ZIQ"),
        ("a.MP3", b"ID3\x04", "MP3, which cannot be read; convert"),
        ("a.flac", &[0; 64], "no FLAC header"),
        ("a.ogg", b"", "empty or ends inside its Ogg header"),
        ("a.cs8.zst", &[0; 64], "no zstd header"),
        ("a.sigmf", &[1; 600], "no tar header"),
        ("a.sigmf-collection", b"{}", "only SigMF metadata"),
    ] {
        assert_refused(Recording::from_reader(name, trickle(head, 1), &hints("cs8")), false, words);
    }
}

#[test]
#[cfg(unix)]
fn deferred_samples_are_read_later_and_a_file_that_has_shrunk_says_so() {
    let (_directory, path) =
        super::file("a.cs8", &Vec::from_iter((0..100_000u32).map(|n| (n / 2) as u8)));
    let mut recording = crate::Recording::open(&path, &super::hints("cs8")).unwrap();
    let stored = recording.defer(usize::MAX).unwrap().unwrap();
    assert!(stored.count() == 50_000 && recording.defer(1).unwrap().is_none());
    let mut samples = vec![num_complex::Complex::<i16>::ZERO; 40_000];
    stored.read_whole(10_000, &mut samples).unwrap();
    assert!((10_000..).zip(&samples).all(|(n, sample)| sample.im == i16::from(n as u8) << 8));
    super::assert_refused(stored.read_whole(10_001, &mut samples), false, "a.cs8");
    std::fs::write(&path, [0; 10]).unwrap();
    super::assert_refused(stored.read_whole(0, &mut samples), false, "has become shorter");
}
