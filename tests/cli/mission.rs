//! Commanding, the emulator and named values.

use std::net::UdpSocket;
use std::time::Duration;

use serde_json::Value;

use crate::bench::{Bench, noise};
use crate::station::{Station, named};

const SECRETS: &str = "--keys keys.toml --state state";

/// With a key, and with the demonstration mission made twenty times as quick in `quick.toml`.
pub fn prepared() -> Bench {
    let bench = Bench::new();
    bench.run("downrange keygen mission-up keys.toml");
    let text = bench.run("downrange mission demo --toml").text();
    let text = text.replace("frame_period_s = 1", "frame_period_s = 0.05");
    bench.write("quick.toml", text.replace("response_timeout_s = 4", "response_timeout_s = 0.7"));
    bench
}

fn fields(events: &[Value], event: &str, field: &str) -> Vec<Value> {
    named(events, event).iter().map(|event| event[field].clone()).collect()
}

#[test]
fn twenty_kilobytes_cross_the_modems_through_a_fifth_lost_each_way() {
    let (bench, table) = (prepared(), noise(3, 20_000));
    bench.write("table.bin", &table);
    bench.write("pass.txt", "load_table @table.bin\r\n\r\n# and back\r\nchange_key\r\n");
    let line = format!("downrange command demo --simulate {SECRETS} --loss 0.2 --file pass.txt");
    let events = bench.run(&format!("{line} --json")).events();
    assert_eq!(fields(&events, "outcome", "verdict"), ["confirmed"; 2]);
    let segments = fields(&events, "sent", "segments");
    assert!((135..175).contains(&segments.iter().filter(|all| **all == 122).count()));
    let log = bench.lines("state/simulated/sent.jsonl");
    assert_eq!(log.len(), segments.len() + 2);
    assert!(!bench.path("state/mission-ground.toml").exists());

    bench.write("pass.txt", "load_table @table.bin\nget_table");
    let events = bench.run(&format!("{} --json", line.replace("0.2", "0"))).events();
    assert_eq!(named(&events, "reading").pop().unwrap()["values"]["table"], hex::encode(table));
}

#[test]
fn a_refusal_ends_the_session_and_a_bad_line_keeps_it_from_starting() {
    let bench = prepared();
    bench.write("pass.txt", "take_picture\nping\n");
    let line = "downrange command demo --simulate --file pass.txt";
    bench.refuse(line, 1, "take_picture: failed; commands not sent after it: 1");
    let events = bench.feed(&format!("{line} --keep-going --json"), &[]).events();
    assert_eq!(fields(&events, "outcome", "result"), ["wrong_mode", "done"]);
    bench.refuse("downrange command demo --simulate --loss 1 reset", 1, "reset: unconfirmed");

    bench.write("pass.txt", "ping\nset_beacon_period 1\n");
    let line = format!("downrange command demo {SECRETS} --tx up.cf32");
    bench.refuse(&format!("{line} --file pass.txt"), 2, "pass.txt, line 2: set_beacon_period");
    assert!(!bench.path("up.cf32").exists());
    bench.refuse("downrange command demo ping --tx up.cf32 --keys keys.toml", 2, "give --state");
    bench.refuse(&format!("{line} ping --packets keys.toml"), 2, "keys.toml");
    bench.refuse(&format!("{} ping", line.replace("up.cf32", "keys.toml")), 2, "overwritten");
    bench.refuse("downrange mission keys.toml", 2, "line 4: unknown field `mission`");
}

#[test]
fn a_pass_through_files_ends_in_named_values_that_are_no_formulas() {
    let bench = prepared();
    let script =
        "set_greeting '=HYPERLINK(\"x\");@y\u{1b}[2J'\nget_greeting\nat +3000 ping\nlist_schedule";
    bench.write("pass.txt", script);
    bench.run(&format!("downrange command demo {SECRETS} --file pass.txt --tx up.sigmf-meta"));
    let emulate =
        format!("downrange emulate demo {SECRETS} --rx up.sigmf-meta --tx down.sigmf-meta");
    let events = bench.run(&format!("{emulate} --json")).events();
    assert_eq!(fields(&events, "response", "result"), ["done", "done", "scheduled", "done"]);
    let rx = "downrange rx mission-down down.sigmf-meta --mission demo";
    let listing =
        bench.run(&format!("{rx} --values v.csv --values v.jsonl --packets p.hex")).text();
    assert!(listing.contains("battery=8.2 V") && !listing.contains('\u{1b}'), "{listing}");
    assert_eq!((bench.lines("p.hex").len(), bench.lines("v.jsonl").len()), (9, 5));
    let rows = bench.lines("v.csv");
    for end in [
        r#",greeting,greeting,"'=HYPERLINK(""x"");'@y\u{1b}[2J","#,
        ",schedule,entries.0.command,ping,",
        r#",health,battery,8.2,"V""#,
    ] {
        assert!(rows.iter().any(|row| row.ends_with(end)), "{end}: {rows:?}");
    }
    // The same recording again is a replay, though the spacecraft has been restarted.
    let summary = bench.summary(&emulate);
    assert_eq!([&summary["refused_frames"], &summary["responses"]], [4, 0]);
}

#[test]
fn plain_tx_and_rx_carry_packets_on_both_links() {
    let bench = prepared();
    let packet = |first: u8, length: usize| {
        let mut bytes = downrange_protocols::packet::emit(16, 0, &noise(1, length + 2)).unwrap();
        bytes.truncate(6 + length);
        bytes[0] |= first;
        downrange_protocols::crc::append(&mut bytes);
        bytes
    };
    for (link, first, frames) in
        [("mission-up", 0x10, 5), ("mission-up-gcm", 0x10, 5), ("mission-down", 0, 12)]
    {
        bench.write("in.hex", crate::bench::hex_lines(&[packet(first, 1), packet(first, 600)]));
        bench.run(&format!("downrange tx {link} in.hex a.sigmf-meta {SECRETS} --ebn0 16"));
        let rx = format!("downrange rx {link} a.sigmf-meta --keys keys.toml --packets out.hex");
        assert_eq!(bench.summary(&rx)["frames"], frames);
        assert_eq!(bench.read("out.hex"), bench.read("in.hex"));
    }
    bench.write("in.hex", "0010c0000002aabbcc\n");
    bench.refuse("downrange tx mission-down in.hex a.cf32", 1, "end in their CRC");
    bench.refuse("downrange tx mission-up-gcm in.hex a.cf32 --keys keys.toml", 2, "give --state");
    bench.run("downrange keygen mission-up other.toml");
    let line = "downrange tx mission-up in.hex a.cf32 --keys other.toml --state state";
    bench.refuse(line, 1, "it started from another key");
}

/// One end, whose frames go to `relay`.
struct End {
    station: Station,
    address: String,
}

impl End {
    fn start(bench: &Bench, relay: &UdpSocket, line: &str) -> Self {
        let to = relay.local_addr().unwrap();
        let ports = format!("--over frames --rx udp://127.0.0.1:0 --tx udp://{to}");
        let mut station = Station::start(bench, &format!("downrange {line} {SECRETS} {ports}"));
        Self { address: station.address(), station }
    }
}

/// Passes frames on until the ground has ended, or until so many that differ have come.
fn relay(socket: &UdpSocket, ground: &mut End, craft: &End, most: usize) {
    let (mut buffer, mut seen) = ([0; 2048], Vec::new());
    while seen.len() < most && ground.station.child.try_wait().unwrap().is_none() {
        let Ok(length) = socket.recv(&mut buffer) else { continue };
        let frame = &buffer[..length];
        let is_for_craft = frame[2] == b'S' << 1;
        socket.send_to(frame, if is_for_craft { &craft.address } else { &ground.address }).ok();
        seen.extend((!seen.contains(&frame.to_vec())).then(|| frame.to_vec()));
    }
}

#[test]
fn killing_either_end_at_each_frame_of_a_key_change_leaves_a_common_key() {
    let kill_each_step = |kills_craft: bool| {
        let (bench, socket) = (prepared(), UdpSocket::bind("127.0.0.1:0").unwrap());
        socket.set_read_timeout(Some(Duration::from_millis(20))).unwrap();
        let start = |line: &str| End::start(&bench, &socket, line);
        let (mut craft, mut keys) = (start("emulate quick.toml"), Vec::new());
        for frames in 1..=11 {
            let mut ground = start("command quick.toml change_key");
            relay(&socket, &mut ground, &craft, frames);
            if kills_craft {
                drop(craft);
                craft = start("emulate quick.toml");
                relay(&socket, &mut ground, &craft, usize::MAX);
            }
            drop(ground);
            let mut ground = start("command quick.toml ping");
            relay(&socket, &mut ground, &craft, usize::MAX);
            assert_eq!(ground.station.end(0).summary["confirmed"], 1);
            let [ours, theirs] = ["ground", "craft"].map(|end| {
                let lines = bench.lines(&format!("state/mission-{end}.toml"));
                assert!(!lines.iter().any(|line| line.starts_with("candidate")));
                lines.into_iter().find(|line| line.starts_with("key")).unwrap()
            });
            assert_eq!(ours, theirs);
            keys.push(ours);
        }
        keys.dedup();
        assert!(keys.len() > 2, "{}", keys.len());
    };
    std::thread::scope(|scope| {
        scope.spawn(|| kill_each_step(true));
        kill_each_step(false);
    });
}

#[test]
#[ignore = "needs Python's cryptography and spacepackets"]
fn pythons_libraries_read_what_we_send_and_the_reverse() {
    let (root, program) = (env!("CARGO_MANIFEST_DIR"), env!("CARGO_BIN_EXE_downrange"));
    let said = Bench::new().run(&format!("python {root}/tools/mission_check.py {program}")).text();
    assert_eq!(said.matches("agree").count(), 2);
}
