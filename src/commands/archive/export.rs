//! `downrange archive export`.

use std::path::PathBuf;

use anyhow::ensure;
use downrange_captures::archive::{Archive, Selection};
use downrange_flowgraphs::{Event, Packet};
use downrange_station::Origin;
use downrange_station::outputs::{Destination, Listing, Outputs, Prepared, Subject};
use downrange_station::overwriting;
use downrange_station::{Batch, Summary};
use jiff::Timestamp;
use serde_json::json;

use super::Export;
use crate::commands::conclude;
use crate::console::{
    self,
    summary::{listed, row},
};
use crate::failure::usage;
use crate::interrupt;

/// Packets that are written at once.
const BATCH: usize = 256;

#[derive(Default)]
struct Counts {
    packets: u64,
    salvaged: u64,
    repaired: u64,
}

pub fn export(options: &Export) -> anyhow::Result<()> {
    if options.from.zip(options.until).is_some_and(|(from, until)| from >= until) {
        return Err(usage("--from must be earlier than --until"));
    }
    let fallback = (options.packets.is_empty() && !options.json).then(|| PathBuf::from("-"));
    let destinations = (options.packets.iter().chain(&fallback))
        .map(|path| Ok((Subject::Packets, Destination::for_units(path)?)))
        .collect::<anyhow::Result<Vec<_>>>()?;
    let mut paths = Vec::from_iter(destinations.iter().filter_map(|(_, place)| place.path()));
    paths.extend(options.json.then(|| "-".into()));
    overwriting::check(&[], &paths)?;
    overwriting::check_archive(&options.folder, &paths)?;
    let archive = Archive::open(&options.folder)?;

    let mut prepared = Prepared::new(destinations, crate::console::Console::shared())?;
    if options.wait_for_client {
        prepared.wait_for_clients()?;
    }
    let mut origin = Origin::default();
    origin.start = Some(Timestamp::UNIX_EPOCH);
    let mut outputs = prepared.open(&[origin], options.json.then_some(Listing::JSON), false)?;
    let mut counts = Counts::default();
    let outcome = write(&archive, options, &mut outputs, &mut counts);
    let ((Summary { dropped_units: dropped, .. }, closed), Counts { packets, salvaged, repaired }) =
        (outputs.close(true), counts);
    let outcome = outcome.and(closed.map_err(Into::into));

    let remarks = [(salvaged, "salvaged"), (repaired, "repaired")];
    let remarks = remarks.map(|(count, what)| (count, format!("{count} of them {what}")));
    let text = row("packets", listed(format!("{packets} exported"), remarks));
    console::say(&format!("{}\n{text}", options.folder.display()));
    if options.json {
        let summary = json!({
            "event": "summary",
            "packets": packets,
            "salvaged_packets": salvaged,
            "repaired_packets": repaired,
            "dropped_units": dropped,
        });
        conclude(summary, &outcome)?;
    }
    outcome
}

fn write(
    archive: &Archive,
    options: &Export,
    outputs: &mut Outputs,
    counts: &mut Counts,
) -> anyhow::Result<()> {
    let mut selection = Selection::default();
    (selection.from, selection.until) = (options.from, options.until);
    selection.apids.clone_from(&options.apid);
    let mut packets = archive.packets(&selection).peekable();
    let mut is_patient = true;
    while packets.peek().is_some() && !outputs.are_abandoned() {
        ensure!(!interrupt::is_asked(), "interrupted before the last packet");
        let mut events = Vec::with_capacity(BATCH);
        let read = packets.by_ref().take(BATCH).try_for_each(|found| {
            let found = found?;
            if !(found.salvaged && options.no_salvaged) {
                // A packet's time is its own, and one that counts from boot has no date.
                let unix_ms = found.time.and_then(|time| time.unix_ms());
                let time_s = unix_ms.map_or(f64::NAN, |ms| ms as f64 / 1e3);
                let mut packet = Packet::new(time_s, &found.bytes);
                (packet.channel, packet.salvaged) = (found.channel, found.salvaged);
                packet.repaired = found.repaired;
                counts.packets += 1;
                counts.repaired += u64::from(found.repaired);
                counts.salvaged += u64::from(found.salvaged);
                events.push(Event::Packet(packet));
            }
            anyhow::Ok(())
        });
        outputs.wait_for_network(&mut is_patient);
        outputs.write(&Batch::of(&events))?;
        read?;
    }
    Ok(())
}
