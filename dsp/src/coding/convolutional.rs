//! The k = 7, rate 1/2 convolutional code (CCSDS 131.0-B section 3.3).

/// The generators 171 and 133 (octal), turned round so that the newest bit is the lowest.
pub(crate) const G1: u8 = 0b100_1111;
pub(crate) const G2: u8 = 0b110_1101;

/// The order and polarity in which the code's two symbols are sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Convention {
    /// G1, then G2 inverted.
    Ccsds,
    /// G1, then G2.
    CcsdsUninverted,
    /// G2 inverted, then G1.
    NasaDsn,
    /// G2, then G1.
    NasaDsnUninverted,
}

impl Convention {
    pub(crate) fn swapped(self) -> bool {
        matches!(self, Self::NasaDsn | Self::NasaDsnUninverted)
    }

    pub(crate) fn inverted(self) -> bool {
        matches!(self, Self::Ccsds | Self::NasaDsn)
    }
}

/// The outputs of G1 (bit 1) and G2 (bit 0) for the last seven inputs.
#[inline(always)]
pub(crate) const fn code_bits(register: u8) -> u8 {
    (((register & G1).count_ones() & 1) << 1 | (register & G2).count_ones() & 1) as u8
}

/// Encodes a stream, starting from the all-zero state.
#[derive(Clone, Debug)]
pub struct ConvolutionalEncoder {
    convention: Convention,
    /// The last octet.
    before: u8,
}

/// The code bits of eight steps, G1 first: what the octet before them gives, and what their own
/// does. The code is linear, so the two add up.
pub(crate) static SHARES: [[u16; 256]; 2] = {
    let (mut shares, mut n) = ([[0; 256]; 2], 0);
    while n < 2 * 256 * 8 {
        let (is_own, octet, step) = (n / 8 / 256, n / 8 % 256, n % 8);
        let register = octet << (8 - 8 * is_own) >> (7 - step) & 0x7F;
        shares[is_own][octet] |= (code_bits(register as u8) as u16) << (14 - 2 * step);
        n += 1;
    }
    shares
};

impl ConvolutionalEncoder {
    /// An encoder for one convention.
    pub fn new(convention: Convention) -> Self {
        Self { convention, before: 0 }
    }

    /// Turns eight bits into sixteen.
    #[inline]
    pub fn encode(&mut self, octet: u8) -> [u8; 2] {
        const SECOND: u16 = 0x5555;
        let before = std::mem::replace(&mut self.before, octet);
        let plain = SHARES[0][usize::from(before)] ^ SHARES[1][usize::from(octet)];
        let coded = if self.convention.inverted() { plain ^ SECOND } else { plain };
        let swapped = coded >> 1 & SECOND | (coded & SECOND) << 1;
        if self.convention.swapped() { swapped } else { coded }.to_be_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_impulse_gives_the_generators_in_each_convention() {
        // 171 is 1111001 and 133 is 1011011.
        for (convention, expected) in [
            (Convention::CcsdsUninverted, 0b1110_1111_0001_1100_u16),
            (Convention::Ccsds, 0b1011_1010_0100_1001),
            (Convention::NasaDsnUninverted, 0b1101_1111_0010_1100),
            (Convention::NasaDsn, 0b0111_0101_1000_0110),
        ] {
            assert_eq!(ConvolutionalEncoder::new(convention).encode(0x80), expected.to_be_bytes());
        }
    }
}
