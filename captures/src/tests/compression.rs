use std::io::Write;

use super::writer::{target, written};
use super::xiph::assert_tone;
use super::*;

const NAME: &str = "a_8ksps.CS16.ZST";
/// 80,000 samples in three blocks.
const RAW: &[u8] = include_bytes!("fixtures/iq.cs16.zst");

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn frames_are_joined_and_skippable_ones_skipped() {
    let skippable = b"\x50\x2A\x4D\x18\x03\0\0\0abc";
    let bytes = [skippable, RAW, skippable, RAW].concat();
    let pipes = [1, 7].map(|step| open_pipe(NAME, &bytes, step));
    for mut recording in pipes.into_iter().chain([open_file(NAME, &bytes)]).map(Result::unwrap) {
        let samples = drain(&mut recording);
        assert_eq!((samples.len(), recording.info().samples), (160_000, None));
        assert_tone(&samples, false, 1e-4);
        assert_warns(&mut recording, &[]);
    }
}

#[test]
fn a_compressed_container_is_known_by_its_content() {
    let flac = gzip(include_bytes!("fixtures/iq.flac"));
    for (bytes, count) in [(&include_bytes!("fixtures/iq.wav.zst")[..], 80_000), (&flac, 400)] {
        let mut recording = open_pipe("-", bytes, 5).unwrap();
        let samples = drain(&mut recording);
        assert_eq!((samples.len(), recording.info().rate), (count, 8e3));
        assert_tone(&samples, false, 1e-4);
        assert_warns(&mut recording, &[]);
    }
    assert_refused(open_file(NAME, &gzip(RAW)), false, "two compressors");
}

#[test]
fn a_cut_loses_only_the_block_that_it_falls_in() {
    // A frame with a window of 1 MiB, and a raw block of 16 octets of which half are there.
    let uncompressed = [&b"\x28\xB5\x2F\xFD\0\x50\x81\0\0"[..], &[0; 8]].concat();
    for (bytes, count) in
        [(&RAW[..RAW.len() - 2], 80_000), (&RAW[..RAW.len() - 6], 65_536), (&uncompressed, 2)]
    {
        let mut recording = open_file(NAME, bytes).unwrap();
        assert_eq!(drain(&mut recording).len(), count);
        assert_warns(&mut recording, &["zstd data that is cut short"]);
    }
    assert_refused(open_file(NAME, &RAW[..20]), false, "cut short before its first sample");
    assert_refused(open_file(NAME, b"\x28\xB5\x2F\xFD\0\xA8"), false, "window");
}

#[test]
fn a_wrong_checksum_costs_no_sample_and_later_damage_none_before_it() {
    let mut wrong = RAW.to_vec();
    *wrong.last_mut().unwrap() ^= 1;
    for (bytes, count, warning) in [
        ([&wrong, RAW, &wrong].concat(), 240_000, "fails its zstd checksum"),
        ([RAW, b"no frame"].concat(), 80_000, "zstd data that is damaged"),
    ] {
        for opened in [open_pipe(NAME, &bytes, 1), open_file(NAME, &bytes)] {
            let mut recording = opened.unwrap();
            assert_eq!(drain(&mut recording).len(), count);
            assert_warns(&mut recording, &[warning]);
        }
    }
    // The header names dictionary 7.
    assert_refused(open_file(NAME, b"\x28\xB5\x2F\xFD\x01\x50\x07\x01\0\0"), false, "dictionary");
}

#[test]
fn a_frame_needs_no_checksum() {
    // The checksum's flag is cleared, and its four octets are left off.
    let bare = [&RAW[..4], &[RAW[4] & !4], &RAW[5..RAW.len() - 4]].concat().repeat(2);
    for opened in [open_pipe(NAME, &bare, 1), open_file(NAME, &bare)] {
        let mut recording = opened.unwrap();
        assert_eq!(drain(&mut recording).len(), 160_000);
        assert_warns(&mut recording, &[]);
    }
}

#[test]
fn damage_is_noticed() {
    assert_damage_is_noticed(NAME, RAW, 1);
    let ramp: Vec<u8> = (0..=255).cycle().take(4000).collect();
    assert_damage_is_noticed("a_8ksps.cs8.gz", &gzip(&ramp), 1);
}

#[test]
fn what_is_compressed_reads_back() {
    let level = |n: u32| (n.wrapping_mul(n) % 251) as f32 / 256.0;
    for count in [0, 1, 32_768, 70_000] {
        let samples: Vec<_> = (0..count).map(|n| (level(n), -0.25)).collect();
        let mut recording = open_file(NAME, &written(NAME, &target(""), &samples)).unwrap();
        assert_eq!(drain(&mut recording), samples);
        assert_warns(&mut recording, &[]);
    }
}
