//! The events of a telecommand link as JSON.

use downrange_flowgraphs::{LineReport, Tc};
use downrange_protocols::tc::fop::Notice;
use downrange_protocols::tc::report::Status;
use downrange_protocols::tc::{Signal, segment};
use serde_json::{Value, json};

use super::merged;
use crate::text::part;

/// The event's name and fields.
pub(super) fn event(happened: &Tc) -> Option<(&'static str, Value)> {
    Some(match happened {
        Tc::Report(status) => ("cltu", reports(status)),
        Tc::Line(LineReport { number, text, outcome, clcw, status, .. }) => {
            let line = json!({ "line": number, "command": text, "outcome": outcome.name() });
            let alone = || json!({ "clcw": hex::encode(&clcw.to_bytes()[2..]) });
            ("line", merged(line, status.as_ref().map_or_else(alone, reports)))
        }
        Tc::Signal(channel, signal) => {
            let (name, fields) = signalled(signal)?;
            (name, merged(json!({ "virtual_channel": channel }), fields))
        }
        Tc::Notice(notice) => match *notice {
            Notice::Radiated { tag, sequence, again } => {
                ("radiated", json!({ "frame": tag, "sequence": sequence, "again": again }))
            }
            Notice::Acknowledged { tag } => ("acknowledged", json!({ "frame": tag })),
            Notice::Abandoned { tag, .. } => ("unconfirmed", json!({ "frame": tag })),
            Notice::Initiated => ("initiated", json!({})),
            Notice::Alert(alert) => ("alert", json!({ "reason": alert.to_string() })),
            Notice::Suspended => ("suspended", json!({})),
        },
        _ => return None,
    })
}

fn reports(status: &Status) -> Value {
    json!({
        "virtual_channel": status.clcw.virtual_channel,
        "clcw": hex::encode(&status.clcw.to_bytes()[2..]),
        "far": hex::encode(status.far.to_bytes()),
        "au_status": hex::encode(status.au.to_bytes()),
        "cpdu_status": hex::encode(status.cpdu.to_bytes()),
        "text": {
            "clcw": status.clcw.to_string(),
            "far": status.far.to_string(),
            "au_status": status.au.to_string(),
            "cpdu_status": status.cpdu.to_string(),
        },
    })
}

fn signalled(signal: &Signal) -> Option<(&'static str, Value)> {
    Some(match signal {
        Signal::Segment(bytes) => {
            let (&header, data) = bytes.split_first()?;
            (
                "segment",
                json!({ "map": segment::map(header), "part": part(header), "hex": hex::encode(data) }),
            )
        }
        Signal::Held(map) => ("segment_held", json!({ "map": map })),
        Signal::Aborted(map) => ("segment_aborted", json!({ "map": map })),
        Signal::AssemblerLocked(map) => ("assembler_locked", json!({ "map": map })),
        Signal::AssemblerReset(map) => ("assembler_reset", json!({ "map": map })),
        Signal::Pulse(pulse) => {
            ("pulse", json!({ "output": pulse.output, "ms": pulse.length.as_millis() as u64 }))
        }
        Signal::AuDisabled(disabled) => ("au_line", json!({ "disabled": disabled })),
        Signal::AuFailed => ("au_failed", json!({})),
        _ => return None,
    })
}
