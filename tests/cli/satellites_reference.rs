//! The catalogue and `rx auto` against real recordings and the peer programs.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::bench::{Bench, hex_lines, ui_frames};

const RECORDINGS: &str = "$SHARED/recordings/by-name";

/// The entries of the index, and the files of those from which `link` lacks a listed frame.
fn incomplete(link: impl Fn(&Value) -> Option<String>) -> (usize, Vec<String>) {
    let (bench, mut count, mut files) = (Bench::new(), 0, Vec::new());
    for line in bench.lines(&format!("{RECORDINGS}/index.jsonl")) {
        let entry: Value = serde_json::from_str(&line).unwrap();
        let (Some(link), file) = (link(&entry), entry["file"].as_str().unwrap()) else { continue };
        let ran = bench.run(&format!("downrange rx {link} {RECORDINGS}/{file} --json"));
        let frames = ran.all("frame");
        let is_there = |listed: &Value| frames.iter().any(|it| it["hex"] == *listed);
        if !entry["frames"].as_array().unwrap().iter().all(is_there) {
            files.push(file.into());
        }
        assert!(entry["checked"] == true || frames.iter().all(|it| it["unchecked"] == true));
        count += 1;
    }
    (count, files)
}

#[test]
#[ignore = "needs the reference folder"]
fn each_real_recording_gives_all_its_frames_by_the_satellites_number() {
    assert_eq!(incomplete(|entry| Some(entry["norad"].to_string())), (66, vec![]));
}

#[test]
#[ignore = "needs the reference folder"]
fn each_real_recording_with_a_check_gives_all_its_frames_with_no_name() {
    assert_eq!(incomplete(|entry| (entry["checked"] == true).then(|| "auto".into())), (64, vec![]));
}

#[test]
#[ignore = "needs the reference folder"]
fn the_advice_for_a_real_recording_that_is_wrongly_described_decodes_it() {
    let (bench, mut count) = (Bench::new(), 0);
    let folder = "$SHARED/recordings/satellites";
    let listing = bench.run(&format!("ls {folder}")).text();
    for name in listing.lines().filter_map(|name| name.strip_suffix(".wav")) {
        let rx = format!("downrange rx {folder}/{name}.link.toml {folder}/{name}.wav");
        let summary = bench.summary(&format!("{rx} --set modem.baud=700"));
        let advice = summary["diagnosis"]["advice"].as_str().unwrap();
        let options = advice.strip_prefix("try ").unwrap_or_else(|| panic!("{name}: {advice}"));
        let again = bench.summary(&format!("{rx} --set modem.baud=700 {options}"));
        assert!(again["frames"] != 0, "{name}: {advice}");
        count += 1;
    }
    assert_eq!(count, 17);
}

#[test]
#[ignore = "needs the reference folder"]
fn the_catalogue_has_each_listed_transmitter() {
    let bench = Bench::new();
    let satellites = bench.run("downrange satellites --json").events();
    let rows = bench.lines("$SHARED/specs/satellites.csv");
    let all = satellites.iter().flat_map(|it| it["transmitters"].as_array().unwrap());
    assert_eq!(all.count(), rows.len() - 1);
    for row in &rows[1..] {
        let satellite = satellites.iter().find(|it| it["name"] == row.split(',').next().unwrap());
        let satellite = satellite.unwrap_or_else(|| panic!("{row}"));
        let is_it = |it: &Value| {
            let (baud, _) = it["name"].as_str().unwrap().split_once(" baud").unwrap();
            let hz = it["frequency_hz"].as_f64().unwrap().round();
            [hz.to_string(), baud.into()].iter().all(|it| row.contains(&format!(",{it},")))
        };
        assert!(row.contains(&format!(",{},", satellite["norad"])), "{row}");
        assert!(satellite["transmitters"].as_array().unwrap().iter().any(is_it), "{row}");
    }
}

#[test]
#[ignore = "needs gr-satellites"]
fn the_satyaml_files_of_gr_satellites_are_read() {
    let (bench, folder) = (Bench::new(), "/usr/lib/python3/dist-packages/satellites/satyaml");
    let (mut count, mut refusals) = (0, BTreeSet::new());
    for file in bench.run(&format!("ls {folder}")).text().lines().filter(|it| it.ends_with(".yml"))
    {
        let ran = bench.feed(&format!("downrange satellites {folder}/{file}"), &[]);
        count += usize::from(ran.status == 0);
        refusals.extend((ran.status != 0).then_some(ran.stderr));
    }
    assert!(count > 200 && refusals.is_empty(), "{count}: {refusals:#?}");
}

#[test]
#[ignore = "needs gr-satellites"]
fn the_deframers_of_gr_satellites_take_what_we_send() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tools/framings_check.py");
    let program = env!("CARGO_BIN_EXE_downrange");
    let text = Bench::new().run(&format!("python {script} {program}")).text();
    assert!(text.matches(": 3 of 3").count() > 30, "{text}");
}

#[test]
#[ignore = "needs Dire Wolf"]
fn fx25_passes_both_ways_with_dire_wolf() {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(&ui_frames(10, 100)));
    for (link, baud, parity) in
        [("ax25-fsk", 9600, 16), ("ax25-afsk", 1200, 32), ("ax25-fsk", 9600, 64)]
    {
        bench.run(&format!("gen_packets -B {baud} -X {parity} -r 48000 -n 100 -o noisy.wav"));
        let peer = bench.run(&format!("atest -B {baud} noisy.wav")).text();
        let ran = bench.run(&format!("downrange rx {link} noisy.wav --json"));
        let frames = ran.all("frame");
        assert!(frames.len() >= peer.matches("WB2OSZ-15>TEST").count(), "{link}: {}", frames.len());
        assert!(frames.iter().any(|it| it["corrected"].as_u64() > Some(0)));
        assert!(frames.iter().all(|it| it["hex"].as_str().unwrap().contains(&hex::encode("fox"))));

        bench.run(&format!("downrange tx {link} in.hex a.wav --set coding.fx25={parity}"));
        let text = bench.run(&format!("atest -B {baud} -d x -d x a.wav")).text();
        assert_eq!(text.matches("FEC complete with no errors").count(), 10, "{link}: {text}");
    }
}

#[test]
#[ignore = "needs Dire Wolf"]
fn auto_gets_as_many_of_dire_wolfs_frames_as_the_named_link() {
    let bench = Bench::new();
    for (signal, link) in [
        ("-B 1200 -n 100", "ax25-afsk"),
        ("-B 9600 -n 100", "ax25-fsk"),
        (
            "-B 300",
            "ax25-afsk --set modem.baud=300 --set modem.mark_hz=1600 --set modem.space_hz=1800",
        ),
    ] {
        bench.run(&format!("gen_packets {signal} -r 48000 -o a.wav"));
        let count = |link| bench.summary(&format!("downrange rx {link} a.wav"))["frames"].as_u64();
        assert!(count("auto") >= count(link).max(Some(4)), "{signal}");
    }
}

#[test]
#[ignore = "needs the reference folder"]
fn an_offset_that_hides_the_signal_in_audio_is_named() {
    let line = "downrange rx ax25-bpsk $SHARED/recordings/satellites/picsat-9k6.wav --offset 3k";
    assert_eq!(Bench::new().summary(line)["diagnosis"]["advice"], "leave --offset out");
}
