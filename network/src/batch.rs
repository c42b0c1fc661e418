//! Some frames of one run, as a message and as a file in the spool.

use bytes::{Buf, BufMut, Bytes};
use twox_hash::XxHash64;

/// With the format's version.
const MAGIC: &[u8; 4] = b"DRF\x01";
/// Times beyond the year 9999 would overflow in sums.
const MOST_US: i64 = 1 << 58;

/// What the times of a run's frames are worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timing {
    /// They are made up, as if no frame had been lost.
    Order,
    /// Their distances are true, and their origin is not.
    Relative,
    /// They are UTC.
    Utc,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Batch {
    pub timing: Timing,
    /// Its place in the run, from 0.
    pub number: u64,
    /// Each with its time in microseconds from 1970.
    pub frames: Vec<(i64, Bytes)>,
}

impl Batch {
    pub fn encode(&self) -> Vec<u8> {
        let mut octets = MAGIC.to_vec();
        octets.put_u8(self.timing as u8);
        octets.put_u64(self.number);
        for (time_us, frame) in &self.frames {
            octets.put_i64(*time_us);
            octets.put_u32(frame.len() as u32);
            octets.put_slice(frame);
        }
        octets.put_u64(XxHash64::oneshot(0, &octets));
        octets
    }

    pub fn decode(mut octets: Bytes) -> Option<Self> {
        let sum = octets.split_off(octets.len().checked_sub(8)?).get_u64();
        if XxHash64::oneshot(0, &octets) != sum || !octets.starts_with(MAGIC) {
            return None;
        }
        octets.advance(MAGIC.len());
        let timings = [Timing::Order, Timing::Relative, Timing::Utc];
        let timing = *timings.get(usize::from(octets.try_get_u8().ok()?))?;
        let (number, mut frames) = (octets.try_get_u64().ok()?, Vec::new());
        while octets.has_remaining() {
            let time_us = octets.try_get_i64().ok()?.clamp(-MOST_US, MOST_US);
            let length = octets.try_get_u32().ok()? as usize;
            frames.push((time_us, (length <= octets.len()).then(|| octets.split_to(length))?));
        }
        Some(Self { timing, number, frames })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_comes_back_whole_or_not_at_all() {
        let frames = vec![(-1, Bytes::from("one")), (1 << 50, Bytes::new())];
        let batch = Batch { timing: Timing::Relative, number: 7, frames };
        let octets = batch.encode();
        assert_eq!(Batch::decode(octets.clone().into()), Some(batch));
        for n in 0..octets.len() {
            let mut changed = octets.clone();
            changed[n] ^= 1;
            assert_eq!(Batch::decode(changed.into()), None);
            assert_eq!(Batch::decode(octets[..n].to_vec().into()), None);
        }
    }
}
