//! Events and summaries as JSON.

pub mod beacon;
mod broadcast;
pub mod mission;
mod telecommand;

use downrange_dsp::{Interference, Interferer};
use downrange_flowgraphs::{Diagnosis, Event, Packet, PacketKind, Profile, Score, Totals};
use downrange_framings::Field;
use downrange_protocols::encapsulation::EncapsulationPacket;
use downrange_protocols::packet::SpacePacket;
use serde_json::{Value, json};

use crate::origin::Origin;
use crate::text::steers_terminal;

/// `value` as a line that is safe on a terminal. JSON itself lets DEL and the C1 controls through.
pub fn line(value: &Value) -> String {
    let text = value.to_string();
    if !text.contains(steers_terminal) {
        return text;
    }
    let escaped = |c| if steers_terminal(c) { format!("\\u{:04x}", c as u32) } else { c.into() };
    text.chars().map(escaped).collect()
}

fn timed(name: &str, time_s: f64, link: Option<&str>, origin: &Origin) -> Value {
    let mut object = json!({ "event": name, "time_s": rounded(time_s, 7) });
    if let Some(link) = link {
        object["link"] = link.into();
    }
    if let Some(utc) = origin.utc(time_s) {
        object["utc"] = utc.into();
    }
    object
}

/// An event that is nothing but octets.
pub fn octets(name: &str, time_s: f64, octets: &[u8], origin: &Origin) -> Value {
    let mut object = timed(name, time_s, origin.name(), origin);
    object["hex"] = hex::encode(octets).into();
    object
}

pub fn event(event: &Event, origin: &Origin) -> Option<Value> {
    let (link, framing) = origin.of(event);
    let timed = |name: &str, time_s: f64| timed(name, time_s, link, origin);
    let (mut object, channel, bytes) = match event {
        Event::Frame(frame) => {
            let mut object =
                timed(if frame.intact { "frame" } else { "damaged_frame" }, frame.time_s);
            object["corrected"] = frame.corrected.into();
            if let Some(esn0_db) = frame.esn0_db {
                object["esn0_db"] = rounded(esn0_db, 1).into();
            }
            if let Some(offset_hz) = frame.offset_hz {
                object["offset_hz"] = rounded(offset_hz, 0).into();
            }
            if frame.repaired {
                object["repaired"] = true.into();
            }
            if frame.unchecked {
                object["unchecked"] = true.into();
            }
            if frame.foreign {
                object["foreign"] = true.into();
            }
            if let Some((_, count)) = frame.header {
                object["count"] = count.into();
            }
            for (name, field) in framing.map_or(Vec::new(), |it| it.fields(&frame.bytes)) {
                object[name] = match field {
                    Field::Text(text) => text.into(),
                    Field::List(texts) => texts.into(),
                    _ => continue,
                };
            }
            (object, frame.header.map(|(channel, _)| channel), Some(&frame.bytes))
        }
        Event::Packet(packet) => {
            let mut object = timed("packet", packet.time_s);
            object = merged(object, header(packet));
            if let Some(map) = packet.map {
                object["map"] = map.into();
            }
            if packet.salvaged {
                object["salvaged"] = true.into();
            }
            if packet.repaired {
                object["repaired"] = true.into();
            }
            if packet.unchecked {
                object["unchecked"] = true.into();
            }
            let has_channels =
                origin.link.as_ref().is_none_or(|link| link.capabilities().has_channels);
            (object, has_channels.then_some(packet.channel), Some(&packet.bytes))
        }
        Event::Found(link) => {
            let mut object = timed("link", link.time_s);
            (object["profile"], object["offset_hz"]) =
                (link.profile.clone().into(), link.offset_hz.into());
            (object, None, None)
        }
        Event::Gap(gap) => {
            let mut object = timed("gap", gap.time_s);
            object["missing"] = gap.missing.into();
            (object, Some(gap.channel), None)
        }
        Event::Loss(loss) => {
            let mut object = timed(loss.cause.name(), loss.time_s);
            object["samples"] = loss.samples.into();
            (object, None, None)
        }
        Event::Tc(time, happened) => {
            let (name, fields) = telecommand::event(happened)?;
            (merged(timed(name, time.as_secs_f64()), fields), None, None)
        }
        Event::Mission(time, notice) => {
            let (name, fields) = mission::event(notice)?;
            (merged(timed(name, time.as_secs_f64()), fields), None, None)
        }
        Event::Broadcast(time, it) => {
            let (name, fields) = broadcast::event(it)?;
            (merged(timed(name, time.as_secs_f64()), fields), None, None)
        }
        Event::Beacon(it) => (merged(timed("beacon", it.time_s), beacon::event(it)), None, None),
        Event::Verdict(it) if !it.follows_report => {
            let fields =
                json!({ "subject": it.subject, "accepted": it.is_accepted, "reason": it.reason });
            (merged(timed("verdict", it.time_s), fields), None, None)
        }
        _ => return None,
    };
    if let Some(channel) = channel {
        object["spacecraft"] = channel.spacecraft.into();
        object["virtual_channel"] = channel.virtual_channel.into();
    }
    if let Some(bytes) = bytes {
        object["hex"] = hex::encode(bytes).into();
    }
    Some(object)
}

/// The fields of a packet's header.
fn header(packet: &Packet) -> Value {
    match packet.kind {
        PacketKind::Csp(header, has_crc) => json!({ "csp": {
            "priority": header.priority,
            "source": header.source,
            "destination": header.destination,
            "source_port": header.source_port,
            "destination_port": header.destination_port,
            "flags": header.flags,
            "crc": has_crc,
        }}),
        PacketKind::Ccsds if let Ok(header) = SpacePacket::parse(&packet.bytes) => {
            json!({ "apid": header.apid(), "count": header.count() })
        }
        PacketKind::Ccsds if let Some(header) = EncapsulationPacket::parse(&packet.bytes) => {
            json!({ "protocol": header.protocol() })
        }
        _ => Value::Null,
    }
}

/// What a receiver found in `duration_s` of samples, or in other input.
pub fn received(link: &str, totals: &Totals, duration_s: Option<f64>) -> Value {
    let Totals { signal, packets, .. } = totals;
    json!({
        "event": "summary",
        "link": link,
        "frames": totals.frames,
        "repaired_frames": totals.repaired_frames,
        "unchecked_frames": totals.unchecked_frames,
        "damaged_frames": totals.damaged_frames,
        "foreign_frames": totals.foreign_frames,
        "idle_frames": packets.idle_frames,
        "duplicate_frames": packets.duplicate_frames,
        "corrected_octets": totals.corrected_octets,
        "gaps": packets.gaps,
        "missing_frames": packets.missing_frames,
        "packets": packets.packets,
        "salvaged_packets": packets.salvaged_packets,
        "incomplete_packets": packets.incomplete_packets,
        "unknown_octets": packets.unknown_octets,
        "overflows": totals.overflows,
        "outages": totals.outages,
        "lost_samples": totals.lost_samples,
        "duration_s": duration_s.map(|seconds| rounded(seconds, 7)),
        "locked_s": rounded(signal.locked_s, 4),
        "offset_hz": signal.offset_hz.map(|hz| rounded(hz, 0)),
        "clock_ppm": signal.clock_ppm.map(|ppm| rounded(ppm, 1)),
        "esn0_db": signal.esn0_db.map(|db| rounded(db, 2)),
        "removed": removed(&signal.interference),
    })
}

fn removed(interference: &Interference) -> Value {
    let listed = |it: Interferer| {
        json!({
            "offset_hz": rounded(it.offset_hz, 0),
            "level_db": rounded(it.level_db, 1),
            "duration_s": rounded(it.duration_s, 4),
        })
    };
    json!({
        "impulses": interference.impulses,
        "blanked_s": rounded(interference.blanked_s, 7),
        "carriers": Vec::from_iter(interference.carriers().map(listed)),
        "neighbours": Vec::from_iter(interference.neighbours().map(listed)),
    })
}

/// Adds the counts of the link's parts above its frames.
pub fn reported(mut summary: Value, profile: &Profile, totals: &Totals) -> Value {
    profile.reports(totals).into_iter().for_each(|report| summary[report.name] = report.counts);
    summary
}

pub fn diagnosed(mut summary: Value, diagnosis: Option<Diagnosis>) -> Value {
    if let Some(Diagnosis { stage, finding, advice, baud, .. }) = diagnosis {
        summary["diagnosis"] =
            json!({ "stage": stage, "finding": finding, "advice": advice, "baud": baud });
    }
    summary
}

pub fn scored(link: &str, totals: &Totals, score: &Score) -> Value {
    let mut object = received(link, totals, None);
    object["underflows"] = totals.underflows.into();
    object["sent_frames"] = score.sent.into();
    object["lost_frames"] = (score.sent - score.exact).into();
    object["wrong_frames"] = score.wrong.into();
    object["compared_bits"] = score.bits.into();
    object["bit_errors"] = score.bit_errors.into();
    object
}

pub fn sent(link: &str, frames: u64, samples: u64, rate: Option<f64>) -> Value {
    json!({ "event": "summary", "link": link, "frames": frames, "samples": samples, "rate": rate })
}

pub fn merged(mut object: Value, more: Value) -> Value {
    if let (Value::Object(object), Value::Object(more)) = (&mut object, more) {
        object.extend(more);
    }
    object
}

pub fn rounded(value: f64, decimals: i32) -> f64 {
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0
}
