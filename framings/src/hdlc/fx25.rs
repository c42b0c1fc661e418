//! FX.25: an AX.25 frame, with its flags and stuffing, in a Reed-Solomon codeword behind a
//! correlation tag. A receiver that knows nothing of it still finds the frame.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use downrange_dsp::coding::Ambiguity;
use downrange_dsp::coding::bursts::ErasingReedSolomon;

use crate::Deframe;
use crate::burst::{Body, Burst, Decoded, Format, Merged, Protection, Stop, bits, crc};

const FLAG: u8 = 0x7E;
const FCS: crc::Crc = crc::X25.little_endian();
/// One wrong channel bit is six after the descrambler and NRZI.
const SLACK: u32 = 10;

/// Each tag, which is sent with its lowest bit first, and its octets of data and of parity.
const TAGS: [(u64, usize, usize); 11] = [
    (0xB74D_B7DF_8A53_2F3E, 239, 16),
    (0x26FF_60A6_00CC_8FDE, 128, 16),
    (0xC7DC_0508_F3D9_B09E, 64, 16),
    (0x8F05_6EB4_3696_60EE, 32, 16),
    (0x6E26_0B1A_C583_5FAE, 223, 32),
    (0xFF94_DC63_4F1C_FF4E, 128, 32),
    (0x1EB7_B9CD_BC09_C00E, 64, 32),
    (0xDBF8_69BD_2DBB_1776, 32, 32),
    (0x3ADB_0C13_DEAE_2836, 191, 64),
    (0xAB69_DB6A_5431_88D6, 128, 64),
    (0x4A4A_BEC4_A724_B796, 64, 64),
];

static CODEBLOCKS: LazyLock<Vec<Codeblock>> = LazyLock::new(|| {
    let of_parity = |parity| {
        let (code, tags) = (ErasingReedSolomon::common(1, parity).ok()?, TAGS.into_iter());
        let tags = tags.filter(move |tag| tag.2 == parity);
        Some(tags.map(move |(tag, data, _)| Codeblock { tag, data, code: code.clone() }))
    };
    [16, 32, 64].into_iter().filter_map(of_parity).flatten().collect()
});

/// What follows one tag. The zeros of a shortened codeword lie between its data and its parity.
#[derive(Clone, Debug)]
struct Codeblock {
    tag: u64,
    data: usize,
    code: ErasingReedSolomon,
}

/// A deframer of bits whose line code has been undone.
pub(super) fn deframer() -> Box<dyn Deframe> {
    Merged::of(CODEBLOCKS.iter().map(|it| {
        Burst::new(it.clone(), (it.tag.reverse_bits(), 64), SLACK, Protection::Code)
            .word_deframer(Ambiguity::Polarity, false)
    }))
}

/// The tag and the smallest codeblock with so much `parity` that holds `frame`, if one does.
pub(super) fn encode(frame: &[u8], parity: usize) -> Option<Vec<u8>> {
    let candidates = CODEBLOCKS.iter().rev().filter(|it| it.code.parity_length() == parity);
    let mut blocks = candidates.filter_map(|it| Some((it.tag, it.encode(frame).ok()?)));
    blocks
        .next()
        .map(|(tag, block)| [tag.to_le_bytes().into(), bits::pack_lsb_first(&block)].concat())
}

impl Format for Codeblock {
    fn lengths(&self) -> RangeInclusive<usize> {
        1..=self.data - 4
    }

    fn encode(&self, frame: &[u8]) -> Result<Vec<bool>, String> {
        let flag = bits::lsb_first(&[FLAG]);
        let mut all =
            [&flag[..], &bits::stuffed(&bits::lsb_first(&FCS.after(frame))), &flag].concat();
        let room = (8 * self.data).checked_sub(all.len()).ok_or("the frame is too long")?;
        all.extend(flag.iter().cycle().take(room));
        let mut block = bits::pack_lsb_first(&all);
        block.resize(self.code.capacity(), 0);
        self.code.encode(&mut block);
        block.drain(self.data..self.code.capacity());
        Ok(bits::lsb_first(&block))
    }

    fn decode(&self, body: &mut Body<'_>) -> Result<Decoded, Stop> {
        let mut soft = bits::reflected(body.take(8 * (self.data + self.code.parity_length()))?);
        let zeros = vec![-i8::MAX; 8 * (self.code.capacity() - self.data)];
        soft.splice(8 * self.data..8 * self.data, zeros);
        let (block, correction) = self.code.decode(&soft);
        let flags = block.iter().take(self.data).take_while(|&&octet| octet == FLAG).count();
        let (frame, end) = bits::unstuffed(&bits::lsb_first(&block[flags..self.data]));
        let frame = bits::pack_lsb_first(&frame);
        // The HDLC deframer has reported the frame if it is damaged.
        let check = FCS.check(&frame).filter(|_| frame.len() > FCS.length());
        check.and(correction).and(end).ok_or(Stop::NoFrame)?;
        Ok(Decoded::corrected(&frame[..frame.len() - FCS.length()], correction).and(check))
    }
}
