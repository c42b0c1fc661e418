//! TESLA's broadcasts in words.

use downrange_flowgraphs::Broadcast;

use crate::number::counted;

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
            Some(format!("message refused: {}", broadcast.reason()?))
        }
        _ => None,
    }
}
