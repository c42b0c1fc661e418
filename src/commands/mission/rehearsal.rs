//! The last part of `downrange demo`: two passes of the demonstration mission.

use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, ensure};
use downrange_captures::archive::{Archive, Selection, Slots, Wanted};
use downrange_dsp::channel::Fades;
use downrange_flowgraphs::{Clock, Mission, Session, Simulation, simulate};
use downrange_station::Origin;
use downrange_station::outputs::{Listing, Prepared};
use serde_json::json;

use super::follow;
use crate::commands::conclude;
use crate::console::{self, summary::row};

/// It runs over the end of the ring.
const WANTED: Slots = Slots { first: 14_999_700, count: 600 };
const ORBIT: Duration = Duration::from_secs(5700);
const TO_DOWNLINK: &str = "set_mode cruise\nset_mode downlink";

pub fn rehearse(as_json: bool) -> anyhow::Result<()> {
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let [keys, state, archive] = ["keys.toml", "state", "archive"].map(|n| folder.path().join(n));
    let mission = Mission::load("demo")?;
    mission.up().generate_keys(&keys)?;
    let mission = mission.with_secrets(Some(keys), Some(state));
    let lines = |Slots { first, count }| {
        mission.dictionary().transfer_lines(first, count).context("the mission has no transfers")
    };
    let mut simulation = Simulation::default();
    simulation.archive = Some(archive.clone());
    let (name, start) = (mission.dictionary().name(), SystemTime::now());

    console::say(&format!("{name}: a pass with a scheduled X-band transfer, which fades"));
    let [prepare, transmit] = lines(WANTED)?;
    let script =
        format!("set_beacon_period 60\n{TO_DOWNLINK}\n{prepare}\nat +110 {transmit}\nwait 115");
    let mut faded = simulation.clone();
    faded.fades = Some(Fades { period_s: 0.3, length_s: 0.02, depth_db: 30.0 });
    pass(&mission, &script, start, faded, as_json)?;

    let gaps = Archive::open(&archive)?.missing(&Wanted::default())?;
    ensure!(gaps.lacking > 0, "the fade left no gap");
    console::say(&format!("{name}: the next pass asks for the {} missing slots", gaps.lacking));
    let again = gaps.ranges.iter().map(|&range| Ok(lines(range)?.join("\n")));
    let again = again.collect::<anyhow::Result<Vec<_>>>()?.join("\n");
    pass(&mission, &format!("{TO_DOWNLINK}\n{again}"), start + ORBIT, simulation, as_json)?;

    let archive = Archive::open(&archive)?;
    let lacking = archive.missing(&Wanted::default())?.lacking;
    let packets =
        archive.packets(&Selection::default()).try_fold(0_u64, |n, p| p.map(|_| n + 1))?;
    let held =
        format!("{} of {} slots, with {packets} packets", WANTED.count - lacking, WANTED.count);
    console::say(&format!("{name}\n{}", row("archive", held)));
    if as_json {
        let summary = json!({
            "event": "summary", "mission": name, "missing_slots": lacking, "packets": packets,
        });
        conclude(summary, &Ok(()))?;
    }
    ensure!(lacking == 0, "the archive still lacks {lacking} slots");
    Ok(())
}

fn pass(
    mission: &Mission,
    script: &str,
    start: SystemTime,
    simulation: Simulation,
    as_json: bool,
) -> anyhow::Result<()> {
    let session =
        Session::new(mission.script(script, Path::new("demo"))?, Clock::virtual_from(start)?);
    let listing = if as_json { Listing::JSON } else { crate::console::TEXT };
    let origin = Origin::new(mission.down(), start.try_into().ok());
    let outputs = Prepared::new(Vec::new(), crate::console::Console::shared())?.open(
        &[origin],
        Some(listing),
        false,
    )?;
    follow(simulate(mission, session, simulation)?, outputs).1
}
