//! `downrange archive missing`.

use std::path::Path;

use anyhow::Context;
use downrange_captures::archive::{Archive, Slots, Wanted};
use downrange_flowgraphs::Mission;
use downrange_station::json::line;
use downrange_station::outputs::Stream;
use downrange_station::overwriting;
use serde_json::json;

use super::Missing;
use crate::console::{self, summary::row};
use crate::failure::usage;
use crate::number::counted;

pub fn missing(options: &Missing) -> anyhow::Result<()> {
    overwriting::check_archive(&options.folder, &["-".into()])?;
    let (mut archive, folder) = (Archive::open(&options.folder)?, options.folder.display());
    let mission = match (&options.mission, archive.shape().mission()) {
        (Some(name), _) => Mission::load(name)?,
        (None, Some(name)) => Mission::load(Path::new(name))
            .context("cannot load the mission that the archive remembers; give --mission")?,
        (None, None) => return Err(usage(format!("{folder} knows no mission; give --mission"))),
    };
    let dictionary = mission.dictionary();
    let lacks = |what: &str| usage(format!("the mission {} has no {what}", dictionary.name()));
    let ring = dictionary.ring().ok_or_else(|| lacks("[ring]"))?;
    archive.set_ring(ring.slots, ring.transfer_slots)?;

    let mut wanted = Wanted::default();
    (wanted.newest, wanted.oldest) = (options.newest, options.oldest);
    (wanted.bridge, wanted.overlap) = (options.bridge, options.overlap);
    let missing = archive.missing(&wanted)?;
    let mut output = Stream::standard_output();
    for range @ &Slots { first, count } in &missing.ranges {
        let commands = (dictionary.transfer_lines(first, count))
            .ok_or_else(|| lacks("commands that prepare and transmit a range"))?;
        output.add_line(&match options.json {
            true => line(&json!({
                "event": "range", "first_slot": first, "count": count, "commands": commands,
            })),
            false => format!("# --slots {range}\n{}", console::printable(&commands.join("\n"))),
        });
        output.flush()?;
    }

    let mut warnings = Vec::new();
    if missing.ignored_stretches > 0 {
        warnings.push(format!(
            "this leaves out {} of the archive's stretches, whose slots are unknown or do not fit \
             those of the newest data; see archive status",
            missing.ignored_stretches
        ));
    }
    if missing.ahead > ring.slots / 2 {
        warnings.push(format!(
            "--newest is {} past all that is held; if it was reported before the last transfer, \
             give a later one",
            counted(missing.ahead, "slot")
        ));
    }
    warnings.iter().for_each(|warning| console::say(&format!("warning: {warning}")));
    let (ranges, asked) =
        (missing.ranges.len() as u64, missing.ranges.iter().map(|r| r.count).sum());
    let mut text = match missing.lacking {
        0 => "nothing".into(),
        lacking => {
            format!(
                "{}, in {} of {} in all",
                counted(lacking, "slot"),
                counted(ranges, "transfer"),
                counted(asked, "slot")
            )
        }
    };
    if missing.doubt > 0 {
        text +=
            &format!("; each gap is wider by up to {}, as the slots are uncertain", missing.doubt);
    }
    console::say(&format!("{folder}\n{}", row("missing", text)));
    if options.json {
        output.add_line(&line(&json!({
            "event": "summary",
            "missing_slots": missing.lacking,
            "ranges": ranges,
            "asked_slots": asked,
            "doubt_slots": missing.doubt,
            "warnings": warnings,
        })));
    }
    Ok(output.flush()?)
}
