//! What an archive has to know of the link and of the ring on board.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use downrange_protocols::frame::{FrameLayout, Standard};
use serde::{Deserialize, Serialize};

use super::error::Problem;

const MAX_SLOTS: u64 = 1 << 32;

/// A range of the ring, which may run over its end. It is written `FIRST:COUNT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Slots {
    /// The first slot.
    pub first: u64,
    /// How many there are.
    pub count: u64,
}

impl FromStr for Slots {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = |text: &str| text.trim().replace('_', "").parse().ok();
        (text.split_once(':'))
            .and_then(|(first, count)| Some(Self { first: number(first)?, count: number(count)? }))
            .ok_or("write the first slot and the number of slots, such as 120000:262144")
    }
}

impl fmt::Display for Slots {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.first, self.count)
    }
}

/// An archive's frames, which are TM frames with a CRC and a merged count, and the ring that they
/// come from. The archive remembers it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    pub(super) frame_length: usize,
    pub(super) frame_period: Duration,
    pub(super) packet_crc: bool,
    pub(super) ring: Option<Ring>,
    mission: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Ring {
    pub slots: u64,
    pub transfer_slots: u64,
}

impl Shape {
    /// Frames of `frame_length` octets, which follow each other on the air at `frame_period`.
    pub fn new(frame_length: usize, frame_period: Duration) -> Self {
        Self { frame_length, frame_period, packet_crc: false, ring: None, mission: None }
    }

    /// Says whether packets end in a CRC. If so, damaged frames are kept for the packets in them.
    pub fn with_packet_crc(self, packet_crc: bool) -> Self {
        Self { packet_crc, ..self }
    }

    /// Gives the slots of the ring, and the most that one transfer holds.
    pub fn with_ring(self, slots: u64, transfer_slots: u64) -> Self {
        Self { ring: Some(Ring { slots, transfer_slots }), ..self }
    }

    /// Gives a name or path by which the caller can find the mission again.
    pub fn with_mission(self, mission: &str) -> Self {
        Self { mission: Some(mission.into()), ..self }
    }

    /// Octets in a frame.
    pub fn frame_length(&self) -> usize {
        self.frame_length
    }

    /// The slots of the ring, if it is known.
    pub fn ring_slots(&self) -> Option<u64> {
        self.ring.map(|ring| ring.slots)
    }

    /// What [`Self::with_mission`] was given.
    pub fn mission(&self) -> Option<&str> {
        self.mission.as_deref()
    }

    /// The layout of its frames, if it is sound.
    pub(super) fn check(&self) -> Result<FrameLayout, Problem> {
        let is_sound =
            |ring: Ring| ring.slots <= MAX_SLOTS && (1..=ring.slots).contains(&ring.transfer_slots);
        let layout = match self.ring {
            _ if self.frame_period.is_zero() => Err("a frame must take some time".into()),
            Some(ring) if !is_sound(ring) => {
                Err("a ring has 1 to 2^32 slots, and a transfer from 1 to all of them".into())
            }
            _ => FrameLayout::new(
                Standard::Tm { merged_count: true },
                self.frame_length,
                true,
                false,
            )
            .map_err(|error| error.to_string()),
        };
        layout.map_err(|cause| Problem::Unsuited(format!("cannot be such an archive: {cause}")))
    }

    /// This shape, with what only an `earlier` one of the same archive knows.
    pub(super) fn after(&self, earlier: &Self) -> Result<Self, Problem> {
        let differ = |what: &str, old: u64, new: u64| match old == new {
            true => Ok(()),
            false => Err(Problem::Unsuited(format!(
                "is an archive for {old} {what}, not {new}; use another folder"
            ))),
        };
        differ("octets a frame", earlier.frame_length as u64, self.frame_length as u64)?;
        if let Some((old, new)) = earlier.ring_slots().zip(self.ring_slots()) {
            differ("slots in the ring", old, new)?;
        }
        Ok(Self {
            packet_crc: self.packet_crc || earlier.packet_crc,
            ring: self.ring.or(earlier.ring),
            mission: self.mission.clone().or_else(|| earlier.mission.clone()),
            ..*self
        })
    }

    /// The ring, which must have each of `slots`.
    pub(super) fn ring_with(&self, slots: &[Option<u64>]) -> Result<Ring, Problem> {
        let unknown = "does not know the ring on board; name a mission that has one";
        let ring = self.ring.ok_or_else(|| Problem::Unsuited(unknown.into()))?;
        match slots.iter().flatten().find(|&&slot| slot >= ring.slots) {
            Some(slot) => Err(Problem::Unsuited(format!(
                "is for a ring with slots 0 to {}, so there is no slot {slot}",
                ring.slots - 1
            ))),
            None => Ok(ring),
        }
    }
}
