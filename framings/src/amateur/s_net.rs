//! The LTU frames of TU Berlin's S-NET and SALSAT: a header and a payload in interleaved BCH words.

use std::ops::Range;
use std::sync::LazyLock;

use super::prelude::*;

pub(crate) const ENTRY: FramingEntry =
    FramingEntry::new(&["s-net", "salsat"], &[Key::count("frame.bch", 3)], |settings, codes| {
        let has_faults = settings.text("frame.kind") == Some("s-net");
        let format = Ltu { has_faults, coding: settings.count("frame.bch").unwrap_or(2) };
        Burst::new(format, (0x04CF_5FC8, 32), 4, Protection::Code).built(settings, codes)
    });

/// The data bits and the generator of the codings 1 to 3. The header has the last.
const CODINGS: [(usize, u32); 3] = [(11, 0x13), (7, 0x1D1), (5, 0x537)];
/// Their codes. The data have c[14] highest, and a codeword c[0].
static CODES: LazyLock<[ShortCode; 3]> = LazyLock::new(|| {
    CODINGS.map(|(bits, generator)| {
        ShortCode::new(15, bits, |data| {
            let shifted = data << (15 - bits);
            let divide =
                |rest: u32, n: usize| rest ^ ((rest >> (15 - bits + n) & 1) * (generator << n));
            (shifted | (0..bits).rev().fold(shifted, divide)).reverse_bits() >> 17
        })
    })
});

/// Where the fields lie among the header's bits.
const CODING: Range<usize> = 26..30;
const LENGTH: Range<usize> = 42..52;
const PAYLOAD_CRC: Range<usize> = 52..65;
const HEADER_CRC: Range<usize> = 65..70;
/// Words in the header, and in a block of the payload.
const HEADER_WORDS: usize = 14;
const BLOCK_WORDS: usize = 16;
const PADDING: u8 = 0xDB;
/// S-NET's CRC-13 misses most errors, so its frames must also be wrong at most this often by their
/// soft values.
const MOST_DOUBT: f32 = 0.002;
/// The noise of a dropout is loud, so soft values do not show it. What does is words with as many
/// errors as their code corrects. With more of them in a block, a frame is damaged.
const MOST_STRAINED: usize = 4;

#[derive(Debug)]
struct Ltu {
    /// Its CRCs are computed as S-NET does.
    has_faults: bool,
    /// What the transmitter uses.
    coding: usize,
}

impl Ltu {
    fn header_crc(&self, header: &[bool]) -> u64 {
        let fill = Vec::from_iter(bits::of_word(0b101_1011, 7));
        let mut octets = bits::pack(&[&header[..HEADER_CRC.start], &fill].concat());
        if self.has_faults {
            octets.reverse();
            octets[4] = octets[3];
        }
        crc::S_NET_5.value(&octets).into()
    }

    fn payload_crc(&self, payload: &[u8]) -> u64 {
        if !self.has_faults {
            return crc::S_NET_13.value(payload).into();
        }
        let step = |register: u64, bit: bool| {
            (register << 1 ^ if bit || register >> 12 == 1 { 0x1CF5 } else { 0 }) & 0x1FFF
        };
        payload.iter().rev().flat_map(|&octet| bits::of_word(octet.into(), 8)).fold(0x1FFF, step)
    }
}

/// Interleaved words, each with the data that have c[14] first.
fn encode_words<'a>(code: &ShortCode, data: impl Iterator<Item = &'a [bool]>) -> Vec<bool> {
    let word = |data| bits::of_word(code.encode(bits::word(data) as u32).into(), 15);
    bits::transposed(&Vec::from_iter(data.flat_map(word)), 15)
}

fn decode_words(code: &ShortCode, soft: &[Llr]) -> Vec<Nearest> {
    bits::transposed(soft, soft.len() / 15).chunks(15).map(|word| code.decode(word)).collect()
}

impl Format for Ltu {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=1023
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        fn set(header: &mut [bool], field: Range<usize>, value: u64) {
            let bits = bits::of_word(value, field.len() as u32);
            header[field].iter_mut().zip(bits).for_each(|(place, bit)| *place = bit);
        }
        let mut header = [false; HEADER_CRC.end];
        set(&mut header, CODING, self.coding as u64);
        set(&mut header, LENGTH, frame.len() as u64);
        set(&mut header, PAYLOAD_CRC, self.payload_crc(frame));
        let header_crc = self.header_crc(&header);
        set(&mut header, HEADER_CRC, header_crc);
        let mut all = encode_words(&CODES[2], header.chunks(5));
        let Some(coding) = self.coding.checked_sub(1) else {
            return Ok([all, bits::lsb_first(frame)].concat());
        };
        let (mut padded, width) = (frame.to_vec(), CODINGS[coding].0);
        padded.resize(frame.len().next_multiple_of(2 * width), PADDING);
        let mut data = bits::lsb_first(&padded);
        data.chunks_mut(width).for_each(<[bool]>::reverse);
        let blocks = data.chunks(BLOCK_WORDS * width);
        all.extend(blocks.flat_map(|block| encode_words(&CODES[coding], block.chunks(width))));
        Ok(all)
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let words = decode_words(&CODES[2], body.take(15 * HEADER_WORDS)?);
        let header = Vec::from_iter(words.iter().flat_map(|it| bits::of_word(it.data.into(), 5)));
        let [coding, length] = [CODING, LENGTH].map(|field| bits::word(&header[field]) as usize);
        if bits::word(&header[HEADER_CRC]) != self.header_crc(&header) || length == 0 || coding > 3
        {
            return Err(Stop::NoFrame);
        }
        let header_errors = words.iter().map(|word| word.errors).sum();
        let evidence = (match_evidence(15 * HEADER_WORDS, header_errors) - 65.0).max(0.0);

        let (mut data, mut margins, mut corrected) = (Vec::new(), Vec::new(), 0);
        let mut strained = 0;
        let soft = match coding.checked_sub(1) {
            None => {
                let soft = body.take(8 * length)?;
                data = bits::signs(soft);
                margins.extend(soft.iter().map(|&value| i32::from(value).abs()));
                soft
            }
            Some(coding) => {
                let (width, block) = (CODINGS[coding].0, 15 * BLOCK_WORDS);
                let soft = body.take(block * length.div_ceil(2 * width))?;
                for words in soft.chunks(block).map(|it| decode_words(&CODES[coding], it)) {
                    strained = strained.max(words.iter().filter(|it| it.errors > coding).count());
                    for word in words {
                        data.extend((0..width).map(|shift| word.data >> shift & 1 == 1));
                        margins.push(word.margin);
                        corrected += usize::from(word.errors > 0);
                    }
                }
                soft
            }
        };
        let payload = &bits::pack_lsb_first(&data)[..length];
        let scale = llr_scale(soft);
        let doubt: f32 = margins.iter().map(|&margin| (-scale * margin as f32).exp()).sum();
        let is_intact = bits::word(&header[PAYLOAD_CRC]) == self.payload_crc(payload)
            && (!self.has_faults || doubt <= MOST_DOUBT && strained <= MOST_STRAINED);
        let evidence = is_intact.then_some(evidence + if self.has_faults { 0.0 } else { 13.0 });
        let is_unchecked = is_intact && self.has_faults && (coding == 0 || corrected > 0);
        Ok(Decoded { corrected, is_unchecked, ..Decoded::new(payload, evidence) })
    }
}
