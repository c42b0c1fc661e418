//! TESLA's broadcasts in words.

use downrange_flowgraphs::{Broadcast, BroadcastCounts};
use downrange_protocols::tesla::Refusal;

use super::summary::{listed, row};
use crate::number::counted;

pub fn reason(refusal: Refusal) -> &'static str {
    match refusal {
        Refusal::Unsafe => "unsafe",
        Refusal::Forged => "forged",
        Refusal::Replayed => "replayed",
        Refusal::Unverified => "unverified",
        Refusal::BadKey => "bad_key",
        Refusal::BadSignature => "bad_signature",
        Refusal::Stale => "stale",
        Refusal::ClockBehind => "clock_behind",
        Refusal::OtherClock => "other_clock",
        _ => "malformed",
    }
}

pub fn line(broadcast: &Broadcast) -> Option<String> {
    match broadcast {
        Broadcast::Message(message) => Some(format!(
            "message {} of service {}: {}, verified after {:.2} ms",
            message.sequence,
            message.service,
            counted(message.data.len() as u64, "octet"),
            message.verified_us.saturating_sub(message.sent_us) as f64 / 1e3
        )),
        Broadcast::Refused(refusal) if refusal.is_of_message() => {
            Some(format!("message refused: {}", reason(*refusal)))
        }
        _ => None,
    }
}

pub fn mean_ms(counts: &BroadcastCounts) -> Option<f64> {
    (counts.messages > 0).then(|| counts.latency_us.0 as f64 / counts.messages as f64 / 1e3)
}

pub fn rows(counts: &BroadcastCounts) -> Vec<String> {
    let remarks = [
        (counts.refused_messages, format!("{} refused", counts.refused_messages)),
        (counts.refused_keys, format!("{} keys or announcements refused", counts.refused_keys)),
    ];
    let longest_ms = counts.latency_us.1 as f64 / 1e3;
    let latency = mean_ms(counts)
        .map(|ms| row("latency", format!("mean {ms:.2} ms, longest {longest_ms:.2} ms")));
    [row("messages", listed(format!("{} verified", counts.messages), remarks))]
        .into_iter()
        .chain(latency)
        .collect()
}
