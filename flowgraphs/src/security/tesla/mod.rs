//! TESLA on the LDACS forward link.

mod cell;
mod sender;

use std::any::Any;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use downrange_blocks::{BroadcastCounts, Event, Failure, Frames, Handle, Totals, Verifier, Verify};
use downrange_framings::ldacs::Slots;
use downrange_framings::{Framing, Key, Settings};
use downrange_protocols::mission;
use downrange_protocols::tesla::{Clock, Receiver};
use downrange_state::tesla::{ADVICE, create_keys, read_keys};
use serde_json::json;

use super::timebase::{Timebase, check_is_set};
use super::{Built, Plaintext, Receiving, Security, SecurityEntry, Sending};
use crate::{Capabilities, Error, Profile, Report, Timestamps};
use cell::Cell;

pub(super) const ENTRY: SecurityEntry = SecurityEntry::new(
    &[
        Key::count("frame.length", 65_536),
        Key::number("frame.period_ms"),
        Key::count("frame.service", 255),
        Key::choice("security.mac", &["aes-128-cmac", "kmac128", "hmac-sha-256", "blake2s"]),
        Key::choice("security.placement", &["data", "broadcast", "control"]),
        Key::number("security.clock_bound_ms"),
        Key::number("security.path_ms"),
        Key::number("security.chain_s"),
        Key::choice("security.clock", &["receiver", "signal"]),
    ],
    build,
);

fn build(settings: &Settings, framing: &dyn Framing) -> Built {
    let Some(&Slots(scheme)) = (framing as &dyn Any).downcast_ref() else { return Ok(None) };
    Ok(Some(Arc::new(Cell::new(settings, scheme)?)))
}

impl Security for Cell {
    fn generate_keys(&self, path: &Path) -> Result<Option<PathBuf>, Error> {
        Ok(Some(create_keys(path)?))
    }

    fn protect(&self, sending: &Sending<'_>, plaintext: Plaintext) -> Result<Frames, Error> {
        sender::frames(*self, sending, plaintext)
    }

    fn verifier(&self, receiving: &Receiving<'_>) -> Result<Box<dyn Verify>, Error> {
        let (clock, start_us) = match receiving.arrival.exact_timebase {
            _ if self.trusts_signal => (Clock::Signal, Some(0)),
            Timebase::Unknown => (Clock::None, Some(0)),
            Timebase::From(start) => (Clock::Utc, Some(unix_us(start).cast_signed())),
            // A radio's samples have no exact time, and the system's clock when they are decoded
            // errs on the safe side.
            Timebase::System => {
                check_is_set(SystemTime::now(), "set it").map(|()| (Clock::Utc, None))?
            }
        };
        let receiver = Receiver::new(&keys(receiving.profile)?.0, clock, self.bound_us)
            .ok_or_else(|| Failure::Input("the public key is no Ed25519 key".into()))?;
        Ok(Box::new((Verifier::new(receiver, start_us, self.service, receiving.meter), Verdicts)))
    }

    fn capabilities(&self, plain: Capabilities) -> Capabilities {
        Capabilities {
            has_packets: true,
            has_messages: true,
            has_services: true,
            sends_fill: true,
            protects_any_file: true,
            timestamps: Some(Timestamps::Milliseconds),
            ..plain
        }
    }

    fn test_unit(&self, _: usize, random: &mut dyn FnMut(&mut [u8])) -> Option<Vec<u8>> {
        let mut message = vec![0; self.length];
        random(&mut message);
        Some(message)
    }

    fn report(&self, totals: &Totals) -> Option<Report> {
        let BroadcastCounts {
            messages, refused_messages, refused_keys, chains, latency_us, ..
        } = totals.broadcasts;
        let mean_ms = (messages > 0).then(|| latency_us.0 as f64 / messages as f64 / 1e3);
        let longest_ms = latency_us.1 as f64 / 1e3;
        let counts = json!({
            "messages": messages,
            "refused_messages": refused_messages,
            "refused_keys": refused_keys,
            "chains": chains,
            "mean_latency_ms": mean_ms.map(|ms| (ms * 1e3).round() / 1e3),
            "longest_latency_ms": mean_ms.map(|_| longest_ms),
        });
        let remarks =
            [(refused_messages, "refused"), (refused_keys, "keys or announcements refused")];
        let verified = (totals.broadcasts != BroadcastCounts::default())
            .then(|| ("messages", Report::listed(format!("{messages} verified"), &remarks)));
        let latency =
            mean_ms.map(|ms| ("latency", format!("mean {ms:.2} ms, longest {longest_ms:.2} ms")));
        Some(Report::new("broadcasts", counts, verified.into_iter().chain(latency).collect()))
    }

    fn advice(&self) -> Option<&'static str> {
        None
    }
}

/// Follows each broadcast with its verdict.
struct Verdicts;

impl Handle for Verdicts {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        let Event::Broadcast(time, broadcast) = &event else { return events.push(event) };
        let verdict = broadcast.to_verdict(time.as_secs_f64()).into();
        events.extend([event, verdict]);
    }
}

/// The public key, and the private one if the file has it.
fn keys(profile: &Profile) -> Result<([u8; 32], Option<mission::Key>), Error> {
    Ok(read_keys(
        profile.key_file_or(|_| format!("broadcasts are signed: give --keys FILE ({ADVICE})"))?,
    )?)
}

fn unix_us(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_micros() as u64)
}
