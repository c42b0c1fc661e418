//! From the lines of the sender's input to the contents of frames.

use downrange_blocks::Failure;
use downrange_protocols::tc::auth::{AuStatus, Registers};
use downrange_protocols::tc::frame::{Payload, Variant};
use downrange_protocols::tc::{Order, Sender};
use zeroize::Zeroizing;

use super::commanding::Commanding;
use super::damage::Damage;
use super::script::{Line, Manner, Step};
use crate::{Error, Profile};
use downrange_state::pss::TcStore;

/// Octets of a signature, which ends its segment.
const SIGNATURE: usize = 5;

/// Signs orders and numbers frames, and has both on the disk before a frame leaves.
pub(super) struct TcSender {
    sender: Sender,
    variant: Variant,
    store: Option<TcStore>,
    /// The fixed key's fingerprint.
    fixed: String,
    pub next_sequence: u8,
}

/// The frames of one line.
pub(super) struct Batch {
    pub payloads: Vec<Payload>,
    /// They have used counts of the mirror.
    pub is_signed: bool,
}

impl TcSender {
    pub fn open(profile: &Profile, link: &Commanding) -> Result<Self, Error> {
        let key =
            link.authenticated.then(|| crate::security::pss::fixed_key(profile, 0)).transpose()?;
        let fixed = key.as_ref().map(downrange_state::pss::fingerprint).unwrap_or_default();
        let mut mirror = key.map(|key| Registers::new(key, AuStatus::COLD.recovery));
        let store = profile
            .state
            .as_ref()
            .map(|folder| TcStore::open(folder, "sender", link.decoder.address))
            .transpose()?;
        let mut next_sequence = 0;
        if let Some(store) = &store {
            if mirror.is_none() && store.has_mirror()? {
                return Err(Error::Options("this state folder holds keys and counts that a run without authentication would lose; leave out --state".into()));
            }
            next_sequence = store.load_sender(mirror.as_mut(), &fixed)?;
        }
        Ok(Self { store, fixed, next_sequence, ..Self::new(link, mirror) })
    }

    /// A sender that keeps nothing.
    pub fn new(link: &Commanding, mirror: Option<Registers>) -> Self {
        Self {
            sender: Sender::new(link.decoder, link.max_length, mirror),
            variant: link.variant(),
            store: None,
            fixed: String::new(),
            next_sequence: 0,
        }
    }

    /// A copy that keeps nothing, on which lines can be tried out.
    pub fn trial(&self) -> Self {
        Self { sender: self.sender.clone(), store: None, fixed: String::new(), ..*self }
    }

    pub fn has_state(&self) -> bool {
        self.store.is_some()
    }

    /// What the authentication unit will report once all that was signed has arrived.
    pub fn expected(&self) -> Option<AuStatus> {
        self.sender.mirror.as_ref().map(|mirror| mirror.status)
    }

    /// The frames of `line`.
    pub fn batch(&mut self, line: &Line) -> Result<Batch, Failure> {
        let refuse = |cause: &str| Failure::Input(format!("{}: {cause}", line.place()));
        let Some(damage) = line.damage else { return self.sound(line) };
        let Batch { mut payloads, is_signed } = self.trial().sound(line)?;
        let [payload] = &mut payloads[..] else {
            return Err(refuse("damage= is for a line that makes one frame"));
        };
        match damage {
            Damage::Bit => return self.sound(line),
            Damage::Signature if !is_signed => return Err(refuse("it has no signature to damage")),
            Damage::Crc if matches!(self.variant, Variant::Ccsds { crc: false, .. }) => {
                return Err(refuse("this link's frames have no CRC to damage"));
            }
            _ => {}
        }
        if damage == Damage::Signature && matches!(payload, Payload::Ad(..)) {
            self.next_sequence = self.next_sequence.wrapping_add(1);
            self.save()?;
        }
        // Its count stays unused, so nobody who hears it must be able to mend it.
        if let (true, Payload::Ad(_, segment) | Payload::Bd(segment)) = (is_signed, payload) {
            let mut errors = [0; SIGNATURE];
            downrange_state::random(&mut errors)?;
            errors[0] |= u8::from(errors == [0; SIGNATURE]);
            segment.iter_mut().rev().zip(errors).for_each(|(octet, error)| *octet ^= error);
        }
        Ok(Batch { payloads, is_signed: false })
    }

    fn sound(&mut self, line: &Line) -> Result<Batch, Failure> {
        let before = self.expected();
        let payloads = match &line.step {
            Step::Unlock => return Ok(Batch { payloads: vec![Payload::Unlock], is_signed: false }),
            Step::Wait(_) | Step::Expect(_) => {
                return Ok(Batch { payloads: Vec::new(), is_signed: false });
            }
            &Step::SetVr(value) => {
                self.next_sequence = value;
                vec![Payload::SetVr(value)]
            }
            &Step::Assume(status) => {
                self.sender.mirror.iter_mut().for_each(|mirror| mirror.status = status);
                Vec::new()
            }
            Step::Send(order, manner) => self.frames(order, *manner, line)?,
        };
        self.save()?;
        Ok(Batch { is_signed: !payloads.is_empty() && self.expected() != before, payloads })
    }

    fn frames(
        &mut self,
        order: &Order,
        manner: Manner,
        line: &Line,
    ) -> Result<Vec<Payload>, Failure> {
        let mut pool = Zeroizing::new([0; 7 * 160]);
        downrange_state::random(&mut pool[..])?;
        let mut patterns = pool.as_chunks().0.iter().cycle().copied();
        let segments =
            self.sender.segments(order, manner.lac, &mut || patterns.next().unwrap_or_default());
        let segments =
            segments.map_err(|error| Failure::Input(format!("{}: {error}", line.place())))?;
        Ok(segments.into_iter().flat_map(|segment| self.frames_of(segment, manner)).collect())
    }

    fn frames_of(&mut self, segment: Vec<u8>, manner: Manner) -> Vec<Payload> {
        if manner.blind_copies > 0 {
            return vec![Payload::Bd(segment); manner.blind_copies.into()];
        }
        let sequence = self.next_sequence;
        self.next_sequence = sequence.wrapping_add(1);
        vec![Payload::Ad(sequence, segment)]
    }

    fn save(&self) -> Result<(), downrange_state::StateError> {
        self.store.iter().try_for_each(|store| {
            store.save_sender(self.next_sequence, self.sender.mirror.as_ref(), &self.fixed)
        })
    }
}
