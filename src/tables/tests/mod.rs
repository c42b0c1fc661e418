//! The whole program with a framing and a security scheme that are each one file here, and one line
//! in its tables.

pub mod framing;
pub mod security;

use std::fs;
use std::process::Command;

use clap::Parser;
use serde_json::Value;
use tempfile::TempDir;

use crate::args::Arguments;

const WORDS: &str = "DOWNRANGE_TEST_WORDS";
const PAGER: &str =
    "modem = { modulation = 'bpsk', baud = 9600 }\nframe = { kind = 'pager', length = 46 }";
const TAGGED: &str = "--set security.tag_octets=8";

/// A folder in which a test runs itself as the program, since only its own tables have the entries.
struct Bench(TempDir);

impl Bench {
    fn new() -> Self {
        if let Ok(words) = std::env::var(WORDS) {
            let outcome = crate::run(Arguments::parse_from(words.split_whitespace()));
            std::process::exit(outcome.inspect_err(|error| eprintln!("{error:#}")).is_err().into());
        }
        let bench = Self(TempDir::new().unwrap());
        fs::write(bench.0.path().join("pager.toml"), PAGER).unwrap();
        bench
    }

    /// Whether it succeeded, and all that it printed.
    fn attempt(&self, words: &str) -> (bool, String) {
        let mut program = Command::new(std::env::current_exe().unwrap());
        program.args(["--exact", std::thread::current().name().unwrap(), "--nocapture", "--quiet"]);
        let ran =
            program.env(WORDS, format!("downrange {words}")).current_dir(&self.0).output().unwrap();
        (ran.status.success(), String::from_utf8([ran.stdout, ran.stderr].concat()).unwrap())
    }

    fn run(&self, words: &str) -> String {
        let (has_succeeded, text) = self.attempt(words);
        assert!(has_succeeded, "{words}: {text}");
        text
    }

    fn refuse(&self, words: &str, cause: &str) {
        let (has_succeeded, text) = self.attempt(words);
        assert!(!has_succeeded && text.contains(cause), "{words}: {text}");
    }

    fn events(&self, words: &str) -> Vec<Value> {
        let text = self.run(&format!("{words} --json"));
        text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }

    fn summary(&self, words: &str) -> Value {
        self.events(words).pop().unwrap()
    }

    /// Writes `units` as lines of hex, and gives the text.
    fn write(&self, name: &str, units: impl Iterator<Item = Vec<u8>>) -> String {
        let text = String::from_iter(units.map(|unit| hex::encode(unit) + "\n"));
        fs::write(self.0.path().join(name), &text).unwrap();
        text
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

#[test]
fn a_new_framing_works_in_every_command() {
    let bench = Bench::new();
    let sent = bench.write("in.hex", (0..20).map(|n| vec![n; 46]));
    bench.run("tx pager.toml in.hex a.sigmf --ebn0 14 --carrier-error 3k --set pager.whitening=7");
    bench.run("rx pager.toml a.sigmf --frames out.hex --set pager.whitening=7");
    assert_eq!(bench.read("out.hex"), sent);

    let qpsk =
        "--set modem.modulation=oqpsk --set modem.baud=1M --set frame.preamble=4096 --phase 1.6";
    for options in ["--set modem.modulation=fsk", qpsk, "--set coding.convolutional=ccsds"] {
        let score = bench.summary(&format!("loopback pager.toml --count 30 --ebn0 16 {options}"));
        assert_eq!([&score["frames"], &score["lost_frames"]], [30, 0], "{options}");
    }

    assert!(
        bench.run("links pager.toml --set pager.whitening=7").contains("[pager]\nwhitening = 7")
    );
    bench.refuse("links pager.toml --set pager.whitning=7", "did you mean pager.whitening?");
    bench.refuse("links pager.toml --set frame.length=201", "a whole number up to 200");
    bench.refuse("links xband --set frame.kind=beeper", "\"yusat\", \"pager\"");

    let diagnosis = &bench.summary("rx pager.toml a.sigmf")["diagnosis"];
    assert_eq!(diagnosis["stage"], "bad_crc");
    bench.run("rx pager.toml a.sigmf --to symbols a.soft");
    let diagnosis = &bench.summary("rx pager.toml a.soft --from symbols")["diagnosis"];
    assert!(diagnosis["advice"].as_str().unwrap().contains("check pager.whitening"));
    bench.run("tx ax25-bpsk in.hex b.sigmf");
    let diagnosis = &bench.summary("rx pager.toml b.sigmf")["diagnosis"];
    assert!(diagnosis["advice"].as_str().unwrap().contains("give auto, or ax25-bpsk"));
    bench.run("rx pager.toml b.sigmf --to symbols b.soft");
    let diagnosis = &bench.summary("rx pager.toml b.soft --from symbols")["diagnosis"];
    assert_eq!(diagnosis["finding"], "symbols, but no pager sync word");
}

#[test]
fn a_new_security_scheme_works_in_every_command() {
    let bench = Bench::new();
    let packets = (0..5).map(|n| downrange_protocols::packet::emit(9, n, &[n as u8; 32]).unwrap());
    let sent = bench.write("in.hex", packets);
    for (link, keys) in [("pager.toml", "p"), ("ax25-fsk", "a")] {
        let link = format!("{link} {TAGGED}");
        bench.run(&format!("keygen {link} {keys}.right"));
        bench.run(&format!("keygen {link} {keys}.wrong"));
        bench.run(&format!("tx {link} in.hex a.sigmf --keys {keys}.right"));
        let rx = |keys: String| {
            bench.events(&format!(
                "rx {link} a.sigmf --keys {keys} --packets out.hex --report r.html"
            ))
        };

        let summary = rx(format!("{keys}.right")).pop().unwrap();
        assert_eq!(
            (bench.read("out.hex"), &summary["verdicts"]["accepted"]),
            (sent.clone(), &5.into())
        );
        assert!(summary.get("diagnosis").is_none());

        let events = rx(format!("{keys}.wrong"));
        let refusals =
            events.iter().filter(|it| it["event"] == "verdict" && it["reason"] == "bad tag");
        assert_eq!((refusals.count(), bench.read("out.hex")), (5, String::new()));
        assert_eq!(events.last().unwrap()["diagnosis"]["stage"], "refused");
        assert!(bench.read("r.html").contains("\"refused\":5"));
        let text = bench.run(&format!("rx {link} a.sigmf --keys {keys}.wrong"));
        assert!(
            text.contains("REFUSED packet: bad tag") && text.contains("0 accepted, 5 refused"),
            "{text}"
        );

        let score = bench.summary(&format!("loopback {link} --count 12 --ebn0 18"));
        assert_eq!([&score["verdicts"]["accepted"], &score["lost_frames"]], [12, 0]);
        bench.refuse(&format!("rx {link} a.sigmf"), "give --keys FILE");
        bench.refuse(
            &format!("rx {link} a.sigmf --keys {keys}.right --report {keys}.wrong"),
            "holds keys",
        );
    }
    bench.refuse("links pager.toml --set security.tag_octets=4", "at least 8");
    bench.refuse(&format!("links beacon {TAGGED}"), "only one security scheme");
}
