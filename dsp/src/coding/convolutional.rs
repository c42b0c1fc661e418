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
    symbols: [u8; 128],
    register: u8,
}

impl ConvolutionalEncoder {
    /// An encoder for one convention.
    pub fn new(convention: Convention) -> Self {
        let symbols = std::array::from_fn(|register| {
            let code = code_bits(register as u8) ^ u8::from(convention.inverted());
            if convention.swapped() { code >> 1 | (code & 1) << 1 } else { code }
        });
        Self { symbols, register: 0 }
    }

    /// Turns eight bits into sixteen.
    pub fn encode(&mut self, octet: u8) -> [u8; 2] {
        let mut coded = 0u16;
        for shift in (0..8).rev() {
            self.register = (self.register << 1 | octet >> shift & 1) & 0x7F;
            coded = coded << 2 | u16::from(self.symbols[usize::from(self.register)]);
        }
        coded.to_be_bytes()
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
