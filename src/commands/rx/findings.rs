//! What `rx auto` has found: each link, whose it may be, and the command for next time.

use std::cell::RefCell;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Context;
use downrange_flowgraphs::{Event, FoundLink, Recognised, place_options, shell_words};
use downrange_station::outputs::{Batch, Demand, Stream};
use downrange_station::{Output, PassReport};
use serde_json::{Value, json};

use crate::args::Rx;
use crate::console::summary::row;
use crate::failure::usage;
use crate::number::counted;
use crate::tables;

/// The frames of a link that are searched for call signs, and the satellites that are named.
const SAMPLE_FRAMES: usize = 8;
const NAMED: usize = 8;
/// A signal this near to the centre needs no option to be found.
const CENTRAL_HZ: f64 = 3e3;

struct Finding {
    link: Arc<FoundLink>,
    frames: u64,
    samples: Vec<Arc<[u8]>>,
}

/// Notes the links of a search as an output of its pass. Clones share them.
#[derive(Clone, Default)]
pub struct Findings(Rc<RefCell<Vec<Finding>>>);

impl Output for Findings {
    fn write(&mut self, batch: &Batch<'_>) -> Result<(), downrange_station::Error> {
        let mut all = self.0.borrow_mut();
        for event in batch.events {
            match event {
                Event::Found(link) => {
                    all.push(Finding { link: link.clone(), frames: 0, samples: Vec::new() })
                }
                Event::Frame(frame) => {
                    let is_its = |it: &&mut Finding| {
                        frame.link.as_ref().is_some_and(|link| Arc::ptr_eq(link, &it.link))
                    };
                    if let Some(finding) = all.iter_mut().find(is_its) {
                        finding.frames += 1;
                        finding.samples.extend(
                            (finding.samples.len() < SAMPLE_FRAMES).then(|| frame.bytes.clone()),
                        );
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn demand(&self) -> Demand {
        Demand::Indifferent
    }
}

/// Refuses a place for a profile that is taken, or cannot be written.
pub fn check_new(path: &Path) -> anyhow::Result<()> {
    match path.exists() {
        true => {
            Err(usage(format!("{} exists already; give --save-profile a new name", path.display())))
        }
        false => {
            Stream::probe(path)?;
            // The probe leaves an empty file, which would take the name.
            Ok(std::fs::remove_file(path)?)
        }
    }
}

/// The first name from `path` on, with -2, -3 and so on before its ending, that is free.
fn free_name(path: &Path) -> PathBuf {
    let (stem, ending) = (path.file_stem().unwrap_or_default().to_string_lossy(), path.extension());
    let ending = ending.map_or(String::new(), |it| format!(".{}", it.to_string_lossy()));
    let numbered = (2..).map(|n| path.with_file_name(format!("{stem}-{n}{ending}")));
    [path.into()].into_iter().chain(numbered).find(|it: &PathBuf| !it.exists()).unwrap_or_default()
}

impl Findings {
    /// The rows and the JSON object of each link. Saves their profiles if that was asked for.
    pub fn conclude(
        &self,
        options: &Rx,
        report: &PassReport,
    ) -> anyhow::Result<(Vec<String>, Vec<Value>)> {
        let (mut rows, mut objects) = (Vec::new(), Vec::new());
        for Finding { link, frames, samples } in &*self.0.borrow() {
            let frequency_hz =
                report.centre_hz.map(|centre_hz| centre_hz + link.offset_hz.unwrap_or(0.0));
            let samples = Vec::from_iter(samples.iter().map(|it| &it[..]));
            let recognised = tables::catalogue()?.recognise(link, &samples, frequency_hz);
            let command = command(options, report, link, &recognised);
            let titles =
                Vec::from_iter(recognised.satellites.iter().take(NAMED).map(|it| it.title()));
            let likely = match recognised.satellites.len() - titles.len() {
                _ if titles.is_empty() => "no satellite in the catalogue".into(),
                0 => titles.join(", "),
                more => format!("{}, or one of {more} more", titles.join(", ")),
            };
            rows.extend([
                format!("{}: {}", link.name, counted(*frames, "frame")),
                row("likely", likely),
                row("next", command.clone()),
            ]);
            let saved = options
                .save_profile
                .as_deref()
                .map(|path| save(link, &free_name(path)))
                .transpose()?;
            rows.extend(saved.iter().map(|path| row("saved", path.clone())));
            let satellites = recognised
                .satellites
                .iter()
                .map(|it| json!({ "name": it.name, "norad": it.norad }));
            objects.push(json!({
                "link": link.name,
                "frames": frames,
                "offset_hz": link.offset_hz,
                "frequency_hz": frequency_hz,
                "profile": link.profile,
                "satellites": Vec::from_iter(satellites),
                "command": command,
                "saved": saved,
            }));
        }
        Ok((rows, objects))
    }
}

fn save(link: &FoundLink, path: &Path) -> anyhow::Result<String> {
    let text = format!("description = {}\n\n{}", json!(link.name), link.profile);
    let written = File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes()));
    written.with_context(|| format!("{} cannot be written", path.display()))?;
    Ok(path.display().to_string())
}

fn command(
    options: &Rx,
    report: &PassReport,
    link: &FoundLink,
    recognised: &Recognised<'_>,
) -> String {
    let input = options.input.iter().map(|it| it.display().to_string());
    let mut words = Vec::from_iter(
        ["downrange".into(), "rx".into(), recognised.link.clone()].into_iter().chain(input),
    );
    let is_radio = report.wall.is_none();
    words.extend(options.rate.into_iter().flat_map(|rate| ["--rate".into(), rate.to_string()]));
    words.extend(
        options.format.into_iter().flat_map(|format| ["--format".into(), format.to_string()]),
    );
    words.extend_from_slice(&recognised.options);
    // Where the samples have a frequency, a satellite would be looked for on the one that is listed.
    if report.centre_hz.is_some() || link.offset_hz.is_some_and(|hz| hz.abs() > CENTRAL_HZ) {
        words.extend(place_options(link, report.centre_hz.filter(|_| is_radio)));
    }
    shell_words(&words)
}
