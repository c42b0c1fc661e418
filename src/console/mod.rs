//! What people read: lines for events, the progress bar and summaries.

pub mod beacon;
pub mod broadcast;
pub mod mission;
mod operator;
mod progress;
pub mod summary;
pub mod telecommand;

pub use downrange_station::text::printable;
pub use operator::Console;
pub use progress::Progress;

use std::io::Write;

use downrange_flowgraphs::{Event, Packet, PacketKind};
use downrange_protocols::frame::Channel;
use downrange_station::outputs::Stream;
use downrange_station::{Listing, Origin};

use crate::number::counted;

/// Each event as text.
pub const TEXT: Listing = Listing(line);

/// Writes a message to standard error.
pub fn say(message: &str) {
    // With standard error gone there is nowhere left to complain.
    writeln!(std::io::stderr(), "{}", printable(message)).ok();
}

/// Writes a line to standard output.
pub fn print(line: &str) -> anyhow::Result<()> {
    Ok(Stream::print(line)?)
}

/// An event's line in a listing, if it has one.
pub fn line(event: &Event, origin: &Origin) -> Option<String> {
    let name = |c: Channel| format!("spacecraft {}, channel {}", c.spacecraft, c.virtual_channel);
    let (link, framing) = origin.of(event);
    let (time_s, text) = match event {
        Event::Frame(_) if origin.link.as_ref().is_some_and(|it| it.capabilities().sends_fill) => {
            return None;
        }
        Event::Frame(frame) => {
            let size = counted(frame.bytes.len() as u64, "octet");
            let kind = match (frame.intact, frame.repaired) {
                (true, _) if frame.unchecked => "unchecked frame",
                (true, false) => "frame",
                (true, true) => "repaired frame",
                (false, _) if frame.foreign => "foreign frame",
                (false, _) => "damaged frame",
            };
            let content = match frame.header {
                Some((channel, count)) => format!("{}, count {count}", name(channel)),
                None => framing
                    .and_then(|it| it.monitor(&frame.bytes))
                    .unwrap_or_else(|| hex::encode(&frame.bytes)),
            };
            (frame.time_s, format!("{kind} of {size}: {content}"))
        }
        Event::Packet(packet) => (packet.time_s, own_packet(packet)?),
        Event::Found(link) => (link.time_s, "found".into()),
        Event::Gap(gap) => {
            let size = gap.missing.map_or("unknown length".into(), |n| counted(n.into(), "frame"));
            (gap.time_s, format!("gap of {size}: {}", name(gap.channel)))
        }
        Event::Tc(time, happened) => (time.as_secs_f64(), telecommand::line(happened)?),
        Event::Mission(time, notice) => (time.as_secs_f64(), mission::line(notice)?),
        Event::Broadcast(time, it) => (time.as_secs_f64(), broadcast::line(it)?),
        Event::Beacon(beacon) => (beacon.time_s, beacon::line(beacon)),
        Event::Verdict(it) if !it.follows_report => {
            let outcome = if it.is_accepted { "accepted" } else { "REFUSED" };
            (it.time_s, printable(&format!("{outcome} {}: {}", it.subject, it.reason)))
        }
        _ => return None,
    };
    let utc = origin.utc(time_s).map_or(String::new(), |utc| utc + "  ");
    let link = link.map_or(String::new(), |name| printable(name) + "  ");
    Some(format!("{time_s:9.3} s  {utc}{link}{text}"))
}

/// A packet that is not one of CCSDS, whose frames' lines say enough.
fn own_packet(packet: &Packet) -> Option<String> {
    let (size, doubt) = (
        counted(packet.bytes.len() as u64, "octet"),
        if packet.unchecked { "unchecked " } else { "" },
    );
    match packet.kind {
        PacketKind::Csp(it, has_crc) => Some(format!(
            "{doubt}CSP packet of {size}: node {} port {} to node {} port {}, priority {}, flags {:02x}, {}",
            it.source,
            it.source_port,
            it.destination,
            it.destination_port,
            it.priority,
            it.flags,
            if has_crc { "CRC good" } else { "no CRC that holds" }
        )),
        PacketKind::Other => {
            Some(format!("{doubt}packet of {size}: {}", hex::encode(&packet.bytes)))
        }
        _ => None,
    }
}
