//! The program on two virtual radios, through the real libSoapySDR.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

use crate::bench::{Bench, hex_lines, ui_frames};
use crate::station::{Ended, Station, frames, named};

const A: &str = "soapy:driver=virtual,serial=a";
const B: &str = "soapy:driver=virtual,serial=b";

static DRIVER: LazyLock<PathBuf> = LazyLock::new(|| {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("hardware/virtual/build.sh");
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("radios");
    let built = Command::new("sh").arg(script).arg(&folder).status().unwrap();
    assert!(built.success(), "the virtual radios need g++ and libsoapysdr-dev");
    folder
});

pub fn start(bench: &Bench, line: &str) -> Station {
    let mut command = bench.command(&format!("downrange {line} --json"));
    command.env("SOAPY_SDR_PLUGIN_PATH", &*DRIVER);
    Station::spawn(command)
}

fn run(bench: &Bench, line: &str, status: i32) -> Ended {
    start(bench, line).end(status)
}

/// A radio that plays FSK frames, a quarter of a second each, as a dongle would hear them.
fn playing(bench: &Bench, sent: &[Vec<u8>], faults: &str) -> String {
    bench.write("sent.hex", hex_lines(sent));
    bench.run("downrange tx ax25-fsk sent.hex air.cs16 --rate 1M --offset 200k --ebn0 20");
    format!("rx ax25-fsk {A},like=uhd,play=air.cs16,{faults} --freq 437.5M")
}

#[test]
fn every_link_passes_loopback() {
    let bench = Bench::new();
    let links = bench.run("downrange links").text();
    let links = links.lines().filter_map(|line| line.split_whitespace().next());
    let families = ["like=pluto,ppm=5", "like=sdrplay", "like=uhd,ppm=-5", "like=pluto"];
    for (n, link) in links.enumerate() {
        let (tx, rx) = match link {
            "xband" | "mission-data" | "ldacs" => ("like=uhd", "like=uhd"),
            _ => (families[n % 2 * 2], families[n % 2 * 2 + 1]),
        };
        let line = format!("loopback {link} --tx {A},{tx} --rx {B},{rx} --freq 437.5M --count 12");
        // A busy machine may starve a transmitter, which then says so.
        let mut runs = (0..5).map(|_| run(&bench, &line, 0).summary);
        let summary = runs.find(|summary| summary["underflows"] == 0).expect(link);
        let counts = ["sent_frames", "lost_frames", "wrong_frames", "bit_errors"];
        assert_eq!(counts.map(|name| &summary[name]), [12, 0, 0, 0], "{summary}");
        let ppm: f64 = tx.split_once("ppm=").map_or(0.0, |(_, ppm)| ppm.parse().unwrap());
        assert!((summary["offset_hz"].as_f64().unwrap() - 437.5 * ppm).abs() < 150.0, "{summary}");
        assert!(summary["esn0_db"].as_f64().unwrap() > 10.0, "{summary}");
    }
}

#[test]
fn a_sweep_over_gain_goes_from_nothing_to_everything() {
    let bench = Bench::new();
    let line = format!(
        "loopback ax25-bpsk --tx {A},loss_db=70 --rx {B} --freq 437.5M --count 6 \
         --sweep gain=0:60:30 --plot gain.svg"
    );
    let steps = named(&run(&bench, &line, 0).events, "step");
    assert_eq!([&steps[0]["lost_frames"], &steps[2]["lost_frames"]], [6, 0]);
    assert!(steps[1]["esn0_db"].as_f64() < steps[2]["esn0_db"].as_f64(), "{steps:?}");
    assert!(bench.read("gain.svg").starts_with(b"<svg"));
}

#[test]
fn an_overflow_is_a_gap_that_a_replay_has_too() {
    let (bench, sent) = (Bench::new(), ui_frames(12, 280));
    let rx = playing(&bench, &sent, "overflow_at=1:0.4,timeout_at=2:0.3,short=700");
    let mut station = start(&bench, &format!("{rx} --record pass"));
    while station.event("frame")["hex"] != hex::encode(&sent[11]) {}
    station.signal("INT");
    let live = station.end(0);
    let (got, overflow) = (frames(&live.events), &named(&live.events, "overflow")[0]);
    assert!((8..=10).contains(&got.len()) && got.iter().all(|frame| sent.contains(frame)));
    assert_eq!([&overflow["samples"], &live.summary["lost_samples"]], [400_000, 400_000]);
    assert!(live.summary["overflows"] == 1 && live.stderr.contains("overflow"), "{}", live.stderr);

    let replay = bench.run("downrange rx ax25-fsk pass --json").events();
    assert_eq!(named(&replay, "frame"), named(&live.events, "frame"));
    // The last frame keeps its place in time.
    let whole = bench.run("downrange rx ax25-fsk air.cs16 --rate 1M --offset 200k --json").events();
    let last_s = |events: &[Value]| named(events, "frame").pop().unwrap()["time_s"].as_f64();
    assert!((last_s(&whole).unwrap() - last_s(&replay).unwrap()).abs() < 1e-3);
}

#[test]
fn an_unplugged_radio_gives_its_last_frame_and_fails_or_is_waited_for() {
    let (bench, sent) = (Bench::new(), ui_frames(3, 280));
    playing(&bench, &sent, "");
    let end_s = fs::metadata(bench.path("air.cs16")).unwrap().len() as f64 / 4e6;
    let rx = playing(&bench, &sent, &format!("unplug_at={end_s}:1"));
    let lost = run(&bench, &rx, 1);
    assert_eq!(frames(&lost.events), sent);
    assert!(lost.summary["error"].as_str().unwrap().contains("--reconnect"));

    let mut station = start(&bench, &format!("{rx} --reconnect"));
    (0..6).for_each(|_| drop(station.event("frame")));
    station.signal("TERM");
    let ended = station.end(0);
    assert_eq!(frames(&ended.events), [sent.clone(), sent].concat());
    assert!(ended.summary["outages"] == 1 && ended.stderr.contains("reconnected"));
}

#[test]
fn a_transmitter_starts_at_its_lowest_gain_and_ends_its_burst() {
    let bench = Bench::new();
    bench.write("sent.hex", hex_lines(&ui_frames(2, 50)));
    let sent = run(&bench, &format!("tx ax25-fsk sent.hex {A},like=uhd,log=log --freq 437.5M"), 0);
    assert!(sent.summary["frames"] == 2 && sent.stderr.contains("gain 0 dB"), "{}", sent.stderr);
    let log = bench.lines("log");
    assert_eq!(log.iter().find(|line| line.starts_with("a tx")).unwrap(), "a tx gain PGA 0");
    assert!(log.iter().any(|line| line.starts_with("a tx end_burst")), "{log:?}");
    assert!(log.iter().all(|line| !line.contains("gain") || line.ends_with(" 0")), "{log:?}");

    let lost = format!("tx ax25-fsk sent.hex {A},unplug_at=0 --freq 437.5M");
    assert!(run(&bench, &lost, 1).stderr.contains("lost"));
}

#[test]
fn commands_under_fop_1_cross_between_two_programs() {
    let bench = Bench::new();
    bench.write("pass.tc", (0..5).map(|n| format!("data 32 {n:02x}\n")).collect::<String>());
    let sending = format!("tx tc-ccsds pass.tc {A},cable=cable --freq 2.05G --clcw udp://:0");
    let mut sender = start(&bench, &sending);
    let telemetry = sender.address();
    let decoding =
        format!("rx tc-ccsds {B},cable=cable --freq 2.05G --telemetry udp://{telemetry}");
    let decoder = start(&bench, &decoding);
    assert_eq!(named(&sender.end(0).events, "acknowledged").len(), 5);
    decoder.signal("INT");
    let segments = named(&decoder.end(0).events, "segment");
    assert_eq!(Vec::from_iter(segments.iter().map(|s| &s["hex"])), ["00", "01", "02", "03", "04"]);
}

#[test]
fn radios_are_listed_and_a_link_beyond_one_is_refused() {
    let bench = Bench::new();
    let listed = named(&run(&bench, "radios driver=virtual,like=sdrplay", 0).events, "radio");
    let links = listed[1]["receive"]["links"].as_array().unwrap();
    assert!(links.contains(&"ax25-fsk".into()) && !links.contains(&"xband".into()));
    assert_eq!((listed.len(), &listed[0]["preset"]), (2, &"SDRplay".into()));

    let mut refused = start(&bench, &format!("rx xband {A},like=sdrplay --freq 1.7G"));
    assert!(refused.hear("error:").contains("needs at least 30"));
    assert_eq!(refused.child.wait().unwrap().code(), Some(2));
}

#[test]
fn a_spacecraft_is_commanded_through_streams_of_samples_and_emulated_on_radios() {
    let (bench, secrets) = (crate::mission::prepared(), "--keys keys.toml --state state");
    let [up, down] = [(); 2].map(|()| {
        let free = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
        format!("udp://{}", free.local_addr().unwrap())
    });
    let mut craft = start(&bench, &format!("emulate demo {secrets} --rx {up} --tx {down}"));
    craft.event("mode");
    let line = format!("command demo {secrets} set_beacon_period 10 --tx {up} --rx {down}");
    assert_eq!(run(&bench, &line, 0).summary["confirmed"], 1);
    craft.signal("INT");
    assert!(craft.end(0).summary["responses"].as_u64() > Some(0));

    // The virtual radios are cabled within one process, so each end meets a recording.
    bench.run(&format!("downrange command demo {secrets} ping --tx up.cs16 --tx-rate 1M"));
    let radios =
        format!("--rx {A},like=uhd,play=up.cs16 --rx-freq 437.5M --tx {B},like=uhd,log=log");
    let line = format!("emulate demo {secrets} {radios} --duration 3");
    assert!(start(&bench, &line).hear("error: ").contains("frequency"));
    assert!(
        run(&bench, &format!("{line} --tx-freq 145.9M"), 0).summary["sent_frames"].as_u64()
            > Some(2)
    );
}
