//! TESLA's broadcasts as JSON.

use downrange_flowgraphs::Broadcast;
use serde_json::{Value, json};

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
        Broadcast::Refused(_) => Some(("refused", json!({ "reason": broadcast.reason() }))),
        _ => None,
    }
}
