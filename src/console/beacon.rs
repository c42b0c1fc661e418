//! Beacons and their messages in words.

use downrange_flowgraphs::Beacon;
use downrange_protocols::beacon::{Message, Rejection};

pub fn line(beacon: &Beacon) -> String {
    let (verdict, reason) = beacon.verdict_words();
    let detail = match (beacon.verdict, beacon.header) {
        (Ok(message), _) => fields(&message).join(", "),
        (Err(Rejection::OutsideWindow), Some(header)) => {
            let age = i128::from(beacon.arrival) - i128::from(header.timestamp);
            let side = if age < 0 { "after" } else { "before" };
            format!("outside the window, stamped {} s {side} its arrival", age.abs())
        }
        (Err(_), _) if beacon.is_shared => "another site has accepted it or a later one".into(),
        _ => reason.replace('_', " "),
    };
    let whose = beacon.header.map(|h| format!(" of asset {}, counter {}", h.asset, h.counter));
    let earlier = if beacon.is_redelivered { ", kept from an earlier run" } else { "" };
    format!(
        "{} for a beacon{}{earlier}: {detail}",
        verdict.to_uppercase(),
        whose.unwrap_or_default()
    )
}

/// Each as `name=value`.
pub fn fields(message: &Message) -> Vec<String> {
    let fields = message.fields().into_iter().map(|item| item.to_string());
    [format!("identifier={}", message.identifier())].into_iter().chain(fields).collect()
}
