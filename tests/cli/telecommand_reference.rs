//! Both ends of the telecommand link against Appendix B of PSS-04-151.

use serde_json::Value;

use crate::bench::Bench;
use crate::telecommand::fields;

const VECTORS: &str = "$SHARED/vectors/pss-appendix-b";

/// A PCM/PSK/PM transmitter that shares nothing with ours.
const MODULATOR: &str = "import sys, numpy as np
octets = b'U' * 16 + bytes.fromhex(open(sys.argv[1]).read()) + b'U' * 4
levels = 2.0 * np.unpackbits(np.frombuffer(octets, np.uint8)) - 1
t = np.arange(len(levels) * 25) / 100e3
phase = levels[(t * 4000).astype(int)] * np.sin(2 * np.pi * 16e3 * t + 1) - 2 * np.pi * 2500 * t
wave = np.pad(np.exp(1j * phase), 30000)
(wave + 0.4 * np.random.default_rng(1).standard_normal(2 * len(wave)).view(complex)).astype('<c8').tofile('theirs.cf32')
";

fn assert_published(bench: &Bench, options: &str) {
    let events = bench
        .run(&format!("downrange rx tc-pss {options} --keys {VECTORS}.keys.toml --json"))
        .events();
    let lines = bench.lines(&format!("{VECTORS}.reports.jsonl"));
    for report in ["clcw", "far", "au_status", "cpdu_status"] {
        let published = |line: &String| {
            serde_json::from_str::<Value>(line).unwrap()[report].as_str().unwrap().to_owned()
        };
        assert_eq!(
            fields(&events, "cltu", report),
            lines.iter().map(published).collect::<Vec<_>>(),
            "{options}"
        );
    }
    assert_eq!(
        [fields(&events, "pulse", "output"), fields(&events, "pulse", "ms")],
        [["0", "1", "2"], ["10", "20", "1280"]]
    );
    assert_eq!(
        fields(&events, "segment", "hex"),
        ["123456789abcdef0123456789abcdef0", "1456f89a0007000001f1020f0054"]
    );
}

#[test]
#[ignore = "needs the reference folder and numpy"]
fn the_nine_cltus_give_the_published_reports_from_bytes_and_through_every_modem() {
    let bench = Bench::new();
    assert_published(&bench, &format!("{VECTORS}.cltus.hex --from cltus"));
    bench.write(
        "all.bin",
        hex::decode(bench.lines(&format!("{VECTORS}.cltus.hex")).concat()).unwrap(),
    );
    assert_published(&bench, "all.bin --from cltus");
    for modem in ["pm", "fsk", "gmsk", "afsk --set modem.baud=1200", "bpsk", "qpsk", "oqpsk"] {
        for channel in ["", "--ebn0 22 --carrier-error 900 --phase 1 --clock-ppm 100"] {
            bench.run(&format!("downrange tx tc-pss {VECTORS}.cltus.hex up.sigmf --set modem.modulation={modem} {channel}"));
            assert_published(&bench, &format!("up.sigmf --set modem.modulation={modem}"));
        }
    }
    bench.write("modulate.py", MODULATOR);
    bench.run(&format!("python modulate.py {VECTORS}.cltus.hex"));
    assert_published(&bench, "theirs.cf32 --rate 100k");
}

#[test]
#[ignore = "needs the reference folder"]
fn the_sender_makes_the_nine_cltus_from_their_commands() {
    let bench = Bench::new();
    let commands = [
        "unlock",
        "set-vr 0xFD",
        "load-fixed-key expedited lac=recovery",
        "change-key-block A 5 11223344556677",
        "select-programmable-key lac=recovery",
        "change-key-block B 0 8899AABBCCDDEE",
        "change-key-block B 103 11223344556677",
        "data 1 123456789ABCDEF0 123456789ABCDEF0",
        "data 0 1456F89A0007 0000 01F1 020F 0054 lac=auxiliary",
    ];
    bench.write("b.tc", commands.join("\n"));
    bench.run(&format!("downrange tx tc-pss b.tc up.hex --to cltus --keys {VECTORS}.keys.toml"));
    let (ours, published) = (bench.lines("up.hex"), bench.lines(&format!("{VECTORS}.cltus.hex")));
    assert_eq!(ours.len(), 9);
    // The appendix has idle octets round its CLTUs.
    for (ours, published) in ours.iter().zip(published) {
        assert!(published[2..].starts_with(ours), "{ours} is not {published}");
    }
}
