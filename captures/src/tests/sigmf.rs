use std::fs;
use std::time::Duration;

use serde_json::{Value, json};

use super::writer::target;
use super::*;
use crate::Target;

/// Metadata for `ci8` at 1000 samples a second, with `global` laid over it.
pub(super) fn meta(global: Value, captures: Value) -> Vec<u8> {
    let mut all = json!({ "core:datatype": "ci8", "core:sample_rate": 1000 });
    all.as_object_mut().unwrap().extend(global.as_object().unwrap().clone());
    json!({ "global": all, "captures": captures, "annotations": [] }).to_string().into_bytes()
}

fn pair(meta: &[u8], data: &[u8]) -> (TempDir, PathBuf) {
    let (directory, path) = file("a.b.sigmf-meta", meta);
    fs::write(path.with_extension("sigmf-data"), data).unwrap();
    (directory, path)
}

fn open(meta: &[u8], data: &[u8], format: &str) -> Result<Recording, CaptureError> {
    Recording::open(
        &pair(meta, data).1,
        &Hints { rate: None, format: format.parse().ok(), live: false },
    )
}

/// The octets of 8-bit samples, whose number must be as promised.
#[track_caller]
fn octets(recording: &mut Recording) -> Vec<u8> {
    let samples = drain(recording);
    assert_eq!(recording.info().samples, Some(samples.len() as u64));
    samples.iter().flat_map(|&(re, im)| [re, im]).map(|part| (part * 128.0) as u8).collect()
}

#[test]
fn a_pair_goes_by_either_file_or_its_base_name_in_any_case() {
    let capture = json!([{ "core:frequency": 437e6, "core:datetime": "2023-11-14T22:13:20.5Z" }]);
    let (directory, path) = file("a.b.SigMF-Meta", &meta(json!({}), capture));
    let data = path.with_extension("SIGMF-DATA");
    fs::write(&data, [1, 2]).unwrap();
    for given in [&path, &data, &directory.path().join("a.b")] {
        let mut recording = Recording::open(given, &Hints::default()).unwrap();
        assert_eq!((recording.info().rate, recording.info().centre_hz), (1e3, Some(437e6)));
        assert_eq!((start(&recording), octets(&mut recording)), (Some(1.7e9 + 0.5), vec![1, 2]));
        assert_warns(&mut recording, &[]);
        let lower = |path: &PathBuf| path.to_str().unwrap().to_lowercase();
        assert!(Recording::files(given).iter().map(lower).eq([&path, &data].map(lower)));
    }
    assert_eq!(Recording::files("a.cs8".as_ref()), [PathBuf::from("a.cs8")]);
}

#[test]
fn metadata_is_read_as_editors_save_it() {
    let text = "\u{FEFF}{\"global\": {\"core:datatype\": \"CI8\",\r\n\
                \"core:sample_rate\": \"1e3\", \
                \"core:num_channels\": 1.0, \"core:offset\": null}}";
    let wide: Vec<_> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for meta in [text.as_bytes(), &wide] {
        assert_eq!(octets(&mut open(meta, &[1, 2], "").unwrap()), [1, 2]);
    }
}

#[test]
fn headers_and_the_trailer_are_not_samples() {
    let data = [9, 9, 9, 1, 2, 3, 4, 9, 5, 6, 9, 9];
    // Indices count from the offset, or plainly do not.
    for (offset, first) in [(0, 0), (700, 700), (700, 0)] {
        let captures = json!([
            { "core:sample_start": first, "core:header_bytes": 3 },
            { "core:sample_start": first + 2, "core:header_bytes": 1 },
        ]);
        let meta = meta(json!({ "core:offset": offset, "core:trailing_bytes": 2 }), captures);
        let mut recording = open(&meta, &data, "").unwrap();
        assert_eq!(octets(&mut recording), [1, 2, 3, 4, 5, 6]);
        assert_warns(&mut recording, &[]);
        let mut cut = open(&meta, &data[..7], "").unwrap();
        assert_eq!(octets(&mut cut), [1, 2]);
        assert_warns(&mut cut, &["it may be cut short"]);
        assert_refused(open(&meta, &data[..4], ""), false, "exceed the dataset's length");
    }
}

#[test]
fn only_the_first_channel_is_read() {
    let captures = json!([{}, { "core:sample_start": 1, "core:header_bytes": 1 }]);
    let three = meta(json!({ "core:num_channels": 3 }), captures);
    let data = [&[1, 2, 9, 9, 9, 9, 9][..], &[3, 4, 9, 9, 9, 9].repeat(30_000)].concat();
    let mut recording = open(&three, &data, "").unwrap();
    assert_eq!(octets(&mut recording), [vec![1, 2], [3, 4].repeat(30_000)].concat());
    assert_warns(&mut recording, &["has 3 channels"]);

    let two = meta(json!({ "core:num_channels": 2, "core:datatype": "ri8" }), json!([]));
    let mut audio = open(&two, &[1, 2, 3, 4], "").unwrap();
    assert_eq!((audio.info().audio, octets(&mut audio)), (true, vec![1, 0, 3, 0]));
    assert_warns(&mut audio, &["if they are I and Q, give --format cs8"]);
    let mut iq = open(&two, &[1, 2, 3, 4], "cs8").unwrap();
    assert_eq!(octets(&mut iq), [1, 2, 3, 4]);
    assert_warns(&mut iq, &[]);
}

#[test]
fn a_named_dataset_must_lie_beside_the_metadata() {
    let naming = |name: &str| meta(json!({ "core:dataset": name }), json!([]));
    let (_directory, path) = pair(&naming("x.dat"), &[9, 9]);
    assert_refused(Recording::open(&path, &hints("")), false, "x.dat, which is missing");
    fs::write(path.with_file_name("x.dat"), [1, 2]).unwrap();
    assert_eq!(octets(&mut Recording::open(&path, &hints("")).unwrap()), [1, 2]);
    assert_eq!(Recording::files(&path), [path.clone(), path.with_file_name("x.dat")]);
    let data = path.with_extension("sigmf-data");
    assert_refused(Recording::open(&data, &hints("")), false, "describes x.dat instead");
    for name in ["../x.dat", "/x.dat", "d\\x.dat", "..", ".", ""] {
        assert_refused(open(&naming(name), &[], ""), false, "not the name of a file beside it");
    }
}

#[test]
fn later_captures_that_break_with_the_first_are_reported() {
    let at = |seconds: &str| format!("2023-11-14T22:13:{seconds}");
    for (key, first, second, warnings) in [
        ("core:frequency", json!(1e8), json!(1e8), &[][..]),
        ("core:frequency", json!(1e8), json!(2e8), &["to 200000000 Hz at sample 750"]),
        ("core:global_index", json!(10), json!(510), &[]),
        ("core:global_index", json!(10), json!(610), &[]),
        ("core:global_index", json!(110), json!(510), &["by -0.100000 s at sample 750"]),
        ("core:datetime", json!(at("20.25Z")), json!(at("20.751Z")), &[]),
        ("core:datetime", json!(at("20Z")), json!(at("20Z")), &[]),
        ("core:datetime", json!(at("20.25Z")), json!(at("23Z")), &["by 2.250000 s"]),
        ("core:datetime", json!(at("20.25")), json!(null), &["taken as UTC"]),
        ("core:datetime", json!("noon"), json!("one"), &["\"noon\", which is not a time"]),
    ] {
        let timed = first == at("20.25Z");
        let captures = json!([
            { "core:sample_start": 250, key: first },
            { "core:sample_start": 750, key: second },
        ]);
        let mut recording = open(&meta(json!({}), captures), &[0; 2000], "").unwrap();
        assert_warns(&mut recording, warnings);
        assert!(!timed || start(&recording) == Some(1.7e9));
    }
}

#[test]
fn what_is_missing_or_wrong_is_named() {
    let with = |key: &str, value| open(&meta(json!({ key: value }), json!([])), &[], "");
    assert_refused(with("core:sample_rate", json!(null)), true, "--rate");
    assert_refused(with("core:sample_rate", json!("fast")), false, "\"fast\" is not a number");
    assert_refused(with("core:datatype", json!(null)), true, "--format");
    assert_refused(with("core:datatype", json!("cf16_le")), false, "\"cf16_le\", which is no");
    assert_refused(with("core:num_channels", json!(0)), false, "core:num_channels is 0");
    assert_refused(with("core:trailing_bytes", json!(-1)), false, "-1 is not a count");
    assert_warns(&mut with("core:datatype", json!("ci16")).unwrap(), &["no byte order"]);
    assert_refused(open(b"{\n\"global\": {,", &[], ""), false, "line 2");

    let alone = meta(json!({ "core:metadata_only": true }), json!([]));
    assert_refused(open_file("a.sigmf-meta", &alone), false, "only SigMF metadata");
    let (_directory, path) = file("a.sigmf-data", &[1, 2]);
    assert_refused(Recording::open(&path, &hints("")), true, "a.sigmf-meta does not exist");
    assert_warns(&mut Recording::open(&path, &hints("cs8")).unwrap(), &["read as raw samples"]);
    let huge = fs::File::create(path.with_extension("sigmf-meta")).unwrap();
    huge.set_len(129 << 20).unwrap();
    assert_refused(Recording::open(&path, &hints("")), false, "longer than 128 MiB");
}

#[test]
fn extreme_numbers_cause_no_panic() {
    for [a, b, c] in (0..27).map(|n| [1, 3, 9].map(|place| [0, 3, u64::MAX][n / place % 3])) {
        let global = json!({ "core:num_channels": a.max(1), "core:sample_rate": 1e-300 });
        let time = "2023-11-14T22:13:20Z";
        let capture =
            |at| json!({ "core:sample_start": at, "core:header_bytes": c, "core:datetime": time });
        if let Ok(mut recording) =
            open(&meta(global, json!([capture(b), capture(1)])), &[0; 64], "")
        {
            octets(&mut recording);
        }
    }
}

#[test]
fn every_type_reads_back_even_if_the_writer_never_finishes() {
    let scalars = ["f32_le", "f64_be", "i32_le", "i16_be", "u32_be", "u16_le", "i8", "u8"];
    let types = scalars.into_iter().flat_map(|scalar| [format!("c{scalar}"), format!("r{scalar}")]);
    for (datatype, name) in
        types.zip(["a.sigmf-meta", "a.sigmf-data", "a.SIGMF-META"].iter().cycle())
    {
        let (_directory, path) = file(name, b"old");
        let time = Some(UNIX_EPOCH + Duration::new(1_700_000_000, 1000));
        let target = Target { centre_hz: Some(437.5e6), start: time, ..target(&datatype) };
        let mut writer = RecordingWriter::create(&path, &target).unwrap();
        writer.write(&[Complex32::new(0.5, -0.5)]).unwrap();

        let files = RecordingWriter::files(&path);
        assert_eq!(files, Recording::files(&path));
        let meta: Value = serde_json::from_slice(&fs::read(&files[0]).unwrap()).unwrap();
        assert_eq!(meta["global"]["core:datatype"], datatype);
        assert_eq!(meta["captures"][0]["core:datetime"], "2023-11-14T22:13:20.000001Z");
        let mut recording = Recording::open(&path, &Hints::default()).unwrap();
        let (samples, info) = (drain(&mut recording), recording.info());
        assert_eq!((info.rate, info.centre_hz, info.start), (48e3, Some(437.5e6), time));
        assert_eq!(info.audio, datatype.starts_with('r'));
        assert!(matches!(samples[..], [(re, _)] if (re - 0.5).abs() < 0.005));
    }
}

#[test]
fn the_default_type_has_16_bits() {
    for (audio, datatype) in [(false, "\"ci16_le\""), (true, "\"ri16_le\"")] {
        let meta = super::writer::written("a.sigmf-meta", &Target { audio, ..target("") }, &[]);
        assert!(String::from_utf8(meta).unwrap().contains(datatype));
    }
}
