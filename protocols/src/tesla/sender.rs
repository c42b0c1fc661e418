//! The sending end.

use alloc::{collections::BTreeMap, vec::Vec};
use core::num::NonZeroU32;

use ed25519_dalek::{Signer, SigningKey};

use super::algorithm::{Algorithm, Block};
use super::chain::Chain;
use super::wire::{Announcement, Head, key_head};
use super::{MAX_MESSAGE, Schedule};
use crate::mission::Key;

/// For so long on each side of a renewal, every other announcement is of the neighbouring chain.
const HANDOVER_US: u64 = 1_000_000;

/// What a sender announces.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    /// What makes its chain and its tags.
    pub algorithm: Algorithm,
    /// When it uses and discloses each key.
    pub schedule: Schedule,
    /// Intervals in a chain, after which another follows.
    pub chain_length: NonZeroU32,
    /// Its times are UTC. If not, only a receiver without a clock accepts it.
    pub is_timed: bool,
}

/// The Ed25519 public key for `private`.
pub fn public_key(private: &Key) -> [u8; 32] {
    SigningKey::from_bytes(private.octets()).verifying_key().to_bytes()
}

/// One run of a sender. It keeps nothing for the next.
pub struct Sender {
    plan: Plan,
    signer: SigningKey,
    /// All chains follow from it.
    entropy: Key,
    session: u16,
    chains: BTreeMap<u32, Chain>,
    sequence: u16,
    announcements: u8,
}

impl Sender {
    /// `entropy` must be fresh and secret.
    pub fn new(plan: Plan, private: &Key, entropy: Key) -> Self {
        let [high, low, ..] = entropy.fingerprint();
        let (signer, session) =
            (SigningKey::from_bytes(private.octets()), u16::from_be_bytes([high, low]));
        Self {
            plan,
            signer,
            entropy,
            session,
            chains: BTreeMap::new(),
            sequence: 0,
            announcements: 0,
        }
    }

    /// Makes its first chain, which may take seconds, and only then asks when interval 0 starts.
    pub fn prepared(mut self, origin_us: impl FnOnce() -> u64) -> Self {
        self.chain(0).grow(u32::MAX);
        self.plan.schedule.origin_us = origin_us();
        self
    }

    /// What it announces.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Octets that [`Self::seal`] adds.
    pub fn overhead(&self) -> usize {
        Head::LENGTH + self.plan.algorithm.length()
    }

    /// Octets in a disclosure.
    pub fn disclosure_length(&self) -> usize {
        key_head(0, 0).len() + self.plan.algorithm.length()
    }

    /// The message for `data`, which starts to leave at `sent_us`, and the interval of its key. That is
    /// still secret at `safe_us`, by when it must have arrived with the receiver's clock bound to spare.
    ///
    /// `None` if `data` is too long, or the intervals are used up.
    pub fn seal(
        &mut self,
        service: u8,
        data: &[u8],
        sent_us: u64,
        safe_us: u64,
    ) -> Option<(Vec<u8>, u32)> {
        let Plan { algorithm, schedule, .. } = self.plan;
        let interval = schedule.interval_at(sent_us).max(schedule.disclosed_at(safe_us) + 1);
        let interval = u32::try_from(interval).ok().filter(|_| data.len() <= MAX_MESSAGE)?;
        let sent_us = sent_us.checked_signed_diff(schedule.start_us(interval))?.try_into().ok()?;
        let head =
            Head { session: self.session, interval, sequence: self.sequence, service, sent_us };
        self.sequence = self.sequence.wrapping_add(1);
        let mut packet = [&head.emit(), data].concat();
        let tag = algorithm.tag(&self.key(self.chain_of(interval), interval), &packet);
        packet.extend(&tag[..algorithm.length()]);
        Some((packet, interval))
    }

    /// A disclosure that may start to leave at `now_us` and gives the key of `interval`, with the
    /// latest interval that it does give. `None` while that key is secret.
    pub fn disclose(&mut self, interval: u32, now_us: u64) -> Option<(Vec<u8>, u32)> {
        let chain = self.chain_of(interval);
        let latest =
            Some(self.latest(chain, now_us)).filter(|&latest| latest >= interval.max(1))?;
        let key = self.key(chain, latest);
        Some((
            [&key_head(self.session, latest), &key[..self.plan.algorithm.length()]].concat(),
            latest,
        ))
    }

    /// An announcement that may start to leave at `now_us`. Send a few each second: each has the latest
    /// public key, so that a receiver can start there.
    pub fn announce(&mut self, now_us: u64) -> Vec<u8> {
        let Plan { algorithm, schedule, is_timed, .. } = self.plan;
        let at = |time_us| schedule.disclosed_at(time_us).try_into().unwrap_or(u32::MAX);
        let [before, current, after] =
            [now_us.saturating_sub(HANDOVER_US), now_us, now_us + HANDOVER_US]
                .map(|time_us| self.chain_of(at(time_us)));
        self.chains.retain(|&number, _| number >= before);
        // The next chain is made bit by bit, so that a renewal holds nothing up.
        let spent = at(now_us).saturating_sub(self.span(current).0);
        self.chain(current.saturating_add(1)).grow(spent.saturating_mul(2));
        self.announcements = self.announcements.wrapping_add(1);
        let chain = match (self.announcements % 4, before < current, after > current) {
            (1 | 3, false, true) | (3, true, true) => current + 1,
            (2 | 0, true, false) | (1, true, true) => current - 1,
            _ => current,
        };
        let chain = if self.announcements == 1 { current } else { chain };
        let ((first, last), interval) = (self.span(chain), self.latest(chain, now_us));
        let (session, key, sent_us) = (self.session, self.key(chain, interval), now_us);
        let announcement = Announcement {
            algorithm,
            is_timed,
            session,
            schedule,
            first,
            last,
            interval,
            key,
            sent_us,
        };
        [&announcement.emit()[..], &self.signer.sign(&announcement.signed_text()).to_bytes()]
            .concat()
    }

    fn chain_of(&self, interval: u32) -> u32 {
        interval.saturating_sub(1) / self.plan.chain_length
    }

    /// The first and last interval of a chain.
    fn span(&self, chain: u32) -> (u32, u32) {
        let before = chain.saturating_mul(self.plan.chain_length.get()).min(u32::MAX - 1);
        (before + 1, before.saturating_add(self.plan.chain_length.get()))
    }

    /// The latest interval of `chain` whose key is public. A chain's key for the interval before its
    /// first has no messages, and always is.
    fn latest(&self, chain: u32, now_us: u64) -> u32 {
        let (first, last) = self.span(chain);
        self.plan.schedule.disclosed_at(now_us).clamp((first - 1).into(), last.into()) as u32
    }

    fn chain(&mut self, number: u32) -> &mut Chain {
        self.chains.entry(number).or_insert_with(|| {
            let (mut last, algorithm) = (Block::default(), self.plan.algorithm);
            Algorithm::Hmac.compute(self.entropy.octets(), &number.to_be_bytes(), &mut last[..]);
            last[algorithm.length()..].fill(0);
            Chain::new(algorithm, self.plan.chain_length.get(), last)
        })
    }

    fn key(&mut self, chain: u32, interval: u32) -> Block {
        let place = interval - (self.span(chain).0 - 1);
        self.chain(chain).key(place).clone()
    }
}
