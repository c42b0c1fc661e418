//! The commands, and what they share.

mod archive;
mod beacon;
mod completions;
mod demo;

mod keygen;
mod latency;
mod links;
mod loopback;
mod man;
mod mission;
mod passes;
mod radios;
mod rx;
mod satellites;
mod sweep;
mod tx;

pub use archive::{ArchiveCommand, ArchiveOptions, archive};
pub use beacon::{BeaconCommand, beacon};
pub use completions::{Completions, completions};
pub use demo::demo;

pub use keygen::keygen;
pub use latency::{Latency, latency};
pub use links::links;
pub use loopback::{BenchOptions, loopback};
pub use man::{Man, man};
pub use mission::{Commanding, Describing, Emulating, command, emulate, mission};
pub use passes::{Passes, passes};
pub use radios::{CheckupOptions, radios};
pub use rx::rx;
pub use satellites::{Satellites, satellites};
pub use sweep::Sweep;
pub use tx::tx;

use downrange_flowgraphs::{Run, Totals};
use downrange_station::drive::{Pace, drive};
use downrange_station::json;
use downrange_station::outputs::Outputs;
use serde_json::Value;

use crate::console::print;

/// Prints a summary as the last line of JSON, with the cause of a failure in it.
fn conclude(mut summary: Value, outcome: &anyhow::Result<()>) -> anyhow::Result<()> {
    if let Err(error) = outcome {
        summary["error"] = format!("{error:#}").into();
    }
    print(&json::line(&summary))
}

/// Carries the events of a run that has one link to `outputs`, until it ends.
fn see_through(run: Run, outputs: &mut Outputs, pace: Pace) -> (Totals, anyhow::Result<()>) {
    let (totals, outcome) = drive(run, outputs, pace, None);
    (totals[0], outcome.map_err(Into::into))
}
