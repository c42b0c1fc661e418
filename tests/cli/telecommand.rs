//! The telecommand sender and decoder, with their keys and their state.

use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::process::Child;

use downrange_protocols::tc::auth::{KEY_LENGTH, Key};
use serde_json::Value;

use crate::bench::{Bench, hex_lines, noise, packets};

pub fn with_keys() -> Bench {
    let bench = Bench::new();
    bench.run("downrange keygen tc-pss keys.toml");
    bench
}

/// The same with keys that follow from `seed`, so that each run sends the same signatures.
pub fn with_seeded_keys(seed: u64) -> Bench {
    let bench = with_keys();
    let fresh = String::from_utf8(bench.read("keys.toml")).unwrap();
    let mut parts = Vec::from_iter(fresh.split('"').map(String::from));
    let octets = noise(seed, 2 * KEY_LENGTH);
    for (digits, random) in parts.iter_mut().skip(1).step_by(2).zip(octets.as_chunks().0) {
        let mut listing = [0; KEY_LENGTH];
        Key::from_random(random).list(&mut listing);
        *digits = hex::encode(listing);
    }
    bench.write("keys.toml", parts.join("\""));
    bench
}

/// The `field` of each event of one `kind`.
pub fn fields(events: &[Value], kind: &str, field: &str) -> Vec<String> {
    let text = |event: &Value| event[field].as_str().map_or(event[field].to_string(), String::from);
    events.iter().filter(|event| event["event"] == kind).map(text).collect()
}

pub fn decode(bench: &Bench, options: &str) -> Vec<Value> {
    bench
        .run(&format!("downrange rx tc-pss up.hex --from cltus --keys keys.toml --json {options}"))
        .events()
}

pub fn send(bench: &Bench, commands: &str, options: &str) {
    bench.write("pass.tc", commands);
    bench.run(&format!("downrange tx tc-pss pass.tc up.hex --to cltus --keys keys.toml {options}"));
}

#[test]
fn signed_packets_are_segmented_and_come_back_over_every_modem() {
    let bench = with_keys();
    bench.write("in.hex", hex_lines(&packets(2)));
    for link in [
        "tc-pss --set decoder.map_pointer=31",
        "tc-pss --set modem.modulation=fsk --set modem.baud=9600 --set frame.gap_ms=80",
        "tc-pss --set modem.modulation=oqpsk --set modem.baud=1M",
        "tc-pss --set modem.modulation=bpsk --set coding.convolutional=ccsds",
        "tc-ccsds --set coding.scrambler=ccsds --set frame.crc=false --set modem.modulation=bpsk",
        "tc-ccsds --set frame.segment_header=false --set modem.modulation=qpsk --set modem.baud=100k",
    ] {
        bench.run(&format!("downrange tx {link} in.hex up.sigmf --keys keys.toml --ebn0 18 --carrier-error 700 --phase 2"));
        bench.run(&format!("downrange rx {link} up.sigmf --keys keys.toml --packets out.hex"));
        assert_eq!(bench.read("out.hex"), bench.read("in.hex"), "{link}");
    }
}

#[test]
fn the_slowest_esa_rates_cross_as_iq_and_as_audio() {
    let bench = with_seeded_keys(6);
    bench.write("pass.tc", "pulse 9:10 expedited");
    for (baud, file, channel) in [
        (31.25, "up.sigmf", "--ebn0 16 --carrier-error 5k"),
        (15.625, "up.sigmf", "--ebn0 16 --carrier-error -3k"),
        (7.8125, "up.wav", "--clock-ppm 100"),
    ] {
        let link = format!("tc-pss --set modem.baud={baud} --keys keys.toml");
        bench.run(&format!("downrange tx {link} pass.tc {file} --rate 48k {channel}"));
        let events = bench.run(&format!("downrange rx {link} {file} --json")).events();
        assert_eq!(fields(&events, "pulse", "output"), ["9"], "{baud}");
    }
}

#[test]
fn keys_are_for_the_owner_alone_never_overwritten_and_never_shown() {
    let bench = with_keys();
    let keys = String::from_utf8(bench.read("keys.toml")).unwrap();
    bench.refuse("downrange keygen tc-pss keys.toml", 1, "never overwritten");
    send(&bench, "dummy", "--state state");
    bench.refuse(
        "downrange tx tc-pss pass.tc keys.toml --to cltus --keys keys.toml",
        2,
        "overwritten",
    );
    bench.refuse("downrange rx tc-pss up.hex --from cltus", 2, "--keys FILE");
    assert_eq!(bench.read("keys.toml"), keys.as_bytes());
    #[cfg(unix)]
    for name in ["keys.toml", "state/tc-sender-291-18.toml"] {
        let mode = std::os::unix::fs::PermissionsExt::mode(
            &bench.path(name).metadata().unwrap().permissions(),
        );
        assert_eq!(mode & 0o077, 0, "{name}");
    }
    let secret = &keys.split('"').nth(1).unwrap()[8..24];
    for broken in [keys.replace("\"\n", "\n"), keys.replace("\"\n", "0\"\n"), keys.replace('"', "")]
    {
        bench.write("broken.toml", broken);
        let ran = bench.feed("downrange rx tc-pss up.hex --from cltus --keys broken.toml", &[]);
        assert!(
            ran.status == 1 && ran.stderr.contains("broken.toml") && !ran.stderr.contains(secret),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn the_sender_goes_on_from_its_state_through_a_reload_and_a_recovery() {
    let bench = with_keys();
    let mut all = Vec::new();
    for commands in [
        "unlock\npulse 1:10",
        "reload-key fixed\npulse 2:10 lac=auxiliary",
        "reload-key\npulse 3:10",
    ] {
        send(&bench, commands, "--state ground");
        all.extend(bench.read("up.hex"));
    }
    bench.write("up.hex", &all);
    assert_eq!(fields(&decode(&bench, "--state craft"), "pulse", "output"), ["1", "2", "3"]);

    // Each run of the decoder is a cold start.
    send(
        &bench,
        "unlock\nset-vr 0\nrecover power-loss\npulse 4:10 lac=auxiliary",
        "--state ground",
    );
    assert_eq!(fields(&decode(&bench, "--state craft"), "pulse", "output"), ["4"]);
    let replay = decode(&bench, "--state craft");
    assert!(fields(&replay, "pulse", "output").is_empty());
    assert!(
        replay.iter().any(|event| event["text"]["far"]
            .as_str()
            .is_some_and(|far| far.contains("wrong LAC")))
    );

    bench.write("pass.tc", "dummy\nreload-key");
    bench.refuse("downrange tx tc-pss pass.tc - --to cltus --keys keys.toml", 2, "--state");
}

#[test]
fn a_wrong_command_sends_nothing_and_moves_no_count() {
    let bench = with_keys();
    for (line, words) in [
        ("pulse 1:15", "not 15 ms"),
        ("unlok", "no command"),
        ("set-vr", "wrong arguments"),
        ("data 0 abc", "whole octets"),
        ("data 1", "1 to"),
        ("wait -1", "seconds"),
        ("wait", "one time"),
        ("expect far legal", "no condition"),
        ("expect cpdu name=99999", "0 to 16383"),
        ("expect au", "needs a condition"),
        ("expect pulse", "clcw, far, au or cpdu"),
        ("unlock damage=signature", "no signature"),
        ("dummy damage=all", "no damage"),
        ("dummy expedited=2 damage=crc", "one frame"),
        ("wait 1 damage=crc", "one frame"),
        ("dummy \0", "not UTF-8"),
    ] {
        bench.write("pass.tc", format!("dummy\r\n# a remark\r\n{line}\r\n"));
        let ran = bench.feed(
            "downrange tx tc-pss pass.tc up.hex --to cltus --keys keys.toml --state state",
            &[],
        );
        assert!(
            ran.status == 1 && ran.stderr.contains("line 3") && ran.stderr.contains(words),
            "{}",
            ran.stderr
        );
        assert!(!bench.path("state/tc-sender-291-18.toml").exists());
    }
}

#[test]
fn the_recovery_lac_survives_a_kill_at_any_moment_and_damage_stops_the_decoder() {
    let bench = with_keys();
    send(
        &bench,
        &(0..200).map(|n| format!("data 32 {n:02x} expedited lac=recovery\n")).collect::<String>(),
        "",
    );
    let command = "downrange rx tc-pss up.hex --from cltus --keys keys.toml --state craft --json";
    let mut delivered = Vec::new();
    for _ in 0..25 {
        let mut child = bench.command(command).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map_while(Result::ok);
        let mut seen: Vec<String> =
            lines.by_ref().find(|line| line.contains("\"segment\"")).into_iter().collect();
        child.kill().unwrap();
        child.wait().unwrap();
        seen.extend(lines);
        let events: Vec<Value> =
            seen.iter().filter_map(|line| serde_json::from_str(line).ok()).collect();
        delivered.extend(fields(&events, "segment", "hex"));
    }
    delivered.extend(fields(&bench.run(command).events(), "segment", "hex"));
    assert!(delivered.len() > 1 && delivered.is_sorted_by(|a, b| a < b), "{delivered:?}");

    let (name, kept) = ("craft/tc-decoder-291-18.toml", bench.read("craft/tc-decoder-291-18.toml"));
    assert!(String::from_utf8_lossy(&kept).starts_with("version = 1\nrecovery_lac = 199\n"));
    for damaged in [
        Vec::new(),
        kept[..29].to_vec(),
        String::from_utf8_lossy(&kept).replace("199", "198").into(),
    ] {
        bench.write(name, damaged);
        bench.refuse(command, 1, "damaged");
    }
}

#[test]
fn two_decoders_each_take_their_own_channel_with_their_own_key() {
    let bench = with_keys();
    send(&bench, "pulse 1:10 expedited", "");
    let mut cltus = bench.read("up.hex");
    send(&bench, "pulse 2:10 expedited", "--set frame.virtual_channel=19");
    cltus.extend(bench.read("up.hex"));
    let keys = String::from_utf8(bench.read("keys.toml")).unwrap();
    bench.write("second.toml", keys.replace("\nfixed_key", "\nunused").replace("redundant_", ""));
    bench.write("pass.tc", "pulse 3:10 expedited");
    bench.run("downrange tx tc-pss pass.tc up.hex --to cltus --keys second.toml --set frame.virtual_channel=19");
    bench.write("up.hex", [cltus, bench.read("up.hex")].concat());

    let events = decode(&bench, "--set decoder.redundant_channel=19");
    assert_eq!(
        [fields(&events, "pulse", "virtual_channel"), fields(&events, "pulse", "output")],
        [["18", "19"], ["1", "3"]]
    );
    let starts: Vec<_> =
        fields(&events, "cltu", "far").iter().map(|far| far[..2].to_owned()).collect();
    assert_eq!(starts, ["70", "2a", "2a", "70", "2a", "70"]);
}

#[test]
fn the_one_of_eight_inputs_that_has_the_cltu_is_selected() {
    let bench = with_keys();
    bench.write("pass.tc", "unlock");
    bench.run("downrange tx tc-pss pass.tc up.bits --to bits --keys keys.toml");
    bench.write("idle.bits", [0x55; 100]);
    bench.write(
        "inverted.bits",
        bench.read("up.bits").iter().map(|octet| !octet).collect::<Vec<_>>(),
    );
    let others = format!("{} --also inverted.bits --also idle.bits", "--also idle.bits ".repeat(5));
    let events = bench
        .run(&format!("downrange rx tc-pss idle.bits {others} --from bits --keys keys.toml --json"))
        .events();
    assert_eq!(fields(&events, "cltu", "far"), ["7010f7e0"]);
    bench.refuse(
        &format!(
            "downrange rx tc-pss up.bits {others} --also up.bits --from bits --keys keys.toml"
        ),
        2,
        "1 to 8",
    );
}

#[test]
fn a_busy_cpdu_makes_timed_input_wait_and_untimed_input_waits_for_it() {
    let bench = with_keys();
    send(&bench, "unlock\npulse 1:1280\npulse 2:10\npulse 3:10", "");
    assert_eq!(fields(&decode(&bench, ""), "pulse", "output"), ["1", "2", "3"]);
    bench.run("downrange tx tc-pss up.hex up.bits --from cltus --to bits");
    let events =
        bench.run("downrange rx tc-pss up.bits --from bits --keys keys.toml --json").events();
    assert_eq!(fields(&events, "pulse", "output"), ["1", "2"]);
    assert_eq!(fields(&events, "cltu", "clcw"), ["0200", "0201", "0202", "1a02"]);
}

#[test]
fn one_blind_command_disables_authentication() {
    let (bench, wiring) = (with_keys(), "--set decoder.disable_output=200");
    send(
        &bench,
        "pulse 1:10 expedited unsigned\nrecover blind\npulse 2:10 expedited unsigned",
        wiring,
    );
    assert_eq!(fields(&decode(&bench, wiring), "pulse", "output"), ["200", "2"]);
}

/// The port in a child's first line on standard error.
fn port(child: &mut Child) -> u16 {
    let mut line = String::new();
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    line.trim().rsplit(':').next().unwrap().parse().unwrap_or_else(|_| panic!("{line}"))
}

#[cfg(unix)]
#[test]
fn a_live_sender_gets_its_commands_through_a_lossy_relay() {
    let bench = with_keys();
    bench.write("pass.tc", (0..12).map(|n| format!("data 32 {n:02x}\n")).collect::<String>());
    let relay = UdpSocket::bind("127.0.0.1:0").unwrap();
    let (link, relay_at) =
        ("tc-pss --keys keys.toml --set sender.t1_s=1 --json", relay.local_addr().unwrap());
    let sending =
        format!("downrange tx {link} pass.tc udp://{relay_at} --to cltus --clcw udp://:0");
    let mut sender = bench.command(&sending).spawn().unwrap();
    let clcw_port = port(&mut sender);
    let decoding =
        format!("downrange rx {link} udp://:0 --from cltus --telemetry udp://:{}", clcw_port);
    let mut decoder = bench.command(&decoding).spawn().unwrap();
    let decoder_at = ("127.0.0.1", port(&mut decoder));
    std::thread::spawn(move || {
        let mut buffer = [0; 400];
        for n in 1.. {
            let length = relay.recv(&mut buffer).unwrap();
            if ![3, 9].contains(&n) {
                relay.send_to(&buffer[..length], decoder_at).unwrap();
            }
        }
    });
    let parse = |child: Child| {
        let output = child.wait_with_output().unwrap();
        let events: Vec<Value> = output
            .stdout
            .lines()
            .map(|line| serde_json::from_str(&line.unwrap()).unwrap())
            .collect();
        (output.status.success(), events)
    };
    let (sent, notices) = parse(sender);
    // A second sender knows nothing of the counts that the first has used.
    let stale = bench.feed(&sending.replace("udp://:0", &format!("udp://:{clcw_port}")), &[]);
    assert!(
        stale.status == 1 && stale.stderr.contains("assume 0000000b7fffffff00ff"),
        "{}",
        stale.stderr
    );
    bench.run(&format!("kill {}", decoder.id()));
    let (decoded, events) = parse(decoder);
    assert!(
        sent && decoded && fields(&notices, "radiated", "again").contains(&"true".into()),
        "{notices:?}"
    );
    assert_eq!(fields(&notices, "acknowledged", "frame").len(), 12);
    assert_eq!(
        fields(&events, "segment", "hex"),
        (0..12).map(|n| format!("{n:02x}")).collect::<Vec<_>>()
    );
}

#[test]
fn the_closed_loop_runs_over_the_other_modems() {
    for modem in ["fsk", "bpsk", "oqpsk"] {
        let summary = Bench::new().summary(&format!("downrange loopback tc-ccsds --set modem.modulation={modem} --count 30 --loss 0.2 --ebn0 14 --drill"));
        assert!(
            summary["sent_frames"] == 30
                && summary["lost_frames"] == 0
                && summary["wrong_frames"] == 0,
            "{summary}"
        );
    }
}

#[test]
#[ignore = "takes a minute"]
fn a_thousand_signed_segments_cross_a_lossy_link_and_every_mishap_once_and_in_order() {
    let summary = Bench::new().summary(
        "downrange loopback tc-pss --count 1000 --loss 0.2 --drill --ebn0 16 --carrier-error 3k",
    );
    let count = |name: &str| summary["telecommand"][name].as_u64().unwrap();
    assert!(
        count("segments") == 1000 && summary["lost_frames"] == 0 && summary["wrong_frames"] == 0,
        "{summary}"
    );
    // The 77 commands of the recovery and the 74 of the reload are accepted too.
    assert!(
        count("waits") > 0
            && count("lockouts") > 0
            && count("alerts") >= 2
            && count("accepted") > 1151,
        "{summary}"
    );
    assert!(count("retransmitted") > 200 && count("refused") == 0, "{summary}");
}

#[test]
fn unsafe_wiring_a_foreign_state_and_a_cut_frame_are_refused() {
    let bench = with_keys();
    bench.refuse(
        "downrange links tc-pss --set decoder.cpdu_map=5 --set decoder.disable_output=9",
        2,
        "anyone could",
    );
    send(&bench, "dummy", "--state state");
    assert!(
        !String::from_utf8(bench.read("state/tc-sender-291-18.toml"))
            .unwrap()
            .contains("programmable_key")
    );
    bench.run("downrange keygen tc-pss other.toml");
    bench.refuse(
        "downrange tx tc-pss pass.tc up.hex --to cltus --keys other.toml --state state",
        1,
        "another fixed key",
    );
    bench.write("cut.hex", "2123480d00c11001c0000001");
    bench.refuse(
        "downrange rx tc-ccsds cut.hex --from frames --set frame.crc=false",
        1,
        "shorter than",
    );
}

#[test]
fn in_ccsds_a_lost_segment_costs_only_its_own_packet() {
    let bench = Bench::new();
    bench.write(
        "pass.tc",
        "segment 68 1001c000\nsegment 68 1001c001\nsegment a8 0000ff\nsegment a8 00",
    );
    bench.run("downrange tx tc-ccsds pass.tc up.hex --to cltus");
    assert_eq!(
        bench.run("downrange rx tc-ccsds up.hex --from cltus --packets -").text(),
        "1001c0010000ff\n"
    );
}
