//! The frame: sealing one, and judging one.

use alloc::{boxed::Box, vec};
use core::fmt::{self, Debug, Formatter};
use core::ops::Range;

use aes_gcm::Aes256Gcm;
use aes_gcm::aead::{Aead, KeyInit, Payload};

use super::Message;
use crate::mission::Key;

/// Octets in a frame.
pub const FRAME_LENGTH: usize = 56;
const ASSET: Range<usize> = 0..2;
const COUNTER: Range<usize> = 2..6;
const TIMESTAMP: Range<usize> = 6..14;

/// What a frame says in the clear.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// Who sends it.
    pub asset: u16,
    /// It rises with each frame.
    pub counter: u32,
    /// Unix seconds.
    pub timestamp: u64,
}

/// Why a frame's message is not released.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rejection {
    /// It does not have [`FRAME_LENGTH`] octets.
    WrongLength,
    /// There is no key for its asset.
    UnknownAsset,
    /// It has been changed, or is under another key.
    BadTag,
    /// It is authentic, and its counter is not above the last one accepted.
    OldCounter,
    /// It is authentic, and its time is too far from the receiver's.
    OutsideWindow,
}

impl Rejection {
    /// Whether the frame is authentic, so that the verdict is "replay" and not "failure".
    pub fn is_replay(self) -> bool {
        matches!(self, Self::OldCounter | Self::OutsideWindow)
    }
}

fn field<const N: usize>(frame: &[u8], place: Range<usize>) -> [u8; N] {
    core::array::from_fn(|n| frame[place.start + n])
}

fn nonce(frame: &[u8]) -> [u8; 12] {
    field(frame, COUNTER.start..TIMESTAMP.end)
}

impl Header {
    /// The header of `frame`, if that is long enough to have one. Nothing vouches for it.
    pub fn parse(frame: &[u8]) -> Option<Self> {
        (frame.len() >= TIMESTAMP.end).then(|| Self {
            asset: u16::from_be_bytes(field(frame, ASSET)),
            counter: u32::from_be_bytes(field(frame, COUNTER)),
            timestamp: u64::from_be_bytes(field(frame, TIMESTAMP)),
        })
    }
}

/// The frame for `message`. The counter of `header` must be new for `key`.
pub fn seal(key: &Key, header: Header, message: &Message) -> [u8; FRAME_LENGTH] {
    let mut frame = [0; FRAME_LENGTH];
    frame[ASSET].copy_from_slice(&header.asset.to_be_bytes());
    frame[COUNTER].copy_from_slice(&header.counter.to_be_bytes());
    frame[TIMESTAMP].copy_from_slice(&header.timestamp.to_be_bytes());
    let payload = Payload { msg: &message.0, aad: &frame[ASSET] };
    let sealed = Aes256Gcm::new(key.octets().into()).encrypt(&nonce(&frame).into(), payload);
    frame[TIMESTAMP.end..].copy_from_slice(&sealed.expect("a message is far below GCM's limit"));
    frame
}

/// A key for each of any number of assets, in a place that never moves.
pub struct Keys(Box<[Option<Key>]>);

impl Default for Keys {
    fn default() -> Self {
        Self(vec![None; 1 << 16].into())
    }
}

impl Debug for Keys {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("Keys(..)")
    }
}

impl Keys {
    /// The key of `asset`.
    pub fn get(&self, asset: u16) -> Option<&Key> {
        self.0[usize::from(asset)].as_ref()
    }

    /// The place to write the key of `asset` to, unless it has one already.
    pub fn add(&mut self, asset: u16) -> Option<&mut Key> {
        let place = &mut self.0[usize::from(asset)];
        place.is_none().then(|| place.insert(Key::default()))
    }

    /// The assets that have a key.
    pub fn assets(&self) -> impl Iterator<Item = u16> + '_ {
        (0..=u16::MAX).filter(|&asset| self.get(asset).is_some())
    }

    /// The message in `frame`, which has arrived at the Unix second `now`. `last` is the last counter
    /// accepted from its asset, and an infinite `window_s` leaves the check to that alone.
    ///
    /// The tag is checked first, so that a forgery is never called a replay.
    pub fn judge(
        &self,
        frame: &[u8],
        last: Option<u32>,
        now: i64,
        window_s: f64,
    ) -> Result<Message, Rejection> {
        let header = Header::parse(frame).filter(|_| frame.len() == FRAME_LENGTH);
        let header = header.ok_or(Rejection::WrongLength)?;
        let key = self.get(header.asset).ok_or(Rejection::UnknownAsset)?;
        let payload = Payload { msg: &frame[TIMESTAMP.end..], aad: &frame[ASSET] };
        let opened = Aes256Gcm::new(key.octets().into()).decrypt(&nonce(frame).into(), payload);
        let message = opened.ok().and_then(|octets| octets.try_into().ok());
        let message = message.map(Message).ok_or(Rejection::BadTag)?;
        if last >= Some(header.counter) {
            return Err(Rejection::OldCounter);
        }
        let is_timely = i128::from(header.timestamp).abs_diff(now.into()) as f64 <= window_s;
        is_timely.then_some(message).ok_or(Rejection::OutsideWindow)
    }

    /// What shows another holder of the key that a frame with `counter` has been accepted. It gives
    /// nothing of the key away.
    pub fn receipt(&self, asset: u16, counter: u32) -> Option<[u8; 16]> {
        Some(self.get(asset)?.tag(&[b"accepted", &asset.to_be_bytes(), &counter.to_be_bytes()]))
    }
}
