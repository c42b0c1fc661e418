//! Doppler taken off and put on, from an orbit and from a tracking program.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use serde_json::Value;

use crate::bench::{Bench, hex_lines, packets, ui_frames};
use crate::live::{Dongle, hang_up, heard, tuned, tuning};
use crate::orbit::LOW;
use crate::station::{frames, named};

const ORBIT: &str = "--tle low.tle --station 52.2,0.12,30";
/// Near the horizon, and just before the top of a pass at 73°.
const RISE: &str = "--start 2025-03-02T02:12:34Z";
const TOP: &str = "--start 2025-03-02T02:16:38Z";

/// Shifts a cf32 file as Skyfield says that the path would.
const PATH: &str = r#"
import sys
import numpy as np
from skyfield.api import EarthSatellite, load, wgs84
name, rate, frequency = sys.argv[1], float(sys.argv[2]), float(sys.argv[3])
samples, scale = np.fromfile(name, np.complex64), load.timescale()
satellite = EarthSatellite(*open("low.tle").read().splitlines(), ts=scale)
times = np.arange(len(samples)) / rate
knots = np.linspace(0, times[-1], 400)
seen = (satellite - wgs84.latlon(52.2, 0.12, 30)).at(scale.utc(2025, 3, 2, 2, 16, 38 + knots))
speed = (seen.position.m * seen.velocity.m_per_s).sum(axis=0) / seen.distance().m
shift = np.interp(times, knots, -frequency * speed / 299792458)
(samples * np.exp(2j * np.pi * np.cumsum(shift) / rate)).astype(np.complex64).tofile(name)
"#;

fn with_orbit() -> Bench {
    let bench = Bench::new();
    bench.write("low.tle", LOW);
    bench.write("path.py", PATH);
    bench
}

fn offset_hz(summary: &Value) -> f64 {
    summary["offset_hz"].as_f64().unwrap()
}

#[test]
fn a_shift_far_beyond_the_search_is_taken_off_and_recorded() {
    let (bench, sent) = (with_orbit(), ui_frames(10, 100));
    // At 2.2 GHz this pass starts 50.4 kHz high.
    heard(&bench, &sent, 0, "--carrier-error 50.4k --ebn0 15");
    let rx = "downrange rx ax25-fsk air.cu8 --rate 256k --freq 2.2G";
    assert_eq!(bench.summary(rx)["frames"], 0);
    bench.refuse(&format!("{rx} {ORBIT}"), 2, "--start");
    let events = bench.run(&format!("{rx} {ORBIT} {RISE} --record pass --json")).events();
    assert_eq!(frames(&events), sent);
    assert!(offset_hz(&events[10]).abs() < 200.0, "{}", events[10]);
    for replay in ["pass".into(), format!("pass {ORBIT}")] {
        let again = bench.run(&format!("downrange rx ax25-fsk {replay} --json")).events();
        assert_eq!(named(&again, "frame"), named(&events, "frame"));
    }
}

#[test]
fn a_transmitter_sends_low_to_a_satellite_that_approaches() {
    let bench = with_orbit();
    bench.write("sent.hex", hex_lines(&ui_frames(4, 100)));
    bench.run(&format!("downrange tx ax25-bpsk sent.hex up.sigmf --freq 437.8M {ORBIT} {RISE}"));
    let summary = bench.summary("downrange rx ax25-bpsk up.sigmf");
    assert!((offset_hz(&summary) + 10_020.0).abs() < 20.0 && summary["frames"] == 4, "{summary}");
    bench.refuse(
        &format!("downrange tx ax25-fsk sent.hex up.wav --freq 437.8M {ORBIT} {RISE}"),
        2,
        "audio",
    );
}

#[test]
#[ignore = "needs Skyfield, and the generators in the reference folder"]
fn what_skyfield_puts_on_a_signal_comes_off_to_10_hz() {
    let bench = with_orbit();
    bench.run("python $SHARED/signals/ax25_signal.py down.cf32 --modulation bpsk --frames 100");
    bench.run("python path.py down.cf32 48e3 437e6");
    let rx = "downrange rx ax25-bpsk --rate 48k --freq 437M";
    let summary = bench.summary(&format!("{rx} down.cf32 {ORBIT} {TOP}"));
    assert!(offset_hz(&summary).abs() < 10.0 && summary["frames"] == 100, "{summary}");

    bench.write("sent.hex", hex_lines(&ui_frames(100, 200)));
    bench.run(&format!("downrange tx ax25-bpsk sent.hex up.cf32 --freq 437M {ORBIT} {TOP}"));
    bench.run("python path.py up.cf32 48e3 437e6");
    let summary = bench.summary(&format!("{rx} up.cf32"));
    assert!(offset_hz(&summary).abs() < 10.0 && summary["frames"] == 100, "{summary}");

    // Narrow QPSK follows only 20 Hz/s by itself, and would lose a frame to each jump in phase.
    let slow =
        "xband --set modem.baud=9600 --set modem.modulation=qpsk --set frame.length=256 --rate 96k";
    bench.write("packets.hex", hex_lines(&packets(12)));
    let sent = bench.summary(&format!("downrange tx {slow} packets.hex slow.cf32 --ebn0 10"));
    bench.run("python path.py slow.cf32 96e3 2.2e9");
    let got = bench.summary(&format!("downrange rx {slow} slow.cf32 --freq 2.2G {ORBIT} {TOP}"));
    assert_eq!((&got["frames"], &got["packets"]), (&sent["frames"], &12.into()));
}

#[test]
fn a_tracking_program_steers_and_moves_on_to_another_satellite() {
    let (bench, dongle, sent) = (Bench::new(), Dongle::new(), ui_frames(4, 60));
    let options = "--rigctld 0 --set modem.search_hz=2000 --record pass";
    let (mut station, mut client, offset_hz) = tuned(&bench, &dongle, options);
    let address = station.hear("rigctld: listening on tcp://");
    assert!(address.starts_with("127.0.0.1:"));
    let gpredict = TcpStream::connect(address).unwrap();
    let steer = |frequency_hz: u32| {
        writeln!(&gpredict, "F {frequency_hz:10}").unwrap();
        assert_eq!(BufReader::new(&gpredict).lines().next().unwrap().unwrap(), "RPRT 0");
    };
    let (seconds, shifted) =
        (vec![127; 3 * 512_000], heard(&bench, &sent[..2], offset_hz + 20_000, ""));
    let centred = heard(&bench, &sent[2..], offset_hz, "");

    steer(437_520_000);
    client.write_all(&[&seconds[..], &shifted, &seconds].concat()).unwrap();
    station.event("frame");
    station.event("frame");
    steer(145_900_000);
    client.write_all(&seconds).unwrap();
    assert_eq!(i64::from(tuning(&mut client)), 145_900_000 - offset_hz);
    client.write_all(&[seconds, centred].concat()).unwrap();
    hang_up(client);

    assert_eq!(frames(&station.end(1).events), sent);
    let replay = bench.run("downrange rx ax25-fsk pass --set modem.search_hz=2000 --json");
    assert_eq!(frames(&replay.events()), sent);
    assert!(!replay.stderr.contains("warning"), "{}", replay.stderr);
}
