//! What happens on a telecommand link, in words.

use downrange_flowgraphs::{LineReport, Tc};
use downrange_protocols::tc::fop::Notice;
use downrange_protocols::tc::report::Status;
use downrange_protocols::tc::{Signal, segment};
use downrange_station::text::part;

/// What the lines after an event's first start with.
const INDENT: &str = "\n               ";

pub fn line(happened: &Tc) -> Option<String> {
    Some(match happened {
        Tc::Report(status) => {
            format!("channel {}: {}", status.clcw.virtual_channel, reports(status))
        }
        Tc::Line(LineReport { number, text, outcome, status, .. }) => {
            let reports = status.iter().map(|status| format!("{INDENT}FAR {}", reports(status)));
            let text = super::printable(text);
            format!("line {number}, {text}: {}{}", outcome.name(), String::from_iter(reports))
        }
        Tc::Signal(channel, signal) => format!("channel {channel}: {}", signalled(signal)?),
        Tc::Notice(notice) => match *notice {
            Notice::Radiated { tag, sequence: None, .. } => format!("frame {tag} radiated as BD"),
            Notice::Radiated { tag, sequence: Some(sequence), again } => {
                format!(
                    "frame {tag} radiated{} with N(S) {sequence}",
                    if again { " again" } else { "" }
                )
            }
            Notice::Acknowledged { tag } => format!("frame {tag} acknowledged"),
            Notice::Abandoned { tag, .. } => format!("frame {tag} not confirmed"),
            Notice::Initiated => "AD service started".into(),
            Notice::Alert(alert) => format!("alert: {alert}"),
            Notice::Suspended => "AD service suspended until telemetry returns".into(),
        },
        _ => return None,
    })
}

fn reports(Status { far, clcw, au, cpdu, .. }: &Status) -> String {
    format!("{far}{INDENT}CLCW {clcw}; CPDU {cpdu}{INDENT}AU {au}")
}

fn signalled(signal: &Signal) -> Option<String> {
    Some(match signal {
        Signal::Segment(bytes) => {
            let (&header, data) = bytes.split_first()?;
            format!(
                "{} segment on MAP {}: {}",
                part(header),
                segment::map(header),
                hex::encode(data)
            )
        }
        Signal::Held(map) => format!("MAP {map} is not ready, and its segment waits"),
        Signal::Aborted(map) => format!("a BD frame has erased the segment for MAP {map}"),
        Signal::AssemblerLocked(map) => format!("the assembler of MAP {map} has locked"),
        Signal::AssemblerReset(map) => format!("the assembler of MAP {map} is reset"),
        Signal::Pulse(pulse) => {
            format!("pulse of {} ms on output {}", pulse.length.as_millis(), pulse.output)
        }
        Signal::AuDisabled(true) => "authentication is disabled".into(),
        Signal::AuDisabled(false) => "authentication is enabled".into(),
        Signal::AuFailed => "the authentication unit has failed, and no segment will pass".into(),
        _ => return None,
    })
}
