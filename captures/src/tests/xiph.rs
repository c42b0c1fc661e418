use std::f32::consts::TAU;

use super::*;

const MONO_FLAC: &[u8] = include_bytes!("fixtures/mono.flac");
const MONO_OGG: &[u8] = include_bytes!("fixtures/mono.ogg");
const IQ_FLAC: &[u8] = include_bytes!("fixtures/iq.flac");
const IQ_OGG: &[u8] = include_bytes!("fixtures/iq.ogg");

/// The samples are the start of the fixtures' tone, give or take `tolerance` on average.
#[track_caller]
pub(super) fn assert_tone(samples: &[(f32, f32)], audio: bool, tolerance: f32) {
    let errors = samples.iter().zip((0..20u8).cycle()).map(|(&(re, im), step)| {
        let tone = Complex32::from_polar(0.5, TAU * f32::from(step) / 20.0);
        (Complex32::new(re, im) - if audio { tone.im.into() } else { tone }).norm()
    });
    let mean = errors.sum::<f32>() / samples.len() as f32;
    assert!(mean < tolerance, "{mean}");
}

fn pages(ogg: &[u8]) -> Vec<usize> {
    (0..ogg.len()).filter(|at| ogg[*at..].starts_with(b"OggS")).collect()
}

#[test]
fn flac_and_vorbis_are_read_from_files_and_pipes() {
    let cases: [(&[u8], _, _, _, &[_]); 6] = [
        (MONO_FLAC, true, 4000, 1e-4, &[]),
        (IQ_FLAC, false, 400, 1e-6, &[]),
        (include_bytes!("fixtures/equal.flac"), true, 400, 1e-4, &[]),
        (MONO_OGG, true, 128_000, 0.02, &[]),
        (include_bytes!("fixtures/near.ogg"), true, 4000, 0.02, &[]),
        (IQ_OGG, false, 4000, 0.02, &["is lossy"]),
    ];
    for (bytes, audio, count, tolerance, warnings) in cases {
        let pipes = STEPS.map(|step| (open_pipe("-", bytes, step), None));
        for (recording, promised) in pipes.into_iter().chain([(open_file("a", bytes), Some(count))])
        {
            let mut recording = recording.unwrap();
            let (samples, info) = (drain(&mut recording), recording.info());
            assert_eq!((info.rate, info.audio, info.samples), (8e3, audio, promised));
            assert_eq!(samples.len() as u64, count);
            assert_tone(&samples, audio, tolerance);
            assert_warns(&mut recording, warnings);
        }
    }
}

#[test]
fn a_hint_or_the_name_settles_what_stereo_is() {
    let real = Hints { rate: None, format: "ri16".parse().ok(), live: false };
    let mut left = Recording::from_reader("-", IQ_FLAC, &real).unwrap();
    assert_eq!(drain(&mut left)[0], (0.5, 0.0));
    let mut named = open_file("baseband_1.ogg", IQ_OGG).unwrap();
    assert!(!named.info().audio && named.take_warnings().is_empty());
}

#[test]
fn a_file_that_is_cut_short_is_read_up_to_there() {
    let mut undeclared = MONO_FLAC.to_vec();
    undeclared[22..26].fill(0);
    let last_page = *pages(MONO_OGG).last().unwrap();
    for (bytes, words) in [
        (&MONO_FLAC[..MONO_FLAC.len() - 9], "is cut short; the 3456 samples"),
        (&undeclared[..MONO_FLAC.len() - 9], "is cut short; the 3456 samples"),
        (&MONO_OGG[..last_page], "no end-of-stream page"),
        (&MONO_OGG[..last_page + 40], "is cut short"),
    ] {
        let mut recording = open_file("a", bytes).unwrap();
        let samples = drain(&mut recording);
        assert_eq!(recording.info().samples, Some(samples.len() as u64));
        assert_tone(&samples, true, 0.02);
        assert_warns(&mut recording, &[words]);
    }
}

#[test]
fn silence_stands_in_for_what_is_lost_so_that_later_times_hold() {
    for (whole, at) in [(MONO_FLAC, MONO_FLAC.len() / 2), (MONO_OGG, pages(MONO_OGG)[3] + 99)] {
        let expected = drain(&mut open_file("a", whole).unwrap());
        let mut bytes = whole.to_vec();
        bytes[at] ^= 1;
        let mut recording = open_file("a", &bytes).unwrap();
        let samples = drain(&mut recording);
        assert_eq!(samples.len(), expected.len());
        assert_eq!(samples.last_chunk::<400>(), expected.last_chunk());
        assert_warns(&mut recording, &["is damaged near sample"]);
    }
}

#[test]
fn joined_ogg_files_are_read_while_they_are_alike() {
    let mut recording = open_file("a", &[MONO_OGG, MONO_OGG, IQ_OGG].concat()).unwrap();
    assert_tone(&drain(&mut recording), true, 0.02);
    assert_warns(&mut recording, &["changes its rate, channels or codec; the 256000 samples"]);
}

#[test]
fn a_tag_before_flac_is_skipped() {
    let tagged = [&b"ID3\x04\0\0\0\0\x01\x02"[..], &[7; 130], MONO_FLAC].concat();
    assert_eq!(drain(&mut open_file("a.FLAC", &tagged).unwrap()).len(), 4000);
}

#[test]
fn other_codecs_and_layouts_are_refused() {
    let mut opus = MONO_OGG.to_vec();
    opus[28..36].copy_from_slice(b"OpusHead");
    assert_refused(open_file("a.ogg", &opus), false, "Ogg Opus, which cannot be read; convert");
    opus[28..36].copy_from_slice(b"Speex   ");
    assert_refused(open_file("a.ogg", &opus), false, "ffmpeg");
    assert_refused(open_file("a", include_bytes!("fixtures/three.flac")), false, "3 channels");
}

#[test]
fn a_failing_pipe_is_not_taken_for_the_end() {
    struct Failing;
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("unplugged"))
        }
    }
    for bytes in [MONO_FLAC, MONO_OGG] {
        let pipe = bytes[..bytes.len() - 9].chain(Failing);
        let mut recording = Recording::from_reader("-", pipe, &Hints::default()).unwrap();
        let mut reads = std::iter::repeat_with(|| recording.read(&mut [Complex32::ZERO; 512]));
        assert_refused(reads.find(|read| !matches!(read, Ok(1..))).unwrap(), false, "unplugged");
    }
}

#[test]
fn damage_is_noticed() {
    assert_damage_is_noticed("a.flac", MONO_FLAC, 19);
    assert_damage_is_noticed("a.flac", include_bytes!("fixtures/equal.flac"), 1);
    assert_damage_is_noticed("a.ogg", MONO_OGG, 397);
}
