//! The forms of destinations, their times, and what is shown of AX.25.

mod network;

use serde_json::{Value, json};

use crate::bench::{Bench, hex_lines, noise, packets};

const AX25: &str = "downrange rx ax25-fsk in.hex --from frames";
/// 1 740 830 400.25 seconds after 1970.
const START: &str = "--start 2025-03-01T13:00:00.25+01:00";

/// A UI frame. Each address is a callsign and its last octet.
fn ui_frame(addresses: &[(&[u8; 6], u8)], text: &[u8]) -> Vec<u8> {
    let octets = |(call, last): &(&[u8; 6], u8)| call.map(|c| c << 1).into_iter().chain([*last]);
    [&addresses.iter().flat_map(octets).collect::<Vec<_>>()[..], b"\x03\xf0", text].concat()
}

/// Frames of many lengths, each with both of the octets that KISS escapes.
fn ax25_frames(count: u64) -> Vec<Vec<u8>> {
    let text = |n: u64| [b"\xc0\xdb", &noise(n, n as usize * 37 % 200)[..]].concat();
    (0..count).map(|n| ui_frame(&[(b"CQ    ", 0xE0), (b"Q0SAT ", 0x63)], &text(n))).collect()
}

fn with_units(units: &[Vec<u8>]) -> Bench {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(units));
    bench
}

/// `units` as KISS data frames.
fn kiss(units: &[Vec<u8>]) -> Vec<u8> {
    let escaped = |&octet: &u8| match octet {
        0xC0 => vec![0xDB, 0xDC],
        0xDB => vec![0xDB, 0xDD],
        _ => vec![octet],
    };
    let frame =
        |unit: &Vec<u8>| [vec![0xC0, 0], unit.iter().flat_map(escaped).collect(), vec![0xC0]];
    units.iter().flat_map(frame).flatten().collect()
}

/// A pcap file's link type, and each record's microseconds and octets.
fn pcap(file: &[u8]) -> (u32, Vec<(u64, Vec<u8>)>) {
    let word = |at: usize| u32::from_le_bytes(file[at..at + 4].try_into().unwrap());
    let (mut records, mut at) = (Vec::new(), 24);
    while at < file.len() {
        let (us, length) =
            (word(at) as u64 * 1_000_000 + word(at + 4) as u64, word(at + 8) as usize);
        records.push((us, file[at + 16..][..length].to_vec()));
        at += 16 + length;
    }
    (word(20), records)
}

fn json_lines(bench: &Bench, name: &str) -> Vec<Value> {
    bench.lines(name).iter().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_replay_with_no_known_start_gets_no_date() {
    let frames = ax25_frames(5);
    let bench = with_units(&frames);
    let events = bench.run(&format!("{AX25} --frames a.KISS --frames a.pcap --json")).events();
    assert!(events.iter().all(|event| event.get("utc").is_none()));
    assert_eq!(bench.read("a.KISS"), kiss(&frames));
    let us = events.iter().filter_map(|event| event["time_s"].as_f64()).map(|s| (s * 1e6).round());
    assert_eq!(pcap(&bench.read("a.pcap")), (3, us.map(|us| us as u64).zip(frames).collect()));
}

#[test]
fn every_form_counts_from_the_given_start() {
    // With its flags and check sequence, each takes 0.1 s.
    let frames = vec![ui_frame(&[(b"CQ    ", 0xE0), (b"Q0SAT ", 0x61)], &[b'x'; 54]); 2];
    let bench = with_units(&frames);
    let ran =
        bench.run(&format!("{AX25} {START} --frames a.kiss --frames a.pcap --frames a.jsonl"));
    assert!(ran.text().contains("0.100 s  2025-03-01T12:00:00.350000Z  frame"), "{}", ran.text());
    assert_eq!(json_lines(&bench, "a.jsonl")[1]["utc"], "2025-03-01T12:00:00.350000Z");
    assert_eq!(pcap(&bench.read("a.pcap")).1[1].0, 1_740_830_400_350_000);
    let stamped =
        |ms: u64| [b"\xc0\x09", &ms.to_be_bytes()[..], b"\xc0", &kiss(&frames[..1])].concat();
    assert_eq!(bench.read("a.kiss"), [1_740_830_400_250, 1_740_830_400_350].map(stamped).concat());

    let events = bench.run(&format!("{AX25} --start now --json")).events();
    assert!(events[0]["utc"].as_str() > Some("2025"));
    let ran = bench.run(&format!("{AX25} --start 1957-10-04T19:28:34Z --frames a.kiss"));
    assert!(ran.stderr.contains("cannot hold") && bench.read("a.kiss") == kiss(&frames));
    bench.refuse(&format!("{AX25} --start 2025-03-01T12:00:00"), 2, "Z or an offset");
}

#[test]
fn the_start_comes_from_the_recording_unless_it_is_given() {
    let bench = with_units(&ax25_frames(1));
    let name = "satnogs_1_2019-07-04T08-30-00.wav";
    bench.run(&format!("downrange tx ax25-fsk in.hex {name}"));
    for (option, time) in [("", "2019-07-04T08:30:00."), (START, "2025-03-01T12:00:00.")] {
        let events = bench.run(&format!("downrange rx ax25-fsk {name} --json {option}")).events();
        assert!(events[0]["utc"].as_str().unwrap().starts_with(time), "{}", events[0]);
    }
}

#[test]
fn a_json_file_holds_the_events_of_its_subject() {
    let bench = with_units(&packets(6));
    bench.run("downrange tx xband in.hex f.bin --to frames");
    let line = "downrange rx xband f.bin --from frames --frames f.jsonl --packets p.json --json";
    let events = bench.run(line).events();
    for (name, kind) in [("f.jsonl", "frame"), ("p.json", "packet")] {
        let expected: Vec<_> = events.iter().filter(|e| e["event"] == kind).cloned().collect();
        assert!(expected.len() > 1 && json_lines(&bench, name) == expected, "{name}");
    }
    assert!(events.iter().all(|event| event.get("source").is_none()));
}

#[test]
fn ax25_shows_as_in_a_monitor_and_odd_frames_are_kept() {
    let path = [(b"CQ    ", 0xE0), (b"Q0SAT ", 0x76), (b"Q0REP ", 0xE0), (b"WIDE2 ", 0x63)];
    let illegal = ui_frame(&[(b"\x1b[2J\x7f ", 0), (b"Q0SAT ", 0x61)], b"\x9b");
    let bench = with_units(&[ui_frame(&path, b"hi\x1b\x9b\n"), illegal.clone(), vec![7, 0x1B]]);
    let listing = bench.run(AX25).text();
    let shown: Vec<_> = listing.lines().map(|line| line.split_once(": ").unwrap().1).collect();
    let odd = format!("{} (Q0SAT><0x1b>[2J<0x7f>)", hex::encode(illegal));
    assert_eq!(shown, ["Q0SAT-11>CQ,Q0REP*,WIDE2-1:hi<0x1b><0x9b><0x0a>", &odd, "071b"]);

    let events = bench.run(&format!("{AX25} --json")).events();
    let addresses =
        |event: &Value| json!([event["source"], event["destination"], event["repeaters"]]);
    assert_eq!(addresses(&events[0]), json!(["Q0SAT-11", "CQ", ["Q0REP*", "WIDE2-1"]]));
    assert_eq!(addresses(&events[1]), json!(["Q0SAT", "<0x1b>[2J<0x7f>", []]));
    assert!(events[2]["hex"] == "071b" && events[2].get("source").is_none());
}

#[test]
fn json_escapes_the_controls_that_it_need_not() {
    let bench = with_units(&ax25_frames(1));
    let name = "a\u{7f}\u{9b}\u{202e}.toml";
    bench.write(name, bench.run("downrange links ax25-fsk").stdout);
    let ran = bench.run(&format!("downrange rx {name} in.hex --from frames --json"));
    assert!(ran.stdout.iter().all(|octet| matches!(octet, b' '..=b'~' | b'\n')));
    assert_eq!(ran.events()[1]["link"], name);
}

#[cfg(target_os = "linux")]
#[test]
fn a_device_gets_binary_unless_it_is_a_terminal() {
    let frames = ax25_frames(2);
    let bench = with_units(&frames);
    assert_eq!(bench.run(&format!("{AX25} --frames /dev/stdout")).stdout, frames.concat());
    bench.refuse(&format!("{AX25} --frames /dev/stdout --json"), 2, "only one");
    // Opening it makes a new terminal.
    std::os::unix::fs::symlink("/dev/ptmx", bench.path("terminal.kiss")).unwrap();
    for name in ["/dev/ptmx", "terminal.kiss"] {
        let ran = bench.run(&format!("{AX25} --frames {name}"));
        assert!(ran.stderr.contains("is a terminal, so it gets hex"), "{}", ran.stderr);
    }
}

#[test]
fn kiss_is_read_back_by_both_chains() {
    let bench = with_units(&ax25_frames(4));
    bench.run(&format!("{AX25} {START} --frames a.kiss"));
    bench.run("downrange tx ax25-fsk a.kiss air.wav");
    for input in ["air.wav", "a.kiss --from frames", "- --from frames"] {
        let line = format!("downrange rx ax25-fsk {input} --frames -");
        assert_eq!(
            bench.feed(&line, &bench.read("a.kiss")).stdout,
            bench.read("in.hex"),
            "{input}"
        );
    }

    bench.write("p.kiss", kiss(&packets(4)));
    for stage in ["frames", "cadus"] {
        bench.run(&format!("downrange tx xband p.kiss mid.kiss --to {stage}"));
        bench.run(&format!("downrange rx xband mid.kiss --from {stage} --packets again.kiss"));
        assert_eq!(bench.read("again.kiss"), bench.read("p.kiss"), "{stage}");
    }
}

#[test]
fn bad_kiss_fails_with_its_place_after_the_frames_before_it() {
    let bench = Bench::new();
    for (rest, words) in
        [(&b"\0b\xdbx\xc0"[..], "bad escape at octet 6"), (b"\0b", "3 is cut short")]
    {
        bench.write("bad.kiss", [b"\xc0\0a\xc0", rest].concat());
        bench.refuse("downrange rx ax25-fsk bad.kiss --from frames --frames f.hex", 1, words);
        assert_eq!(bench.lines("f.hex"), ["61"]);
    }
    bench.refuse(
        "downrange rx ax25-fsk bad.kiss --from frames --frames bad.kiss",
        2,
        "overwritten",
    );
}

#[test]
fn a_unit_too_long_for_pcap_is_a_counted_drop() {
    let bench = with_units(&[vec![1; 300_000], vec![2; 20]]);
    assert_eq!(bench.summary(&format!("{AX25} --frames a.pcap"))["dropped_units"], 1);
    assert_eq!(pcap(&bench.read("a.pcap")).1.len(), 1);
}

#[test]
#[ignore = "needs tshark"]
fn tshark_decodes_our_pcap() {
    let fields = |bench: &Bench, options: &str| {
        let checks = "-o ip.check_checksum:TRUE -o udp.check_checksum:TRUE";
        let text = bench.run(&format!("tshark -n {checks} -T fields {options}")).text();
        text.lines().map(String::from).collect::<Vec<_>>()
    };

    let bench = with_units(&ax25_frames(1));
    bench.run(&format!("{AX25} {START} --frames a.pcap"));
    assert_eq!(
        fields(&bench, "-r a.pcap -e frame.time_epoch -e _ws.col.Source -e ax25.pid -e data.data"),
        ["1740830400.250000000\tQ0SAT-1\t0xf0\tc0db"]
    );

    // On either side of what IPv4 holds and of what IPv6 holds without a jumbogram, and the longest.
    let lengths = [7, 100, 65_507, 65_508, 65_527, 65_528, 65_542];
    let packet = |n: usize| downrange_protocols::packet::emit(42, 9, &noise(1, n - 6)).unwrap();
    let bench = with_units(&lengths.map(packet));
    bench.run("downrange tx xband in.hex f.hex --to frames");
    bench.run("downrange rx xband f.hex --from frames --frames f.pcap --packets p.pcap");
    for (name, port, sent) in [("f.pcap", 52000, "f.hex"), ("p.pcap", 52001, "in.hex")] {
        let sound =
            "udp.checksum.status==1&&!(ip.checksum.status==0)&&!(_ws.expert.severity>=warning)";
        let found = fields(&bench, &format!("-r {name} -Y udp.port=={port}&&{sound} -e data.data"));
        assert!(found == bench.lines(sent), "{name}: {} units", found.len());
    }
    assert_eq!(
        fields(&bench, "-r p.pcap -d udp.port==52001,ccsds -e ccsds.apid -e ccsds.length"),
        lengths.map(|length| format!("42\t{}", length - 7))
    );
}
