//! The program on Debian's own RTL-SDR, HackRF and Airspy modules and its rtl_tcp, over the
//! stand-in libraries of `hardware/stand-ins`. Each radio is named by a serial number that only a
//! stand-in has.

mod receive;
mod rtl_tcp;
mod transmit;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

use crate::bench::{Bench, hex_lines, ui_frames};
use crate::station::{Ended, Station, frames, named};

const HACKRF: &str = "soapy:driver=hackrf,serial=0000000000000000000000000057a4d1";
const RTL_SDR: &str = "soapy:driver=rtlsdr,serial=standin";
const AIRSPY: &str = "soapy:driver=airspy,serial=57a4d1";
/// The silence before a played signal. A driver may throw its first transfers away.
const LEAD_S: f64 = 0.3;

static DRIVERS: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = std::env::var("DOWNRANGE_DRIVERS");
    let folder = folder.expect("set DOWNRANGE_DRIVERS to the folder that fetch.sh has filled");
    std::fs::canonicalize(&folder).unwrap_or_else(|error| panic!("{folder}: {error}"))
});

static STAND_INS: LazyLock<PathBuf> = LazyLock::new(|| {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("hardware/stand-ins/build.sh");
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("stand-ins");
    assert!(Command::new("sh").arg(script).arg(&*DRIVERS).arg(&folder).status().unwrap().success());
    folder
});

/// `line`, with `arguments` for every stand-in. They all write to the file `log`.
fn command(bench: &Bench, line: &str, arguments: &str) -> Command {
    let mut command = bench.command(line);
    command
        .env("SOAPY_SDR_PLUGIN_PATH", DRIVERS.join("modules"))
        .env("LD_LIBRARY_PATH", &*STAND_INS);
    for name in ["HACKRF", "RTLSDR", "AIRSPY"] {
        command.env(format!("STAND_IN_{name}"), format!("log=log,{arguments}"));
    }
    command
}

fn start(bench: &Bench, line: &str, arguments: &str) -> Station {
    bench.write("log", "");
    Station::spawn(command(bench, &format!("downrange {line} --json"), arguments))
}

/// The rest of each line of the log that starts with `words`, after the radio's name.
fn logged(bench: &Bench, words: &str) -> Vec<String> {
    let rest = |line: String| Some(line.split_once(' ')?.1.strip_prefix(words)?.trim().to_owned());
    bench.lines("log").into_iter().filter_map(rest).collect()
}

/// The samples that the host has really let go by.
fn truly_lost(bench: &Bench) -> u64 {
    logged(bench, "rx lost").iter().map(|count| count.parse::<u64>().unwrap()).sum()
}

/// A run in which this machine has kept up, so that nothing was lost or late on the bus.
fn undisturbed(bench: &Bench, run: impl Fn() -> Ended) -> Ended {
    let kept_up = |ended: &Ended| {
        let is_counted =
            ["overflows", "underflows"].iter().any(|it| ended.summary[it].as_u64() > Some(0));
        let is_late = truly_lost(bench) > 0 || !logged(bench, "tx underrun").is_empty();
        eprintln!("{}\n{}", ended.summary, ended.stderr);
        !is_counted && !is_late
    };
    (0..5).map(|_| run()).find(kept_up).expect("samples were lost in each of five runs")
}

/// FSK frames in the file `air`, as a radio with its preset's tuning hears them.
struct RadioOutput {
    sent: Vec<Vec<u8>>,
    /// When each starts.
    times_s: Vec<f64>,
    length_s: f64,
}

impl RadioOutput {
    fn new(bench: &Bench, count: u64, format: &str, rate: f64) -> Self {
        let sent = ui_frames(count, 50);
        bench.write("sent.hex", hex_lines(&sent));
        let samples = format!("--format {format} --rate {rate} --offset {}", rate / 5.0);
        bench.run(&format!("downrange tx ax25-fsk sent.hex air {samples}"));
        let octets_per_s = rate * if format == "cs8" { 2.0 } else { 4.0 };
        let air = [vec![0; (LEAD_S * octets_per_s) as usize / 4 * 4], bench.read("air")].concat();
        bench.write("air", &air);
        let events = bench.run(&format!("downrange rx ax25-fsk air {samples} --json")).events();
        let times_s = named(&events, "frame").iter().map(time_s).collect();
        Self { sent, times_s, length_s: air.len() as f64 / octets_per_s }
    }

    /// How far the time of each frame among `events` is from the truth, by the frame's number.
    fn errors_s(&self, events: &[Value]) -> Vec<(usize, f64)> {
        let number = |frame: Vec<u8>| self.sent.iter().position(|sent| *sent == frame).unwrap();
        let numbers = frames(events).into_iter().map(number);
        numbers
            .zip(named(events, "frame"))
            .map(|(n, it)| (n, time_s(&it) - self.times_s[n]))
            .collect()
    }

    /// Checks that the frames before and behind a loss have come once each, with true times.
    #[track_caller]
    fn assert_true_times(&self, ended: &Ended, within_s: f64) {
        let errors = self.errors_s(&ended.events);
        let (first, last) = (errors[0], errors[errors.len() - 1]);
        assert!(first.0 == 0 && last.0 == self.sent.len() - 1, "{errors:?}");
        assert!(errors.is_sorted_by(|a, b| a.0 < b.0), "{errors:?}");
        assert!((last.1 - first.1).abs() < within_s, "{errors:?}\n{}", ended.stderr);
    }
}

fn time_s(event: &Value) -> f64 {
    event["time_s"].as_f64().unwrap()
}
