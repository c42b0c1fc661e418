//! AAUSAT-4: a size octet, and a concatenated block of one of two sizes.

use super::concatenated::Concatenated;
use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(&["aausat-4"], &[], |settings, codes| {
    let format = Aausat4(Concatenated { outer: conventional(), tail: 6 });
    Burst::new(format, (0x4F5A_3443_5542, 48), 8, Protection::StrongCode).built(settings, codes)
});

/// Each size of frame, and the octet that announces it.
const SIZES: [(usize, u64); 2] = [(31, 0xA6), (92, 0x59)];

#[derive(Debug)]
struct Aausat4(Concatenated);

impl Format for Aausat4 {
    fn lengths(&self) -> RangeInclusive<usize> {
        SIZES[0].0..=SIZES[1].0
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let (_, octet) = SIZES.iter().find(|(size, _)| *size == frame.len()).ok_or_else(|| {
            format!("a frame has {} octets, and this framing takes 31 or 92", frame.len())
        })?;
        Ok(bits::of_word(*octet, 8).chain(self.0.encode(frame)).collect())
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        // The two octets are each other's opposite.
        let likelier = usize::from(bits::agreement(body.take(8)?, SIZES[1].1) > 0);
        let [first, second] = [likelier, 1 - likelier].map(|n| self.0.bits(SIZES[n].0));
        let decoded = self.0.decode(body.peek(first)?);
        if decoded.evidence.is_none()
            && let other @ Decoded { evidence: Some(_), .. } = self.0.decode(body.peek(second)?)
        {
            return body.take(second).map(|_| other);
        }
        body.take(first).map(|_| decoded)
    }
}
