//! The forms in which units are written.

use downrange_captures::kiss;
use downrange_flowgraphs::{Event, Frame, Packet, Tc};
use downrange_framings::{FrameLength, Framing};
use downrange_protocols::mission::Notice;

use super::drops::Cause;
use super::{Subject, csv, pcap};
use crate::json;
use crate::origin::Origin;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// One unit a line.
    Hex,
    /// Units as they are.
    Binary,
    Kiss,
    Pcap,
    /// One event a line.
    Json,
    /// One named value a row.
    Csv,
}

/// Picks one subject's events, and puts them into one form.
#[derive(Clone, Debug)]
pub struct Encoder {
    pub subject: Subject,
    pub form: Form,
    pub origin: Origin,
}

impl Encoder {
    /// Appends what a file has before its first unit.
    pub fn begin(&self, into: &mut Vec<u8>) {
        match self.form {
            Form::Pcap => pcap::file_header(self.wrapping(), into),
            Form::Csv => into.extend(csv::HEADER.bytes()),
            _ => {}
        }
    }

    /// Appends `event` whole, or nothing if it is of another subject or does not fit the form.
    pub fn add(&self, event: &Event, into: &mut Vec<u8>) -> Result<(), Cause> {
        let (unit, time_s): (&[u8], _) = match (self.subject, event) {
            (Subject::Frames, Event::Frame(frame)) => (&frame.bytes, Some(frame.time_s)),
            (Subject::Packets, _) if let Some((unit, time_s)) = event.delivered() => {
                (unit, Some(time_s))
            }
            (Subject::Octets, Event::Octets(octets)) => (octets, None),
            (Subject::Telemetry, Event::Tc(time, happened)) => match &**happened {
                Tc::Telemetry(frame) => (frame, Some(time.as_secs_f64())),
                _ => return Ok(()),
            },
            (Subject::Values, Event::Mission(time, notice)) => {
                let (Notice::Reading(reading), time_s) = (&**notice, time.as_secs_f64()) else {
                    return Ok(());
                };
                if self.form == Form::Csv {
                    let received =
                        self.origin.utc(time_s).unwrap_or_else(|| format!("{time_s:.3}"));
                    csv::rows(&received, reading, into);
                }
                (&[], None)
            }
            _ => return Ok(()),
        };
        let unix_us = time_s.and_then(|time_s| self.origin.unix_us(time_s));
        match self.form {
            Form::Csv => {}
            Form::Binary => into.extend_from_slice(unit),
            Form::Hex => {
                let digit = |n: u8| if n < 10 { b'0' + n } else { b'a' - 10 + n };
                into.extend(unit.iter().flat_map(|octet| [digit(octet >> 4), digit(octet & 15)]));
                into.push(b'\n');
            }
            Form::Kiss => {
                let unix_ms = unix_us.map(|us| (us.max(0).unsigned_abs() + 500) / 1000);
                kiss::encode(unit, unix_ms, into);
            }
            Form::Pcap => {
                let from_epoch = || (time_s.unwrap_or(0.0) * 1e6).round() as i64;
                let repaired = matches!(
                    event,
                    Event::Frame(Frame { repaired: true, .. })
                        | Event::Packet(Packet { repaired: true, .. })
                );
                pcap::record(
                    self.wrapping(),
                    unix_us.unwrap_or_else(from_epoch),
                    unit,
                    repaired,
                    into,
                )?;
            }
            Form::Json => {
                let telemetry =
                    || time_s.map(|time_s| json::octets("telemetry", time_s, unit, &self.origin));
                if let Some(object) = json::event(event, &self.origin).or_else(telemetry) {
                    into.extend_from_slice(json::line(&object).as_bytes());
                    into.push(b'\n');
                }
            }
        }
        Ok(())
    }

    /// The framing of its units, if they are a link's frames.
    fn framing(&self) -> Option<&dyn Framing> {
        self.origin.framing().filter(|_| self.subject == Subject::Frames)
    }

    /// Whether its units have neither one length nor a field that gives it.
    pub fn has_free_length(&self) -> bool {
        self.framing().map(Framing::length) == Some(FrameLength::Free)
    }

    /// Whether a reader could still use a stream that also has the units of `other`.
    pub fn mixes_with(&self, other: &Self) -> bool {
        match self.form {
            Form::Pcap => self.wrapping() == other.wrapping(),
            Form::Binary => {
                self.framing().map(Framing::length) == other.framing().map(Framing::length)
            }
            _ => true,
        }
    }

    /// Whether the form can hold the time at which the input starts.
    pub fn holds_start(&self) -> bool {
        self.origin.start.is_none_or(|start| match self.form {
            Form::Kiss => start.as_microsecond() >= 0,
            Form::Pcap => u32::try_from(start.as_second()).is_ok(),
            Form::Hex | Form::Binary | Form::Json | Form::Csv => true,
        })
    }

    fn wrapping(&self) -> pcap::Wrapping {
        match self.subject {
            _ if let Some(link_type) = self.framing().and_then(Framing::pcap_link_type) => {
                pcap::Wrapping::Bare(link_type)
            }
            Subject::Packets | Subject::Values => pcap::Wrapping::Udp(pcap::PACKET_PORT),
            Subject::Frames | Subject::Telemetry | Subject::Octets => {
                pcap::Wrapping::Udp(pcap::FRAME_PORT)
            }
        }
    }
}
