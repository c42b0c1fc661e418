//! `downrange archive add`.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use downrange_captures::archive::{self, Archive};
use downrange_captures::{ByteFile, Unit};
use downrange_flowgraphs::{Mission, Profile, Tap, Totals};
use downrange_station::input::open_octets;
use downrange_station::outputs::Archiver;
use downrange_station::overwriting;
use serde_json::{Value, json};

use super::{Add, with_mission};
use crate::commands::conclude;
use crate::console::{self, Progress};
use crate::interrupt;
use crate::number::counted;
use crate::tables;

const USUAL_LINK: &str = "mission-data";
/// The longest line of JSON: more than the longest packet takes.
const MAX_LINE: u64 = 1 << 20;

pub fn add(options: &Add) -> anyhow::Result<()> {
    let mission = options.mission.as_ref().map(Mission::load).transpose()?;
    let usual = mission.as_ref().map_or(USUAL_LINK, |mission| mission.data().name());
    let profile = tables::load(options.link.as_deref().unwrap_or(usual.as_ref()), &options.set)?;
    let is_as_before = options.link.is_none() && options.set.is_empty();
    let shape = match is_as_before && archive::is_archive(&options.folder) {
        true => Archive::open(&options.folder)?.shape().clone(),
        false => profile.archive_shape()?,
    };
    let shape = with_mission(shape, mission.as_ref());
    let outputs = Vec::from_iter(options.json.then(|| "-".into()));
    overwriting::check(std::slice::from_ref(&options.input), &outputs)?;
    overwriting::check_archive(&options.folder, &outputs)?;
    let mut input = Frames::open(&options.input, &profile)?;
    let mut archiver = Archiver::start(&options.folder, &shape, options.slots, options.json)?;

    let (mut progress, mut totals) = (Progress::new(input.length(), |t| t.read), Totals::default());
    let (mut frame, mut read) = (Vec::new(), Ok(()));
    while !interrupt::is_asked() && !archiver.has_failed() {
        match input.next(shape.frame_length(), &mut frame) {
            Ok(Some(About { time_s, repaired })) => {
                archiver.push(frame[..].into(), time_s, repaired)
            }
            ended => {
                read = ended.map(drop);
                break;
            }
        }
        (totals.frames, totals.read) = (totals.frames + 1, input.position());
        progress.show(&totals);
    }
    drop(progress);

    let mut summary = json!({ "event": "summary", "frames": totals.frames });
    let outcome = archiver.finish(read.is_ok()).map_err(Into::into).and_then(|report| {
        report.warnings().iter().for_each(|warning| console::say(&format!("warning: {warning}")));
        console::say(&format!(
            "{}\n{}",
            options.folder.display(),
            console::summary::row("archive", report.text())
        ));
        summary["archive"] = report.json();
        read?;
        ensure!(
            totals.frames == 0 || report.0.damaged + report.0.foreign < totals.frames,
            "{} has {} and none that is sound and of the archive's channel; check --link, or use \
             rx --archive for a capture",
            options.input.display(),
            counted(totals.frames, "frame")
        );
        Ok(())
    });
    if options.json {
        conclude(summary, &outcome)?;
    }
    outcome
}

/// What a file says of a frame beside its octets.
#[derive(Default)]
struct About {
    time_s: Option<f64>,
    repaired: bool,
}

enum Frames {
    Plain(Box<ByteFile>),
    /// The events of `rx`.
    Json {
        name: String,
        reader: BufReader<File>,
        line: u64,
    },
}

impl Frames {
    fn open(path: &Path, profile: &Profile) -> anyhow::Result<Self> {
        let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
        if ending != "jsonl" && ending != "json" {
            return Ok(Self::Plain(Box::new(open_octets(path, profile, Tap::Frames)?)));
        }
        let name = path.display().to_string();
        let file = File::open(path).with_context(|| format!("cannot open {name}"))?;
        Ok(Self::Json { name, reader: BufReader::new(file), line: 0 })
    }

    fn length(&self) -> Option<u64> {
        if let Self::Plain(file) = self { file.length() } else { None }
    }

    fn position(&self) -> u64 {
        if let Self::Plain(file) = self { file.position() } else { 0 }
    }

    /// Reads the next frame into `frame`. `None` is the end.
    fn next(&mut self, length: usize, frame: &mut Vec<u8>) -> anyhow::Result<Option<About>> {
        let (name, reader, line) = match self {
            Self::Plain(file) => {
                return Ok(file.next_unit(Unit::Fixed(length), frame)?.then(About::default));
            }
            Self::Json { name, reader, line } => (name, reader, line),
        };
        loop {
            frame.clear();
            let read = reader.take(MAX_LINE).read_until(b'\n', frame);
            if read.with_context(|| format!("cannot read {name}"))? == 0 {
                return Ok(None);
            }
            *line += 1;
            if frame.trim_ascii().is_empty() {
                continue;
            }
            let fault = |what: &str| anyhow!("{name} line {line} {what}");
            let event =
                serde_json::from_slice::<Value>(frame).ok().filter(|e| e["event"].is_string());
            let event = event.ok_or_else(|| fault("is not an event as rx --json writes them"))?;
            if event["event"] == "frame" || event["event"] == "damaged_frame" {
                *frame = (event["hex"].as_str().and_then(|text| hex::decode(text).ok()))
                    .filter(|octets| octets.len() == length)
                    .ok_or_else(|| fault(&format!("has no \"hex\" of {length} octets")))?;
                return Ok(Some(About {
                    time_s: event["time_s"].as_f64(),
                    repaired: event["repaired"] == true,
                }));
            }
        }
    }
}
