use std::io::{Seek, SeekFrom, Write};

use super::*;
use crate::SampleFormat;

/// One 16-bit stereo sample, and its value.
const IQ: [u8; 4] = [0, 0x40, 0, 0x80];
const VALUE: (f32, f32) = (0.5, -1.0);

fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

fn fields(tag: u8, channels: u8, bits: u8) -> Vec<u8> {
    vec![tag, 0, channels, 0, 0x80, 0xBB, 0, 0, 0, 0, 0, 0, bits / 8 * channels, 0, bits, 0]
}

fn fmt(tag: u8, channels: u8, bits: u8) -> Vec<u8> {
    chunk(b"fmt ", &fields(tag, channels, bits))
}

fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE".to_vec(), chunks.concat()].concat())
}

fn data(declared: u32, samples: &[u8]) -> Vec<u8> {
    [b"data", &declared.to_le_bytes(), samples].concat()
}

fn stereo(samples: &[u8]) -> Vec<u8> {
    riff(&[fmt(1, 2, 16), chunk(b"data", samples)])
}

fn open(bytes: &[u8], hints: &Hints) -> Result<Recording, CaptureError> {
    Recording::from_reader("a.wav", Cursor::new(bytes.to_vec()), hints)
}

/// Reads `bytes` from a file and from every kind of pipe.
#[track_caller]
fn check(bytes: &[u8], audio: bool, expected: &[(f32, f32)], warnings: usize) {
    let (_directory, path) = file("wrong-ending.cu8", bytes);
    let from_file = Recording::open(&path, &Hints::default()).unwrap();
    assert_eq!(from_file.info().samples, Some(expected.len() as u64));
    let pipes =
        STEPS.map(|step| Recording::from_reader("-", trickle(bytes, step), &<_>::default()));
    for mut recording in pipes.into_iter().map(Result::unwrap).chain([from_file]) {
        assert_eq!((recording.info().rate, recording.info().audio), (48e3, audio));
        assert_eq!(drain(&mut recording), expected);
        assert_eq!(recording.take_warnings().len(), warnings);
    }
}

#[test]
fn every_encoding_is_read_as_iq_and_as_audio() {
    let cases: [(u8, u8, &[u8]); 6] = [
        (1, 8, &[0xC0, 0]),
        (1, 16, &IQ),
        (1, 24, &[0, 0, 0x40, 0, 0, 0x80]),
        (1, 32, &[0, 0, 0, 0x40, 0, 0, 0, 0x80]),
        (3, 32, &[0, 0, 0, 0x3F, 0, 0, 0x80, 0xBF]),
        (3, 64, &[0, 0, 0, 0, 0, 0, 0xE0, 0x3F, 0, 0, 0, 0, 0, 0, 0xF0, 0xBF]),
    ];
    for (tag, bits, sample) in cases {
        let many = chunk(b"data", &sample.repeat(999));
        check(&riff(&[fmt(tag, 2, bits), many.clone()]), false, &[VALUE; 999], 0);
        let mono = riff(&[fmt(tag, 1, bits), chunk(b"data", sample)]);
        check(&mono, true, &[(0.5, 0.0), (-1.0, 0.0)], 0);

        let mut extensible = fields(0, 2, bits);
        extensible[..2].copy_from_slice(&[0xFE, 0xFF]);
        extensible.extend([22, 0, bits, 0, 3, 0, 0, 0, tag, 0]);
        extensible.extend([0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xAA, 0, 0x38, 0x9B, 0x71]);
        check(&riff(&[chunk(b"fmt ", &extensible), many]), false, &[VALUE; 999], 0);
    }
}

#[test]
fn other_chunks_are_not_samples() {
    let odd = chunk(b"what", b"odd");
    let unpadded = odd[..11].to_vec();
    for after in [chunk(b"LIST", b"INFO"), odd.clone(), [odd.clone(), odd.clone()].concat()] {
        let before = [odd.clone(), fmt(1, 2, 16), unpadded.clone()].concat();
        let bytes = riff(&[before, chunk(b"data", &IQ), after.clone()]);
        check(&bytes, false, &[VALUE], 0);
        check(&[stereo(&IQ), after.clone()].concat(), false, &[VALUE], 0);
        check(&riff(&[fmt(1, 1, 8), chunk(b"data", &[0]), after.clone()]), true, &[(-1.0, 0.0)], 0);
        check(&riff(&[fmt(1, 1, 8), chunk(b"data", &[]), after]), true, &[], 0);
    }
    check(&[&stereo(&IQ)[..], b"TAG", &[b' '; 125]].concat(), false, &[VALUE], 0);
    check(&riff(&[fmt(1, 1, 8), chunk(b"data", &[0])]), true, &[(-1.0, 0.0)], 0);
}

#[test]
fn a_wrong_length_loses_no_samples() {
    for declared in [0, 4, 5, 39, 41, 4000, u32::MAX] {
        check(&riff(&[fmt(1, 2, 16), data(declared, &IQ.repeat(10))]), false, &[VALUE; 10], 1);
    }
}

#[test]
fn samples_that_spell_a_name_are_no_chunk() {
    let bytes = riff(&[fmt(1, 1, 8), data(0, &[b'`'; 64])]);
    check(&bytes, true, &[(-0.25, 0.0); 64], 1);
}

#[test]
fn a_length_that_wrapped_is_followed_past_4_gib() {
    let head = riff(&[fmt(1, 2, 16), data(8, &IQ)]);
    let tail = chunk(b"LIST", b"INFO");
    let (length, samples) = ((1 << 32) + 8, (1 << 30) + 2);

    /// Claims to fill the slice, without the time that doing so would take.
    struct Blank;
    impl Read for Blank {
        fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
            Ok(into.len())
        }
    }
    let pipe = Cursor::new(head.clone()).chain(Blank.take(length - 4)).chain(trickle(&tail, 3));
    let mut recording = Recording::from_reader("-", pipe, &Hints::default()).unwrap();
    let (mut total, mut buffer) = (0, vec![Default::default(); 1 << 16]);
    while let count @ 1.. = recording.read_whole(&mut buffer).unwrap() {
        total += count as u64;
    }
    assert_eq!((total, recording.take_warnings().len()), (samples, 1));

    // Other systems may not keep the file sparse.
    if cfg!(target_os = "linux") {
        let mut sparse = tempfile::NamedTempFile::new().unwrap();
        sparse.write_all(&head).unwrap();
        sparse.seek(SeekFrom::Current(length as i64 - 4)).unwrap();
        sparse.write_all(&tail).unwrap();
        let recording = Recording::open(sparse.path(), &Hints::default()).unwrap();
        assert_eq!(recording.info().samples, Some(samples));
    }
}

#[test]
fn rf64_takes_its_length_from_ds64() {
    for form in [b"RF64", b"BW64"] {
        for (declared, warnings) in [(4, 0), (u64::MAX, 1)] {
            let ds64 = chunk(b"ds64", &[u64::MAX, declared, 1].map(u64::to_le_bytes).concat());
            let head = [form, &[0xFF; 4], b"WAVE"].map(|word| word.to_vec()).concat();
            let bytes = [head, ds64, fmt(1, 2, 16), data(u32::MAX, &IQ)].concat();
            check(&bytes, false, &[VALUE], warnings);
        }
    }
}

#[test]
fn equal_channels_are_audio_and_silence_decides_nothing() {
    let silence = vec![0; 80_000];
    let quiet = vec![(0.0, 0.0); 20_000];
    let equal = stereo(&[&silence[..], &[0, 0x40, 0, 0x40]].concat());
    check(&equal, true, &[&quiet[..], &[(0.5, 0.0)]].concat(), 0);
    check(&stereo(&[&silence[..], &IQ].concat()), false, &[&quiet[..], &[VALUE]].concat(), 0);
    check(&stereo(&silence), false, &quiet, 0);

    let preamble = [1, 0, 1, 0, 2, 0, 2, 0].repeat(1000);
    let iq = open(&stereo(&[&preamble[..], &IQ].concat()), &Hints::default());
    assert!(!iq.unwrap().info().audio);
}

#[test]
fn the_look_ahead_is_bounded() {
    let head = || Cursor::new(riff(&[fmt(1, 2, 16), data(u32::MAX, &[])]));
    let mut silent = Recording::from_reader("-", head().chain(io::repeat(0)), &hints("")).unwrap();
    assert!(!silent.info().audio && silent.take_warnings()[0].contains("silence"));
    let tone = Cursor::new([1, 0, 1, 0, 2, 0, 2, 0].repeat(10_000)).chain(Stalled);
    assert!(Recording::from_reader("-", head().chain(tone), &hints("")).unwrap().info().audio);
}

#[test]
fn hints_override_the_header() {
    let equal = stereo(&[0, 0, 0, 0, 0, 0x40, 0, 0x40]);
    let mut iq = open(&equal, &hints("cs16")).unwrap();
    assert_eq!((iq.info().rate, drain(&mut iq)[1]), (1e3, (0.5, 0.5)));
    assert_warns(&mut iq, &["1000 samples a second as --rate asks, but its metadata says 48000"]);
    assert_eq!(drain(&mut open(&stereo(&IQ), &hints("ri16")).unwrap()), [(0.5, 0.0)]);
    let mut narrow = open(&stereo(&IQ), &hints("cs8")).unwrap();
    assert_eq!((drain(&mut narrow).len(), narrow.take_warnings().len()), (2, 2));

    let mut no_rate = stereo(&IQ);
    no_rate[24..28].fill(0);
    let only_format = Hints { rate: None, format: Some(SampleFormat::CS16), live: false };
    assert_refused(open(&no_rate, &only_format), true, "--rate");
    assert!(open(&no_rate, &hints("")).is_ok());
}

#[test]
fn the_name_settles_what_a_stereo_file_is() {
    let equal = stereo(&[0, 0, 0, 0, 0, 0x40, 0, 0x40]);
    assert_eq!(drain(&mut open_file("x_IQ.WAV", &equal).unwrap())[1], (0.5, 0.5));
    assert_eq!(drain(&mut open_file("audio_x.wav", &stereo(&IQ)).unwrap()), [(0.5, 0.0)]);
    let mono = riff(&[fmt(1, 1, 16), chunk(b"data", &IQ)]);
    let mut mono = open_file("baseband_96ksps.wav", &mono).unwrap();
    assert_warns(&mut mono, &["as audio, but its name says IQ", "but its name says 96000"]);
    assert_eq!(mono.info().rate, 48e3);
}

#[test]
fn an_auxi_chunk_gives_frequency_and_time_and_beats_the_name() {
    let time = [2023u16, 11, 2, 14, 22, 13, 20, 250].map(u16::to_le_bytes).concat();
    let binary = [&time[..], &time, &437_000_123u32.to_le_bytes(), &[0; 128]].concat();
    let xml = r#"<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="437000123"
        UTCSeconds="1700000000"/></SDR-XML-Root>"#;
    let wide: Vec<_> = xml.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let with = |auxi: &[u8]| riff(&[fmt(1, 2, 16), chunk(b"auxi", auxi), chunk(b"data", &IQ)]);
    for (auxi, fraction) in [(&binary[..], 0.25), (xml.as_bytes(), 0.0), (&wide, 0.0)] {
        for (name, warnings) in [
            ("HDSDR_20231114_221320Z_437000kHz_RF.wav", &[][..]),
            ("14-Nov-2023 231320.250 437.000MHz.wav", &[]),
            ("HDSDR_20231114_101010Z_145000kHz_RF.wav", &["145000000 Hz", "T10:10:10Z"]),
        ] {
            let mut recording = open_file(name, &with(auxi)).unwrap();
            assert_eq!(recording.info().centre_hz, Some(437_000_123.0));
            assert_eq!(start(&recording), Some(1.7e9 + fraction));
            assert_warns(&mut recording, warnings);
        }
    }
    for auxi in [&[0; 164][..], &[0xFF; 164], &[7; 3]] {
        let info = open_file("a.wav", &with(auxi)).unwrap().info().clone();
        assert_eq!((info.centre_hz, info.start), (None, None));
    }
}

#[test]
fn bad_headers_are_refused() {
    let refused = |bytes: &[u8], words| assert_refused(open(bytes, &hints("")), false, words);
    for length in 0..44 {
        refused(&stereo(&IQ)[..length], "a.wav is empty or ends inside its WAV header");
    }
    let with = |format| riff(&[format, chunk(b"data", &IQ)]);
    refused(&[0; 64], "no WAV header");
    refused(b"RIFF\0\0\0\0AVI ", "another kind");
    refused(&with(fmt(1, 3, 16)), "3 channels");
    refused(&with(fmt(1, 0, 16)), "0 channels");
    refused(&with(fmt(7, 1, 8)), "encoding 0x0007");
    refused(&with(fmt(1, 1, 0)), "0-bit");
    refused(&with(chunk(b"fmt ", &[1, 0])), "too short");
    refused(&with(vec![]), "no format chunk");
    refused(&with(vec![0; 8]), "no name");
}

#[test]
fn no_damaged_octet_causes_a_panic() {
    let whole = riff(&[fmt(1, 2, 16), chunk(b"data", &IQ), chunk(b"what", b"odd")]);
    for at in 0..whole.len() {
        for value in [0, 1, 0x7F, 0xFF] {
            let mut bytes = whole.clone();
            bytes[at] = value;
            if let Ok(mut recording) = open(&bytes, &Hints::default()) {
                drain(&mut recording);
            }
        }
    }
}
