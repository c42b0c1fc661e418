//! What authentication has made of something, on any kind of link.

use downrange_flowgraphs::{Beacon, Broadcast, Event, Tc};
use downrange_protocols::tc::report::Authorisation;

use crate::console::{beacon, broadcast};

pub struct Verdict {
    pub time_s: f64,
    /// What was judged.
    pub subject: String,
    pub is_accepted: bool,
    pub reason: String,
}

impl Verdict {
    /// The verdict in `event`, if it holds one.
    pub fn of(event: &Event) -> Option<Self> {
        match event {
            Event::Tc(time, happened) => Self::of_segment(time.as_secs_f64(), happened),
            Event::Beacon(beacon) => Some(Self::of_beacon(beacon)),
            Event::Broadcast(time, it) => Self::of_broadcast(time.as_secs_f64(), it),
            _ => None,
        }
    }

    fn of_segment(time_s: f64, happened: &Tc) -> Option<Self> {
        let Tc::Report(status) = happened else { return None };
        let authorisation = status.far.authorisation?;
        let reason = match authorisation {
            Authorisation::Data => "segment authorised",
            Authorisation::Command => "AU command executed",
            Authorisation::Dummy => "dummy segment authorised",
            Authorisation::WrongSignature => "wrong signature",
            Authorisation::WrongLac => "wrong LAC",
            Authorisation::NotExecutable => "AU command not executable",
            Authorisation::TooShort => "too short to be signed",
        };
        Some(Self {
            time_s,
            subject: format!("VC {}, MAP {}", status.clcw.virtual_channel, status.far.last_map),
            is_accepted: !authorisation.is_refusal(),
            reason: reason.into(),
        })
    }

    fn of_beacon(it: &Beacon) -> Self {
        let whose = it.header.map(|h| format!("asset {}, counter {}", h.asset, h.counter));
        Self {
            time_s: it.time_s,
            subject: whose.unwrap_or("beacon".into()),
            is_accepted: it.verdict.is_ok(),
            reason: beacon::verdict(it).1.replace('_', " "),
        }
    }

    fn of_broadcast(time_s: f64, it: &Broadcast) -> Option<Self> {
        let (subject, refusal) = match it {
            Broadcast::Message(message) => {
                (format!("service {}, message {}", message.service, message.sequence), None)
            }
            Broadcast::Refused(why) if why.is_of_message() => ("message".into(), Some(*why)),
            Broadcast::Refused(why) => ("key or announcement".into(), Some(*why)),
            _ => return None,
        };
        let reason = refusal.map_or("authentic", broadcast::reason).replace('_', " ");
        Some(Self { time_s, subject, is_accepted: refusal.is_none(), reason })
    }
}
