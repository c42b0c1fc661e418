//! The sending end above the transfer layer: segmentation, signing, and the procedures of
//! PSS-04-151 section 8.5.

use alloc::{vec, vec::Vec};

use super::Settings;
use super::auth::{Command, KEY_LENGTH, Lac, Registers, TAIL_LENGTH};
use super::frame::Variant;
use super::segment::{self, AU_MAP};

/// Octets of the key that one command changes.
const KEY_BLOCK: usize = 5;
/// Patterns tried for the block that holds the last hash coefficient. Each has an even chance.
const PATTERN_TRIES: usize = 64;

/// Something to send, which becomes one segment or more.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// Data for a MAP, cut into as many segments as it needs.
    Data(u8, Vec<u8>),
    /// One segment, with its header.
    Segment(Vec<u8>),
    /// The 74 commands that replace the programmable key, signed with the fixed key or with the
    /// one that they change. The new key is then in use.
    ReloadKey {
        /// They are signed with the fixed key.
        fixed: bool,
    },
    /// Emergency B: restores the counts after a loss of power, and loads a new key.
    RecoverFromPowerLoss,
    /// Emergency D: replaces a programmable key that is no longer known.
    RecoverFromCorruptKey,
}

/// Why an order cannot be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OrderError {
    /// It does not fit a frame, or is empty.
    #[error("it has {found} octets, and one frame here holds 1 to {most}")]
    Length {
        /// Its octets.
        found: usize,
        /// The room.
        most: usize,
    },
    /// It needs authentication, and the link has none.
    #[error("it is for the authentication unit, and this link has none")]
    NoAuthentication,
}

/// Turns orders into the data fields of frames.
#[derive(Clone)]
pub struct Sender {
    settings: Settings,
    /// Octets in the data field of the longest frame.
    room: usize,
    /// What the authentication unit will hold once all that was signed has arrived.
    pub mirror: Option<Registers>,
}

impl Sender {
    /// A sender of frames of up to `max_length` octets to the decoder of `settings`.
    pub fn new(settings: Settings, max_length: usize, mirror: Option<Registers>) -> Self {
        let variant = settings.address.variant;
        Self {
            settings,
            room: max_length.min(variant.max_length()).saturating_sub(variant.overhead()),
            mirror,
        }
    }

    /// The segments of `order`. Those on authenticated MAPs are signed under `lac`, unless that is
    /// `None`. `random` gives the patterns that a new key comes from.
    pub fn segments(
        &mut self,
        order: &Order,
        lac: Option<Lac>,
        random: &mut dyn FnMut() -> [u8; 7],
    ) -> Result<Vec<Vec<u8>>, OrderError> {
        let mirror = match order {
            Order::Data(_, data) if !self.settings.address.variant.has_segment_header() => {
                return fit(data, self.room).map(|()| vec![data.clone()]);
            }
            Order::Data(map, data) => {
                let room = self.room_on(*map, lac).saturating_sub(1);
                // The CPDU has no assembler, and neither has a control MAP of PSS.
                let is_cut = (*map < segment::PAIR
                    || self.settings.address.variant != Variant::Pss)
                    && self.settings.cpdu.is_none_or(|cpdu| cpdu.map != *map);
                fit(data, if is_cut && room > 0 { crate::packet::MAX_LENGTH } else { room })?;
                return Ok(segment::cut(*map, data, room)
                    .map(|segment| self.sign(segment, lac))
                    .collect());
            }
            Order::Segment(segment) => {
                let map = segment.first().map_or(0, |&header| segment::map(header));
                fit(segment, self.room_on(map, lac))?;
                return Ok(vec![self.sign(segment.clone(), lac)]);
            }
            _ => {
                fit(
                    &Command::ChangeKeyBlock(0, [0; 7]).to_segment(),
                    self.room_on(AU_MAP, Some(Lac::Principal)),
                )?;
                self.mirror.as_mut().ok_or(OrderError::NoAuthentication)?
            }
        };
        let (lac, before, mut segments) = (lac.unwrap_or_default(), mirror.status, Vec::new());
        let mut send = |mirror: &mut Registers, command: Command, lac| {
            segments.push(mirror.sign(&command.to_segment(), lac))
        };
        let (first, last): (&[Command], Option<Command>) = match order {
            Order::ReloadKey { fixed: true } => (
                if before.programmable { &[Command::SelectFixedKey] } else { &[] },
                Some(Command::SelectProgrammableKey),
            ),
            Order::RecoverFromPowerLoss => {
                // Going on from the old counts keeps recordings of earlier segments worthless.
                mirror.lose_power();
                send(mirror, Command::SetLac(Lac::Principal, before.principal), Lac::Recovery);
                (
                    &[Command::SelectProgrammableKey],
                    Some(Command::SetLac(Lac::Auxiliary, before.auxiliary)),
                )
            }
            Order::RecoverFromCorruptKey => (
                &[Command::SelectFixedKey, Command::LoadFixedKey, Command::SelectProgrammableKey],
                None,
            ),
            _ => (if before.programmable { &[] } else { &[Command::SelectProgrammableKey] }, None),
        };
        let lac = if *order == Order::RecoverFromPowerLoss { Lac::Principal } else { lac };
        first.iter().for_each(|&command| send(mirror, command, lac));
        for address in (0..KEY_LENGTH as u16).step_by(KEY_BLOCK) {
            let mut tries = core::iter::repeat_with(|| Command::ChangeKeyBlock(address, random()));
            let sound = tries
                .by_ref()
                .take(PATTERN_TRIES)
                .find(|&command| !mirror.would_shorten_hash(command, lac));
            sound
                .or_else(|| tries.next())
                .into_iter()
                .for_each(|command| send(mirror, command, lac));
        }
        last.into_iter().for_each(|command| send(mirror, command, lac));
        Ok(segments)
    }

    fn is_signed(&self, map: u8, lac: Option<Lac>) -> bool {
        self.mirror.is_some()
            && lac.is_some()
            && segment::is_authenticated(map, self.settings.pointer)
    }

    fn room_on(&self, map: u8, lac: Option<Lac>) -> usize {
        self.room.saturating_sub(if self.is_signed(map, lac) { TAIL_LENGTH } else { 0 })
    }

    fn sign(&mut self, segment: Vec<u8>, lac: Option<Lac>) -> Vec<u8> {
        let lac = lac.filter(|_| self.is_signed(segment::map(segment[0]), lac));
        self.mirror
            .as_mut()
            .zip(lac)
            .map(|(mirror, lac)| mirror.sign(&segment, lac))
            .unwrap_or(segment)
    }
}

fn fit(data: &[u8], most: usize) -> Result<(), OrderError> {
    if (1..=most).contains(&data.len()) {
        Ok(())
    } else {
        Err(OrderError::Length { found: data.len(), most })
    }
}
