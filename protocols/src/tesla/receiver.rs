//! The receiving end.

use alloc::{collections::VecDeque, vec::Vec};

use ed25519_dalek::{Signature, VerifyingKey};
use subtle::ConstantTimeEq;

use super::MAX_MESSAGE;
use super::algorithm::Block;
use super::wire::{Announcement, Head, parse_key_head};

/// The memory of all messages that wait for their keys, and what each takes beside its octets.
pub(super) const WAITING_OCTETS: usize = 1 << 20;
const OVERHEAD: usize = 128;
/// How long they wait, and how old an announcement may be.
const PATIENCE_US: u64 = 30_000_000;
/// The most steps down a chain to check all keys that come at one time, and again to find those of messages.
const MAX_STEPS: u32 = 4096;
const CHAINS: usize = 4;

/// Where a receiver's time comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clock {
    /// Its times are UTC.
    Utc,
    /// They are not, so it accepts only a sender whose times are not either. It takes their origin from
    /// the announcements.
    None,
    /// It takes that origin from any sender. Whoever has heard a key can then forge a whole signal.
    Signal,
}

/// A message that has been verified. Its times are the receiver's.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Authentic {
    /// Whose it is, among those that share the chain.
    pub service: u8,
    /// Its number among the messages of all services.
    pub sequence: u16,
    /// Its data.
    pub data: Vec<u8>,
    /// When it began to leave, as the sender says.
    pub sent_us: i64,
    /// When it had arrived.
    pub arrived_us: i64,
    /// When its key had.
    pub verified_us: i64,
}

/// Why a packet is of no use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// A message is too short or too long.
    Malformed,
    /// Its key may have been public when it arrived.
    Unsafe,
    /// Its tag is wrong.
    Forged,
    /// It is a copy of one that has been released.
    Replayed,
    /// No key has come for it in time, or others have crowded it out.
    Unverified,
    /// A disclosed key is not of the chain, or cannot be public yet.
    BadKey,
    /// An announcement is not under the public key.
    BadSignature,
    /// It is genuine, and too old.
    Stale,
    /// It is genuine and from the future, so the clock lags by more than its bound. Nothing more is released.
    ClockBehind,
    /// It is genuine, and only one of the two ends has UTC.
    OtherClock,
}

impl Refusal {
    /// Whether it is a message that is refused, and not a key or an announcement.
    pub fn is_of_message(self) -> bool {
        use Refusal::*;
        matches!(self, Malformed | Unsafe | Forged | Replayed | Unverified)
    }
}

/// What has come of a packet.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// A message is released.
    Authentic(Authentic),
    /// A packet is dropped.
    Refused(Refusal),
    /// There is a new chain, whose origin of time is the signal's own or not.
    Chain {
        /// The clock was set from the signal.
        has_borrowed_clock: bool,
    },
}

struct Waiting {
    head: Head,
    packet: Vec<u8>,
    arrived_us: i64,
}

/// It must be given each packet with the time by which all of it had arrived.
pub struct Receiver {
    public: VerifyingKey,
    clock: Clock,
    bound_us: u64,
    /// What takes our time to the sender's.
    offset_us: Option<i64>,
    now_us: i64,
    /// The steps taken to check the keys that came then.
    steps: u32,
    /// The clock has been shown to lag.
    is_behind: bool,
    /// Each with its latest trusted key, the least recently announced first.
    chains: Vec<Announcement>,
    waiting: VecDeque<Waiting>,
    waiting_octets: usize,
    outcomes: VecDeque<Outcome>,
}

impl Announcement {
    fn has(&self, session: u16, interval: u32) -> bool {
        self.session == session && (self.first..=self.last).contains(&interval)
    }
}

impl Receiver {
    /// One whose clock lags the sender's by at most `bound_us`. `None` if `public` is no Ed25519 key.
    pub fn new(public: &[u8; 32], clock: Clock, bound_us: u64) -> Option<Self> {
        let public = VerifyingKey::from_bytes(public).ok().filter(|key| !key.is_weak())?;
        let offset_us = (clock == Clock::Utc).then_some(0);
        let (now_us, steps, is_behind, chains, waiting, waiting_octets, outcomes) =
            Default::default();
        Some(Self {
            public,
            clock,
            bound_us,
            offset_us,
            now_us,
            steps,
            is_behind,
            chains,
            waiting,
            waiting_octets,
            outcomes,
        })
    }

    /// The next outcome. Take them all after each packet.
    pub fn pop(&mut self) -> Option<Outcome> {
        self.outcomes.pop_front()
    }

    /// Takes a message.
    pub fn message(&mut self, packet: &[u8], now_us: i64) {
        self.advance(now_us);
        let head = Head::parse(packet).filter(|_| packet.len() <= Head::LENGTH + MAX_MESSAGE + 32);
        let Some(head) = head else { return self.refuse(Refusal::Malformed) };
        let chain = self.chains.iter().find(|chain| chain.has(head.session, head.interval));
        if chain.is_some_and(|it| {
            head.interval <= it.interval || !self.is_secret(it, head.interval, self.now_us)
        }) {
            return self.refuse(Refusal::Unsafe);
        }
        self.waiting_octets += packet.len() + OVERHEAD;
        self.waiting.push_back(Waiting { head, packet: packet.into(), arrived_us: self.now_us });
        self.drop_while(|receiver, _| receiver.waiting_octets > WAITING_OCTETS);
    }

    /// Takes a disclosure.
    pub fn disclosure(&mut self, packet: &[u8], now_us: i64) {
        self.advance(now_us);
        let Some((session, interval, key)) = parse_key_head(packet) else {
            return self.refuse(Refusal::BadKey);
        };
        // For a key that is out of reach there will be an announcement.
        let left = MAX_STEPS - self.steps;
        let is_in_reach =
            |it: &Announcement| (1..=left).contains(&interval.saturating_sub(it.interval));
        let found = self.chains.iter().position(|it| it.has(session, interval) && is_in_reach(it));
        let Some(place) = found else { return };
        let (chain, algorithm) = (&self.chains[place], self.chains[place].algorithm);
        let leads_down = |key: &Block| {
            let steps = chain.interval..interval;
            steps.fold(key.clone(), |key, _| algorithm.earlier(&key)) == chain.key
        };
        let key = algorithm.read(key).filter(|_| !self.is_secret(chain, interval, self.now_us));
        self.steps += key.as_ref().map_or(0, |_| interval - chain.interval);
        let Some(key) = key.filter(leads_down) else { return self.refuse(Refusal::BadKey) };
        (self.chains[place].interval, self.chains[place].key) = (interval, key);
        self.release(place);
    }

    /// Takes an announcement.
    pub fn announcement(&mut self, packet: &[u8], now_us: i64) {
        self.announcement_after(packet, now_us, 0);
    }

    /// The same for one that is known to have been on the air for `length_us`.
    pub(crate) fn announcement_after(&mut self, packet: &[u8], now_us: i64, length_us: u64) {
        self.advance(now_us);
        let is_signed = |(it, signature): &(Announcement, &[u8; 64])| {
            self.public.verify_strict(&it.signed_text(), &Signature::from_bytes(signature)).is_ok()
        };
        let Some((mut new, _)) = Announcement::parse(packet).filter(is_signed) else {
            return self.refuse(Refusal::BadSignature);
        };
        if self.clock != Clock::Signal && new.is_timed != (self.clock == Clock::Utc) {
            return self.refuse(Refusal::OtherClock);
        }
        new.sent_us += length_us;
        if self.clock != Clock::Utc {
            self.offset_us =
                self.offset_us.max(Some((new.sent_us as i64).saturating_sub(self.now_us)));
        }
        let latest_us = self.latest_us(self.now_us);
        // An older announcement must not make a clock good again.
        self.is_behind |= new.sent_us > latest_us;
        if self.is_behind {
            self.chains.clear();
            self.finish();
            return self.refuse(Refusal::ClockBehind);
        }
        if latest_us - new.sent_us > PATIENCE_US + self.bound_us {
            return self.refuse(Refusal::Stale);
        }
        let is_same = |old: &Announcement| {
            (old.session, old.first, old.schedule) == (new.session, new.first, new.schedule)
        };
        match self.chains.iter().position(is_same).map(|place| self.chains.remove(place)) {
            Some(old) if old.interval >= new.interval => {
                new = Announcement { sent_us: old.sent_us.max(new.sent_us), ..old }
            }
            Some(_) => {}
            None => self
                .outcomes
                .push_back(Outcome::Chain { has_borrowed_clock: self.clock != Clock::Utc }),
        }
        // A replay of old announcements must not crowd out the chain that is in use.
        let place = self.chains.partition_point(|old| old.sent_us <= new.sent_us);
        self.chains.insert(place, new);
        self.release(place);
        self.chains.drain(..self.chains.len().saturating_sub(CHAINS));
    }

    /// Gives up the messages that still wait.
    pub fn finish(&mut self) {
        self.drop_while(|_, _| true);
    }

    /// Our clock never goes back, or a message could be made safe again.
    fn advance(&mut self, now_us: i64) {
        if now_us > self.now_us {
            (self.now_us, self.steps) = (now_us, 0);
        }
        self.drop_while(|receiver, oldest| {
            receiver.now_us.abs_diff(oldest.arrived_us) > PATIENCE_US
        });
    }

    /// The latest that it can be at the sender.
    fn latest_us(&self, time_us: i64) -> u64 {
        let time_us = time_us.saturating_add(self.offset_us.unwrap_or(0));
        time_us.saturating_add_unsigned(self.bound_us).max(0).cast_unsigned()
    }

    /// The safe-packet test of RFC 4082 section 3.5.
    fn is_secret(&self, chain: &Announcement, interval: u32, time_us: i64) -> bool {
        chain.schedule.disclosed_at(self.latest_us(time_us)) < interval.into()
    }

    /// Judges all messages that the trusted key of a chain reaches. All copies of one are among them,
    /// because any that comes later is unsafe.
    fn release(&mut self, place: usize) {
        let chain = self.chains[place].clone();
        let is_due = |it: &Waiting| {
            chain.has(it.head.session, it.head.interval) && it.head.interval <= chain.interval
        };
        if !self.waiting.iter().any(is_due) {
            return;
        }
        let (mut due, rest): (Vec<_>, Vec<_>) = self.waiting.drain(..).partition(is_due);
        self.waiting = rest.into();
        self.waiting_octets -= due.iter().map(|it| it.packet.len() + OVERHEAD).sum::<usize>();
        due.sort_by_key(|it| it.head.interval);
        let (mut interval, mut key, mut judged) = (chain.interval, chain.key.clone(), Vec::new());
        for waiting in due.into_iter().rev() {
            let is_in_reach = chain.interval - waiting.head.interval <= MAX_STEPS;
            while is_in_reach && interval > waiting.head.interval {
                (interval, key) = (interval - 1, chain.algorithm.earlier(&key));
            }
            let verdict = if is_in_reach {
                self.verify(&chain, &key, &waiting)
            } else {
                Err(Refusal::Unverified)
            };
            judged.push((waiting.head, verdict));
        }
        let mut released = alloc::collections::BTreeSet::new();
        for (head, verdict) in judged.into_iter().rev() {
            self.outcomes.push_back(match verdict {
                Ok(message) if released.insert((head.interval, head.sequence)) => {
                    Outcome::Authentic(message)
                }
                Ok(_) => Outcome::Refused(Refusal::Replayed),
                Err(refusal) => Outcome::Refused(refusal),
            });
        }
    }

    fn verify(
        &self,
        chain: &Announcement,
        key: &Block,
        waiting: &Waiting,
    ) -> Result<Authentic, Refusal> {
        let Waiting { head, packet, arrived_us } = waiting;
        // It may have come before its chain was known.
        if !self.is_secret(chain, head.interval, *arrived_us) {
            return Err(Refusal::Unsafe);
        }
        let length =
            packet.len().checked_sub(chain.algorithm.length()).filter(|&it| it >= Head::LENGTH);
        let (text, tag) = packet.split_at(length.ok_or(Refusal::Malformed)?);
        if !bool::from(chain.algorithm.tag(key, text)[..tag.len()].ct_eq(tag)) {
            return Err(Refusal::Forged);
        }
        let sent_us =
            chain.schedule.start_us(head.interval).saturating_add_signed(head.sent_us.into());
        Ok(Authentic {
            service: head.service,
            sequence: head.sequence,
            data: text[Head::LENGTH..].into(),
            sent_us: sent_us.cast_signed().saturating_sub(self.offset_us.unwrap_or(0)),
            arrived_us: *arrived_us,
            verified_us: self.now_us,
        })
    }

    fn drop_while(&mut self, goes: impl Fn(&Self, &Waiting) -> bool) {
        while let Some(oldest) = self.waiting.front().filter(|oldest| goes(self, oldest)) {
            self.waiting_octets -= oldest.packet.len() + OVERHEAD;
            self.waiting.pop_front();
            self.refuse(Refusal::Unverified);
        }
    }

    fn refuse(&mut self, refusal: Refusal) {
        self.outcomes.push_back(Outcome::Refused(refusal));
    }

    #[cfg(test)]
    pub(super) fn held(&self) -> usize {
        let packets = self.waiting.iter().map(|it| it.packet.capacity()).sum::<usize>();
        packets + self.waiting.capacity() * size_of::<Waiting>()
    }
}
