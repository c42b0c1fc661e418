//! `rx auto`, which is told nothing of the link.

use crate::bench::{Bench, hex_lines, mixed, noise, packets, random_frames, ui_frames};

#[test]
fn each_kind_of_modem_is_found_in_audio_and_in_iq_and_the_command_given_works() {
    let bench = Bench::new();
    for (link, frames) in [
        ("ax25-afsk", ui_frames(3, 40)),
        ("ax25-bpsk --set modem.baud=1200", ui_frames(3, 40)),
        ("ax25-fsk --set modem.baud=7300", ui_frames(6, 90)),
        ("gomx-1", random_frames(1, 4, 80)),
        ("geoscan-edelveis", random_frames(2, 8, 64)),
        ("ao-73", random_frames(3, 1, 256)),
    ] {
        bench.write("in.hex", hex_lines(&frames));
        for (file, channel) in [("a.wav", "--ebn0 26"), ("a.sigmf", "--ebn0 22 --offset 7k")] {
            bench.run(&format!("downrange tx {link} in.hex {file} --rate 48k {channel}"));
            let ran = bench.run(&format!("downrange rx auto {file} --json"));
            assert_eq!(ran.units("frame"), frames, "{link} in {file}: {}", ran.stderr);
            let found = &ran.all("summary")[0]["links"][0];
            let again = bench.run(&format!("{} --json", found["command"].as_str().unwrap()));
            assert_eq!(again.units("frame"), frames, "{found}");
        }
    }
}

#[test]
fn the_satellite_is_named_and_the_profile_saved() {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(&random_frames(4, 5, 35)));
    bench.run("downrange tx lucky-7 in.hex a.wav --ebn0 25");
    let ran = bench.run("downrange rx auto a.wav --save-profile found.toml");
    assert!(ran.stderr.contains("likely   Lucky-7 (44406)"), "{}", ran.stderr);
    assert!(ran.stderr.contains("downrange rx Lucky-7 a.wav"), "{}", ran.stderr);
    assert_eq!(bench.run("downrange rx found.toml a.wav --frames -").stdout, bench.read("in.hex"));
    bench.refuse("downrange rx auto a.wav --save-profile found.toml", 2, "exists already");
    bench.refuse("downrange rx lucky-7 a.wav --save-profile other.toml", 2, "auto");
    bench.refuse("downrange rx auto a.wav --set modem.baud=9600", 2, "needs a link that is known");
}

#[test]
fn each_signal_of_a_wide_capture_is_decoded_and_a_pipe_gives_the_same() {
    let bench = Bench::new();
    let links = [
        ("ax25-fsk", -150e3, ui_frames(9, 100)),
        ("ax25-bpsk", -20e3, ui_frames(9, 101)),
        ("1kuns-pf --transmitter 2", 110e3, random_frames(5, 9, 70)),
    ];
    let send = |(link, offset_hz, frames): &(&str, f64, Vec<Vec<u8>>)| {
        bench.write("in.hex", hex_lines(frames));
        let options = format!("--rate 480k --offset={offset_hz} --ebn0 24 --seed {}", link.len());
        bench.run(&format!("downrange tx {link} in.hex a.cf32 {options}"));
        bench.read("a.cf32")
    };
    let samples = mixed(&links.each_ref().map(send));
    bench.write("a.cf32", &samples);
    let ran = bench.run("downrange rx auto a.cf32 --rate 480k --json");
    let (found, frames) = (ran.all("link"), ran.all("frame"));
    assert_eq!(found.len(), 3, "{}", ran.stderr);
    for (_, offset_hz, sent) in &links {
        let is_there =
            |it: &&serde_json::Value| (it["offset_hz"].as_f64().unwrap() - offset_hz).abs() < 500.0;
        let name = &found.iter().find(is_there).unwrap()["link"];
        let own = frames.iter().filter(|it| it["link"] == *name).map(|it| &it["hex"]);
        assert!(own.eq(hex_lines(sent).lines()), "{name}: {}", ran.stderr);
    }
    let piped = bench.feed("downrange rx auto - --format cf32 --rate 480k --json", &samples);
    assert_eq!(piped.units("frame"), ran.units("frame"));
}

#[test]
fn continuous_psk_is_found_with_its_codes() {
    let bench = Bench::new();
    let link = "xband --set modem.modulation=qpsk --set modem.pulse=rrc --set modem.baud=120k \
        --set coding.reed_solomon=dual --set coding.interleave=4 --set frame.length=892";
    bench.write("in.hex", hex_lines(&packets(12)));
    bench.run(&format!("downrange tx {link} in.hex a.sigmf --rate 300k --ebn0 9 --offset 9k"));
    let named = bench.run(&format!("downrange rx {link} a.sigmf --offset 9k --json"));
    let found = bench.run("downrange rx auto a.sigmf --json");
    assert_eq!(found.units("frame"), named.units("frame"), "{}", found.stderr);
    assert!(named.units("frame").len() > 15);
}

#[test]
fn noise_gives_nothing_and_no_false_advice() {
    let bench = Bench::new();
    bench.write("noise.cs8", noise(1, 2 * 48_000 * 20));
    for (link, format) in [("auto", "cs8"), ("auto", "ri8"), ("ax25-fsk", "ri8")] {
        let line = format!("downrange rx {link} noise.cs8 --rate 48k --format {format}");
        let summary = bench.summary(&line);
        assert!(summary["frames"] == 0 && summary["diagnosis"]["baud"].is_null(), "{summary}");
    }
}

#[test]
fn the_advice_for_a_wrong_link_is_one_that_decodes() {
    let bench = Bench::new();
    bench.write("in.hex", hex_lines(&random_frames(6, 6, 64)));
    bench.run("downrange tx geoscan-edelveis in.hex a.wav --ebn0 25");
    let summary = bench.summary("downrange rx ax25-bpsk a.wav");
    let advice = summary["diagnosis"]["advice"].as_str().unwrap();
    let (_, link) = advice.split_once("give auto, or ").unwrap_or_else(|| panic!("{advice}"));
    let ran = bench.run(&format!("downrange rx {link} a.wav --frames -"));
    assert_eq!(ran.stdout, bench.read("in.hex"), "{advice}");

    // A search knows no such framing, though the symbol rate is plain to see.
    let other = "--set frame.sync=0x1F35A7C2 --set modem.baud=4800";
    bench.run(&format!("downrange tx geoscan-edelveis in.hex b.wav --ebn0 25 {other}"));
    let diagnosis = &bench.summary("downrange rx ax25-fsk b.wav")["diagnosis"];
    assert!(diagnosis["advice"].as_str().unwrap().starts_with("the cause is not known"));
}

#[test]
fn a_signal_that_drifts_through_the_band_stays_one_link_and_gives_each_frame_once() {
    let (bench, frames) = (Bench::new(), ui_frames(30, 60));
    bench.write("in.hex", hex_lines(&frames));
    for link in ["1kuns-pf", "ax25-bpsk --set modem.baud=1200"] {
        let pass = "--ebn0 18 --carrier-error 4k --doppler-rate=-120 --set frame.gap_ms=900";
        bench.run(&format!("downrange tx {link} in.hex a.sigmf --rate 48k {pass}"));
        let ran = bench.run("downrange rx auto a.sigmf --json");
        assert_eq!(ran.units("frame"), frames, "{link}");
        assert_eq!(ran.all("link").len(), 1, "{link}");
    }
}
