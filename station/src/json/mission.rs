//! A mission's notices and totals as JSON.

use downrange_flowgraphs::Totals;
use downrange_protocols::mission::{self, Item, KeyNews, Notice};
use serde_json::{Map, Value, json};

/// The name of the event, and its fields.
pub fn event(notice: &Notice) -> Option<(&'static str, Value)> {
    Some(match notice {
        Notice::Reading(reading) => {
            let units = reading.values.iter().filter(|item| !item.unit.is_empty());
            let units = Map::from_iter(units.map(|item| (item.name.clone(), json!(item.unit))));
            let (name, apid, made) = (&reading.name, reading.apid, reading.time.to_string());
            let values = record(&reading.values);
            let mut fields = json!({ "name": name, "apid": apid, "made": made, "values": values, "units": units });
            let breaches =
                reading.breaches().into_iter().map(|(name, it)| (name, it.name().into()));
            if let Some(breaches) = Some(Map::from_iter(breaches)).filter(|it| !it.is_empty()) {
                fields["out_of_limits"] = breaches.into();
            }
            if reading.repaired {
                fields["repaired"] = true.into();
            }
            ("reading", fields)
        }
        Notice::Unreadable { apid, cause } => {
            ("unreadable", json!({ "apid": apid, "cause": cause }))
        }
        Notice::Missing { stream, packets } => {
            ("packet_gap", json!({ "stream": stream, "missing": packets }))
        }
        Notice::Response { command, result, code } => {
            ("response", json!({ "command": command, "result": result, "code": code }))
        }
        Notice::Sent { command, segment, packet, .. } => {
            let ((place, all), hex) = (segment.unzip(), hex::encode(packet));
            ("sent", json!({ "command": command, "segment": place, "segments": all, "hex": hex }))
        }
        Notice::Outcome { line, verdict, result } => {
            ("outcome", json!({ "line": line, "verdict": verdict.name(), "result": result }))
        }
        Notice::Key(KeyNews::Candidate) => ("key", json!({ "step": "candidate" })),
        Notice::Key(KeyNews::Changed) => ("key", json!({ "step": "changed" })),
        Notice::Key(_) => ("key", json!({ "step": "discarded" })),
        Notice::Refused(refusal) => ("refused", json!({ "reason": refusal.to_string() })),
        Notice::Mode { mode, cause } => ("mode", json!({ "mode": mode, "cause": cause })),
        Notice::Deployment { name, attempt, is_deployed } => {
            ("deployment", json!({ "name": name, "attempt": attempt, "deployed": is_deployed }))
        }
        Notice::Transfer { first_slot, count } => {
            ("transfer", json!({ "first_slot": first_slot, "count": count }))
        }
        Notice::Archived { first_slot, count, received, new } => (
            "archived",
            json!({ "first_slot": first_slot, "count": count, "frames": received, "new_frames": new }),
        ),
        _ => return None,
    })
}

pub fn record(items: &[Item]) -> Value {
    let value = |value: &mission::Value| match value {
        mission::Value::Integer(number) => json!(number),
        mission::Value::Real(number) if number.is_finite() => json!(number),
        mission::Value::Flag(flag) => json!(flag),
        mission::Value::Bytes(octets) => json!(hex::encode(octets)),
        mission::Value::Text(text) => json!(text),
        mission::Value::List(records) => records.iter().map(|items| record(items)).collect(),
        other => json!(other.to_string()),
    };
    Map::from_iter(items.iter().map(|item| (item.name.clone(), value(&item.value)))).into()
}

/// The summary of either end.
pub fn session(mission: &str, totals: &Totals) -> Value {
    let counts = &totals.mission;
    let summary = json!({
        "event": "summary",
        "mission": mission,
        "sent_frames": totals.sent_frames,
        "frames": totals.frames,
        "refused_frames": counts.refused_frames,
        "responses": counts.responses,
        "confirmed": counts.confirmed,
        "failed": counts.failed,
        "unconfirmed": counts.unconfirmed,
        "undelivered": counts.undelivered,
    });
    with_readings(summary, totals)
}

/// Adds what the dictionary has made of the packets.
pub fn with_readings(summary: Value, totals: &Totals) -> Value {
    let counts = &totals.mission;
    let read = json!({
        "readings": counts.readings,
        "missing_packets": counts.missing_packets,
        "unreadable_packets": counts.unreadable_packets,
        "out_of_limits": counts.out_of_limits,
    });
    super::merged(summary, read)
}
