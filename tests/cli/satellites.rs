//! Satellites by name, and what their frames carry.

use std::collections::BTreeMap;
use std::fs;

use downrange_flowgraphs::{Catalogue, Tables};
use serde_json::json;

use crate::bench::{Bench, hex_lines, mixed, noise, random_frames, ui_frames};

const OWN: &str = r#"[[satellite]]
name = "Q0SAT"
transmitters = [
    { frequency_hz = 437.00e6, modem = { modulation = "fsk", baud = 4800 }, frame = { kind = "usp" } },
    { frequency_hz = 437.06e6, modem = { modulation = "fsk", baud = 9600 }, frame = { kind = "light-1" } },
]"#;

#[test]
fn loopback_passes_for_every_transmitter_in_the_catalogue() {
    let (bench, catalogue) = (Bench::new(), Catalogue::built_in().unwrap());
    // Many satellites have the same link.
    let mut distinct = BTreeMap::new();
    for satellite in catalogue.satellites() {
        for (transmitter, number) in satellite.transmitters.iter().zip(1..) {
            let profile = satellite.profile(transmitter, &Tables::default(), &[]).unwrap();
            let text = profile.to_toml();
            let keys = text.lines().filter(|line| !line.starts_with("description"));
            distinct.insert(String::from_iter(keys), (satellite, number));
        }
    }
    assert!(distinct.len() > 150);
    for (satellite, number) in distinct.into_values() {
        bench.write("one.toml", satellite.to_toml());
        let line = format!("downrange loopback one.toml --transmitter {number} --count 3");
        let score = bench.summary(&line);
        let is_whole = score["frames"] == 3 && score["lost_frames"] == 0;
        assert!(is_whole, "{} {number}: {score}", satellite.name);
    }
}

#[test]
fn the_catalogue_is_searched_and_a_wrong_name_gets_advice() {
    let bench = Bench::new();
    let listing = bench.run("downrange satellites funcube 1").text();
    assert!(listing.starts_with("AO-73 (39444), also FUNcube-1\n"), "{listing}");
    assert!(listing.contains("145.9350 MHz  1200 baud DBPSK ao40-fec"), "{listing}");
    assert_eq!(bench.run("downrange satellites --json").events().len(), 417);
    bench.refuse("downrange satellites fnucube-1", 1, "did you mean AO-73 (39444)");
    bench.refuse("downrange rx fnucube-1 a.wav", 2, "did you mean AO-73 (39444)");
    bench.refuse("downrange loopback ao73 --transmitter 4", 2, "give 1 (1200 baud");
    bench.refuse("downrange loopback xband --transmitter 1", 2, "only a satellite has");
    bench.refuse("downrange loopback auto", 2, "only rx finds a link by itself");
}

#[test]
fn all_of_a_satellites_transmitters_are_decoded_at_once() {
    let bench = Bench::new();
    let (first, second) = (random_frames(1, 3, 60), ui_frames(4, 30));
    let mut samples = Vec::new();
    for (choice, frames) in [("", &first), ("--transmitter 9600", &second)] {
        bench.write("in.hex", hex_lines(frames));
        bench.run(&format!("downrange tx 1kuns-pf in.hex a.cf32 --rate 96k --ebn0 20 {choice}"));
        samples.extend(bench.read("a.cf32"));
    }
    bench.write("a.cf32", samples);
    let ran = bench.run("downrange rx 43466 a.cf32 --rate 96k --json");
    let mut frames = ran.all("frame");
    frames.sort_by(|a, b| a["time_s"].as_f64().partial_cmp(&b["time_s"].as_f64()).unwrap());
    assert!(frames.iter().map(|it| &it["hex"]).eq(hex_lines(&[first, second].concat()).lines()));
    assert!(frames[0]["link"] != frames[6]["link"]);
    let [summary] = &ran.all("summary")[..] else { panic!("{}", ran.text()) };
    assert!(summary["frames"] == 7 && summary.get("diagnosis").is_none(), "{summary}");
    assert_eq!([0, 1].map(|n| &summary["transmitters"][n]["frames"]), [3, 4]);
}

#[test]
fn a_users_satellite_is_found_by_name_and_its_transmitters_on_their_frequencies() {
    let bench = Bench::new();
    fs::create_dir_all(bench.path("downrange/satellites")).unwrap();
    bench.write("downrange/satellites/mine.toml", OWN);
    let frames = ui_frames(3, 40);
    bench.write("in.hex", hex_lines(&frames));
    let send = |(number, offset): (u8, &str)| {
        let options = format!("--transmitter {number} --rate 240k --offset={offset} --ebn0 24");
        bench.run(&format!("downrange tx q0sat in.hex a.cf32 {options}"));
        bench.read("a.cf32")
    };
    let name = "gqrx_20250101_120000_437030000_240000_fc.raw";
    bench.write(name, mixed(&[(1, "-30k"), (2, "30k")].map(send)));
    let summary = bench.summary(&format!("downrange rx Q0-Sat {name}"));
    assert_eq!([0, 1].map(|n| &summary["transmitters"][n]["frames"]), [3, 3]);

    // A file wins over a satellite of its name.
    bench.write("q0sat", bench.run("downrange links ax25-fsk").stdout);
    assert_eq!(bench.summary(&format!("downrange rx q0sat {name} --offset 30k"))["frames"], 0);
}

#[test]
fn a_new_radio_is_described_by_keys_alone() {
    let bench = Bench::new();
    bench.write(
        "radio.toml",
        "[modem]\nmodulation = 'fsk'\nbaud = 4800\n[coding]\nwhitening = 'pn9'\n\
        [frame]\nkind = 'plain'\nsync = '930B51DE'\nlength_octets = 1\ncheck = 'cc11xx'",
    );
    bench.write("in.hex", hex_lines(&random_frames(2, 5, 77)));
    bench.run("downrange tx radio.toml in.hex a.wav --ebn0 22");
    let rx = "downrange rx ax25-fsk a.wav --set modem.baud=4800 --set coding.scrambler=none";
    let ran = bench.run(&format!("{rx} --set frame.kind=light-1 --frames -"));
    assert_eq!(ran.stdout, bench.read("in.hex"));
}

#[test]
fn frames_that_are_not_whitened_keep_their_long_runs() {
    let bench = Bench::new();
    let frame = |n: u64| [noise(n, 6), vec![0xFF * (n % 2) as u8; 12 * n as usize], noise(n, 6)];
    bench.write("in.hex", hex_lines(&Vec::from_iter((0..20).map(|n| frame(n).concat()))));
    for file in ["a.cf32", "a.wav"] {
        let channel = "--ebn0 24 --clock-ppm 50 --carrier-error 1500 --set frame.gap_ms=130";
        bench.run(&format!("downrange tx binar-2 in.hex {file} --rate 96k {channel}"));
        let summary = bench.summary(&format!("downrange rx binar-2 {file} --rate 96k"));
        assert!(summary["frames"].as_u64() >= Some(19), "{file}: {summary}");
    }
}

#[test]
fn a_frame_that_nothing_checks_is_marked() {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(&random_frames(3, 2, 64)));
    let link = "smog-p --transmitter smog-p-signalling";
    bench.run(&format!("downrange tx {link} in.hex a.wav"));
    let ran = bench.run(&format!("downrange rx {link} a.wav --json"));
    assert!(ran.all("frame").iter().map(|it| &it["unchecked"]).eq(&[true, true]));
    assert_eq!(ran.all("summary")[0]["unchecked_frames"], 2);
    assert!(bench.run(&format!("downrange rx {link} a.wav")).text().contains("unchecked"));
}

#[test]
fn fx25_is_corrected_on_any_ax25_link_and_given_once() {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(&ui_frames(20, 90)));
    for (channel, is_weak) in [("--ebn0 30", false), ("--ebn0 20 --fades 50ms:2ms:40", true)] {
        bench.run(&format!("downrange tx ax25-fsk in.hex a.sigmf --set coding.fx25=64 {channel}"));
        let ran = bench.run("downrange rx ax25-fsk a.sigmf --json");
        let frames = ran.units("frame");
        assert!(frames.iter().all(|it| ui_frames(20, 90).contains(it)));
        assert!((if is_weak { 15 } else { 20 }..=20).contains(&frames.len()), "{}", frames.len());
        assert_eq!(ran.all("frame").iter().any(|it| it["corrected"].as_u64() > Some(0)), is_weak);
    }
}

#[test]
fn a_csp_packet_has_its_header_and_the_verdict_of_its_crc() {
    let bench = Bench::new();
    // A real frame of 1KUNS-PF, from Daniel Estévez's recordings, and the same with another datum.
    let real = "8292a50010b29999986567666607030005f368b210000065650a300000590303020266be0923";
    bench.write("in.hex", format!("{real}\n{}\n", real.replace("b299", "b298")));
    bench.run("downrange tx 1kuns-pf in.hex a.wav");
    let packets = bench.run("downrange rx 1kuns-pf a.wav --json").all("packet");
    let header = json!({"priority": 2, "source": 1, "destination": 9, "destination_port": 10});
    for (key, value) in header.as_object().unwrap() {
        assert_eq!(&packets[0]["csp"][key], value, "{}", packets[0]);
    }
    assert_eq!([0, 1].map(|n| &packets[n]["csp"]["crc"]), [true, false]);
}

#[test]
fn a_kiss_packet_across_a_pause_is_unchecked_and_one_across_a_loss_is_not_given() {
    let bench = Bench::new();
    let link = "geoscan-edelveis --set frame.payload=kiss";
    let packets = Vec::from_iter((1..=5).map(|n| vec![n; 62 + 64 * usize::from(n % 2)]));
    let stream = packets.iter().flat_map(|it| [&[0xC0], &it[..], &[0xC0]].concat());
    let frames = Vec::from_iter(Vec::from_iter(stream).chunks(64).map(<[u8]>::to_vec));
    let receive = |gap_ms: u32, lost: Option<usize>| {
        bench.write("in.hex", hex_lines(&frames));
        let tx = format!("downrange tx {link} in.hex a.cf32 --from frames --rate 48k --ebn0 30");
        bench.run(&format!("{tx} --set frame.gap_ms={gap_ms}"));
        let rx = format!("downrange rx {link} a.cf32 --rate 48k --json");
        if let Some(lost) = lost {
            let start_s = bench.run(&rx).all("frame")[lost]["time_s"].as_f64().unwrap();
            let mut samples = bench.read("a.cf32");
            samples[8 * (48e3 * start_s) as usize..][..8 * 1000].fill(0);
            bench.write("a.cf32", samples);
        }
        let ran = bench.run(&rx);
        let marks = ran.all("packet").into_iter().map(|it| it["unchecked"] == true);
        Vec::from_iter(ran.units("packet").into_iter().zip(marks))
    };
    let expected = |kept: &[usize], has_pauses: bool| {
        Vec::from_iter(kept.iter().map(|&n| (packets[n].clone(), has_pauses && n % 2 == 0)))
    };
    assert_eq!(receive(0, None), expected(&[0, 1, 2, 3, 4], false));
    assert_eq!(receive(330, None), expected(&[0, 1, 2, 3, 4], true));
    assert_eq!(receive(0, Some(4)), expected(&[0, 1, 3, 4], false));
    assert_eq!(receive(330, Some(3)), expected(&[0, 1, 3, 4], true));
}

#[test]
fn a_preamble_hides_neither_a_wide_deviation_nor_a_carrier_at_the_centre() {
    let bench = Bench::new();
    for options in [
        "lucky-7 --count 60 --ebn0 24 --set frame.gap_ms=200",
        "lucky-7 --count 60 --ebn0 24 --set frame.gap_ms=400",
        "lucky-7 --count 60 --ebn0 19",
        "hades-r --count 20 --ebn0 17 --set frame.gap_ms=200",
        "aisat --count 30 --ebn0 26 --rate 240k --carrier-error=-800 --set frame.gap_ms=170",
        "geoscan-edelveis --count 3 --ebn0 24 --rate 240k",
    ] {
        let score = bench.summary(&format!("downrange loopback {options}"));
        assert_eq!(score["lost_frames"], 0, "{options}");
    }
}
