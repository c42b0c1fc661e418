//! Command files as bench tests: their reports and verdicts, and the ways that they reach a decoder.

use std::io::{Read, Write};
use std::net::{TcpListener, UdpSocket};
use std::thread;
use std::time::{Duration, Instant};

use crate::bench::{Bench, closed_pipe, hex_lines, noise, packets};
use crate::station::{Ended, NEVER, Station, named};
use crate::telecommand::{decode, fields, send, with_keys};

const LINK: &str = "tc-pss --keys keys.toml";
const SAMPLES: &str = "--format cs16 --rate 96k";

const TEST: &str = "\
    unlock
    expect clcw no-lockout
    pulse 3:40 name=7
    expect cpdu legal name=7
    data 32 01
    data 32 02
    data 1 03
    wait 200ms
    expect au principal=2 fixed-key
    pulse 4:40 damage=signature
    expect far accepted wrong-signature
    pulse 4:40 damage=cltu
    expect far abandoned
    pulse 4:40 damage=crc
    expect far dirty
    pulse 5:10 damage=bit name=8
    expect far corrected=1 authorised
";

fn free_address() -> String {
    format!("udp://{}", UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap())
}

/// A decoder that takes CLTUs and gives TM frames, both in datagrams.
struct Decoder {
    station: Station,
    sending: String,
}

impl Decoder {
    fn start(bench: &Bench, options: &str) -> Self {
        let back = free_address();
        let line =
            format!("downrange rx tc-pss udp://:0 --from cltus --telemetry {back} {options}");
        let mut station = Station::start(bench, &line);
        let sending =
            format!("udp://{} --to cltus --clcw {back} --set sender.t1_s=1.5", station.address());
        Self { station, sending }
    }

    fn command(&self, bench: &Bench, commands: &str, options: &str, status: i32) -> Ended {
        bench.write("pass.tc", commands);
        let line = format!("downrange tx {LINK} pass.tc {} --state ground {options}", self.sending);
        Station::start(bench, &line).end(status)
    }

    fn pulses(self) -> Vec<String> {
        self.station.signal("INT");
        fields(&self.station.end(0).events, "pulse", "output")
    }
}

/// Each line's number and outcome.
fn outcomes(ended: &Ended) -> String {
    let lines = named(&ended.events, "line");
    let each = lines.iter().map(|it| format!("{} {}", it["line"], it["outcome"].as_str().unwrap()));
    each.collect::<Vec<_>>().join(", ")
}

#[test]
fn each_line_is_shown_with_its_own_reports() {
    let bench = with_keys();
    let decoder = Decoder::start(&bench, "--keys keys.toml");
    let ended = decoder.command(&bench, TEST, "", 0);
    assert_eq!(
        outcomes(&ended),
        "1 accepted, 2 met, 3 accepted, 4 met, 5 accepted, 6 accepted, 7 accepted, 9 met, 10 refused, \
         11 met, 12 refused, 13 met, 14 refused, 15 met, 16 accepted, 17 met"
    );
    let pulse = &named(&ended.events, "line")[2];
    assert_eq!(
        [&pulse["command"], &pulse["far"], &pulse["cpdu_status"]],
        ["pulse 3:40 name=7", "70200002", "4007"]
    );
    assert_eq!(pulse["au_status"], "000000007fffffff00ff");

    let more = "expect cpdu 4008\nreload-key\nexpect au programmable-key\npulse 6:10 expedited=3\npulse 7:10\npulse 7:10";
    let fast = "--set modem.baud=8000";
    assert!(
        outcomes(&decoder.command(&bench, more, fast, 0))
            .ends_with("4 accepted, 5 accepted, 6 accepted")
    );
    assert_eq!(decoder.pulses(), ["3", "5", "6", "7", "7"]);
}

#[test]
fn a_refusal_fails_the_run_at_its_line_unless_it_is_expected() {
    let bench = with_keys();
    let decoder = Decoder::start(&bench, "--keys keys.toml");
    let other_cpdu = "--set decoder.cpdu_apid=0x457";
    for (commands, options, words) in [
        ("pulse 1:10\npulse 9:10 expedited", other_cpdu, "NOT LEGAL"),
        // The report now looks the same before and after.
        ("pulse 1:10", other_cpdu, "NOT LEGAL"),
        ("pulse 1:10\nexpect far accepted\npulse 9:10", other_cpdu, "NOT LEGAL"),
        ("segment c0 1234\npulse 9:10", "", "NOT CLEAN"),
        ("pulse 1:10 unsigned\npulse 9:10", "", "wrong signature"),
        ("data 1 00\n", "--set sender.map=1 --set decoder.map_pointer=1", "refused or missed"),
    ] {
        let ended = decoder.command(&bench, commands, options, 1);
        let error = ended.summary["error"].as_str().unwrap();
        assert!(error.starts_with("the commands, line 1:") && error.contains(words), "{error}");
        assert!(outcomes(&ended).starts_with("1 refused"));
    }
    let foreseen = "pulse 1:10 unsigned\nexpect far accepted\nexpect au refused\ndata 1 00";
    assert_eq!(
        outcomes(&decoder.command(&bench, foreseen, "", 0)),
        "1 refused, 2 met, 3 met, 4 accepted"
    );
    assert!(decoder.pulses().is_empty());
}

#[test]
fn a_wrong_key_fails_at_the_first_signature_and_nothing_more_is_signed() {
    let bench = with_keys();
    bench.run("downrange keygen tc-pss other.toml");
    let decoder = Decoder::start(&bench, "--keys other.toml");
    let ended = decoder.command(&bench, "data 1 00\ndata 32 01\ndata 32 02\ndata 1 03", "", 1);
    assert_eq!(outcomes(&ended), "1 accepted, 2 refused");
    assert!(ended.stderr.contains("line 2") && ended.stderr.contains("wrong signature"));
    assert_eq!(ended.summary["telecommand"]["radiated"], 2);
}

#[test]
fn a_line_that_never_arrived_meets_no_expectation_and_a_stopped_test_has_not_passed() {
    let bench = with_keys();
    let mut decoder = Decoder::start(&bench, "--keys keys.toml");
    decoder.command(&bench, "data 1 00", "", 0);
    bench.write("pass.tc", "expect clcw nr=1\nwait 100\ndummy");
    let mut sender =
        Station::start(&bench, &format!("downrange tx {LINK} pass.tc {}", decoder.sending));
    sender.event("line");
    thread::sleep(Duration::from_millis(100));
    sender.signal("INT");
    assert!(sender.end(1).stderr.contains("was stopped"));

    decoder.sending = format!("{} {}", free_address(), decoder.sending.split_once(' ').unwrap().1);
    let ended =
        decoder.command(&bench, "data 1 00 expedited\nexpect far accepted within=0.1", "", 1);
    assert_eq!(outcomes(&ended), "1 unconfirmed, 2 unmet");
}

#[test]
fn a_line_whose_far_was_replaced_by_a_repeat_does_not_pass() {
    for (command, options, words) in [
        ("pulse 3:40 unsigned", "", "may have been refused"),
        ("segment ff99", "", "may have been refused"),
        ("pulse 3:40 damage=signature", "", "may have been refused"),
        ("data 0 1456c001000303022a71", "--set decoder.authentication=false", "NOT CLEAN"),
    ] {
        let (bench, back) = (with_keys(), free_address());
        let link = if options.is_empty() { LINK } else { "tc-pss" };
        let fading = UdpSocket::bind("127.0.0.1:0").unwrap();
        let line = format!(
            "downrange rx {link} udp://:0 --from cltus --telemetry udp://{} {options}",
            fading.local_addr().unwrap()
        );
        let mut decoder = Station::start(&bench, &line);
        let to = back.trim_start_matches("udp://").to_owned();
        // Every frame is lost in which the FAR says that an AD frame was accepted.
        thread::spawn(move || {
            let mut frame = [0; 64];
            while fading.recv(&mut frame).is_ok() {
                if frame[15] & 0x70 != 0x70 || frame[61] == 0 {
                    fading.send_to(&frame, &to).unwrap();
                }
            }
        });
        bench.write("pass.tc", command);
        let line = format!(
            "downrange tx {link} pass.tc udp://{} --to cltus --clcw {back} --set sender.t1_s=0.5 {options}",
            decoder.address()
        );
        let ended = Station::start(&bench, &line).end(1);
        assert!(ended.stderr.contains(words), "{}", ended.stderr);
    }
}

#[test]
fn damage_that_could_not_be_checked_is_not_passed_over() {
    let bench = with_keys();
    let mut decoder = Decoder::start(&bench, "--keys keys.toml");
    let blind = decoder.command(&bench, "dummy damage=signature", "--set downlink.apid=2", 0);
    assert!(blind.stderr.contains("is not checked"), "{}", blind.stderr);
    decoder.sending = format!("{} {}", free_address(), decoder.sending.split_once(' ').unwrap().1);
    let lost =
        decoder.command(&bench, "dummy expedited damage=signature", "--set sender.t1_s=0.6", 1);
    assert!(lost.stderr.contains("not seen to arrive") && lost.summary["frames"] == 8);
}

#[test]
fn the_reports_of_a_decoder_that_has_died_prove_nothing() {
    for (last, words) in [
        ("expect clcw no-lockout", "no telemetry has come"),
        ("expect cpdu legal", "no telemetry has come"),
        ("pulse 2:10 expedited", "may or may not have arrived"),
    ] {
        let bench = with_keys();
        let decoder = Decoder::start(&bench, "--keys keys.toml");
        bench.write("pass.tc", format!("pulse 1:10\nwait 2\n{last}"));
        let line = format!("downrange tx {LINK} pass.tc {}", decoder.sending);
        let mut sender = Station::start(&bench, &line);
        sender.event("line");
        assert_eq!(decoder.pulses(), ["1"]);
        let stderr = sender.end(1).stderr;
        assert!(stderr.contains("line 3") && stderr.contains(words), "{stderr}");
    }
}

#[test]
fn nothing_is_sent_after_a_wait_that_was_stopped() {
    let (bench, modem) = (with_keys(), UdpSocket::bind("127.0.0.1:0").unwrap());
    bench.write("pass.tc", "pulse 3:40\nwait 100\npulse 4:40");
    let line =
        format!("downrange tx {LINK} pass.tc udp://{} --to cltus", modem.local_addr().unwrap());
    let sender = Station::start(&bench, &line);
    modem.set_read_timeout(Some(NEVER)).unwrap();
    modem.recv(&mut [0; 100]).unwrap();
    sender.signal("INT");
    let ended = sender.end(1);
    assert!(ended.summary["frames"] == 1 && ended.stderr.contains("line 2"), "{}", ended.stderr);
}

#[test]
fn a_slow_modem_that_answers_gets_every_cltu() {
    let (bench, server) = (with_keys(), TcpListener::bind("127.0.0.1:0").unwrap());
    bench.write("pass.tc", format!("data 1 {}\n", "5a".repeat(200)).repeat(2000));
    let line = |to: &str| format!("downrange tx {LINK} pass.tc {to} --to cltus");
    let connecting = line(&format!("tcp-client://{}", server.local_addr().unwrap()));
    let modem = thread::spawn(move || {
        let (mut client, mut octets) = (server.accept().unwrap().0, 0);
        while let Ok(count @ 1..) = client.read(&mut [0; 4096]) {
            octets += count;
            client.write_all(b"ok").ok();
            thread::sleep(Duration::from_millis(30));
        }
        octets
    });
    bench.run(&connecting);
    bench.run(&line("up.bin"));
    assert_eq!(modem.join().unwrap(), bench.read("up.bin").len());
}

/// Passes samples on to `to`, with a fifth of each second turned into noise. Gives its own address.
fn lossy_cable(to: &str, seed: u64) -> String {
    let (socket, to) =
        (UdpSocket::bind("127.0.0.1:0").unwrap(), to.trim_start_matches("udp://").to_owned());
    let address = format!("udp://{}", socket.local_addr().unwrap());
    socket.set_read_timeout(Some(NEVER)).unwrap();
    thread::spawn(move || {
        let (mut datagram, start) = ([0; 2048], Instant::now());
        while let Ok(length) = socket.recv(&mut datagram) {
            let ms = start.elapsed().as_millis() as u64;
            let wrecked = u64::from(noise(seed + ms / 1000, 3)[2] % 5);
            if ms / 200 % 5 == wrecked {
                datagram[..length].copy_from_slice(&noise(ms, length));
            }
            socket.send_to(&datagram[..length], &to).unwrap();
        }
    });
    address
}

#[test]
fn two_programs_joined_only_by_samples_run_a_test_through_loss() {
    let (bench, back) = (with_keys(), free_address());
    let both = format!("{SAMPLES} --downlink-over samples");
    let line = format!("downrange rx {LINK} udp://:0 {both} --telemetry {}", lossy_cable(&back, 1));
    let mut decoder = Station::start(&bench, &line);
    let up = lossy_cable(&decoder.address(), 100);
    let command = |commands: &str, status| {
        bench.write("pass.tc", commands);
        let line = format!("downrange tx {LINK} pass.tc {up} {both} --clcw {back} --state ground");
        Station::start(&bench, &line).end(status)
    };
    assert_eq!(command(TEST, 0).summary["telecommand"]["expectations_met"], 7);
    let wrong = command("expect cpdu not-legal within=1\npulse 9:10", 1);
    assert!(
        outcomes(&wrong) == "1 unmet" && wrong.stderr.contains("line 1: `expect cpdu not-legal")
    );

    decoder.signal("INT");
    let events = decoder.end(0).events;
    assert_eq!(fields(&events, "pulse", "output"), ["3", "5"]);
    assert_eq!(fields(&events, "segment", "hex")[1..4], ["01", "02", "03"]);
}

#[test]
fn the_senders_own_loss_is_made_good() {
    let bench = with_keys();
    let decoder = Decoder::start(&bench, "--keys keys.toml");
    let counts = &decoder.command(&bench, TEST, "--loss 0.2", 0).summary["telecommand"];
    assert_eq!(counts["expectations_met"], 7);
    decoder.station.signal("INT");
    let decoded = decoder.station.end(0);
    assert_eq!(fields(&decoded.events, "pulse", "output"), ["3", "5"]);
    assert!(decoded.summary["telecommand"]["abandoned"].as_u64() > Some(1), "{}", decoded.summary);
}

#[test]
fn a_decoder_of_samples_reports_before_it_has_heard_any() {
    let (bench, back) = (with_keys(), free_address());
    let mut decoder = Station::start(
        &bench,
        &format!("downrange rx {LINK} udp://:0 {SAMPLES} --telemetry {back}"),
    );
    let listener = UdpSocket::bind(back.trim_start_matches("udp://")).unwrap();
    listener.set_read_timeout(Some(NEVER)).unwrap();
    assert_eq!(listener.recv(&mut [0; 100]).unwrap(), 64);
    drop(listener);
    // From a pipe, each line goes as it comes.
    let line = format!(
        "downrange tx {LINK} - udp://{} {SAMPLES} --from commands --clcw {back}",
        decoder.address()
    );
    let mut sender = Station::start(&bench, &line);
    for output in [1, 2] {
        sender.feed(format!("pulse {output}:10\r\n"));
        assert_eq!(decoder.event("pulse")["output"], output);
    }
    sender.finish();
}

#[test]
fn without_fop_1_damage_uses_up_no_count_and_a_wait_is_idle_signal() {
    let bench = with_keys();
    let damaged = "pulse 1:10 damage=signature\npulse 2:10 damage=cltu\npulse 3:10 damage=crc";
    send(&bench, &format!("unlock\n{damaged}\npulse 4:10 damage=bit"), "");
    let events = decode(&bench, "");
    // The rest of an abandoned CLTU may hold a start sequence, as its signature depends on the key.
    let mut reports = fields(&events, "cltu", "far");
    reports.dedup();
    assert_eq!(reports[1..], ["70200008", "00004000", "10204000", "70210002"]);
    assert_eq!(fields(&events, "pulse", "output"), ["4"]);

    bench.write("pass.tc", "unlock\nwait 1.5\npulse 1:10");
    assert_eq!(bench.summary(&format!("downrange tx {LINK} pass.tc up.wav"))["frames"], 2);
    let times = fields(
        &bench.run(&format!("downrange rx {LINK} up.wav --json")).events(),
        "cltu",
        "time_s",
    );
    let apart_s = times[1].parse::<f64>().unwrap() - times[0].parse::<f64>().unwrap();
    assert!((1.55..1.65).contains(&apart_s), "{times:?}");
}

#[test]
fn what_cannot_apply_is_refused() {
    let bench = with_keys();
    bench.write("expects.tc", "dummy\nexpect far dummy");
    bench.write("damages.tc", "dummy damage=cltu");
    let live = format!("tx {LINK} damages.tc udp://:9 --to cltus --clcw");
    for (line, words) in [
        (format!("tx {LINK} expects.tc up.wav"), "line 2: expect needs"),
        (format!("tx {LINK} damages.tc up.hex --to frames"), "--to frames"),
        (format!("tx {LINK} damages.tc up.wav --downlink-rate 48k"), "need --clcw"),
        (format!("{live} udp://:0 --downlink-rate 48k"), "--downlink-over samples"),
        (format!("{live} udp://:0 --downlink-over bits"), "frames or samples"),
        (format!("{live} udp://:0 --loss 1"), "0 to 0.9"),
        (format!("{live} soapy:driver=virtual"), "--downlink-freq"),
        (
            format!(
                "rx {LINK} udp://:0 {SAMPLES} --telemetry udp://:9 --downlink-over samples --downlink xband"
            ),
            "64 octets",
        ),
        (format!("rx {LINK} udp://:0 {SAMPLES} --telemetry udp://:9 --cabled"), "through a radio"),
    ] {
        bench.refuse(&format!("downrange {line}"), 2, words);
    }
    for (commands, words) in
        [("expect cpdu cold-start", "no CPDU"), ("expect au fixed-key", "no auth")]
    {
        bench.write("pass.tc", commands);
        bench.refuse("downrange tx tc-ccsds pass.tc udp://:9 --to cltus --clcw udp://:0", 1, words);
    }
}

#[test]
fn a_command_file_larger_than_the_memory_allowed_is_checked_to_its_end() {
    let bench = with_keys();
    bench.write("pass.tc", "unlock\n".repeat(10_000_000) + "unlok\n");
    let program = env!("CARGO_BIN_EXE_downrange");
    bench.write(
        "limited.sh",
        format!("ulimit -d 60000; exec {program} tx {LINK} pass.tc up.hex --to cltus"),
    );
    bench.refuse("sh limited.sh", 1, "line 10000001");
    assert!(!bench.path("up.hex").exists());
}

#[test]
fn cltus_go_to_a_tcp_server_and_a_dropped_signed_command_fails() {
    let bench = with_keys();
    send(&bench, "unlock\npulse 1:10\nwait 0.2\npulse 2:10", "");
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let line = |to: &str| format!("downrange tx {LINK} pass.tc {to} --to cltus");
    let connecting = line(&format!("tcp-client://{}", server.local_addr().unwrap()));
    let modem = thread::spawn(move || {
        let mut octets = Vec::new();
        server.accept().unwrap().0.read_to_end(&mut octets).unwrap();
        // The next client is left after its first CLTU.
        server.accept().unwrap().0.read_exact(&mut [0; 26]).unwrap();
        octets
    });
    bench.run(&connecting);
    bench.refuse(&connecting, 1, "tcp-client://");
    assert_eq!(hex::encode(modem.join().unwrap()), bench.lines("up.hex").concat());
    bench.refuse(&connecting, 1, "cannot connect");

    bench.refuse(&line("tcp://:0"), 1, "some were signed");
    bench.write("pass.tc", "unlock");
    assert!(bench.run(&line("tcp://:0")).stderr.contains("dropped 1 unit"));
}

#[test]
fn a_reader_that_leaves_before_a_signed_command_fails_the_run_however_early_it_left() {
    let bench = with_keys();
    bench.write("now.tc", "unlock\npulse 1:10");
    bench.write("later.tc", "unlock\nwait 100\npulse 1:10");
    bench.write("unsigned.tc", "unlock\nwait 100\ndata 1 00");
    bench.write("packets.hex", hex_lines(&packets(1)));
    for (input, status) in [
        ("now.tc", 1),
        ("later.tc", 1),
        ("unsigned.tc", 0),
        ("packets.hex --set sender.map=32", 1),
        ("packets.hex --set sender.map=1", 0),
        ("- --from commands", 1),
    ] {
        for output in ["- --to cltus", &format!("- {SAMPLES}")] {
            let line = format!("downrange tx {LINK} {input} {output}");
            let mut child = bench.command(&line).stdout(closed_pipe()).spawn().unwrap();
            // It stays open, and so may yet bring a command to sign.
            let mut commands = child.stdin.take().unwrap();
            commands.write_all(b"unlock\nunlock\n").ok();
            let ended = child.wait_with_output().unwrap();
            let stderr = String::from_utf8_lossy(&ended.stderr);
            assert_eq!(ended.status.code(), Some(status), "{line}: {stderr}");
            let is_explained = stderr.contains("reader has left") || stderr.contains("Broken pipe");
            assert_eq!(is_explained, status == 1, "{line}: {stderr}");
        }
    }
}
