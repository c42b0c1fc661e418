//! A board as the JSON that the page draws.

use std::collections::VecDeque;
use std::sync::Arc;

use downrange_flowgraphs::{Frame, SignalSnapshot, Verdict};
use downrange_station::json::rounded;
use serde_json::{Value, json};

use super::board::{Board, Link, Recent};
use super::metrics::counters;
use super::row::Row;
use crate::console::printable;

/// Of a longer frame only the start is given.
const SHOWN_OCTETS: usize = 2048;
const STEPS_PER_DB: f32 = 2.0;

/// The present, with the items that came after the cursor `after`.
pub fn since(board: &Board, after: u64, run: &str) -> Value {
    let rows = newer(&board.rows, after).map(|item| row(item)).collect();
    let mut state = state(board, after, rows, &board.held);
    state["run"] = run.into();
    state["cursor"] = board.cursor.into();
    state["idle_s"] = rounded(board.advanced.elapsed().as_secs_f64(), 1).into();
    state
}

/// The whole run.
pub fn whole(board: &Board) -> Value {
    state(board, 0, board.pass.items().iter().map(|item| row(item)).collect(), &board.best)
}

fn newer<T>(items: &Recent<T>, after: u64) -> impl Iterator<Item = &T> {
    items.iter().filter(move |(cursor, _)| *cursor > after).map(|(_, item)| item)
}

fn state(board: &Board, after: u64, rows: Value, held: &VecDeque<Arc<SignalSnapshot>>) -> Value {
    let Board { link, totals, tallies, .. } = board;
    let lights = board.lights().into_iter().map(|light| {
        json!({ "stage": light.stage, "lit": light.is_lit, "last_s": light.last_s.map(seconds) })
    });
    let mut sums: Value =
        counters(totals).map(|(name, _, count)| (name, count)).into_iter().collect();
    sums["accepted"] = board.totals.verdicts.accepted.into();
    sums["refused"] = board.totals.verdicts.refused.into();
    sums["locked_s"] = rounded(totals.signal.locked_s, 4).into();
    sums["esn0_db"] = totals.signal.esn0_db.map(|db| rounded(db, 2)).into();
    let slots = tallies.items().iter().map(|tally| {
        let from_s = (tally.time_s / tallies.slot_s()).floor() * tallies.slot_s();
        json!({ "from_s": from_s, "intact": tally.intact, "damaged": tally.damaged })
    });
    // Noise is worth seeing only until there has been something better.
    let overlaid: Vec<_> =
        held.iter().chain(board.latest.iter().filter(|_| held.is_empty())).collect();
    json!({
        "link": printable(&link.name),
        "description": printable(&link.description),
        "source": link.source.as_deref().map(printable),
        "frequency_hz": link.frequency_hz,
        "start_utc": link.origin.utc(0.0),
        "time_s": seconds(board.time_s),
        "ended": board.ending.is_some(),
        "error": board.ending.as_ref().and_then(|ending| ending.error.as_deref()).map(printable),
        "lights": lights.collect::<Value>(),
        "totals": sums,
        "band_hz": board.latest.as_ref().map(|snapshot| snapshot.band_hz),
        "symbols": symbols(&overlaid),
        "tallies": { "slot_s": tallies.slot_s(), "slots": slots.collect::<Value>() },
        "rows": rows,
        "frames": newer(&board.frames, after).map(|item| frame(item, link)).collect::<Value>(),
        "verdicts": newer(&board.verdicts, after).map(|item| verdict(item)).collect::<Value>(),
    })
}

fn row(row: &Row) -> Value {
    let peak_db = row.spectrum_db.iter().copied().fold(-1e3, f32::max);
    let below = row.spectrum_db.iter().map(|db| ((peak_db - db) * STEPS_PER_DB).round() as u8);
    json!({
        "from_s": seconds(row.from_s),
        "until_s": seconds(row.until_s),
        "peak_db": rounded(peak_db.into(), 1),
        "spectrum": hex::encode(below.collect::<Vec<_>>()),
        "esn0_db": row.esn0_db.mean().map(|db| rounded(db, 2)),
        "esn0_range_db": row.esn0_db.range().map(|range| range.map(|db| rounded(db, 2))),
        "offset_hz": row.offset_hz.mean().map(|hz| rounded(hz, 1)),
        "doppler_hz": row.doppler_hz.mean().map(|hz| rounded(hz, 1)),
    })
}

fn symbols(snapshots: &[&Arc<SignalSnapshot>]) -> Option<Value> {
    let (last, level) = (snapshots.last()?, |value: f32| rounded(value.into(), 3));
    let points = snapshots.iter().flat_map(|snapshot| &snapshot.constellation);
    let stretches = snapshots.iter().filter(|snapshot| !snapshot.eye.is_empty());
    let eye = stretches.map(|snapshot| snapshot.eye.iter().copied().map(level).collect::<Value>());
    Some(json!({
        "time_s": seconds(last.time_s),
        "locked": last.locked,
        "constellation": points.map(|z| json!([level(z.re), level(z.im)])).collect::<Value>(),
        "eye": eye.collect::<Value>(),
        "eye_points": SignalSnapshot::EYE_POINTS,
    }))
}

fn frame(frame: &Frame, link: &Link) -> Value {
    let text = match frame.header {
        Some((channel, count)) => Some(format!(
            "spacecraft {}, channel {}, count {count}",
            channel.spacecraft, channel.virtual_channel
        )),
        None => link
            .origin
            .framing()
            .and_then(|it| it.heading(&frame.bytes, frame.intact))
            .map(|it| printable(&it)),
    };
    json!({
        "time_s": seconds(frame.time_s),
        "octets": frame.bytes.len(),
        "intact": frame.intact,
        "repaired": frame.repaired,
        "corrected": frame.corrected,
        "text": text.map(|text| text.chars().take(SHOWN_OCTETS).collect::<String>()),
        "hex": hex::encode(&frame.bytes[..frame.bytes.len().min(SHOWN_OCTETS)]),
    })
}

fn verdict(verdict: &Verdict) -> Value {
    json!({
        "time_s": seconds(verdict.time_s),
        "subject": printable(&verdict.subject),
        "accepted": verdict.is_accepted,
        "reason": printable(&verdict.reason),
    })
}

fn seconds(time_s: f64) -> f64 {
    rounded(time_s, 7)
}
