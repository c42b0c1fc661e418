//! TESLA over the LDACS forward link, and the punctured rates that came with it.

use serde_json::Value;

use crate::bench::{Bench, hex_lines, noise};
use crate::station::named;

const NOON: &str = "--start 2030-01-01T12:00:00Z";
const TX: &str = "downrange tx ldacs in.hex --keys keys.toml";
const RX: &str = "downrange rx ldacs --keys keys.toml.pub --packets out.hex";

/// With keys, and so many GBAS messages in `in.hex`.
fn prepared(messages: u64) -> Bench {
    let bench = Bench::new();
    bench.run("downrange keygen ldacs keys.toml");
    bench.write("in.hex", hex_lines(&Vec::from_iter((0..messages).map(|n| noise(n, 859)))));
    bench
}

fn reasons(events: &[Value]) -> Vec<String> {
    let mut all = Vec::from_iter(
        named(events, "refused").iter().map(|it| it["reason"].as_str().unwrap().to_owned()),
    );
    all.sort();
    all.dedup();
    all
}

#[test]
fn every_scheme_comes_through_noise_offset_and_two_paths_also_from_the_middle() {
    let bench = prepared(8);
    let sent = bench.lines("in.hex");
    for (cms, ebn0) in (1..=8).zip([10, 12, 13, 13, 16, 17, 20, 22]) {
        let placement = ["data", "broadcast", "control"][cms % 3];
        let mac = ["aes-128-cmac", "kmac128", "hmac-sha-256", "blake2s"][cms % 4];
        let link = format!(
            "--set modem.cms={cms} --set security.placement={placement} --set security.mac={mac}"
        );
        let channel =
            format!("--ebn0 {ebn0} --carrier-error 5k --echo 3.2e-6:-6:50 --clock-ppm 10");
        bench.run(&format!("{TX} a.cs16 {link} --set frame.period_ms=130 {channel} {NOON}"));
        bench.run(&format!("{RX} a.cs16 --rate 1.25M {NOON}"));
        assert!(bench.lines("out.hex") == sent, "{link}");
        bench.write("b.cs16", &bench.read("a.cs16")[4 * 375_000..]);
        bench.run(&format!("{RX} b.cs16 --rate 1.25M --start 2030-01-01T12:00:00.3Z"));
        assert!(bench.lines("out.hex") == sent[4..], "{link}");
    }
}

#[test]
fn a_recording_has_its_time_and_a_receiver_without_one_takes_only_test_signals() {
    let bench = prepared(3);
    assert!(!bench.lines("keys.toml.pub").concat().contains("private"));
    bench.run(&format!("{TX} a.sigmf-meta --rate 6M --offset 900k"));
    let ran = bench.run(&format!("{RX} a.sigmf-meta --offset 900k --json"));
    assert!(
        bench.read("out.hex") == bench.read("in.hex") && !ran.stderr.contains("warning"),
        "{}",
        ran.stderr
    );
    for (n, packet) in named(&ran.events(), "packet").iter().enumerate() {
        let (latency_ms, time_s) =
            (packet["latency_ms"].as_f64().unwrap(), packet["time_s"].as_f64().unwrap());
        assert!(
            (30.0..110.0).contains(&latency_ms)
                && (0.0..0.03).contains(&(time_s - latency_ms / 1e3 - 0.5 * n as f64))
        );
    }
    bench.run(&format!("{TX} timed.cf32 {NOON}"));
    bench.run(&format!("{TX} test.cf32"));
    for (options, messages, words) in [
        ("timed.cf32", 0, "give a recording's --start"),
        ("timed.cf32 --set security.clock=signal", 3, "tests only"),
        ("test.cf32", 3, "tests only"),
        (&format!("test.cf32 {NOON}"), 0, "has UTC"),
        ("timed.cf32 --start 2030-01-01T11:59:59.99Z", 0, "the clock lags"),
        ("timed.cf32 --start 2030-01-01T12:00:00.1Z", 0, "may be public"),
        ("timed.cf32 --start 2030-01-01T13:00:00Z", 0, "an old one"),
    ] {
        let said = bench.run(&format!("{RX} --rate 1.25M {options}")).stderr;
        assert!(
            bench.lines("out.hex").len() == messages && said.contains(words),
            "{options}: {said}"
        );
    }
}

#[test]
fn services_share_a_chain_through_its_renewals_and_lost_keys() {
    let bench = prepared(14);
    bench.write("other.hex", hex_lines(&[vec![1], noise(1, 16_384), vec![2]]));
    for placement in ["data", "broadcast", "control"] {
        let link = format!("--set security.placement={placement} --set security.chain_s=2");
        bench.run(&format!("{TX} a.hex --to frames --also other.hex {link}"));
        let rx = format!("{RX} a.hex --from frames");
        let summary = bench.summary(&rx);
        assert!(
            summary["broadcasts"]["messages"] == 17
                && summary["broadcasts"]["chains"].as_u64() >= Some(4),
            "{summary}"
        );
        // Every control channel and every second broadcast slot is wiped.
        let wipe = |frame: String| match u8::from_str_radix(&frame[..2], 16).unwrap() {
            1 | 5 | 9 | 13 | 17 => format!("{}{}{}\n", &frame[..2], "00".repeat(91), &frame[184..]),
            _ => frame + "\n",
        };
        bench.write("a.hex", String::from_iter(bench.lines("a.hex").into_iter().map(wipe)));
        for (service, sent) in [(1, "in.hex"), (2, "other.hex")] {
            bench.run(&format!("{rx} --set frame.service={service}"));
            assert!(bench.read("out.hex") == bench.read(sent), "{placement} {service}");
        }
    }
}

#[test]
fn forged_altered_delayed_and_replayed_messages_are_never_released() {
    let bench = prepared(2);
    bench.run("downrange keygen ldacs other.toml");
    let frames = |line: &str| {
        bench.run(&format!("{line} a.hex --to frames --set modem.cms=8 {NOON}"));
        bench.lines("a.hex")
    };
    let (forged, genuine) = (frames(&TX.replace("keys.toml", "other.toml")), frames(TX));
    let receive = |frames: &[String]| {
        bench.write("a.hex", frames.join("\n"));
        bench.run("downrange tx ldacs a.hex a.cs16 --from frames --set modem.cms=8");
        let events = bench.run(&format!("{RX} a.cs16 --rate 1.25M {NOON} --json")).events();
        (bench.lines("out.hex").len(), reasons(&events).join(" "))
    };
    assert_eq!(receive(&genuine), (2, "".into()));
    let stored = bench.run(&format!("{RX} a.hex --from frames {NOON} --json")).events();
    assert_eq!(reasons(&stored), ["other_clock", "unverified"]);
    assert_eq!(receive(&forged), (0, "bad_signature unverified".into()));
    // The first message is in the first block of data, and its key in the third.
    let with = |changes: &[(usize, &String)]| {
        let mut frames = genuine.clone();
        for &(place, frame) in changes {
            frames[place].replace_range(2.., &frame[2..]);
        }
        receive(&frames)
    };
    let mut altered = genuine[3].clone();
    altered.replace_range(500..504, "beef");
    assert_eq!(with(&[(3, &altered)]), (1, "forged".into()));
    assert_eq!(with(&[(4, &forged[3])]), (2, "unverified".into()));
    assert_eq!(with(&[(3, &genuine[4]), (6, &genuine[3])]), (1, "unsafe".into()));
    assert_eq!(with(&[(4, &genuine[3]), (22, &genuine[3])]), (2, "unsafe".into()));
    assert_eq!(receive(&[&genuine[..], &genuine].concat()).0, 2);
}

#[test]
fn the_latencies_are_beside_the_papers() {
    let bench = Bench::new();
    let rows = bench.run("downrange latency --json --plots plots").events();
    let figures = |name: &str| {
        let row = rows.iter().find(|row| row["placement"] == name).unwrap();
        ["min_ms", "mean_ms", "p95_ms"].map(|figure| row[figure].as_f64().unwrap())
    };
    // These follow from the lengths of the blocks.
    for (name, expected) in [
        ("broadcast", [21.46, 133.24, 232.06]),
        ("control, the paper's 12 blocks", [35.98, 49.5, 64.92]),
        ("data, ideal and unsafe", [12.96, 14.58, 19.44]),
    ] {
        assert!(figures(name).iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.02), "{rows:?}");
    }
    assert!(figures("data, safe")[0] > 2.0 * 12.96);
    assert!(
        ["latency", "overhead"]
            .iter()
            .all(|name| bench.read(&format!("plots/{name}.svg")).starts_with(b"<svg"))
    );
}

#[test]
fn mistakes_are_named() {
    let bench = prepared(1);
    bench.write("long.hex", hex_lines(&[vec![7], vec![0; 16_385]]));
    for (line, status, words) in [
        ("tx ldacs in.hex a.cs16", 2, "give --keys"),
        ("tx ldacs in.hex a.cs16 --keys keys.toml.pub", 1, "needs the private one"),
        ("tx ldacs in.hex a.cs16 --keys keys.toml --rate 500k", 2, "625000"),
        ("tx ldacs in.hex a.hex --keys keys.toml --to bits", 2, "use frames"),
        ("tx ldacs in.hex a.cs16 --from frames", 1, "check modem.cms"),
        ("keygen ldacs keys.toml", 1, "never overwritten"),
        ("links ldacs --set modem.cms=0", 2, "from 1 to 8"),
        ("links xband --set frame.kind=ldacs", 2, "go only together"),
        ("links ax25-fsk --set coding.rate=3/4", 2, "needs coding.convolutional"),
        ("tx ldacs long.hex a.cs16 --keys keys.toml", 1, "line 2: a message has at most"),
    ] {
        bench.refuse(&format!("downrange {line}"), status, words);
    }
    bench.run(&format!("{RX} a.cs16 --rate 1.25M"));
    assert_eq!(bench.lines("out.hex"), ["07"]);
    bench.write("noise.cs16", noise(1, 4 << 20));
    assert_eq!(
        bench.summary(&format!("{RX} noise.cs16 --rate 1M"))["diagnosis"]["stage"],
        "no_carrier"
    );
}

#[test]
fn the_punctured_rates_work_on_the_other_links() {
    let bench = Bench::new();
    for (n, rate) in ["2/3", "3/4", "5/6", "7/8"].into_iter().enumerate() {
        let slow = "ax25-bpsk --set coding.convolutional=ccsds --set frame.preamble=256 --set frame.gap_ms=300 --count 6";
        let fast = (0..4).map(|phase| {
            format!(
                "xband --set modem.modulation={} --phase {} --count 30",
                ["oqpsk", "qpsk"][(n + phase / 2) % 2],
                phase as f64 * 1.57
            )
        });
        for link in fast.chain([slow.into()]) {
            let summary = bench
                .summary(&format!("downrange loopback {link} --set coding.rate={rate} --ebn0 9"));
            assert!(
                summary["frames"].as_u64() > Some(0) && summary["lost_frames"] == 0,
                "{link} {rate}: {summary}"
            );
        }
    }
}

#[test]
#[ignore = "needs GNU Radio"]
fn gnu_radios_dvb_coder_punctures_as_we_do() {
    let bench = Bench::new();
    bench.write("in.bin", noise(5, 1512 * 28));
    bench.write(
        "peer.py",
        "import sys\nfrom gnuradio import blocks, dtv, gr\n\
         source, sink = blocks.vector_source_b(list(open('in.bin', 'rb').read())), blocks.vector_sink_b(1512)\n\
         coder, graph = dtv.dvbt_inner_coder(1, 1512, dtv.MOD_QPSK, dtv.NH, getattr(dtv, sys.argv[1])), gr.top_block()\n\
         graph.connect(source, coder, sink)\ngraph.run()\nprint(''.join(f'{pair:02b}' for pair in sink.data()))",
    );
    for rate in ["2/3", "3/4", "5/6", "7/8"] {
        let theirs = bench.run(&format!("python peer.py C{}", rate.replace('/', "_"))).text();
        bench.run(&format!(
            "downrange tx xband in.bin out.bin --from cadus --to bits --set coding.rate={rate}"
        ));
        let ours =
            String::from_iter(bench.read("out.bin").iter().map(|octet| format!("{octet:08b}")));
        let theirs = theirs.lines().last().unwrap();
        assert!(theirs.len() > 300_000 && ours.starts_with(theirs), "{rate}");
    }
}

#[test]
#[ignore = "needs numpy"]
fn a_transmitter_that_shares_no_code_makes_the_same_samples() {
    let (bench, root) = (prepared(2), env!("CARGO_MANIFEST_DIR"));
    let samples = |name| {
        Vec::from_iter(bench.read(name).as_chunks().0.iter().map(|it| f32::from_le_bytes(*it)))
    };
    for cms in 1..=8 {
        bench.run(&format!("{TX} sent.hex --to frames --set modem.cms={cms}"));
        bench.run(&format!("python {root}/tools/ldacs_reference.py {cms} sent.hex theirs.cf32"));
        bench.run("downrange rx ldacs theirs.cf32 --rate 625k --to frames heard.hex");
        assert!(bench.read("heard.hex") == bench.read("sent.hex"), "{cms}");
        bench.run(&format!(
            "downrange tx ldacs sent.hex ours.cf32 --from frames --rate 625k --set modem.cms={cms}"
        ));
        let (ours, theirs) = (samples("ours.cf32"), samples("theirs.cf32"));
        let power = |all: &[f32]| all.iter().map(|&it| f64::from(it * it)).sum::<f64>();
        let scale = (power(&ours) / power(&theirs)).sqrt() as f32;
        assert!(ours.iter().zip(&theirs).all(|(a, b)| (a - scale * b).abs() < 1e-3), "{cms}");
    }
}
