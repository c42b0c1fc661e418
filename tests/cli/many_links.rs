//! Several links in one capture.

use std::io::Write;

use serde_json::Value;

use crate::beacon::prepared;
use crate::bench::{Bench, hex_lines, mixed, ui_frames};
use crate::live::{Dongle, hang_up, heard, tuned};
use crate::station::{frames, named};

const RATE: &str = "--rate 240k";

/// Adds up recordings of floats as `both.cf32`.
fn mix(bench: &Bench, names: &[&str]) {
    bench.write("both.cf32", mixed(&Vec::from_iter(names.iter().map(|name| bench.read(name)))));
}

/// FSK at -60 kHz and BPSK at +45 kHz, so weak that each loses some frames.
fn fsk_and_bpsk() -> Bench {
    let bench = Bench::new();
    for (link, length, offset) in [("fsk", 90, "-60k"), ("bpsk", 70, "45k")] {
        bench.write("in.hex", hex_lines(&ui_frames(30, length)));
        bench.run(&format!(
            "downrange tx ax25-{link} in.hex {link}.cf32 {RATE} --offset {offset} --ebn0 8.8 --seed {length}"
        ));
    }
    mix(&bench, &["fsk.cf32", "bpsk.cf32"]);
    bench
}

fn of_link(events: &[Value], name: &str) -> Vec<Value> {
    let own = events.iter().filter(|event| event["link"] == name).cloned();
    own.map(unnamed).collect()
}

fn unnamed(mut event: Value) -> Value {
    event.as_object_mut().unwrap().remove("link");
    event
}

#[test]
fn two_links_give_the_events_and_totals_of_two_runs() {
    let bench = fsk_and_bpsk();
    let rx = |words: &str| {
        bench.run(&format!("downrange rx {words} {RATE} --json --keep-damaged")).events()
    };
    let alone = ["ax25-fsk both.cf32 --offset -60k", "ax25-bpsk both.cf32 --offset 45k"]
        .map(|words| Vec::from_iter(rx(words).into_iter().map(unnamed)));
    for events in &alone {
        let frames = events.last().unwrap()["frames"].as_u64().unwrap();
        assert!((5..30).contains(&frames), "{frames} frames");
    }
    for (words, names) in [
        ("ax25-fsk both.cf32 --offset -60k --link ax25-bpsk@45k", ["ax25-fsk", "ax25-bpsk@45k"]),
        (
            "both.cf32 --link ax25-fsk@-60k,name=a --link ax25-fsk@45k,modem.modulation=bpsk,name=b",
            ["a", "b"],
        ),
        (
            "ax25-fsk both.cf32 --offset -60k --freq 437M --link ax25-bpsk,freq=437.105M",
            ["ax25-fsk", "ax25-bpsk"],
        ),
    ] {
        let events = rx(words);
        assert_eq!(names.map(|name| of_link(&events, name)), alone, "{words}");
        assert_eq!(events.len(), alone[0].len() + alone[1].len());
    }
}

#[test]
fn a_destination_takes_all_links_or_with_a_mark_in_its_name_one_each() {
    let bench = fsk_and_bpsk();
    let rx =
        format!("downrange rx both.cf32 {RATE} --link ax25-fsk@-60k --link ax25-bpsk@45k,name=b/c");
    let ran = bench.run(&format!("{rx} --frames all.hex --frames {{link}}.hex"));
    for (link, offset, file) in [("fsk", "-60k", "ax25-fsk@-60k.hex"), ("bpsk", "45k", "b_c.hex")] {
        let alone = bench.run(&format!(
            "downrange rx ax25-{link} both.cf32 {RATE} --offset {offset} --frames -"
        ));
        assert_eq!(bench.read(file), alone.stdout);
        let mut own = bench.lines("all.hex");
        own.retain(|frame| alone.text().lines().any(|line| line == frame));
        assert_eq!(own, bench.lines(file));
    }
    let listing = ran.text();
    assert_eq!(listing.lines().count(), bench.lines("all.hex").len());
    assert!(listing.contains(" s  b/c  ") && listing.contains(" s  ax25-fsk@-60k  "));
}

#[test]
fn links_on_one_signal_share_its_demodulator_and_each_has_its_own_diagnosis() {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(&ui_frames(8, 90)));
    bench.run("downrange tx ax25-fsk in.hex a.wav --set coding.scrambler=none");
    let events = bench
        .run("downrange rx ax25-fsk a.wav --link ax25-fsk,coding.scrambler=none,name=plain --json")
        .events();
    let [.., scrambled, plain] = &events[..] else { panic!() };
    assert_eq!([&scrambled["frames"], &plain["frames"]], [0, 8]);
    assert!(scrambled["diagnosis"]["advice"].as_str().unwrap().contains("coding.scrambler"));
    assert!(plain.get("diagnosis").is_none() && plain["locked_s"].as_f64() > Some(0.5));
    assert_eq!(plain["locked_s"], scrambled["locked_s"]);
}

#[test]
fn links_of_every_kind_keep_their_own_security() {
    let bench = prepared(3);
    bench.write("packets.hex", hex_lines(&crate::bench::packets(4)[..1]));
    let rate = "--rate 2M";
    bench.run(&format!(
        "downrange tx beacon in.hex b.cf32 {rate} --offset 300k --keys keys.toml --state up"
    ));
    bench.run(&format!("downrange tx tc-ccsds packets.hex t.cf32 {rate} --offset -200k"));
    mix(&bench, &["b.cf32", "t.cf32"]);
    let links =
        "--link beacon@300k,security.window_s=none,keys=keys.toml,state=down --link tc-ccsds@-200k";
    let rx = format!("downrange rx both.cf32 {rate} {links} --packets {{link}}.hex");
    for successes in [3, 0] {
        let events = bench.run(&format!("{rx} --json")).events();
        assert_eq!(
            of_link(&events, "beacon@300k").last().unwrap()["beacons"]["success"],
            successes
        );
        assert_eq!(bench.lines("beacon@300k.hex").len(), successes);
        assert_eq!(bench.read("tc-ccsds@-200k.hex"), bench.read("packets.hex"));
    }
}

#[test]
fn a_radio_feeds_several_links_and_its_recording_gives_the_same() {
    let (bench, dongle) = (Bench::new(), Dongle::new());
    let (sent, link) = ([ui_frames(4, 80), ui_frames(4, 60)], "--link ax25-fsk@-40k,name=low");
    let (station, mut client, offset_hz) = tuned(&bench, &dongle, &format!("{link} --record pass"));
    let [high, mut low] = [(&sent[0], offset_hz), (&sent[1], offset_hz - 40_000)]
        .map(|(sent, offset_hz)| heard(&bench, sent, offset_hz, "--carrier-error 1k"));
    low.resize(high.len(), 128);
    client.write_all(&Vec::from_iter(high.iter().zip(low).map(|(a, b)| a.midpoint(b)))).unwrap();
    hang_up(client);
    let live = station.end(1).events;
    let replay = bench.run(&format!("downrange rx ax25-fsk pass {link} --json")).events();
    for (name, sent) in ["ax25-fsk", "low"].into_iter().zip(sent) {
        let [live, replay] = [&live, &replay].map(|events| of_link(events, name));
        assert_eq!(frames(&live), sent);
        assert_eq!(named(&replay, "frame"), named(&live, "frame"));
        let offset_hz = replay.last().unwrap()["offset_hz"].as_f64().unwrap();
        assert!((offset_hz - 1000.0).abs() < 500.0, "{name}: {offset_hz} Hz");
    }
}

#[test]
fn what_cannot_apply_to_several_links_is_refused() {
    let bench = Bench::new();
    bench.write("a.cf32", [0; 80_000]);
    bench.write("kept.pcap", "yesterday");
    for (options, words) in [
        ("--link ax25-fsk", "two links are called ax25-fsk"),
        ("--link ax25-bpsk@fast", "its offset"),
        ("--link ax25-bpsk@5M", "link ax25-bpsk@5M: "),
        ("--link ax25-bpsk,modem.buad=1", "did you mean modem.baud?"),
        ("--link ax25-bpsk,freq=437M", "needs an offset"),
        ("--link ax25-bpsk,keys=k", "authenticates nothing"),
        ("--link beacon", "give --keys"),
        ("--link ax25-bpsk --to symbols b.bin", "is for one link"),
        ("--link ax25-bpsk --from bits", "is for one link"),
        ("--link ax25-bpsk --report r.html", "show one link"),
        ("--link tc-ccsds --frames kept.pcap", "put {link} in"),
        ("--link ax25-bpsk --frames {link}.hex --frames ax25-fsk.hex", "as an output twice"),
    ] {
        bench.refuse(&format!("downrange rx ax25-fsk a.cf32 {RATE} {options}"), 2, words);
    }
    bench.refuse("downrange rx a.cf32 --link ax25-fsk --set modem.baud=1200", 2, "write --link");
    assert_eq!(bench.read("kept.pcap"), b"yesterday");
}
