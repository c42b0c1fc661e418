//! HDLC as AX.25 sends it (AX.25 2.2 section 3): flags, bit stuffing and a frame check sequence,
//! then NRZI, and on most links the G3RUH scrambler x^17 + x^12 + 1.

use alloc::vec::Vec;

use crate::ax25;

/// The longest frame, without its check sequence.
pub const MAX_LENGTH: usize = 65_535;

const FLAG: u8 = 0x7E;
const FCS: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_SDLC);
const FCS_LENGTH: usize = 2;
/// Flags in a row that noise seldom makes.
const PREAMBLE: u32 = 3;
/// The square of the soft values' mean magnitude over their mean square: 0.64 in noise, and above
/// this in a frame that has a chance of arriving whole.
const CLEAR: f32 = 0.75;

/// The state that NRZI and the scrambler keep.
#[derive(Clone, Copy, Debug)]
struct Line {
    scrambled: bool,
    register: u32,
    level: bool,
}

impl Line {
    fn new(scrambled: bool) -> Self {
        Self { scrambled, register: 0, level: false }
    }

    fn mask(&self) -> bool {
        self.scrambled && (self.register >> 11 ^ self.register >> 16) & 1 == 1
    }

    fn encode(&mut self, bit: bool) -> bool {
        self.level ^= !bit;
        let sent = self.level ^ self.mask();
        self.register = self.register << 1 | u32::from(sent);
        sent
    }

    fn decode(&mut self, received: bool) -> bool {
        let level = received ^ self.mask();
        self.register = self.register << 1 | u32::from(received);
        core::mem::replace(&mut self.level, level) == level
    }
}

/// Takes frames and gives channel bits, packed with the first bit highest.
#[derive(Clone, Debug)]
pub struct Encoder {
    line: Line,
    /// The bits of an unfinished octet, below a leading one.
    partial: u16,
}

impl Encoder {
    /// An encoder with the G3RUH scrambler or without.
    pub fn new(scrambled: bool) -> Self {
        Self { line: Line::new(scrambled), partial: 1 }
    }

    /// Appends `count` flags to `output`. One must come before a frame, and one after it.
    pub fn flags(&mut self, count: usize, output: &mut Vec<u8>) {
        (0..count).for_each(|_| self.unstuffed(&[FLAG], output));
    }

    /// Appends `octets` to `output` with their lowest bits first, and stuffs no bit in.
    pub fn unstuffed(&mut self, octets: &[u8], output: &mut Vec<u8>) {
        (0..8 * octets.len()).for_each(|n| self.send(octets[n / 8] >> (n % 8) & 1 == 1, output));
    }

    /// Appends `frame` and its check sequence to `output`.
    pub fn frame(&mut self, frame: &[u8], output: &mut Vec<u8>) {
        let mut ones = 0;
        for octet in frame.iter().chain(&FCS.checksum(frame).to_le_bytes()) {
            for bit in (0..8).map(|n| octet >> n & 1 == 1) {
                self.send(bit, output);
                ones = if bit { ones + 1 } else { 0 };
                if ones == 5 {
                    self.send(false, output);
                    ones = 0;
                }
            }
        }
    }

    /// Completes the last octet with idle ones.
    pub fn flush(&mut self, output: &mut Vec<u8>) {
        while self.partial != 1 {
            self.send(true, output);
        }
    }

    fn send(&mut self, bit: bool, output: &mut Vec<u8>) {
        self.partial = self.partial << 1 | u16::from(self.line.encode(bit));
        if self.partial > 0xFF {
            output.push(core::mem::replace(&mut self.partial, 1) as u8);
        }
    }
}

/// What lay between two flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Received<'a> {
    /// The frame, without its check sequence.
    pub bytes: &'a [u8],
    /// Whether the check sequence holds.
    pub intact: bool,
    /// Channel bits from its start to the end of its closing flag.
    pub span: u64,
    /// Three flags or more came before it.
    pub has_preamble: bool,
}

/// Takes soft channel bits, positive for a one, and gives frames.
///
/// Noise holds a flag every 256 bits, and passes the check sequence now and then. So a frame must
/// also start with callsigns, follow a preamble or have clear soft values. A damaged one needs the
/// first or both others.
#[derive(Clone, Debug)]
pub struct Decoder {
    line: Line,
    /// The last eight bits, with the newest highest.
    recent: u8,
    /// The flags in a row before this frame. Zero between an abort and the next flag.
    flags: u32,
    octets: Vec<u8>,
    /// The bits of this frame without those stuffed in, and with them.
    length: usize,
    span: u64,
    /// The sums of the soft values' magnitudes and squares.
    sums: (u64, u64),
    near_misses: u64,
}

impl Decoder {
    /// A decoder with the G3RUH descrambler or without. It takes either polarity.
    pub fn new(scrambled: bool) -> Self {
        let line = Line::new(scrambled);
        Self {
            line,
            recent: 0,
            flags: 0,
            octets: Vec::new(),
            length: 0,
            span: 0,
            sums: (0, 0),
            near_misses: 0,
        }
    }

    /// Takes the next bit, and gives the frame that it ends.
    pub fn push(&mut self, soft: i8) -> Option<Received<'_>> {
        let bit = self.line.decode(soft > 0);
        self.recent = self.recent >> 1 | u8::from(bit) << 7;
        let size = u64::from(soft.unsigned_abs());
        (self.span, self.sums) = (self.span + 1, (self.sums.0 + size, self.sums.1 + size * size));
        match self.recent {
            FLAG => return self.close(),
            0xFE if self.flags > 0 => return self.abort(),
            0xFE | 0xFF => self.flags = 0,
            0x7C | 0x7D => {}
            _ if self.flags == 0 => {}
            _ if self.length > 8 * (MAX_LENGTH + FCS_LENGTH + 1) => self.flags = 0,
            _ => {
                let (octet, place) = (self.length / 8, self.length % 8);
                self.octets.resize(octet + 1, 0);
                self.octets[octet] = self.octets[octet] & !(0xFF << place) | u8::from(bit) << place;
                self.length += 1;
            }
        }
        None
    }

    /// How many flags in a row the last bit has ended.
    pub fn flags(&self) -> u32 {
        if self.span == 0 { self.flags } else { 0 }
    }

    /// The frames so far that only their check sequence has refused, and that it might have passed:
    /// those of whole octets with an even number of ones.
    pub fn near_misses(&self) -> u64 {
        self.near_misses
    }

    /// Some transmitters switch off before the last bit of their closing flag, which may then read
    /// as an abort.
    fn abort(&mut self) -> Option<Received<'_>> {
        self.flags = 0;
        let bits = self.length.saturating_sub(7);
        let (bytes, check) = self.octets.get(..bits / 8)?.split_last_chunk()?;
        let is_whole = bits.is_multiple_of(8) && ax25::looks_addressed(bytes);
        let intact = is_whole && FCS.checksum(bytes).to_le_bytes() == *check;
        self.near_misses +=
            u64::from(is_whole && !intact && has_even_ones(&self.octets[..bits / 8]));
        intact.then_some(Received { bytes, intact, span: self.span, has_preamble: false })
    }

    fn close(&mut self) -> Option<Received<'_>> {
        // All but the last bit of this flag have been taken for data.
        let length = core::mem::take(&mut self.length).saturating_sub(7);
        let (span, (sum, squares)) =
            (core::mem::take(&mut self.span), core::mem::take(&mut self.sums));
        let flags = self.flags;
        self.flags = if length == 0 { flags.saturating_add(1) } else { 1 };
        let octets = self.octets.get(..length / 8).filter(|_| flags > 0)?;
        let (bytes, check) = octets.split_last_chunk().filter(|(bytes, _)| !bytes.is_empty())?;

        let (is_whole, has_preamble) = (length.is_multiple_of(8), flags >= PREAMBLE);
        let intact = is_whole && FCS.checksum(bytes).to_le_bytes() == *check;
        let clear = sum as f32 * sum as f32 > CLEAR * span as f32 * squares as f32;
        let is_believed = |intact: bool| match bytes.len() >= ax25::MIN_LENGTH {
            true if intact => has_preamble || clear || ax25::looks_addressed(bytes),
            true => has_preamble && clear || ax25::looks_addressed(bytes),
            false => has_preamble && intact,
        };
        self.near_misses +=
            u64::from(is_whole && !intact && has_even_ones(octets) && is_believed(true));
        is_believed(intact).then_some(Received { bytes, intact, span, has_preamble })
    }
}

fn has_even_ones(octets: &[u8]) -> bool {
    octets.iter().fold(0, |all, octet| all ^ octet).count_ones().is_multiple_of(2)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn bits(octets: &[u8]) -> Vec<bool> {
        octets.iter().flat_map(|octet| (0..8).map(move |n| octet << n & 0x80 != 0)).collect()
    }

    fn send(frames: &[Vec<u8>], scrambled: bool) -> Vec<bool> {
        let (mut encoder, mut octets) = (Encoder::new(scrambled), Vec::new());
        for frame in frames {
            encoder.flags(6, &mut octets);
            encoder.frame(frame, &mut octets);
        }
        encoder.flags(1, &mut octets);
        encoder.flush(&mut octets);
        bits(&octets)
    }

    fn receive(bits: &[bool], scrambled: bool, one: i8) -> Vec<(Vec<u8>, bool)> {
        let mut decoder = Decoder::new(scrambled);
        let push = |&bit: &bool| {
            decoder.push(if bit { one } else { -one }).map(|f| (f.bytes.to_vec(), f.intact))
        };
        bits.iter().filter_map(push).collect()
    }

    #[test]
    fn the_check_sequence_is_that_of_x25_and_goes_low_octet_first() {
        let (mut line, sent) = (Line::new(false), send(&[b"123456789".to_vec()], false));
        let plain: Vec<bool> = sent.iter().map(|&bit| line.decode(bit)).collect();
        let check =
            plain[48 + 72..][..16].iter().rev().fold(0, |word, &bit| word << 1 | u16::from(bit));
        assert_eq!(check, 0x906E);
    }

    #[test]
    fn a_wrong_bit_gives_a_damaged_frame() {
        let mut sent = send(&[vec![0x40; 30]], false);
        sent[100] ^= true;
        assert!(matches!(receive(&sent, false, 50)[..], [(_, false)]));
    }

    proptest! {
        #[test]
        fn frames_come_back_in_either_polarity(
            frames in prop::collection::vec(prop::collection::vec(prop_oneof![Just(0xFF), Just(0x7E), any::<u8>()], 1..80), 1..5),
            scrambled: bool,
            one in prop_oneof![Just(9), Just(-9)],
        ) {
            let expected: Vec<_> = frames.iter().map(|frame| (frame.clone(), true)).collect();
            prop_assert_eq!(receive(&send(&frames, scrambled), scrambled, one), expected);
        }
    }
}
