//! Mobitex as German Orbital Systems and TU Berlin send it: a header, and interleaved blocks of 18
//! octets, each with a CRC and a (12,8) code on every octet.

use std::sync::LazyLock;

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry = FramingEntry::new(
    &["mobitex", "mobitex-nx", "beesat-1", "beesat-9"],
    &[Key::text("frame.callsign")],
    |settings, codes| {
        let (count, has_callsign) = match settings.text("frame.kind") {
            Some("mobitex") => (Count::SecondOctet, false),
            Some("beesat-1") => (Count::FirstOctet, false),
            Some("beesat-9") => (Count::Most, true),
            _ => (Count::FirstOctet, true),
        };
        let expected = settings.text("frame.callsign").filter(|_| has_callsign);
        if expected.is_some_and(|it| it.len() != CALLSIGN || !it.is_ascii()) {
            return Err("frame.callsign must have six ASCII characters".into());
        }
        let expected = expected.map(|it| crc::XMODEM.after(it.as_bytes()));
        let (word, preamble) =
            if count == Count::SecondOctet { (0x5765, 0xCC) } else { (0x0EF0, 0xAA) };
        let burst =
            Burst::new(Mobitex { count, has_callsign, expected }, (word, 16), 3, Protection::Code);
        Burst { line_code: LineCode::INVERTED, preamble: Some([preamble; 2]), ..burst }
            .built(settings, codes)
    },
);

const MASKS: [u32; 4] = [0xEC, 0xD3, 0xBA, 0x75];
static HAMMING: LazyLock<ShortCode> = LazyLock::new(|| {
    ShortCode::new(12, 8, |octet| octet << 4 | ShortCode::parities(octet, &MASKS))
});
static SCRAMBLER: LazyLock<Whitening> = LazyLock::new(|| Whitening::recurring(0x1FF, 9, 5));

const CALLSIGN: usize = 6;
/// Octets of data in a block, the same with its CRC, and its bits.
const DATA: usize = 18;
const WORDS: usize = 20;
const BLOCK: usize = 12 * WORDS;
/// What ends a frame without a bad block. It is not sent.
const TRAILER: [u8; 6] = [0xAA, 0, 0, 0, 0, 0xBB];
/// Words of the first block that must be codewords as they come. In noise one in 16 is.
const LEAST_CLEAN: usize = 7;
const CLEAN_EVIDENCE: f32 = 12.0;
/// Nothing but their code guards the two control octets. Each must be this much likelier than any
/// other, as a natural logarithm, for a frame to be intact, and for it to count as checked.
const LEAST_ODDS: f32 = 4.0;
const SURE_ODDS: f32 = 12.0;

/// What says how many blocks a frame has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Count {
    FirstOctet,
    SecondOctet,
    Most,
}

#[derive(Debug)]
struct Mobitex {
    count: Count,
    has_callsign: bool,
    /// The call sign with its CRC, if the profile has it.
    expected: Option<Vec<u8>>,
}

impl Mobitex {
    /// Octets of a frame before its data.
    fn header(&self) -> usize {
        if self.has_callsign { 4 + CALLSIGN } else { 2 }
    }

    fn blocks(&self, control: &[u8]) -> Option<usize> {
        match self.count {
            Count::FirstOctet => Some(usize::from(control[0] & 0x1F) + 1),
            Count::SecondOctet => Some(control[1].into()).filter(|count| (1..=20).contains(count)),
            Count::Most => Some(32),
        }
    }

    /// The call sign with its CRC, and whether that was guessed at.
    fn callsign(&self, soft: &[Llr]) -> Option<(Vec<u8>, bool)> {
        let received = bits::hard(soft);
        if received.is_empty() || crc::XMODEM.check(&received).is_some() {
            return Some((received, false));
        }
        if let Some(expected) = &self.expected {
            let errors = bits::errors(soft, bits::word(&bits::msb_first(expected)));
            return (errors <= 12).then(|| (expected.clone(), false));
        }
        // The pair of places, or the one place, whose turning over costs least.
        let flipped = |(first, second): (usize, usize)| {
            let mut octets = received.clone();
            octets[first / 8] ^= 0x80 >> (first % 8);
            octets[second / 8] ^= u8::from(first != second) << (7 - second % 8);
            let cost = [first, second].map(|place| u16::from(soft[place].unsigned_abs()));
            let is_valid = octets[..CALLSIGN].is_ascii() && crc::XMODEM.check(&octets).is_some();
            is_valid.then_some((cost[0] + cost[1] * u16::from(first != second), octets))
        };
        let pairs =
            (0..soft.len()).flat_map(|first| (first..soft.len()).map(move |it| (first, it)));
        pairs.filter_map(flipped).min().map(|(_, octets)| (octets, true))
    }
}

impl Format for Mobitex {
    fn lengths(&self) -> RangeInclusive<usize> {
        self.header() + DATA..=self.header() + 32 * DATA + TRAILER.len()
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let (header, rest) = frame.split_at(self.header());
        let blocks =
            self.blocks(header).ok_or("a frame's second octet must count 1 to 20 blocks")?;
        let data = rest.split_at_checked(blocks * DATA);
        let Some((data, _)) = data.filter(|(_, end)| end.is_empty() || *end == TRAILER) else {
            return Err(format!(
                "a frame's header announces {blocks} blocks of 18 octets, and after those it may have only AA00000000BB"
            ));
        };
        if self.has_callsign && crc::XMODEM.check(&header[2..]).is_none() {
            return Err("a frame's call sign is not followed by its CRC".into());
        }
        let checks = [0, 1].map(|n| ShortCode::parities(header[n].into(), &MASKS) as u8);
        let header = [&header[..2], &[checks[0] << 4 | checks[1]], &header[2..]].concat();
        let block = |data| {
            let word = |octet: u8| bits::of_word(HAMMING.encode(octet.into()).into(), 12);
            bits::transposed(&Vec::from_iter(crc::X25.after(data).into_iter().flat_map(word)), 12)
        };
        let blocks = bits::pack(&Vec::from_iter(data.chunks(DATA).flat_map(block)));
        Ok(bits::msb_first(&[header, SCRAMBLER.apply(&blocks)].concat()))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let header = body.take(8 * (self.header() + 1))?;
        let first = bits::transposed(&SCRAMBLER.undo(body.peek(BLOCK)?), WORDS);
        let is_clean = |soft: &&[Llr]| {
            let word = soft.iter().fold(0, |word, &it| word << 1 | u32::from(it > 0));
            HAMMING.encode(word >> 4) == word
        };
        if first.chunks(12).filter(is_clean).count() < LEAST_CLEAN {
            return Err(Stop::NoFrame);
        }
        let control = [0, 1]
            .map(|n| HAMMING.decode(&[&header[8 * n..][..8], &header[16 + 4 * n..][..4]].concat()));
        let mut frame = Vec::from(control.map(|it| it.data as u8));
        let blocks = self.blocks(&frame).ok_or(Stop::NoFrame)?;
        let soft = SCRAMBLER.undo(body.take(blocks * BLOCK)?);
        let callsign = self.callsign(&header[24..]);
        frame.extend(callsign.as_ref().map_or(bits::hard(&header[24..]), |it| it.0.clone()));

        let (mut bad_blocks, mut corrected) = (0u32, 0);
        for (number, soft) in soft.chunks(BLOCK).enumerate() {
            let words = Vec::from_iter(
                bits::transposed(soft, WORDS).chunks(12).map(|it| HAMMING.decode(it)),
            );
            let block = Vec::from_iter(words.iter().map(|word| word.data as u8));
            corrected += words.iter().filter(|word| word.errors > 0).count();
            bad_blocks |= u32::from(crc::X25.check(&block).is_none()) << number;
            frame.extend(&block[..DATA]);
        }
        frame.extend([&TRAILER[..1], &bad_blocks.to_le_bytes(), &TRAILER[5..]].concat());
        let scale = llr_scale(&first);
        let odds = control[0].margin.min(control[1].margin) as f32 * scale;
        let is_intact = bad_blocks == 0 && callsign.is_some() && odds >= LEAST_ODDS;
        let is_unchecked = is_intact && odds < SURE_ODDS;
        let evidence = is_intact.then_some(CLEAN_EVIDENCE + 16.0 * blocks as f32);
        let is_repaired = is_intact && callsign.is_some_and(|(_, is_guessed)| is_guessed);
        Ok(Decoded { corrected, is_repaired, is_unchecked, ..Decoded::new(&frame, evidence) })
    }

    fn shape(&self, frame: &mut Vec<u8>) {
        let blocks = if self.count == Count::Most { 32 } else { 6 };
        *frame = frame.iter().cycle().take(self.header() + blocks * DATA).copied().collect();
        frame[0] = frame[0] & 0xE0 | (blocks as u8 - 1);
        frame[1] = blocks as u8;
        if self.has_callsign {
            let callsign = self.expected.clone().unwrap_or(crc::XMODEM.after(b"Q0SAT "));
            frame[2..self.header()].copy_from_slice(&callsign);
        }
        frame.extend(TRAILER);
    }
}
