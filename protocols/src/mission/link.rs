//! What the two ends of a link must agree on, beyond the modem.

use alloc::vec::Vec;

use super::{Cipher, Segmentation};

/// How commands travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uplink {
    /// How each piece is encrypted.
    pub cipher: Cipher,
    /// How a packet is cut before that.
    pub cutting: Segmentation,
}

/// How housekeeping travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Downlink {
    /// How a packet is cut.
    pub cutting: Segmentation,
    /// How often in a row each piece is sent.
    pub copies: usize,
}

impl Downlink {
    /// The payloads of the frames that carry `packet`, if [`Segmentation::cut`] takes it.
    pub fn payloads(&self, packet: &[u8]) -> Option<Vec<Vec<u8>>> {
        let pieces = self.cutting.cut(packet)?.into_iter();
        Some(pieces.flat_map(|piece| core::iter::repeat_n(piece, self.copies)).collect())
    }
}
