//! The punctured rates of the convolutional code (CCSDS 131.0-B section 3.4).

/// Bits into the code for each that comes out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Rate {
    Half,
    TwoThirds,
    ThreeQuarters,
    FiveSixths,
    SevenEighths,
}

impl Rate {
    /// Whether each output is sent, with that of G1 before that of G2 for each bit.
    pub(crate) fn pattern(self) -> &'static [u8] {
        match self {
            Self::Half => &[1, 1],
            Self::TwoThirds => &[1, 1, 0, 1],
            Self::ThreeQuarters => &[1, 1, 0, 1, 1, 0],
            Self::FiveSixths => &[1, 1, 0, 1, 1, 0, 0, 1, 1, 0],
            Self::SevenEighths => &[1, 1, 0, 1, 0, 1, 0, 1, 1, 0, 0, 1, 1, 0],
        }
    }

    /// The bits in one round of the pattern. They give one symbol more.
    pub fn bits(self) -> usize {
        self.pattern().len() / 2
    }
}
