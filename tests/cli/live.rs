//! Live reception from rtl_tcp and UDP, and recording meanwhile.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::bench::{Bench, closed_pipe, hex_lines, ui_frames};
use crate::station::{NEVER, Station, frames, named};

pub const RATE: &str = "--rate 256k";

/// An rtl_tcp server that does what its test says.
pub struct Dongle(TcpListener);

impl Dongle {
    pub fn new() -> Self {
        Self(TcpListener::bind("127.0.0.1:0").unwrap())
    }

    pub fn name(&self) -> String {
        format!("rtl_tcp://{}", self.0.local_addr().unwrap())
    }

    /// The next client, and the frequency that it tunes to.
    pub fn accept(&self) -> (TcpStream, u32) {
        let (mut client, _) = self.0.accept().unwrap();
        client.set_read_timeout(Some(NEVER)).unwrap();
        client.write_all(b"RTL0\0\0\0\x05\0\0\0\x1d").unwrap();
        let centre_hz = tuning(&mut client);
        (client, centre_hz)
    }
}

pub fn tuning(client: &mut TcpStream) -> u32 {
    loop {
        let mut command = [0; 5];
        client.read_exact(&mut command).unwrap();
        if let [1, frequency @ ..] = command {
            return u32::from_be_bytes(frequency);
        }
    }
}

/// Closes without the reset that unread commands would cause.
pub fn hang_up(mut client: TcpStream) {
    client.shutdown(Shutdown::Write).unwrap();
    client.read_to_end(&mut Vec::new()).ok();
}

/// FSK frames as an RTL-SDR would hear them, `offset_hz` from its centre.
pub fn heard(bench: &Bench, sent: &[Vec<u8>], offset_hz: i64, options: &str) -> Vec<u8> {
    bench.write("sent.hex", hex_lines(sent));
    bench.run(&format!(
        "downrange tx ax25-fsk sent.hex air.cu8 {RATE} --offset={offset_hz} {options}"
    ));
    bench.read("air.cu8")
}

/// A receiver on `dongle`, its connection, and the offset that it has chosen.
pub fn tuned(bench: &Bench, dongle: &Dongle, options: &str) -> (Station, TcpStream, i64) {
    let line = format!("downrange rx ax25-fsk {} {RATE} --freq 437.5M {options}", dongle.name());
    let station = Station::start(bench, &line);
    let (client, centre_hz) = dongle.accept();
    (station, client, 437_500_000 - i64::from(centre_hz))
}

#[test]
fn a_lost_connection_gives_up_its_last_frame_and_fails() {
    let (bench, dongle, sent) = (Bench::new(), Dongle::new(), ui_frames(6, 80));
    let (station, mut client, offset_hz) = tuned(&bench, &dongle, "");
    assert!(offset_hz.abs() > 30_000, "the signal lies on the DC spike");
    client.write_all(&heard(&bench, &sent, offset_hz, "--carrier-error 2k --ebn0 20")).unwrap();
    hang_up(client);
    let ended = station.end(1);
    assert_eq!(frames(&ended.events), sent);
    assert!((ended.summary["offset_hz"].as_f64().unwrap() - 2000.0).abs() < 100.0);
    assert!(ended.summary["error"].as_str().unwrap().contains("--reconnect"), "{}", ended.stderr);
}

#[test]
fn a_replay_gives_what_the_live_run_gave_across_a_reconnection() {
    for name in ["pass", "pass.sigmf"] {
        let (bench, dongle, sent) = (Bench::new(), Dongle::new(), ui_frames(30, 100));
        let (mut station, mut client, offset_hz) =
            tuned(&bench, &dongle, &format!("--reconnect --record {name}"));
        // So weak that any difference between the two runs would show.
        let weak = heard(&bench, &sent[..29], offset_hz, "--ebn0 5.5");
        let strong = heard(&bench, &sent[29..], offset_hz, "--ebn0 20");
        client.write_all(&weak).unwrap();
        hang_up(client);
        thread::sleep(Duration::from_secs(3));
        let (mut client, _) = dongle.accept();
        client.write_all(&[strong, vec![127; 200_000]].concat()).unwrap();
        while station.event("frame")["hex"] != hex::encode(&sent[29]) {}
        station.signal("TERM");

        let live = station.end(0);
        let (outage, got) = (&named(&live.events, "outage")[0], named(&live.events, "frame"));
        assert!((4..29).contains(&got.len()), "{}", got.len());
        assert!(outage["samples"].as_u64() > Some(500_000), "{outage}");
        assert_eq!(live.summary["lost_samples"], outage["samples"]);
        let gone_s =
            outage["time_s"].as_f64().unwrap() + outage["samples"].as_f64().unwrap() / 256e3;
        assert!((got[got.len() - 1]["time_s"].as_f64().unwrap() - gone_s).abs() < 0.1);
        let replay = bench.run(&format!("downrange rx ax25-fsk {name} --json")).events();
        assert_eq!(named(&replay, "frame"), got);
        bench.refuse(
            &format!("downrange rx ax25-fsk air.cu8 {RATE} --record {name}"),
            2,
            "holds a recording",
        );
    }
}

#[test]
fn a_recording_opens_after_a_kill() {
    for name in ["pass.sigmf-meta", "pass.sigmf"] {
        let (bench, dongle, sent) = (Bench::new(), Dongle::new(), ui_frames(3, 50));
        let (station, mut client, offset_hz) = tuned(&bench, &dongle, &format!("--record {name}"));
        client
            .write_all(&[heard(&bench, &sent, offset_hz, ""), vec![127; 200_000]].concat())
            .unwrap();
        let replay =
            || frames(&bench.feed(&format!("downrange rx ax25-fsk {name} --json"), &[]).events());
        assert!((0..1000).any(|_| replay() == sent));
        drop(station);
        assert_eq!(replay(), sent);
    }
}

#[test]
fn a_full_disk_ends_the_recording_and_not_the_decoding() {
    let (bench, sent) = (Bench::new(), ui_frames(12, 100));
    bench.write("sent.hex", hex_lines(&sent));
    bench.run("downrange tx ax25-fsk sent.hex air.cf32 --rate 2.4M");
    let samples = bench.read("air.cf32");
    let program = env!("CARGO_BIN_EXE_downrange");
    bench.write(
        "limited.sh",
        format!(
            "ulimit -f 20001; exec {program} rx ax25-fsk air.cf32 --rate 2.4M --record pass --json"
        ),
    );
    let ran = bench.feed("sh limited.sh", &[]);
    assert_eq!((ran.status, frames(&ran.events())), (1, sent.clone()), "{}", ran.stderr);
    assert!(ran.stderr.contains("pass.sigmf-data cannot be written"), "{}", ran.stderr);
    let (kept, replay) =
        (bench.read("pass.sigmf-data"), bench.run("downrange rx ax25-fsk pass --json"));
    assert!(samples.starts_with(&kept) && sent.starts_with(&frames(&replay.events())));
    assert!((1..12).contains(&frames(&replay.events()).len()));
}

#[test]
fn no_room_for_the_graphs_buffers_is_an_error_that_says_so() {
    let bench = Bench::new();
    let ran = bench.command("downrange demo").env("TMPDIR", bench.path("none")).output().unwrap();
    assert_eq!(ran.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&ran.stderr).contains("set TMPDIR"));
}

#[test]
fn a_radio_outlasts_an_output_that_fails() {
    let (bench, dongle, sent) = (Bench::new(), Dongle::new(), ui_frames(4, 50));
    std::os::unix::fs::symlink("/dev/full", bench.path("full.hex")).unwrap();
    let (mut station, mut client, offset_hz) = tuned(&bench, &dongle, "--frames full.hex");
    for part in sent.chunks(2) {
        client
            .write_all(&[heard(&bench, part, offset_hz, ""), vec![127; 100_000]].concat())
            .unwrap();
        station.event("frame");
        station.event("frame");
    }
    station.signal("INT");
    let ended = station.end(1);
    assert_eq!(frames(&ended.events), sent);
    assert!(ended.stderr.contains("the other outputs go on"), "{}", ended.stderr);
}

#[test]
fn a_live_pipe_outlasts_an_output_that_fails_for_its_other_outputs_and_its_recording() {
    let (bench, sent) = (Bench::new(), ui_frames(4, 50));
    std::os::unix::fs::symlink("/dev/full", bench.path("full.hex")).unwrap();
    let parts =
        sent.chunks(2).map(|part| [heard(&bench, part, 0, ""), vec![127; 100_000]].concat());
    let parts: Vec<_> = parts.collect();
    // With frames on standard output there is no listing, and that output's reader goes too.
    for others in ["--frames good.hex", "--frames - --record pass"] {
        let line = format!(
            "downrange rx ax25-fsk - {RATE} --format cu8 --start now --frames full.hex {others}"
        );
        let mut child = bench.command(&line).stdout(closed_pipe()).spawn().unwrap();
        let (mut pipe, mut stderr) =
            (child.stdin.take().unwrap(), BufReader::new(child.stderr.take().unwrap()).lines());
        pipe.write_all(&parts[0]).unwrap();
        assert!(stderr.any(|line| line.unwrap().contains("the other outputs go on")));
        pipe.write_all(&parts[1]).unwrap();
        drop(pipe);
        assert_eq!(child.wait().unwrap().code(), Some(1));
    }
    assert_eq!(bench.read("good.hex"), hex_lines(&sent).as_bytes());
    assert_eq!(bench.read("pass.sigmf-data"), parts.concat());
}

/// Receives 5 s of audio in datagrams, and is stopped for `pause` after the first second. Gives how
/// it ended, and the error in the time of the last frame.
fn paused_on_datagrams(rate: u32, pause: Duration) -> (Value, f64) {
    let (bench, sent) = (Bench::new(), ui_frames(20, 220));
    bench.write("sent.hex", hex_lines(&sent));
    let samples = format!("--format ri16 --rate {rate}");
    bench.run(&format!("downrange tx ax25-fsk sent.hex audio.raw {samples}"));
    let last_s =
        |events: &[Value]| named(events, "frame").pop().unwrap()["time_s"].as_f64().unwrap();
    let true_s =
        last_s(&bench.run(&format!("downrange rx ax25-fsk audio.raw {samples} --json")).events());
    let mut station = Station::start(&bench, &format!("downrange rx ax25-fsk udp://:0 {samples}"));
    let (address, audio) = (station.address(), bench.read("audio.raw"));
    let (is_over, step) = (AtomicBool::new(false), Duration::from_millis(10));
    thread::scope(|scope| {
        scope.spawn(|| {
            let (sender, start) = (UdpSocket::bind("127.0.0.1:0").unwrap(), Instant::now());
            let silence = vec![0; rate as usize / 50];
            let parts = audio.chunks(silence.len()).chain(std::iter::repeat(&silence[..]));
            for (n, part) in
                (0..).zip(parts).take_while(|(n, _)| *n < 6000 && !is_over.load(Relaxed))
            {
                thread::sleep((start + n * step).saturating_duration_since(Instant::now()));
                sender.send_to(part, &address).unwrap();
            }
        });
        thread::sleep(Duration::from_secs(1));
        station.pause(pause);
        while station.event("frame")["hex"] != hex::encode(&sent[19]) {}
        station.signal("INT");
        let ended = station.end(0);
        is_over.store(true, Relaxed);
        (ended.summary, last_s(&ended.events) - true_s)
    })
}

#[test]
fn a_pause_that_the_socket_rides_out_loses_nothing_and_moves_no_time() {
    // So slow that a socket of the usual size holds the pause.
    let (summary, error_s) = paused_on_datagrams(19_200, Duration::from_millis(1500));
    assert!(summary["lost_samples"] == 0 && summary["frames"] == 20, "{summary}");
    assert!(error_s.abs() < 1e-3, "{error_s}");
}

#[test]
fn a_pause_that_overflows_the_socket_leaves_later_times_true() {
    // Whether the socket overflows is up to the system's limit on its size.
    let (summary, error_s) = paused_on_datagrams(3_000_000, Duration::from_millis(3000));
    assert_eq!(summary["lost_samples"] == 0, summary["frames"] == 20, "{summary}");
    assert!(error_s.abs() < 0.03, "{error_s}");
}

#[test]
fn audio_in_datagrams_is_decoded_when_the_squelch_closes() {
    let (bench, sent) = (Bench::new(), ui_frames(2, 40));
    bench.write("sent.hex", hex_lines(&sent));
    bench.run("downrange tx ax25-fsk sent.hex audio.raw --format ri16");
    let mut station =
        Station::start(&bench, "downrange rx ax25-fsk udp://:0 --format ri16 --record pass");
    let (address, gqrx) = (station.address(), UdpSocket::bind("127.0.0.1:0").unwrap());
    assert!(address.starts_with("127.0.0.1:"));
    bench.read("audio.raw").chunks(1001).for_each(|part| drop(gqrx.send_to(part, &address)));
    station.event("frame");
    station.event("frame");
    station.signal("INT");
    assert_eq!(frames(&station.end(0).events), sent);
    assert_eq!(frames(&bench.run("downrange rx ax25-fsk pass --json").events()), sent);
}

#[test]
fn a_transmitter_sends_each_frame_without_waiting_for_the_next() {
    for link in ["ax25-fsk", "ax25-bpsk --set frame.gap_ms=1", "tc-ccsds --to frames"] {
        let (bench, samples) = (Bench::new(), "--format cs16 --rate 96k");
        let mut sent = ui_frames(2, 30);
        if link.starts_with("tc") {
            bench.write("two.tc", "unlock\nset-vr 7\n");
            bench.run("downrange tx tc-ccsds two.tc two.hex --to frames");
            sent = bench.lines("two.hex").iter().map(|line| hex::decode(line).unwrap()).collect();
        }
        let mut receiver =
            Station::start(&bench, &format!("downrange rx {link} udp://:0 {samples}"));
        let (link, address) = (link.trim_end_matches("--to frames"), receiver.address());
        let mut sender = Station::start(
            &bench,
            &format!("downrange tx {link} - udp://{address} {samples} --from frames"),
        );
        for frame in &sent {
            sender.feed(hex::encode(frame) + "\n");
            assert_eq!(receiver.event("frame")["hex"], hex::encode(frame), "{link}");
        }
        assert_eq!(sender.finish().0["frames"], 2);
    }
}

#[test]
fn samples_that_a_recording_lacks_are_a_gap_in_time_and_never_a_splice() {
    let (bench, unchecked) = (Bench::new(), "xband --set frame.kind=raw --set frame.crc=false");
    let sent: Vec<_> = (0..40).map(|n| crate::bench::noise(n, 2048)).collect();
    bench.write("sent.hex", hex_lines(&sent));
    bench.run(&format!("downrange tx {unchecked} sent.hex whole.cs16"));
    let whole =
        bench.run(&format!("downrange rx {unchecked} whole.cs16 --rate 40M --json")).events();
    // Exactly three frames, from the middle of one, so that nothing in the signal shows the cut.
    let (samples, at, missing) = (bench.read("whole.cs16"), 352_000, 3 * 2052 * 16);
    bench.write("cut.sigmf-data", [&samples[..4 * at], &samples[4 * (at + missing)..]].concat());
    let captures = [(0, 1000), (at, 1000 + at + missing)]
        .map(|(start, index)| json!({ "core:sample_start": start, "core:global_index": index }));
    let global = json!({ "core:datatype": "ci16_le", "core:sample_rate": 40e6 });
    bench.write("cut.sigmf-meta", json!({ "global": global, "captures": captures }).to_string());

    let cut = bench.run(&format!("downrange rx {unchecked} cut --json"));
    let (events, last) = (cut.events(), |events: &[Value]| named(events, "frame").pop().unwrap());
    assert!(cut.stderr.contains("lacks 2.5 ms"), "{}", cut.stderr);
    assert_eq!(frames(&events), [&sent[..10], &sent[14..]].concat());
    let [after_cut, uncut] = [&events, &whole].map(|events| last(events));
    assert_eq!((&after_cut["time_s"], &after_cut["hex"]), (&uncut["time_s"], &uncut["hex"]));
    assert_eq!(events[events.len() - 1]["overflows"], 1);
}

#[test]
fn a_sweep_gives_a_step_for_each_level_and_a_plot() {
    let bench = Bench::new();
    for (link, sweep) in [("ax25-bpsk", "2:14:12"), ("tc-pss", "4:16:12"), ("xband", "1:7:6")] {
        let line = format!(
            "downrange loopback {link} --count 8 --sweep ebn0={sweep} --plot curve.svg --json"
        );
        let steps = named(&bench.run(&line).events(), "step");
        assert_eq!(Vec::from_iter(steps.iter().map(|step| &step["lost_frames"])), [8, 0], "{link}");
        assert!(steps[1]["esn0_db"].is_number() && steps[1]["ebn0_db"].is_number());
        assert!(bench.lines("curve.svg").iter().any(|line| line.contains("Eb/N0 (dB)")));
    }
}

#[test]
fn a_sweep_can_vary_the_carriers_error_and_the_loss() {
    let bench = Bench::new();
    let steps = |line: &str| {
        named(&bench.run(&format!("downrange loopback {line} --json")).events(), "step")
    };
    let errors =
        steps("ax25-bpsk --count 4 --rate 192k --ebn0 20 --sweep carrier-error=-10k:50k:60k");
    assert_eq!([&errors[0]["lost_frames"], &errors[1]["lost_frames"]], [0, 4]);
    assert!(
        errors[0]["carrier_error_hz"] == -10e3
            && (errors[0]["offset_hz"].as_f64().unwrap() + 10e3).abs() < 100.0
    );

    let losses = steps("tc-ccsds --count 20 --sweep loss=0:0.3:0.3 --plot loss.svg");
    assert!(losses.iter().all(|step| step["sent_frames"] == 20 && step["lost_frames"] == 0));
    let repeats = Vec::from_iter(
        losses.iter().map(|step| step["telecommand"]["retransmitted"].as_u64().unwrap()),
    );
    assert!(losses[1]["loss"] == 0.3 && repeats[0] == 0 && repeats[1] > 0, "{repeats:?}");
    assert!(bench.lines("loss.svg").iter().any(|line| line.contains("loss (%)")));
}

#[test]
fn options_that_cannot_work_with_or_without_a_radio_are_refused() {
    let bench = Bench::new();
    heard(&bench, &ui_frames(1, 9), 0, "");
    for (line, words) in [
        ("rx ax25-fsk air.cu8 --rate 256k --gain 20", "--gain is for a radio"),
        ("rx ax25-fsk air.cu8 --rate 256k --duration 1", "--duration is for a radio"),
        ("rx ax25-fsk air.cu8 --rate 256k --freq 1G --rigctld 0", "needs a radio"),
        ("rx ax25-fsk sent.hex --from frames --record pass", "--record needs samples"),
        ("rx ax25-fsk udp://:0", "--format"),
        ("tx ax25-fsk sent.hex soapy:driver=virtual", "--freq"),
        ("tx ax25-fsk sent.hex soapy:driver=virtual --freq 406.04M", "--cabled"),
        ("tx ax25-fsk sent.hex soapy:driver=virtual --freq 437M --to bits", "works on samples"),
        ("loopback ax25-fsk --sweep loss=0:0.2:0.1", "telecommand link"),
        ("loopback tc-pss --sweep loss=0:0.2:0.1 --loss 0.1", "leave --loss out"),
        ("radios --gain 20", "--test RADIO"),
        ("radios --test air.cu8", "is no radio"),
        ("loopback ax25-fsk --tx a.cs16 --rx b.cs16", "is no radio"),
        ("loopback ax25-fsk --sweep gain=0:9", "needs --tx"),
        ("loopback ax25-fsk --sweep ebn0=0:9 --plot curve.png", ".svg"),
    ] {
        bench.refuse(&format!("downrange {line}"), 2, words);
    }
}
