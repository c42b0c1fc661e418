//! The TESLA receiver of an LDACS cell as a relay.

use std::time::{Duration, UNIX_EPOCH};

use downrange_protocols::ldacs::{Aircraft, Slot};
use downrange_protocols::tesla::{Authentic, Outcome, Receiver, Refusal};

use crate::{Event, Handle, Meter, Verdict};

/// What has come of a broadcast.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Broadcast {
    /// A message has been verified. Its times count from the start of the input.
    Message(Authentic),
    /// A message, a key or an announcement is dropped.
    Refused(Refusal),
}

impl Broadcast {
    /// One word for why it is dropped, if it is.
    pub fn reason(&self) -> Option<&'static str> {
        let Self::Refused(refusal) = self else { return None };
        Some(match refusal {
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
        })
    }

    /// Its verdict in the form that all schemes share.
    pub fn to_verdict(&self, time_s: f64) -> Verdict {
        let subject = match self {
            Self::Message(message) => {
                format!("service {}, message {}", message.service, message.sequence)
            }
            Self::Refused(refusal) if refusal.is_of_message() => "message".into(),
            Self::Refused(_) => "key or announcement".into(),
        };
        let refusal = self.reason().map(|reason| reason.replace('_', " ").into());
        Verdict::new(time_s, subject, refusal).after_report()
    }
}

/// What has become of all of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BroadcastCounts {
    /// Messages that have been released.
    pub messages: u64,
    /// Messages that have not.
    pub refused_messages: u64,
    /// Keys and announcements that were false, or did not suit the clock.
    pub refused_keys: u64,
    /// Chains that have been announced.
    pub chains: u64,
    /// The sum of the messages' latencies, and the longest.
    pub latency_us: (i64, i64),
}

/// Follows the frames of a cell with the messages that they prove authentic.
pub struct Verifier {
    aircraft: Aircraft,
    /// The microsecond from 1970 at which the input starts, unless the system's clock decides.
    start_us: Option<i64>,
    books: Books,
}

struct Books {
    service: Option<u8>,
    /// The end of the latest frame: from the start of the input, and by the receiver's clock.
    time_us: i64,
    now_us: i64,
    warned: Vec<&'static str>,
    meter: Meter,
}

impl Verifier {
    /// A relay round `receiver`, for one `service` or all. Without `start_us`, each frame is timed
    /// by the system's clock as it comes.
    pub fn new(
        receiver: Receiver,
        start_us: Option<i64>,
        service: Option<u8>,
        meter: &Meter,
    ) -> Self {
        let books =
            Books { service, time_us: 0, now_us: 0, warned: Vec::new(), meter: meter.clone() };
        Self { aircraft: Aircraft::new(receiver), start_us, books }
    }
}

impl Handle for Verifier {
    fn handle(&mut self, event: Event, events: &mut Vec<Event>) {
        events.push(event.clone());
        let Event::Frame(frame) = event else { return };
        let Some(slot) = Slot::of(&frame.bytes).filter(|_| frame.intact) else { return };
        let time_us =
            ((frame.time_s * 1e6).ceil() as i64).saturating_add_unsigned(slot.length_us());
        let system_us = || UNIX_EPOCH.elapsed().map_or(i64::MAX, |since| since.as_micros() as i64);
        let now_us =
            self.start_us.map_or_else(system_us, |start_us| start_us.saturating_add(time_us));
        (self.books.time_us, self.books.now_us) = (time_us, now_us);
        self.aircraft
            .push(&frame.bytes, now_us, |outcome| events.extend(self.books.enter(outcome)));
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        self.aircraft.finish(|outcome| events.extend(self.books.enter(outcome)));
    }
}

impl Books {
    fn enter(&mut self, outcome: Outcome) -> Option<Event> {
        if let Some(advice) = advice(&outcome).filter(|advice| !self.warned.contains(advice)) {
            self.warned.push(advice);
            self.meter.log.warn(vec![advice.into()]);
        }
        let count = |change: &dyn Fn(&mut BroadcastCounts)| {
            self.meter.update(|totals| change(&mut totals.broadcasts))
        };
        let broadcast = match outcome {
            Outcome::Authentic(mut message)
                if self.service.is_none_or(|it| it == message.service) =>
            {
                for time_us in
                    [&mut message.sent_us, &mut message.arrived_us, &mut message.verified_us]
                {
                    *time_us = time_us.saturating_sub(self.now_us - self.time_us);
                }
                let latency_us = message.verified_us.saturating_sub(message.sent_us);
                count(&|counts| {
                    let (sum_us, longest_us) = counts.latency_us;
                    counts.latency_us =
                        (sum_us.saturating_add(latency_us), longest_us.max(latency_us));
                    counts.messages += 1;
                });
                self.meter.update(|totals| totals.packets.packets += 1);
                Broadcast::Message(message)
            }
            Outcome::Refused(refusal) => {
                count(&|counts| match refusal.is_of_message() {
                    true => counts.refused_messages += 1,
                    false => counts.refused_keys += 1,
                });
                Broadcast::Refused(refusal)
            }
            Outcome::Chain { .. } => {
                count(&|counts| counts.chains += 1);
                return None;
            }
            _ => return None,
        };
        Some(Event::Broadcast(
            Duration::from_micros(self.time_us.max(0).cast_unsigned()),
            broadcast.into(),
        ))
    }
}

fn advice(outcome: &Outcome) -> Option<&'static str> {
    Some(match outcome {
        Outcome::Chain { has_borrowed_clock: true } => {
            "the time is taken from the signal, so one that is delayed or forged as a whole would pass; \
             use this for tests only"
        }
        Outcome::Refused(Refusal::Unsafe) => {
            "messages arrive when their keys may be public; if the clock is right, the sender needs a \
             longer security.path_ms"
        }
        Outcome::Refused(Refusal::ClockBehind) => {
            "the clock lags the sender's by more than security.clock_bound_ms, so nothing can be trusted"
        }
        Outcome::Refused(Refusal::Stale) => {
            "the signal is an old one, or the clock is ahead; check --start"
        }
        Outcome::Refused(Refusal::BadSignature) => "an announcement is not under this public key",
        Outcome::Refused(Refusal::OtherClock) => {
            "only one of the signal and the input has UTC; give a recording's --start, or for a test \
             --set security.clock=signal"
        }
        _ => return None,
    })
}
