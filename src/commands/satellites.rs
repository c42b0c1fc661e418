//! `downrange satellites`.

use std::path::Path;

use clap::Args;
use downrange_flowgraphs::{Catalogue, Satellite};
use downrange_station::json;
use serde_json::json;

use crate::console::{print, printable};
use crate::tables::{self, Named};

#[derive(Debug, Args)]
pub struct Satellites {
    /// Part of a name, a NORAD number, a word such as usp or BPSK, or a file of satellites to check
    word: Vec<String>,
    /// Print each satellite as a line of JSON
    #[arg(long)]
    json: bool,
    /// Print each as an entry of a catalogue file, to start your own from
    #[arg(long, conflicts_with = "json")]
    toml: bool,
}

pub fn satellites(options: &Satellites) -> anyhow::Result<()> {
    let word = options.word.join(" ");
    let file = Path::new(&word)
        .is_file()
        .then(|| Catalogue::of_file(word.as_ref()))
        .transpose()?
        .flatten();
    let satellites = match &file {
        Some(file) => file.satellites().iter().collect(),
        None => tables::catalogue()?.matching(&word),
    };
    if satellites.is_empty() && Path::new(&word).is_file() {
        anyhow::bail!("{word} has no [[satellite]] entry, and does not end in .yml or .yaml");
    } else if satellites.is_empty() {
        anyhow::bail!(tables::with_suggestions(
            format!("no satellite matches {word:?}"),
            &word,
            tables::catalogue()?
        ));
    }
    for satellite in satellites {
        if file.is_some() {
            Named::Satellite(satellite.clone()).links(None, &[])?;
        }
        print(&match options {
            Satellites { json: true, .. } => json::line(&object(satellite)),
            Satellites { toml: true, .. } => printable(&satellite.to_toml()),
            _ => printable(&lines(satellite)),
        })?;
    }
    Ok(())
}

fn lines(satellite: &Satellite) -> String {
    let mut text = satellite.title();
    if !satellite.other_names.is_empty() {
        text += &format!(", also {}", satellite.other_names.join(", "));
    }
    text.extend(satellite.file.iter().map(|file| format!(", from {}", file.display())));
    for (transmitter, number) in satellite.transmitters.iter().zip(1..) {
        let frequency =
            transmitter.frequency_hz.map_or(String::new(), |hz| format!("{:.4} MHz", hz / 1e6));
        text += &format!("\n  {number:>2}  {frequency:>14}  {}", transmitter.name);
    }
    text
}

fn object(satellite: &Satellite) -> serde_json::Value {
    let transmitters = satellite
        .transmitters
        .iter()
        .map(|it| json!({ "name": it.name, "frequency_hz": it.frequency_hz }));
    json!({
        "event": "satellite",
        "name": satellite.name,
        "other_names": satellite.other_names,
        "norad": satellite.norad,
        "transmitters": Vec::from_iter(transmitters),
    })
}
