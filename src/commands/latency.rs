//! `downrange latency`: the figures of the paper on TESLA over LDACS, beside those of the waveform.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::Args;
use downrange_flowgraphs::{Broadcast, Event, Signal, Trial, loopback};
use downrange_protocols::ldacs::{SUPER_FRAME_US, Slot};
use downrange_station::json::{line, rounded};
use serde_json::{Value, json};

use crate::console::print;
use crate::plot::{self, Axes, Curve};
use crate::tables;

/// What the paper adds for flight and processing.
const ALLOWANCE_MS: f64 = 3.58;
/// A message every 250 ms starts in each block of the super-frame in turn.
const PERIOD: &str = "frame.period_ms=250";
const MESSAGES: usize = 24;
/// The paper's cell: the highest scheme, and clocks that GNSS keeps.
const IDEAL: [&str; 3] = ["modem.cms=8", "security.clock_bound_ms=0.05", "security.path_ms=0.1"];
/// Our disclosure with its record's header, and the key and tag that the paper's figure counts.
const KEY_OCTETS: f64 = 25.0;
const PAPER_OCTETS: f64 = 32.0;

#[derive(Debug, Args)]
pub struct Latency {
    /// Draw latency.svg and overhead.svg in this folder
    #[arg(long, value_name = "DIR")]
    plots: Option<PathBuf>,
    /// Print each row as a line of JSON
    #[arg(long)]
    json: bool,
}

struct Row {
    name: &'static str,
    /// The paper's mean and 95th percentile, and its overhead.
    paper: Option<(f64, f64, &'static str)>,
    /// For each block in which a message may start, in rising order.
    measured_ms: Vec<f64>,
}

/// For a message that starts in each slot: when it has arrived and when it is verified, in
/// milliseconds.
fn measure(placement: &str, more: &[&str]) -> anyhow::Result<BTreeMap<Slot, (f64, f64)>> {
    let placement = format!("security.placement={placement}");
    let keys = Vec::from_iter([&placement, PERIOD].iter().chain(more).map(|key| key.to_string()));
    let profile = tables::load("ldacs", &keys)?;
    let mut signal = Signal::new(profile.usual_sample_rate());
    (signal.impairments.ebn0_db, signal.impairments.offset_hz) = (Some(22.0), 5e3);
    let ((mut run, board), mut events, mut found) =
        (loopback(&profile, Trial::new(MESSAGES, signal))?, Vec::new(), BTreeMap::new());
    while run.poll(&mut events) {
        for event in &events {
            let Event::Broadcast(_, broadcast) = event else { continue };
            let Broadcast::Message(message) = &**broadcast else { continue };
            let since_ms = |time_us: i64| (time_us - message.sent_us) as f64 / 1e3;
            let slot = Slot::all()
                .find(|it| it.start_us() == message.sent_us.unsigned_abs() % SUPER_FRAME_US);
            found.extend(
                slot.map(|slot| {
                    (slot, (since_ms(message.arrived_us), since_ms(message.verified_us)))
                }),
            );
        }
    }
    run.finish()?;
    ensure!(
        board.score().exact == MESSAGES as u64 && found.len() == 16,
        "the link has lost messages"
    );
    Ok(found)
}

fn rows() -> anyhow::Result<Vec<Row>> {
    let (data, broadcast, control) =
        (measure("data", &IDEAL)?, measure("broadcast", &IDEAL)?, measure("control", &IDEAL)?);
    let row = |name, paper, mut measured_ms: Vec<f64>| {
        measured_ms.sort_by(f64::total_cmp);
        Row { name, paper, measured_ms }
    };
    let verified = |all: &BTreeMap<Slot, (f64, f64)>, has_control: bool| {
        let wanted = all.iter().filter(|(slot, _)| has_control || !slot.has_control());
        wanted.map(|(_, (_, ms))| ms + ALLOWANCE_MS).collect()
    };
    // With its coding, the control channel's block is too small for a message that the paper puts
    // there.
    let block_ms = |(slot, (ms, _)): (&Slot, &(f64, f64))| {
        if slot.has_control() { slot.length_us() as f64 / 1e3 } else { *ms }
    };
    Ok(vec![
        row("with the next message, 1 s", Some((1219.52, 1287.96, "n x 144")), Vec::new()),
        row("with the next message, 300 ms", Some((617.94, 632.98, "n x 32")), Vec::new()),
        row("data, from flight trials", Some((40.59, 55.45, "n x 48")), Vec::new()),
        row(
            "data, ideal and unsafe",
            Some((15.0, 19.5, "n x 48")),
            data.iter().map(block_ms).collect(),
        ),
        row("data, safe", None, verified(&data, true)),
        row("broadcast", Some((128.44, 228.88, "32")), verified(&broadcast, true)),
        row(
            "control, the paper's 12 blocks",
            Some((52.36, 67.16, "32")),
            verified(&control, false),
        ),
        row("control, all 16 blocks", None, verified(&control, true)),
        row("control, the default profile", None, verified(&measure("control", &[])?, true)),
    ])
}

impl Row {
    /// The least, the mean, the 95th percentile between its neighbours, and the most.
    fn figures(&self) -> Option<[f64; 4]> {
        let all = &self.measured_ms;
        let (least, most, place) = (*all.first()?, *all.last()?, 0.95 * (all.len() - 1) as f64);
        let high = all[place as usize]
            + place.fract() * (all[place.ceil() as usize] - all[place as usize]);
        Some([least, all.iter().sum::<f64>() / all.len() as f64, high, most])
    }

    fn text(&self) -> String {
        let paper =
            self.paper.map(|(mean, high, octets)| format!("{mean:8.2}{high:9.2}{octets:>9}"));
        let ours = self.figures().map(|all| String::from_iter(all.map(|ms| format!("{ms:8.2}"))));
        let apart =
            self.paper.zip(self.figures()).map(|((mean, high, _), [_, our_mean, our_high, _])| {
                format!(
                    "{:+7.1} %{:+6.1} %",
                    100.0 * (our_mean / mean - 1.0),
                    100.0 * (our_high / high - 1.0)
                )
            });
        let [paper, ours, apart] = [paper, ours, apart].map(Option::unwrap_or_default);
        format!("{:<31}{paper:26}  {ours}{apart}", self.name).trim_end().into()
    }

    fn json(&self) -> Value {
        let ours = |n: usize| self.figures().map(|all| rounded(all[n], 2));
        json!({
            "event": "latency", "placement": self.name,
            "paper_mean_ms": self.paper.map(|it| it.0), "paper_p95_ms": self.paper.map(|it| it.1),
            "min_ms": ours(0), "mean_ms": ours(1), "p95_ms": ours(2), "max_ms": ours(3),
        })
    }

    fn curve(&self) -> Curve {
        let step = |(n, &ms): (usize, &f64)| {
            [n, n + 1].map(|n| (ms, n as f64 / self.measured_ms.len() as f64))
        };
        Curve {
            name: self.name,
            points: self.measured_ms.iter().enumerate().flat_map(step).collect(),
        }
    }
}

/// The paper's figure 6, with our control channels beside it.
fn overhead() -> anyhow::Result<String> {
    let periods_ms = || (4..=100).map(|n| 10.0 * f64::from(n));
    let curve = |name, bit_rate: &dyn Fn(f64) -> f64| Curve {
        name,
        points: periods_ms().map(|ms| (ms, bit_rate(ms))).collect(),
    };
    let curves = [
        curve("data, 1 service", &|ms| 8e3 * PAPER_OCTETS / ms),
        curve("data, 2 services", &|ms| 16e3 * PAPER_OCTETS / ms),
        curve("data, 5 services", &|ms| 40e3 * PAPER_OCTETS / ms),
        curve("control", &|_| 8e3 * PAPER_OCTETS / 60.0),
        curve("broadcast", &|_| 8e3 * PAPER_OCTETS / 240.0),
        curve("control, ours", &|_| 8e3 * KEY_OCTETS / 60.0),
        curve("broadcast, ours", &|_| 8e3 * KEY_OCTETS / 240.0),
    ];
    let axes =
        Axes { across: ("time between messages (ms)", 1000.0), up: ("bit/s for keys", 10e3) };
    plot::lines("Overhead, after the paper's figure 6", axes, &curves)
}

pub fn latency(options: &Latency) -> anyhow::Result<()> {
    let rows = rows()?;
    if options.json {
        rows.iter().try_for_each(|row| print(&line(&row.json())))?;
        print(&line(&json!({ "event": "summary", "link": "ldacs" })))?;
    } else {
        let head = format!(
            "{:<35}{:<27}{:<34}ours to the paper's\n{:<35}mean      P95   octets       min    mean     P95     max     mean     P95",
            "Latency in ms", "the paper", "measured", "Key placed in"
        );
        print(&rows.iter().fold(head, |text, row| text + "\n" + &row.text()))?;
    }
    let Some(folder) = &options.plots else { return Ok(()) };
    let curves =
        Vec::from_iter(rows.iter().filter(|row| !row.measured_ms.is_empty()).map(Row::curve));
    let axes = Axes { across: ("latency (ms)", 450.0), up: ("share of messages", 1.02) };
    let plots = [
        ("latency.svg", plot::lines("Measured latency", axes, &curves)?),
        ("overhead.svg", overhead()?),
    ];
    let write = |(name, svg)| {
        std::fs::create_dir_all(folder).and_then(|()| std::fs::write(folder.join(name), svg))
    };
    plots
        .into_iter()
        .try_for_each(write)
        .with_context(|| format!("cannot write the plots to {}", folder.display()))
}
