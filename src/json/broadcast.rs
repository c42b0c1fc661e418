//! TESLA's broadcasts as JSON.

use downrange_flowgraphs::{Broadcast, BroadcastCounts};
use serde_json::{Value, json};

use crate::console::broadcast::{mean_ms, reason};

/// The name of the event, and its fields.
pub fn event(broadcast: &Broadcast) -> Option<(&'static str, Value)> {
    match broadcast {
        Broadcast::Message(message) => {
            let since_ms = |time_us: i64| time_us.saturating_sub(message.sent_us) as f64 / 1e3;
            let fields = json!({
                "service": message.service,
                "count": message.sequence,
                "latency_ms": since_ms(message.verified_us),
                "arrival_ms": since_ms(message.arrived_us),
                "hex": hex::encode(&message.data),
            });
            Some(("packet", fields))
        }
        Broadcast::Refused(refusal) => Some(("refused", json!({ "reason": reason(*refusal) }))),
        _ => None,
    }
}

pub fn counts(counts: &BroadcastCounts) -> Value {
    json!({
        "messages": counts.messages,
        "refused_messages": counts.refused_messages,
        "refused_keys": counts.refused_keys,
        "chains": counts.chains,
        "mean_latency_ms": mean_ms(counts).map(|ms| super::rounded(ms, 3)),
        "longest_latency_ms": mean_ms(counts).map(|_| counts.latency_us.1 as f64 / 1e3),
    })
}
