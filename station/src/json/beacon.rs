//! Beacons and their messages as JSON.

use downrange_flowgraphs::Beacon;
use downrange_protocols::beacon::Message;
use serde_json::{Value, json};

pub fn event(beacon: &Beacon) -> Value {
    let ((verdict, reason), header) = (beacon.verdict_words(), beacon.header);
    let mut fields = json!({
        "asset": header.map(|header| header.asset),
        "verdict": verdict,
        "reason": reason,
        "counter": header.map(|header| header.counter),
        "timestamp": header.map(|header| header.timestamp),
        "check": if beacon.is_shared { "shared" } else { "local" },
    });
    if beacon.is_redelivered {
        fields["redelivered"] = true.into();
    }
    super::merged(fields, beacon.verdict.as_ref().map_or(Value::Null, message))
}

pub fn message(message: &Message) -> Value {
    json!({
        "hex": hex::encode(message.0),
        "identifier": message.identifier(),
        "fields": super::mission::record(&message.fields()),
    })
}
