//! The archive of mission data, and packets salvaged from damaged frames.
// Lists of runs often have just one.
#![allow(clippy::single_range_in_vec_init)]

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::ops::Range;

use downrange_protocols::crc;
use serde_json::{Value, json};

use crate::bench::{Bench, hex_lines, noise};
use crate::station::{Station, named};

/// The slots in the ring of the demo mission.
const RING: u64 = 15_000_000;
/// Short frames, so that a long transfer is a small file.
const SHORT: &str = "--set frame.length=64";
const ZONE: u64 = 56;
const PACKET: u64 = 45;
/// What the count is ahead of a unit's number.
const COUNT_LEAD: u64 = 7700;

fn words(values: [u64; 3]) -> Vec<u8> {
    values.into_iter().flat_map(|value| (value as u16).to_be_bytes()).collect()
}

/// Packet `n` has the APID `80 + n % 2`, and is made `10 n` ms after 2026-01-03T23:59:42Z.
fn packet(n: u64) -> Vec<u8> {
    let mut octets = words([0x0800 | (80 + n % 2), 0xC000 | (n % 0x4000), PACKET - 7]);
    octets.extend(((2400 << 32) | (10 * n)).to_be_bytes());
    octets.extend(noise(n, PACKET as usize - 16));
    crc::append(&mut octets);
    octets
}

fn frame(unit: u64) -> Vec<u8> {
    let (first, skipped) = (unit * ZONE / PACKET, unit * ZONE % PACKET);
    let mut octets = words([0, unit + COUNT_LEAD, 0x1800 | ((PACKET - skipped) % PACKET)]);
    octets.extend((first..).flat_map(packet).skip(skipped as usize).take(ZONE as usize));
    crc::append(&mut octets);
    octets
}

fn frames(runs: &[Range<u64>]) -> Vec<u8> {
    runs.iter().cloned().flatten().flat_map(frame).collect()
}

/// The packets that lie wholly in one of `runs` of units.
fn whole(runs: &[Range<u64>]) -> Vec<u8> {
    let numbers = |run: &Range<u64>| (run.start * ZONE).div_ceil(PACKET)..run.end * ZONE / PACKET;
    runs.iter().flat_map(numbers).flat_map(packet).collect()
}

/// Adds the units `heard` of those `asked` for to the archive `a`, and gives what that brought.
fn add(bench: &Bench, asked: Range<u64>, heard: &[Range<u64>]) -> Value {
    bench.write("in.bin", frames(heard));
    let slots = format!("--slots {}:{}", asked.start % RING, asked.end - asked.start);
    // The archive remembers the link and the mission.
    let first =
        if bench.path("a").exists() { String::new() } else { format!("{SHORT} --mission demo") };
    bench.summary(&format!("downrange archive add a in.bin {slots} {first}"))["archive"].clone()
}

fn exported(bench: &Bench, options: &str) -> Vec<u8> {
    bench.run(&format!("downrange archive export a --packets out.bin {options}"));
    bench.read("out.bin")
}

fn missing(bench: &Bench, options: &str) -> Vec<(u64, u64)> {
    let events =
        bench.run(&format!("downrange archive missing a --json --bridge 0 {options}")).events();
    let range = |e: &Value| (e["first_slot"].as_u64().unwrap(), e["count"].as_u64().unwrap());
    named(&events, "range").iter().map(range).collect()
}

#[test]
fn passes_merge_across_both_wraps_until_nothing_is_missing() {
    // The count wraps 44 units after the ring does.
    let (bench, all) = (Bench::new(), RING - 300..RING + 300);
    add(&bench, RING - 300..RING + 100, &[RING - 290..RING - 20, RING + 50..RING + 100]);
    assert_eq!(missing(&bench, ""), [(RING - 300, 10), (RING - 30, 80), (90, 10)]);
    let added = add(&bench, RING + 80..RING + 300, &[RING + 80..RING + 300]);
    assert_eq!((&added["new_frames"], &added["duplicate_frames"]), (&json!(200), &json!(20)));
    assert_eq!(missing(&bench, ""), [(RING - 300, 10), (RING - 20, 70)]);
    assert!(exported(&bench, "") == whole(&[RING - 290..RING - 20, RING + 50..RING + 300]));

    add(&bench, RING - 300..RING - 290, &[RING - 300..RING - 290]);
    add(&bench, RING - 20..RING + 50, &[RING - 20..RING + 50]);
    assert!(exported(&bench, "") == whole(&[all]));
    let ran = bench.run("downrange archive missing a");
    assert!(ran.stdout.is_empty() && ran.stderr.contains("missing  nothing"), "{}", ran.stderr);
    let status = bench.run("downrange archive status a --verify").text();
    assert!(
        status.contains("from 4 transfers") && status.contains("600 frames from slot 14999700\n")
    );
}

#[test]
fn what_is_missing_is_a_command_file() {
    let bench = Bench::new();
    add(&bench, 0..500, &[0..100, 110..200, 220..500]);
    let script = bench.run("downrange archive missing a --newest 300499 --bridge 100").text();
    let slots = Vec::from_iter(script.lines().filter_map(|line| line.strip_prefix("# --slots ")));
    assert_eq!(slots, ["100:120", "500:262144", "262644:37856"]);
    let mission = downrange_flowgraphs::Mission::load("demo").unwrap();
    assert_eq!(mission.script(&script, "missing".as_ref()).unwrap().len(), 6);
    assert!(script.contains("=262644 ") && script.contains("=37856\n"), "{script}");
    assert_eq!(missing(&bench, "--overlap 5 --oldest 150"), [(195, 30)]);
}

#[test]
fn a_ring_that_has_gone_round_has_other_frames_in_the_same_slots() {
    let (bench, lap) = (Bench::new(), RING + 1000);
    add(&bench, 1000..1400, &[1000..1100, 1110..1300, 1310..1400]);
    assert_eq!(add(&bench, lap..lap + 200, &[lap..lap + 200])["new_frames"], 200);
    // The first gap has been overwritten, and the second not yet.
    assert_eq!(missing(&bench, "")[..2], [(1300, 10), (1400, 262_144)]);
    assert!(exported(&bench, "") == whole(&[1000..1100, 1110..1300, 1310..1400, lap..lap + 200]));
}

#[test]
fn the_receiver_measures_a_fade_in_which_the_count_comes_round() {
    let (bench, fade) = (Bench::new(), 65_536 + 3);
    let link =
        format!("mission-data {SHORT} --set coding.convolutional=none --set modem.modulation=bpsk");
    let cadus = |units: Range<u64>| {
        bench
            .feed(&format!("downrange tx {link} - - --from frames --to cadus"), &frames(&[units]))
            .stdout
    };
    let heard = [0..100, 100 + fade..200 + fade];
    let silence = vec![0; 68 * fade as usize];
    bench.write("pass.bin", [cadus(heard[0].clone()), silence, cadus(heard[1].clone())].concat());
    let (rx, slots) =
        (format!("downrange rx {link} pass.bin --from bits"), format!("--slots 0:{}", 200 + fade));
    let summary =
        bench.summary(&format!("{rx} --archive a --mission demo {slots} --frames f.jsonl"));
    assert_eq!(summary["archive"]["new_frames"], 200);
    assert_eq!(missing(&bench, ""), [(100, fade)]);
    assert!(exported(&bench, "") == whole(&heard));

    // Its JSON keeps the times.
    fs::remove_dir_all(bench.path("a")).unwrap();
    bench.run(&format!("downrange archive add a f.jsonl --link {link} --mission demo {slots}"));
    assert_eq!(missing(&bench, ""), [(100, fade)]);
}

#[test]
fn files_without_slots_are_merged_and_say_what_is_unknown() {
    let bench = Bench::new();
    bench.write("late.hex", hex_lines(&Vec::from_iter((150..300).map(frame))));
    let ran = bench.run(&format!("downrange archive add a late.hex {SHORT}"));
    assert!(ran.stderr.contains("the slots of some frames are unknown"), "{}", ran.stderr);
    let ran = bench.feed("downrange archive add a -", &frames(&[0..50, 60..200]));
    assert!(ran.stderr.contains("140 new frames, 50 held already"), "{}", ran.stderr);
    assert!(exported(&bench, "") == whole(&[0..50, 60..300]));
    let status = bench.run("downrange archive status a").text();
    assert!(status.contains("290 frames in unknown slots, 10 missing between them"), "{status}");
    bench.refuse("downrange archive missing a", 2, "knows no mission; give --mission");
    bench.refuse("downrange archive missing a --mission demo", 0, "leaves out 1 of the archive's");
}

#[test]
fn export_picks_apids_and_times() {
    let bench = Bench::new();
    add(&bench, 0..2000, &[0..2000]);
    let times = "--from 2026-01-03T23:59:52Z --until 2026-01-04T01:00:02+01:00";
    assert!(exported(&bench, times) == Vec::from_iter((1000..2000).flat_map(packet)));
    let odd = Vec::from_iter((1001..2000).step_by(2).map(packet));
    assert_eq!(
        bench.run(&format!("downrange archive export a {times} --apid 7,0x51")).text(),
        hex_lines(&odd)
    );
    let events =
        bench.run(&format!("downrange archive export a {times} --apid 81 --json")).events();
    assert_eq!(
        (&events[0]["utc"], &events[500]["packets"]),
        (&json!("2026-01-03T23:59:52.010000Z"), &json!(500))
    );
}

#[test]
fn export_holds_back_for_a_client() {
    let bench = Bench::new();
    add(&bench, 0..20_000, &[0..20_000]);
    let mut station =
        Station::start(&bench, "downrange archive export a --packets tcp://:0 --wait-for-client");
    let mut received = Vec::new();
    TcpStream::connect(station.address()).unwrap().read_to_end(&mut received).unwrap();
    assert!(received == whole(&[0..20_000]));
    assert_eq!(station.end(0).summary["dropped_units"], 0);
}

#[test]
fn packets_are_salvaged_marked_and_given_once() {
    let bench = Bench::new();
    let mut on_air = frames(&[0..90]);
    // Unit 45 starts with packet 56, and ends with the start of packet 57.
    on_air[45 * 64 + 20] ^= 1;
    bench.write("in.bin", on_air);
    let rx = |link: &str, more: &str| {
        bench.run(&format!(
            "downrange rx {link} in.bin --from frames {SHORT} --packets p.bin --json {more}"
        ))
    };
    let without =
        |lost: Range<u64>| Vec::from_iter((0..112).filter(|n| !lost.contains(n)).flat_map(packet));
    assert!(!rx("xband", "").text().contains("\"salvaged\""));
    assert!(bench.read("p.bin") == without(56..58));

    let ran = rx("mission-data", "--archive a --mission demo --slots 0:90");
    assert!(bench.read("p.bin") == without(56..57));
    assert!(ran.stderr.contains("111 received, 1 of them salvaged"), "{}", ran.stderr);
    for events in [ran.events(), bench.run("downrange archive export a --json").events()] {
        let marked = events.iter().filter(|event| event["salvaged"] == true);
        assert_eq!(Vec::from_iter(marked.map(|event| &event["count"])), [57]);
        assert_eq!(events.last().unwrap()["salvaged_packets"], 1);
    }
    assert!(exported(&bench, "--no-salvaged") == without(56..58));
    assert_eq!(missing(&bench, ""), [(45, 1)]);
}

#[test]
fn a_weak_loopback_salvages_packets() {
    let bench = Bench::new();
    let summary = bench.summary("downrange loopback mission-data --count 200 --ebn0 2.9");
    assert!(summary["salvaged_packets"].as_u64() > Some(10), "{summary}");
    assert!(
        summary["lost_frames"].as_u64() > Some(10) && summary["wrong_frames"] == 0,
        "{summary}"
    );
}

#[test]
fn a_kill_loses_nothing_that_was_reported_stored() {
    let (bench, sent) = (Bench::new(), frames(&[0..3000]));
    let options = format!("{SHORT} --mission demo --slots 0:3000");
    for (line, reported) in [
        (format!("downrange archive add a - {options}"), 1000),
        (format!("downrange rx mission-data - --from frames --archive a {options}"), 2000),
    ] {
        let mut station = Station::start(&bench, &line);
        station.feed(&sent[..64 * reported]);
        while station.event("stored")["frames"] != reported {}
        bench.refuse("downrange archive add a /dev/null", 1, "is being written by another program");
        station.feed(&sent[64 * reported..][..64 * 500]);
        drop(station);
        let held = bench.summary("downrange archive status a --verify")["frames"].as_u64().unwrap();
        assert!(held >= reported as u64 && exported(&bench, "") == whole(&[0..held]));
    }
    add(&bench, 1900..3000, &[1900..3000]);
    assert!(exported(&bench, "") == whole(&[0..3000]) && missing(&bench, "").is_empty());
}

#[test]
fn kills_at_any_moment_leave_an_archive_that_opens() {
    let bench = Bench::new();
    add(&bench, 0..1000, &[0..1000]);
    let mut held = 1000;
    for round in 0..40 {
        // Half of each transfer is held already, so it is also written again without that.
        let (first, sent) = (held - 1000, frames(&[held - 1000..held + 1000]));
        let line = format!("downrange archive add a - --slots {first}:2000 --json");
        let mut child = bench.command(&line).spawn().unwrap();
        child.stdin.take().unwrap().write_all(&sent).unwrap();
        std::thread::sleep(std::time::Duration::from_micros(15 * round * round));
        child.kill().unwrap();
        let printed = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
        let now = bench.summary("downrange archive status a --verify")["frames"].as_u64().unwrap();
        assert!(
            now >= if printed.contains("\"frames\":2000") { held + 1000 } else { held },
            "{printed}"
        );
        held = now;
    }
    add(&bench, held..held + 10, &[held..held + 10]);
    assert!(exported(&bench, "") == whole(&[0..held + 10]));
}

#[test]
#[cfg(unix)]
fn a_full_disk_is_an_error_and_spoils_nothing() {
    let bench = Bench::new();
    add(&bench, 0..100, &[0..100]);
    bench.write("in.bin", frames(&[100..40_000]));
    let program = env!("CARGO_BIN_EXE_downrange");
    bench.write("limited.sh", format!("ulimit -f 100; exec '{program}' archive add a in.bin\n"));
    bench.refuse("sh limited.sh", 1, "cannot be written");
    assert!(exported(&bench, "").starts_with(&whole(&[0..100])));
    bench.run("downrange archive add a in.bin");
    assert!(exported(&bench, "") == whole(&[0..40_000]));
}

#[test]
fn mistakes_and_damage_are_named() {
    let bench = Bench::new();
    bench.refuse("downrange archive status a", 1, "a holds no archive");
    add(&bench, 0..100, &[0..100]);
    bench.write("noise.bin", noise(1, 640));
    bench.write("short.bin", &frames(&[100..102])[..100]);
    bench.write("odd.jsonl", "{\"event\":\"gap\"}\n{\"event\":\"frame\",\"hex\":\"00\"}\n");
    fs::hard_link(bench.path("a/00000001.frames"), bench.path("twin.bin")).unwrap();
    let rx = format!("rx mission-data in.bin --from frames {SHORT}");
    for (line, status, words) in [
        ("archive add a in.bin --slots 5", 2, "such as 120000:262144"),
        ("archive add a in.bin --slots 15000000:1", 2, "there is no slot 15000000"),
        ("archive add b in.bin --slots 0:1", 2, "name a mission"),
        ("archive add a in.bin --link xband", 2, "64 octets a frame, not 2048"),
        ("archive add a in.bin --link ax25-fsk", 2, "an archive takes TM frames"),
        ("archive add . in.bin", 2, "holds other files"),
        ("archive add a absent.bin", 1, "absent.bin"),
        ("archive add a noise.bin", 1, "10 frames and none that is sound"),
        ("archive add a short.bin", 1, "short.bin"),
        ("archive add a odd.jsonl", 1, "line 2 has no \"hex\" of 64 octets"),
        ("archive missing a --newest 15000000", 2, "slots 0 to 14999999"),
        ("archive export a --apid 2047", 2, "from 0 to 2046"),
        ("archive export a --from 2026-01-02T00:00Z --until 2026-01-01T00:00Z", 2, "earlier"),
        ("archive export a --packets twin.bin", 2, "would be overwritten"),
        ("archive export a --packets a/00000009.frames", 2, "is in an archive"),
        (&format!("{rx} --frames a/00000001.frames"), 2, "is in an archive"),
        (&format!("{rx} --archive new --frames new/00000001.frames"), 2, "is in an archive"),
        (&format!("{rx} --slots 0:1"), 2, "--archive"),
    ] {
        bench.refuse(&format!("downrange {line}"), status, words);
    }
    assert!(exported(&bench, "") == whole(&[0..101]));

    let mut stored = bench.read("a/00000001.frames");
    stored[64 * 50 + 9] ^= 1;
    bench.write("a/00000001.frames", stored);
    for line in ["downrange archive export a", "downrange archive status a --verify"] {
        bench.refuse(line, 1, "00000001.frames is damaged: frame 50 fails its checksum");
    }
    bench.write("a/catalogue", "downrange archive 2\n");
    bench.refuse("downrange archive add a in.bin", 1, "has archive format 2");
}

#[test]
#[ignore = "needs the reference folder, numpy and scipy"]
fn weak_passes_of_the_generator_add_up_to_all_its_packets() {
    let bench = Bench::new();
    let mut counts = Vec::new();
    // The seed decides the data, so the passes differ in their level and their carrier.
    for channel in ["--ebn0 3.0", "--ebn0 3.2 --offset-hz 90e3 --phase 2", "--ebn0 9"] {
        bench.run(&format!("python $SHARED/signals/xband_signal.py x.cs16 --frames 300 {channel}"));
        let rx = "downrange rx mission-data x.cs16 --rate 40M --archive a --mission demo";
        let received = bench.summary(&format!("{rx} --slots 14999900:300"));
        let mut events = bench.run("downrange archive export a --json").events();
        let (summary, sent) = (events.pop().unwrap(), hex::encode(bench.read("x.packets")));
        let mut rest = &sent[..];
        for event in events {
            rest = rest.split_once(event["hex"].as_str().unwrap()).expect("a packet in order").1;
        }
        if counts.is_empty() {
            assert!(received["salvaged_packets"].as_u64() > Some(30), "{received}");
        }
        counts.push(summary["packets"].as_u64());
    }
    assert!(counts.is_sorted_by(|a, b| a < b), "{counts:?}");
    assert!(exported(&bench, "") == bench.read("x.packets") && missing(&bench, "").is_empty());
}
