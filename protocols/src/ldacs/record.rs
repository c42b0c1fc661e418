//! What lies in the PHY-PDUs: records of a kind, a length of 16 bits and a body, and then zeros.

use alloc::vec::Vec;

use super::{Scheme, Slot};

pub(super) const HEADER: usize = 3;
pub(super) const KEY: u8 = 1;
/// A piece of a message, with these bits added for its first and its last.
pub(super) const PIECE: u8 = 4;
pub(super) const FIRST: u8 = 2;
pub(super) const LAST: u8 = 1;

pub(super) fn add(kind: u8, body: &[u8], frame: &mut Vec<u8>) {
    frame.push(kind);
    frame.extend((body.len() as u16).to_be_bytes());
    frame.extend(body);
}

pub(super) fn all(mut octets: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    core::iter::from_fn(move || {
        let (&[kind, high, low], rest) =
            octets.split_first_chunk().filter(|(head, _)| head[0] != 0)?;
        let body;
        (body, octets) = rest.split_at_checked(u16::from_be_bytes([high, low]).into())?;
        Some((kind, body))
    })
}

/// Where the data channel starts in a frame. The control channel has one PHY-PDU.
pub(super) fn data_start(slot: Slot) -> usize {
    1 + if slot.has_control() { Scheme::ROBUST.pdu_length() } else { 0 }
}
