//! `downrange archive status`.

use downrange_captures::archive::{Archive, Stretch};
use downrange_station::json::line;
use downrange_station::overwriting;
use serde_json::{Value, json};

use super::Status;
use crate::console::print;
use crate::console::{printable, summary::row};
use crate::number::counted;

pub fn status(options: &Status) -> anyhow::Result<()> {
    overwriting::check_archive(&options.folder, &["-".into()])?;
    let archive = Archive::open(&options.folder)?;
    if options.verify {
        archive.verify()?;
    }
    let (stretches, shape) = (archive.stretches()?, archive.shape());
    let total = |part: fn(&Stretch) -> u64| stretches.iter().map(part).sum::<u64>();
    let frames = total(|stretch| stretch.frames);
    if options.json {
        let summary = json!({
            "event": "summary",
            "transfers": archive.transfers(),
            "stretches": stretches.len(),
            "frames": frames,
            "missing_frames": total(|stretch| stretch.lacking),
            "frame_length": shape.frame_length(),
            "ring_slots": shape.ring_slots(),
            "mission": shape.mission(),
            "verified": options.verify,
        });
        let mut objects = stretches.iter().map(object).chain([summary]);
        return objects.try_for_each(|object| print(&line(&object)));
    }
    let mut rows = vec![format!(
        "{}: {} of {} octets from {}{}",
        options.folder.display(),
        counted(frames, "frame"),
        shape.frame_length(),
        counted(archive.transfers() as u64, "transfer"),
        if options.verify { ", all verified" } else { "" }
    )];
    let ring = shape.mission().zip(shape.ring_slots());
    rows.extend(
        ring.map(|(name, slots)| row("mission", format!("{name}, with a ring of {slots} slots"))),
    );
    rows.extend(stretches.iter().flat_map(described));
    print(&printable(&rows.join("\n")))
}

fn object(stretch: &Stretch) -> Value {
    json!({
        "event": "stretch",
        "frames": stretch.frames,
        "missing_frames": stretch.lacking,
        "damaged_frames": stretch.damaged,
        "disputed_frames": stretch.disputed,
        "first_slot": stretch.first_slot,
        "doubt_slots": stretch.doubt,
        "from": stretch.times.map(|(earliest, _)| earliest.to_string()),
        "until": stretch.times.map(|(_, latest)| latest.to_string()),
    })
}

fn described(stretch: &Stretch) -> Vec<String> {
    let place = match (stretch.first_slot, stretch.doubt) {
        (None, _) => "in unknown slots".into(),
        (Some(slot), 0) => format!("from slot {slot}"),
        (Some(slot), doubt) => format!("from slot {slot} or up to {doubt} later"),
    };
    let parts = [
        (stretch.lacking, "missing between them"),
        (stretch.damaged, "of those damaged"),
        (stretch.disputed, "of those disputed"),
    ];
    let text = (parts.iter().filter(|(count, _)| *count > 0))
        .fold(format!("{} {place}", counted(stretch.frames, "frame")), |all, (n, what)| {
            format!("{all}, {n} {what}")
        });
    let times = stretch.times.map(|(from, to)| row("", format!("packets from {from} to {to}")));
    [row("stretch", text)].into_iter().chain(times).collect()
}
