//! `downrange mission`, `command` and `emulate`, and what they share.

mod command;
mod emulate;
mod ports;
mod rehearsal;

use std::path::PathBuf;

use clap::Args;
use downrange_flowgraphs::{Mission, Run, Totals};

use crate::console::print;

pub use command::{Commanding, command};
pub use emulate::{Emulating, emulate};
pub use rehearsal::rehearse;

use downrange_station::drive::Pace;
use downrange_station::json;
use downrange_station::outputs::Outputs;

use super::conclude;
use crate::console::{self, printable};
use crate::failure::usage;

#[derive(Debug, Args)]
pub struct Describing {
    /// A dictionary, or demo
    #[arg(default_value = "demo")]
    mission: PathBuf,
    /// Show all about the commands and telemetry with this in their name or description
    word: Option<String>,
    /// Print the dictionary itself
    #[arg(long, conflicts_with = "word")]
    toml: bool,
}

#[derive(Debug, Args)]
struct Named {
    /// A dictionary, or demo
    mission: PathBuf,
    /// Override one key of a link's profile, such as up.modem.baud=4800
    #[arg(long, value_name = "LINK.KEY=VALUE")]
    set: Vec<String>,
    /// The file with the first key (see `downrange keygen mission-up`)
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,
    /// A folder for the acting key, the counters and the log
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
}

impl Named {
    fn load(&self) -> anyhow::Result<Mission> {
        let mission = Mission::load_with(&self.mission, &self.set)?;
        Ok(mission.with_secrets(self.keys.clone(), self.state.clone()))
    }

    /// The files that no output may overwrite.
    fn files(&self, mission: &Mission) -> Vec<PathBuf> {
        [mission.files(), &downrange_station::overwriting::secrets(&self.keys, &self.state)]
            .concat()
    }
}

pub fn mission(options: &Describing) -> anyhow::Result<()> {
    let mission = Mission::load(&options.mission)?;
    let text = match &options.word {
        Some(word) => mission.dictionary().describe(word).map_err(usage)?,
        None if options.toml => mission.text().trim_end().replace('\t', "    "),
        None => mission.dictionary().overview(),
    };
    print(&printable(&text))
}

/// Sees a run of either end through, and closes its outputs.
pub(super) fn follow(run: Run, mut outputs: Outputs) -> (Totals, anyhow::Result<()>) {
    // A command that has left must be seen to its verdict, whatever becomes of an output.
    let (totals, outcome) = super::see_through(run, &mut outputs, Pace::Radio);
    (totals, outcome.and(outputs.close(true).1.map_err(Into::into)))
}

fn summarise(
    mission: &Mission,
    (totals, outcome): (Totals, anyhow::Result<()>),
    as_json: bool,
) -> anyhow::Result<()> {
    let name = mission.dictionary().name();
    console::say(&format!("{name}\n{}", console::mission::session(&totals).join("\n")));
    if as_json {
        conclude(json::mission::session(name, &totals), &outcome)?;
    }
    outcome
}
