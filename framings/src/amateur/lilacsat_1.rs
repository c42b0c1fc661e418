//! LilacSat-1's low-latency frames, which part each 24 octets between data and Codec 2 speech.
//! Nothing checks them. The convolutional code beneath them is the profile's.

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry =
    FramingEntry::new(&["lilacsat-1"], &[], |settings, codes| {
        let burst = Burst::new(Lilacsat1, ASM, 4, Protection::None);
        Burst { line_code: LineCode::NRZM, preamble: None, ..burst }.built(settings, codes)
    });

const LENGTH: usize = 81;
/// Octets after the marker.
const SENT: usize = 116;
/// With this a frame whose marker has no error is believed by itself. Any other must follow one.
const ALLOWANCE: f32 = 5.0;

#[derive(Debug)]
struct Lilacsat1;

/// The places after the marker that hold data.
fn data_places() -> impl Iterator<Item = usize> {
    (0..SENT).filter(|place| (place + 4) % 24 < 17)
}

impl Format for Lilacsat1 {
    fn lengths(&self) -> RangeInclusive<usize> {
        LENGTH..=LENGTH
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let mut block = [0; SENT];
        data_places().zip(frame).for_each(|(place, &octet)| block[place] = octet);
        Ok(bits::msb_first(&whitening::CCSDS.apply(&block)))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let block = whitening::CCSDS.apply(&body.octets(SENT)?);
        Ok(Decoded::unchecked(&Vec::from_iter(data_places().map(|place| block[place])), ALLOWANCE))
    }
}
