use serde_json::json;

use super::compression::gzip;
use super::sigmf::meta;
use super::writer::{target, written};
use super::*;

const DATA: &[u8] = &[64, 192, 0, 64];
const SAMPLES: [(f32, f32); 2] = [(0.5, -0.5), (0.0, 0.5)];

fn archive(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (path, contents) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(contents.len() as u64);
        builder.append_data(&mut header, path, *contents).unwrap();
    }
    builder.into_inner().unwrap()
}

#[test]
fn members_may_come_in_any_order_among_others() {
    let plain = meta(json!({}), json!([]));
    let named = meta(json!({ "core:dataset": "x.dat", "core:trailing_bytes": 1 }), json!([]));
    let long = ["meta", "data"].map(|kind| format!("{}/a.sigmf-{kind}", "é".repeat(90)));
    let cases: [&[(&str, &[u8])]; 4] = [
        &[("a/a.sigmf-meta", &plain), ("b.sigmf-data", &[9; 600]), ("a/a.SIGMF-DATA", DATA)],
        &[("a.sigmf-data", DATA), ("._a.sigmf-meta", &[0; 9]), ("a.sigmf-meta", &plain)],
        &[(&long[1], DATA), (&long[0], &plain)],
        &[("x.dat", &[9; 5]), ("a/x.dat", &[64, 192, 0, 64, 9]), ("a/a.sigmf-meta", &named)],
    ];
    for bytes in cases.map(archive).into_iter().flat_map(|bytes| [gzip(&bytes), bytes]) {
        let pipes = [1, usize::MAX].map(|step| (open_pipe("-", &bytes, step), None));
        let from_file = (open_file("a.SIGMF", &bytes), Some(2));
        for (recording, promised) in pipes.into_iter().chain([from_file]) {
            let mut recording = recording.unwrap();
            assert_eq!(
                (recording.info().samples, drain(&mut recording)),
                (promised, SAMPLES.into())
            );
            assert_warns(&mut recording, &[]);
        }
    }
}

#[test]
fn there_must_be_exactly_one_recording() {
    let meta = &meta(json!({}), json!([]))[..];
    let [a, b, c] = ["a.sigmf-meta", "d/b.sigmf-meta", "c.sigmf-meta"].map(|path| (path, meta));
    let data = ("a.sigmf-data", DATA);
    let words = "several recordings (a, d/b, c)";
    assert_refused(open_file("x.sigmf", &archive(&[a, data, b, c])), false, words);
    assert_refused(open_pipe("-", &archive(&[a, b, data, c]), 7), false, words);
    let mut late = open_pipe("-", &archive(&[a, data, b, c]), usize::MAX).unwrap();
    assert_eq!(late.read(&mut [Complex32::ZERO; 9]).unwrap(), 2);
    assert_refused(late.read(&mut [Complex32::ZERO; 9]), false, words);

    assert_refused(open_file("x.sigmf", &archive(&[data])), false, "no .sigmf-meta");
    assert_refused(open_file("x.sigmf", &archive(&[a])), false, "a.sigmf-data, which is missing");
}

#[test]
fn a_written_archive_is_a_standard_one() {
    let name = "é".repeat(60);
    let bytes = written(&format!("{name}.sigmf"), &target("cs8"), &SAMPLES);
    let mut tar = tar::Archive::new(&bytes[..]);
    let members = tar.entries().unwrap().map(Result::unwrap);
    let members: Vec<_> = members.map(|one| (one.path_bytes().into_owned(), one.size())).collect();
    assert_eq!(members[1..], [(format!("{name}/{name}.sigmf-data").into_bytes(), 4)]);

    let (directory, path) = file("a.sigmf", &bytes);
    let base = directory.path().join("a");
    assert_eq!(drain(&mut Recording::open(&base, &Hints::default()).unwrap()), SAMPLES);
    assert_eq!(Recording::files(&base), [path]);
}

#[test]
fn an_unfinished_archive_can_be_read() {
    let (_directory, path) = file("a.sigmf", &[]);
    let mut writer = RecordingWriter::create(&path, &target("")).unwrap();
    writer.write(&[Complex32::new(0.5, -1.0)]).unwrap();
    let mut recording = Recording::open(&path, &Hints::default()).unwrap();
    assert_eq!((recording.info().samples, drain(&mut recording)), (Some(1), vec![(0.5, -1.0)]));
    assert_warns(&mut recording, &["ends inside its dataset"]);
}

#[test]
fn damage_is_noticed() {
    let bytes = written("a.sigmf", &target("cs8"), &SAMPLES);
    assert_damage_is_noticed("a.sigmf.gz", &gzip(&bytes), 1);
    // Nothing guards a plain archive's contents, but its length shows a cut.
    for length in (0..bytes.len()).step_by(3) {
        if let Ok(mut recording) = open_pipe("a.sigmf", &bytes[..length], usize::MAX) {
            assert!(drain(&mut recording) == SAMPLES || !recording.take_warnings().is_empty());
        }
    }
}
